"""Reading a CVXPY problem into norms, squares and affine functions in cones.

Each nonlinear atom is replaced by new columns of x that bound it. Which of those columns the
solver needs is decided later, when all their uses are known.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import hermitian_wrap, symmetric_wrap
from cvxpy.reductions import Complex2Real, Dcp2Cone

from .._validation import Indices
from ._affine import Affine, add, stack
from ._constraints import Constraints, RowBlock
from ._expressions import (
    ExpressionReader,
    as_squares,
    is_euclidean,
    kind,
    reduction_targets,
    value_of,
)
from ._products import read_squared
from ._structure import Argument, read_argument
from ._variables import parametrize


@dataclass(frozen=True, eq=False)
class FoundNorm:
    """A nuclear or spectral norm, and the column of x that stands for it."""

    is_nuclear: bool
    argument: Argument
    column: int


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """The form vᴴPv in the objective, and the column of x that stands for it."""

    v: Affine
    P: Any
    column: int


@dataclass(frozen=True, eq=False)
class Moduli:
    """Those of real entries in the objective, their columns of x, and the rows that tie the two."""

    entries: Affine
    columns: Indices
    block: RowBlock


class Model:
    """A problem at its parameters' present values.

    It is to minimize ``cost @ x + ‖residuals‖²`` over the blocks, where the columns of the norms
    and forms are at least those. ``is_spare`` marks columns that have no further use.
    """

    def __init__(self, problem: cp.Problem, memory_limit: float) -> None:
        self.n = 0
        self.norms: list[FoundNorm] = []
        self.forms: list[QuadraticForm] = []
        self.moduli: list[Moduli] = []
        self.variables: dict[int, Affine] = {}
        self._squared: list[tuple[Affine, Indices]] = []
        self._reader = ExpressionReader(self._bound, memory_limit)
        self._constraints = Constraints(self._reader)
        self.blocks = self._constraints.blocks

        for variable in problem.variables():
            self._variable(variable)
        objective = ExpressionReader(self._term, memory_limit).read(problem.objective.expr)
        self.duals = {each.id: self._constraints.add(each) for each in problem.constraints}

        objective = objective.real.check()
        sign = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
        self.cost = sign * objective.matrix(self.n).toarray()[0]
        weighted = [v.scaled(np.sqrt(self.cost[columns])).parts() for v, columns in self._squared]
        self.residuals = stack(weighted).check()
        self.is_spare = np.zeros(self.n, bool)
        for _, columns in self._squared:
            self.is_spare[columns] = True

    def _allocate(self, count: int) -> Indices:
        self.n += count
        return np.arange(self.n - count, self.n)

    def _variable(self, variable: Any) -> Affine:
        if variable.id not in self.variables:
            self.variables[variable.id] = parametrize(variable, self._allocate)
            for constraint in variable.domain:
                self._constraints.add(constraint)
        return self.variables[variable.id]

    def _term(self, atom: Any) -> Affine:
        """Read an atom of the objective that has only affine atoms above it."""
        if (squared := as_squares(atom)) is not None:
            expr, targets, divisor = squared
            v = read_squared(expr, self._reader) if atom.size == 1 else self._reader.read(expr)
            return self._squares(v, targets[: v.size], atom.size).scaled(1 / divisor)
        if kind(atom) in ("abs", "norm1") and not atom.args[0].is_complex():
            moduli = self._moduli(self._reader.read(atom.args[0]).real)
            if kind(atom) == "abs":
                return moduli
            return moduli.summed(reduction_targets(atom), atom.size)
        if kind(atom) == "quadform":
            v, columns = self._reader.read(atom.args[0]), self._allocate(1)
            self.forms.append(QuadraticForm(v, value_of(atom.args[1]), columns[0]))
            return Affine.entries(columns)
        if kind(atom) == "huber":  # the least (r - s)² + 2 M |s|
            r, s = self._reader.read(atom.args[0]).real, Affine.entries(self._allocate(atom.size))
            squares = self._squares(r - s, np.arange(atom.size), atom.size)
            return add([squares, self._moduli(s).scaled(2 * value_of(atom.M).item())])
        return self._bound(atom)

    def _squares(self, entries: Affine, targets: Indices, size: int) -> Affine:
        """Return so many sums, where the squared modulus of entry r joins sum ``targets[r]``."""
        columns = self._allocate(size)
        self._squared.append((entries, columns[targets]))
        return Affine.entries(columns)

    def _moduli(self, entries: Affine) -> Affine:
        varying = np.flatnonzero(np.bincount(entries.check().rows))  # a mask leaves many zeros
        v, columns = entries.take(varying), self._allocate(len(varying))
        block = self._constraints.add_box(Affine.entries(columns), v)
        self.moduli.append(Moduli(v, columns, block))
        constants = abs(entries.offset)
        constants[varying] = 0
        return Affine(varying, columns, np.ones(len(varying)), constants)

    def _bound(self, atom: Any) -> Affine:
        """Read a variable, or bound an atom from the side on which it may be pushed."""
        if isinstance(atom, cp.Variable):
            return self._variable(atom)
        if kind(atom) in ("normnuc", "sigma_max"):
            return self._norm(atom)
        if is_euclidean(atom):
            bound = Affine.entries(self._allocate(1))
            self._constraints.add_ball(bound, self._reader.read(atom.args[0]))
            return bound
        if kind(atom) == "indicator":
            return self._subject_to(atom.args, cp.Constant(0), atom)
        if kind(atom) == "partialproblem":
            return self._subject_to(atom.args[0].constraints, atom.args[0].objective.expr, atom)
        return self._reduce(atom)

    def _norm(self, atom: Any) -> Affine:
        argument, columns = read_argument(atom.args[0], self._reader), self._allocate(1)
        zeros = argument.variables < 0
        if zeros.any():
            argument.variables[zeros] = self._allocate(int(zeros.sum()))
            self._constraints.add_rows(Affine.entries(argument.variables[zeros]), is_zero=True)
        self.norms.append(FoundNorm(kind(atom) == "normnuc", argument, columns[0]))
        return Affine.entries(columns)

    def _reduce(self, atom: Any) -> Affine:
        """Let CVXPY reduce an atom to cones, with its arguments hidden behind new variables."""
        copy, level = atom, cp.Variable(atom.shape)
        if kind(atom) not in ("perspective", "suppfuncatom"):  # these hold models of their own
            copy = atom.copy([self._stand_in(arg) for arg in atom.args])
        side = 0 if copy.is_convex() else 1
        problem = cp.Problem(cp.Minimize(0), [level <= copy if side else copy <= level])
        if any(arg.is_complex() for arg in atom.args):
            problem, _ = Complex2Real().apply(problem)
        *cones, bound = Dcp2Cone().apply(problem)[0].constraints
        if type(bound.args[side]) is type(atom):
            raise cp.SolverError(f"nucnorm_kkt does not know the atom {type(atom).__name__}")
        return self._subject_to(cones, bound.args[side], atom)

    def _stand_in(self, expr: Any) -> Any:
        if expr.is_constant():
            return cp.Constant(value_of(expr)) if expr.parameters() else expr
        if isinstance(expr, cp.Variable) and not expr.is_complex():
            return expr
        # Some atoms are convex only for a nonnegative argument.
        real = cp.Variable(expr.shape, nonneg=not expr.is_complex() and expr.is_nonneg())
        entries = self._reader.read(expr)
        self.variables[real.id] = entries.real
        is_hermitian = expr.ndim == 2 and expr.size > 1 and expr.is_hermitian()
        if not expr.is_complex():
            return symmetric_wrap(real) if is_hermitian else real
        imag = cp.Variable(expr.shape)
        self.variables[imag.id] = entries.imag
        return hermitian_wrap(real + 1j * imag) if is_hermitian else real + 1j * imag

    def _subject_to(self, constraints: list[Any], expr: Any, atom: Any) -> Affine:
        for constraint in constraints:
            self._constraints.add(constraint, atom)
        return self._reader.read(expr)
