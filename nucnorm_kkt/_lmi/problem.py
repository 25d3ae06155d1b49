"""A system of rank-constrained LMIs, and how far a point is from solving it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._validation import Array

# Singular values of balanced data that are this far below the largest count as zero.
_RANK_CUTOFF = 1e-13
# A direction that changes the constraints by less than this is not magnified any further.
_WEAKEST_DIRECTION = 1e-6


def evaluate(coefficients: Array, x: Array) -> Array:
    """Return F_0 + x_1 F_1 + ... + x_m F_m, for coefficients stacked along the first axis."""
    change = x @ coefficients[1:].reshape(len(x), coefficients[0].size)
    return coefficients[0] + change.reshape(coefficients[0].shape)


def truncated_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return U, s and V of the thin SVD, without the singular values that are rounding."""
    U, s, Vt = np.linalg.svd(matrix, full_matrices=False)
    keep = s > _RANK_CUTOFF * s.max(initial=0)
    return U[:, keep], s[keep], Vt[keep].T


@dataclass(frozen=True)
class LMISystem:
    """Find x with blocks(x) ⪰ 0, rank blocks(x) ≤ ranks, inequalities(x) ≥ 0, equalities(x) = 0.

    Every array holds an affine function in the form that `evaluate` takes.
    """

    blocks: list[Array]  # each (m + 1, n, n)
    ranks: list[int]  # n where there is no bound
    inequalities: Array  # (m + 1, rows)
    equalities: Array  # (m + 1, rows)

    @property
    def variables(self) -> int:
        return len(self.inequalities) - 1

    def violations(self, x: Array) -> Array:
        """Return the least tolerance at which each block, then each row, passes section 6.1."""
        worst = []
        for block, rank in zip(self.blocks, self.ranks, strict=True):
            eigenvalues = np.linalg.eigvalsh(evaluate(block, x))
            surplus = eigenvalues[: len(eigenvalues) - rank]
            worst.append(max(-eigenvalues.min(initial=0), surplus.max(initial=0)))
        shortfall = np.maximum(-evaluate(self.inequalities, x), 0)
        return np.abs(np.concatenate([worst, shortfall, evaluate(self.equalities, x)]))

    def violation(self, x: Array) -> float:
        return float(self.violations(x).max(initial=0))

    def onto_equalities(self, x: Array) -> Array:
        """Return the nearest point that meets the equalities, in the least-squares sense."""
        U, s, V = self._equality_svd
        return x - U @ (evaluate(self.equalities, x) @ V / s)

    def equality_multipliers(self, gradient: Array) -> Array:
        """Return the combination of the equalities whose gradient is nearest to this one."""
        U, s, V = self._equality_svd
        return V @ (gradient @ U / s)

    @cached_property
    def _equality_svd(self) -> tuple[Array, Array, Array]:
        return truncated_svd(self.equalities[1:])

    @cached_property
    def basis(self) -> Array:
        """The directions, (m, d), that keep the equalities and change the other constraints.

        Their images are orthonormal, so dependent and zero F_i are gone, and the length of a
        step in these coordinates is the paper's distance.
        """
        fixed = self._equality_svd[0]
        free = np.linalg.qr(fixed, mode="complete")[0][:, fixed.shape[1] :]
        flat = [block.reshape(len(block), -1) for block in self.blocks]
        images = np.hstack([*flat, self.inequalities])[1:]
        U, s, _ = truncated_svd(free.T @ images)
        # If the equalities pin everything that matters, even the largest image is rounding.
        keep = s > _RANK_CUTOFF * np.abs(images).max(initial=0)
        return free @ (U[:, keep] / np.maximum(s[keep], _WEAKEST_DIRECTION))

    @cached_property
    def block_directions(self) -> list[Array]:
        """What each direction of the basis adds to each block: (d, n, n)."""
        return [np.tensordot(self.basis, block[1:], axes=(0, 0)) for block in self.blocks]

    @cached_property
    def row_directions(self) -> Array:
        """What each direction of the basis adds to the inequalities: (d, rows)."""
        return self.basis.T @ self.inequalities[1:]
