"""The Newton step of the reduced interior-point method.

With X = A(x) − B, S = I − Z'Z and s = h − Gx, the central path is

    X = ZU,    US = μI,    s∘z = μ/2,    2Qx + c + A*(Z) + G'z + A_eq'y = 0,    A_eq x = b_eq,

where U and S are positive definite and of order q, the smaller side of X.
"""

from dataclasses import dataclass, fields

import numpy as np

from .._linalg import longest_span, scaled, symmetric_part
from .._newton import NewtonEquations, NewtonSystem, is_worth_banding
from .._operators import Workspace, paired_rows
from .._problem.model import Point, Problem
from .._validation import Array, Sparse


@dataclass(frozen=True, eq=False)
class Variables(Point):
    """An iterate, or a step."""

    U: Array
    s: Array

    def moved(self, step: "Variables", alpha: float) -> "Variables":
        names = (field.name for field in fields(self))
        return Variables(*(getattr(self, name) + alpha * getattr(step, name) for name in names))


def low_rank_size(problem: Problem) -> int | None:
    """Return the rank of C if the Schur matrix is best factored as band − C'C, or else None."""
    A, q = problem.A._leading(), problem.B.shape[1]
    pairs = q * (q + 1) // 2
    if not (A._is_split(0) and is_worth_banding(A.n, q, pairs)):
        return None
    if len(NewtonSystem(problem).kept) > A.n:
        return None
    rank = pairs + A._split_rank()
    bandwidth = max(q, longest_span(problem.Q), longest_span(problem.G[:, : A.n]))
    return rank if is_worth_banding(A.n, bandwidth, rank) else None


class SchurFactorizer:
    """Factors the equations with H_ij = <A_i K, A_j K> − (the Gram matrix of some paired rows)."""

    def __init__(self, problem: Problem) -> None:
        self._A, self._work = problem.A._leading()._with_buffers(), Workspace()
        self._system, self._rank = NewtonSystem(problem), low_rank_size(problem)

    def factor(self, R: Sparse, F: Array, K: Array, weights: Array) -> NewtonEquations:
        equations = NewtonEquations(self._system, R)
        if self._rank is None:
            H = self._A.gram(None, K)
            H -= self._A._paired_gram(F, K, [weights], self._work)
            equations.factor_cholesky(H)
            return equations
        C, start = self._work.array("low rank", self._rank, self._A.n), 0
        for rows in paired_rows(self._A, F, K, [weights], self._work):
            C[start : start + len(rows)] = rows
            start += len(rows)
        band, C[start:] = self._A._split_gram(None, K)
        equations.factor_banded(band, C)
        return equations


class Linearization:
    """The linearized central path equations at one iterate.

    The equation for ΔU is of Lyapunov type. It is diagonal in the basis F, for which
    F'(I + Z'Z)F = 2I and F'UF = diag(1/λ).
    """

    def __init__(self, problem: Problem, factorizer: SchurFactorizer, v: Variables) -> None:
        self._problem, self._v = problem, v
        identity = np.eye(len(v.U))
        self.S = identity - v.Z.T @ v.Z
        self.mu = self.duality_measure(self.S, v.U, v.s, v.z)
        L = np.linalg.cholesky(identity - self.S / 2)
        inverse_lambda, V = np.linalg.eigh(L.T @ v.U @ L)
        if not inverse_lambda[0] > 0:
            raise np.linalg.LinAlgError("U is singular to working precision")
        lam = 1 / inverse_lambda
        self._F, K = np.linalg.solve(L.T, V), (L @ V) * np.sqrt(lam)
        self._U_inverse = K @ K.T
        self._lambda_sums = lam[:, None] + lam

        # N_i = (ZF)' A_i U⁻¹F = (ZF)' A_i K diag(√λ) enters H as −2 Σ sym(N_i) sym(N_j) / (λ + λ').
        weights = np.sqrt(lam / self._lambda_sums / (1 + identity))
        R = scaled(problem.G, np.sqrt(v.z / v.s))
        self._equations = factorizer.factor(R, v.Z @ self._F, K, weights)

        self._r_matrix = v.Z @ v.U - problem.matrix(v.x)
        self._r_dual = problem.lagrangian_gradient(v)
        self._r_slack = problem.h - problem.G @ v.x - v.s
        self._r_equality = problem.b_eq - problem.A_eq @ v.x

    @staticmethod
    def duality_measure(S: Array, U: Array, s: Array, z: Array) -> float:
        return float((np.vdot(U, S) + 2 * s @ z) / (len(U) + 2 * len(s)))

    def predictor(self) -> Variables:
        """Return the step towards μ = 0."""
        return self._solve(self._r_matrix, -self.S, -self._v.s * self._v.z)

    def corrector(self, d: Variables, weight: float, target: float) -> Variables:
        """Return the step towards μ = target, with the weighted second-order terms of step d."""
        dS = -2 * symmetric_part(self._v.Z.T @ d.Z)
        second_order = d.Z.T @ d.Z - symmetric_part(dS @ d.U @ self._U_inverse)
        step = self._solve(
            self._r_matrix + d.Z @ (weight * d.U),
            target * self._U_inverse - self.S + weight * second_order,
            target / 2 - self._v.s * self._v.z - weight * d.s * d.z,
        )
        return self._refined(step)

    def _solve(self, r1: Array, R2: Array, r3: Array) -> Variables:
        """Solve with A(Δx) − ΔZ U − Z ΔU = r1, ΔS + sym(S ΔU U⁻¹) = R2 and z∘Δs + s∘Δz = r3."""
        problem, v = self._problem, self._v
        dZ, dU = self._matrix_steps(-r1, R2)
        dz = (r3 - v.z * self._r_slack) / v.s
        at_fixed_x = Variables(0 * v.x, dZ, dz, 0 * v.y, dU, self._r_slack)
        dx, dy = self._equations.solve(-self._dual_residual(at_fixed_x), self._r_equality)
        # Adding two parts would cancel terms of order 1/μ, so start again from their sum.
        dZ, dU = self._matrix_steps(problem.A.apply(dx) - r1, R2)
        ds = self._r_slack - problem.G @ dx
        return Variables(dx, dZ, (r3 - v.z * ds) / v.s, dy, dU, ds)

    def _refined(self, step: Variables) -> Variables:
        """Mend what rounding errors in the Schur matrix have left in the linear equations."""
        problem, v = self._problem, self._v
        residual = self._dual_residual(step)
        for _ in range(3):
            size = np.linalg.norm(residual)
            if size <= 1e-3 * min(self.mu, 1e-6):
                break
            dx, dy = self._equations.solve(-residual, self._r_equality - problem.A_eq @ step.x)
            dZ, dU = self._matrix_steps(problem.A.apply(dx), 0 * self.S)
            ds = -(problem.G @ dx)
            better = step.moved(Variables(dx, dZ, -v.z * ds / v.s, dy, dU, ds), 1.0)
            residual = self._dual_residual(better)
            if np.linalg.norm(residual) >= size:
                break
            step = better
        return step

    def _dual_residual(self, d: Variables) -> Array:
        problem = self._problem
        change = problem.A.adjoint(d.Z) + problem.constraint_gradient(d.z, d.y)
        return self._r_dual + 2 * (problem.Q @ d.x) + change

    def _matrix_steps(self, E: Array, R2: Array) -> tuple[Array, Array]:
        """Solve ΔZ U + Z ΔU = E and ΔS + sym(S ΔU U⁻¹) = R2 for ΔZ and ΔU."""
        Z, F = self._v.Z, self._F
        Y = E @ self._U_inverse
        right_side = F.T @ (R2 + 2 * symmetric_part(Z.T @ Y)) @ F
        dU = symmetric_part(F @ (right_side / self._lambda_sums) @ F.T)
        Y -= Z @ (dU @ self._U_inverse)
        return Y, dU
