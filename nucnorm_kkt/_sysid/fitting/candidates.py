"""Candidate models: from a subspace and an order, refined, and scored."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._models.recursion import spectral_radius
from ..._parallel import run_jobs
from ..._validation import Array, Mask
from ..subspaces.factorization import Factorization, Subspace
from .estimate import Estimate, Experiment, LocalCoordinates, count_measured
from .kalman import kalman_gain, stabilize
from .least_squares import EXACT, equalizer, largest_usable_radius, minimize_error, solve_linear
from .scores import GOOD_ERROR, information_criterion, relative_errors, whiten

# The errors' weights come from the errors, so they are renewed until they grow less than this.
_SETTLED = 1.2
_ROUNDS = 5
_HELD_BACK = 1.1  # a ratio of variances that a chance disturbance seldom gives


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

    def parameters(self, order: int) -> int:
        outputs, levels = self.record[0].y.shape[1], int(self._constant[self.inputs + 1 :].sum())
        return order * (self.inputs + outputs + len(self.record)) + outputs * levels

    def from_subspace(self, subspace: Subspace, order: int, source: int) -> Candidate:
        """Take A and C by shift invariance, and B, D and x0 by least squares."""
        p, m = self.record[0].y.shape[1], self.record[0].u.shape[1]
        found, C = subspace.shift(order, p)
        A = stabilize(found) if self.stable else found
        B, K, x0 = np.zeros((order, m)), np.zeros((order, p)), np.zeros((len(self.record), order))
        estimate = Estimate(A, B, C, np.zeros((p, m)), K, x0)
        if not self.simulates(A):
            estimate = self._with_gain(estimate)
        estimate = self._fit_linear(estimate, np.ones((p, 1)))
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
            has_gain, before = bool(estimate.K.any()), filters
            local = LocalCoordinates.about(
                estimate, dynamics=True, B=self._driving, D=self._direct, K=has_gain
            )
            estimate = minimize_error(local, self.record, filters, self.brief)
            filters = self._filters(estimate, kind)
            if np.max(filters[:, 0] / before[:, 0]) < settled:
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

    def refine_toward(self, start: Candidate, u: Array, y: Array) -> Candidate:
        """Refine a candidate to follow another response from rest, in place of the record."""
        # A stretch at rest keeps the initial state from taking part.
        rest, constants = len(u) // 4, start.estimate.B.shape[1] - self.inputs
        u, y = np.pad(u, [(rest, 0), (0, constants)]), np.pad(y, [(rest, 0), (0, 0)])
        other = replace(self, record=[Experiment(u, y, np.ones(y.shape, dtype=bool))])
        ones, x0 = np.ones((y.shape[1], 1)), start.estimate.x0
        estimate = other._fit_linear(replace(start.estimate, x0=x0[:1]), ones)
        local = LocalCoordinates.about(estimate, dynamics=True, B=self._driving, D=self._direct)
        estimate = minimize_error(local, other.record, ones)
        A = stabilize(estimate.A) if self.stable else estimate.A
        stabilized = start.stabilized or A is not estimate.A
        estimate = replace(other._fit_linear(replace(estimate, A=A), ones), x0=0 * x0)
        if not self.simulates(estimate.A):
            return start
        return self._score(self._fit_level(estimate), start.source, "consensus", stabilized)

    def rescore(self, model: Candidate) -> Candidate:
        return self._score(model.estimate, model.source, model.refinement, model.stabilized)

    def simulates(self, A: Array) -> bool:
        """Say whether a model is judged by simulation, or must be judged by prediction."""
        return self.inputs > 0 and not self.predicts and self._is_usable(A)

    def integrates(self, model: Candidate) -> bool:
        """Say whether a model's slowest time constant is longer than the record."""
        samples = max(len(experiment.y) for experiment in self.record)
        return spectral_radius(model.estimate.A) > np.exp(-1 / samples)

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
        """The inputs that move the state. The experiments' levels only shift the outputs."""
        return np.arange(self.record[0].u.shape[1]) <= self.inputs

    @property
    def _direct(self) -> Mask:
        return self._constant | self.feedthrough

    def _is_usable(self, A: Array) -> bool:
        return spectral_radius(A) <= largest_usable_radius(self.record + (self.validation or []))

    def _filters(self, estimate: Estimate, kind: str) -> Array:
        if kind == "whitened":
            return whiten(estimate.errors(self.record))[0]
        return equalizer(estimate, self.record)

    def _with_gain(self, estimate: Estimate) -> Estimate:
        return replace(estimate, K=kalman_gain(estimate.A, estimate.C, self.innovations))

    def _fit_linear(self, estimate: Estimate, filters: Array) -> Estimate:
        if not self._is_usable(estimate.A - estimate.K @ estimate.C):
            estimate = replace(estimate.without_gain(), A=stabilize(estimate.A))
        # From zero, since the old B and x0 may be far off for a new A or K.
        zero = replace(estimate, B=0 * estimate.B, D=0 * estimate.D, x0=0 * estimate.x0)
        return solve_linear(
            LocalCoordinates.about(zero, B=self._driving, D=self._direct), self.record, filters
        )

    def _fit_level(self, estimate: Estimate) -> Estimate:
        """Fit the operating point and the initial states by simulation."""
        local = LocalCoordinates.about(
            estimate.without_gain(), B=self._constant & self._driving, D=self._constant
        )
        return solve_linear(local, self.record, np.ones((len(estimate.C), 1)))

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
