"""The guard around an operator that the caller wrote.

With a wrong adjoint, a wrong answer would pass the check. So each method is probed once.
"""

import functools
from typing import Any

import numpy as np
from scipy import sparse

from .._cvxopt import from_cvxopt
from .._linalg import adjoint, any_complex
from .._status import callers_code
from .._validation import Array, as_array, as_count, as_shape
from .base import Operator
from .probing import conjugates, precision
from .substitution import as_complex_variables, with_real_variables

_METHODS = ("apply", "adjoint", "gram", "congruence")
_MOST_PROBED_AT_ONCE = 100  # variables; a larger Gram matrix is probed when it is first needed


def guarded(A: Operator, name: str) -> Operator:
    """Return A itself if all its methods are this package's own."""
    return Foreign(A, name) if any(_is_overridden(A, method) for method in _METHODS) else A


def of_complex_parts(A: Operator) -> Operator:
    """Return A as a map of the real and the imaginary parts of x, even if it conjugates x."""
    if isinstance(A, Foreign) and conjugates(functools.partial(A._call, "apply"), A.n):
        return with_real_variables(Foreign(_OfParts(A._A), A._name))
    return as_complex_variables(A)


def _is_overridden(A: Operator, method: str) -> bool:
    return not str(getattr(getattr(A, method), "__module__", "")).startswith(f"{__package__}.")


class _OfParts(Operator):
    def __init__(self, A: Operator) -> None:
        self._A, self.n, self.shape = A, 2 * A.n, A.shape

    def apply(self, x: Array) -> Array:
        return self._A.apply(x[: self._A.n] + 1j * x[self._A.n :])

    def adjoint(self, Z: Array) -> Array:
        g = np.asarray(self._A.adjoint(Z))
        return np.concatenate([g.real, g.imag])


class Reshaped(Operator):
    """A LinearOperator whose image is a matrix in column-major order."""

    def __init__(self, F: Any, shape: tuple[int, int], name: str) -> None:
        self._F, self.n, self.shape, self._name = F, F.shape[1], shape, name

    def apply(self, x: Array) -> Array:
        return np.reshape(self._F.matvec(x.copy()), self.shape, order="F")

    def adjoint(self, Z: Array) -> Array:
        try:
            return self._F.rmatvec(Z.flatten("F"))
        except NotImplementedError as error:
            raise TypeError(f"{self._name} is a LinearOperator, and needs rmatvec") from error


class Foreign(Operator):
    """Passes the caller's methods only real x, and only real matrices unless they are complex."""

    _mismatch = 1e-7  # for the pickles that lack it

    def __init__(self, A: Operator, name: str) -> None:
        self._A, self._name = A, name
        self.n = as_count(f"{name}.n", getattr(A, "n", None))
        self.shape = as_shape(f"{name}.shape", getattr(A, "shape", None))
        generator = np.random.default_rng(0)
        self._x, Z = generator.standard_normal(self.n), generator.standard_normal(self.shape)
        self._X = as_array(f"{name}.apply(x)", self._call("apply", self._x), complex=True)
        g = as_array(f"{name}.adjoint(Z)", self._call("adjoint", Z), complex=True)
        if self._X.shape != self.shape or g.shape != (self.n,):
            raise ValueError(
                f"{name}.apply and {name}.adjoint must return the shapes {self.shape} and "
                f"{(self.n,)}, not {self._X.shape} and {g.shape}"
            )
        self._has_complex_adjoint = np.iscomplexobj(g)
        self._probed: set[tuple[Any, ...]] = set()
        self._mismatch = max(precision(self.apply, self._x), precision(self.adjoint, Z))
        Z = Z + 1j * generator.standard_normal(self.shape) if self._is_complex() else Z
        self._compare("adjoint", self._x @ self.adjoint(Z), np.vdot(self._X, Z), self._size())
        if self.n <= _MOST_PROBED_AT_ONCE:
            self._probe_overrides(*(generator.standard_normal((k, 2)) for k in self.shape))

    def _probe_overrides(self, F: Array, K: Array) -> None:
        if self._has_own("gram", F):
            for factors in ((None, None), (F, None), (None, K), (F, K)):
                self.gram(*factors)
        if self._has_own("congruence", F):
            self.congruence(F, K)

    def _call(self, method: str, *arguments: Any) -> Array:
        with callers_code():
            value = from_cvxopt(getattr(self._A, method)(*arguments))
        value = value.toarray() if sparse.issparse(value) else np.asarray(value)
        # The copy keeps the caller's own arrays from being scaled in place.
        return value.astype(np.result_type(value, float)) if value.dtype.kind in "biufc" else value

    def _size(self) -> float:
        return float(np.linalg.norm(self._X))

    def _compare(self, method: str, got: Any, expected: Any, size: float) -> None:
        mismatch = np.linalg.norm(got - expected) if np.shape(got) == np.shape(expected) else np.inf
        if mismatch <= self._mismatch * size:
            return
        # A projector can leave nothing but rounding errors in X, so compare with the A_i as well.
        if method == "adjoint" and mismatch <= self._mismatch * np.linalg.norm(self._A._norms()):
            return
        fault = "is not the adjoint of" if method == "adjoint" else "does not agree with"
        raise ValueError(f"{self._name}.{method} {fault} {self._name}.apply")

    def _is_complex(self) -> bool:
        return np.iscomplexobj(self._X)

    def _has_own(self, method: str, *factors: Array | None) -> bool:
        is_inherited = getattr(getattr(self._A, method), "__func__", None) is vars(Operator)[method]
        return not (is_inherited or self._is_complex() or any_complex(*factors))

    def apply(self, x: Array) -> Array:
        X = self._call("apply", x.real)
        return X + 1j * self._call("apply", x.imag) if np.iscomplexobj(x) else X

    def adjoint(self, Z: Array) -> Array:
        if not self._is_complex():
            g = self._call("adjoint", Z.real).real
            return g + 1j * self._call("adjoint", Z.imag).real if np.iscomplexobj(Z) else g
        g = self._call("adjoint", Z)
        return g if self._has_complex_adjoint else g + 1j * self._call("adjoint", -1j * Z)

    def gram(self, F: Array | None = None, K: Array | None = None) -> Array:
        if not self._has_own("gram", F, K):
            return super().gram(F, K)
        H = self._call("gram", F, K)
        if self._is_first("gram", F is None, K is None):
            X = self._X if F is None else F @ (F.T @ self._X)
            expected = self.adjoint(X if K is None else (X @ K) @ K.T)
            got = H @ self._x if H.shape == (self.n, self.n) else H
            self._compare("gram", got, expected, float(np.linalg.norm(H)))
        return H

    def congruence(self, F: Array, K: Array) -> Array:
        if not self._has_own("congruence", F, K):
            return super().congruence(F, K)
        N = self._call("congruence", F, K)
        if self._is_first("congruence"):
            got = N @ self._x if N.shape[2:] == (self.n,) else N[None]
            self._compare("congruence", got, adjoint(F) @ self._X @ K, float(np.linalg.norm(N)))
        return N

    def _is_first(self, *use: Any) -> bool:
        is_first = use not in self._probed
        self._probed.add(use)
        return is_first
