"""Absolute values and Huber functions of single entries, as a term with a proximal map.

Robust PCA and its relatives then need no rows at all, and ADMM takes fewer and cheaper
iterations. A variable that is in no norm, such as the outliers S in
``‖L‖* + γ‖S‖₁`` with ``L + S = M`` or ``‖L + S - M‖²``, is minimized out in closed form.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np

from .._methods.splitting import structure_of
from .._problem.build import build_problem
from .._problem.model import Problem
from .._problem.result import Result
from .._problem.terms import SumSquares
from .._validation import Array, Indices, Mask, Sparse
from ._affine import Affine, stack
from ._constraints import Multipliers, by_block
from ._linear import LinearRows
from ._model import Model
from ._program import Program


@dataclass(frozen=True, eq=False)
class HuberPenalty:
    """The core's `Penalty`: for each entry, the most that y (x - centre) - softness y² / 2 can be.

    Here |y| ≤ slope, so that without softness it is slope |x - centre|.
    """

    centre: Array
    slope: Array
    softness: Array

    def value(self, x: Array) -> float:
        distance, y = abs(x - self.centre), self.slope.copy()
        np.divide(distance, self.softness, out=y, where=distance < self.softness * self.slope)
        return float(y @ (distance - self.softness * y / 2))

    def prox(self, v: Array, steps: Array) -> Array:
        return v - steps * self.nearest_slope((v - self.centre) / (steps + self.softness))

    def nearest_slope(self, y: Array) -> Array:
        return np.clip(y, -self.slope, self.slope)

    def conjugate(self, y: Array) -> float:
        return float(y @ (self.centre + self.softness * y / 2))


def separate(model: Model) -> "tuple[Problem, SeparableProgram] | None":
    """Return the core's problem with a penalty, and its program, if the model has that form."""
    try:
        program = SeparableProgram(model)
    except _NotSeparable:
        return None
    problem = replace(build_problem(**program.arguments), penalty=program.penalty)
    return (problem, program) if structure_of(problem).is_diagonal else None


class _NotSeparable(Exception):
    """The model has more to it than this module takes."""


def _require(condition: object) -> None:
    if not condition:
        raise _NotSeparable


class SeparableProgram(Program):
    """The model as norms, squares and ``penalty``, without constraints.

    Each variable s outside the norms has the term ω|β(s - m)|, and is in at most one row
    u + β(s - m), where u = αx + γ for one x. The row is zero, or its square is in the objective.
    """

    def __init__(self, model: Model) -> None:
        own_blocks = [each.block for each in model.moduli]
        _require(own_blocks and model.blocks["l"] == own_blocks and not model.forms)
        _require(model.norms and not model.blocks["q"] and not model.blocks["s"])
        is_inside, is_symbol = np.zeros(model.n, bool), model.is_spare.copy()
        for norm in model.norms:
            _require(model.cost[norm.column] > 0)
            is_inside[norm.argument.variables] = is_symbol[norm.column] = True
        for each in model.moduli:
            is_symbol[each.columns] = True
        _require(not model.cost[~is_symbol].any())
        weights, self._centres = _absolute_values(model)

        self._equations = LinearRows(model.blocks["zero"], [], model.n)
        rows = stack([_open_rows(self._equations), model.residuals])
        matrix, count = rows.matrix(model.n), len(self._equations.offset)
        _require(not is_symbol[matrix.indices].any() and not weights[is_symbol].any())
        self._is_outside = ~is_inside & ~is_symbol
        self._links, self._s, self._beta = _single_entries(matrix, self._is_outside)
        _require(len(np.unique(self._s)) == len(self._s))
        _require(np.isin(np.flatnonzero(self._equations.is_open), self._links).all())
        coupled, x, alpha = _single_entries(matrix[self._links], is_inside)
        gamma = rows.offset[self._links] + self._beta * self._centres[self._s]
        self._u, self._omega = Affine(coupled, x, alpha, gamma), weights[self._s] / abs(self._beta)
        self._is_square = self._links >= count

        # What is left of each row is a Huber function of its x, which must have no other.
        _require(len(np.unique(x)) == len(x) and not weights[x].any())
        centre, slope, softness = self._centres.copy(), weights.copy(), np.zeros(model.n)
        centre[x], slope[x] = -gamma[coupled] / alpha, self._omega[coupled] * abs(alpha)
        softness[x] = self._is_square[coupled] / (2 * alpha**2)
        self.penalty = HuberPenalty(centre[is_inside], slope[is_inside], softness[is_inside])

        rest = copy.copy(model)
        rest.blocks, rest.is_spare = dict.fromkeys(model.blocks, []), ~is_inside
        rest.residuals = rows.take(np.setdiff1d(np.arange(count, rows.size), self._links))
        super().__init__(rest)

    def point(self, result: Result) -> Array:
        x = super().point(result)
        u, reach = self._u.at(x), self._is_square * self._omega / 2
        x[self._is_outside] = self._centres[self._is_outside]
        x[self._s] += (np.clip(u, -reach, reach) - u) / self._beta
        return x

    def multipliers(self, result: Result) -> Multipliers:
        """Each row's multiplier cancels the gradient of the other terms in its x."""
        gradient, norms = np.zeros(self.n), iter(result.norms)
        for term in self.arguments["terms"]:
            if isinstance(term, SumSquares):
                gradient += 2 * term.F.T @ (term.F @ result.x - term.g)
            else:
                gradient += term.weight * term.A.adjoint(next(norms).Z).real
        u = self._u
        found = self._omega * np.sign(u.offset)
        found[u.rows] = -gradient[self._numbers[u.columns]] / u.values
        y = np.zeros(len(self._equations.offset))
        y[self._links[~self._is_square]] = found[~self._is_square]
        return by_block(self._equations.blocks, y)


def _absolute_values(model: Model) -> tuple[Array, Array]:
    """Return the weights w and the centres m with which the moduli sum to Σ w |x - m|."""
    entries = stack([each.entries for each in model.moduli])
    costs = model.cost[np.concatenate([each.columns for each in model.moduli])]
    rows, variables, factors = _single_entries(entries.matrix(model.n), np.ones(model.n, bool))
    _require(len(np.unique(variables)) == len(variables))
    weights, centres = np.zeros(model.n), np.zeros(model.n)
    weights[variables] = costs[rows] * abs(factors)
    centres[variables] = -entries.offset[rows] / factors
    return weights, centres


def _open_rows(rows: LinearRows) -> Affine:
    triplets = rows.matrix.tocoo()
    return Affine(triplets.row, triplets.col, triplets.data, rows.offset)


def _single_entries(matrix: Sparse, is_chosen: Mask) -> tuple[Indices, Indices, Array]:
    """Return the rows, columns and values of the entries in the chosen columns: one to a row."""
    triplets = matrix.tocoo()
    chosen = is_chosen[triplets.col]
    _require(np.diff(triplets.row[chosen]).all())
    return triplets.row[chosen], triplets.col[chosen], triplets.data[chosen]
