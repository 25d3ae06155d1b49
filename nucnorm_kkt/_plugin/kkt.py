"""The ``kktsolver`` for CVXOPT."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .._cvxopt import from_cvxopt, view
from .._newton import NewtonEquations, NewtonSystem
from .cone_scaling import ConeScaling
from .congruence import Congruence, MapS
from .elimination import Elimination
from .schur import SchurMatrix
from .standard_form import StandardForm

FACTORIZATIONS = ("auto", "cholesky", "qr")
_WORST_CONDITION = 1e13  # past this, refinement cannot mend a Cholesky solve
_REFINE_ABOVE = (1e5, 1e11)

Solve = Callable[[Any, Any, Any], None]


class KKTSolver:
    """Factors the equations for a scaling W, and returns the function that solves them."""

    def __init__(self, form: StandardForm, factorization: str) -> None:
        self._form, self._factorization = form, factorization
        self._system, self._schur = NewtonSystem(form.problem), SchurMatrix(form.problem.A)

    def __call__(self, W: dict[str, Any]) -> Solve:
        form = self._form
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                congruence = Congruence(from_cvxopt(W["r"][-1]), form.lifting.q)
                S = MapS(congruence.one_minus_sigma)
                scaling = ConeScaling(form.problem.cones, W)
                R = scaling.of_matrix(form.problem.G)
                equations = NewtonEquations(self._system, R)
                condition = self._factor(equations, congruence, S)
        except np.linalg.LinAlgError as error:
            raise ArithmeticError(str(error)) from error  # the only one that CVXOPT catches
        problem, R_transposed = form.problem, R.T
        n, m = problem.n, len(problem.h)
        # Each further pass refines: it solves for the residual that rounding left in (22).
        passes = 1 + sum(condition > limit for limit in _REFINE_ABOVE)

        def solve(x: Any, y: Any, z: Any) -> None:
            x, y, z = view(x), view(y), view(z)
            block = Elimination(form.lifting, congruence, S, x[n:], z[m:])
            rx, ry = x[:n].copy(), y.copy()
            x[:n], y[:], z[:m] = 0, 0, -scaling.of_vector(z[problem.cones.lower_rows])
            for _ in range(passes):
                from_cones = R_transposed @ z[:m] - 2 * problem.A.adjoint(block.dual_step())
                dx, dy = equations.solve(rx - from_cones, ry)
                block.substitute(problem.A.apply(dx))
                x[:n] += dx
                y += dy
                z[:m] += R @ dx
                rx -= 2 * (problem.Q @ dx) + problem.equality_gradient(dy)
                ry -= problem.A_eq @ dx
            x[n:], z[m:] = block.back_substitute()

        return solve

    def _factor(self, equations: NewtonEquations, W: Congruence, S: MapS) -> float:
        """Factor the Schur matrix, and return its condition number."""
        if self._factorization == "cholesky":
            return equations.factor_cholesky(self._schur.dense(W, S)).condition()
        if self._factorization == "auto":
            with contextlib.suppress(np.linalg.LinAlgError):
                factor = equations.factor_cholesky(self._schur.dense(W, S), may_shift=False)
                if (condition := factor.condition()) < _WORST_CONDITION:
                    return condition
        return equations.factor_qr(self._schur.rows(W, S)).condition()
