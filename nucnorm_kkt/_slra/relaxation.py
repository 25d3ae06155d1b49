"""Problem (NNM): the nuclear norm of S(p̂) plus gamma times the misfit."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._driver import solve
from .._linalg import singular_values
from .._operators import append_variables
from .._planning import make_options, make_plan
from .._problem.build import build_problem
from .._problem.report import as_warm_start
from .._problem.result import Result
from .._status import Status
from .._validation import Array, Sparse, as_rows
from .misfit import Misfit
from .structure import Structure


@dataclass(frozen=True, eq=False)
class RelaxationResult:
    """The result of `slra_regularized` or `slra_bounded`.

    Attributes
    ----------
    parameters : (n,) ndarray
        The approximation p̂.
    matrix : (rows, columns) ndarray
        The structured matrix S(p̂).
    singular_values : (min(rows, columns),) ndarray
    rank : int
        The number of them above the accuracy of the solve, as in `Result`.
    nuclear_norm, misfit : float
    objective : float
        What was minimized: ``nuclear_norm + gamma * misfit``, or with a bound the misfit.
        It is ``inf`` if the status is ``infeasible``.
    gamma : float
        The weight of the misfit. With a bound, the one that trades the two off at the solution.
    status : Status
    iterations : int
        Of all the convex solves together.
    """

    parameters: Array
    matrix: Array = field(repr=False)
    singular_values: Array = field(repr=False)
    rank: int
    nuclear_norm: float
    misfit: float
    objective: float
    gamma: float
    status: Status
    iterations: int


class Relaxation:
    """(NNM) for any weight on the misfit, in the correction p̂ - p. Solves start from the last.

    The misfit is bounded by epigraph variables, unless it is ``squared``. The squared 2-norm
    traces the same curve, with gamma = 2 weight misfit, and needs no cone.
    """

    def __init__(
        self,
        structure: Structure,
        misfit: Misfit,
        method: Any,
        settings: dict[str, Any],
        *,
        G: Any = None,
        h: Any = None,
        squared: bool = False,
    ) -> None:
        self.structure, self.misfit, self.squared = structure, misfit, squared
        G, h = as_rows("G", G, "h", h, misfit.n)
        self._admits_data = bool((G @ misfit.p <= h).all())
        A, L = structure.operator(), misfit.root()
        cone, added = _epigraph(L[:0] if squared else L, misfit.norm)
        reach = np.append(np.where(misfit.fixed, 0, np.inf), np.full(added, np.inf))
        self._problem = build_problem(
            append_variables(A, added),
            -A.apply(misfit.p) - structure.constant,
            Q=L.T @ L if squared else None,
            c=np.append(np.zeros(misfit.n), np.ones(added)),
            G=sparse.vstack(
                [sparse.hstack([sparse.csr_array(G), sparse.csr_array((len(h), added))]), cone]
            ),
            h=np.append(h - G @ misfit.p, np.zeros(cone.shape[0])),
            dims={"l": len(h), "q": [cone.shape[0]]} if misfit.norm == 2 and added else None,
            bounds=(-reach, reach),
        )
        self._method = method
        self._options = make_options(self._method, **settings)
        self.tol = make_plan(self._problem, method, self._options).tol
        self.last: Result | None = None
        self.iterations = 0

    def solve(self, weight: float) -> RelaxationResult:
        """Solve without a warning. The solver's own result is then ``last``."""
        smooth = self._problem.smooth
        problem = replace(
            self._problem, smooth=replace(smooth.weighted(weight), c=weight * smooth.c)
        )
        self.last = solve(problem, self._method, self._options, as_warm_start(problem, self.last))
        self.iterations += self.last.iterations
        parameters = self.misfit.p + self.last.x[: self.misfit.n]
        gamma = 2 * weight * self.misfit(parameters) if self.squared else weight
        return self.describe(parameters, gamma, self.last.status)

    def unchanged(self) -> RelaxationResult | None:
        """Return the data as the solution for an infinite gamma, if they are whole and feasible."""
        if not self._admits_data or self.misfit.missing.any():
            return None
        return self.describe(self.misfit.p, np.inf, Status.OPTIMAL)

    def least_misfit(self) -> float:
        """Return a lower bound on the misfit that the inequalities alone enforce."""
        if self._admits_data:
            return 0.0
        result = solve(replace(self._problem, norms=()), self._method, self._options)
        return result.objective - result.gap if result.status == Status.OPTIMAL else 0.0

    def describe(self, parameters: Array, gamma: float, status: Status) -> RelaxationResult:
        matrix, misfit = self.structure.apply(parameters), self.misfit(parameters)
        sigma = singular_values(matrix)
        norm = float(sigma.sum())
        objective = norm + (gamma * misfit if misfit else 0.0)
        return RelaxationResult(
            parameters=parameters,
            matrix=matrix,
            singular_values=sigma,
            rank=int(np.sum(sigma > 10 * self.tol * objective)),
            nuclear_norm=norm,
            misfit=misfit,
            objective=np.inf if status == Status.INFEASIBLE else objective,
            gamma=gamma,
            status=status,
            iterations=self.iterations,
        )

    def typical_weight(self, rank: int = 0) -> float:
        """Return the weight at which keeping the data costs about as much as dropping them.

        If squared, it is the one that would shrink an unstructured matrix to the given rank.
        """
        sigma = singular_values(self.structure.apply(self.misfit.p))
        distance = self.misfit(np.zeros(self.misfit.n))
        if not (sigma[0] and distance):
            return 1.0
        if not self.squared:
            return float(sigma.sum() / distance)
        return float(np.sum((sigma / distance) ** 2) / (2 * max(sigma[rank], 1e-6 * sigma[0])))


def _epigraph(L: Sparse, norm: float) -> tuple[Sparse, int]:
    """Return the rows of G that bound ‖L x‖ by the sum of new variables, and their number."""
    count = L.shape[0]
    if not count:
        return L, 0
    if norm == 2:
        return -sparse.bmat([[None, sparse.identity(1)], [L, None]]), 1
    bounds = sparse.identity(count) if norm == 1 else sparse.csr_array(np.ones((count, 1)))
    return sparse.bmat([[L, -bounds], [-L, -bounds]]), bounds.shape[1]
