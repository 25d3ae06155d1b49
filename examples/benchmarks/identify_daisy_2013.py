"""Tables 4 and 5 of Liu, Hansson and Vandenberghe (2013): validation fits on the DaISy records.

The data are raw, and the initial state is refitted on the validation part. A negative fit
counts as 0.
"""

from collections.abc import Iterator

import numpy as np

from nucnorm_kkt import identify

from timing import timed

from common import DAISY_RECORDS, is_quick, load_daisy, require_daisy
from identify_rivals import installed_rivals, rival_fit, safe_fit
from identify_systems import Case

SPLITS = [(500, 1500), (500, 1500), (300, 700), (1000, 3000), (300, 500)]
SPLITS += [(300, 700), (500, 1000), (500, 1500), (250, 750), (300, 500)]
TABLE_4 = [73.3, 80.1, 86.3, 76.6, 84.7, 96.0, 86.7, 57.7, 59.4, 48.2]
TABLE_5 = {  # percent missing: the paper's fits
    0: [72.0, 84.7, 84.4, 29.7, 84.3, 95.9, 86.5, 67.5, 49.5, 44.1],
    10: [72.4, 86.2, 88.6, 45.1, 83.9, 95.5, 86.5, 67.4, 34.1, 44.5],
    20: [72.2, 85.3, 84.7, 35.6, 84.0, 95.5, 86.7, 67.0, 31.5, 41.5],
    30: [71.8, 85.4, 84.2, 0, 83.9, 95.9, 86.3, 66.5, 40.3, 30.7],
    40: [72.5, 85.2, 80.6, 0, 82.9, 89.9, 86.3, 67.5, 44.7, 41.8],
    50: [71.0, 83.7, 81.0, 0, 83.4, 79.4, 85.3, 64.5, 43.2, 29.2],
}


def cases(count: int) -> Iterator[tuple[str, Case]]:
    for name, (first, second) in zip(DAISY_RECORDS, SPLITS[:count], strict=False):
        u, y = (signal[: first + second] for signal in load_daisy(name))
        yield name, Case(u[:first], y[:first], u[first:], y[first:])


def print_row(label: str, values: list, form: str = "10.1f") -> None:
    print(f"{label:18}" + "".join(f"{value:{form}}" for value in values), flush=True)


def table_4(count: int) -> None:
    rivals, rows = installed_rivals(), []
    print("Table 4. 'validated' passes the validation record in, as the paper does; 'default' is")
    print("identify(u, y); 'plant' is the default model without its drift states.")
    print_row("", ["paper", "validated", "default", "plant", *rivals, "seconds"], ">10")
    for (name, case), paper in zip(cases(count), TABLE_4, strict=False):
        test = (case.u_test, case.y_test)
        seconds, default = timed(lambda case=case: identify(case.u, case.y))
        models = (identify(case.u, case.y, validation=test).model, default.model, default.plant)
        theirs = [rival_fit(rival, case.u, case.y, *test) for rival in rivals.values()]
        rows.append([paper, *(safe_fit(model, *test) for model in models), *theirs, seconds])
        print_row(name, rows[-1])
    print_row("mean", list(np.mean(rows, axis=0)))
    print(f"The default runs took {np.sum(rows, axis=0)[-1]:.1f} s together.\n")


def table_5(count: int, percents: list[int]) -> None:
    print("Table 5: entries of u and y removed at random; validated / default.")
    print_row("", [f"{percent}%" for percent in percents], ">14")
    rng, rows = np.random.default_rng(2013), []
    for name, case in cases(count):
        test, fits = (case.u_test, case.y_test), []
        for percent in percents:
            u, y = (
                np.where(100 * rng.random(signal.shape) < percent, np.nan, signal)
                for signal in (case.u, case.y)
            )
            fits.append([safe_fit(identify(u, y, validation=v).model, *test) for v in (test, None)])
        rows.append(fits)
        print_row(name, [f"{a:.1f} / {b:4.1f}" for a, b in fits], ">14")
    print_row("mean", [f"{a:.1f} / {b:4.1f}" for a, b in np.mean(rows, axis=0)], ">14")
    print_row("paper", [np.mean(TABLE_5[percent][:count]) for percent in percents], "14.1f")


def main() -> None:
    count, percents = (1, [20]) if is_quick(__doc__) else (10, list(TABLE_5))
    require_daisy()
    table_4(count)
    table_5(count, percents)


if __name__ == "__main__":
    main()
