"""The problem ``minimize ‖X‖* + misfit`` in the two forms in which the core solves it.

ADMM takes X as its variable, and the misfit as a term with a proximal map. The plugin takes the
dual, problem (7)'s as in section 6 of Liu and Vandenberghe (2009), which has one variable for
each equation: maximize Re gᴴy, less the misfit's terms, subject to ``‖Σ yᵢFᵢ‖₂ <= 1``.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import inner, small_gram, stack_rows, unit_rows
from .._operators import IdentityOperator, append_variables
from .._problem.build import build_problem
from .._problem.model import Point, Problem
from .._problem.realify import joined, split
from .._problem.result import Result
from .._problem.terms import NuclearNorm, SpectralNorm
from .._validation import Array
from .entries import Entries
from .equations import Equations
from .misfit import MisfitRule, clip_moduli


@dataclass(frozen=True, eq=False)
class Fit:
    """Data, and how closely X must meet them. General equations must be met exactly."""

    data: Entries | Equations
    misfit: MisfitRule = MisfitRule()

    def zeros(self) -> Array:
        return np.zeros(self.data.shape, complex if self.data.is_complex else float)

    def errors(self, X: Array) -> Array:
        return self.data.values - self.data.measure(X)

    def feasible(self, X: Array) -> Array:
        """Return the nearest matrix at which the misfit is finite."""
        if self.misfit.is_penalty or self.misfit.is_robust:
            return X
        e = self.errors(X)
        length = float(np.linalg.norm(e))
        if length <= self.misfit.max_error:
            return X
        return self.data.replaced(X, self.data.values - self.misfit.max_error / length * e)

    def multipliers(self, Z: Array) -> Array:
        """Return the y whose matrix is nearest to Z, within the cost of outliers."""
        y = self.data.solve_gram(self.data.measure(Z))
        return clip_moduli(y, self.misfit.outlier_cost) if self.misfit.is_robust else y


class PrimalForm:
    """The variable holds X row by row. This is also the core's `Penalty` on it."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._data, self._level = fit, fit.data, 0.0
        nearest = fit.data.replaced(fit.zeros(), fit.data.values)
        self.centre = self._vector(nearest)
        self.first_rho = _first_rho(nearest, fit.misfit) if fit.misfit.is_exact else None
        norm = NuclearNorm(IdentityOperator(fit.data.shape[::-1]))
        problem = build_problem(terms=[norm], complex_variables=fit.data.is_complex)
        self.problem: Problem = replace(problem, penalty=self)

    def start(self, X: Array, Z: Array) -> Point | None:
        x = self._vector(self._fit.feasible(X))
        return replace(self.problem.origin(), x=x, Z=(Z.T,))

    def iterate(self, x: Array, objective: float) -> tuple[Array, float]:
        return x.reshape(self._data.shape), objective

    def solution(self, result: Result) -> tuple[Array, Array]:
        return result.x.reshape(self._data.shape), self._fit.multipliers(result.Z.T)

    def value(self, x: Array) -> float:
        return self._fit.misfit.cost(self._fit.errors(self._matrix(x)))

    def prox(self, v: Array, steps: Array) -> Array:
        V, misfit, data = self._matrix(v), self._fit.misfit, self._data
        if misfit.is_exact and not misfit.is_robust:
            return self._vector(data.replaced(V, data.values, 1))
        e, step = self._fit.errors(V), float(steps[0])  # the identity makes them all equal
        rest, self._level = misfit.remainder(e, step, self._level)
        return self._vector(data.replaced(V, data.values - rest))

    def nearest_slope(self, y: Array) -> Array:
        return self._vector(self._data.as_dense(self._fit.multipliers(self._matrix(y))))

    def conjugate(self, y: Array) -> float:
        slope = self._fit.multipliers(self._matrix(y))
        return inner(slope, self._data.values) + self._fit.misfit.conjugate(slope)

    def _matrix(self, x: Array) -> Array:
        return (joined(x) if self._data.is_complex else x).reshape(self._data.shape)

    def _vector(self, X: Array) -> Array:
        return split(X.ravel()) if self._data.is_complex else X.ravel()


def _first_rho(X: Array, misfit: MisfitRule) -> float:
    """ADMM starts best at a threshold ‖X‖₂/ρ of a few times the median singular value."""
    squares = np.linalg.eigvalsh(small_gram(X))
    median = np.median(squares[squares > 1e-14 * squares[-1]])
    # Outliers inflate the median, and missing equations shrink it.
    return float(np.sqrt(squares[-1] / median)) / (2 if misfit.is_robust else 4)


class DualForm:
    """The variable holds y, as real numbers, and then a bound on ‖y‖ if ``max_error`` needs it."""

    first_rho = None

    def __init__(self, fit: Fit) -> None:
        data, misfit = fit.data, fit.misfit
        self._data, self._is_split = data, np.iscomplexobj(data.values)
        g, extra = split(data.values) if self._is_split else data.values, int(misfit.max_error > 0)
        self._count, n = len(g), len(g) + extra
        keywords: dict[str, Any] = {"c": np.append(-g, [misfit.max_error] * extra)}
        cones, sides, sizes = [], [], []
        if extra:  # ‖y‖ <= the last variable
            cones.append(unit_rows(np.roll(np.arange(n), 1), -np.ones(n), n))
            sides.append(np.zeros(n))
            sizes.append(n)
        if misfit.is_robust and self._is_split:  # |yᵢ| <= the cost of an outlier
            m = len(data.values)
            rows = np.concatenate([3 * np.arange(m) + 1, 3 * np.arange(m) + 2])
            cones.append(sparse.csr_array((np.ones(2 * m), (rows, np.arange(2 * m))), (3 * m, n)))
            sides.append(np.tile([misfit.outlier_cost, 0, 0], m))
            sizes += [3] * m
        elif misfit.is_robust:
            most = np.append(np.full(len(g), misfit.outlier_cost), [np.inf] * extra)
            keywords["bounds"] = (-most, most)
        if cones:
            keywords |= {"G": stack_rows(cones), "h": np.concatenate(sides), "dims": {"q": sizes}}
        if misfit.is_penalty:
            keywords["Q"] = misfit.threshold / 2
        ball = SpectralNorm(append_variables(data.operator, extra)) <= 1
        self.problem = build_problem(constraints=[ball], **keywords)

    def start(self, X: Array, Z: Array) -> Point | None:
        return None  # CVXOPT has no use for one

    def iterate(self, x: Array, objective: float) -> tuple[Array, float]:
        return self._data.given_multipliers(self._multipliers(x)), -objective

    def solution(self, result: Result) -> tuple[Array, Array]:
        (ball,) = result.norms
        return (ball.multiplier or 0.0) * ball.Z, self._multipliers(result.x)

    def _multipliers(self, x: Array) -> Array:
        return joined(x[: self._count]) if self._is_split else x[: self._count]
