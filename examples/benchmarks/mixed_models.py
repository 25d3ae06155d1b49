"""CVXPY models that put other terms beside a nuclear norm, for cvxpy_against_scs.py."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
from numpy.random import Generator
from scipy import linalg

Builder = Callable[[int, Generator], cp.Problem]


def planted(rng: Generator, p: int, q: int, rank: int = 3) -> np.ndarray:
    return rng.standard_normal((p, rank)) @ rng.standard_normal((rank, q)) / np.sqrt(rank)


def one_bit_completion(n: int, rng: Generator) -> cp.Problem:
    signs, X = np.sign(planted(rng, n, n) + rng.logistic(size=(n, n)) / 2), cp.Variable((n, n))
    loss = cp.sum(cp.logistic(-cp.multiply(signs, X))[rng.random((n, n)) < 0.6])
    return cp.Problem(cp.Minimize(loss), [cp.normNuc(X) <= 2 * n, cp.abs(X) <= 3])


def maximum_margin(n: int, rng: Generator) -> cp.Problem:
    signs, mask, X = np.sign(planted(rng, n, n)), rng.random((n, n)) < 0.4, cp.Variable((n, n))
    loss = cp.sum(cp.multiply(mask, cp.pos(1 - cp.multiply(signs, X))))
    return cp.Problem(cp.Minimize(cp.normNuc(X) + loss / 2))


def graph_clustering(n: int, rng: Generator) -> cp.Problem:
    labels, K = rng.integers(4, size=n), cp.Variable((n, n))
    edges = np.triu(rng.random((n, n)) < np.where(labels[:, None] == labels, 0.7, 0.15), 1)
    errors = cp.sum(cp.abs(np.eye(n) + edges + edges.T - K))
    return cp.Problem(cp.Minimize(cp.normNuc(K) + 1.5 * errors / np.sqrt(n)), [K >= 0, K <= 1])


def quantile_loss(n: int, rng: Generator) -> cp.Problem:
    X = cp.Variable((n, n))
    error = planted(rng, n, n) + rng.standard_t(3, (n, n)) - X
    loss = cp.sum(cp.maximum(0.3 * error, -0.7 * error))
    return cp.Problem(cp.Minimize(loss + 0.8 * np.sqrt(n) * cp.normNuc(X)))


def stable_robust_pca(n: int, rng: Generator) -> cp.Problem:
    outliers = 5 * rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.05)
    M = planted(rng, n, n) + outliers + 0.05 * rng.standard_normal((n, n))
    L, S = cp.Variable((n, n)), cp.Variable((n, n))
    objective = cp.normNuc(L) + cp.sum(cp.abs(S)) / np.sqrt(n)
    return cp.Problem(cp.Minimize(objective), [cp.norm(M - L - S, "fro") <= 0.05 * n])


def regression_with_few_rows(n: int, rng: Generator) -> cp.Problem:
    X, W = rng.standard_normal((3 * n, n)), cp.Variable((n, n))
    Y = X @ (planted(rng, n, n) * (rng.random((n, 1)) < 0.3)) + rng.standard_normal((3 * n, n))
    penalty = 0.5 * cp.normNuc(W) + 0.3 * cp.sum(cp.norm(W, 2, axis=1))
    return cp.Problem(cp.Minimize(cp.norm(Y - X @ W, "fro") + penalty))


def dantzig_selector(n: int, rng: Generator) -> cp.Problem:
    count, X = 2 * n * n // 3, cp.Variable((n, n))
    A = rng.standard_normal((count, n * n)) / np.sqrt(count)
    y = A @ planted(rng, n, n).ravel("F") + 0.05 * rng.standard_normal(count)
    correlation = cp.reshape(A.T @ (y - A @ cp.vec(X, order="F")), (n, n), order="F")
    return cp.Problem(cp.Minimize(cp.normNuc(X)), [cp.sigma_max(correlation) <= 0.5])


def hankel_with_huber(samples: int, rng: Generator) -> cp.Problem:
    t, x, rows = np.arange(samples), cp.Variable(samples), samples // 3
    y = np.cos(0.2 * t) + 0.05 * rng.standard_normal(samples) + 3 * (rng.random(samples) < 0.08)
    H = cp.vstack([x[i : samples - rows + 1 + i] for i in range(rows)])
    return cp.Problem(cp.Minimize(cp.normNuc(H) + 20 * cp.sum(cp.huber(x - y, 0.1))))


def sparse_subspace_clustering(n: int, rng: Generator) -> cp.Problem:
    D = np.hstack([planted(rng, n // 3, n // 3) for _ in range(3)])
    D += 0.05 * rng.standard_normal(D.shape)
    Z, E = cp.Variable((D.shape[1],) * 2), cp.Variable(D.shape)
    objective = cp.normNuc(Z) + 0.2 * cp.sum(cp.abs(Z)) + cp.sum(cp.abs(E))
    return cp.Problem(cp.Minimize(objective), [D == D @ Z + E, cp.diag(Z) == 0])


def covariance_completion(n: int, rng: Generator) -> cp.Problem:
    """A chain of masses and springs, of which each mass's own correlations are known."""
    unit, X = np.eye(n), cp.Variable((2 * n, 2 * n), symmetric=True)
    A = np.block([[0 * unit, unit], [np.eye(n, k=1) + np.eye(n, k=-1) - 2 * unit, -unit]])
    S = linalg.solve_continuous_lyapunov(A, -linalg.block_diag(0 * unit, unit))
    known, objective = np.tile(unit, (2, 2)), 2 * cp.normNuc(A @ X + X @ A.T) - cp.log_det(X)
    return cp.Problem(cp.Minimize(objective), [cp.multiply(known, X) == known * S])


def multiclass_hinge(n: int, rng: Generator) -> cp.Problem:
    X, W = rng.standard_normal((8 * n, n)), cp.Variable((n, 10))
    Y = np.eye(10)[np.argmax(X @ planted(rng, n, 10), axis=1)]
    losses = cp.max(X @ W + 1 - Y, axis=1) - cp.sum(cp.multiply(Y, X @ W), axis=1)
    return cp.Problem(cp.Minimize(cp.sum(losses) / len(X) + 0.05 * cp.normNuc(W)))


def overlapping_patches(n: int, rng: Generator) -> cp.Problem:
    M, mask, X = planted(rng, n, n), rng.random((n, n)) < 0.6, cp.Variable((n, n))
    corners = range(0, n - 4, 4)
    norms = sum(cp.normNuc(X[i : i + 8, j : j + 8]) for i in corners for j in corners)
    return cp.Problem(cp.Minimize(norms + 3 * cp.sum_squares(cp.multiply(mask, X - M))))


MIXED_SIZES: dict[Builder, int] = {
    one_bit_completion: 50,
    maximum_margin: 60,
    graph_clustering: 80,
    quantile_loss: 50,
    stable_robust_pca: 80,
    regression_with_few_rows: 40,
    dantzig_selector: 20,
    hankel_with_huber: 150,
    sparse_subspace_clustering: 60,
    covariance_completion: 20,
    multiclass_hinge: 40,
    overlapping_patches: 24,
}
