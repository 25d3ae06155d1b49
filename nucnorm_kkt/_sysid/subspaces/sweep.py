"""From the measured signals to the subspaces that candidate models are taken from."""

from dataclasses import dataclass

import numpy as np

from ..._models.signals import interpolate
from ..._validation import Array
from ..gaps.expectation import expected_signals
from ..record import FEW_GAPS, Record
from ..settings import IdentifySettings
from .block_rows import choose_block_rows
from .factorization import Factorization, Layout, Subspace
from .nuclear_norm import SignalProblem, Solution

_SHORT = 200  # measured samples of each output
_RANK_TOL_2009 = 1e-3  # that paper's rule for the order, once the nuclear norm has been applied


@dataclass(frozen=True)
class SubspaceEstimate:
    """An estimate of the observability matrix's range, and where it came from."""

    subspace: Subspace
    block_rows: int
    weighting: str
    solution: Solution
    measured_singular_values: Array
    resolved: int  # the singular vectors that are more than the error of a convex solve
    rank: int  # the highest order worth trying


class SubspaceSweep:
    """Completes a record, and then estimates its subspace in each way that the settings allow."""

    def __init__(self, record: Record, settings: IdentifySettings, is_validated: bool) -> None:
        """The settings' bounds must be in the record's scaled units."""
        self._record, self._settings, self._is_validated = record, settings, is_validated
        self._stacked = _is_stacked(record, settings)
        self._weightings = _weightings(
            settings, self._stacked or not record.has_gaps, record.is_long
        )
        self._block_rows = choose_block_rows(
            settings, record.lengths, record.inputs, record.outputs
        )
        self._factorizations: dict[Layout, Factorization] = {}
        self._solved: list[Solution] | None = None
        self.completed = Solution(np.inf, [self._clip(interpolate(w)) for w in record.measured])
        self.experiments = record.experiments(self.completed.signals)
        if record.has_gaps:
            self._complete()

    def innovations(self) -> Factorization:
        """Return a factorization with the past outputs among its instruments."""
        rows = self._block_rows[0]
        rows = rows if self._settings.instruments else max(rows // 2, 1)
        return self._factorization(Layout(rows, rows, self._record.constants))

    def plain(self) -> list[SubspaceEstimate]:
        """Return the subspaces for an infinite gamma: those of the SVD method."""
        gammas, sources = self._settings.gammas, []
        if gammas is not None and np.isfinite(gammas[0]):
            return []
        for rows in self._block_rows:
            factorization = self._factorization(self._layout(rows))
            for weighting in self._weightings:
                subspace = factorization.subspace(weighting)
                origin = rows, weighting, self.completed, subspace.singular_values
                highest = (rows - 1) * self._record.outputs
                sources.append(SubspaceEstimate(subspace, *origin, highest, subspace.rank()))
        return sources

    def optimized(self) -> list[SubspaceEstimate]:
        """Return the subspaces of the signals that the nuclear norm has denoised."""
        rows, weighting, sources = self._block_rows[0], self._weightings[0], []
        factorization = self._factorization(self._layout(rows))
        before = factorization.subspace(weighting).singular_values
        for solution in self._sweep():
            assert solution.result is not None
            resolved = min(solution.result.rank, (rows - 1) * self._record.outputs)
            if self._sweeps_stacked:
                experiments = self._record.experiments(solution.signals)
                subspace = Factorization(experiments, factorization.layout).subspace(weighting)
            else:
                subspace = Subspace.of(solution.result.matrix, factorization.weights(weighting))
            rank = subspace.rank() if self._settings.instruments else subspace.rank(_RANK_TOL_2009)
            origin = rows, weighting, solution, before
            sources.append(SubspaceEstimate(subspace, *origin, resolved, rank))
        return sources

    @property
    def _sweeps_stacked(self) -> bool:
        """Say whether gamma is swept in (16) or (18), and not in (14) on the completed record."""
        settings = self._settings
        is_named = settings.formulation is not None or settings.gammas is not None
        is_named |= settings.input_gamma < np.inf
        return self._stacked and (is_named or not settings.refinements)

    @property
    def _sweep_pays(self) -> bool:
        """Refinement reaches the same model from a plain subspace, unless the record is short."""
        settings, record = self._settings, self._record
        is_asked = settings.formulation is not None or settings.input_gamma < np.inf
        if is_asked or self._is_validated or not (settings.refinements and settings.instruments):
            return not record.is_long
        known = sum(np.sum(~np.isnan(w[:, record.inputs :])) for w in record.measured)
        return known <= _SHORT * record.outputs and not record.is_long

    def _sweep(self) -> list[Solution]:
        gammas = self._settings.gammas
        if self._solved is not None:
            return self._solved
        if not self._sweep_pays if gammas is None else np.isinf(gammas[-1]):
            return []
        # Gaps that are already well filled count as measured: free, they would zero the small G.
        problem = self._problem(self._sweeps_stacked, self._stacked and not self._sweeps_stacked)
        if gammas is None:
            gammas = problem.useful_gammas(8 if self._is_validated else 5)
        return problem.solve(gammas[np.isfinite(gammas)])

    def _complete(self) -> None:
        settings, record = self._settings, self._record
        gammas = settings.gammas
        # Expectation-maximization needs the nuclear norm's start only where the gaps are many.
        is_easy = record.is_long or record.missing_share() < FEW_GAPS
        if gammas is None and settings.formulation is None and settings.refinements and is_easy:
            first = self.completed
        elif gammas is None or np.isinf(gammas[0]):
            first = self._problem(self._stacked).solve(np.array([np.inf]))[0]
        else:
            self._solved = self._problem(self._stacked).solve(gammas)
            first = self._solved[0]
        pairs = zip(record.measured, first.signals, strict=True)
        signals = [np.where(np.isnan(w), guess, w) for w, guess in pairs]
        if settings.refinements:
            signals = expected_signals(record.measured, signals, record.inputs, settings.limits)
        self.completed = Solution(np.inf, [self._clip(w) for w in signals], first.result)
        # A projected path that is already solved must keep the weights that it was solved with.
        if self._solved is None or self._stacked:
            self._factorizations.clear()
        self.experiments = record.experiments(self.completed.signals)

    def _problem(self, stacked: bool, filled: bool = False) -> SignalProblem:
        settings, start = self._settings, self.completed.signals
        layout = self._layout(self._block_rows[0])
        measured = start if filled else self._record.measured
        if stacked:
            return SignalProblem.stacked(layout.r + layout.s, measured, start, settings)
        factorization = self._factorization(layout)
        weights = factorization.weights(self._weightings[0])
        return SignalProblem.projected(factorization, weights, measured, start, settings)

    def _factorization(self, layout: Layout) -> Factorization:
        if layout not in self._factorizations:
            self._factorizations[layout] = Factorization(self.experiments, layout)
        return self._factorizations[layout]

    def _layout(self, rows: int) -> Layout:
        past_outputs = self._stacked or not self._record.has_gaps
        return Layout(rows, rows * self._settings.instruments, self._record.constants, past_outputs)

    def _clip(self, w: Array) -> Array:
        inputs, outputs = np.split(w, [self._record.inputs], axis=1)
        return np.hstack([inputs, np.clip(outputs, *self._settings.bounds)])


def _is_stacked(record: Record, settings: IdentifySettings) -> bool:
    """Say whether the problems are (16) to (19), and not (14) and (15)."""
    moves_inputs = record.missing_inputs > 0 or settings.input_gamma < np.inf
    lacks_instruments = record.has_gaps and settings.instruments
    if settings.formulation != "projected":
        return settings.formulation == "stacked" or moves_inputs or lacks_instruments
    if moves_inputs or (lacks_instruments and not record.inputs):
        raise ValueError(
            "formulation='projected' needs complete, exact inputs: use formulation='stacked'"
        )
    return False


def _weightings(settings: IdentifySettings, outputs_known: bool, is_long: bool) -> tuple[str, ...]:
    """``outputs_known`` is False where W1 would have to be made from outputs with gaps."""
    if settings.weighting is None:
        if not outputs_known:
            return ("po-moesp",)
        return ("ivm", "po-moesp") if is_long else ("ivm", "cva", "po-moesp")  # CVA tends to IVM
    if not outputs_known and settings.weighting in ("ivm", "cva"):
        raise ValueError(
            f"weighting {settings.weighting!r} needs complete outputs in formulation='projected': "
            "use 'po-moesp', 'n4sid' or 'none', or formulation='stacked'"
        )
    return (settings.weighting,)
