"""A scaled problem as CVXOPT's cone program: equation (3), with the further terms."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._conic import ConicSize
from .._cvxopt import accumulate, to_cvxopt, to_cvxopt_sparse, view
from .._linalg import stack_rows, unit_rows, widened
from .._operators import RealForm, from_real_form, multiple_of, real_form
from .._problem.model import Composite, Point, Problem
from .._problem.quadratic import Quadratic
from .._validation import Array, Indices
from .layout import lay_out


class StandardForm:
    """The variable is x, then U and V of each nuclear norm.

    The cone has the trace rows, the rows of G, and last a block for each norm.
    """

    def __init__(self, problem: Problem, solver: str) -> None:
        self._given, self._given_rows = problem, np.arange(len(problem.h))
        self.solver, self.has_epigraph = solver, solver == "conelp" and problem.smooth.is_curved
        if self.has_epigraph:
            problem, self._given_rows = _with_epigraph(problem)
        self.problem, cones, self._G_transposed = problem, problem.cones, problem.G.T
        blocks = self.blocks = lay_out(
            list(map(_real, problem.composites)), problem.n, len(problem.h)
        )
        self._balls = [block for block in blocks if block.trace_row is not None]
        self.rows = slice(len(self._balls), blocks[0].entries.start)

        lifted = [block for block in blocks if not block.norm.is_spectral]
        costs = [(not block.norm.is_constraint) * block.lifting.half_trace for block in lifted]
        bounds = np.array([block.norm.bound for block in self._balls])
        self.c = to_cvxopt(np.concatenate([problem.smooth.c, *costs]))
        self.h = to_cvxopt(
            np.concatenate([bounds, problem.h, *(block.offset() for block in blocks)])
        )
        self.dims: dict[str, Any] = {
            "l": len(bounds) + cones.linear,
            "q": list(cones.second_order),
            "s": [*cones.semidefinite, *(block.lifting.order for block in blocks)],
        }
        self.A, self.b = to_cvxopt_sparse(problem.A_eq, len(self.c)), to_cvxopt(problem.b_eq)

    def G(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        """Set y to alpha G x + beta y, or the same with the adjoint of G if trans is "T"."""
        problem, v = self.problem, view(x)
        if trans == "N":
            traces = np.array([block.apply_trace_row(v) for block in self._balls])
            parts = [traces, problem.G @ v[: problem.n], *(block.apply(v) for block in self.blocks)]
        else:
            gradients, lifted = zip(*(block.adjoint(v) for block in self.blocks), strict=True)
            parts = [
                sum(gradients, self._G_transposed @ v[self.rows][problem.cones.lower_rows]),
                *lifted,
            ]
        accumulate(y, alpha, beta, parts)

    def P(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0) -> None:
        """Set y to alpha P x + beta y, where P is 2Q bordered by zeros."""
        accumulate(
            y, 2 * alpha, beta, [self.problem.smooth.curvature_times(view(x)[: self.problem.n])]
        )

    def point(self, x: Any, y: Any, z: Any, tau: float = 1.0) -> Point:
        """Read CVXOPT's vectors, divided by tau. A certificate has None for some of them."""
        x, y, z = (
            np.zeros(len(like)) if vector is None else view(vector) / tau
            for vector, like in [(x, self.c), (y, self.b), (z, self.h)]
        )
        Z, w = [], np.ones(len(self.blocks))
        for k, (norm, block) in enumerate(zip(self._given.composites, self.blocks, strict=True)):
            real_Z, multiplier, _ = block.multipliers(z)
            Z.append(_share(norm) * from_real_form(real_Z) if norm.is_complex else real_Z)
            w[k] = multiplier if norm.is_constraint else 1.0
        multipliers = z[self.rows][self.problem.cones.lower_rows[self._given_rows]]
        return Point(x[: self._given.n], tuple(Z), w, multipliers, y)

    def vectors(self, point: Point) -> tuple[Array, Array]:
        """Undo `point`: return x with the least U, V and t, and z."""
        given, x = self._given, point.x
        z = np.zeros(len(self.h))
        z[self.rows][self._given_rows] = point.z
        if self.has_epigraph:
            root = given.smooth.root @ x
            x, t = np.append(x, root @ root), root @ root
            is_new = np.isin(np.arange(len(self.problem.h)), self._given_rows, invert=True)
            z[self.rows][is_new] = np.append([(1 + t) / 2, (1 - t) / 2], -root)
        lifted = [x]
        for norm, block, Z, w in zip(given.composites, self.blocks, point.Z, point.w, strict=True):
            lifting = block.lifting
            Z = real_form(Z) / (2 * _share(norm)) if norm.is_complex else Z
            diagonal = lifting.least_blocks(Z) / 2 if norm.is_spectral else w * lifting.half_trace
            z[block.entries] = lifting.join(diagonal, -Z / 2)
            if not norm.is_spectral:
                lifted.append(lifting.least_blocks(block.norm.argument(x)))
            if block.trace_row is not None:
                z[block.trace_row] = w
        return np.concatenate(lifted), z


def _share(norm: Composite) -> float:
    """Return a complex matrix's norm over that of its real form."""
    return 1.0 if norm.is_spectral else 0.5


def _real(norm: Composite) -> Composite:
    if not norm.is_complex:
        return norm
    A = multiple_of(norm.A, _share(norm))
    return replace(norm, A=RealForm(A), B=_share(norm) * real_form(norm.B))


def _with_epigraph(problem: Problem) -> tuple[Problem, Indices]:
    """Replace x'Qx by a new variable t, with (t + 1, t − 1, 2 Q^½ x) in a second-order cone.

    Also return where the old rows of G now are.
    """
    n, cut, root = problem.n, problem.cones.second_order_rows.stop, problem.smooth.root
    wider = replace(problem, smooth=Quadratic.linear(problem.smooth.c)).with_variables(np.ones(1))
    t_rows, size = unit_rows(np.array([n, n]), -np.ones(2), n + 1), root.shape[0] + 2
    rows = np.arange(len(problem.h))
    lifted = replace(
        wider,
        G=stack_rows([wider.G[:cut], t_rows, widened(-2 * root, n + 1), wider.G[cut:]]),
        h=np.concatenate([problem.h[:cut], [1.0, -1.0], np.zeros(size - 2), problem.h[cut:]]),
        cones=replace(problem.cones, second_order=(*problem.cones.second_order, size)),
    )
    return lifted, rows + size * (rows >= cut)


def plugin_floats(problem: Problem) -> float:
    """Estimate how many numbers CVXOPT and the plugin hold at once."""
    norms, n, cones, written, _ = ConicSize.of(problem)
    entries = cones.size + sum(((1 + norm.is_complex) * sum(norm.B.shape)) ** 2 for norm in norms)
    rows = sum(cones.block_sizes[cones.block_sizes > 16]) + len(problem.b_eq)
    schur = sum(norm.A._schur_floats() for norm in norms)
    return 36.0 * entries + schur + 6.0 * (n * (n + rows) + written)
