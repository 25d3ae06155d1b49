"""The dual of a fit, which the plugin solves, as in section 6 of Liu and Vandenberghe (2009).

It has one variable for each equation: maximize Re gᴴy, less the conjugate of the misfit, subject
to ``‖Σ yᵢFᵢ‖₂ <= 1``. X is the multiplier of that constraint.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._problem.build import build_problem
from .._problem.check import Residuals
from .._problem.magnitudes import Magnitudes
from .._problem.model import Point, Problem
from .._problem.realify import joined, split
from .._scaling import Scaling, plain_units
from .._terms import L2Norm, SpectralNorm
from .._validation import Array
from .fit import Fit
from .primal import PrimalForm


def dual_problem(fit: Fit) -> Problem:
    """The variable holds y as real numbers."""
    misfit, m, is_split = fit.misfit, len(fit.data.values), np.iscomplexobj(fit.data.values)
    keywords: dict[str, Any] = {"c": -(split(fit.data.values) if is_split else fit.data.values)}
    if misfit.is_robust and is_split:  # |yᵢ| <= the cost of an outlier
        rows = np.concatenate([3 * np.arange(m) + 1, 3 * np.arange(m) + 2])
        keywords["G"] = sparse.csr_array((np.ones(2 * m), (rows, np.arange(2 * m))))
        keywords |= {"h": np.tile([misfit.outlier_cost, 0, 0], m), "dims": {"q": [3] * m}}
    else:
        keywords["bounds"] = (-misfit.outlier_cost, misfit.outlier_cost)
    return build_problem(
        terms=[L2Norm(weight=misfit.max_error)],
        constraints=[SpectralNorm(fit.data.operator) <= 1],
        Q=misfit.threshold / 2,
        **keywords,
    )


class DualScaling(Scaling):
    """Gives a method the scaled dual, and the check the primal points that go with its iterates."""

    def __init__(self, primal: PrimalForm) -> None:
        problem = dual_problem(primal.fit)
        super().__init__(problem, plain_units(Magnitudes(problem)))
        self._primal, self.y = primal, np.zeros_like(primal.fit.data.values)

    def unscale_point(self, point: Point) -> Point:
        dual = super().unscale_point(point)
        self.y = joined(dual.x) if np.iscomplexobj(self.y) else dual.x
        return self._primal.point(dual.Z[-1], self._primal.fit.data.as_dense(self.y))

    def unscale_ray(self, direction: Point) -> Point:
        return self._primal.problem.origin()  # both problems have solutions

    def around(self, magnitudes: Magnitudes, found: Residuals, tol: float) -> None:
        return None  # the points that the check sees are not those of this problem

    def multipliers(self, x: Array) -> Array:
        """Return the latest y, as the callback is to see it."""
        return self._primal.fit.data.given_multipliers(self.y)
