"""Problems (NNM) and (RLRA): the nuclear norm of S(p̂) against the misfit."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._limits import Limits
from .._linalg import numerical_rank, singular_values
from .._memory import require_memory
from .._operators import append_variables
from .._problem.result import Result
from .._solve import solve_quietly
from .._status import Status, SuccessMixin
from .._terms import L1Norm, L2Norm, NuclearNorm, SumSquares
from .._validation import Array, as_rows
from .misfit import Misfit
from .structure import AffineStructure

_LEAST_COPIES = 12  # of the matrix, that even the leanest method holds


@dataclass(frozen=True, eq=False)
class RelaxationResult(SuccessMixin):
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
    success : bool
        Whether the status is ``optimal``.
    message : str
        Why the solve ended.
    iterations : int
    solve_time : float
        Wall-clock seconds.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import hankel_structure, slra_regularized
    >>> result = slra_regularized(hankel_structure(2, 2), [2, np.nan, 2], 10, norm=1)
    >>> print(result.success, round(result.objective, 3))
    True 4.0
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
    message: str = ""
    solve_time: float = 0.0


class Relaxation:
    """The pieces of both problems, in the variable p̂, for solves that share one call's limits.

    The ∞-norm is bounded by one more variable. The ``squared`` 2-norm traces the same curve as the
    2-norm, with gamma = 2 weight misfit, and needs no cone.
    """

    def __init__(
        self,
        structure: AffineStructure,
        misfit: Misfit,
        method: Any,
        limits: Limits,
        *,
        G: Any = None,
        h: Any = None,
        squared: bool = False,
    ) -> None:
        self.structure, self.misfit, self.method, self.limits = structure, misfit, method, limits
        self.squared, self.iterations = squared, 0
        self.last: Result | None = None
        size = 8 * _LEAST_COPIES * structure.constant.size
        require_memory("the structured matrix's nuclear norm", size, limits.memory_limit)
        G, h = as_rows("G", G, "h", h, misfit.n)
        self._admits_data = bool((G @ misfit.p <= h).all())
        self._L = misfit.root()
        self._added = int(misfit.norm == np.inf and not squared)
        centre = np.pad(misfit.p, (0, self._added))
        reach = np.append(np.where(misfit.fixed, 0, np.inf), [np.inf] * self._added)
        self._norm = NuclearNorm(
            append_variables(structure.operator(), self._added), -structure.constant
        )
        if self._added:
            L, ones = self._L, np.ones((self._L.shape[0], 1))
            G = sparse.bmat([[sparse.csr_array(G), None], [L, -ones], [-L, -ones]])
            h = np.concatenate([h, L @ misfit.p, -L @ misfit.p])
        self._constraints = {"G": G, "h": h, "bounds": (centre - reach, centre + reach)}

    def penalized(self, weight: float) -> RelaxationResult:
        """Minimize the nuclear norm plus this multiple of the misfit, or of its square."""
        solution = self._solve(weight, [self._norm], warm_start=self.last)
        misfit = self.misfit(solution.x[: self.misfit.n])
        gamma = 2 * weight * misfit if self.squared else weight
        return self._describe(solution, gamma, solution.norms[0].value + gamma * misfit)

    def bounded(self, bound: float) -> RelaxationResult:
        """Minimize the misfit within a bound on the nuclear norm."""
        solution = self._solve(1.0, [], constraints=[self._norm <= bound])
        misfit, multiplier = self.misfit(solution.x[: self.misfit.n]), solution.norms[0].multiplier
        gamma = (2 * misfit if self.squared else 1) / multiplier if multiplier else np.inf
        return self._describe(solution, gamma, misfit)

    def unchanged(self) -> RelaxationResult | None:
        """Return the data as the solution for an infinite gamma, if they are whole and feasible."""
        if not self._admits_data or self.misfit.missing.any():
            return None
        sigma = self._spectrum
        return RelaxationResult(
            parameters=self.misfit.p,
            matrix=self.structure.apply(self.misfit.p),
            singular_values=sigma,
            rank=numerical_rank(sigma, self.limits.tol or 0.0),
            nuclear_norm=float(sigma.sum()),
            misfit=0.0,
            objective=0.0,
            gamma=np.inf,
            status=Status.OPTIMAL,
            iterations=0,
            message="the data need no correction",
            solve_time=self.limits.elapsed,
        )

    def typical_weight(self, rank: int) -> float:
        """Return the weight at which keeping the data costs about as much as dropping them.

        If squared, it is the one that would shrink an unstructured matrix to the given rank.
        """
        sigma, distance = self._spectrum, self.misfit(np.zeros(self.misfit.n))
        if not (sigma[0] and distance):
            return 1.0
        if not self.squared:
            return float(sigma.sum() / distance)
        return float(np.sum((sigma / distance) ** 2) / (2 * max(sigma[rank], 1e-6 * sigma[0])))

    @cached_property
    def _spectrum(self) -> Array:
        return singular_values(self.structure.apply(self.misfit.p))

    def _solve(self, weight: float, terms: list[Any], **others: Any) -> Result:
        if not self._added:
            Term = SumSquares if self.squared else L1Norm if self.misfit.norm == 1 else L2Norm
            terms = [*terms, Term(self._L, self._L @ self.misfit.p, weight)]
        self.last = solve_quietly(
            terms=terms,
            c=np.append(np.zeros(self.misfit.n), np.full(self._added, weight)),
            **self._constraints,
            **others,
            method=self.method,
            **self.limits.keywords(),
        )
        self.iterations += self.last.iterations
        return self.last

    def _describe(self, solution: Result, gamma: float, objective: float) -> RelaxationResult:
        parameters = np.where(self.misfit.fixed, self.misfit.p, solution.x[: self.misfit.n])
        return RelaxationResult(
            parameters=parameters,
            matrix=self.structure.apply(parameters),
            singular_values=solution.singular_values,
            rank=solution.rank,
            nuclear_norm=solution.norms[0].value,
            misfit=self.misfit(parameters),
            objective=np.inf if solution.status == Status.INFEASIBLE else objective,
            gamma=gamma,
            status=solution.status,
            iterations=self.iterations,
            message=solution.message,
            solve_time=self.limits.elapsed,
        )
