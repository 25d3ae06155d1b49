"""Problem (7) for callers of CVXOPT.

CVXOPT is given the dual of (32): maximize g'y subject to [[I, F(y)'], [F(y), I]] ⪰ 0, where
F(y) sums the y_i F_i. The Newton equations are the same, and U, V and X are the multipliers.
"""

from collections.abc import Callable, Mapping
from typing import Any

from .._memory import as_memory_limit
from .._plugin.kkt import Solve
from .._problem.incumbent import Incumbent
from .._problem.magnitudes import Magnitudes
from .._problem.report import Outcome
from .._program import ConeProgram, make_kktsolver
from .._status import Status, warn_unless_optimal
from .._validation import as_positive
from .dual import dual_problem
from .equations import Equations, as_equations
from .fit import Fit
from .primal import PrimalForm
from .result import LeastNormResult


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
        self._fit = Fit(equations)
        program = self._program = ConeProgram(dual_problem(self._fit), "conelp", memory_limit)
        self.c, self.h, self.dims = program.c, program.h, program.dims
        self.A, self.b = program.A, program.b

    def G(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        """Set y to ``alpha G x + beta y``, as CVXOPT's manual describes.

        Parameters
        ----------
        x, y : cvxopt.matrix
        alpha, beta : float, optional
        trans : {"N", "T"}, optional
            "T" takes the adjoint of G.
        """
        self._program.G(x, y, alpha, beta, trans)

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
        tol = as_positive("tol", tol)
        if isinstance(solution, Mapping):
            solution = {"y": None, **solution}  # there are no equalities
        dual, form = self._program._checked(solution, tol), PrimalForm(self._fit)
        incumbent = Incumbent(Magnitudes(form.problem), tol, self._program._limits)
        X = (dual.norms[0].multiplier or 0.0) * dual.Z * self._fit.data.values.any()
        incumbent.offer(form.point(X, self._fit.data.as_dense(dual.x)))
        short = Outcome(Status.INACCURATE, "CVXOPT's answer does not pass the check")
        outcome = (
            Outcome(dual.status, dual.message) if dual.status == Status.ITERATION_LIMIT else short
        )
        return warn_unless_optimal(
            form.result(incumbent.result(outcome, dual.iterations, "cvxopt"), tol)
        )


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
    return make_kktsolver(program._program)
