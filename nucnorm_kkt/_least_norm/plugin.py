"""The second CVXOPT plugin.

CVXOPT is given the dual of (32): maximize g'y subject to [[I, F(y)'], [F(y), I]] ⪰ 0, where
F(y) sums the y_i F_i. The Newton equations are the same, and U, V and X are the multipliers.
"""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .._cvxopt import accumulate, from_cvxopt, to_cvxopt, to_cvxopt_sparse, view
from .._factors import cholesky
from .._memory import as_memory_limit, require_memory
from .._plugin.kkt import Solve
from .._plugin.lifting import Lifting
from .._validation import Array, as_positive
from .equations import Equations, as_equations
from .referee import LeastNormResult, Referee
from .schur import schur_floats, schur_matrix


class LeastNormProgram:
    """A least-norm problem in the form of ``conelp``. Make one with `least_nucnorm_program`.

    The data are scaled and dependent equations dropped, so read CVXOPT's answer through `unpack`.

    Attributes
    ----------
    c, h, b : cvxopt.matrix
    A : cvxopt.spmatrix
        It has no rows.
    dims : dict
    """

    def __init__(self, equations: Equations, memory_limit: float) -> None:
        self._start, self._equations, F = time.perf_counter(), equations, equations.F
        size = 8 * (36 * sum(F.shape) ** 2 + schur_floats(F))
        require_memory("The cone program", size, memory_limit, "method='admm' needs less.")
        lifting = self._lifting = Lifting(*F.shape)
        # A finite cost of violations is the bound |y| <= gamma: the rows I and then -I.
        self._bounds = 2 * F.n if np.isfinite(equations.gamma) else 0
        identity = lifting.join(2 * lifting.half_trace, np.zeros(F.shape))
        self.c = to_cvxopt(-equations.g)
        self.h = to_cvxopt(np.concatenate([np.full(self._bounds, equations.gamma), identity]))
        self.dims = {"l": self._bounds, "q": [], "s": [lifting.order]}
        self.A, self.b = to_cvxopt_sparse(sparse.csr_array((0, F.n))), to_cvxopt(np.zeros(0))

    def G(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        """Set y to ``alpha G x + beta y``, as CVXOPT's manual describes.

        Parameters
        ----------
        x, y : cvxopt.matrix
        alpha, beta : float, optional
        trans : {"N", "T"}, optional
            "T" takes the adjoint of G.
        """
        F, lifting, v = self._equations.F, self._lifting, alpha * view(x)
        if trans == "N":
            accumulate(
                y, 1.0, beta, [self._box(v), lifting.join(0 * lifting.half_trace, F.apply(-v))]
            )
        else:
            Z = lifting.split(v[self._bounds :])[1]
            accumulate(y, 1.0, beta, [self._box_adjoint(v[: self._bounds]) - 2 * F.adjoint(Z)])

    def unpack(self, solution: Mapping[str, Any], *, tol: float = 1e-5) -> LeastNormResult:
        """Turn CVXOPT's answer into a result in the caller's units, and check it.

        Parameters
        ----------
        solution : dict
            What ``conelp`` returned.
        tol : float, default 1e-5
            The tolerance for the status ``optimal``. CVXOPT's default options meet the default.

        Returns
        -------
        LeastNormResult
        """
        if not isinstance(solution, Mapping) or not {"x", "z", "status"} <= set(solution):
            raise TypeError("solution must be the dictionary that conelp returned")
        referee = Referee(self._equations, as_positive("tol", tol), self._start)
        referee.iteration = solution.get("iterations", 0)
        x, z = solution["x"], solution["z"]
        if x is not None and z is not None:
            if (len(x), len(z)) != (len(self.c), len(self.h)):
                raise ValueError("solution has the wrong size for this program")
            referee.observe(*self._point(x, z))
        doubt = f"CVXOPT reported {solution['status']!r}, but its answer does not pass the check"
        return referee.result("cvxopt", doubt)

    def _point(self, x: Any, z: Any, tau: float = 1.0) -> tuple[Array, Array]:
        """Return X and y from CVXOPT's vectors, divided by tau."""
        return self._lifting.split(view(z)[self._bounds :])[1] * (-2 / tau), view(x) / tau

    def _box(self, y: Array) -> Array:
        return np.concatenate([y, -y])[: self._bounds]

    def _box_adjoint(self, z: Array) -> Array | float:
        return np.subtract(*np.split(z, 2)) if self._bounds else 0.0

    def _factor(self, W: dict[str, Any]) -> Solve:
        """Eliminate the cones' variables, and factor G'W⁻¹W⁻ᵀG."""
        F, lifting, bounds = self._equations.F, self._lifting, self._bounds
        r, d = from_cvxopt(W["rti"][0]), view(W["di"]).copy() if bounds else np.zeros(0)
        r1, r2 = r[: lifting.q], r[lifting.q :]
        try:
            H = 2 * schur_matrix(F, r1, r2)
            H[np.diag_indices_from(H)] += self._box_adjoint(d**2 * self._box(np.ones(F.n)))
            factor = cholesky(H)
        except np.linalg.LinAlgError as error:
            raise ArithmeticError(str(error)) from error  # the only one that CVXOPT catches

        def solve(x: Any, y: Any, z: Any) -> None:
            x, z = view(x), view(z)
            b = d * z[:bounds]
            B = r.T @ lifting.join(*lifting.split(z[bounds:])).reshape(r.shape) @ r
            x[:] = factor.solve(x + self._box_adjoint(d * b) - 2 * F.adjoint(r2 @ B @ r1.T))
            M = r2.T @ (F.apply(x) @ r1)
            z[:bounds], z[bounds:] = d * self._box(x) - b, -(M + M.T + B).ravel()

        return solve


def least_nucnorm_program(
    F: Any, g: Any, *, shape: tuple[int, int] | None = None, memory_limit: float | None = None
) -> LeastNormProgram:
    """Write the problem of `least_nucnorm` as a cone program for CVXOPT's ``conelp``.

    Parameters
    ----------
    F : (m, p, q) array_like, sequence of m matrices, (p * q, m) matrix or Operator
    g : (m,) array_like
    shape, memory_limit : optional
        As in `least_nucnorm`.

    Returns
    -------
    LeastNormProgram
    """
    limit = as_memory_limit(memory_limit)
    return LeastNormProgram(as_equations(F, g, shape, limit), limit)


def make_least_nucnorm_kktsolver(program: LeastNormProgram) -> Callable[[dict[str, Any]], Solve]:
    """Return the ``kktsolver`` argument of ``conelp`` for a least-norm program.

    It solves CVXOPT's Newton equations through one positive definite system whose order is the
    number of equations, as in section 6 of Liu and Vandenberghe (2009).

    Parameters
    ----------
    program : LeastNormProgram
        From `least_nucnorm_program`.

    Returns
    -------
    callable
        ``kktsolver(W)``, which returns ``f(x, y, z)`` as CVXOPT's manual describes.
    """
    if not isinstance(program, LeastNormProgram):
        raise TypeError(
            f"program must come from least_nucnorm_program(), not be a {type(program).__name__}"
        )
    return program._factor
