"""The nuclear norm problems of the 2013 paper, over the signals w = (u, y) in scaled units.

Projected: |G(y)|* in (14) and (15), or |Y U_perp|* in (30) of the 2009 paper.
Stacked: |F(u, y)|* in (16), (18) and (19).
"""

from dataclasses import dataclass

import numpy as np

from ..._operators import HankelOperator
from ..._path import nucnorm_path
from ..._problem.result import Result
from ..._solve import nucnorm_approx
from ..._validation import Array, Mask
from ..settings import IdentifySettings
from .factorization import Factorization, Weights

_WIDEST_SWEEP = 1e3


@dataclass(frozen=True)
class Solution:
    gamma: float
    signals: list[Array]
    result: Result | None = None


@dataclass(frozen=True)
class SignalProblem:
    """The least nuclear norm of an operator on some entries of the stacked experiments."""

    operator: HankelOperator
    variables: Mask  # (samples, channels): the entries that the operator sees
    measured: Array  # with NaN in the gaps
    start: list[Array]  # the experiments, with a guess in the gaps
    settings: IdentifySettings

    @classmethod
    def projected(
        cls,
        factorization: Factorization,
        weights: Weights,
        measured: list[Array],
        start: list[Array],
        settings: IdentifySettings,
    ) -> "SignalProblem":
        record, layout = factorization.record, factorization.layout
        counts, p = [layout.columns(experiment) for experiment in record], record[0].y.shape[1]
        if weights.W2 is None:
            U = np.vstack([U for experiment in record for U, _, _ in layout.blocks(experiment)])
            factors = {"annihilate": U.T}
        else:
            factors = {"left": weights.W1, "right": factorization.right_factor(weights.W2)}
        operator = HankelOperator(layout.r, [c for c in counts if c], block_shape=(p, 1), **factors)
        variables = [np.zeros(w.shape, dtype=bool) for w in measured]
        for mask, count in zip(variables, counts, strict=True):
            mask[layout.s :, -p:] = count > 0
        return cls(operator, np.vstack(variables), np.vstack(measured), start, settings)

    @classmethod
    def stacked(
        cls, rows: int, measured: list[Array], start: list[Array], settings: IdentifySettings
    ) -> "SignalProblem":
        counts = [len(w) - rows + 1 for w in measured if len(w) >= rows]
        constant = np.ones((1, sum(counts))) if settings.centre is None else None
        block = (measured[0].shape[1], 1)
        operator = HankelOperator(rows, counts, block_shape=block, annihilate=constant)
        variables = np.vstack([np.full(w.shape, len(w) >= rows) for w in measured])
        return cls(operator, variables, np.vstack(measured), start, settings)

    def useful_gammas(self, count: int) -> Array:
        """Return weights that shrink the singular values by the noise's size, up to their own.

        To first order, the weight gamma takes |A*(P Q')|^2 / (2 gamma) off the nuclear norm of
        P Sigma Q'.
        """
        P, values, Qt = np.linalg.svd(self.operator.apply(self._x0), full_matrices=False)
        slope = np.sum(self.operator.adjoint(P @ Qt) ** 2) / 2
        smallest = 0.4 * slope / values.sum()
        noise = max(np.quantile(values, 0.25) * len(values), values.sum() / _WIDEST_SWEEP)
        return np.geomspace(3 * slope / noise, smallest, count)

    def solve(self, gammas: Array) -> list[Solution]:
        """Solve for each weight. An infinite one holds the measurements fixed."""
        solutions, finite = [], gammas[np.isfinite(gammas)]
        B, solver = np.zeros(self.operator.shape), self.settings.solver_keywords
        if len(finite) < len(gammas):
            Q, bounds = self._terms(np.inf)
            result = nucnorm_approx(self.operator, B, Q=Q, x0=self._x0, bounds=bounds, **solver())
            solutions.append(self._solution(np.inf, result))
        # With input_gamma, the two weights do not scale together, so each point stands alone.
        together = np.isinf(self.settings.input_gamma)
        for part in filter(len, [finite] if together else finite[:, None]):
            Q, bounds = self._terms(part[0])
            keywords = {"bounds": bounds, "executor": self.settings.executor, **solver()}
            keywords["time_limit"] /= len(part)  # it applies to each point
            curve = nucnorm_path(self.operator, B, Q / part[0], self._x0, part, **keywords)
            solutions += [self._solution(*pair) for pair in zip(part, curve, strict=True)]
        return solutions

    @property
    def _x0(self) -> Array:
        start = np.where(np.isnan(self.measured), np.vstack(self.start), self.measured)
        return start[self.variables]

    def _terms(self, gamma: float) -> tuple[Array, tuple[Array, Array]]:
        """Return the diagonal of Q, and bounds that fix each entry whose weight is infinite."""
        lowest, highest = self.settings.bounds
        p, known = len(lowest), ~np.isnan(self.measured)
        m = known.shape[1] - p
        weights = np.where(
            known, np.r_[np.full(m, self.settings.input_gamma), np.full(p, gamma)], 0
        )
        lower, upper = np.r_[np.full(m, -np.inf), lowest], np.r_[np.full(m, np.inf), highest]
        fixed, held = np.isinf(weights), np.clip(self.measured, lower, upper)
        lower, upper = (np.where(fixed, held, side)[self.variables] for side in (lower, upper))
        return np.where(fixed, 0, weights)[self.variables], (lower, upper)

    def _solution(self, gamma: float, result: Result) -> Solution:
        signals = np.vstack(self.start)
        signals[self.variables] = np.clip(result.x, *self._terms(gamma)[1])
        ends = np.cumsum([len(w) for w in self.start])[:-1]
        return Solution(float(gamma), np.split(signals, ends), result)
