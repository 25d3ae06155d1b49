"""Solving equalities for variables that are otherwise only in a term, as S is in ``L + S == M``."""

import numpy as np

from .._validation import Array
from ._affine import Affine, add
from ._linear import LinearRows
from ._model import Model
from ._terms import Atoms


class Elimination:
    """Closes ``rows``, each of which gives the value of one of the ``columns``."""

    def __init__(self, rows: LinearRows, model: Model) -> None:
        sums = [term for term in model.terms if isinstance(term, Atoms)]
        others = [term for term in model.terms if not isinstance(term, Atoms)]
        elsewhere, entries = model.occurrences(others, "q", "s"), rows.matrix.tocoo()
        is_free = (model.occurrences(sums) == 1) & (elsewhere == 0) & (model.cost == 0)
        is_free &= np.bincount(entries.col, minlength=model.n) == 1
        is_pivot = (
            is_free[entries.col]
            & (rows.is_equality & (np.diff(rows.matrix.indptr) > 1))[entries.row]
        )
        # With a choice of pivots, any one would spoil the term's structure.
        is_pivot &= np.bincount(entries.row, is_pivot)[entries.row] == 1
        self.rows, self.columns = entries.row[is_pivot], entries.col[is_pivot]
        self._pivots, self._places = entries.data[is_pivot], np.full(model.n, -1)
        self._places[self.columns], rows.is_open[self.rows] = np.arange(len(self.rows)), False
        rest = rows.matrix[self.rows].tocoo()
        rest.data[self._places[rest.col] >= 0] = 0
        self.values = Affine(rest.row, rest.col, rest.data, rows.offset[self.rows]).scaled(
            -1 / self._pivots
        )

    def from_entries(self, v: Affine) -> Affine:
        """Return the same entries as functions of the other columns."""
        is_gone = self._places[v.columns] >= 0
        if not is_gone.any():
            return v
        kept = Affine(v.rows[~is_gone], v.columns[~is_gone], v.values[~is_gone], v.offset)
        gone = self.values.take(self._places[v.columns[is_gone]]).scaled(v.values[is_gone])
        return add([kept, gone.summed(v.rows[is_gone], v.size)])

    def multipliers(self, gradient: Array) -> Array:
        """Each row's cancels the gradient of the term in its column."""
        return -gradient[self.columns] / self._pivots
