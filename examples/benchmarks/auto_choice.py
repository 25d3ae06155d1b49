"""How near method="auto" comes to the best method, over a seeded grid of problems.

All run at tol=1e-7. A named method is stopped once it has taken longer than the best so far, or
if it needs over 1 GB, and then shows as "-". The aim is at most twice the best time plus 20 ms on
95% of the problems, and never five times.
"""

import contextlib
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nucnorm_kkt import ConvergenceWarning, nucnorm_approx

from timing import fastest, timed

from common import command_line
from workloads import Data, grid

METHODS = ("admm", "reduced", "cvxopt")  # those that stop soonest after a time limit come first
ALLOWANCE = 0.02  # seconds
CAP = 10  # seconds for "auto"
BUDGET = 0.15  # seconds in which a short solve is repeated


def run(problem: Data, **settings: Any) -> tuple[float, Any]:
    """Return the seconds, which are infinite unless the answer is optimal, and the result."""
    call = partial(nucnorm_approx, **problem, tol=1e-7, **settings)
    seconds, result = fastest(partial(timed, call), BUDGET)
    return seconds if result.status == "optimal" else np.inf, result


def compare(name: str, make: Callable[[], Data]) -> tuple[float, float]:
    """Print a row, and return the seconds of "auto" and of the best."""
    problem = make()
    auto, result = run(problem, time_limit=CAP)
    best, cells = auto, ""
    for method in METHODS:
        seconds = np.inf
        if method != "reduced" or "dims" not in problem:
            with contextlib.suppress(MemoryError):
                limits = {"time_limit": min(best, CAP) + ALLOWANCE, "memory_limit": 1e9}
                # A fresh operator has kept nothing from the solve before.
                seconds, rival = run(make(), method=method, **limits)
                if (
                    max(seconds, auto) < np.inf
                    and abs(rival.objective / result.objective - 1) > 1e-6
                ):
                    sys.exit(f"{name}: {method} and auto disagree")
        best = min(best, seconds)
        cells += f"{seconds:9.3f}" if seconds < np.inf else f"{'-':>9}"
    ratio = auto / best if auto < np.inf else np.inf
    print(f"{name:26}{result.method:>8}{auto:9.3f}{cells}{ratio:7.1f}", flush=True)
    return auto, min(best, CAP)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("names", nargs="*", help="run only the problems whose names start so")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    makers = grid(options.seed)
    names = [name for name in makers if name.startswith(tuple(options.names) or "")]
    if not names:
        parser.error(f"the names are {', '.join(makers)}")
    warnings.simplefilter("ignore", ConvergenceWarning)
    print(f"{'':26}{'chosen':>8}" + "".join(f"{m:>9}" for m in ("auto", *METHODS)) + "  ratio")
    names = names[:2] if options.quick else names
    auto, best = np.array([compare(name, makers[name]) for name in names]).T
    near = np.sum(auto <= 2 * best + ALLOWANCE)
    print(f"Within twice the best plus 20 ms: {near} of {len(names)} ({near / len(names):.0%}).")
    print(f"At worst {np.max(auto / best):.1f} times the best, on {names[np.argmax(auto / best)]}.")


if __name__ == "__main__":
    main()
