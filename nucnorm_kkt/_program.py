"""The public face of the plugin: the arguments of ``conelp`` and ``coneqp``."""

import functools
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._driver import Course
from ._limits import Limits
from ._memory import as_memory_limit, require_memory
from ._methods import METHODS
from ._methods.monitor import Stall, Stop
from ._methods.options import Options
from ._plugin.kkt import FACTORIZATIONS, KKTSolver, Solve, can_step
from ._plugin.standard_form import StandardForm, plugin_floats
from ._plugin.start import starting_point
from ._presolve import Presolve
from ._problem.build import build_problem
from ._problem.incumbent import Incumbent
from ._problem.magnitudes import Magnitudes
from ._problem.model import Problem
from ._problem.report import Outcome, as_warm_start
from ._problem.result import Result
from ._scaling import Scaling, Units, plain_units
from ._status import Status, warn_unless_optimal
from ._validation import as_choice, as_positive

_SOLVERS = ("conelp", "coneqp")


class ConeProgram:
    """A nuclear norm problem in CVXOPT's form. Make one with `cone_program`.

    The data are centred and scaled, so read CVXOPT's answer through `unpack`.

    Attributes
    ----------
    c, h, b : cvxopt.matrix
    A : cvxopt.spmatrix
    dims : dict
    G : callable
        ``G(x, y, alpha=1.0, beta=0.0, trans="N")``.
    P : callable or None
        ``P(x, y, alpha=1.0, beta=0.0)`` for ``coneqp``, which takes ``c`` as its ``q``.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import cone_program
    >>> cone_program(np.ones((1, 3, 2)), np.eye(3, 2)).dims["s"]  # one block of order p + q
    [5]
    """

    def __init__(
        self, problem: Problem, solver: str, memory_limit: float, units: Units | None = None
    ) -> None:
        self._limits = Limits(memory_limit=memory_limit)
        if refusal := METHODS["cvxopt"].refusal(problem):
            raise ValueError(f"CVXOPT {refusal}; use nucnorm_approx")
        advice = "nucnorm_approx with method='reduced' or 'admm' needs less."
        require_memory("The cone program", 8 * plugin_floats(problem), memory_limit, advice)
        self._magnitudes = Magnitudes(problem)
        self._scaling = Scaling(problem, units or plain_units(self._magnitudes))
        self._presolve = Presolve(self._scaling.scaled)
        form = self._form = StandardForm(self._presolve.problem, solver)
        self.c, self.G, self.h, self.dims = form.c, form.G, form.h, form.dims
        self.A, self.b = form.A, form.b
        self.P = form.P if solver == "coneqp" else None

    def starting_point(self, start: Any) -> dict[str, Any]:
        """Turn the solution of a similar problem into CVXOPT's starting point.

        Parameters
        ----------
        start : Result or (n,) array_like
            In the caller's units. A result also brings its multipliers, and saves more iterations.

        Returns
        -------
        dict
            Keyword arguments: ``primalstart`` and ``dualstart`` for ``conelp``, or ``initvals`` for
            ``coneqp``.
        """
        if (point := as_warm_start(self._scaling.problem, start, "start")) is None:
            raise TypeError("start must be a Result or a vector, not None")
        parts = starting_point(self._form, self._presolve.adopt(self._scaling.scale_point(point)))
        if self._form.solver == "coneqp":
            return {"initvals": parts}
        return {
            "primalstart": {key: parts[key] for key in "xs"},
            "dualstart": {key: parts[key] for key in "yz"},
        }

    def unpack(self, solution: Mapping[str, Any], *, tol: float = 1e-5) -> Result:
        """Turn CVXOPT's answer into a result in the caller's units, and check it.

        Parameters
        ----------
        solution : dict
            What ``conelp`` or ``coneqp`` returned.
        tol : float, default 1e-5
            The tolerance for the status ``optimal``. CVXOPT's default options meet the default.

        Returns
        -------
        Result
            Its ``solve_time`` counts from the call of `cone_program`.
        """
        return warn_unless_optimal(self._checked(solution, tol))

    def _checked(self, solution: Mapping[str, Any], tol: float) -> Result:
        self._check_solution(solution)
        # A second-order cone pins down the gradient of Q only to the square root of the gap.
        is_strict, tol = not self._form.has_epigraph, as_positive("tol", tol)
        incumbent = Incumbent(self._magnitudes, tol, self._limits, is_strict=is_strict)
        course = Course(incumbent, Options(self._limits), METHODS["cvxopt"], self._scaling)
        monitor = course.monitor
        monitor.iteration = solution.get("iterations", 0)
        point = self._presolve.restore(self._form.point(*(solution[key] for key in "xyz")))
        if outcome := incumbent.examine_plainly():
            return course.result(outcome)
        try:
            if point.is_finite() and solution["x"] is not None and solution["z"] is not None:
                monitor.offer(point)
            for ray in [] if incumbent.is_optimal else [*self._presolve.rays, point]:
                monitor.examine(ray)
        except Stop as stop:
            return course.result(course.certified(stop).outcome)
        report = f"CVXOPT reported {solution['status']!r}"
        stall = Stall(f"{report}, but its answer does not pass the check")
        gap = min(solution.get(key) or np.inf for key in ("gap", "relative gap"))
        is_cut_short = (
            solution["status"] == "unknown"
            and not incumbent.is_optimal
            and can_step(self._form, solution)
        )
        if is_cut_short:
            message = "CVXOPT reached its maxiters at a point that does not pass the check"
            stall.outcome = Outcome(Status.ITERATION_LIMIT, message)
        elif gap <= tol and monitor.is_near(tol**0.5):  # it is the units that fell short
            return course.result(course.certified(course.refined(stall)).outcome)
        return course.result(course.certified(stall).outcome)

    def _check_solver(self, solver: str, P: Any) -> None:
        """Refuse a solver that was not given P, if it needs one or the problem has one."""
        is_needed = solver == "coneqp" or self._form.problem.smooth.is_curved
        if solver in _SOLVERS and solver != self._form.solver and is_needed and P is None:
            raise ValueError(
                f"this program was made for {self._form.solver}, but was given to {solver}; "
                f"call cone_program with solver={solver!r}"
            )

    def _check_solution(self, solution: Any) -> None:
        if not isinstance(solution, Mapping) or not {"x", "y", "z", "status"} <= set(solution):
            raise TypeError("solution must be the dictionary that conelp or coneqp returned")
        if "residual as primal infeasibility certificate" in solution:  # only conelp reports it
            self._check_solver("conelp", None)
        for key, like in (("x", self.c), ("y", self.b), ("z", self.h)):
            if solution[key] is not None and len(solution[key]) != len(like):
                raise ValueError(f"solution['{key}'] has the wrong length for this program")


def cone_program(
    A: Any = None,
    B: Any = None,
    *,
    terms: Any = (),
    constraints: Any = (),
    complex_variables: bool = False,
    Q: Any = None,
    x0: Any = None,
    c: Any = None,
    G: Any = None,
    h: Any = None,
    dims: Mapping[str, Any] | None = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = None,
    solver: str = "conelp",
    memory_limit: float | None = None,
) -> ConeProgram:
    """Write the problem of `nucnorm_approx` as a cone program for CVXOPT.

    The nuclear norm of X is the least ``(tr U + tr V) / 2`` for which ``[[U, X'], [X, V]]`` is
    positive semidefinite, and each norm gets such a block. The constraint map is a function, so
    no large matrix is built.

    Parameters
    ----------
    A, B, terms, constraints, complex_variables, Q, x0, c, G, h, dims, A_eq, b_eq, bounds : optional
        As in `nucnorm_approx`.
    solver : {"conelp", "coneqp"}, default "conelp"
        The CVXOPT function to be called. For ``conelp``, the squares become a second-order
        cone.
    memory_limit : float, optional
        As in `nucnorm_approx`.

    Returns
    -------
    ConeProgram

    Examples
    --------
    >>> from cvxopt import solvers
    >>> from nucnorm_kkt import cone_program, make_kktsolver
    >>> program = cone_program([[[1, 0], [0, 1]]], [[1, 2], [0, 1]])
    >>> raw = solvers.conelp(
    ...     program.c, program.G, program.h, program.dims, program.A, program.b,
    ...     kktsolver=make_kktsolver(program), options={"show_progress": False})
    >>> round(program.unpack(raw).objective, 4)
    2.0
    """
    as_choice("solver", solver, _SOLVERS)
    problem = build_problem(
        A,
        B,
        terms=terms,
        constraints=constraints,
        complex_variables=complex_variables,
        Q=Q,
        x0=x0,
        c=c,
        G=G,
        h=h,
        dims=dims,
        A_eq=A_eq,
        b_eq=b_eq,
        bounds=bounds,
    )
    return ConeProgram(problem, solver, as_memory_limit(memory_limit))


def make_kktsolver(
    program: ConeProgram, factorization: str = "auto"
) -> Callable[[dict[str, Any]], Solve]:
    """Return the ``kktsolver`` argument of ``conelp`` or ``coneqp`` for a program.

    It solves CVXOPT's Newton equations through one positive definite system of order n, as in
    section 3.2 of Liu and Vandenberghe (2009).

    Parameters
    ----------
    program : ConeProgram
        From `cone_program`.
    factorization : {"auto", "cholesky", "qr"}, default "auto"
        How that system is factored. QR is slower, and keeps twice as many digits. ``"auto"``
        takes Cholesky, and QR at any iteration where the condition number is over 1e13.

    Returns
    -------
    callable
        ``kktsolver(W)``, which returns ``f(x, y, z)`` as CVXOPT's manual describes. It holds
        scratch memory, so make one for each thread.

    Examples
    --------
    >>> from cvxopt import solvers
    >>> from nucnorm_kkt import cone_program, make_kktsolver
    >>> program = cone_program([[[1.0]]], Q=1.0, x0=[3.0], solver="coneqp")
    >>> raw = solvers.coneqp(
    ...     program.P, program.c, program.G, program.h, program.dims, program.A, program.b,
    ...     kktsolver=make_kktsolver(program, "qr"), options={"show_progress": False})
    >>> print(program.unpack(raw).x.round(3))
    [2.5]
    """
    if not isinstance(program, ConeProgram):
        raise TypeError(f"program must come from cone_program(), not be a {type(program).__name__}")
    factor = KKTSolver(program._form, as_choice("factorization", factorization, FACTORIZATIONS))
    return functools.partial(_factor_for_caller, program, factor)


def _factor_for_caller(program: ConeProgram, factor: KKTSolver, W: dict[str, Any]) -> Solve:
    caller = sys._getframe(1)  # CVXOPT has no other way to say which solver it is
    if caller.f_globals.get("__name__") == "cvxopt.coneprog":
        program._check_solver(caller.f_code.co_name, caller.f_locals.get("P"))
    return factor(W)
