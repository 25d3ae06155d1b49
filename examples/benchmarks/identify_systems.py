"""identify(u, y) on random systems of many kinds, beside other packages.

The first kind is the study behind Figure 1 of Liu, Hansson and Vandenberghe (2013). The table
gives mean fits on a second record, with negative fits counted as 0. "Default" is the model as it
is returned, whose drift states refit a level. So that this is fair, the other columns come in two
sets: every model may refit its outputs' levels, or none may. "Silent" counts the default models
that fit no better than a constant and came with no warning.
"""

import warnings

import numpy as np

from nucnorm_kkt import identify

import timing  # noqa: F401

from common import command_line
from identify_records import KINDS, Case
from identify_rivals import Rival, installed_rivals, rival_models

FIRST_SEED = 2000  # the rules were developed on lower seeds


def compare(case: Case, rivals: dict[str, Rival]) -> list[float]:
    """Return the default's fit, all fits with the level and without, and whether it was silent."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = identify(case.u, case.y)
    contenders = [
        [found.plant],
        *(rival_models(rival, case.u, case.y) for rival in rivals.values()),
    ]
    fits = [
        max((case.fit(model, level) for model in models), default=0)
        for level in (True, False)
        for models in contenders
    ]
    default = case.fit(found.model)
    return [default, *fits, default == 0 and not said]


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
    print_headings(rivals, "silent")
    for index, (kind, make) in enumerate(list(KINDS.items())[:kinds]):
        seeds = range(FIRST_SEED, FIRST_SEED + systems)
        rows = np.array([compare(make(np.random.default_rng([index, s])), rivals) for s in seeds])
        means.append(rows[:, :-1].mean(axis=0))
        fits = "".join(f"{fit:10.1f}" for fit in means[-1])
        print(f"{kind:18}{fits}{rows[:, -1].sum():10.0f}", flush=True)
    print(f"{'mean':18}" + "".join(f"{fit:10.1f}" for fit in np.mean(means, axis=0)))


if __name__ == "__main__":
    main()
