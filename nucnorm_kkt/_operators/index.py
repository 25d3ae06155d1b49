"""The operator whose matrix holds entries of x."""

from typing import Any

import numpy as np
from scipy import sparse

from .._validation import as_count
from .sparse import SparseOperator


class IndexOperator(SparseOperator):
    """The map from x to the matrix ``x[index]``.

    It gives unfoldings of a tensor, parts of x, and Hankel matrices of several levels.

    Parameters
    ----------
    index : (p, q) array_like of int
        It counts from 0. If n is given, a negative entry counts from the end, as in NumPy.
    n : int, optional
        The number of variables; by default one more than the largest index.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import IndexOperator
    >>> IndexOperator([[0, 1], [1, 2]]).apply(np.array([5.0, 6.0, 7.0]))
    array([[5., 6.],
           [6., 7.]])
    """

    def __init__(self, index: Any, n: int | None = None) -> None:
        index = np.asarray(index)
        if index.ndim != 2 or not index.size:
            raise ValueError(f"index must be a matrix with entries, but has shape {index.shape}")
        if index.dtype.kind not in "iu":
            raise TypeError(f"index must hold integers, not {index.dtype}")
        low, high = int(index.min()), int(index.max())
        if n is None and low < 0:
            raise ValueError(f"index holds {low}, which counts from the end, so give n too")
        n = high + 1 if n is None else as_count("n", n, 1)
        if not -n <= low <= high < n:
            raise ValueError(f"index holds {high if high >= n else low}, but n is only {n}")
        places = np.arange(index.size), index.ravel("F").astype(np.intp) % n
        super().__init__(
            sparse.csr_array((np.ones(index.size), places), (index.size, n)), index.shape
        )
