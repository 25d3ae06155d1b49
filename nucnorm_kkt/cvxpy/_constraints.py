"""CVXPY's constraints as blocks of real rows in cones, and their multipliers as dual values."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from .._problem.realify import joined
from .._terms import ConeForm
from .._validation import Array, Indices
from ._affine import Affine, add, stack
from ._expressions import ExpressionReader, as_squares, is_euclidean, kind, numbered

try:
    from cvxpy.reductions.cone2cone.approx import ApproxCone2Cone as Approximation
except ImportError:  # older CVXPYs
    from cvxpy.reductions.cone2cone.approximations import QuadApprox as Approximation  # type: ignore

_SIGNS = {"equality": 1, "zero": 1, "inequality": 1, "nonpos": 1, "nonneg": -1}


@dataclass(frozen=True, eq=False)
class RowBlock:
    """Real rows that are zero, at most zero, or in second-order or semidefinite cones.

    ``sizes`` are those of the cones, as in CVXOPT's ``dims``. ``magnitude`` is that of the
    constraint's data, beside which rounding errors are judged.
    """

    rows: Affine
    sizes: list[int] = field(default_factory=list)
    magnitude: float = 0.0


Multipliers = Mapping[RowBlock, Array]
DualValue = Callable[[Multipliers], Any]


def by_block(blocks: list[RowBlock], multipliers: Array) -> Multipliers:
    """Divide the multipliers of the blocks' rows among the blocks."""
    ends = np.cumsum([block.rows.size for block in blocks], dtype=int)
    return dict(zip(blocks, np.split(multipliers, ends)[:-1], strict=True))


class Constraints:
    """The blocks so far, by their cone: "zero", and CVXOPT's "l", "q" and "s"."""

    def __init__(
        self, reader: ExpressionReader, lengths: Callable[..., Affine], count: int
    ) -> None:
        """``lengths`` bounds Euclidean norms by columns. The problem has ``count`` constraints."""
        self.blocks: dict[str, list[RowBlock]] = {"zero": [], "l": [], "q": [], "s": []}
        self._read, self._lengths, self._count = reader.read, lengths, count

    def add(self, constraint: Any, atom: Any = None) -> DualValue:
        """Add the user's constraint, or one that an atom needs.

        Return the function that finds its dual value, with CVXPY's sign and shape.
        """
        name = kind(constraint)
        if name == "soc":
            return self._second_order(constraint)
        if name == "psd":
            return self._semidefinite(constraint.args[0])
        approximations: dict[type, Any] = dict(Approximation.CANON_METHODS.items())
        if approximate := approximations.get(type(constraint)):
            lead, others = approximate(constraint, constraint.args)
            for each in (lead, *others):
                self.add(each, atom)
            return lambda z: None
        if name not in _SIGNS:
            what = type(constraint).__name__
            what = what if atom is None else f"the atom {type(atom).__name__} needs {what}, which"
            raise cp.SolverError(
                f"{what} is beyond nucnorm_kkt: it takes linear, second-order and semidefinite "
                "cones, but no exponential or power cones and no integers"
            )
        if name == "inequality" and (dual := self._box(constraint) or self._ball(constraint)):
            return lambda z: _shaped(dual(z), constraint.shape)
        rows, is_complex = self._read(constraint.expr), constraint.expr.is_complex()
        rows = stack([rows.real, rows.imag]) if is_complex else rows.real
        block = self.add_rows(-rows if _SIGNS[name] < 0 else rows, name in ("equality", "zero"))
        return lambda z: _shaped(joined(z[block]) if is_complex else z[block], constraint.shape)

    def add_rows(self, rows: Affine, is_zero: bool = False) -> RowBlock:
        offset = abs(rows.offset)
        magnitude = max(offset[offset < math.inf].max(initial=0), abs(rows.values).max(initial=0))
        self.blocks["zero" if is_zero else "l"].append(block := RowBlock(rows, [], magnitude))
        return block

    def add_form(self, form: ConeForm, v: Affine, columns: Indices) -> None:
        """Add the rows with which the columns bound a term's summands."""
        parts = (v.parts(), form.of_v), (Affine.entries(columns), form.of_t)
        rows = add(
            [
                each.take(M.col).scaled(M.data).summed(M.row, M.shape[0])
                for each, M in ((a, b.tocoo()) for a, b in parts)
            ]
        )
        if form.sizes:
            self.blocks["q"].append(RowBlock(rows, list(form.sizes)))
        else:
            self.add_rows(-rows)

    def _add_ball(self, radius: Affine, v: Affine) -> RowBlock:
        """Add ‖v‖ ≤ radius. Many small balls are cheaper as cones, which are handled together."""
        if v.size > self._count:
            return self.add_rows(self._lengths(v, np.zeros(v.size, np.intp), 1) - radius.real)
        v = v.parts()
        self.blocks["q"].append(block := RowBlock(stack([radius.real, v]), [1 + v.size]))
        return block

    def _box(self, constraint: Any) -> DualValue | None:
        """Take a constant limit on moduli as two rows each, which can then become bounds."""
        lhs, rhs = constraint.args
        is_entrywise = kind(lhs) == "abs" and lhs.shape == constraint.shape
        if not (is_entrywise or (kind(lhs) == "norm_inf" and constraint.size == 1)):
            return None
        if lhs.args[0].is_complex() or not rhs.is_constant():
            return None
        limits = self._read(rhs).offset.reshape(rhs.shape if is_entrywise else (), order="F")
        limits = np.broadcast_to(limits.real, lhs.args[0].shape)
        v, limit = self._read(lhs.args[0]).real, Affine.constant(limits)
        block = self.add_rows(stack([v - limit, -v - limit]))
        return lambda z: z[block].reshape(-1, constraint.size).sum(axis=0)

    def _ball(self, constraint: Any) -> DualValue | None:
        """Take ‖v‖ ≤ t, or ‖v‖² ≤ a constant, as a ball."""
        lhs, rhs = constraint.args
        if constraint.size != 1 or lhs.is_constant():
            return None
        if rhs.is_constant() and not 0 < (limit := self._read(rhs).offset.real[0]) < math.inf:
            return None
        if is_euclidean(lhs):
            block = self._add_ball(self._read(rhs), self._read(lhs.args[0]))
            return lambda z: z[block][:1]
        if not rhs.is_constant() or (squared := as_squares(lhs)) is None:
            return None
        expr, _, divisor = squared
        radius = math.sqrt(limit * divisor)
        block = self._add_ball(Affine.constant(radius), self._read(expr))
        return lambda z: z[block][:1] * divisor / (2 * radius)

    def _second_order(self, constraint: Any) -> DualValue:
        t, X = constraint.args
        entries = self._read(X)
        entries = entries.transposed(X.shape[0]) if constraint.axis == 1 else entries
        starts = [t.size, t.size + X.size] if X.is_complex() else [t.size]
        columns = [numbered((X.size // t.size, t.size), start) for start in starts]
        order = np.vstack([np.arange(t.size), *columns])
        rows = stack([self._read(t).real, entries.real, entries.imag]).take(order.ravel("F"))
        self.blocks["q"].append(block := RowBlock(rows, [len(order)] * t.size))

        def dual(z: Multipliers) -> np.ndarray:
            heads, tails = np.split(z[block].reshape(order.shape, order="F"), [1])
            return np.vstack([heads, joined(tails) if X.is_complex() else tails]).ravel("F")

        return dual

    def _semidefinite(self, expr: Any) -> DualValue:
        """Constrain the Hermitian part of each matrix; a complex one as [Re -Im; Im Re]."""
        entries, order = self._read(expr), expr.shape[-1]
        places = numbered(expr.shape).reshape(-1, order, order)
        if expr.is_complex():
            entries = stack([entries.real, entries.imag, -entries.imag])
            imag = places + expr.size
            places = np.block([[places, imag + expr.size], [imag, places]])
        halves = [entries.real.take(each.ravel()) for each in (places, places.swapaxes(1, 2))]
        block = RowBlock(add(halves).scaled(0.5), [places.shape[1]] * len(places))
        self.blocks["s"].append(block)

        def dual(z: Multipliers) -> np.ndarray:
            sums = np.bincount(places.ravel(), z[block]).reshape(-1, expr.size)
            flat = sums[0] + 1j * (sums[1] - sums[2]) if expr.is_complex() else sums[0]
            return _shaped(flat, expr.shape)

        return dual


def _shaped(flat: np.ndarray, shape: tuple[int, ...]) -> Any:
    return flat.reshape(shape, order="F") if shape else flat.item()
