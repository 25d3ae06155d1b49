"""The Newton step of the reduced interior-point method.

Beside the norms' own equations, and with s = h − Gx, the central path has

    s∘z = μ/2,    2Qx + c + Σ (the norms' gradients) + G'z + A_eq'y = 0,    A_eq x = b_eq.
"""

from dataclasses import dataclass

import numpy as np

from .._linalg import inner, scaled
from .._problem.model import Point, Problem
from .._validation import Array
from .reduced_cones import NormCone, NuclearCone, Pair, Sides, SpectralCone
from .reduced_schur import SchurFactorizer

_MOST_REFINEMENTS, _FAST = 3, 20


@dataclass(frozen=True, eq=False)
class Variables:
    """An iterate, or a step."""

    x: Array
    pairs: tuple[Pair, ...]
    z: Array
    y: Array
    s: Array

    def moved(self, d: "Variables", alpha: float) -> "Variables":
        pairs = tuple(v.moved(step, alpha) for v, step in zip(self.pairs, d.pairs, strict=True))
        z, y, s = self.z + alpha * d.z, self.y + alpha * d.y, self.s + alpha * d.s
        return Variables(self.x + alpha * d.x, pairs, z, y, s)

    def point(self, problem: Problem) -> Point:
        parts = zip(problem.composites, self.pairs, strict=True)
        sides = [v.nuclear_side() if norm.is_spectral else v.spectral_side() for norm, v in parts]
        return Point(
            self.x, tuple(Z for Z, _ in sides), np.array([w for _, w in sides]), self.z, self.y
        )


def duality_measure(problem: Problem, v: Variables) -> tuple[float, float]:
    """Return the gap, and μ."""
    total = 2 * v.s @ v.z
    for pair in v.pairs:
        US = pair.U.trace().real - inner(pair.Z @ pair.U, pair.Z)
        total += pair.w * (US + 2 * pair.s)
    degree = sum(norm.B.shape[1] + norm.is_constraint for norm in problem.composites) + 2 * len(v.s)
    return float(total) / 2, float(total) / degree


class Linearization:
    """The linearized central path equations at one iterate."""

    def __init__(
        self, problem: Problem, factorizer: SchurFactorizer, v: Variables, mu: float
    ) -> None:
        self._problem, self._factorizer, self._v, self.mu = problem, factorizer, v, mu
        self.cones: list[NormCone] = [
            (SpectralCone if norm.is_spectral else NuclearCone)(norm, pair, v.x)
            for norm, pair in zip(problem.composites, v.pairs, strict=True)
        ]
        self._equations = factorizer.factor(scaled(problem.G, np.sqrt(v.z / v.s)), self.cones, mu)
        self._r_dual = problem.smooth.gradient(v.x) + problem.multiplier_gradient(v.point(problem))
        self._r_slack = problem.h - problem.G @ v.x - v.s
        self._r_equality = problem.b_eq - problem.A_eq @ v.x

    def predictor(self) -> Variables:
        """Return the step towards μ = 0."""
        return self._solve(
            [cone.predictor_sides() for cone in self.cones], -self._v.s * self._v.z, self._r_dual
        )

    def corrector(self, d: Variables, weight: float, target: float) -> Variables:
        """Return the step towards μ = target, with the weighted second-order terms of step d."""
        sides = [
            cone.corrector_sides(pair, weight, target)
            for cone, pair in zip(self.cones, d.pairs, strict=True)
        ]
        r_dual = self._r_dual + sum(each.dual for each in sides)
        product = target / 2 - self._v.s * self._v.z - weight * d.s * d.z
        return self._refined(self._solve(sides, product, r_dual), r_dual)

    def _step(
        self, dx: Array | None, dy: Array, sides: list[Sides], ds: Array, product: Array | float
    ) -> Variables:
        """Complete a step, where z∘Δs + s∘Δz is the product."""
        v = self._v
        pairs = tuple(cone.step(dx, each) for cone, each in zip(self.cones, sides, strict=True))
        return Variables(0 * v.x if dx is None else dx, pairs, (product - v.z * ds) / v.s, dy, ds)

    def _solve(self, sides: list[Sides], product: Array, r_dual: Array) -> Variables:
        at_fixed_x = self._step(None, 0 * self._v.y, sides, self._r_slack, product)
        dx, dy = self._equations.solve(
            -r_dual - self._gradient_change(at_fixed_x), self._r_equality
        )
        # Adding two parts would cancel terms of order 1/μ, so start again from their sum.
        return self._step(dx, dy, sides, self._r_slack - self._problem.G @ dx, product)

    def _refined(self, step: Variables, r_dual: Array) -> Variables:
        """Refine the step, for the rounding errors in the Schur matrix."""
        problem, residual = self._problem, r_dual + self._gradient_change(step)
        for _ in range(_MOST_REFINEMENTS):
            size = np.linalg.norm(residual)
            if size <= 1e-3 * min(self.mu, 1e-6):
                break
            dx, dy = self._equations.solve(-residual, self._r_equality - problem.A_eq @ step.x)
            better = step.moved(
                self._step(dx, dy, [Sides()] * len(self.cones), -(problem.G @ dx), 0.0), 1.0
            )
            residual = r_dual + self._gradient_change(better)
            if np.linalg.norm(residual) >= size / _FAST:
                self._factorizer.may_be_rough = False
            if np.linalg.norm(residual) >= size:
                break
            step = better
        return step

    def _gradient_change(self, d: Variables) -> Array:
        problem = self._problem
        change = 2 * problem.smooth.curvature_times(d.x) + problem.row_gradient(d.z, d.y)
        for cone, pair in zip(self.cones, d.pairs, strict=True):
            change += cone.norm.gradient(*cone.multiplier_step(pair))
        return change
