"""CVXOPT's conelp, driven through the least-norm plugin."""

from contextlib import suppress
from typing import Any

from .._plugin.watch import WatchedSolver
from .plugin import LeastNormProgram
from .referee import Referee

_PATIENCE = 8  # iterations in a row that may bring no gain


class _Finished(Exception):
    """Unwinds CVXOPT's loop."""


def run(referee: Referee, memory_limit: float) -> None:
    """Iterate until the referee is content or no progress is made."""
    program = LeastNormProgram(referee.equations, memory_limit)
    gaps: list[float] = []

    def observe(x: Any, y: Any, z: Any, tau: float) -> None:
        referee.iteration = len(gaps)
        referee.observe(*program._point(x, z, tau))
        gaps.append(referee.relative_gap)
        is_stuck = len(gaps) > _PATIENCE and 1e-3 > gaps[-1] > 0.9 * gaps[-_PATIENCE]
        if referee.is_finished or is_stuck:
            raise _Finished

    # CVXOPT's scaling update ends in a ValueError once rounding errors dominate.
    with suppress(_Finished, ArithmeticError, ValueError):
        raw = WatchedSolver(program, program._factor, observe).solve("conelp", tol=1e-30)
        if raw and raw["x"] is not None and raw["z"] is not None:
            referee.observe(*program._point(raw["x"], raw["z"]))
