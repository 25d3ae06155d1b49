"""The public face of the plugin: the arguments of ``conelp`` and ``coneqp``."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from .._memory import as_memory_limit, require_memory
from .._problem.build import build_problem
from .._problem.centring import closer_units, find_scaling
from .._problem.degeneracy import FullRank
from .._problem.feasibility import settle_feasibility
from .._problem.model import Problem
from .._problem.referee import Referee
from .._problem.report import Outcome
from .._problem.result import Result
from .._problem.scaling import Scaling
from .._status import Status, warn_unless_optimal
from .._validation import as_choice, as_positive
from .kkt import FACTORIZATIONS, KKTSolver, Solve
from .searches import search_point, search_ray
from .standard_form import StandardForm, plugin_floats

# CVXOPT's default options stop at an absolute gap of 1e-7, which the default tolerance must admit.
_FLOOR = 0.1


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
    """

    def __init__(self, problem: Problem, solver: str, memory_limit: float) -> None:
        self._start = time.perf_counter()
        advice = "nucnorm_approx with method='reduced' or 'admm' needs less."
        require_memory("The cone program", 8 * plugin_floats(problem), memory_limit, advice)
        self._scaling = find_scaling(problem)
        self._full_rank = FullRank(self._scaling.scaled)
        form = self._form = StandardForm(self._full_rank.problem, solver)
        self.c, self.G, self.h, self.dims = form.c, form.G, form.h, form.dims
        self.A, self.b = form.A, form.b
        self.P = form.P if solver == "coneqp" else None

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
        return warn_unless_optimal(self._judge(solution, tol))

    def _judge(self, solution: Mapping[str, Any], tol: float) -> Result:
        self._check_solution(solution)
        referee = self._referee(self._scaling, as_positive("tol", tol))
        point = self._full_rank.restore(self._form.point(*(solution[key] for key in "xyz")))
        proofs = [referee.examine_plainly(), *map(referee.examine, self._full_rank.rays)]
        if point.is_finite() and solution["x"] is not None and solution["z"] is not None:
            referee.grade(point)
        if referee.is_optimal:
            referee = self._closer(referee)
        elif point.is_finite():
            proofs.append(referee.examine(point, referee.tol))
        doubt = f"CVXOPT reported {solution['status']!r}, but its answer does not pass the check"
        outcome = next(filter(None, proofs), Outcome(Status.INACCURATE, doubt))
        if outcome.status != Status.INFEASIBLE:
            if not referee.is_optimal and outcome.status != Status.UNBOUNDED:
                outcome = search_ray(referee) or outcome
            outcome = settle_feasibility(referee, search_point, outcome.status) or outcome
        return referee.result(outcome, solution.get("iterations", 0), "cvxopt", self._start)

    def _referee(self, scaling: Scaling, tol: float) -> Referee:
        # A second-order cone pins down the gradient of Q only to the square root of the gap.
        return Referee(scaling, tol, strict=not self._form.has_epigraph, floor=_FLOOR)

    def _closer(self, first: Referee) -> Referee:
        """Judge again around the solution, if the centre was so far off as to inflate the size."""
        best = first.best
        if not (best and (units := closer_units(first.scaling, best, first.tol, is_final=True))):
            return first
        referee = self._referee(Scaling(first.problem, units), first.tol)
        referee.grade_unscaled(best.point)
        return referee

    def _check_solution(self, solution: Any) -> None:
        if not isinstance(solution, Mapping) or not {"x", "y", "z", "status"} <= set(solution):
            raise TypeError("solution must be the dictionary that conelp or coneqp returned")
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
    >>> program = cone_program([[[1, 0], [0, 1]]], [[1, 2], [0, 1]])
    >>> raw = cvxopt.solvers.conelp(
    ...     program.c, program.G, program.h, program.dims, program.A, program.b,
    ...     kktsolver=make_kktsolver(program), options={"show_progress": False})
    >>> round(program.unpack(raw).objective, 4)
    2.0
    """
    as_choice("solver", solver, ("conelp", "coneqp"))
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
    """
    if not isinstance(program, ConeProgram):
        raise TypeError(f"program must come from cone_program(), not be a {type(program).__name__}")
    return KKTSolver(program._form, as_choice("factorization", factorization, FACTORIZATIONS))
