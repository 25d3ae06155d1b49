"""A view of CVXOPT's iterates, which it has no callback to show."""

import functools
from collections.abc import Callable
from typing import Any

from cvxopt import base, blas, solvers

from .._status import raise_if_callers
from .kkt import Solve

# The observer decides when to stop, so CVXOPT's own tests are put out of reach.
_OUT_OF_REACH = 1e-30
_MOST_ITERATIONS = 200


class WatchedSolver:
    """Runs conelp or coneqp, and calls ``observe(x, y, z, tau)`` at every iterate it can see.

    Just before each factorization CVXOPT computes its residuals, and so passes x, y and z to G
    and A. In conelp they are multiples of tau, which it passes to xaxpy in the product with c.
    CVXOPT promises none of this. So what is seen is only ever a candidate for the check, and a run
    with ``tol`` set relies on none of it: CVXOPT then stops by its own tests.
    """

    def __init__(
        self,
        program: Any,
        kktsolver: Callable[[dict[str, Any]], Solve],
        observe: Callable[[Any, Any, Any, float], None],
    ) -> None:
        self._program, self._kktsolver, self._observe = program, kktsolver, observe
        self._seen: dict[str, Any] = {}
        self._tau = 1.0
        self._error: ArithmeticError | None = None

    def solve(
        self, solver: str, *, tol: float | None = None, **keywords: Any
    ) -> dict[str, Any] | None:
        """Return CVXOPT's answer, or None if rounding errors broke its own arithmetic."""
        program = self._program
        arguments = (program.c, self._G, program.h, program.dims, self._A, program.b)
        options = dict.fromkeys(("abstol", "reltol", "feastol"), tol or _OUT_OF_REACH)
        # The KKT solver's own refinement mostly suffices, and conelp is for when it has not.
        options |= {
            "show_progress": False,
            "refinement": int(solver == "conelp"),
            "maxiters": _MOST_ITERATIONS,
        }
        keywords |= {"kktsolver": self._factor, "options": options}
        try:
            if solver == "conelp":
                raw = solvers.conelp(*arguments, xaxpy=self._xaxpy, **keywords)
            else:
                raw = solvers.coneqp(program.P, *arguments, **keywords)
        except (ArithmeticError, ValueError) as error:
            raise_if_callers(error)
            raw = None
        if self._error is not None:
            raise_if_callers(self._error)
        return raw

    def _remembering(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """CVXOPT takes any ArithmeticError for a singular system, even the caller's own."""
        try:
            return function(*arguments)
        except ArithmeticError as error:
            self._error = error
            raise

    def _factor(self, W: dict[str, Any]) -> Solve:
        seen, self._seen = self._seen, {}
        likes = {"x": self._program.c, "y": self._program.b, "z": self._program.h}
        if all(key in seen and len(seen[key]) == len(like) for key, like in likes.items()):
            self._remembering(self._observe, seen["x"], seen["y"], seen["z"], self._tau)
        return functools.partial(self._remembering, self._remembering(self._kktsolver, W))

    def _G(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        self._seen["x" if trans == "N" else "z"] = x
        self._program.G(x, y, alpha, beta, trans)

    def _A(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        if trans == "T":
            self._seen["y"] = x
        base.gemv(self._program.A, x, y, trans=trans, alpha=alpha, beta=beta)

    def _xaxpy(self, x: Any, y: Any, alpha: float = 1.0) -> None:
        if x is self._program.c and alpha < 0:
            self._tau = -alpha
        blas.axpy(x, y, alpha=alpha)
