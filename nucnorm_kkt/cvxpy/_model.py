"""Reading a CVXPY problem into norms, squares and affine functions in cones.

Each nonlinear atom is replaced by new columns of x that bound it. Which of those columns the
solver needs is decided later, when all their uses are known.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions import Complex2Real, Dcp2Cone

from .._validation import Array, Indices
from ._affine import Affine, add, stack
from ._expressions import ExpressionReader, kind, numbered, reduction_targets, value_of
from ._structure import Argument, read_argument
from ._variables import parametrize

_SIGNS = {"equality": 1, "zero": 1, "inequality": 1, "nonpos": 1, "nonneg": -1}
_CONSTRAINTS = {*_SIGNS, "soc", "psd"}


@dataclass(frozen=True, eq=False)
class Norm:
    """A nuclear or spectral norm, and the column of x that stands for it."""

    is_nuclear: bool
    argument: Argument
    column: int


@dataclass(frozen=True, eq=False)
class Squares:
    """Squared moduli in the objective: that of entry r, over the divisor, adds to columns[r]."""

    entries: Affine
    columns: Indices
    divisor: float = 1.0


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """The form vᴴPv in the objective, and the column of x that stands for it."""

    v: Affine
    P: Any
    column: int


@dataclass(frozen=True, eq=False)
class Block:
    """Real rows that are zero, at most zero, or in second-order or semidefinite cones.

    ``sizes`` are those of the cones, as in CVXOPT's ``dims``. ``magnitude`` is that of the
    constraint's data, beside which rounding errors are judged.
    """

    rows: Affine
    sizes: list[int] = field(default_factory=list)
    magnitude: float = 0.0


Multipliers = Mapping[Block, Array]
DualValue = Callable[[Multipliers], Any]


class Model:
    """A problem at its parameters' present values: minimize ``objective`` over the blocks."""

    def __init__(self, problem: cp.Problem, memory_limit: float) -> None:
        self.n = 0
        self.norms: list[Norm] = []
        self.squares: list[Squares] = []
        self.forms: list[QuadraticForm] = []
        self.blocks: dict[str, list[Block]] = {"zero": [], "l": [], "q": [], "s": []}
        self.variables: dict[int, Affine] = {}
        self._reader = ExpressionReader(self._bound, memory_limit)
        for variable in problem.variables():
            self._variable(variable)
        objective = ExpressionReader(self._term, memory_limit).read(problem.objective.expr)
        objective = objective.real.check()
        self.objective = -objective if isinstance(problem.objective, cp.Maximize) else objective
        self.duals = {each.id: self._constrain(each) for each in problem.constraints}

    def _allocate(self, count: int) -> Indices:
        self.n += count
        return np.arange(self.n - count, self.n)

    def _variable(self, variable: Any) -> Affine:
        if variable.id not in self.variables:
            self.variables[variable.id] = parametrize(variable, self._allocate)
            for constraint in variable.domain:
                self._constrain(constraint)
        return self.variables[variable.id]

    # Nonlinear atoms.

    def _term(self, atom: Any) -> Affine:
        """Read an atom of the objective that has only affine atoms above it."""
        if (squared := _as_squares(atom)) is not None:
            expr, targets, divisor = squared
            return self._squares(self._reader.read(expr), targets, atom.size, divisor)
        if kind(atom) == "quadform":
            v, columns = self._reader.read(atom.args[0]), self._allocate(1)
            self.forms.append(QuadraticForm(v, value_of(atom.args[1]), columns[0]))
            return Affine.entries(columns)
        if kind(atom) == "huber":  # the least (r - s)² + 2 M |s|
            outliers = cp.Variable(atom.shape)
            rest = self._reader.read(atom.args[0] - outliers)
            penalty = self._reader.read(2 * atom.M * cp.abs(outliers))
            return add([self._squares(rest, np.arange(atom.size), atom.size), penalty])
        return self._bound(atom)

    def _squares(self, entries: Affine, targets: Indices, size: int, divisor: float = 1) -> Affine:
        columns = self._allocate(size)
        self.squares.append(Squares(entries, columns[targets], divisor))
        return Affine.entries(columns)

    def _bound(self, atom: Any) -> Affine:
        """Read a variable, or bound an atom from the side on which it may be pushed."""
        if isinstance(atom, cp.Variable):
            return self._variable(atom)
        if kind(atom) in ("normnuc", "sigma_max"):
            return self._norm(atom)
        if _is_euclidean(atom):
            bound = Affine.entries(self._allocate(1))
            self._add_ball(bound, self._reader.read(atom.args[0]))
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
            self.blocks["zero"].append(Block(Affine.entries(argument.variables[zeros])))
        self.norms.append(Norm(kind(atom) == "normnuc", argument, columns[0]))
        return Affine.entries(columns)

    def _reduce(self, atom: Any) -> Affine:
        """Let CVXPY reduce an atom to cones, with its arguments hidden behind new variables."""
        copy, level = atom.copy([self._stand_in(arg) for arg in atom.args]), cp.Variable(atom.shape)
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
        entries, real = self._reader.read(expr), cp.Variable(expr.shape)
        self.variables[real.id] = entries.real
        if not expr.is_complex():
            return real
        imag = cp.Variable(expr.shape)
        self.variables[imag.id] = entries.imag
        return real + 1j * imag

    def _subject_to(self, constraints: list[Any], expr: Any, atom: Any) -> Affine:
        for constraint in constraints:
            self._constrain(constraint, atom)
        return self._reader.read(expr)

    # Constraints. Each returns the function that finds its dual value, with CVXPY's sign and shape.

    def _constrain(self, constraint: Any, atom: Any = None) -> DualValue:
        name = kind(constraint)
        if name not in _CONSTRAINTS:
            what = type(constraint).__name__
            what = what if atom is None else f"the atom {type(atom).__name__} needs {what}, which"
            raise cp.SolverError(
                f"{what} is beyond nucnorm_kkt: it takes linear, second-order and semidefinite "
                "cones, but no exponential or power cones and no integers"
            )
        if name == "soc":
            return self._second_order(constraint)
        if name == "psd":
            return self._semidefinite(constraint.args[0])
        if name == "inequality" and (dual := self._ball(*constraint.args)) is not None:
            return lambda z: _shaped(dual(z), constraint.shape)
        rows = self._reader.read(constraint.expr).scaled(_SIGNS[name])
        is_complex = constraint.expr.is_complex()
        block = Block(stack([rows.real, rows.imag]) if is_complex else rows.real, [], _size(rows))
        self.blocks["zero" if name in ("equality", "zero") else "l"].append(block)
        return lambda z: _shaped(_joined(z[block]) if is_complex else z[block], constraint.shape)

    def _ball(self, lhs: Any, rhs: Any) -> DualValue | None:
        """Take ‖v‖ ≤ t, or ‖v‖² ≤ a constant, as one plain cone, without a column for ‖v‖."""
        if lhs.size != 1 or rhs.size != 1 or lhs.is_constant():
            return None
        if rhs.is_constant() and not 0 < (limit := value_of(rhs).item()) < math.inf:
            return None
        if _is_euclidean(lhs):
            block = self._add_ball(self._reader.read(rhs), self._reader.read(lhs.args[0]))
            return lambda z: z[block][:1]
        if not rhs.is_constant() or (squared := _as_squares(lhs)) is None:
            return None
        expr, _, divisor = squared
        radius = math.sqrt(limit * divisor)
        block = self._add_ball(Affine.constant(radius), self._reader.read(expr))
        return lambda z: z[block][:1] * divisor / (2 * radius)

    def _add_ball(self, radius: Affine, v: Affine) -> Block:
        v = v.parts()
        v = v.take(np.union1d(v.rows, np.flatnonzero(v.offset)))  # a mask leaves many zeros
        self.blocks["q"].append(block := Block(stack([radius.real, v]), [1 + v.size]))
        return block

    def _second_order(self, constraint: Any) -> DualValue:
        t, X = constraint.args
        entries = self._reader.read(X)
        entries = entries.transposed(X.shape[0]) if constraint.axis == 1 else entries
        starts = [t.size, t.size + X.size] if X.is_complex() else [t.size]
        columns = [numbered((X.size // t.size, t.size), start) for start in starts]
        order = np.vstack([np.arange(t.size), *columns])
        rows = stack([self._reader.read(t).real, entries.real, entries.imag]).take(order.ravel("F"))
        self.blocks["q"].append(block := Block(rows, [len(order)] * t.size))

        def dual(z: Multipliers) -> np.ndarray:
            heads, tails = np.split(z[block].reshape(order.shape, order="F"), [1])
            return np.vstack([heads, _joined(tails) if X.is_complex() else tails]).ravel("F")

        return dual

    def _semidefinite(self, expr: Any) -> DualValue:
        """Constrain the Hermitian part of each matrix; a complex one as [Re -Im; Im Re]."""
        entries, order = self._reader.read(expr), expr.shape[-1]
        places = numbered(expr.shape).reshape(-1, order, order)
        if expr.is_complex():
            entries = stack([entries.real, entries.imag, -entries.imag])
            imag = places + expr.size
            places = np.block([[places, imag + expr.size], [imag, places]])
        halves = [entries.real.take(each.ravel()) for each in (places, places.swapaxes(1, 2))]
        block = Block(add(halves).scaled(0.5), [places.shape[1]] * len(places))
        self.blocks["s"].append(block)

        def dual(z: Multipliers) -> np.ndarray:
            sums = np.bincount(places.ravel(), z[block]).reshape(-1, expr.size)
            flat = sums[0] + 1j * (sums[1] - sums[2]) if expr.is_complex() else sums[0]
            return _shaped(flat, expr.shape)

        return dual


def _is_euclidean(atom: Any) -> bool:
    return kind(atom) == "pnorm" and atom.p == 2 and atom.size == 1


def _as_squares(atom: Any) -> tuple[Any, Indices, float] | None:
    """Recognize sums of squared moduli. Return the entries, the sum that each joins, a divisor."""
    if kind(atom) == "quad_over_lin" and atom.args[1].is_constant():
        divisor = value_of(atom.args[1]).item()
        return (atom.args[0], reduction_targets(atom), divisor) if divisor > 0 else None
    if kind(atom) != "power" or atom.p.value != 2:
        return None
    base = atom.args[0]
    if kind(base) == "pnorm" and base.p == 2:
        return base.args[0], reduction_targets(base), 1.0
    return base.args[0] if kind(base) == "abs" else base, np.arange(atom.size), 1.0


def _size(rows: Affine) -> float:
    offset = abs(rows.offset)
    return max(offset[offset < math.inf].max(initial=0), abs(rows.values).max(initial=0))


def _joined(parts: Array) -> np.ndarray:
    """Return the complex numbers whose real parts are the first half."""
    real, imag = np.split(parts, 2)
    return real + 1j * imag


def _shaped(flat: np.ndarray, shape: tuple[int, ...]) -> Any:
    return flat.reshape(shape, order="F") if shape else flat.item()
