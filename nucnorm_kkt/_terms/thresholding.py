"""Singular value thresholding, at a cost in proportion to the rank where that is low."""

from typing import Any

import numpy as np

from .._linalg import adjoint, small_gram
from .._validation import Array
from .norm import Rule

_WIDEST_RANGE = 3e3  # of σ over the threshold, in which a Gram matrix keeps nine digits
_SPARE = 8  # vectors beyond those that pass the threshold
_SHORTEST_SIDE = 48  # below it, a whole eigendecomposition costs no more than tracking a part
_SHORTEST_PERTURBED = 24
_PESSIMISM = 3.0  # of the bound on the second-order terms
_MOST_SWEEPS = 6


class Thresholding:
    """Serves a sequence of matrices, each like the one before.

    While few singular values pass the threshold, their vectors are tracked by subspace iteration.
    Otherwise one eigendecomposition serves for as long as the matrices stay near it.
    """

    def __init__(self, order: int) -> None:
        self._order = order
        self._whole_basis: Any = None
        self._basis = self._widened(np.zeros((self._order, 0)), 2 * _SPARE)

    def __call__(self, V: Array, rule: Rule, accuracy: float, out: Array) -> tuple[float, float]:
        """Write V, cut down to the threshold, to out. Return that and the sum of what was cut."""
        if V.shape[0] < V.shape[1]:
            V, out = V.T, out.T
        if self._basis is not None and (found := self._tracked(V, rule, accuracy, out)):
            return found
        return self._whole(V, rule, accuracy, out)

    def _widened(self, basis: Array, count: int) -> Array | None:
        if self._order < _SHORTEST_SIDE or 3 * count > self._order:
            return None
        if count <= basis.shape[1]:
            return basis[:, :count]
        extra = np.random.default_rng(count).standard_normal((self._order, count - basis.shape[1]))
        return np.hstack([basis, extra / np.sqrt(self._order)])

    def _whole(self, V: Array, rule: Rule, accuracy: float, out: Array) -> tuple[float, float]:
        gram = small_gram(V)
        if self._whole_basis is not None and (
            found := self._perturbed(V, gram, rule, accuracy, out)
        ):
            return found
        squares, basis = np.linalg.eigh(gram)
        sigma, basis = np.sqrt(np.maximum(squares[::-1], 0)), np.ascontiguousarray(basis[:, ::-1])
        threshold = rule(sigma)
        is_too_wide = sigma[0] > _WIDEST_RANGE * threshold > 0
        if is_too_wide:
            left, sigma, right = np.linalg.svd(V, full_matrices=False)
            threshold = rule(sigma)
            _product(left * np.minimum(sigma, threshold), right, out)
        else:
            root = basis * np.sqrt(threshold / np.maximum(sigma, threshold or 1.0))
            _product(V, root @ adjoint(root), out)
        rank = int(np.count_nonzero(sigma > threshold))
        self._basis = self._widened(basis, rank + _SPARE)
        is_reusable = self._order >= _SHORTEST_PERTURBED and self._basis is None and not is_too_wide
        self._whole_basis = basis if is_reusable else None
        return threshold, float(sigma[:rank].sum() - rank * threshold)

    def _perturbed(
        self, V: Array, gram: Array, rule: Rule, accuracy: float, out: Array
    ) -> tuple[float, float] | None:
        """The result is V f(V'V). Expand f to first order, while old eigenvectors nearly serve."""
        basis = self._whole_basis
        E = adjoint(basis) @ gram @ basis
        squares = np.maximum(E.diagonal().real, 0)
        sigma = np.sqrt(squares)
        threshold = rule(sigma)
        np.fill_diagonal(E, 0)
        above = np.maximum(squares - threshold**2, 0)
        distance = np.abs(squares - threshold**2) + 1e-100
        # The terms of second order grow as eigenvalues near the kink of f.
        error = threshold * ((np.abs(E) ** 2 @ (1 / distance)) @ (1 / distance))
        if not threshold or error > _PESSIMISM * accuracy:
            return None
        clipped = np.maximum(sigma, threshold)
        f = threshold / clipped
        # The divided differences of f, by Daleckii and Krein's formula.
        E *= (above[:, None] + above) / (distance[:, None] + distance)
        E *= np.outer(f, -1 / clipped) / (clipped[:, None] + clipped)
        np.fill_diagonal(E, f)
        _product(V, basis @ E @ adjoint(basis), out)
        return threshold, float(np.sum(clipped - threshold))

    def _tracked(
        self, V: Array, rule: Rule, accuracy: float, out: Array
    ) -> tuple[float, float] | None:
        image, sweeps = V @ self._basis, 0
        while True:
            Q = np.linalg.qr(image)[0]
            right, sigma, left = np.linalg.svd(adjoint(adjoint(Q) @ V), full_matrices=False)
            threshold, left = rule(sigma), Q @ adjoint(left)
            rank, sweeps = int(np.count_nonzero(sigma > threshold)), sweeps + 1
            is_full = rank + _SPARE // 2 > len(sigma)
            self._basis = self._widened(
                right, 2 * rank + _SPARE if rank == len(sigma) else rank + _SPARE
            )
            if self._basis is None:
                return None
            image, cut = V @ self._basis, sigma[:rank] - threshold
            error = (image[:, :rank] - left[:, :rank] * sigma[:rank]) * (cut / sigma[:rank])
            if not is_full and np.linalg.norm(error) <= accuracy:
                break
            sweeps -= is_full
            if sweeps >= _MOST_SWEEPS:
                break
        _product(left[:, :rank] * cut, adjoint(right[:, :rank]), out)
        np.subtract(V, out, out=out)
        return threshold, float(cut.sum())


def _product(left: Array, right: Array, out: Array) -> None:
    if out.flags.c_contiguous:
        np.matmul(left, right, out=out)
    else:
        np.matmul(right.T, left.T, out=out.T)
