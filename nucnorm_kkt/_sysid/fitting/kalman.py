"""The Kalman gain of a subspace model (section 2.2 of the 2013 paper), and stability."""

import numpy as np
from scipy import linalg

from ..._models.recursion import observability, spectral_radius
from ..._validation import Array
from ..subspaces.factorization import Factorization

LARGEST_RADIUS = 1 - 1e-8  # close enough to stand for an integrator


def kalman_gain(A: Array, C: Array, factorization: Factorization) -> Array:
    """Estimate the states from the past, their noise's covariance, and solve for the gain."""
    (p, n), layout = C.shape, factorization.layout
    if not n:
        return np.zeros((0, p))
    O_r = observability(A, C, layout.r).reshape(-1, n)
    state_on_past = np.linalg.lstsq(O_r, factorization.future_on_past, rcond=None)[0]
    noises, inputs = [], []
    for experiment in factorization.record:
        for U, Phi, Y in layout.blocks(experiment):
            x, m = Phi @ state_on_past.T, experiment.u.shape[1] - layout.constants
            noises.append(np.hstack([x[1:] - x[:-1] @ A.T, Y[:-1, :p] - x[:-1] @ C.T]))
            inputs.append(np.hstack([U[:-1, :m], U[:-1, layout.r * m :]]))
    noise, u = np.vstack(noises), np.vstack(inputs)
    noise -= u @ np.linalg.lstsq(u, noise, rcond=None)[0]
    covariance = noise.T @ noise
    covariance = covariance / (np.trace(covariance) or 1) + 1e-10 * np.eye(n + p)
    Q, S, R = covariance[:n, :n], covariance[:n, n:], covariance[n:, n:]
    try:
        P = linalg.solve_discrete_are(A.T, C.T, Q, R, s=S)
    except (np.linalg.LinAlgError, ValueError):  # a mode on the unit circle that C cannot see
        return np.zeros((n, p))
    return np.linalg.solve(C @ P @ C.T + R, C @ P @ A.T + S.T).T


def stabilize(A: Array) -> Array:
    """Reflect the unstable poles into the unit disc, and leave the others where they are."""
    if spectral_radius(A) <= LARGEST_RADIUS:
        return A
    T, Z = linalg.schur(A)
    first = 0
    while first < len(T):
        size = 2 if first + 1 < len(T) and T[first + 1, first] else 1
        block = T[first : first + size, first : first + size]
        radius = spectral_radius(block)
        if radius > LARGEST_RADIUS:
            block *= min(1 / radius, LARGEST_RADIUS) / radius
        first += size
    return Z @ T @ Z.T
