"""Reading CVXPY's affine atoms.

CVXPY's own reader multiplies out every constant factor, which loses the structure and can take
longer than our whole solve.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from .._validation import Indices
from ._affine import Affine, add, dense, stack

# Atoms that only move entries about, so that their `numeric` can move the entries' numbers.
_REARRANGEMENTS = frozenset(
    ["broadcast_to", "concatenate", "diag_mat", "diag_vec", "hstack", "index", "promote"]
    + ["reshape", "special_index", "transpose", "upper_tri", "vstack", "wrap"]
)


def kind(node: Any) -> str:
    """Return the name of an atom's or a constraint's class, as every CVXPY release spells it."""
    return _ancestry(node.__class__)[0]


@cache
def _ancestry(cls: type) -> list[str]:
    names = [base.__name__.lower().removesuffix("approx") for base in cls.__mro__]
    return ["wrap", "affatom"] if "wrap" in names else names


def value_of(constant: Any) -> Any:
    """Return the present value of an expression without variables, dense or sparse."""
    value = constant.value
    if sparse.issparse(value) and value.ndim == constant.ndim == 2:
        return value
    return dense(value).reshape(constant.shape, order="F")


def numbered(shape: tuple[int, ...], start: int = 0) -> Indices:
    """Return the array that holds each entry's place when flattened by columns."""
    return np.arange(start, start + np.prod(shape, dtype=int)).reshape(shape, order="F")


def reduction_targets(atom: Any) -> Indices:
    """For an atom that works along axes, return the entry that each of its argument's goes to."""
    shape, axis = atom.args[0].shape, getattr(atom, "axis", None)
    axes = range(len(shape)) if axis is None else np.atleast_1d(axis) % max(len(shape), 1)
    kept = tuple(1 if axis in axes else length for axis, length in enumerate(shape))
    return np.broadcast_to(numbered(kept), shape).ravel("F")


def is_euclidean(atom: Any) -> bool:
    return kind(atom) == "pnorm" and atom.p == 2 and atom.size == 1


def as_squares(atom: Any) -> tuple[Any, Indices, float] | None:
    """Recognize sums of squared moduli. Return the entries, the sum that each joins, a divisor."""
    if kind(atom) == "quad_over_lin" and atom.args[1].is_constant():
        divisor = value_of(atom.args[1]).item()
        return (atom.args[0], reduction_targets(atom), divisor) if divisor > 0 else None
    if kind(atom) != "power" or atom.p.value != 2:
        return None
    base = atom.args[0]
    if kind(base) == "pnorm" and base.p == 2:
        expr = base.args[0]
        is_frobenius = kind(expr) == "reshape" and base.size == 1
        return expr.args[0] if is_frobenius else expr, reduction_targets(base), 1.0
    return base.args[0] if kind(base) == "abs" else base, np.arange(atom.size), 1.0


def _is_diagonal_of_product(expr: Any) -> bool:
    if kind(expr) not in ("diag_mat", "trace") or getattr(expr, "k", 0) != 0 or expr.is_constant():
        return False
    product = expr.args[0]
    return kind(product) == "mulexpression" and all(arg.ndim == 2 for arg in product.args)


class ExpressionReader:
    """Turns expressions into affine functions of x.

    Variables and nonlinear atoms are left to ``read_other``, which is called once for each.
    """

    def __init__(self, read_other: Callable[[Any], Affine], memory_limit: float) -> None:
        self._read_other, self.memory_limit = read_other, memory_limit
        self._known: dict[int, tuple[Any, Affine]] = {}

    def read(self, expr: Any) -> Affine:
        if id(expr) in self._known:
            return self._known[id(expr)][1]
        if expr.is_constant():
            return Affine.constant(value_of(expr) if expr.size else [])
        if _is_diagonal_of_product(expr):
            return self._diagonal_of_product(expr)
        if kind(expr) in _REARRANGEMENTS:
            return self._rearrangement(expr)
        if "affatom" in _ancestry(expr.__class__):
            return getattr(self, f"_read_{kind(expr)}", self._probe)(expr)
        return self._remember(expr, self._read_other(expr))

    def _remember(self, expr: Any, function: Affine) -> Affine:
        self._known[id(expr)] = expr, function  # holding the expression keeps its id unique
        return function

    def broadcast(self, expr: Any, shape: tuple[int, ...]) -> Affine:
        function = self.read(expr)
        if expr.shape == shape:
            return function
        return function.take(np.broadcast_to(numbered(expr.shape), shape).ravel("F"))

    def _rearrangement(self, expr: Any) -> Affine:
        """Follow a whole tree of slices and stacks on numbers, and move the functions once."""
        sources: list[Affine] = []
        numbers: dict[int, np.ndarray] = {}
        count = 0

        def follow(node: Any) -> np.ndarray:
            nonlocal count
            if id(node) not in numbers:
                if (
                    kind(node) in _REARRANGEMENTS
                    and node.size
                    and not _is_diagonal_of_product(node)
                ):
                    moved = node.numeric([follow(arg) for arg in node.args])
                    numbers[id(node)] = np.asarray(moved).reshape(node.shape, order="F")
                else:
                    sources.append(self._remember(node, self.read(node)))
                    numbers[id(node)] = numbered(node.shape, count + 1)  # 0 is for `diag`'s zeros
                    count += sources[-1].size
            return numbers[id(node)]

        entries = follow(expr).ravel("F").astype(np.intp) - 1
        return stack(sources).take(entries)

    def _diagonal_of_product(self, expr: Any) -> Affine:
        """Entry i of the diagonal of L @ R is the sum over k of L[i, k] R[k, i]."""
        left, right = expr.args[0].args
        if left.is_constant():
            constant, entries = dense(value_of(left)), self.read(right).transposed(right.shape[0])
        else:
            constant, entries = dense(value_of(right)).T, self.read(left)
        targets = np.arange(left.size) % expr.size  # a trace has only one
        return entries.scaled(constant.ravel("F")).summed(targets, expr.size)

    def _read_addexpression(self, expr: Any) -> Affine:
        return add([self.broadcast(arg, expr.shape) for arg in expr.args])

    def _read_negexpression(self, expr: Any) -> Affine:
        return -self.read(expr.args[0])

    def _read_real(self, expr: Any) -> Affine:
        return self.read(expr.args[0]).real

    def _read_imag(self, expr: Any) -> Affine:
        return self.read(expr.args[0]).imag

    def _read_conj(self, expr: Any) -> Affine:
        return self.read(expr.args[0]).conj()

    def _read_sum(self, expr: Any) -> Affine:
        return self.read(expr.args[0]).summed(reduction_targets(expr), expr.size)

    def _read_trace(self, expr: Any) -> Affine:
        diagonals = np.diagonal(numbered(expr.args[0].shape), axis1=-2, axis2=-1).ravel("F")
        targets = np.arange(len(diagonals)) % expr.size
        return self.read(expr.args[0]).take(diagonals).summed(targets, expr.size)

    def _read_multiply(self, expr: Any) -> Affine:
        constant, other = expr.args if expr.args[0].is_constant() else expr.args[::-1]
        factors = value_of(constant)
        if kind(other) == "promote" and factors.shape == expr.shape:  # x[i] * A[i]
            return self.read(other.args[0]).times(dense(factors).ravel("F"))
        return self._scale(other, dense(factors), expr.shape)

    def _read_divexpression(self, expr: Any) -> Affine:
        return self._scale(expr.args[0], 1 / dense(value_of(expr.args[1])), expr.shape)

    def _scale(self, expr: Any, factors: np.ndarray, shape: tuple[int, ...]) -> Affine:
        return self.broadcast(expr, shape).scaled(np.broadcast_to(factors, shape).ravel("F"))

    def _read_mulexpression(self, expr: Any) -> Affine:
        first, second = expr.args
        if first.ndim == 0 or second.ndim == 0:
            return self._read_multiply(expr)
        if max(first.ndim, second.ndim) > 2:
            return self._probe(expr)
        inner = first.shape[-1]
        if first.is_constant():
            C = value_of(first).reshape((-1, inner))
            return self.read(second).multiplied(C, self.memory_limit)
        C = value_of(second).reshape((inner, -1))
        transpose = self.read(first).transposed(first.size // inner)
        return transpose.multiplied(C.T, self.memory_limit).transposed(C.shape[1])

    def _read_kron(self, expr: Any) -> Affine:
        first, second = expr.args
        constant, other, step = (first, second, 1) if first.is_constant() else (second, first, -1)
        entries = np.kron(*[np.ones(constant.shape, np.intp), numbered(other.shape)][::step])
        factors = np.kron(*[dense(value_of(constant)), np.ones(other.shape)][::step])
        entries[factors == 0] = -1
        return self.read(other).take(entries.ravel("F")).scaled(factors.ravel("F"))

    def _probe(self, expr: Any) -> Affine:
        """Read any other linear atom, such as a convolution, from its values at unit arrays."""
        varying = [arg for arg in expr.args if not arg.is_constant()]
        if len(varying) > 1:
            raise cp.SolverError(f"nucnorm_kkt does not know the atom {type(expr).__name__}")
        values = [value_of(arg) if arg.is_constant() else np.zeros(arg.shape) for arg in expr.args]
        unit = next(v for v, arg in zip(values, expr.args, strict=True) if arg is varying[0])
        rows, entries = [], []
        for index in np.ndindex(unit.shape[::-1]):
            unit[index[::-1]] = 1
            column = dense(expr.numeric(values)).ravel("F")
            rows.append(np.flatnonzero(column))
            entries.append(column[rows[-1]])
            unit[index[::-1]] = 0
        starts = np.cumsum([0, *map(len, rows)])
        parts = np.concatenate(entries), np.concatenate(rows), starts
        C = sparse.csc_array(parts, shape=(expr.size, unit.size))
        return self.read(varying[0]).multiplied(C, self.memory_limit)
