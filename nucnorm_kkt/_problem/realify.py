"""Complex vectors and linear maps as real ones: the real parts, then the imaginary parts."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._linalg import is_dense, stack_rows
from .._operators import Operator
from .._operators.probing import conjugates, precision
from .._status import callers_code
from .._validation import Array, Matrix, as_vector


def split(v: Array) -> Array:
    return np.concatenate([v.real, v.imag])


def joined(v: Array) -> Array:
    z = v[: len(v) // 2].astype(complex)
    z.imag = v[len(v) // 2 :]
    return z


def real_system(M: Matrix, side: Array, has_complex_x: bool) -> tuple[Matrix, Array]:
    """Return the real rows and side of ``M x - side``: twice as many, unless all is real."""
    if has_complex_x:
        M = np.hstack([M, 1j * M]) if is_dense(M) else sparse.csr_array(sparse.hstack([M, 1j * M]))
    elif M.dtype.kind != "c" and np.isrealobj(side):
        return M, side
    rows = stack_rows([M.real, M.imag])
    if not is_dense(rows):
        rows.eliminate_zeros()
    return rows, split(side)


class RealLinearOperator(LinearOperator):
    """The rows of `real_system` for the caller's matrix-free F, whose adjoint is probed once."""

    _conjugates = False  # for the pickles that lack it

    def __init__(self, name: str, F: Any, has_complex_rows: bool, has_complex_x: bool) -> None:
        self._name, self._F = name, F
        self._has_complex_rows, self._has_complex_x = has_complex_rows, has_complex_x
        m, n = F.shape
        super().__init__(float, (m * (1 + has_complex_rows), n * (1 + has_complex_x)))
        is_real = np.dtype(F.dtype).kind != "c"
        self._conjugates = is_real and has_complex_x and conjugates(F.matvec, n)
        generator = np.random.default_rng(0)
        x, r = (generator.standard_normal(size) for size in self.shape[::-1])
        try:
            image, back = self._matvec(x), self._rmatvec(r)
        except NotImplementedError as error:
            raise TypeError(f"{name} is a LinearOperator, and needs rmatvec") from error
        mismatch = max(precision(self._matvec, x), precision(self._rmatvec, r))
        if abs(image @ r - back @ x) > mismatch * np.linalg.norm(image):
            raise ValueError(f"{name}.rmatvec is not the adjoint of {name}.matvec")

    def _call(self, method: str, v: Array) -> Array:
        is_complex = np.dtype(self._F.dtype).kind == "c" or self._conjugates
        if np.iscomplexobj(v) and not is_complex:  # a real function may drop imaginary parts
            return self._call(method, v.real) + 1j * self._call(method, v.imag)
        with callers_code():
            value = getattr(self._F, method)(v.copy())
        return as_vector(f"{self._name}.{method}(x)", value, complex=is_complex)

    def _matvec(self, x: Array) -> Array:
        image = self._call("matvec", joined(x.ravel()) if self._has_complex_x else x.ravel())
        return split(image) if self._has_complex_rows else image

    def _rmatvec(self, r: Array) -> Array:
        back = self._call("rmatvec", joined(r.ravel()) if self._has_complex_rows else r.ravel())
        return split(back) if self._has_complex_x else back.real


class OperatorRows(LinearOperator):
    """The rows of `real_system` for the entries of an operator with real variables."""

    def __init__(self, operator: Operator) -> None:
        self.operator, (p, q) = operator, operator.shape
        super().__init__(float, ((1 + operator._is_complex()) * p * q, operator.n))

    def _matvec(self, x: Array) -> Array:
        entries = self.operator.apply(x.ravel()).ravel("F")
        return split(entries) if self.operator._is_complex() else entries

    def _rmatvec(self, r: Array) -> Array:
        entries = joined(r.ravel()) if self.operator._is_complex() else r
        return self.operator.adjoint(entries.reshape(self.operator.shape, order="F"))


class Column(Operator):
    """The one-column matrix F x, for a matrix-free F."""

    def __init__(self, F: RealLinearOperator) -> None:
        self._F, self.n = F, F.shape[1]
        self.shape = (F.shape[0] // (1 + self._is_complex()), 1)

    def apply(self, x: Array) -> Array:
        return (joined(self._F @ x) if self._is_complex() else self._F @ x)[:, None]

    def adjoint(self, Z: Array) -> Array:
        return self._F.rmatvec(split(Z[:, 0]) if self._is_complex() else Z[:, 0].real)

    def _is_complex(self) -> bool:
        return self._F._has_complex_rows
