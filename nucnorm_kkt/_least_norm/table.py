"""The one reader of tables: arrays and frames with gaps, sparse matrices, and long tables."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._cvxopt import from_cvxopt
from .._models.columns import as_numbers
from .._status import warn
from .._validation import Array, Indices, is_pandas
from .entries import Entries
from .misfit import require_squarable
from .result import LeastNormResult


@dataclass(frozen=True, eq=False)
class Table:
    """The known entries, and the form in which they came. A long table is sparse, with labels."""

    entries: Entries
    is_sparse: bool = False
    labels: tuple[Any, Any, Any] | None = None  # the DataFrame class, index and columns
    name: str = "M"

    def names(self, axis: int, lines: Any) -> str:
        """List the first few of these rows or columns, by their labels if they have any."""
        first = np.array(lines[:5])
        listed = (first if self.labels is None else self.labels[axis + 1][first]).tolist()
        rest = f" and {len(lines) - len(first)} more" if len(lines) > len(first) else ""
        return f"{('row', 'column')[axis]}{'s' * (len(lines) > 1)} {str(listed)[1:-1]}{rest}"

    def dressed(self, result: LeastNormResult, has_labels: bool) -> LeastNormResult:
        """Return the result with a Z as sparse as the data, and DataFrames if ``has_labels``."""
        Z = result.Z
        if self.is_sparse != sparse.issparse(Z):
            Z = sparse.csr_array(Z) if self.is_sparse else Z.toarray()
        return result._with(Z=Z, _labels=self.labels, _is_frame=has_labels or self.is_sparse)

    def like_data(self, values: Array, has_labels: bool) -> Any:
        """Return a value for each known entry as an array, a frame or a long table."""
        if self.labels is None or not (has_labels or self.is_sparse):
            return self.entries.as_dense(values)
        (frame, *axes), pandas = self.labels, sys.modules["pandas"]
        if not self.is_sparse:
            return frame(self.entries.as_dense(values), *axes)
        codes, names = (self.entries.rows, self.entries.columns), [axis.name for axis in axes]
        return pandas.Series(values, pandas.MultiIndex(axes, codes, names=names))


def labels_of(M: Any) -> tuple[Any, Any, Any] | None:
    return (type(M), M.index, M.columns) if is_pandas(M) and M.ndim == 2 else None


def is_long(M: Any) -> bool:
    return is_pandas(M) and M.ndim == 1 and M.index.nlevels == 2


def read_table(M: Any, name: str = "M") -> Table:
    """Check M. NaN and masks mark what is missing, and so does absence from a list of entries."""
    M = from_cvxopt(M)
    if is_long(M):
        table = _long_table(M)
    else:
        array = M if sparse.issparse(M) else as_numbers(name, M, complex=True)
        if array.ndim != 2:
            raise ValueError(
                f"{name} must be 2-dimensional, or a Series with two index levels, but has shape "
                f"{array.shape}"
            )
        if 0 in array.shape:
            raise ValueError(
                f"{name} must have at least one row and one column, but has shape {array.shape}"
            )
        if sparse.issparse(M):
            table = _listed(M.shape, *_stored(M))
        else:
            known = ~np.isnan(array)
            places = np.divmod(np.flatnonzero(known), array.shape[1])
            table = Table(Entries(array.shape, *places, array[known]), False, labels_of(M), name)
    if not len(table.entries):
        raise ValueError(f"{name} has no known entry")
    require_squarable(name, table.entries.values)
    return table


def _long_table(M: Any) -> Table:
    axes, codes = [], []
    for level, code in zip(M.index.levels, M.index.codes, strict=True):
        if (code < 0).any():
            raise ValueError(f"M has a missing label in its index, at position {np.argmin(code)}")
        is_used = np.bincount(code, minlength=len(level)) > 0  # a slice keeps all its labels
        axes.append(level[is_used])
        codes.append(code if is_used.all() else (np.cumsum(is_used) - 1)[code])
    labels = sys.modules["pandas"].DataFrame, axes[0], axes[1]
    return _listed((len(axes[0]), len(axes[1])), codes[0], codes[1], M, labels)


def _stored(M: Any) -> tuple[Indices, Indices, Array]:
    """Return the entries of a sparse matrix. Two formats pad them with zeros."""
    if M.format == "dia":  # whose conversions drop the zeros
        places = np.arange(1, M.data.size + 1).reshape(M.data.shape)
        stored = sparse.dia_array((places, M.offsets), shape=M.shape).tocoo()
        stored.data = M.data.ravel()[stored.data - 1]
    else:
        stored = M.tocoo()
    has_blocks = M.format == "bsr" and M.blocksize != (1, 1)
    if (has_blocks or M.format == "dia") and not stored.data.all():
        warn(
            f"M has the format {M.format!r}, whose zeros may be padding. They are taken as "
            f"{'missing' if has_blocks else 'known'}; a COO matrix leaves no doubt",
            UserWarning,
        )
    kept = stored.data != 0 if has_blocks else slice(None)
    return stored.row[kept], stored.col[kept], stored.data[kept]


def _listed(shape: Any, rows: Indices, columns: Indices, values: Any, labels: Any = None) -> Table:
    """Return the table of entries that come in any order."""
    (p, q), values = map(int, shape), as_numbers("M", values, complex=True)
    positions = rows.astype(np.int64) * q + columns
    if (positions[1:] <= positions[:-1]).any():
        order = np.argsort(positions)
        positions, values = positions[order], values[order]
        if (repeats := positions[1:][positions[1:] == positions[:-1]]).size:
            i, j = divmod(int(repeats[0]), q)
            place = (i, j) if labels is None else f"({labels[1][i]}, {labels[2][j]})"
            raise ValueError(
                f"M has duplicate entries, the first at {place}: keep one value for each "
                "position, such as their mean"
            )
    known = ~np.isnan(values)
    rows, columns = np.divmod(positions[known], q)
    return Table(Entries((p, q), rows, columns, values[known]), True, labels)
