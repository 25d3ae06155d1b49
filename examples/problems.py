"""The problems of Liu and Vandenberghe (2009) that several examples and benchmarks solve.

Each function returns the arguments of nucnorm_approx as a dictionary.
"""

from typing import Any

import numpy as np
from scipy import linalg, signal

from nucnorm_kkt import HankelOperator

from common import load_daisy

PLANT = (
    [0.0158, -0.00292, -0.0284, 0.0177, 0.00816, -0.00828],
    [1, -4.03, 7.4, -8.06, 5.57, -2.31, 0.434],
)


def random_problem(n: int, seed: int = 0) -> dict[str, Any]:
    """Section 4.1: normal data with n = p = q."""
    rng = np.random.default_rng(seed)
    return {"A": rng.standard_normal((n, n, n)), "B": rng.standard_normal((n, n))}


def step_bounds(N: int) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on the step response of PLANT. The paper draws its own, but lists none."""
    t = np.arange(N + 1)
    return np.select([t < 20, t < 80], [-0.01, 0.8], 0.95), np.where(t < 80, 1.15, 1.05)


def controller_problem(N: int) -> dict[str, Any]:
    """Problem (24), written out as design_controller poses it."""
    lower, upper = step_bounds(N)
    step = signal.lfilter([0, *PLANT[0]], PLANT[1], np.ones(N + 1))
    convolution = linalg.toeplitz(step, np.zeros(2 * N))
    return {
        "A": HankelOperator(N + 1, N, left=np.eye(N + 1)[1:]),
        "B": np.zeros((N, N)),
        "G": np.vstack([-convolution, convolution]),
        "h": np.concatenate([-lower, upper]),
    }


def input_hankel(u: np.ndarray, rows: int) -> np.ndarray:
    return np.vstack([u[i : len(u) - rows + 1 + i].T for i in range(rows)])


def denoising_problem(u: np.ndarray, y: np.ndarray, rows: int, gamma: float) -> dict[str, Any]:
    """Problem (30), written out as denoise_outputs poses it. Signals are (samples, channels)."""
    A = HankelOperator(
        rows, len(y) - rows + 1, block_shape=(y.shape[1], 1), annihilate=input_hankel(u, rows)
    )
    return {"A": A, "B": np.zeros(A.shape), "Q": gamma, "x0": y.ravel()}


def centred_record(name: str, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The start of a DaISy record, each channel less its mean."""
    u, y = (channels[:samples] for channels in load_daisy(name))
    return u - u.mean(axis=0), y - y.mean(axis=0)


def simulated_record(samples: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A fourth-order system with one input and one output, and noise on the output."""
    rng = np.random.default_rng(seed)
    u = rng.standard_normal((samples, 1))
    poles = np.array([0.9 * np.exp(0.3j), 0.8 * np.exp(1.2j)])
    y = signal.lfilter([0, 0.2, 0.1, -0.1], np.poly([*poles, *poles.conj()]).real, u, axis=0)
    return u, y + 0.1 * rng.standard_normal((samples, 1))
