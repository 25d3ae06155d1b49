"""A problem as the interior-point methods take it: matrix norms, squares and cones.

Every other term gives way to its cone form, and a spectral norm in the objective becomes a
constraint. Both bring new variables, which come last.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ._linalg import in_best_form
from ._operators import DenseOperator, append_variables, columns_of
from ._problem.cones import Cones
from ._problem.epigraph import epigraph_variables
from ._problem.model import Composite, Point, Problem
from ._problem.realify import joined, real_system, split
from ._terms import ConeForm, NuclearNorm
from ._validation import Array, Sparse


class _Lowered:
    """One term's variables, and its rows: the limit of a constraint, and then its cones."""

    rows: slice

    def __init__(self, term: Composite, first_variable: int) -> None:
        assert term.cone_form is not None
        self.term: Composite = term
        self.form: ConeForm = term.cone_form
        self.variables = slice(first_variable, first_variable + len(self.form.cost))

    def rows_on(self, n: int) -> tuple[Sparse, Array]:
        """Return its part of G and h, for n variables in all."""
        term, form = self.term, self.form
        F, g = real_system(columns_of(term.A), term.B.ravel("F"), False)
        of_x, of_t, h = sparse.csr_array(-form.of_v @ F), -form.of_t, -(form.of_v @ g)
        if term.is_constraint:
            slope = np.zeros(term.A.n) if term.slope is None else term.slope
            of_x = sparse.vstack([sparse.csr_array(-slope[None]), of_x])
            of_t = sparse.vstack([sparse.csr_array(term.weight * form.cost[None]), of_t])
            h = np.append(term.bound or 0.0, h)
        gaps = (self.variables.start - term.A.n, n - self.variables.stop)
        before, after = (sparse.csr_array((len(h), gap)) for gap in gaps)
        return sparse.hstack([of_x, before, of_t, after], format="csr"), h

    def multipliers(self, z: Array) -> tuple[Array, float]:
        term, z = self.term, z[self.rows]
        y = -(z[term.is_constraint :] @ self.form.of_v)
        Z = (joined(y) if term.is_complex else y).reshape(term.B.shape, order="F")
        return Z, z[0] if term.is_constraint else 1.0

    def least_variables(self, x: Array, Z: Array, w: float) -> tuple[Array, Array]:
        """Undo `multipliers`, and return the variables that go with x too."""
        term, form, is_curved = self.term, self.form, self.form.curvature > 0
        v, y = (
            split(M.ravel("F")) if term.is_complex else M.ravel("F") for M in (term.argument(x), Z)
        )
        heads = form.of_t[:, np.flatnonzero(~is_curved)]
        square = sparse.csc_matrix(sparse.hstack([form.of_v, heads]).T)
        z = spsolve(square, np.append(-y, w * form.cost[~is_curved]))
        t = (z @ form.of_t) / np.where(is_curved, 2 * form.curvature, np.inf)
        cones, owners = Cones(0 if form.sizes else len(z), form.sizes), sparse.coo_array(heads)
        needs = -cones.per_row(cones.depths(form.of_v @ v + form.of_t @ t))
        np.maximum.at(t, np.flatnonzero(~is_curved)[owners.col], needs[owners.row])
        return t, np.append([w] * term.is_constraint, z)


class ConicForm:
    """Maps a problem to ``problem``, which has at least one matrix norm, and points both ways."""

    def __init__(self, given: Problem) -> None:
        self._given, n = given, given.n
        self._lowered: dict[int, _Lowered] = {}
        for k, term in enumerate(given.composites):
            if not term.is_matrix_norm:
                self._lowered[k] = _Lowered(term, n)
                n = self._lowered[k].variables.stop
        norms = tuple(term for term in given.composites if term.is_matrix_norm)
        problem = replace(given, composites=norms or (_nothing(given.n),))
        self._order = np.arange(len(given.h))
        self.problem = _with_spectral_bounds(
            self._with_cones(problem) if self._lowered else problem
        )

    def _with_cones(self, problem: Problem) -> Problem:
        parts, cones = list(self._lowered.values()), problem.cones
        weights = [0.0 if each.term.is_constraint else each.term.weight for each in parts]
        costs = [
            w * np.array([p.form.cost, p.form.curvature])
            for w, p in zip(weights, parts, strict=True)
        ]
        problem = problem.with_variables(*np.hstack(costs))
        G, h = zip(
            (problem.G, problem.h), *(each.rows_on(problem.n) for each in parts), strict=True
        )
        # CVXOPT wants the linear rows first, and the semidefinite ones last.
        kinds: list[Array] = [
            np.searchsorted([cones.linear, cones.second_order_rows.stop], self._order, "right")
        ]
        for each, side in zip(parts, h[1:], strict=True):
            each.rows = slice(sum(map(len, kinds)), sum(map(len, kinds)) + len(side))
            kinds.append((np.arange(len(side)) >= each.term.is_constraint) * bool(each.form.sizes))
        self._order = np.argsort(kind := np.concatenate(kinds), kind="stable")
        sizes = sum((each.form.sizes for each in parts), cones.second_order)
        return replace(
            problem,
            G=in_best_form(
                sparse.vstack(list(map(sparse.csr_array, G)), format="csr")[self._order]
            ),
            h=np.concatenate(h)[self._order],
            cones=Cones(int(np.sum(kind == 0)), sizes, cones.semidefinite),
        )

    def restore(self, point: Point) -> Point:
        given, z = self._given, np.empty(len(point.z))
        z[self._order], of_norms = point.z, zip(point.Z, point.w, strict=True)
        pairs = [
            self._lowered[k].multipliers(z) if k in self._lowered else next(of_norms)
            for k in range(len(given.composites))
        ]
        Z, w = tuple(Z for Z, _ in pairs), np.array([w for _, w in pairs])
        return Point(point.x[: given.n], Z, w, z[: len(given.h)], point.y)

    def adopt(self, point: Point) -> Point:
        """Undo `restore`."""
        given, x, z = self._given, [point.x], [point.z]
        for k, each in self._lowered.items():
            t, multipliers = each.least_variables(point.x, point.Z[k], point.w[k])
            x, z = [*x, t], [*z, multipliers]
        x += [np.array([norm.value(point.x)]) for norm in given.terms if norm.is_spectral]
        kept = [k for k in range(len(given.composites)) if k not in self._lowered]
        Z, w = tuple(point.Z[k] for k in kept), point.w[kept]
        Z, w = (Z, w) if kept else ((np.zeros((1, 1)),), np.ones(1))
        return Point(np.concatenate(x), Z, w, np.concatenate(z)[self._order], point.y)


class ConicSize(NamedTuple):
    """What `ConicForm` would make of a problem, from shapes alone."""

    norms: tuple[Composite, ...]
    n: int  # the variables that a Newton step cannot eliminate
    cones: Cones
    entries: float  # in the terms' rows
    products: float  # in the Gram matrix of those rows

    @classmethod
    def of(cls, problem: Problem) -> "ConicSize":
        n, cones = problem.n - int(epigraph_variables(problem).sum()), problem.cones
        entries = products = 0.0
        for term in problem.composites:
            if (form := term.cone_form) is None:
                continue
            rows, gram = form.of_v.shape[0], term.A._gram_size()
            n += len(form.cost) if form.sizes else int(np.count_nonzero(form.curvature))
            linear = cones.linear + rows - sum(form.sizes)
            cones = Cones(linear, cones.second_order + form.sizes, cones.semidefinite)
            length = problem.n if gram is None or gram[1] else 1 + gram[0] / max(problem.n, 1)
            entries, products = entries + rows * length, products + rows * length**2
        norms = tuple(term for term in problem.composites if term.is_matrix_norm)
        return cls(norms, n, cones, entries, products)


def _nothing(n: int) -> Composite:
    """Return a norm that is always zero, which spares the methods a case of their own."""
    norm = NuclearNorm(DenseOperator(np.zeros((0, 1, 1))))
    return Composite(norm, append_variables(norm.A, n), norm.B)


def _with_spectral_bounds(problem: Problem) -> Problem:
    count = sum(norm.is_spectral for norm in problem.terms)
    if not count:
        return problem
    wider = problem.with_variables(np.ones(count))
    slopes = iter(np.eye(count, wider.n, problem.n))
    norms = tuple(
        replace(norm, bound=0.0, slope=next(slopes))
        if norm.is_spectral and not norm.is_constraint
        else norm
        for norm in wider.composites
    )
    return replace(wider, composites=norms)
