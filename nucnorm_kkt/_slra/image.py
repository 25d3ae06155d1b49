"""Variable projection on an image: the data are approximated by T(c) x, with T linear in c.

This is (misfit_P) for one input and output, and (AGCD') for a common divisor.
"""

import numpy as np
from scipy import linalg, sparse

from .._validation import Array, Indices
from .saddle import SaddleSystem


class ImageProblem:
    """The data, and the pattern T(c)[rows, columns] = c[coefficients]."""

    def __init__(
        self,
        data: Array,
        rows: Indices,
        columns: Indices,
        coefficients: Indices,
        memory_limit: float,
    ) -> None:
        self.scale = float(linalg.norm(data)) or 1.0
        self.data = data / self.scale
        self.rows, self.columns, self.coefficients = rows, columns, coefficients
        identity = sparse.identity(len(data))
        self.system = SaddleSystem(identity, columns, rows, columns.max() + 1, memory_limit)


class ImageProjection:
    """The residual e of the least-squares fit: e + T x = data, Tᵀ e = 0."""

    def __init__(self, problem: ImageProblem, c: Array) -> None:
        self.problem, self.c = problem, c / np.linalg.norm(c)
        self._solve = problem.system.factor(self.c[problem.coefficients])
        right = np.pad(problem.data, (0, problem.system.size - len(problem.data)))
        self.residual, self.x = np.split(self._solve(right[:, None])[:, 0], [len(problem.data)])
        # The scale of c does not matter, so it moves at right angles to itself.
        self._tangents = np.linalg.qr(self.c[:, None], mode="complete")[0][:, 1:]

    @property
    def approximation(self) -> Array:
        """T(c) x, in the caller's units."""
        problem = self.problem
        products = self.c[problem.coefficients] * self.x[problem.columns]
        return problem.scale * np.bincount(problem.rows, products).astype(float)

    def derivatives(self) -> tuple[Array, Array]:
        problem, samples = self.problem, len(self.residual)
        entries = np.concatenate([self.x[problem.columns], self.residual[problem.rows]])
        rows = np.concatenate([problem.rows, samples + problem.columns])
        shape = (problem.system.size, len(self.c))
        by_c = sparse.coo_array((entries, (rows, np.tile(problem.coefficients, 2))), shape=shape)
        forcing = by_c @ self._tangents  # how each tangent disturbs the two equations
        response = self._solve(forcing)
        return -response[:samples], forcing.T @ response

    def moved(self, step: Array) -> "ImageProjection":
        return ImageProjection(self.problem, self.c + self._tangents @ step)
