"""The offset and the scale of each column, for tables whose columns have different units."""

from dataclasses import dataclass, replace

import numpy as np

from .._limits import Limits
from .._validation import Array
from .box import Box
from .entries import Entries
from .factored import FactoredSolver
from .fit import Fit
from .misfit import MisfitRule
from .result import Guess, LeastNormResult, Start
from .supervisor import Supervisor

# The most in each round. At first, further components would explain away a wrong scale.
_RANKS = 1, 1, 3, 9, 27
_LEAST_NOISE = 0.3  # of a column's deviation; fainter components hardly move its mean or scale


@dataclass(frozen=True, eq=False)
class Standardization:
    """The table is ``means + scales * standardized``. A constant column has the scale zero."""

    given: Entries
    means: Array
    scales: Array

    @classmethod
    def of_known(cls, entries: Entries) -> "Standardization":
        """Return the means and standard deviations of the known entries."""
        means, spreads = entries.column_spreads()
        rough = cls(entries, means, spreads).entries  # whose squares cannot underflow
        return cls(entries, means, spreads * np.sqrt(rough.column_means(abs(rough.values) ** 2)))

    @property
    def _is_used(self) -> Array:
        """Constant columns say nothing of the others, so they stay out unless they are all."""
        return self.scales[self.given.columns] > 0 if self.scales.any() else self.given.rows >= 0

    @property
    def _divisors(self) -> Array:
        return np.where(self.scales > 0, self.scales, np.inf)

    @property
    def entries(self) -> Entries:
        used = self.given.select(self._is_used)
        used.values = (used.values - self.means[used.columns]) / self._divisors[used.columns]
        return used

    def fitted(self, limits: Limits, rng: np.random.Generator) -> "Standardization":
        """Return the means and deviations that the columns would have if all rows were known.

        Each round takes them from a fit without shrinkage, of the components that stand out from
        the errors of the round before.
        """
        found, noise, convex, z = self, 1.0, None, (first := self.entries)
        limits = replace(limits, tol=1e-5, max_iter=None, verbose=False)
        unit_norm = np.sqrt(z.row_counts.max()) + np.sqrt(z.column_counts.max())  # ‖unit noise‖₂
        for rank in _RANKS if z.fraction < 1 else ():
            solver = FactoredSolver(z, False, rng)
            gamma = 0.5 / (max(noise, _LEAST_NOISE) * unit_norm)
            convex = solver.solve(MisfitRule(gamma), Supervisor(limits), convex)
            noise = float(np.linalg.norm(convex.y)) / (2 * gamma * len(z) ** 0.5)
            U, s, Vt = solver.refit(convex, rank, noise**2, gamma, limits).factors
            offsets, factors = _range_correction(first, U * s, Vt)
            found = replace(
                self, means=self.means + self.scales * offsets, scales=self.scales * factors
            )
            z = found.entries
        return found

    def of_fit(self, fit: Fit) -> Fit:
        if (box := fit.box) is not None:
            units, varies = np.where(self.scales > 0, self.scales, 1), self.scales > 0
            lower, upper = (box.lower - self.means) / units, (box.upper - self.means) / units
            box = Box(np.where(varies, lower, -np.inf), np.where(varies, upper, np.inf))
        return replace(fit, data=self.entries, box=box)

    def of_start(self, start: Start | None) -> Start | None:
        if not isinstance(start, LeastNormResult) or start.column_scales is None:
            return start and Guess((np.asarray(start.matrix) - self.means) / self._divisors)
        offsets = (start.column_effects - self.means) / self._divisors
        return start._with(matrix=None, column_effects=offsets, column_scales=None)

    def restored(self, result: LeastNormResult, box: Box | None) -> LeastNormResult:
        """Return the result with its matrix and its column effects in the data's units."""
        offsets = 0 if result.column_effects is None else result.column_effects
        y = np.zeros(len(self.given), result.y.dtype)
        y[self._is_used] = result.y
        if (matrix := vars(result)["matrix"]) is not None:
            matrix = self.means + self.scales * matrix
            matrix = matrix if box is None else np.clip(matrix, box.lower, box.upper)
        return result._with(
            matrix=matrix,
            _factors=result.factors,
            column_effects=self.means + self.scales * offsets,
            column_scales=self.scales,
            y=y,
        )


def _range_correction(z: Entries, L: Array, Vt: Array) -> tuple[Array, Array]:
    """Return the columns' means and deviations over all rows. Over the known ones they are 0 and 1.

    This is Pearson's correction for a restricted range: a regression on L Vt, which all rows have.
    """
    L = L - L[z.row_counts > 0].mean(axis=0)
    in_all = np.sum(abs(np.linalg.qr(L[z.row_counts > 0])[1] @ Vt) ** 2, axis=0) / np.count_nonzero(
        z.row_counts
    )
    fit = z.sample(L, Vt.conj().T)
    fit -= (means := z.column_means(fit))[z.columns]
    in_known = z.column_means(abs(fit) ** 2)
    slopes = z.column_means(fit.conj() * z.values) / np.where(in_known > 1e-12, in_known, np.inf)
    return -slopes * means, np.sqrt(1 + abs(slopes) ** 2 * (in_all - in_known))
