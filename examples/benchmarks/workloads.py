"""Seeded problems for the speed benchmarks, each as the keywords of nucnorm_approx.

Those in the first part also run on version 0.1.0, against which speed.py measures.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import signal, sparse

import nucnorm_kkt as nk

import timing  # noqa: F401  it puts the examples on the path

from problems import controller_problem, denoising_problem, random_problem, simulated_record

Data = dict[str, Any]
NOISE = 0.1


def dense(n: int, p: int, q: int, seed: int = 0) -> Data:
    rng = np.random.default_rng(seed)
    return {"A": rng.standard_normal((n, p, q)), "B": rng.standard_normal((p, q))}


def tones(order: int, seed: int = 0) -> Data:
    """Denoise three damped tones through their square Hankel matrix, whose rank is six.

    The weight is about the largest that leaves out the noise: the answer has rank 6 to 8.
    """
    rng, t = np.random.default_rng(seed), np.arange(2 * order - 1)[:, None]
    frequency = np.array([0.3, 0.9, 1.7]) + rng.uniform(-0.1, 0.1, 3)
    decay, phase = rng.uniform(0.5, 2, 3) / order, rng.uniform(0, 2 * np.pi, 3)
    y = np.sum(np.exp(-decay * t) * np.cos(frequency * t + phase), axis=1)
    y += NOISE * rng.standard_normal(len(t))
    A, B = nk.HankelOperator(order, order), np.zeros((order, order))
    return {"A": A, "B": B, "Q": 0.3 / NOISE, "x0": y}


def _half_known(order: int, seed: int) -> tuple[Data, np.ndarray, np.ndarray]:
    """Return the norm of a matrix variable, a noisy matrix of rank 3 and its known entries."""
    rng, shape = np.random.default_rng(seed), (order, order)
    M = rng.standard_normal((order, 3)) @ rng.standard_normal((3, order))
    M += NOISE * rng.standard_normal(shape)
    has_identity = hasattr(nk, "IdentityOperator")
    A = nk.IdentityOperator(shape) if has_identity else sparse.identity(M.size, format="csc")
    return {"A": A, "B": np.zeros(shape)}, M.ravel("F"), rng.random(M.size) < 0.5


def penalized_completion(order: int, seed: int = 0) -> Data:
    """The threshold, 1 / 2γ, is the spectral norm of the noise on the known entries."""
    norm, values, known = _half_known(order, seed)
    gamma = 1 / (2 * NOISE * np.sqrt(2 * order))
    return norm | {"Q": gamma * known, "x0": values * known}


def noise_ball(order: int, seed: int = 0) -> Data:
    """Complete a matrix within a second-order cone, whose radius is the size of the noise."""
    norm, values, known = _half_known(order, seed)
    picks = sparse.identity(known.size, format="csr")[known]
    G = sparse.vstack([sparse.csr_matrix((1, known.size)), picks], format="csr")
    h = np.append(NOISE * np.sqrt(known.sum()), values[known])
    return norm | {"G": G, "h": h, "dims": {"q": [len(h)]}}


def long_record(samples: int, seed: int = 0) -> Data:
    """Problem (30) with 30 block rows. This γ keeps the rank at about the system's order."""
    return denoising_problem(*simulated_record(samples, seed), 30, 20 / np.sqrt(samples))


def three_channels(samples: int, seed: int = 0) -> Data:
    """The keywords of denoise_outputs, for a system of order 6 with three inputs and outputs."""
    rng = np.random.default_rng(seed)
    u, poles = rng.standard_normal((samples, 3)), [0.9, 0.8, 0.7] * np.exp([0.3j, 1.2j, 2j])
    drives = u @ (rng.standard_normal((3, 3, 2)) @ [1, 1j])
    modes = np.array([signal.lfilter([0, 1], [1, -poles[k]], drives[:, k]) for k in range(3)])
    y = 0.2 * np.vstack([modes.real, modes.imag]).T @ rng.standard_normal((6, 3))
    y += NOISE * rng.standard_normal(y.shape)
    return {"u": u, "y": y, "gamma": 20 / np.sqrt(samples), "block_rows": 15}


# These need the terms, or complex data.


def several_norms(count: int, order: int, seed: int = 0) -> Data:
    parts = [random_problem(order, seed + k) for k in range(count)]
    return {"terms": [nk.NuclearNorm(part["A"], part["B"]) for part in parts]}


def complex_dense(order: int, seed: int = 0) -> Data:
    real, imaginary = random_problem(order, seed), random_problem(order, seed + 1)
    return {key: real[key] + 1j * imaginary[key] for key in real}


def regression_in_a_ball(order: int, seed: int = 0) -> Data:
    """Fit Y = F X with several responses, where X has half the nuclear norm of the truth."""
    rng, shape = np.random.default_rng(seed), (order, order)
    F = rng.standard_normal((3 * order, order))
    X = rng.standard_normal((order, 2)) @ rng.standard_normal((2, order))
    Y = F @ X + rng.standard_normal(F.shape)
    fit = nk.SumSquares(sparse.kron(sparse.identity(order), F, format="csr"), Y.ravel("F"))
    ball = nk.NuclearNorm(nk.IdentityOperator(shape)) <= np.linalg.norm(X, "nuc") / 2
    return {"terms": [fit], "constraints": [ball]}


def grid(seed: int = 0) -> dict[str, Callable[[], Data]]:
    """Return makers of problems of every kind and of many sizes, by name."""
    shapes = [(n, n, n) for n in (5, 10, 20, 30, 45, 70, 100, 130)]
    shapes += [(5, 200, 150), (10, 400, 8), (20, 10, 90), (300, 25, 25), (600, 40, 30)]
    makers = {f"dense {n} of {p} x {q}": partial(dense, n, p, q, seed) for n, p, q in shapes}
    makers |= {f"controller {N}": partial(controller_problem, N) for N in (85, 100, 120, 160)}
    sizes = {
        tones: (8, 15, 25, 40, 70, 120, 200, 300),
        penalized_completion: (6, 10, 15, 22, 32, 50, 80, 120),
        noise_ball: (6, 10, 15, 22, 32, 50, 80),
        long_record: (100, 200, 400, 1000, 2500, 6000),
        complex_dense: (8, 16, 32, 64),
        regression_in_a_ball: (4, 8, 14, 22, 32),
    }
    for make, orders in sizes.items():
        makers |= {f"{make.__name__} {order}": partial(make, order, seed) for order in orders}
    for count, order in [(2, 10), (3, 25), (2, 60), (5, 40)]:
        makers[f"several_norms {count} of {order}"] = partial(several_norms, count, order, seed)
    for samples in (150, 400, 1000, 2000):
        makers[f"three_channels {samples}"] = partial(_three_channel_problem, samples, seed)
    return makers


def _three_channel_problem(samples: int, seed: int) -> Data:
    record = three_channels(samples, seed)
    return denoising_problem(record["u"], record["y"], record["block_rows"], record["gamma"])
