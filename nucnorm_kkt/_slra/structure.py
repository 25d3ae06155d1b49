"""The affine map S from parameters to matrices."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._linalg import stack_rows
from .._memory import require_memory
from .._operators import HankelOperator, Operator, SparseOperator, as_operator
from .._validation import Array, Indices, Sparse, as_array, check_lines


@dataclass(frozen=True)
class AffineStructure:
    """S(p) = constant + a linear map, which is an index matrix if it can be, or an operator."""

    n: int
    constant: Array
    index: Indices | None = None
    given: Operator | None = None
    is_turned: bool = False  # whether this is the transpose of the given operator

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def terms(self) -> int:
        """The number of entries of `basis`, without forming it if that can be helped."""
        return int(self.basis.nnz if self.index is None else np.count_nonzero(self.index))

    def apply(self, p: Array) -> Array:
        return self.constant + self._linear(p)

    def transposed(self) -> "AffineStructure":
        index = None if self.index is None else self.index.T
        return AffineStructure(self.n, self.constant.T, index, self.given, not self.is_turned)

    @cached_property
    def basis(self) -> Sparse:
        """The linear map as a matrix, with the entries of S by rows."""
        if self.index is None:
            units = (np.eye(1, self.n, k)[0] for k in range(self.n))
            rows = [sparse.csr_array(self._linear(unit).reshape(1, -1)) for unit in units]
            return sparse.csc_array(stack_rows(rows).T)
        numbers = self.index.ravel()
        entries = np.flatnonzero(numbers)
        pattern = (np.ones(len(entries)), (entries, numbers[entries] - 1))
        return sparse.csc_array(pattern, shape=(len(numbers), self.n))

    def signal(self) -> Indices | None:
        """If S is block Hankel or Toeplitz, return the (samples, channels) places in p."""
        if self.index is None or self.constant.any() or self.shape[1] < 2:
            return None
        for index in (self.index, self.index[:, ::-1]):
            (below,) = np.nonzero(index[1:, 0] == index[0, 1])
            channels = below[0] + 1 if below.size else 0
            if not channels or len(index) % channels:
                continue
            places = np.vstack([index[:channels].T, index[channels:, -1].reshape(-1, channels)]) - 1
            is_hankel = np.array_equal(index[channels:, :-1], index[:-channels, 1:])
            if is_hankel and places.min() >= 0 and np.bincount(places.ravel()).max() == 1:
                return places
        return None

    def sequence(self) -> Indices | None:
        """If S is a scalar Hankel or Toeplitz matrix of all of p, return p's order in time."""
        places = self.signal()
        if places is None or places.shape != (self.n, 1):
            return None
        return places[:, 0] if places[0, 0] < places[-1, 0] else places[::-1, 0]

    def operator(self) -> Operator:
        """Return the linear map in its fastest form. The columns may come in another order."""
        if self.given is not None:
            return self.given
        (rows, columns), places = self.shape, self.signal()
        if places is not None and np.array_equal(places.ravel(), np.arange(self.n)):
            channels = places.shape[1]
            return HankelOperator(rows // channels, columns, block_shape=(channels, 1))
        return SparseOperator(self.transposed().basis, (rows, columns))

    def _linear(self, p: Array) -> Array:
        if self.index is not None:
            return np.concatenate([[0.0], p])[self.index]
        assert self.given is not None
        if np.iscomplexobj(p):
            return self._linear(p.real) + 1j * self._linear(p.imag)
        return self.given.apply(p).T if self.is_turned else self.given.apply(p)


def as_structure(
    value: Any, constant: Any, n: int, memory_limit: float, *, complex: bool = False
) -> AffineStructure:
    """Check the caller's structure and constant against the number of parameters."""
    operator = value if isinstance(value, Operator) else None
    if operator is None:
        _require_room(getattr(value, "shape", ()), memory_limit)
        numbers = _as_index_matrix(value, n)
        index: Indices | None = numbers
        shape = numbers.shape
    else:
        if operator.n != n:
            raise ValueError(f"structure has {operator.n} parameters, but p has {n} entries")
        shape = operator.shape
        _require_room(shape, memory_limit)
        index = _find_index_matrix(as_operator(operator, shape, "structure"))
    if constant is None:
        return AffineStructure(n, np.broadcast_to(0.0, shape), index, operator)
    constant = as_array("constant", constant, complex=complex)
    if constant.shape != shape:
        raise ValueError(f"constant must have the structure's shape {shape}, not {constant.shape}")
    return AffineStructure(n, constant, index, operator)


def check_determined(
    structure: AffineStructure, missing: NDArray[np.bool_], known_needed: int
) -> None:
    """Refuse missing parameters that no low-rank matrix could determine."""
    if not missing.any():
        return
    terms = structure.basis.tocoo()
    uses = np.bincount(terms.col, minlength=structure.n)
    if (missing & (uses == 0)).any():
        k = int(np.argmax(missing & (uses == 0)))
        raise ValueError(f"p[{k}] is missing and does not appear in the structure")
    # A parameter that appears elsewhere as well can be found there.
    known = np.ones(structure.shape, bool)
    known.flat[terms.row[(missing & (uses == 1))[terms.col]]] = False
    check_lines("the structured matrix", known, known_needed)


def _require_room(shape: tuple[int, ...], memory_limit: float) -> None:
    advice = "For a sum of tones, a Hankel matrix with rank + 1 rows gives the same parameters."
    require_memory("the structured matrix", 40 * math.prod(shape), memory_limit, advice)


def _as_index_matrix(value: Any, n: int) -> Indices:
    numbers = as_array("structure", value, ndim=2)
    if not numbers.size or numbers.min() < 0 or (numbers != np.round(numbers)).any():
        raise ValueError(
            "structure must be an Operator or an index matrix of nonnegative integers, "
            "in which k stands for p[k - 1] and 0 for no parameter"
        )
    if numbers.max() != n:
        hint = ": indices start at 1, and 0 is no parameter" if numbers.max() == n - 1 else ""
        raise ValueError(
            f"structure has {numbers.max():.0f} parameters (its largest index), "
            f"but p has {n} entries{hint}"
        )
    return numbers.astype(np.intp)


def _find_index_matrix(operator: Operator) -> Indices | None:
    """Return the index matrix of an operator that only places parameters, or None."""
    numbers = np.round(operator.apply(np.arange(1.0, operator.n + 1)))
    if np.iscomplexobj(numbers):
        raise ValueError("structure is a complex operator; it must be real")
    if numbers.min() < 0 or numbers.max() > operator.n:
        return None
    index = numbers.astype(np.intp)
    probe = np.random.default_rng(0).uniform(1, 2, operator.n)
    error = np.abs(operator.apply(probe) - np.concatenate([[0.0], probe])[index]).max()
    return index if error < 1e-13 else None
