"""The caller's matrix with gaps: how it is read, and how results get its form back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._cvxopt import from_cvxopt
from .._status import warn
from .._validation import as_array
from .entries import Entries
from .misfit import require_squarable
from .result import LeastNormResult

_LINES_NAMED = 5


@dataclass(frozen=True, eq=False)
class Table:
    """The known entries, and the form in which they came."""

    entries: Entries
    is_sparse: bool = False
    labels: tuple[Any, Any, Any] | None = None  # the DataFrame class, index and columns

    def warn_of_empty_lines(self, filling: str) -> None:
        counts = (self.entries.row_counts, self.entries.column_counts)
        for axis, line in enumerate(("row", "column")):
            empty = np.flatnonzero(counts[axis] == 0)
            if not empty.size:
                continue
            first = empty[:_LINES_NAMED]
            names = first if self.labels is None else self.labels[axis + 1][first]
            listed = ", ".join(map(repr, names.tolist()))
            if len(empty) > len(first):
                listed += f" and {len(empty) - len(first)} more"
            subject = (
                f"{line} {listed} of M has" if len(empty) == 1 else f"{line}s {listed} of M have"
            )
            warn(f"{subject} no known entry; such a {line} is filled {filling}", UserWarning)

    def dressed(self, result: LeastNormResult, has_labels: bool) -> LeastNormResult:
        """Return the result with a Z as sparse as the data, and DataFrames if ``has_labels``."""
        Z = result.Z
        if self.is_sparse != sparse.issparse(Z):
            Z = sparse.csr_array(Z) if self.is_sparse else Z.toarray()
        result = result._with(Z=Z, _labels=self.labels)
        if self.labels is None or not has_labels:
            return result
        frame, index, columns = self.labels
        outliers = result.outliers
        return result._with(
            matrix=frame(result.matrix, index=index, columns=columns),
            outliers=None if outliers is None else frame(outliers, index=index, columns=columns),
        )


def read_table(M: Any) -> Table:
    """Check M. NaN and masks mark what is missing, and so does absence from a sparse matrix."""
    M = from_cvxopt(M)
    is_sparse = sparse.issparse(M)
    array = M if is_sparse else as_array("M", M, nan=True, complex=True)
    if array.ndim != 2:
        raise ValueError(f"M must be 2-dimensional, but has shape {array.shape}")
    if 0 in array.shape:
        raise ValueError(
            f"M must have at least one row and one column, but has shape {array.shape}"
        )
    if is_sparse:
        entries = _stored_entries(M)
    else:
        known = ~np.isnan(array)
        entries = Entries(
            array.shape, *np.divmod(np.flatnonzero(known), len(known.T)), array[known]
        )
    if not len(entries):
        raise ValueError("M has no known entry")
    require_squarable("M", entries.values)
    is_frame = all(hasattr(M, name) for name in ("index", "columns", "iloc"))
    return Table(entries, is_sparse, (type(M), M.index, M.columns) if is_frame else None)


def _stored_entries(M: Any) -> Entries:
    if M.format == "dia":  # whose conversions drop the zeros
        places = np.arange(1, M.data.size + 1).reshape(M.data.shape)
        stored = sparse.dia_array((places, M.offsets), shape=M.shape).tocoo()
        stored.data = M.data.ravel()[stored.data - 1]
    else:
        stored = M.tocoo()
    shape = (int(M.shape[0]), int(M.shape[1]))
    values = as_array("M", stored.data, nan=True, complex=True)
    positions = stored.row.astype(np.int64) * shape[1] + stored.col
    if (positions[1:] <= positions[:-1]).any():
        order = np.argsort(positions)
        positions, values = positions[order], values[order]
        if (repeats := positions[1:][positions[1:] == positions[:-1]]).size:
            row, column = divmod(int(repeats[0]), shape[1])
            raise ValueError(
                f"M has duplicate entries, the first at ({row}, {column}), which SciPy would add "
                "up: keep one value for each position"
            )
    known = ~np.isnan(values)
    rows, columns = np.divmod(positions[known], shape[1])
    return Entries(shape, rows, columns, values[known])
