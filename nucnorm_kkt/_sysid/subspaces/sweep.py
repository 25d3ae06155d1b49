"""From the measured signals to the subspaces that candidate models are taken from."""

from dataclasses import dataclass

import numpy as np

from ..._models.signals import interpolate
from ..._validation import Array
from ..fitting.estimate import Experiment
from ..gaps.expectation import expected_signals
from ..record import as_experiments
from ..settings import IdentifySettings
from .factorization import Factorization, Layout, Subspace
from .nuclear_norm import SignalProblem, Solution

_MOST_OUTPUTS_SWEPT = 6000  # on longer records the nuclear norm costs much and changes little


@dataclass(frozen=True)
class SubspaceEstimate:
    """An estimate of the observability matrix's range, and where it came from."""

    subspace: Subspace
    block_rows: int
    weighting: str
    solution: Solution
    measured_singular_values: Array


class SubspaceSweep:
    """Completes a record, and then estimates its subspace in each way that the settings allow."""

    def __init__(self, measured: list[Array], settings: IdentifySettings, points: int) -> None:
        """``points`` is the number of weights gamma to try, if none are given."""
        self._measured, self._settings, self._points = measured, settings, points
        self._inputs = measured[0].shape[1] - len(settings.bounds[0])
        self._factorizations: dict[Layout, Factorization] = {}
        self._completed = Solution(np.inf, [self._clip(interpolate(w)) for w in measured])
        self._solved: list[Solution] | None = None
        self._has_gaps = any(np.isnan(w).any() for w in measured)
        self.record = self._experiments(self._completed.signals)
        if self._has_gaps:
            self._complete()

    def factorization(self, layout: Layout) -> Factorization:
        """Return that of the completed record."""
        if layout not in self._factorizations:
            self._factorizations[layout] = Factorization(self.record, layout)
        return self._factorizations[layout]

    def plain(self) -> list[SubspaceEstimate]:
        """Return the subspaces for an infinite gamma: those of the SVD method."""
        settings, sources = self._settings, []
        if settings.gammas is not None and np.isfinite(settings.gammas[0]):
            return []
        for rows in settings.block_rows:
            factorization = self.factorization(self._layout(rows))
            for weighting in settings.weightings:
                weights = factorization.weights(weighting)
                subspace = Subspace.of(factorization.G(weights), weights)
                values = subspace.singular_values
                sources.append(SubspaceEstimate(subspace, rows, weighting, self._completed, values))
        return sources

    def optimized(self) -> list[SubspaceEstimate]:
        """Return the subspaces of the signals that the nuclear norm has denoised."""
        settings = self._settings
        rows, weighting = settings.block_rows[0], settings.weightings[0]
        factorization = self.factorization(self._layout(rows))
        weights = factorization.weights(weighting)
        before = Subspace.of(factorization.G(weights), weights).singular_values
        sources = []
        for solution in self._sweep():
            assert solution.result is not None
            if self._sweeps_stacked:
                own = Factorization(self._experiments(solution.signals), factorization.layout)
                own_weights = own.weights(weighting)
                subspace = Subspace.of(own.G(own_weights), own_weights)
            else:
                subspace = Subspace.of(solution.result.matrix, weights)
            sources.append(SubspaceEstimate(subspace, rows, weighting, solution, before))
        return sources

    @property
    def _is_long(self) -> bool:
        return sum(experiment.y.size for experiment in self.record) > _MOST_OUTPUTS_SWEPT

    @property
    def _sweeps_stacked(self) -> bool:
        """Say whether gamma is swept in (16) or (18), and not in (14) on the completed record."""
        settings = self._settings
        return settings.stacked and (settings.names_problem or not settings.refinements)

    def _sweep(self) -> list[Solution]:
        settings = self._settings
        if self._solved is not None:
            return self._solved
        if settings.gammas is None:
            if self._is_long:
                return []
        elif np.isinf(settings.gammas[-1]):
            return []
        # Gaps that are already well filled count as measured: free, they would zero the small G.
        filled = settings.stacked and not self._sweeps_stacked
        problem = self._problem(self._sweeps_stacked, filled)
        gammas = problem.useful_gammas(self._points) if settings.gammas is None else settings.gammas
        return problem.solve(gammas[np.isfinite(gammas)])

    def _complete(self) -> None:
        gammas = self._settings.gammas
        if gammas is None and self._is_long and self._settings.refinements:
            first = self._completed
        elif gammas is None or np.isinf(gammas[0]):
            first = self._problem(self._settings.stacked).solve(np.array([np.inf]))[0]
        else:
            self._solved = self._problem(self._settings.stacked).solve(gammas)
            first = self._solved[0]
        pairs = zip(self._measured, first.signals, strict=True)
        signals = [np.where(np.isnan(w), guess, w) for w, guess in pairs]
        if self._settings.refinements:
            signals = expected_signals(self._measured, signals, self._inputs)
        self._completed = Solution(np.inf, [self._clip(w) for w in signals], first.result)
        # A projected path that is already solved must keep the weights that it was solved with.
        if self._solved is None or self._settings.stacked:
            self._factorizations.clear()
        self.record = self._experiments(self._completed.signals)

    def _problem(self, stacked: bool, filled: bool = False) -> SignalProblem:
        settings, start = self._settings, self._completed.signals
        layout, measured = self._layout(settings.block_rows[0]), start if filled else self._measured
        if stacked:
            return SignalProblem.stacked(layout.r + layout.s, measured, start, settings)
        factorization = self.factorization(layout)
        weights = factorization.weights(settings.weightings[0])
        return SignalProblem.projected(factorization, weights, measured, start, settings)

    def _layout(self, rows: int) -> Layout:
        return self._settings.layout(rows, self._settings.stacked or not self._has_gaps)

    def _experiments(self, signals: list[Array]) -> list[Experiment]:
        return as_experiments(self._measured, signals, self._inputs, self._settings.constant)

    def _clip(self, w: Array) -> Array:
        outputs = np.clip(w[:, self._inputs :], *self._settings.bounds)
        return np.hstack([w[:, : self._inputs], outputs])
