"""The plain call against version 0.1.0 and against SCS's nuclear cone, side by side.

Each solver runs in a fresh process, and its time is the least of the calls that fit in two seconds.
Ours count validation and checking. SCS runs at eps = 1e-6. An error is the relative distance from
the best objective seen; where there are constraints, SCS's may be below that, as it violates them.
"""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import nucnorm_kkt

from timing import fastest, in_fresh_process, timed

import scs_nuclear
from common import command_line
from problems import controller_problem, random_problem
from workloads import Data, noise_ball, penalized_completion, three_channels, tones

ACCURACY = 1e-6
CAP = 300  # seconds for one solver on one problem
Run = tuple[float, str, float]  # seconds, status and objective


@dataclass(frozen=True)
class Row:
    """A problem, and the speed-ups that are aimed at. None leaves a rival out; 0 sets no aim."""

    make: Callable[[int], Data]
    size: int
    release: float | None = None
    scs: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)


PLUGIN = {"method": "cvxopt"}
ROWS = {
    **{f"plugin{n}": Row(random_problem, n, 2, settings=PLUGIN) for n in (10, 20)},
    **{f"plugin{n}": Row(random_problem, n, 1.3, settings=PLUGIN) for n in (50, 100, 150)},
    **{f"dense{n}": Row(random_problem, n, 5, 15) for n in (100, 150)},
    "controller160": Row(controller_problem, 160, 5, 0),
    "hankel400": Row(tones, 400, scs=40),
    "hankel800": Row(tones, 800, 6, settings={"method": "admm", "tol": 1e-6}),
    "completion50": Row(penalized_completion, 50, 100, 1),
    "completion200": Row(penalized_completion, 200, scs=5),
    "ball100": Row(noise_ball, 100, scs=3),
    "denoise10000": Row(three_channels, 10_000, 3),
}
QUICK = {"dense10": Row(random_problem, 10, 0, 0), "ball10": Row(noise_ball, 10, scs=0)}


def run_library(row: Row, budget: float, folder: Path | None) -> Run:
    if folder and folder not in Path(nucnorm_kkt.__file__).resolve().parents:
        raise RuntimeError(f"nucnorm_kkt came from {nucnorm_kkt.__file__}, not from {folder}")
    keywords = row.make(row.size) | row.settings
    call = nucnorm_kkt.denoise_outputs if "y" in keywords else nucnorm_kkt.nucnorm_approx
    seconds, answer = fastest(partial(timed, partial(call, **keywords)), budget)
    result = getattr(answer, "result", answer)
    return seconds, str(result.status), result.objective


def run_scs(row: Row, budget: float, name: str) -> Run:
    import scs

    settings = {"linear_solver": scs.LinearSolver.CPU_DENSE} if name == "SCS, dense" else {}
    return fastest(partial(scs_nuclear.solve, row.make(row.size), **settings), budget)


def measure(name: str, row: Row, budget: float, folder: Path | None) -> Run:
    """Time one solver. A fresh process inherits sys.path, and so imports from the folder."""
    call = (run_scs, row, budget, name) if "SCS" in name else (run_library, row, budget, folder)
    path = list(sys.path)
    sys.path[:0] = [str(folder)] if folder else []
    try:
        return in_fresh_process(*call, cap=CAP)[0]
    except TimeoutError:
        return CAP, "stopped", float("nan")
    finally:
        sys.path[:] = path


def compare(label: str, row: Row, budget: float, release: Path | None, has_scs: bool) -> bool:
    """Print a row of the table, and say whether our answer is right."""
    aims = {"0.1.0": row.release if release else None, "SCS": row.scs if has_scs else None}
    if aims["SCS"] is not None and row.make is random_problem:
        aims["SCS, dense"] = 0  # its dense linear solver, which is not its default, gains here
    runs = {"ours": measure("ours", row, budget, None)}
    for name in (name for name, aim in aims.items() if aim is not None):
        runs[name] = measure(name, row, budget, release if name == "0.1.0" else None)
    is_constrained = "G" in row.make(row.size)
    values = [v for name, (_, _, v) in runs.items() if "SCS" not in name or not is_constrained]
    best, ours = min(values), runs["ours"]
    for name, (seconds, status, objective) in runs.items():
        line = f"{label:14} {name:10}{seconds:9.4f} s  {status:8} error {objective / best - 1:8.1e}"
        if name != "ours":
            ratio, aim = seconds / ours[0], aims[name]
            line += f"  {'over ' * (status == 'stopped')}{ratio:.3g}x"
            line += f" (aim {aim:g}x{', missed' * (ratio < aim)})" if aim else ""
        print(line, flush=True)
    return ours[1] == "optimal" and ours[2] / best - 1 <= ACCURACY


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("rows", nargs="*", help=f"the starts of some of: {' '.join(ROWS)}")
    parser.add_argument(
        "--release",
        default=os.environ.get("NUCNORM_RELEASE"),
        help="a checkout of version 0.1.0 (commit 0ff9f3d); by default, NUCNORM_RELEASE",
    )
    parser.add_argument("--no-scs", action="store_true", help="leave SCS out")
    options = parser.parse_args()
    rows = QUICK if options.quick else ROWS
    for start in options.rows:
        if not any(label.startswith(start) for label in rows):
            parser.error(f"no row starts with {start!r}")
    release = Path(options.release).resolve() if options.release else None
    if not release:
        print("Version 0.1.0 is left out: name a checkout of it with --release.")
    has_scs = not options.no_scs and scs_nuclear.has_nuclear_cone()
    if not has_scs and not options.no_scs:
        print(scs_nuclear.NO_CONE)
    # A whole name picks that row alone, though it may start another.
    starts = tuple(start for start in options.rows if start not in rows) if options.rows else ""
    labels = [label for label in rows if label in options.rows or label.startswith(starts)]
    budget = 0.1 if options.quick else 2.0
    wrong = [name for name in labels if not compare(name, rows[name], budget, release, has_scs)]
    if wrong:
        sys.exit(f"Not optimal, or not within {ACCURACY:g} of the best: {', '.join(wrong)}")


if __name__ == "__main__":
    main()
