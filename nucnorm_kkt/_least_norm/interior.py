"""CVXOPT's conelp, driven through the least-norm plugin."""

from contextlib import suppress
from typing import Any

from cvxopt import blas, solvers

from .._methods.cvxopt import _NEVER
from .._plugin.kkt import Solve
from .plugin import LeastNormProgram
from .referee import Referee

_PATIENCE = 8  # iterations in a row that may bring no gain


class _Finished(Exception):  # noqa: N818
    """Unwinds CVXOPT's loop."""


def run(referee: Referee, memory_limit: float) -> None:
    """Iterate until the referee is content or no progress is made.

    CVXOPT has no callback. But before each factorization it passes x and z to G for its
    residuals. They are multiples of tau, which it passes to xaxpy in the product with c.
    """
    program = LeastNormProgram(referee.equations, memory_limit)
    seen: dict[str, Any] = {}
    gaps: list[float] = []

    def G(x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        seen["x" if trans == "N" else "z"] = x
        program.G(x, y, alpha, beta, trans)

    def xaxpy(x: Any, y: Any, alpha: float = 1.0) -> None:
        if x is program.c:
            seen["tau"] = -alpha
        blas.axpy(x, y, alpha=alpha)

    def kktsolver(W: dict[str, Any]) -> Solve:
        if seen:  # the first factorization only finds the starting point
            referee.iteration = len(gaps)
            referee.observe(*program._point(**seen))
            gaps.append(referee.relative_gap)
            is_stuck = len(gaps) > _PATIENCE and 1e-3 > gaps[-1] > 0.9 * gaps[-_PATIENCE]
            if referee.is_finished or is_stuck:
                raise _Finished
        return program._factor(W)

    options = {"show_progress": False, **_NEVER}
    # CVXOPT's scaling update ends in a ValueError once rounding errors dominate.
    with suppress(_Finished, ArithmeticError, ValueError):
        raw = solvers.conelp(
            program.c, G, program.h, program.dims, kktsolver=kktsolver, xaxpy=xaxpy, options=options
        )
        if raw["x"] is not None and raw["z"] is not None:
            referee.observe(*program._point(raw["x"], raw["z"]))
