"""What a solve returns."""

from dataclasses import dataclass

import numpy as np

from .._status import Status
from .._validation import Array
from .check import Grade
from .model import Point, Problem


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The solution of a nuclear norm problem, in the caller's units.

    At an optimum, ``2 Q (x - x0) + c + A*(Z) + G' z + A_eq' y - z_lower + z_upper = 0``.

    Attributes
    ----------
    x : (n,) ndarray
        The solution; with any status but ``optimal``, the best point that was seen.
    objective : float
        The objective at ``x``; ``inf`` if infeasible and ``-inf`` if unbounded.
    matrix : (p, q) ndarray
        ``A(x) - B``.
    singular_values : (min(p, q),) ndarray
        Those of ``matrix``, largest first.
    rank : int
        The number of singular values above ``10 * tol`` times their sum, or times a thousandth
        of the size of the data if that is more.
    Z : (p, q) ndarray
        The dual matrix. Its spectral norm is at most one, and at an optimum its inner product
        with ``matrix`` is the nuclear norm.
    z, y : ndarray
        The multipliers of the rows of ``G`` and of ``A_eq``. If the status is ``infeasible``,
        they and the next two are the proof.
    z_lower, z_upper : (n,) ndarray
        The multipliers of the bounds.
    ray : (n,) ndarray or None
        If the status is ``unbounded``, a direction in which ``x`` stays feasible and the
        objective falls at a rate of at least one.
    gap, relative_gap : float
        The duality gap, and its ratio to the objective.
    primal_residual, dual_residual : float
        The relative errors in the constraints, and in the equation above.
    status : Status
        ``optimal`` only if ``relative_gap`` and both residuals are at most ``tol``.
    message : str
        Why the solve ended.
    iterations : int
    method : str
        The method that ran last.
    solve_time : float
        Wall-clock seconds.
    """

    x: Array
    objective: float
    matrix: Array
    singular_values: Array
    rank: int
    Z: Array
    z: Array
    y: Array
    z_lower: Array
    z_upper: Array
    ray: Array | None
    gap: float
    relative_gap: float
    primal_residual: float
    dual_residual: float
    status: Status
    message: str
    iterations: int
    method: str
    solve_time: float

    def __repr__(self) -> str:
        p, q = self.matrix.shape
        return (
            f"Result: {self.status}, objective {self.objective:.8g}\n"
            f"  {self.x.size} variables; {p} x {q} matrix of rank {self.rank}\n"
            f"  relative gap {self.relative_gap:.1e}; residuals {self.primal_residual:.1e} "
            f"(primal), {self.dual_residual:.1e} (dual)\n"
            f"  method {self.method!r}: {self.iterations} iterations, {self.solve_time:.3g} s"
        )


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a solve ended, with the proof if there is no solution."""

    status: Status
    message: str
    multipliers: Point | None = None
    ray: Array | None = None


def make_result(
    problem: Problem,
    grade: Grade,
    outcome: Outcome,
    *,
    rank_floor: float,
    tol: float,
    iterations: int,
    method: str,
    solve_time: float,
) -> Result:
    dual, sigma = outcome.multipliers or grade.point, grade.singular_values
    below, above, z = np.split(dual.z, [len(problem.bounded_below), problem.bound_rows])
    z_lower, z_upper = np.zeros(problem.n), np.zeros(problem.n)
    z_lower[problem.bounded_below], z_upper[problem.bounded_above] = below, above
    limits = {Status.INFEASIBLE: np.inf, Status.UNBOUNDED: -np.inf}
    return Result(
        x=grade.point.x,
        objective=limits.get(outcome.status, grade.objective),
        matrix=grade.matrix,
        singular_values=sigma,
        rank=int(np.sum(sigma > 10 * tol * max(sigma.sum(), rank_floor))),
        Z=dual.Z,
        z=z,
        y=dual.y,
        z_lower=z_lower,
        z_upper=z_upper,
        ray=outcome.ray,
        gap=grade.gap,
        relative_gap=grade.relative_gap,
        primal_residual=grade.primal_residual,
        dual_residual=grade.dual_residual,
        status=outcome.status,
        message=outcome.message,
        iterations=iterations,
        method=method,
        solve_time=solve_time,
    )


def point_of(problem: Problem, result: Result) -> Point:
    """Undo `make_result`, for a problem with the same shapes."""
    bounds = [result.z_lower[problem.bounded_below], result.z_upper[problem.bounded_above]]
    return Point(result.x, result.Z, np.concatenate([*bounds, result.z]), result.y)
