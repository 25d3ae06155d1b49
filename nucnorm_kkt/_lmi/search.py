"""Tangent and lift, restarted where it stalls."""

from collections.abc import Callable

import numpy as np

from .._limits import Budget
from .._progress import IterationLog
from .._status import StringEnum
from .._validation import Array
from .problem import LMISystem, evaluate
from .relaxation import LMICertificate, find_certificate, minimize_trace
from .tangent import tangent_step

# A run has stalled when its distance has not halved in this many steps. Some problems converge
# slowly from every start, so each restart waits a little longer.
_FIRST_PATIENCE = 10
_PATIENCE_GROWTH = 1.05
# The stiffness of the steps in each run, by turns. No one value is best for every problem.
SCALED_STEPS = (100.0, 10.0, 1000.0, 3.0)
PLAIN_STEPS = (np.inf,)
_DIVERGED = 1e14  # beyond this the constant terms are lost in rounding
_SMALL_WEIGHT = 1e-4  # of blocks with no rank bound; it keeps the minimizers bounded


class LMIStatus(StringEnum):
    """How a search ended. Each member equals its lower-case name as a string.

    Examples
    --------
    >>> from nucnorm_kkt import LMIStatus, rank_lmi
    >>> rank_lmi([lambda x: [[x[0]]]], [0], variables=1).status == LMIStatus.FEASIBLE == "feasible"
    True
    """

    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    NOT_CONVERGED = "not_converged"


def estimate_memory(variables: int, entries: int) -> float:
    """Return the bytes needed for constraints with this many entries in all."""
    return 200.0 * (variables + 1) * (entries + variables)


class TangentSearch:
    """A search for a point whose `excess`, its violation over the tolerance, is at most one.

    After `run`, `best` is the point of least excess.
    """

    def __init__(
        self,
        problem: LMISystem,
        excess: Callable[[Array], float],
        budget: Budget,
        rng: np.random.Generator,
        stiffnesses: tuple[float, ...] = SCALED_STEPS,
        verbose: bool = False,
    ) -> None:
        self.stiffnesses = stiffnesses
        self.log = IterationLog(
            verbose, {"iteration": "d", "restarts": "d", "violation/tol": ".1e"}
        )
        self.problem, self.excess, self.budget, self.rng = problem, excess, budget, rng
        self.origin = problem.onto_equalities(np.zeros(problem.variables))
        self.best, self.least_excess = self.origin, np.inf
        self.restarts = 0
        self.certificate: LMICertificate | None = None
        self._sought_certificate = False

    @property
    def status(self) -> LMIStatus:
        if self.least_excess <= 1:
            return LMIStatus.FEASIBLE
        return LMIStatus.NOT_CONVERGED if self.certificate is None else LMIStatus.INFEASIBLE

    @property
    def _is_over(self) -> bool:
        return self.status != LMIStatus.NOT_CONVERGED or self.budget.is_spent

    def run(self, start: Array | None, max_restarts: int | None) -> None:
        """Search from the start, or from the trace heuristic. None restarts is no limit."""
        if start is None and self.budget.used < self.budget.max_iter:
            x = self._relax(self._weights(lambda F, rank: np.eye(len(F)), self.origin))
        else:
            start = self.origin if start is None else start
            self._record(start)
            x = self.problem.onto_equalities(start)
        while True:
            is_last = self.restarts == max_restarts
            patience = _FIRST_PATIENCE * _PATIENCE_GROWTH**self.restarts
            x = self._descend(x, np.inf if is_last else patience)
            if self._is_over:
                return
            self._seek_certificate()
            if is_last or self._is_over or not self.problem.basis.size:
                return
            self.restarts += 1
            x = self._restart(x)

    def _descend(self, x: Array, patience: float) -> Array:
        """Take tangent steps until they stall, and return the nearest point that they met."""
        nearest, least_distance = x, np.inf
        milestone, waited = np.inf, 0
        stiffness = self.stiffnesses[self.restarts % len(self.stiffnesses)]
        while not self._is_over and waited < patience:
            following, distance = tangent_step(self.problem, x, stiffness)
            self.budget.used += 1
            if distance < least_distance:
                nearest, least_distance = x, distance
            waited += 1
            if distance < milestone / 2:
                milestone, waited = distance, 0
            if not np.abs(following).max(initial=0) < _DIVERGED:
                break
            self._record(following)
            if np.array_equal(following, x):
                break
            x = following
        return nearest

    def _restart(self, x: Array) -> Array:
        """Return a new start: by turns a reweighted trace, random weights and a perturbed point."""
        kind = self.restarts % 3
        if kind == 1:
            return self._relax(self._weights(_reweighted, x))
        if kind == 2:
            return self._relax(self._weights(self._random_weight, x))
        return self._perturbed(x)

    def _weights(self, weigh: Callable[[Array, int], Array], x: Array) -> list[Array]:
        return [
            weigh(evaluate(F, x), rank) if rank < F.shape[1] else _SMALL_WEIGHT * np.eye(rank)
            for F, rank in zip(self.problem.blocks, self.problem.ranks, strict=True)
        ]

    def _random_weight(self, F: Array, rank: int) -> Array:
        factor = self.rng.standard_normal((len(F), len(F) - rank))
        return factor @ factor.T / len(F) + _SMALL_WEIGHT * np.eye(len(F))

    def _perturbed(self, x: Array) -> Array:
        size = np.sqrt(sum(np.sum(evaluate(F, x) ** 2) for F in self.problem.blocks))
        z = self.rng.standard_normal(self.problem.basis.shape[1:])
        return x + self.problem.basis @ z * (max(size, 1) / np.sqrt(max(len(z), 1)))

    def _relax(self, weights: list[Array]) -> Array:
        self.budget.used += 1
        x = minimize_trace(self.problem, self.origin, weights, self.budget.limits)
        if x is None:
            self._seek_certificate()
            x = self._perturbed(self.origin) if self.restarts else self.origin
        self._record(x)
        return x

    def _seek_certificate(self) -> None:
        if not self._sought_certificate:
            self._sought_certificate = True
            self.certificate = find_certificate(self.problem, self.origin, self.budget.limits)

    def _record(self, x: Array) -> None:
        excess = self.excess(x)
        self.log.row(self.budget.used, self.restarts, excess)
        if excess < self.least_excess:
            self.best, self.least_excess = x, excess


def _reweighted(F: Array, rank: int) -> Array:
    """Return the gradient of log det(F + δI), which spares the large eigenvalues."""
    eigenvalues, vectors = np.linalg.eigh(F)
    eigenvalues = np.maximum(eigenvalues, 0)
    delta = max(eigenvalues[-rank - 1], _SMALL_WEIGHT * eigenvalues[-1]) or 1.0
    return (vectors * (delta / (eigenvalues + delta))) @ vectors.T
