"""Tables 4 and 5 of Liu, Hansson and Vandenberghe (2013): validation fits on the DaISy records.

The data are raw, and the initial state is refitted on the validation part. A negative fit
counts as 0. The columns of Table 4 are those of identify_systems.py, and "validated" passes the
validation record to identify, as the paper does.
"""

import warnings
from collections.abc import Iterator

import numpy as np

from nucnorm_kkt import IdentificationWarning, identify

import timing  # noqa: F401

from common import DAISY_RECORDS, command_line, load_daisy, require_daisy
from identify_records import Case
from identify_rivals import installed_rivals
from identify_systems import compare, print_headings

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
    print_headings(rivals, "validated", "paper")
    for (name, case), paper in zip(cases(count), TABLE_4, strict=False):
        validated = identify(case.u, case.y, validation=(case.u_test, case.y_test)).model
        fits = compare(case, identify(case.u, case.y), rivals)
        rows.append([*fits, case.fit(validated), paper])
        print_row(name, rows[-1])
    print_row("mean", list(np.mean(rows, axis=0)))


def table_5(count: int, percents: list[int]) -> None:
    print("\nTable 5: the default's fit with entries of u and y removed at random.")
    print_row("", [f"{percent}%" for percent in percents], ">10")
    rows = []
    for name, case in cases(count):
        rng = np.random.default_rng([2013, len(rows)])
        draws, sides = [100 * rng.random(side.shape) for side in (case.u, case.y)], (case.u, case.y)
        rows.append([])
        for percent in percents:
            u, y = (np.where(d < percent, np.nan, s) for d, s in zip(draws, sides, strict=True))
            rows[-1].append(case.fit(identify(u, y).model))
        print_row(name, rows[-1])
    print_row("mean", list(np.mean(rows, axis=0)))
    print_row("paper", [np.mean(TABLE_5[percent][:count]) for percent in percents])


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--missing", type=int, nargs="*", default=[30], choices=list(TABLE_5))
    options = parser.parse_args()
    require_daisy()
    warnings.simplefilter("ignore", IdentificationWarning)
    count = 1 if options.quick else len(SPLITS)
    table_4(count)
    if options.missing:
        table_5(count, options.missing)


if __name__ == "__main__":
    main()
