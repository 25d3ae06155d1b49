"""Gathering atoms into the core's terms.

Each entry of an atom such as ``abs`` is first bounded by a column of x. Where those columns are
only summed, in the objective or in one inequality, the sum is a term. Other columns get cone rows.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._operators import embed_variables
from .._terms import (
    GroupNorm,
    Hinge,
    Huber,
    L1Norm,
    L2Norm,
    Logistic,
    NegativeLogDet,
    NuclearNorm,
    SpectralNorm,
)
from .._validation import Array, Indices, Mask, Sparse
from ._affine import Affine, stack
from ._structure import Argument

MOST_APART = 4  # sums of one kind; each has its own penalty in ADMM, but costs its own calls
_OBJECTIVE, _SCATTERED, _NOWHERE = -1, -2, -3  # the places of a column, other than one row


@dataclass(frozen=True, eq=False)
class FoundNorm:
    """A nuclear or spectral norm, and the column of x that stands for it."""

    is_nuclear: bool
    argument: Argument
    column: int

    @property
    def variables(self) -> Indices:
        return self.argument.variables

    def term(self, numbers: Indices, n: int, weight: float) -> Any:
        """``numbers`` are the places of the model's columns among the solver's n variables."""
        A = embed_variables(self.argument.A, numbers[self.variables], n)
        Term = NuclearNorm if self.is_nuclear else SpectralNorm
        return Term(A, self.argument.B, weight * self.argument.gain)


class Kind(NamedTuple):
    """A function of entries, for which w f(r) is f(wᵖ r) with this power p."""

    power: float
    make: Callable[[Any, Array, "Atoms"], Any]  # the term, from F and g


def _norms(F: Any, g: Array, atoms: "Atoms") -> Any:
    if len(atoms.columns) == len(g):
        return L1Norm(F, g)
    return L2Norm(F, g) if len(atoms.columns) == 1 else GroupNorm(F, g, groups=atoms.owners)


def _hubers(F: Any, g: Array, atoms: "Atoms") -> Any:
    term = Huber(F, g)
    term.threshold = (atoms.threshold * np.sqrt(atoms.weights))[:, None]
    return term


def _logistics(F: Any, g: Array, atoms: "Atoms") -> Any:
    term = Logistic(F, g)
    term._shares = np.reshape(atoms.weights, (-1, 1))
    return term


NORMS = Kind(1, _norms)
HINGES = Kind(1, lambda F, g, atoms: Hinge(F, g))
HUBERS = Kind(0.5, _hubers)
LOGISTICS = Kind(0, _logistics)


def log_det(order: int) -> Kind:
    """Return a kind of its own, since two of these are no sum over entries."""
    return Kind(0, lambda F, g, atoms: NegativeLogDet(F, g.reshape(order, order, order="F")))


@dataclass(frozen=True, eq=False)
class Atoms:
    """``x[columns[k]]`` is at least a function of the entries whose owner is k.

    As a term it is the weighted sum of those functions, for which the first column stands.
    """

    kind: Kind
    entries: Affine
    owners: Indices
    columns: Indices
    threshold: Array  # of each column, if the function has one
    weights: Any = 1.0

    @property
    def column(self) -> int:
        return int(self.columns[0])

    @property
    def variables(self) -> Indices:
        return self.entries.columns

    def select(self, chosen: Mask) -> "Atoms":
        if chosen.all():
            return self
        kept = np.flatnonzero(chosen[self.owners])
        owners = (chosen.cumsum() - 1)[self.owners[kept]]
        return Atoms(
            self.kind, self.entries.take(kept), owners, self.columns[chosen], self.threshold[chosen]
        )

    def term(self, numbers: Indices, n: int, weight: float) -> Any:
        v = self.entries.scaled(self._factors).renumbered(numbers)
        term = self.kind.make(v.compact_matrix(n), -v.offset, self)
        term.weight = weight
        return term

    def gradient(self, dual: Array, n: int) -> Array:
        """Return that of the term in the model's columns, given its multipliers."""
        v, y = self.entries, self._factors * dual.ravel("F")
        return np.bincount(v.columns, (y[v.rows].conj() * v.values).real, n)

    @property
    def _factors(self) -> Any:
        return (self.weights**self.kind.power)[self.owners] if np.ndim(self.weights) else 1.0

    def cone_form(self) -> Any:
        """Return the rows that bound the functions by their columns, if there are such."""
        g = np.zeros(self.entries.size, complex if self.entries.is_complex else float)
        return self.kind.make(sparse.csr_array((len(g), 1)), g, self)._cone_form(g)


def gather(
    found: list[Atoms], rows: Sparse, cost: Array, is_nested: Mask
) -> tuple[list[Atoms], list[Atoms]]:
    """Return the sums that become terms, and the atoms that need cone rows."""
    uses, entries = np.bincount(rows.indices, minlength=len(cost)), rows.tocoo()
    places, weights = np.where(cost > 0, _OBJECTIVE, _NOWHERE), cost.copy()
    places[entries.col], weights[entries.col] = entries.row, entries.data
    places[is_nested | (uses + (cost > 0) > 1)] = _SCATTERED
    # Many small constraints are cheaper as cones, which are handled together.
    sizes = np.zeros(rows.shape[0] - _NOWHERE)
    for atoms in found:
        np.add.at(sizes, places[atoms.columns[atoms.owners]], 1)
    is_small = sizes <= np.count_nonzero(sizes[:_NOWHERE])

    sums: dict[Any, list[Atoms]] = defaultdict(list)
    others = []
    for atoms in found:
        own = places[atoms.columns]
        is_loose = (own == _SCATTERED) | ((own >= 0) & is_small[own])
        if is_loose.any() and atoms.cone_form() is not None:
            others.append(atoms.select(is_loose))
            own = np.where(is_loose, _NOWHERE, own)
        own = np.where(own == _SCATTERED, len(sizes) + atoms.columns, own)
        for place in np.unique(own[own != _NOWHERE]):
            sums[place, atoms.kind].append(atoms.select(own == place))
    terms = [each for parts in sums.values() for each in _merged(parts)]
    return [
        replace(t, weights=weights[t.columns] / weights[t.column] if len(t.columns) > 1 else 1.0)
        for t in terms
    ], others


def _merged(parts: list[Atoms]) -> Iterator[Atoms]:
    if len(parts) <= MOST_APART:
        yield from parts
        return
    starts = np.cumsum([0, *(len(part.columns) for part in parts)])
    yield Atoms(
        parts[0].kind,
        stack([part.entries for part in parts]),
        np.concatenate([part.owners + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.threshold for part in parts]),
    )
