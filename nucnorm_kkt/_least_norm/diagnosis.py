"""Warnings for tables whose answer cannot mean what the caller hopes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._status import warn
from .table import Table

_FAINT = 50  # a column that varies this many times less than another counts for next to nothing


def warn_of_gaps(table: Table, row_filling: str | None, column_filling: str) -> None:
    """Name the lines that are empty, and the groups of lines that no known entry links."""
    entries, (p, q) = table.entries, table.entries.shape
    lines = (
        ("row", entries.row_counts, row_filling),
        ("column", entries.column_counts, column_filling),
    )
    for axis, (line, counts, filling) in enumerate(lines):
        if filling and (empty := np.flatnonzero(counts == 0)).size:
            warn(
                f"{table.names(axis, empty)} of {table.name} {'have' if len(empty) > 1 else 'has'} "
                f"no known entry; such a {line} is filled with {filling}",
                UserWarning,
            )
    if entries.row_counts.max() == np.count_nonzero(entries.column_counts):
        return  # one row links all columns
    pattern = entries.as_sparse(np.ones(len(entries)))
    starts = np.pad(pattern.indptr, (0, q), "edge")
    graph = sparse.csr_array((pattern.data, p + pattern.indices, starts), shape=(p + q, p + q))
    groups = connected_components(graph, directed=False)[1][p:]
    sizes = np.bincount(groups, entries.column_counts)
    if (count := np.count_nonzero(sizes)) > 1:
        apart = np.flatnonzero((groups != np.argmax(sizes)) & (entries.column_counts > 0))
        warn(
            f"the known entries of {table.name} fall into {count} groups that share no row or "
            "column, so the data say nothing of the entries between them. Outside the largest "
            f"group: {table.names(1, apart)}",
            UserWarning,
        )


def warn_of_units(table: Table) -> None:
    """A stray faint column may be chance, and so may the small spread of a few entries."""
    spreads = table.entries.column_spreads()[1]
    is_told = (spreads > 0) & (table.entries.column_counts >= 5)
    faint = np.flatnonzero(is_told & (_FAINT * spreads < spreads.max()))
    if 10 * len(faint) > is_told.sum():
        warn(
            f"the spread of {table.names(1, [np.argmax(spreads)])} of {table.name} is over "
            f"{_FAINT} times that of {table.names(1, faint)}, which the fit all but ignores. If "
            "their units differ, pass standardize=True",
            UserWarning,
        )
