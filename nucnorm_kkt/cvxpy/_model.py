"""Reading a CVXPY problem into terms, squares and affine functions in cones.

Each nonlinear atom is replaced by new columns of x that bound it. Which of those columns the
solver needs is decided later, when all their uses are known.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import hermitian_wrap, symmetric_wrap
from cvxpy.reductions import Complex2Real, Dcp2Cone

from .._validation import Indices
from ._affine import Affine, add, stack
from ._constraints import Constraints
from ._expressions import (
    ExpressionReader,
    as_squares,
    kind,
    reduction_targets,
    value_of,
)
from ._products import read_squared
from ._structure import read_argument
from ._terms import (
    HINGES,
    HUBERS,
    LOGISTICS,
    MOST_APART,
    NORMS,
    Atoms,
    FoundNorm,
    Kind,
    gather,
    log_det,
)
from ._variables import parametrize


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """The form vᴴPv in the objective, and the column of x that stands for it."""

    v: Affine
    P: Any
    column: int


class Model:
    """A problem at its parameters' present values.

    It is to minimize ``cost @ x`` plus the squares of the residuals over the blocks, where the
    columns of the terms and forms are at least those. ``is_spare`` marks columns that have no
    further use.
    """

    def __init__(self, problem: cp.Problem, memory_limit: float) -> None:
        self.n = 0
        self.terms: list[FoundNorm | Atoms] = []
        self.forms: list[QuadraticForm] = []
        self._found: list[Atoms] = []
        self._idle: list[Indices] = []
        self.variables: dict[int, Affine] = {}
        self._squared: list[tuple[Affine, Indices]] = []
        self._reader = ExpressionReader(self._bound, memory_limit)
        self._constraints = Constraints(self._reader, self._lengths, len(problem.constraints))
        self.blocks = self._constraints.blocks

        for variable in problem.variables():
            self._variable(variable)
        objective = ExpressionReader(self._term, memory_limit).read(problem.objective.expr)
        self.duals = {each.id: self._constraints.add(each) for each in problem.constraints}

        objective = objective.real.check()
        sign = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0
        self.cost = sign * objective.matrix(self.n).toarray()[0]
        weighted = [v.scaled(np.sqrt(self.cost[columns])).parts() for v, columns in self._squared]
        parts = weighted if len(weighted) <= MOST_APART else [stack(weighted)]
        self.residuals = [part.check() for part in parts]
        self.is_spare = np.zeros(self.n, bool)
        for columns in [*self._idle, *(columns for _, columns in self._squared)]:
            self.is_spare[columns] = True
        if self._found:
            self._gather_terms()

    def _gather_terms(self) -> None:
        rows = stack([block.rows for block in self.blocks["l"]]).matrix(self.n)
        is_nested = self.occurrences([*self.terms, *self._found], "zero", "q", "s") > 0
        sums, others = gather(self._found, rows, self.cost, is_nested)
        self.terms += sums
        self.is_spare[[atoms.column for atoms in sums]] = False
        for atoms in others:
            self._constraints.add_form(atoms.cone_form(), atoms.entries, atoms.columns)
            self.is_spare[atoms.columns] = False

    def occurrences(self, terms: list[Any], *cones: str) -> Indices:
        """Count those of each column in the terms, in blocks of these kinds and in the squares."""
        arrays = [block.rows for cone in cones for block in self.blocks[cone]]
        arrays += [*self.residuals, *(form.v for form in self.forms)]
        columns = [each.columns for each in arrays] + [term.variables for term in terms]
        return np.bincount(np.concatenate([np.zeros(0, np.intp), *columns]), minlength=self.n)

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
        if kind(atom) == "quadform":
            v, columns = self._reader.read(atom.args[0]), self._allocate(1)
            self.forms.append(QuadraticForm(v, value_of(atom.args[1]), columns[0]))
            return Affine.entries(columns)
        if kind(atom) == "huber" and (threshold := value_of(atom.M).item()):
            r = self._reader.read(atom.args[0]).real
            return self._atoms(HUBERS, r, atom.numeric([r.offset]), threshold=threshold)
        return self._bound(atom)

    def _squares(self, entries: Affine, targets: Indices, size: int) -> Affine:
        """Return so many sums, where the squared modulus of entry r joins sum ``targets[r]``."""
        columns = self._allocate(size)
        self._squared.append((entries, columns[targets]))
        return Affine.entries(columns)

    def _atoms(
        self,
        function: Kind,
        v: Affine,
        at_zero: Any,
        owners: Indices | None = None,
        threshold: float = 0.0,
    ) -> Affine:
        """Bound a function of each owner's entries. A mask leaves many that are constant."""
        owners = np.arange(v.size) if owners is None else owners
        is_varying = np.bincount(owners[v.check().rows], minlength=np.size(at_zero)) > 0
        columns, varying = self._allocate(len(is_varying)), np.flatnonzero(is_varying)
        if len(varying):
            atoms = Atoms(function, v, owners, columns, np.full(len(columns), threshold))
            self._found.append(atoms.select(is_varying))
        self._idle.append(columns)
        return Affine(
            varying,
            columns[varying],
            np.ones(len(varying)),
            np.where(is_varying, 0, np.ravel(at_zero)),
        )

    def _lengths(self, v: Affine, owners: Indices, size: int) -> Affine:
        kept = np.flatnonzero((np.bincount(v.rows, minlength=v.size) > 0) | (v.offset != 0))
        at_zero = np.sqrt(np.bincount(owners, abs(v.offset) ** 2, size))
        return self._atoms(NORMS, v.take(kept), at_zero, owners[kept])

    def _term_of_entries(self, atom: Any) -> Affine | None:
        """Bound an atom for which the core has a term."""
        name, read = kind(atom), self._reader.read
        if name in ("abs", "norm1"):
            v = read(atom.args[0])
            moduli = v.real if atom.args[0].is_nonneg() else self._atoms(NORMS, v, abs(v.offset))
            return moduli if name == "abs" else moduli.summed(reduction_targets(atom), atom.size)
        if name == "pnorm" and atom.p == 2:
            return self._lengths(read(atom.args[0]), reduction_targets(atom), atom.size)
        if name == "logistic":
            r = read(atom.args[0]).real
            return self._atoms(LOGISTICS, r, np.logaddexp(0, r.offset))
        if name == "log_det":
            V, order = read(atom.args[0]), atom.args[0].shape[0]
            V = add([V, V.transposed(order).conj()]).scaled(0.5)
            at_zero = -atom.numeric([V.offset.reshape(order, order)])
            return -self._atoms(log_det(order), V, at_zero, np.zeros(V.size, np.intp))
        return self._hinge(atom) if name in ("maximum", "minimum") else None

    def _hinge(self, atom: Any) -> Affine | None:
        """Write max(f, g) as g + max(f − g, 0), where g is affine or the largest of constants."""
        first, *others = sorted(atom.args, key=lambda arg: (arg.is_constant(), arg.is_affine()))
        if not (others[0].is_constant() or (len(others) == 1 and others[0].is_affine())):
            return None
        sign = 1 if kind(atom) == "maximum" else -1
        f, *levels = (
            self._reader.broadcast(arg, atom.shape).real.scaled(sign) for arg in (first, *others)
        )
        g = replace(levels[0], offset=np.max([level.offset for level in levels], axis=0))
        # Above a far floor the hinge would dwarf the objective, and with it the errors that
        # pass. There f and g change places, or else cones bound the atom.
        is_floor = g.offset < np.minimum(f.offset, 0)
        if not np.isfinite(g.offset).all() or (is_floor.any() and not first.is_affine()):
            return None
        base, r = add([f.scaled(is_floor), g.scaled(~is_floor)]), (f - g).scaled(1 - 2 * is_floor)
        return add([base, self._atoms(HINGES, r, np.maximum(r.offset, 0))]).scaled(sign)

    def _bound(self, atom: Any) -> Affine:
        """Read a variable, or bound an atom from the side on which it may be pushed."""
        if isinstance(atom, cp.Variable):
            return self._variable(atom)
        if kind(atom) in ("normnuc", "sigma_max"):
            return self._norm(atom)
        if (bound := self._term_of_entries(atom)) is not None:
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
        self.terms.append(FoundNorm(kind(atom) == "normnuc", argument, columns[0]))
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
        reduction = Dcp2Cone()
        if kind(atom) == "perspective":  # in the cones of a solver that takes whole matrices
            reduction.solver_context = SimpleNamespace(solver_name=cp.CVXOPT)
        *cones, bound = reduction.apply(problem)[0].constraints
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
