"""Each norm's share in the Newton step of the reduced method.

The cones {‖X‖* ≤ t} and {‖wZ‖₂ ≤ w} are dual. With S = I − Z'Z, their central path is

    X = ZU,    wUS = μI,    t = tr(U (I + Z'Z))/2 + s,    sw = μ/2,

where U and S are positive definite and of order q, the smaller side of X. For a nuclear norm,
(t, X) comes from x and (w, wZ) is the multiplier; in the objective, w is one and t is not needed.
For a spectral norm the two change places.
"""

from dataclasses import dataclass

import numpy as np

from .._linalg import adjoint, inner, symmetric_part
from .._problem.model import Composite
from .._validation import Array


@dataclass(frozen=True, eq=False)
class Pair:
    """The variables of the two cones, or a step in them."""

    Z: Array
    U: Array
    w: float
    s: float

    def moved(self, d: "Pair", alpha: float) -> "Pair":
        return Pair(
            self.Z + alpha * d.Z, self.U + alpha * d.U, self.w + alpha * d.w, self.s + alpha * d.s
        )

    def nuclear_side(self) -> tuple[Array, float]:
        X = self.Z @ self.U
        return X, (self.U.trace().real + inner(self.Z, X)) / 2 + self.s

    def spectral_side(self) -> tuple[Array, float]:
        return self.Z if self.w == 1 else self.w * self.Z, self.w


@dataclass(frozen=True, eq=False)
class Sides:
    """The right-hand sides of the linearized equations, with any second-order terms.

    ``matrix`` and ``limit`` are what the cone's side has more than A(x) − B and the bound.
    ``dual`` is the gradient that the multipliers gain beyond first order.
    """

    matrix: Array | float = 0.0
    limit: float = 0.0
    centrality: Array | float = 0.0
    product: float = 0.0
    dual: Array | float = 0.0


class NormCone:
    """The linearization at one iterate.

    Its Schur matrix is H_ij = <A_i K, A_j K> ± the Gram matrix of the paired rows of (ZF)' A_i K.
    """

    K: Array
    ZF: Array
    weights: Array
    sign: int
    _F: Array
    _divisors: Array
    _U_inverse: Array

    def __init__(self, norm: Composite, v: Pair, x: Array) -> None:
        self.norm, self.v, self._identity = norm, v, np.eye(len(v.U))
        self.S = self._identity - adjoint(v.Z) @ v.Z
        X, limit = v.spectral_side() if norm.is_spectral else v.nuclear_side()
        self._excess = (X - norm.argument(x), limit - norm.limit(x))

    def _lyapunov(self, C: Array) -> Array:
        """Solve the equation for ΔU, which is diagonal in the basis F."""
        F = self._F
        return symmetric_part(F @ ((adjoint(F) @ C @ F) / self._divisors) @ adjoint(F))

    def predictor_sides(self) -> Sides:
        return Sides(*self._excess, -self.S, -self.v.s * self.v.w)

    def corrector_sides(self, d: Pair, weight: float, target: float) -> Sides:
        """Aim at μ = target, with the weighted second-order terms of step d."""
        v, ZdZ, dZdZ = self.v, adjoint(self.v.Z) @ d.Z, adjoint(d.Z) @ d.Z
        dS, dU_relative = -2 * symmetric_part(ZdZ), d.U @ self._U_inverse
        second_order = dZdZ - symmetric_part(dS @ dU_relative)
        primal = (d.Z @ (weight * d.U), weight * (inner(dZdZ, v.U) / 2 + inner(ZdZ, d.U)))
        dual = None
        if self.norm.is_constraint:
            second_order -= d.w / v.w * (dS + symmetric_part(self.S @ dU_relative))
            dual = (weight * d.w * d.Z, 0.0)
            primal, dual = (dual, primal) if self.norm.is_spectral else (primal, dual)
        return Sides(
            self._excess[0] + primal[0],
            self._excess[1] + primal[1],
            target / v.w * self._U_inverse - self.S + weight * second_order,
            target / 2 - v.s * v.w - weight * d.s * d.w,
            0.0 if dual is None else self.norm.gradient(*dual),
        )

    def step(self, dx: Array | None, sides: Sides) -> Pair:
        """Return the step that goes with this one in x. None is zero."""
        raise NotImplementedError

    def multiplier_step(self, d: Pair) -> tuple[Array, float]:
        raise NotImplementedError

    def _changes(self, dx: Array | None, sides: Sides) -> tuple[Array, float]:
        """Return the changes that the cone's side must make, in the matrix and in the limit."""
        if dx is None:
            return -np.asarray(sides.matrix), -sides.limit
        rise = 0.0 if self.norm.slope is None else float(self.norm.slope @ dx)
        return self.norm.A.apply(dx) - sides.matrix, rise - sides.limit


class NuclearCone(NormCone):
    """Here F'(I + Z'Z)F = 2I and F'UF = diag(1/λ)."""

    def __init__(self, norm: Composite, v: Pair, x: Array) -> None:
        super().__init__(norm, v, x)
        L = np.linalg.cholesky(self._identity - self.S / 2)
        inverse_lambda, V = np.linalg.eigh(adjoint(L) @ v.U @ L)
        if not inverse_lambda[0] > 0:
            raise np.linalg.LinAlgError("U is singular to working precision")
        lam = 1 / inverse_lambda
        self._F, K = np.linalg.solve(adjoint(L), V), (L @ V) * np.sqrt(lam)
        self._U_inverse, self._divisors = K @ adjoint(K), lam[:, None] + lam
        # N_i = (ZF)' A_i U⁻¹F = (ZF)' A_i K diag(√λ) enters H as −2 Σ sym(N_i) sym(N_j) / (λ + λ').
        self.K, self.ZF, self.sign = K * np.sqrt(v.w), v.Z @ self._F, -1
        self.weights = np.sqrt(lam / self._divisors / (1 + self._identity))
        if norm.is_constraint:
            # The equation for t reads a'Δx − κ Δw = b, and adds the border a a' / κ to H.
            self._per_w = Pair(*self._matrix_steps(0 * v.Z, -self.S / v.w), 1.0, -v.s / v.w)
            self.kappa = -inner(self.S, self._per_w.U) / 2 - self._per_w.s

    def border(self, kept: Composite) -> Array:
        return kept.gradient(*self.multiplier_step(self._per_w)) / np.sqrt(self.kappa)

    def _matrix_steps(self, E: Array, R: Array | float) -> tuple[Array, Array]:
        """Solve ΔZ U + Z ΔU = E and ΔS + sym(S ΔU U⁻¹) = R for ΔZ and ΔU."""
        Z, Y = self.v.Z, E @ self._U_inverse
        dU = self._lyapunov(R + 2 * symmetric_part(adjoint(Z) @ Y))
        Y -= Z @ (dU @ self._U_inverse)
        return Y, dU

    def step(self, dx: Array | None, sides: Sides) -> Pair:
        E, dt = self._changes(dx, sides)
        dZ, dU = self._matrix_steps(E, sides.centrality)
        if not self.norm.is_constraint:
            return Pair(dZ, dU, 0.0, 0.0)
        ds = sides.product / self.v.w
        dw = (inner(self.v.Z, E) + inner(self.S, dU) / 2 + ds - dt) / self.kappa
        return Pair(dZ, dU, 0.0, ds).moved(self._per_w, dw)

    def multiplier_step(self, d: Pair) -> tuple[Array, float]:
        return (self.v.w * d.Z + d.w * self.v.Z, d.w) if self.norm.is_constraint else (d.Z, 0.0)


class SpectralCone(NormCone):
    """Here FF' = U and F'SF = diag(d)."""

    def __init__(self, norm: Composite, v: Pair, x: Array) -> None:
        super().__init__(norm, v, x)
        L = np.linalg.cholesky(v.U)
        d, V = np.linalg.eigh(adjoint(L) @ self.S @ L)
        if not d[0] > 0:
            raise np.linalg.LinAlgError("S is singular to working precision")
        self._F, root = L @ V, np.linalg.inv(L)
        self._U_inverse, self._divisors = adjoint(root) @ root, (d[:, None] + d) / 2
        self.K, self.ZF, self.sign = self._F / np.sqrt(v.w), v.Z @ self._F, 1
        self.weights = 1 / np.sqrt(self._divisors * (1 + self._identity))

    def half_border(self, kept: Composite) -> Array:
        """Return b, for which the slope adds b slope' + slope b' to H."""
        W, t = self.multiplier_step(self._from_changes(0 * self.v.Z, 1.0, Sides()))
        return kept.gradient(W, t / 2)

    def _from_changes(self, E: Array, dw: float, sides: Sides) -> Pair:
        v = self.v
        dZ = (E - dw * v.Z) / v.w
        C = sides.centrality + 2 * symmetric_part(adjoint(v.Z) @ dZ) - dw / v.w * self.S
        return Pair(dZ, self._lyapunov(C), dw, (sides.product - v.s * dw) / v.w)

    def step(self, dx: Array | None, sides: Sides) -> Pair:
        return self._from_changes(*self._changes(dx, sides), sides)

    def multiplier_step(self, d: Pair) -> tuple[Array, float]:
        dX = d.Z @ self.v.U + self.v.Z @ d.U
        return dX, inner(self.v.Z, dX) + inner(self.S, d.U) / 2 + d.s
