"""Candidate models: from a subspace and an order, refined, and scored."""

from dataclasses import dataclass, replace

import numpy as np

from ..._models.recursion import spectral_radius
from ..._validation import Array, Mask
from ..subspaces.factorization import Factorization, Subspace
from .estimate import Estimate, Experiment, LocalCoordinates, count_measured
from .kalman import kalman_gain, stabilize
from .least_squares import EXACT, equalizer, largest_usable_radius, minimize_error, solve_linear
from .scores import information_criterion, relative_errors, whiten

# The errors' weights come from the errors, so they are renewed until they grow less than this.
_SETTLED = 1.2
_ROUNDS = 5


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


@dataclass(frozen=True)
class Fitter:
    """Makes and scores candidates for one record."""

    record: list[Experiment]
    validation: list[Experiment] | None
    innovations: Factorization  # with past outputs among the instruments, for Kalman gains
    inputs: int  # not counting the constant
    feedthrough: bool
    stable: bool
    drift: bool
    whitens: bool  # False scores the simulation error as it is

    @property
    def count(self) -> int:
        """The number of measured output values."""
        return int(count_measured(self.record).sum())

    def parameters(self, order: int) -> int:
        outputs = self.record[0].y.shape[1]
        return order * (self.inputs + outputs + len(self.record))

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
        for _ in range(_ROUNDS):
            has_gain, before = bool(estimate.K.any()), filters
            local = LocalCoordinates.about(
                estimate, dynamics=True, B=True, D=self._direct, K=has_gain
            )
            estimate = minimize_error(local, self.record, filters)
            filters = self._filters(estimate, kind)
            if np.max(filters[:, 0] / before[:, 0]) < _SETTLED:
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
        local = LocalCoordinates.about(estimate, dynamics=True, B=True, D=self._direct)
        estimate = minimize_error(local, other.record, ones)
        A = stabilize(estimate.A) if self.stable else estimate.A
        stabilized = start.stabilized or A is not estimate.A
        estimate = replace(other._fit_linear(replace(estimate, A=A), ones), x0=0 * x0)
        if not self.simulates(estimate.A):
            return start
        return self._score(self._fit_level(estimate), start.source, "consensus", stabilized)

    def fit(self, estimate: Estimate, record: list[Experiment]) -> float:
        """Return the mean fit in percent, with the initial states refitted."""
        return float(100 * (1 - self._errors_on(estimate, record, level=False).mean()))

    def simulates(self, A: Array) -> bool:
        """Say whether a model is judged by simulation, or must be judged by prediction."""
        return self.inputs > 0 and self._is_usable(A)

    @property
    def _constant(self) -> Mask:
        return np.arange(self.record[0].u.shape[1]) >= self.inputs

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
            LocalCoordinates.about(zero, B=True, D=self._direct), self.record, filters
        )

    def _fit_level(self, estimate: Estimate) -> Estimate:
        """Fit the operating point and the initial states by simulation."""
        local = LocalCoordinates.about(estimate.without_gain(), B=self._constant, D=self._constant)
        return solve_linear(local, self.record, np.ones((len(estimate.C), 1)))

    def _score(
        self, estimate: Estimate, source: int, refinement: str | None, stabilized: bool
    ) -> Candidate:
        errors, order = estimate.errors(self.record), len(estimate.A)
        squares = np.array([np.mean(np.concatenate(runs) ** 2) for runs in errors])
        whitens = self.whitens and self.simulates(estimate.A)
        variances = whiten(errors)[1] if whitens else squares + EXACT
        parameters = self.parameters(order) + estimate.K.size * bool(estimate.K.any())
        score = information_criterion(variances, parameters, self.record)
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
