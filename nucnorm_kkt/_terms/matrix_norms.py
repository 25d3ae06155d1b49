"""The nuclear norm, and its dual, the spectral norm. Their magnitudes are the singular values."""

import numpy as np

from .._linalg import singular_values, spectral_norm
from .._validation import Array
from .base import MatrixTerm
from .norm import Clipper, Norm, level
from .thresholding import Thresholding


class MatrixNorm(Norm, MatrixTerm):
    """These have blocks of their own in the interior-point methods, and so no cone form."""

    def _magnitudes(self, v: Array) -> Array:
        return singular_values(v)

    def _clipper(self, shape: tuple[int, ...]) -> Clipper:
        return Thresholding(min(shape))

    def _extent(self, v: Array) -> float:
        return spectral_norm(v)


class NuclearNorm(MatrixNorm):
    """The term ``weight * ‖A(x) - B‖*``, the sum of the singular values.

    ``NuclearNorm(A, B) <= bound`` makes a `NormConstraint`.

    Parameters
    ----------
    A : (n, p, q) array_like, sequence of n matrices, (p * q, n) matrix or Operator
        As in `nucnorm_approx`.
    B : (p, q) array_like, optional
        Zero by default.
    weight : float, default 1

    Examples
    --------
    >>> from nucnorm_kkt import IdentityOperator, NuclearNorm, SumSquares, nucnorm_approx
    >>> terms = [NuclearNorm(IdentityOperator((2, 2)), weight=2), SumSquares(g=[3, 0, 0, 0.5])]
    >>> print(nucnorm_approx(terms=terms).singular_values.round(3))
    [2. 0.]
    """

    def _dual_norm(self, y: Array) -> float:
        return spectral_norm(y)

    def _summands(self, shape: tuple[int, ...]) -> int:
        return min(shape)


class SpectralNorm(MatrixNorm):
    """The term ``weight * ‖A(x) - B‖₂``, the largest singular value.

    ``SpectralNorm(A, B) <= bound`` makes a `NormConstraint`.

    Parameters
    ----------
    A, B, weight
        As in `NuclearNorm`.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import SpectralNorm, nucnorm_approx
    >>> print(nucnorm_approx(terms=[SpectralNorm([np.eye(2)], np.diag([1, 5]))]).x.round(3))
    [3.]
    """

    def _of_magnitudes(self, magnitudes: Array) -> float:
        return float(magnitudes[0])

    def _dual_norm(self, y: Array) -> float:
        return float(singular_values(y).sum())

    def _summands(self, shape: tuple[int, ...]) -> int:
        return 1

    # Here the clipped matrix is the proximal map, and the part cut off is the rest.

    def _split(self, clip: Clipper, v: Array, step: float, accuracy: float, out: Array) -> None:
        clip(v, lambda sigma: level(sigma, step), accuracy, out)
        np.subtract(v, out, out=out)

    def _split_ball(
        self, clip: Clipper, v: Array, limit: float, rate: float, accuracy: float, out: Array
    ) -> float:
        threshold, cut = clip(v, lambda s: level(s, -limit, rate) if rate else limit, accuracy, out)
        np.subtract(v, out, out=out)
        return threshold - limit if rate else cut
