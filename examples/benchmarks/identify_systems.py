"""identify(u, y) on random systems of many kinds, beside other packages.

The first kind is the study behind Figure 1 of Liu, Hansson and Vandenberghe (2013). The table
gives mean fits on a second record, with negative fits counted as 0. "Default" is the model as it
is returned, whose drift states refit a level. So that this is fair, the other columns come in two
sets: every model may refit its outputs' levels, or none may.

"Gain" is the median error of the steady-state gain, and "covered" the share of the true gains that
lie in their intervals, both in percent. "Warned" counts the models that came with a doubt, and
"silent" those without one whose gain is wrong by over 15% or whose fit is zero.
"""

import warnings

import numpy as np

from nucnorm_kkt import Identification, identify

import timing  # noqa: F401

from common import command_line
from identify_records import KINDS, Case
from identify_rivals import Rival, installed_rivals, rival_models

FIRST_SEED = 2000  # the rules were developed on lower seeds
WRONG_GAIN = 0.15


def identify_quietly(case: Case) -> tuple[Identification, bool]:
    """Return the default's result, and whether it warned of anything but outliers."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = identify(case.u, case.y)
    return found, any("outlier" not in str(warning.message) for warning in said)


def coverage(case: Case, found: Identification) -> float:
    lower, upper = found.gain_interval
    return float(np.mean((lower <= case.gain) & (case.gain <= upper)))


def compare(case: Case, found: Identification, rivals: dict[str, Rival]) -> list[float]:
    """Return the default's fit, and then all fits with the level refitted and without."""
    contenders = [
        [found.plant],
        *(rival_models(rival, case.u, case.y) for rival in rivals.values()),
    ]
    fits = [
        max((case.fit(model, level) for model in models), default=0)
        for level in (True, False)
        for models in contenders
    ]
    return [case.fit(found.model), *fits]


def measure(case: Case, rivals: dict[str, Rival]) -> list[float]:
    found, warned = identify_quietly(case)
    fits, error = compare(case, found, rivals), case.gain_error(found.plant.gain)
    covered = np.nan if np.isnan(error) else coverage(case, found)
    is_silent = (fits[0] == 0 or error > WRONG_GAIN) and not warned
    return [*fits, 100 * error, 100 * covered, warned, is_silent]


def print_headings(rivals: dict[str, Rival], *more: str) -> None:
    names = ["identify", *rivals]
    print(
        f"{'':28}" + "".join(f"{s:>{10 * len(names)}}" for s in ("level refitted", "level fixed"))
    )
    print(f"{'':18}" + "".join(f"{name:>10}" for name in ("default", *names, *names, *more)))


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--systems", type=int, default=20, help="of each kind")
    options = parser.parse_args()
    kinds, systems = (2, 1) if options.quick else (len(KINDS), options.systems)
    rivals, means = installed_rivals(), []
    print_headings(rivals, "gain", "covered", "warned", "silent")
    for index, (kind, make) in enumerate(list(KINDS.items())[:kinds]):
        seeds = range(FIRST_SEED, FIRST_SEED + systems)
        rows = np.array([measure(make(np.random.default_rng([index, s])), rivals) for s in seeds])
        means.append(rows[:, :-4].mean(axis=0))
        figures = [*means[-1], np.median(rows[:, -4]), rows[:, -3].mean()]
        counts = "".join(f"{count:10.0f}" for count in rows[:, -2:].sum(axis=0))
        print(f"{kind:18}" + "".join(f"{each:10.1f}" for each in figures) + counts, flush=True)
    print(f"{'mean':18}" + "".join(f"{fit:10.1f}" for fit in np.mean(means, axis=0)))


if __name__ == "__main__":
    main()
