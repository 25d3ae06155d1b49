"""A view of CVXOPT's iterates, which it has no callback to show."""

from collections.abc import Callable
from typing import Any

from cvxopt import base, blas, solvers

from .kkt import Solve

# The observer decides when to stop, so CVXOPT's own tests are put out of reach.
_OPTIONS = {"abstol": 1e-30, "reltol": 1e-30, "feastol": 1e-30, "maxiters": 10**6}


class WatchedSolver:
    """Calls ``observe(x, y, z, tau)`` at every iterate. That ends the solve by raising.

    Just before each factorization CVXOPT computes its residuals, and so passes x, y and z to G
    and A. In conelp they are multiples of tau, which it passes to xaxpy in the product with c.
    """

    def __init__(
        self,
        G: Callable[..., None],
        kktsolver: Callable[[dict[str, Any]], Solve],
        observe: Callable[[Any, Any, Any, float], None],
    ) -> None:
        self._inner_G, self._kktsolver, self._observe = G, kktsolver, observe
        self._seen: dict[str, Any] = {}
        self._tau = 1.0

    def solve(self, program: Any, P: Callable[..., None] | None = None, *, refinement: int) -> Any:
        """Run coneqp if there is a P, or else conelp, on the program's c, h, dims, A and b."""
        self._program = program
        arguments = (program.c, self._G, program.h, program.dims, self._A, program.b)
        options = _OPTIONS | {"show_progress": False, "refinement": refinement}
        if P is None:
            return solvers.conelp(
                *arguments, kktsolver=self._factor, xaxpy=self._xaxpy, options=options
            )
        return solvers.coneqp(P, *arguments, kktsolver=self._factor, options=options)

    def _factor(self, W: dict[str, Any]) -> Solve:
        if self._seen:  # the first factorization only finds the starting point
            self._observe(self._seen["x"], self._seen["y"], self._seen["z"], self._tau)
        return self._kktsolver(W)

    def _G(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        self._seen["x" if trans == "N" else "z"] = x
        self._inner_G(x, y, alpha, beta, trans)

    def _A(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        if trans == "T":
            self._seen["y"] = x
        base.gemv(self._program.A, x, y, trans=trans, alpha=alpha, beta=beta)

    def _xaxpy(self, x: Any, y: Any, alpha: float = 1.0) -> None:
        if x is self._program.c:
            self._tau = -alpha
        blas.axpy(x, y, alpha=alpha)
