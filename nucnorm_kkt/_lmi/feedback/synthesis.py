"""Problem 11 and the reconstruction (15) of Orsi, Helmke and Moore (2006), in both time domains."""

import numpy as np

from ..._limits import Limits
from ..._models.plants import Plant
from ..._models.subspaces import column_lengths
from ..._validation import Array
from ..problem import LMISystem, truncated_svd
from ..relaxation import minimize_trace


def pack(X: Array, Y: Array) -> Array:
    """Return the variables of Problem 11: the lower triangles of X and Y."""
    lower = np.tril_indices(len(X))
    return np.concatenate([X[lower], Y[lower]])


def unpack(x: Array, n: int) -> tuple[Array, Array]:
    """Undo `pack`, along the last axis."""
    i, j = np.tril_indices(n)
    pair = np.zeros((2, *x.shape[:-1], n, n))
    pair[..., i, j] = pair[..., j, i] = np.split(x, 2, axis=-1)
    return pair[0], pair[1]


def feedback_problem(plant: Plant, order: int, alpha: float, epsilon: float) -> LMISystem:
    """Return Problem 11, whose solutions give controllers of stability degree alpha."""
    n = len(plant.A)
    m = n * (n + 1)
    X, Y = unpack(np.eye(m + 1)[:, 1:], n)  # the coefficients of X(x) and Y(x)
    identity = np.zeros_like(X)
    identity[0] = np.eye(n)
    blocks, ranks = [], []
    for A, B, P in ((plant.A, plant.B, X), (plant.A.T, plant.C.T, Y)):
        N = _range_and_complement(B)[1]
        if N.size:
            blocks.append(N.T @ _decay(A, P, alpha, plant.dt) @ N)
            ranks.append(N.shape[1])
    blocks.append(np.block([[X, identity], [identity, Y]]))
    ranks.append(n + order)
    for block in blocks:
        block[0] -= epsilon * np.eye(block.shape[1])
    no_rows = np.zeros((m + 1, 0))
    return LMISystem(blocks, ranks, no_rows, no_rows)


def _decay(A: Array, P: Array, alpha: float, dt: float | None) -> Array:
    """Return the matrix that is semidefinite if P proves that A has stability degree alpha."""
    if dt is None:
        return -(A @ P + P @ A.T + 2 * alpha * P)
    shifted = A * np.exp(alpha * dt)
    return (P - shifted @ P @ shifted.T) / dt


def balancing_transform(X: Array, Y: Array) -> tuple[Array, Array]:
    """Return T and s with T⁻¹XT⁻ᵀ = TᵀYT = diag(s), s descending. X and Y must be definite."""
    L, R = np.linalg.cholesky(X), np.linalg.cholesky(Y)
    U, s, _ = np.linalg.svd(L.T @ R)
    return L @ U / np.sqrt(s), s


def lyapunov_factor(s: Array, order: int) -> Array:
    """Return L with LLᵀ = X̃ = [[X, R], [Rᵀ, I]], where X = Y = diag(s) and RRᵀ ≈ X − Y⁻¹."""
    R = np.eye(len(s), order) * np.sqrt(np.maximum(s - 1 / s, 0))[:, None]
    schur = np.append(1 / s[:order], s[order:])  # the diagonal of X − RRᵀ
    return np.block([[np.diag(np.sqrt(schur)), R], [np.zeros_like(R.T), np.eye(order)]])


class Reconstruction:
    """Problem (15) in closed form, for an augmented plant in coordinates where X̃ = I.

    In orthonormal bases of the ranges of B and Cᵀ, K adds an arbitrary matrix to one block of A.
    The best γ depends on the other blocks alone. It may need infinite gain, so `gain` takes a
    smaller one.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.U, self.U_perp = _range_and_complement(plant.B)
        self.V, self.V_perp = _range_and_complement(plant.C.T)

    @property
    def optimum(self) -> float:
        """The supremum of γ in (15)."""
        A, left, right = self.plant.A, self.U_perp, self.V_perp
        if self.plant.dt is None:
            growth = [np.linalg.eigvalsh(N.T @ (A + A.T) @ N) / 2 for N in (left, right)]
            return self.plant.degree(np.concatenate(growth))
        gains = [np.linalg.svd(M, compute_uv=False) for M in (left.T @ A, A @ right)]
        return self.plant.degree(np.concatenate(gains))

    def gain(self, gamma: float) -> Array:
        """Return a K that is feasible in (15) with this γ, which must be below the optimum."""
        dt = self.plant.dt
        block = self._dissipative(gamma) if dt is None else self._contractive(np.exp(-gamma * dt))
        left = np.linalg.pinv(self.U.T @ self.plant.B, 0)
        return left @ block @ np.linalg.pinv(self.plant.C @ self.V, 0)

    def least_gain(self, gamma: float, limits: Limits) -> Array | None:
        """Return the feasible K of least norm, to CVXOPT's accuracy, or None if it fails."""
        A, B, C, dt = self.plant.A, self.plant.B, self.plant.C, self.plant.dt
        n = len(A)
        loop = np.concatenate([[A], np.einsum("ai,jb->ijab", B, C).reshape(-1, n, n)])
        if dt is None:
            block, constant = -(loop + loop.transpose(0, 2, 1)), -2 * gamma
        else:
            zero = np.zeros_like(loop)
            block = np.block([[zero, loop], [loop.transpose(0, 2, 1), zero]])
            constant = np.exp(-gamma * dt)
        block[0] += constant * np.eye(block.shape[1])
        no_rows = np.zeros((len(block), 0))
        problem = LMISystem([block], [block.shape[1]], no_rows, no_rows)
        # With no weight on the trace, only the small weight on the norm is left.
        x = minimize_trace(problem, np.zeros(len(block) - 1), [0 * block[0]], limits)
        return None if x is None else x.reshape(B.shape[1], len(C))

    def _dissipative(self, gamma: float) -> Array:
        """Return M with Q + UMVᵀ + VMᵀUᵀ ≺ 0, for Q = A + Aᵀ + 2γI, by completing the square."""
        A, U, V, N = self.plant.A, self.U, self.V, self.U_perp
        Q = A + A.T + 2 * gamma * np.eye(len(A))
        # ρUUᵀ − Q is definite once ρ exceeds this Schur complement.
        schur = U.T @ (Q - Q @ N @ np.linalg.solve(N.T @ Q @ N, N.T @ Q)) @ U
        rho = 2 * np.linalg.eigvalsh(schur).max(initial=0)
        if rho == 0:
            return np.zeros((U.shape[1], V.shape[1]))
        W = np.linalg.solve(rho * U @ U.T - Q, V)
        return -rho * np.linalg.solve(V.T @ W, W.T @ U).T

    def _contractive(self, radius: float) -> Array:
        """Return M with ‖A + UMVᵀ‖₂ < radius: the central completion of Parrott's theorem."""
        A = self.plant.A
        A11, A12 = self.U.T @ A @ self.V, self.U.T @ A @ self.V_perp
        A21, A22 = self.U_perp.T @ A @ self.V, self.U_perp.T @ A @ self.V_perp
        room = radius**2 * np.eye(len(A22)) - A22 @ A22.T
        return -A11 - A12 @ A22.T @ np.linalg.solve(room, A21)


def _range_and_complement(B: Array) -> tuple[Array, Array]:
    """Return orthonormal bases of the range of B and of the rest: the second is the paper's B⊥ᵀ."""
    U = truncated_svd(B / column_lengths(B))[0]
    return U, np.linalg.qr(U, mode="complete")[0][:, U.shape[1] :]
