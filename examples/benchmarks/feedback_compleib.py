"""output_feedback on the unstable plants of COMPleib, with each of its methods.

The plants are from F. Leibfritz, COMPleib: COnstraint Matrix-optimization Problem library, 1.1.
COMPLEIB_DIR names a folder with plants.npz, whose keys are NAME_A, NAME_B, NAME_C and NAME_order,
the controller's order. Without it, random plants with a planted static gain stand in.
"""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nucnorm_kkt import ConvergenceWarning, output_feedback

import timing  # noqa: F401  (it puts the examples on the path)

from common import command_line

METHODS = ("auto", "descent", "lmi")
DEGREE = 1e-6


class Case(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    order: int


class Run(NamedTuple):
    degree: float
    gain: float
    seconds: float


def planted(states: int, seed: int) -> Case:
    """Return an unstable plant that some 3 x 4 gain gives the stability degree 0.1."""
    rng = np.random.default_rng([states, seed])
    A, B, C = (
        rng.standard_normal(s) / states**0.5 for s in [(states,) * 2, (states, 3), (4, states)]
    )
    A -= (np.linalg.eigvals(A).real.max() + 0.1) * np.eye(states)
    while True:
        plant = A - B @ (5 * rng.standard_normal((3, 4))) @ C
        if np.linalg.eigvals(plant).real.max() > 0.1:
            return Case(plant, B, C, 0)


def load_cases() -> dict[str, Case]:
    if not (folder := os.environ.get("COMPLEIB_DIR")):
        print("COMPLEIB_DIR is not set, so these are random plants.")
        return {f"random{n}": planted(n, 0) for n in range(4, 16)}
    with np.load(Path(folder) / "plants.npz") as file:
        names = [key[:-2] for key in file if key.endswith("_A")]
        return {
            name: Case(*(file[f"{name}_{key}"] for key in "ABC"), int(file[f"{name}_order"]))
            for name in names
        }


def run(case: Case, degree: float | None, method: str, seconds: float, seed: int) -> Run:
    """Design, and close the loop here, without relying on the status."""
    try:
        result = output_feedback(*case, degree, method=method, time_limit=seconds, seed=seed)
    except (ValueError, MemoryError):  # not stabilizable, or too large for the LMIs
        return Run(-np.inf, np.nan, 0)
    (A, B, C, _), (Ac, Bc, Cc, Dc) = case, result.controller
    poles = np.linalg.eigvals(np.block([[A + B @ Dc @ C, B @ Cc], [Bc @ C, Ac]]))
    return Run(-poles.real.max(), float(np.linalg.norm(result.K)), result.solve_time)


def summarize_stabilization(runs: dict[str, dict[str, Run]]) -> None:
    for method, results in runs.items():
        solved = {name: r for name, r in results.items() if r.degree >= DEGREE}
        print(
            f"{method}: {len(solved)} of {len(results)} in "
            f"{sum(r.seconds for r in solved.values()):.1f} s, median gain "
            f"{np.median([r.gain for r in solved.values()]):.3g}; "
            f"misses {', '.join(name for name in results if name not in solved) or 'none'}"
        )


def summarize_best(runs: dict[str, dict[str, Run]]) -> None:
    degrees = np.array([[r.degree for r in results.values()] for results in runs.values()])
    degrees = degrees[:, degrees.max(axis=0) >= DEGREE]
    for (method, results), row in zip(runs.items(), degrees, strict=True):
        print(
            f"{method}: within 5% of the best degree on {np.sum(row >= 0.95 * degrees.max(axis=0))}"
            f" of {len(row)}, in {sum(r.seconds for r in results.values()):.1f} s"
        )


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--best", action="store_true", help="seek the best degree, up to 12 states")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--seconds", type=float, default=20, help="the time limit for each design")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)  # failures are counted instead

    cases = {
        name: case for name, case in load_cases().items() if len(case.A) <= 12 or not options.best
    }
    runs: dict[str, dict[str, Run]] = {method: {} for method in options.methods}
    print(f"{'plant':9} states" + "".join(f"{m + ' degree':>16}      gain  seconds" for m in runs))
    for name, case in list(cases.items())[: 3 if options.quick else None]:
        print(f"{name:9} {len(case.A):6}", end="")
        for method, results in runs.items():
            degree = None if options.best else DEGREE
            r = results[name] = run(case, degree, method, options.seconds, options.seed)
            print(f"{r.degree:16.4g} {r.gain:9.2e} {r.seconds:8.2f}", end="")
        print(flush=True)
    (summarize_best if options.best else summarize_stabilization)(runs)


if __name__ == "__main__":
    main()
