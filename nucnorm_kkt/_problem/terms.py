"""The terms and constraints from which a caller builds a problem."""

from typing import Any, NoReturn

import numpy as np

from .._operators import as_operator, shape_of
from .._validation import Array, as_array, as_linear_map, as_positive, as_vector


class MatrixNorm:
    """What the two norms share."""

    __array_ufunc__ = None  # so that a NumPy number on the left leaves a comparison to us

    def __init__(self, A: Any, B: Any = None, weight: float = 1.0) -> None:
        self.weight = as_positive("weight", weight, zero=True)
        if B is None:
            self.B: Array = np.zeros(shape_of(A, "A", "B, if only of zeros"))
        else:
            self.B = as_array("B", B, ndim=2, complex=True)
        if not self.B.size:
            raise ValueError(
                f"B must have at least one row and one column, but has shape {self.B.shape}"
            )
        self.A = as_operator(A, (self.B.shape[0], self.B.shape[1]))

    def __le__(self, bound: Any) -> "NormConstraint":
        return NormConstraint(self, bound)

    def __ge__(self, bound: Any) -> NoReturn:
        raise ValueError(
            f"a {type(self).__name__} cannot have a bound from below, since that is not convex; "
            "constraints take norm <= bound"
        )

    __gt__ = __ge__

    def __repr__(self) -> str:
        p, q = self.B.shape
        return f"{type(self).__name__}({p} x {q}, {self.A.n} variables, weight={self.weight:g})"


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
    """


class SpectralNorm(MatrixNorm):
    """The term ``weight * ‖A(x) - B‖₂``, the largest singular value.

    ``SpectralNorm(A, B) <= bound`` makes a `NormConstraint`.

    Parameters
    ----------
    A, B, weight
        As in `NuclearNorm`.
    """


class SumSquares:
    """The term ``weight * ‖F x - g‖²``. Unlike Q and c, it loses no digits to an expanded square.

    Parameters
    ----------
    F : (m, n) array_like, sparse matrix or linear operator
        The last is anything that ``scipy.sparse.linalg.aslinearoperator`` takes, and needs
        ``matvec`` and ``rmatvec``. A sparse or matrix-free F stays so.
    g : (m,) array_like, optional
        Zero by default.
    weight : float, default 1
    """

    def __init__(self, F: Any, g: Any = None, weight: float = 1.0) -> None:
        self.weight = as_positive("weight", weight, zero=True)
        self.F = as_linear_map("F", F)
        self.g = as_vector("g", 0 if g is None else g, self.F.shape[0], complex=True)

    def __repr__(self) -> str:
        m, n = self.F.shape
        return f"SumSquares({m} rows, {n} variables, weight={self.weight:g})"


class NormConstraint:
    """The constraint ``norm <= bound + slope' x``, where the norm includes its weight.

    Parameters
    ----------
    norm : NuclearNorm or SpectralNorm
    bound : float
    slope : (n,) array_like, optional
        Zero by default. With complex variables, the term is the real part of ``slope' x``.
    """

    def __init__(self, norm: Any, bound: float, slope: Any = None) -> None:
        if not isinstance(norm, MatrixNorm):
            raise TypeError(f"norm must be a NuclearNorm or a SpectralNorm, not {norm!r}")
        self.norm, self.bound = norm, float(as_array("bound", bound, ndim=0))
        self.slope = None if slope is None else as_vector("slope", slope, norm.A.n, complex=True)

    def __bool__(self) -> NoReturn:
        # Python would quietly drop one half of a chain such as 1 <= norm <= 2.
        raise TypeError("a NormConstraint has no truth value; pass it in constraints=")

    def __repr__(self) -> str:
        return f"{self.norm!r} <= {self.bound:g}{'' if self.slope is None else ' + slope @ x'}"
