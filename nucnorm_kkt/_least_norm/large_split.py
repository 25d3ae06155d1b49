"""ADMM for the exact split of a large table into low rank and outliers, in three copies of it.

The general method holds some seventy, with its scaled problem and its past steps. The iteration is
the same: a map of V = X + Z / ρ, whose two parts thresholding finds.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from .._linalg import inner, numerical_rank, singular_values, spectral_norm
from .._methods.admm import RELAXATION, THRESHOLDING_ACCURACY
from .._methods.options import Options
from .._methods.pacing import PenaltyRule
from .._planning import Stage
from .._terms.l1_norm import clip_moduli
from .._terms.thresholding import Thresholding
from .._validation import Array
from .entries import CACHE_FLOATS, Entries
from .fit import Fit
from .misfit import negligible_outlier, size_without_outliers
from .result import LeastNormResult, Start
from .supervisor import Supervisor

COPIES = 12  # with the table, the check and the result


def run(fit: Fit, options: Options, stage: Stage, start: Start | None) -> LeastNormResult:
    supervisor, split = Supervisor.of(options, stage), _Split(fit, start)
    rule = PenaltyRule([slice(0, split.V.nbytes // 8)])
    while True:
        split.threshold()
        is_milestone = supervisor.used % (5 if supervisor.used < 50 else 10) == 0
        if is_milestone or supervisor.callback:
            objective, size, of_primal, of_dual = split.estimates()
            gap, x = of_primal + of_dual, split.V - split.U if supervisor.callback else split.V
            supervisor.report(x, objective, gap, gap / size)
        if supervisor.is_over:
            return split.result(supervisor)
        if is_milestone:  # only then, so that a callback does not change the course
            if gap <= supervisor.tol * size:
                if (result := split.result(supervisor)).success:
                    return result
                del result
            v, u = (M.view(float).ravel() for M in (split.V, split.U))
            split.change_penalty(rule.factor(v, u, of_primal, of_dual, np.zeros(0)))
        split.advance()
        supervisor.used += 1


class _Split:
    def __init__(self, fit: Fit, start: Start | None) -> None:
        self._data, self._misfit = cast(Entries, fit.data), fit.misfit
        values, is_whole = self._data.values, self._data.fraction == 1
        self._M = values.reshape(fit.data.shape) if is_whole else self._data.as_dense(values)
        self._known = None if is_whole else self._data.as_dense(np.ones(len(values), bool))
        self._rho = 0.25 / (float(np.abs(values).mean()) or 1.0)  # Candès, Li, Ma and Wright's
        self.V, self.U = fit.zeros(), fit.zeros()
        if start is not None:
            self.V += np.asarray(start.matrix) + getattr(start, "Z", 0) / self._rho
        self._clip, self._length = Thresholding(min(self._M.shape)), 0.0

    def threshold(self) -> None:
        accuracy = THRESHOLDING_ACCURACY * self._length
        self._norm = self._clip(self.V, lambda sigma: 1 / self._rho, accuracy, self.U)[1]

    def _blocks(self) -> Iterator[tuple[slice, Array, Array]]:
        """Yield some rows, their errors M − X, and the part of Z / ρ that the outliers ask for."""
        height = CACHE_FLOATS // self._M.shape[1] + 1
        for rows in (slice(top, top + height) for top in range(0, len(self._M), height)):
            errors = self._M[rows] - self.V[rows]
            errors += self.U[rows]
            dual = clip_moduli(errors + self.U[rows], self._misfit.outlier_cost / self._rho)
            if self._known is not None:
                errors, dual = errors * self._known[rows], dual * self._known[rows]
            yield rows, errors, dual

    def advance(self) -> None:
        squares = 0.0
        for rows, _, step in self._blocks():
            step -= self.U[rows]
            squares += inner(step, step)
            self.V[rows] += RELAXATION * step
        self._length = squares**0.5

    def change_penalty(self, factor: float) -> None:
        if factor != 1:
            self.V -= self.U
            self.U /= factor
            self.V += self.U
            self._rho *= factor

    def _multipliers(self) -> tuple[Array, float]:
        """Return a Z whose entries are feasible, and the cost of X's errors as outliers."""
        Z, moduli = np.empty_like(self.V), 0.0
        for rows, errors, dual in self._blocks():
            Z[rows], moduli = self._rho * dual, moduli + np.abs(errors).sum()
        return Z, self._misfit.outlier_cost * moduli

    def estimates(self) -> tuple[float, float, float, float]:
        """Return the objective, its size, and the parts of the gap that X and that Z cause."""
        Z, cost = self._multipliers()
        objective, bound = self._norm + cost, inner(Z, self._M)
        size = size_without_outliers(self._norm, objective) or 1.0
        return (
            objective,
            size,
            abs(objective - bound),
            abs(bound * (1 - 1 / max(spectral_norm(Z), 1))),
        )

    def result(self, supervisor: Supervisor) -> LeastNormResult:
        """Check the matrix that meets all entries but the outliers exactly."""
        data, misfit, tol = self._data, self._misfit, supervisor.tol
        X = self.V - self.U
        level = negligible_outlier(X, data.values, tol / 10)
        for rows, errors, dual in self._blocks():
            is_met = np.abs(errors + self.U[rows] - dual) <= level
            is_met &= True if self._known is None else self._known[rows]
            np.copyto(X[rows], self._M[rows], where=is_met)
        sigma = singular_values(X)
        objective = sigma.sum() + misfit.cost(data.values - data.measure(X))
        Z = self._multipliers()[0]
        y, bound = misfit.lower_bound(data.measure(Z), spectral_norm(Z), data.values)
        del Z
        gap = abs(objective - bound)
        return supervisor.result(
            matrix=X,
            objective=float(objective),
            singular_values=sigma,
            rank=numerical_rank(sigma, tol),
            y=y,
            Z=y.reshape(X.shape) if data.fraction == 1 else data.as_dense(y),
            gap=gap,
            relative_gap=gap and gap / size_without_outliers(sigma.sum(), objective),
            primal_residual=0.0,
        )
