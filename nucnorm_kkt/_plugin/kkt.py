"""The ``kktsolver`` for CVXOPT."""

import contextlib
import functools
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from cvxopt import blas, matrix, misc

from .._cvxopt import view
from .._newton import NewtonEquations, NewtonSystem
from .._operators import Workspace
from .._problem.model import Composite
from .._status import raise_if_callers
from .cone_scaling import ConeScaling
from .nuclear import NuclearBall, NuclearTerm
from .refinement import Solve, refined
from .spectral import SpectralBall
from .standard_form import StandardForm

FACTORIZATIONS = ("auto", "cholesky", "qr")
_WORST_CONDITION = 1e13  # past this, refinement cannot rescue a Cholesky solve
_WIDEST_SCALING = 1e13  # the root of s / z, whose product is seldom below 1e-12
_LONGEST_STEP = 1 / np.finfo(float).eps  # beside it, a program of unit size is all rounding
_WIDE = 1e4
_REFINE_ABOVE = (1e5, 1e11)

ScaledBlock = NuclearTerm | SpectralBall


def _kind(norm: Composite) -> type[ScaledBlock]:
    return SpectralBall if norm.is_spectral else NuclearBall if norm.is_constraint else NuclearTerm


def _width(W: dict[str, Any]) -> float:
    """Return about the norm of W, which grows as 1/√μ.

    Without a solution, coneqp would run on until its own arithmetic raised an error, so a scaling
    that has diverged is refused.
    """
    ratios = np.abs(np.concatenate([view(W["d"]), W["beta"], [1.0]]))
    roots = max(np.abs(view(r)).max() for r in (*W["r"], *W["rti"]))
    if not (ratios.min() > 1 / _WIDEST_SCALING and max(ratios.max(), roots**2) < _WIDEST_SCALING):
        raise ArithmeticError("the iterates have diverged")
    # CVXOPT updates r and its inverse apart, and v'Jv = 1 drifts too. Once W times its inverse is
    # far from the identity, its iterates leave the cone and it takes the root of a negative number.
    pairs = zip(W["r"], W["rti"], strict=True)
    drifts = [np.abs(np.asarray(r).sum(axis=1) @ np.asarray(rti) - 1).max() for r, rti in pairs]
    drifts += [4 * abs(misc.jdot(v, v) - 1) * blas.dot(v, v) for v in W["v"]]
    if not np.max(drifts) < 1:
        raise ArithmeticError("the scaling has lost all its digits")
    return float(max(roots**2, ratios.max(), 1 / ratios.min()))


def can_step(form: StandardForm, solution: Mapping[str, Any]) -> bool:
    """Say whether CVXOPT could have gone on from its answer, so that only maxiters stopped it."""
    dims = form.dims
    scaled = matrix(0.0, (dims["l"] + sum(dims["q"]) + sum(dims["s"]), 1))
    try:
        W = misc.compute_scaling(solution["s"], solution["z"], scaled, dims)
        KKTSolver(form, "auto")(W)(-form.c, matrix(form.b), matrix(form.h))
    except (ArithmeticError, ValueError) as error:
        raise_if_callers(error)
        return False
    return True


class KKTSolver:
    """Factors the equations for a scaling W, and returns the function that solves them."""

    def __init__(self, form: StandardForm, factorization: str) -> None:
        self._form, self._factorization = form, factorization
        self._system, self._work = NewtonSystem(form.problem), Workspace()
        self._kept = [self._system.restricted(block.norm) for block in form.blocks]

    def __call__(self, W: dict[str, Any]) -> Solve:
        form, problem = self._form, self._form.problem
        width = _width(W)
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                parts = enumerate(zip(form.blocks, self._kept, strict=True), -len(form.blocks))
                blocks = [_kind(kept)(block, kept, self._work, W, k) for k, (block, kept) in parts]
                scaling = ConeScaling(problem.cones, W, form.rows.start)
                R = scaling.of_matrix(problem.G)
                equations = NewtonEquations(self._system, R)
                condition = self._factor(equations, blocks)
        except np.linalg.LinAlgError as error:
            raise_if_callers(error)
            raise ArithmeticError(str(error)) from error  # the only one that CVXOPT catches
        n, R_transposed, A_eq_transposed = problem.n, R.T, problem.A_eq.T
        # Each further pass refines: it solves for the residual that rounding left in (22).
        passes = 1 + sum(condition > limit for limit in _REFINE_ABOVE)

        def solve(x: Any, y: Any, z: Any) -> None:
            x, y, z = view(x), view(y), view(z)
            for block in blocks:
                block.begin(x, z)
            rx, ry, s = x[:n].copy(), y.copy(), z[form.rows]
            x[:n], y[:], s[:] = 0, 0, -scaling.of_vector(s[problem.cones.lower_rows])
            for done in range(1, passes + 1):
                from_cones = sum((block.gradient() for block in blocks), R_transposed @ s)
                dx, dy = equations.solve(rx - from_cones, ry)
                # Only coneqp runs off so, and only it catches this error here.
                if form.solver == "coneqp" and dx @ dx > _LONGEST_STEP**2:
                    raise ArithmeticError("the iterates have diverged")
                for block in blocks:
                    block.substitute(dx)
                x[:n] += dx
                y += dy
                s += R @ dx
                if done < passes:
                    rx -= 2 * problem.smooth.curvature_times(dx) + A_eq_transposed @ dy
                    ry -= problem.A_eq @ dx
            for block in blocks:
                block.finish(x, z)

        return refined(solve, form, W) if width > _WIDE else solve

    def _factor(self, equations: NewtonEquations, blocks: list[ScaledBlock]) -> float:
        """Factor the sum of the Schur matrices, and return its condition number."""
        if self._factorization != "qr":
            H = functools.reduce(np.add, (block.dense() for block in blocks))
            if self._factorization == "cholesky":
                return equations.factor_cholesky(H).condition()
            with contextlib.suppress(np.linalg.LinAlgError):
                factor = equations.factor_cholesky(H, may_shift=False)
                if (condition := factor.condition()) < _WORST_CONDITION:
                    return condition
        return equations.factor_qr(itertools.chain(*(block.rows() for block in blocks))).condition()
