"""From a model to the arguments of `nucnorm_approx`, and from its result back."""

from typing import Any

import numpy as np
from scipy import sparse

from .._operators import embed_variables
from .._problem.model import Point, Problem
from .._problem.report import as_warm_start
from .._problem.result import Result
from .._problem.terms import NormConstraint, NuclearNorm, SpectralNorm, SumSquares
from .._validation import Array, Sparse
from ._affine import Affine, compact, stack
from ._constraints import Multipliers, by_block
from ._linear import Bounds, LinearRows
from ._model import FoundNorm, Model


class Program:
    """The model with only the columns of x that the solver needs.

    A column that stands for a term of the objective goes. So does one that stands for a norm in
    just one inequality, which becomes the norm's constraint.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._cones = [*model.blocks["q"], *model.blocks["s"]]
        cone_rows = stack([block.rows for block in self._cones]).check()
        self._rows = LinearRows(model.blocks["zero"], model.blocks["l"], model.n)

        self._is_kept = ~model.is_spare
        self._terms: list[FoundNorm] = []
        self._limited: list[tuple[FoundNorm, int | None]] = []
        self._sort_norms(cone_rows)
        self._is_kept[[form.column for form in model.forms]] = False
        self._numbers = self._is_kept.cumsum() - 1
        self.n = max(int(self._is_kept.sum()), 1)  # a problem may have no variable at all

        self._bounds = Bounds(self._rows)
        self._equalities = np.flatnonzero(self._rows.is_open & self._rows.is_equality)
        self._inequalities = np.flatnonzero(self._rows.is_open & ~self._rows.is_equality)
        self.arguments = {
            "terms": [*self._norm_terms(), *self._sum_of_squares()],
            "constraints": [self._norm_constraint(*pair) for pair in self._limited],
            **self._quadratic(),
            **self._constraints(cone_rows),
        }

    def _sort_norms(self, cone_rows: Affine) -> None:
        model, rows = self._model, self._rows
        is_nested = np.zeros(model.n, bool)
        for entries in cone_rows, model.residuals, *(f.v for f in model.forms):
            is_nested[entries.columns] = True
        for norm in model.norms:
            is_nested[norm.argument.variables] = True
        uses = rows.matrix.tocsc()
        for norm in model.norms:
            column = norm.column
            found = uses.indices[uses.indptr[column] : uses.indptr[column + 1]]
            cost = self._model.cost[column]
            if not is_nested[column] and not len(found):
                self._terms += [norm] if cost else []
                self._is_kept[column] = False
            elif not (is_nested[column] or cost) and len(found) == 1 and self._is_free(found[0]):
                self._limited.append((norm, found[0]))
                self._is_kept[column] = rows.is_open[found[0]] = False
            else:
                self._limited.append((norm, None))

    def _is_free(self, row: int) -> bool:
        return bool(self._rows.is_open[row] and not self._rows.is_equality[row])

    def _kept(self, vector: Array) -> Array:
        return vector[self._is_kept] if self._is_kept.any() else np.zeros(1)

    def _matrix(self, entries: Affine) -> Sparse:
        return entries.renumbered(self._numbers).matrix(self.n)

    def _norm(self, norm: FoundNorm, weight: float) -> Any:
        argument = norm.argument
        A = embed_variables(argument.A, self._numbers[argument.variables], self.n)
        Term = NuclearNorm if norm.is_nuclear else SpectralNorm
        return Term(A, argument.B, weight * argument.gain)

    def _norm_terms(self) -> list[Any]:
        return [self._norm(norm, self._model.cost[norm.column]) for norm in self._terms]

    def _norm_constraint(self, norm: FoundNorm, row: int | None) -> NormConstraint:
        if row is None:
            slope = np.eye(1, self.n, self._numbers[norm.column])[0]
            return NormConstraint(self._norm(norm, 1.0), 0.0, slope)
        coefficients = self._rows.matrix[[row]].toarray()[0]
        slope = -self._kept(coefficients)
        term = self._norm(norm, coefficients[norm.column])
        return NormConstraint(term, -self._rows.offset[row], slope if slope.any() else None)

    def _sum_of_squares(self) -> list[SumSquares]:
        """Return one term for all the squares, less those of constants."""
        entries = self._model.residuals
        entries = entries.take(np.flatnonzero(np.bincount(entries.rows)))
        F = entries.renumbered(self._numbers).compact_matrix(self.n)
        return [SumSquares(F, -entries.offset)] if entries.size else []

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

    def start(self, problem: Problem, last: Any) -> Point | None:
        """Return as much of an earlier result as fits: a parameter can make a norm vanish."""
        if not (isinstance(last, Result) and np.isfinite(last.objective) and len(last.x) == self.n):
            return None
        fits = [norm.B.shape for norm in problem.norms] == [each.Z.shape for each in last.norms]
        return as_warm_start(problem, last if fits else last.x)

    def point(self, result: Result) -> Array:
        """Return the model's x, with zeros in the columns that have gone."""
        x = np.zeros(self._model.n)
        x[self._is_kept] = result.x[: self._is_kept.sum()]
        return x

    def multipliers(self, result: Result) -> Multipliers:
        linear, count = np.zeros(len(self._rows.offset)), len(self._inequalities)
        linear[self._bounds.rows] = self._bounds.multipliers(result, self._numbers)
        linear[self._equalities] = self._rows.share(self._equalities, result.y)
        linear[self._inequalities] = result.z[:count]
        for (_, row), record in zip(self._limited, result.norms[len(self._terms) :], strict=True):
            if row is not None:
                linear[row] = record.multiplier
        return by_block([*self._rows.blocks, *self._cones], np.append(linear, result.z[count:]))
