"""Candidate models: from a subspace and an order, refined, and scored."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from ..._models.recursion import spectral_radius
from ..._parallel import run_jobs
from ..._validation import Array, Mask
from ..subspaces.factorization import Factorization, Subspace
from .estimate import Estimate, Experiment, LocalCoordinates, count_measured
from .kalman import kalman_gain, stabilize
from .least_squares import (
    EXACT,
    equalizer,
    largest_usable_radius,
    minimize_error,
    solve_linear,
    standard_deviations,
)
from .scores import GOOD_ERROR, information_criterion, relative_errors, whiten

# The errors' weights come from the errors, so they are renewed until they grow less than this.
_SETTLED = 1.2
_ROUNDS = 5
_HELD_BACK = 1.1  # a ratio of variances that a chance disturbance seldom gives
_FASTER = 0.3  # where an added lag starts, as a share of the slowest

Spread = tuple[Estimate, Array]  # a model, and the axes of an ellipsoid about it


@dataclass(frozen=True)
class Candidate:
    estimate: Estimate
    source: int  # the index of the subspace that it came from
    refinement: str | None
    stabilized: bool
    score: float  # lower is better
    error: float  # the mean square error
    memory: float  # the errors' variance over their innovation's

    @property
    def order(self) -> int:
        return len(self.estimate.A)

    @property
    def slowest(self) -> float:
        """One over the lowest corner frequency: the longest lag in samples, and at least 1."""
        rates = np.abs(np.log(np.linalg.eigvals(self.estimate.A) + 1e-9j))
        return float(1 / rates.min(initial=1))

    def halves_error_of(self, other: "Candidate") -> bool:
        return 4 * self.error < other.error  # they are squares


def best_of(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda c: (c.error >= EXACT, c.score))


def exact_among(candidates: list[Candidate]) -> list[Candidate]:
    return [candidate for candidate in candidates if candidate.error < EXACT]


def attempt(make: Callable[..., Candidate], *arguments: Any) -> Candidate | None:
    """Return the candidate that a method of `Fitter` makes, or None if it overflows."""
    try:
        with np.errstate(over="raise", invalid="raise"):
            candidate = make(*arguments)
    except (FloatingPointError, np.linalg.LinAlgError):
        return None
    return candidate if np.isfinite(candidate.score) else None


def attempts(
    make: Callable[..., Candidate], jobs: Iterable[tuple[Any, ...]], executor: Any = None
) -> list[Candidate]:
    """Return the candidates, one for each tuple of arguments, that do not overflow."""
    return list(filter(None, run_jobs(attempt, ((make, *job) for job in jobs), executor)))


@dataclass(frozen=True)
class Fitter:
    """Makes and scores candidates for one record."""

    record: list[Experiment]
    validation: list[Experiment] | None
    innovations: Factorization  # with past outputs among the instruments, for Kalman gains
    inputs: int  # not counting the constant
    feedthrough: bool
    stable: bool
    rest: Array | None = None  # the inputs that held each experiment in equilibrium at its start
    drift: bool = True
    whitens: bool = True  # False scores the simulation error as it is
    feedback: bool = False
    filled: int = 0  # input values that were missing
    brief: bool = False  # True refines only as far as it takes to compare models
    predicts: bool = False  # True judges every model by its predictions

    @property
    def count(self) -> int:
        """The number of measured output values."""
        return int(count_measured(self.record).sum())

    @property
    def samples(self) -> int:
        """The length of the longest experiment."""
        return max(len(experiment.y) for experiment in self.record)

    def parameters(self, order: int) -> int:
        outputs, levels = self.record[0].y.shape[1], int(self._constant[self.inputs + 1 :].sum())
        starts = len(self.record) * (self.rest is None)
        return order * (self.inputs + outputs + starts) + outputs * levels

    def from_subspace(self, subspace: Subspace, order: int, source: int) -> Candidate:
        """Take A and C by shift invariance, and B, D and x0 by least squares."""
        p, m = self.record[0].y.shape[1], self.record[0].u.shape[1]
        found, C = subspace.shift(order, p)
        A = stabilize(found) if self.stable else found
        B, K, x0 = np.zeros((order, m)), np.zeros((order, p)), np.zeros((len(self.record), order))
        estimate = Estimate(A, B, C, np.zeros((p, m)), K, x0)
        if not self.simulates(A):
            estimate = self._with_gain(estimate)
        estimate = self._fit_linear(estimate, np.ones((p, 1, 1)))
        return self._score(estimate, source, None, A is not found)

    def refine(self, start: Candidate, kind: str) -> Candidate:
        """Minimize the error of this kind over the whole model, from a subspace model."""
        estimate = start.estimate
        if kind == "prediction":
            estimate = self._with_gain(estimate)
            estimate = self._fit_linear(estimate, equalizer(start.estimate, self.record))
        elif self._is_usable(estimate.A):
            estimate = estimate.without_gain()
        filters = self._filters(estimate, kind)
        # Under feedback, an error in the noise's filter biases the plant too.
        is_coupled = self.feedback and kind == "whitened" and start.error > GOOD_ERROR
        rounds, settled = (4 * _ROUNDS, 1 + 0.2 / self.count) if is_coupled else (_ROUNDS, _SETTLED)
        for _ in range(1 if self.brief else rounds):
            before = filters
            estimate = minimize_error(self._coordinates(estimate), self.record, filters, self.brief)
            filters = self._filters(estimate, kind)
            if np.max(filters[:, -1, -1] / before[:, -1, -1]) < settled:
                break
        A = stabilize(estimate.A) if self.stable else estimate.A
        stabilized = A is not estimate.A
        if stabilized:
            estimate = replace(estimate, A=A)
            if not self._is_usable(A - estimate.K @ estimate.C):
                estimate = self._with_gain(estimate)
            estimate = self._fit_linear(estimate, filters)
        if not self._is_usable(estimate.A) and not estimate.K.any():
            estimate = self._fit_linear(self._with_gain(estimate), filters)
        if kind != "simulation" and self.simulates(estimate.A):
            # These errors hardly see the level or the first samples.
            estimate = self._fit_level(estimate)
        return self._score(estimate, start.source, kind, start.stabilized or stabilized)

    def grown(self, start: Candidate, highest: int, kind: str) -> list[Candidate]:
        """Add faster lags while they pay. A subspace misses them on a finely sampled step."""

        def with_faster_lag(model: Candidate) -> Candidate:
            filters = self._filters(model.estimate.without_gain(), "whitened")
            estimate = self._fit_linear(self._with_lag(model, _FASTER), filters)
            return self.refine(replace(model, estimate=estimate), kind)

        models, p = [start], len(start.estimate.C)
        while (
            self.simulates(start.estimate.A) and start.error > EXACT and start.order + p <= highest
        ):
            models += attempts(with_faster_lag, [(start,)])
            if best_of(models) is start:
                break
            start = models[-1]
        return models[1:]

    def spread(self, model: Candidate) -> Spread:
        """Return the model with its `standard_deviations`, for errors that are made white."""
        estimate = model.estimate
        filters = self._filters(estimate, "prediction" if estimate.K.any() else "whitened")
        return estimate, standard_deviations(self._coordinates(estimate), self.record, filters)

    def spread_with_hidden_lag(self, model: Candidate, ratio: float, share: float) -> Spread:
        """Return the `spread` if each output may have one more lag, with a share of its gain.

        The lag is this many times the slowest, and the share is a prior standard deviation.
        """
        estimate, n, p = self._with_lag(model, ratio), model.order, len(model.estimate.C)
        local, old = self._coordinates(estimate), model.estimate
        gain = old.C @ np.linalg.lstsq(np.eye(n) - old.A, old.B, rcond=None)[0] + old.D
        size = np.abs(gain[:, : self.inputs]).max(axis=1, initial=1) * (1 - estimate.A[-1, -1])
        precision = np.zeros(local.free.shape)
        precision[n : n + p, p : p + self.inputs] = (share * size[:, None]) ** -2
        local.free[n : n + p] = precision[n : n + p] > 0
        filters = self._filters(estimate, "whitened")
        return estimate, standard_deviations(local, self.record, filters, precision[local.free])

    def levelled(self, model: Candidate) -> Candidate:
        return self.rescore(replace(model, estimate=self._fit_level(model.estimate)))

    def rescore(self, model: Candidate) -> Candidate:
        return self._score(model.estimate, model.source, model.refinement, model.stabilized)

    def simulates(self, A: Array) -> bool:
        """Say whether a model is judged by simulation, or must be judged by prediction."""
        return self.inputs > 0 and not self.predicts and self._is_usable(A)

    def integrates(self, model: Candidate) -> bool:
        """Say whether a model's slowest time constant is longer than the record."""
        return spectral_radius(model.estimate.A) > np.exp(-1 / self.samples)

    def is_held_back(self, model: Candidate) -> bool:
        """Say whether the outputs move less than the model's response: the work of a controller."""
        if not self._is_usable(model.estimate.A):
            return True
        estimate, moves = model.estimate.without_gain(), np.zeros(2)
        for experiment, x0 in zip(self.record, estimate.x0, strict=True):
            y = experiment.y
            moves += len(y) * np.var([y, y - estimate.run(experiment, x0)[1]], axis=1).sum(axis=1)
        return bool(moves[1] > _HELD_BACK * moves[0])

    @property
    def _constant(self) -> Mask:
        return np.arange(self.record[0].u.shape[1]) >= self.inputs

    @property
    def _driving(self) -> Mask:
        """The inputs that move the state. Levels only shift the outputs, as does one at rest."""
        return np.arange(self.record[0].u.shape[1]) < self.inputs + (self.rest is None)

    @property
    def _direct(self) -> Mask:
        return self._constant | self.feedthrough

    def _coordinates(self, estimate: Estimate) -> LocalCoordinates:
        has_gain = bool(estimate.K.any())
        return self._about(estimate, dynamics=True, B=self._driving, D=self._direct, K=has_gain)

    def _about(self, estimate: Estimate, **free: Any) -> LocalCoordinates:
        constants = [(0, 0), (0, estimate.B.shape[1] - self.inputs)]
        rest = None if self.rest is None else np.pad(self.rest, constants)
        return LocalCoordinates.about(estimate, rest, **free)

    def _is_usable(self, A: Array) -> bool:
        return spectral_radius(A) <= largest_usable_radius(self.record + (self.validation or []))

    def _filters(self, estimate: Estimate, kind: str) -> Array:
        if kind == "whitened":
            return whiten(estimate.errors(self.record))[0]
        return equalizer(estimate, self.record)

    def _with_lag(self, model: Candidate, ratio: float) -> Estimate:
        """Give each output a lag that nothing moves yet, of this many times the longest one."""
        old, p = model.estimate.without_gain(), len(model.estimate.C)
        pole = np.exp(-1 / (ratio * min(model.slowest, self.samples)))
        A, C = linalg.block_diag(old.A, pole * np.eye(p)), np.hstack([old.C, np.eye(p)])
        B, K, x0 = (np.pad(M, [(0, p), (0, 0)]) for M in (old.B, old.K, old.x0.T))
        return Estimate(A, B, C, old.D, K, x0.T)

    def _with_gain(self, estimate: Estimate) -> Estimate:
        return replace(estimate, K=kalman_gain(estimate.A, estimate.C, self.innovations))

    def _fit_linear(self, estimate: Estimate, filters: Array) -> Estimate:
        if not self._is_usable(estimate.A - estimate.K @ estimate.C):
            estimate = replace(estimate.without_gain(), A=stabilize(estimate.A))
        # From zero, since the old B and x0 may be far off for a new A or K.
        zero = replace(estimate, B=0 * estimate.B, D=0 * estimate.D, x0=0 * estimate.x0)
        return solve_linear(
            self._about(zero, B=self._driving, D=self._direct), self.record, filters
        )

    def _fit_level(self, estimate: Estimate) -> Estimate:
        """Fit the operating point and the initial states by simulation."""
        local = self._about(
            estimate.without_gain(), B=self._constant & self._driving, D=self._constant
        )
        return solve_linear(local, self.record, np.ones((len(estimate.C), 1, 1)))

    def _score(
        self, estimate: Estimate, source: int, refinement: str | None, stabilized: bool
    ) -> Candidate:
        errors, order = estimate.causal_errors(self.record), len(estimate.A)
        squares = np.array([np.mean(np.concatenate(runs) ** 2) for runs in errors])
        whitens = self.whitens and self.simulates(estimate.A)
        variances = whiten(errors)[1] if whitens else squares + EXACT
        parameters = self.parameters(order) + estimate.K.size * bool(estimate.K.any())
        # Each filled input was fitted to the outputs, which leaves fewer to tell the orders apart.
        inflation = self.count / (self.count - min(self.filled, self.count / 3))
        score = information_criterion(variances, inflation * parameters, self.record)
        if self.validation is not None:
            score = self._validation_score(estimate, self.validation)
        memory = float(np.exp(np.mean(np.log((squares + EXACT) / variances))))
        return Candidate(estimate, source, refinement, stabilized, score, squares.mean(), memory)

    def _validation_score(self, estimate: Estimate, record: list[Experiment]) -> float:
        errors = self._errors_on(estimate, record, self.drift)
        # Only the initial states were fitted to this record.
        squared = np.full(len(errors), errors.mean() ** 2)
        return information_criterion(squared, len(estimate.A) * len(record), record)

    def _errors_on(self, estimate: Estimate, record: list[Experiment], level: bool) -> Array:
        if self.simulates(estimate.A):
            estimate = estimate.without_gain()
        return relative_errors(estimate, record, level)
