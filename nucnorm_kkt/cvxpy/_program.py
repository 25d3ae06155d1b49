"""From a model to the arguments of `nucnorm_approx`, and from its result back."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._problem.model import Point, Problem
from .._problem.report import as_warm_start
from .._problem.result import Result
from .._terms import NormConstraint, SumSquares
from .._validation import Array, Sparse
from ._affine import Affine, compact, stack
from ._constraints import Multipliers, by_block
from ._elimination import Elimination
from ._linear import Bounds, LinearRows
from ._model import Model
from ._terms import Atoms, FoundNorm

Found = FoundNorm | Atoms


class _LevelSet(NormConstraint):
    """A constraint on any term."""

    def __init__(self, norm: Any, bound: float, slope: Array | None) -> None:
        self.norm, self.bound, self.slope = norm, bound, slope


class Program:
    """The model with only the columns of x that the solver needs.

    A column that stands for a term of the objective goes. So does one that stands for a term in
    just one inequality, which becomes that term's constraint.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._cones = [*model.blocks["q"], *model.blocks["s"]]
        cone_rows = stack([block.rows for block in self._cones]).check()
        self._rows = LinearRows(model.blocks["zero"], model.blocks["l"], model.n)

        self._is_kept = ~model.is_spare
        self._eliminated = Elimination(self._rows, model)
        self._is_kept[self._eliminated.columns] = False
        self._terms: list[Found] = []
        self._limited: list[tuple[Found, int | None]] = []
        self._sort_terms()
        self._is_kept[[form.column for form in model.forms]] = False
        self._numbers = self._is_kept.cumsum() - 1
        self.n = max(int(self._is_kept.sum()), 1)  # a problem may have no variable at all

        self._bounds = Bounds(self._rows)
        self._equalities = np.flatnonzero(self._rows.is_open & self._rows.is_equality)
        self._inequalities = np.flatnonzero(self._rows.is_open & ~self._rows.is_equality)
        self.arguments = {
            "terms": [
                *(self._term(t, model.cost[t.column]) for t in self._terms),
                *self._sums_of_squares(),
            ],
            "constraints": [self._constraint(*pair) for pair in self._limited],
            **self._quadratic(),
            **self._constraints(cone_rows),
        }

    def _sort_terms(self) -> None:
        model, rows = self._model, self._rows
        is_nested = model.occurrences(model.terms, "q", "s") > 0
        uses = rows.matrix.tocsc()
        for term in model.terms:
            column = term.column
            found = uses.indices[uses.indptr[column] : uses.indptr[column + 1]]
            cost = self._model.cost[column]
            if not is_nested[column] and not len(found):
                self._terms += [term] if cost else []
                self._is_kept[column] = False
            elif not (is_nested[column] or cost) and len(found) == 1 and self._is_free(found[0]):
                self._limited.append((term, found[0]))
                self._is_kept[column] = rows.is_open[found[0]] = False
            else:
                self._limited.append((term, None))

    def _is_free(self, row: int) -> bool:
        return bool(self._rows.is_open[row] and not self._rows.is_equality[row])

    def _kept(self, vector: Array) -> Array:
        return vector[self._is_kept] if self._is_kept.any() else np.zeros(1)

    def _matrix(self, entries: Affine) -> Sparse:
        return entries.renumbered(self._numbers).matrix(self.n)

    def _term(self, found: Found, weight: float) -> Any:
        if isinstance(found, Atoms):
            found = replace(found, entries=self._eliminated.from_entries(found.entries))
        return found.term(self._numbers, self.n, weight)

    def _constraint(self, found: Found, row: int | None) -> NormConstraint:
        if row is None:
            slope = np.eye(1, self.n, self._numbers[found.column])[0]
            return _LevelSet(self._term(found, 1.0), 0.0, slope)
        coefficients = self._rows.matrix[[row]].toarray()[0]
        slope = -self._kept(coefficients)
        term = self._term(found, coefficients[found.column])
        return _LevelSet(term, -float(self._rows.offset[row]), slope if slope.any() else None)

    def _sums_of_squares(self) -> Iterator[SumSquares]:
        """Yield the squares, less those of constants."""
        for residuals in self._model.residuals:
            if (v := residuals.take(np.flatnonzero(np.bincount(residuals.rows)))).size:
                yield SumSquares(v.renumbered(self._numbers).compact_matrix(self.n), -v.offset)

    def _quadratic(self) -> dict[str, Any]:
        """Return Q and c. With v = M x + m, the form vᴴPv adds MᴴPM to Q and 2 MᴴPm to c."""
        Q, c = sparse.csr_array((self.n, self.n)), self._kept(self._model.cost)
        for form in self._model.forms:
            M = self._matrix(form.v.check())
            weighted = self._model.cost[form.column] * (M.conj().T @ sparse.csr_array(form.P))
            Q, c = Q + (weighted @ M).real, c + 2 * (weighted @ form.v.offset).real
        return {"Q": compact((Q + Q.T) / 2) if Q.nnz else None, "c": c}

    def _constraints(self, cone_rows: Affine) -> dict[str, Any]:
        found: dict[str, Any] = {}
        matrix = self._rows.matrix
        matrix = matrix[:, self._is_kept] if self._is_kept.any() else matrix[:, :0]
        matrix.resize((matrix.shape[0], self.n))
        if len(self._equalities):
            found.update(A_eq=matrix[self._equalities], b_eq=-self._rows.offset[self._equalities])
        if len(self._inequalities) or self._cones:
            blocks = self._model.blocks
            dims = {cone: [k for block in blocks[cone] for k in block.sizes] for cone in "qs"}
            found.update(
                G=sparse.vstack([matrix[self._inequalities], -self._matrix(cone_rows)]),
                h=np.concatenate([-self._rows.offset[self._inequalities], cone_rows.offset]),
                dims={"l": len(self._inequalities), **dims},
            )
        return {**found, "bounds": (self._kept(self._bounds.lower), self._kept(self._bounds.upper))}

    def start(self, problem: Problem, columns: Array, last: Any) -> Point | None:
        """Start from those of the model's columns that have values, and what fits of a result."""
        x = self._kept(columns)
        if not (is_given := np.isfinite(x)).any():
            return None
        if isinstance(last, Result) and len(last.x) == self.n and np.isfinite(last.objective):
            # A parameter can make a norm vanish.
            shapes = [term.B.shape for term in problem.composites if term.is_matrix_norm]
            if np.array_equal(x[is_given], last.x[is_given]):
                fits = shapes == [each.Z.shape for each in last.norms]
                return as_warm_start(problem, last if fits else last.x)
        return as_warm_start(problem, np.where(is_given, x, 0))

    def point(self, result: Result) -> Array:
        """Return the model's x, with zeros in the columns that have gone."""
        x = np.zeros(self._model.n)
        x[self._is_kept] = result.x[: self._is_kept.sum()]
        x[self._eliminated.columns] = self._eliminated.values.at(x)
        return x

    def multipliers(self, result: Result) -> Multipliers:
        linear, count = np.zeros(len(self._rows.offset)), len(self._inequalities)
        linear[self._bounds.rows] = self._bounds.multipliers(result, self._numbers)
        linear[self._equalities] = self._rows.share(self._equalities, result.y)
        linear[self._inequalities] = result.z[:count]
        of_limited = result.terms[len(result.terms) - len(self._limited) :]
        for (_, row), record in zip(self._limited, of_limited, strict=True):
            if row is not None:
                linear[row] = record.multiplier
        found = [*self._terms, *(term for term, _ in self._limited)]
        records = zip(found, result.terms[: len(self._terms)] + of_limited, strict=True)
        gradient = sum(
            (t.gradient(r.dual, self._model.n) for t, r in records if isinstance(t, Atoms)),
            np.zeros(self._model.n),
        )
        linear[self._eliminated.rows] = self._eliminated.multipliers(gradient)
        return by_block([*self._rows.blocks, *self._cones], np.append(linear, result.z[count:]))
