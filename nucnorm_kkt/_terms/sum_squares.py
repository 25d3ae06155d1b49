"""The sum of squares. It needs no proximal map, since in the objective it joins Q."""

from .base import VectorTerm
from .norm import Bounded


class SumSquares(Bounded, VectorTerm):
    """The term ``weight * ‖F x - g‖²``. Unlike Q and c, it loses no digits to an expanded square.

    ``SumSquares(F, g) <= bound`` makes a `NormConstraint`.

    Parameters
    ----------
    F : (m, n) array_like, sparse matrix, linear operator or Operator, optional
        The identity by default. A linear operator is anything with ``matvec`` and ``rmatvec`` that
        ``scipy.sparse.linalg.aslinearoperator`` takes. The rows of an `Operator` are its entries in
        column-major order. A sparse or matrix-free F stays so.
    g : (m,) array_like, optional
        Zero by default.
    weight : float, default 1

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import SumSquares, nucnorm_approx
    >>> print(nucnorm_approx(terms=[SumSquares(np.ones((3, 1)), [1, 2, 9])]).x.round(3))  # the mean
    [4.]
    """
