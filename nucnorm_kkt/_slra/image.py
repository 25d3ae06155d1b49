"""Variable projection on an image: the data are approximated by T(c) x, with T linear in c.

This is (misfit_P) for one input and output, and (AGCD') for a common divisor.
"""

from copy import copy
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._validation import Array, Indices
from .descent import ROUNDING
from .saddle import SaddleSystem


class ImageProblem:
    """The data, and the pattern T(c)[rows, columns] = gains * c[coefficients]."""

    gains: Any = 1.0
    c_scales: Any = 1.0

    def __init__(
        self,
        data: Array,
        rows: Indices,
        columns: Indices,
        coefficients: Indices,
        memory_limit: float,
    ) -> None:
        self.scale: Any = float(linalg.norm(data)) or 1.0
        self.data = data / self.scale
        self.rows, self.columns, self.coefficients = rows, columns, coefficients
        identity = sparse.identity(len(data))
        self.system = SaddleSystem(identity, columns, rows, columns.max() + 1, memory_limit)
        self._given = data

    def rescaled(self, sizes: Array, c_scales: Array) -> "ImageProblem":
        """Return the fit with each error in units of its size, and c in units of its scales."""
        other = copy(self)
        other.scale = sizes * linalg.norm(self._given / sizes)
        other.data, other.c_scales = self._given / other.scale, c_scales
        logs = np.log(c_scales)[self.coefficients] - np.log(sizes)[self.rows]
        largest = np.full(self.columns.max() + 1, -np.inf)
        np.maximum.at(largest, self.columns, logs)
        other.gains = np.exp(logs - largest[self.columns])  # x takes up each column's scale
        return other


class ImageProjection:
    """The residual e of the least-squares fit: e + T x = data, Tᵀ e = 0."""

    noise = ROUNDING

    def __init__(self, problem: ImageProblem, c: Array) -> None:
        self.problem, self.c = problem, c / np.linalg.norm(c)
        self._solve = problem.system.factor(problem.gains * self.c[problem.coefficients])
        right = np.pad(problem.data, (0, problem.system.size - len(problem.data)))
        self.residual, self.x = np.split(self._solve(right[:, None])[:, 0], [len(problem.data)])
        # The scale of c does not matter, so it moves at right angles to itself.
        self._tangents = np.linalg.qr(self.c[:, None], mode="complete")[0][:, 1:]

    @property
    def coefficients(self) -> Array:
        """c, in the caller's units."""
        return self.problem.c_scales * self.c

    @property
    def approximation(self) -> Array:
        """T(c) x, in the caller's units."""
        problem = self.problem
        products = problem.gains * self.c[problem.coefficients] * self.x[problem.columns]
        return problem.scale * np.bincount(problem.rows, products).astype(float)

    def derivatives(self) -> tuple[Array, Array]:
        problem, samples = self.problem, len(self.residual)
        entries = (
            problem.gains * np.stack([self.x[problem.columns], self.residual[problem.rows]])
        ).ravel()
        rows = np.concatenate([problem.rows, samples + problem.columns])
        shape = (problem.system.size, len(self.c))
        by_c = sparse.coo_array((entries, (rows, np.tile(problem.coefficients, 2))), shape=shape)
        forcing = by_c @ self._tangents  # how each tangent disturbs the two equations
        response = self._solve(forcing)
        return -response[:samples], forcing.T @ response

    def moved(self, step: Array) -> "ImageProjection":
        return ImageProjection(self.problem, self.c + self._tangents @ step)
