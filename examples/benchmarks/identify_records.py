"""Simulated records of many kinds, each with a noise-free test of the model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, signal

from nucnorm_kkt import StateSpace

from identify_rivals import safe_fit, with_free_level

TEST_SAMPLES = 1000


@dataclass(frozen=True)
class Case:
    """A record to identify from, and one to judge the model on."""

    u: Any
    y: Any
    u_test: np.ndarray
    y_test: np.ndarray
    from_rest: bool = False  # the test is short runs from rest, since a long one would run away

    def fit(self, model: StateSpace, level: bool = False) -> float:
        """Return the model's fit on the test, with the outputs' levels refitted or not."""
        if not self.from_rest:
            return safe_fit(with_free_level(model) if level else model, self.u_test, self.y_test)
        runs = np.array([model.simulate(model.u0 + u, x0=0) - model.y0 for u in self.u_test])
        return max(100 * (1 - np.linalg.norm(runs - self.y_test) / np.linalg.norm(self.y_test)), 0)


def random_dynamics(rng: np.random.Generator, order: int, slowest: float = 0.0) -> np.ndarray:
    """Return a stable A. With ``slowest``, time constants spread from 1 sample up to it."""
    blocks: list[np.ndarray] = []
    while (left := order - sum(map(len, blocks))) > 0:
        radius, angle = rng.uniform(0, 0.99), rng.uniform(0, np.pi)
        if slowest:
            constant = slowest ** (rng.uniform() if blocks else 1)
            radius, angle = np.exp(-1 / constant), min(rng.uniform(0, 3) / constant, 1.5)
        if left > 1 and rng.uniform() < 0.5:
            c, s = radius * np.cos(angle), radius * np.sin(angle)
            blocks.append(np.array([[c, s], [-s, c]]))
        else:
            blocks.append(np.array([[radius if slowest else radius * rng.choice([-1, 1])]]))
    return linalg.block_diag(*blocks)


def respond(A: np.ndarray, B: np.ndarray, C: np.ndarray, u: np.ndarray) -> np.ndarray:
    return signal.dlsim((A, B, C, np.zeros((len(C), B.shape[1])), 1), u)[1]


def paper_study(rng: np.random.Generator) -> Case:
    """Section 5.1 of the 2013 paper: orders 4 to 20, a random Kalman gain, 300 samples."""
    n = int(rng.integers(4, 21))
    A, C = random_dynamics(rng, n), rng.normal(size=(1, n))
    u, e = rng.integers(2, 11) * rng.normal(size=(1800, 1)), rng.normal(size=(1800, 1))
    y = respond(A, rng.normal(size=(n, 2)), C, np.hstack([u, e])) + rng.normal() * u + e
    return Case(u[:300], y[:300], u[300:], y[300:])


def plant(
    rng: np.random.Generator,
    *,
    channels: tuple[int, int] = (1, 1),
    slowest: float = 15.0,
    hold: int = 0,
    noise_pole: float = 0.0,
    delay: Any = 0,
    curvature: float = 0.0,
    lengths: tuple[int, ...] = (250, 500, 1000),
) -> Case:
    """A low-pass plant about an operating point, with 5 to 40% noise. The test is noise-free."""
    (m, p), n = channels, int(rng.integers(2, 5 + channels[1]))
    N = int(rng.choice(lengths))
    total, hold = N + TEST_SAMPLES, hold or int(rng.choice([1, 3, 8]))
    u = np.repeat(rng.normal(size=(total, m)), hold, axis=0)[:total]
    A = random_dynamics(rng, n, slowest)
    B = np.sqrt(1 - np.abs(np.linalg.eigvals(A)))[:, None] * rng.normal(size=(n, m))
    late = np.column_stack([np.roll(*pair) for pair in zip(u.T, np.resize(delay, m), strict=True)])
    clean = respond(A, B, rng.normal(size=(p, n)), late)
    clean /= clean.std(axis=0)
    clean += curvature * clean**2
    noise = signal.lfilter([1], [1, -noise_pole], rng.normal(size=(N, p)), axis=0)
    noise = noise / noise.std(axis=0) + 0.2 * rng.normal(size=(N, p))
    offset = 20 * rng.normal(size=p)
    y = clean[:N] + 0.05 * 8 ** rng.uniform(size=p) * noise + offset
    u = u + 5 * rng.normal(size=m)
    return Case(u[:N], y, u[N:], clean[N:] + offset)


def several_channels(rng: np.random.Generator) -> tuple[int, int]:
    return int(rng.integers(1, 4)), int(rng.integers(2, 4))


def long_dead_time(rng: np.random.Generator) -> Case:
    """One or two inputs, each late by 15 to 100 samples."""
    m = int(rng.integers(1, 3))
    delays, pole = rng.integers(15, 101, m), rng.choice([0, 0.8])
    return plant(rng, channels=(m, 1), delay=delays, noise_pole=pole, lengths=(1000, 1500))


def lags(rng: np.random.Generator, poles: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """Return the polynomials of a plant with these poles and up to two lags more."""
    more = np.exp(-1 / rng.uniform(1, 15, rng.integers(not poles, 3)))
    a = np.poly([*poles, *more])
    zero = rng.uniform(0, 1) * (len(a) > 2)
    return np.pad([0, 1, zero][: len(a)], (0, max(len(a) - 3, 0))) * np.prod(1 - more), a


def pi_controller(b: np.ndarray, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the PI controller, of a few, whose loop settles fastest."""
    gains = np.geomspace(0.2, 5, 6) * a.sum() / b.sum()
    trials = [k * np.array([1, -zero]) for k in gains for zero in (0.7, 0.85, 0.95)]
    loops = [np.convolve(a, [1, -1]) + np.convolve(b, s) for s in trials]
    return trials[np.argmin([np.abs(np.roots(loop)).max() for loop in loops])], np.array([1, -1])


def lqg_controller(b: np.ndarray, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a stabilizing controller that acts on the current measurement."""
    A, B, C, _ = signal.tf2ss(b[1:], a)
    P = linalg.solve_discrete_are(A, B, C.T @ C, 100)
    S = linalg.solve_discrete_are(A.T, C.T, B @ B.T, 10)
    L, M = B.T @ P @ A / (100 + B.T @ P @ B), S @ C.T / (10 + C @ S @ C.T)
    rest, closed = np.eye(len(A)) - M @ C, A - B @ L
    s, r = signal.ss2tf(closed @ rest, closed @ M, L @ rest, L @ M)
    return s[0], r


def loop(rng: np.random.Generator, poles: list[float], controller: Any) -> Case:
    """A plant under a load disturbance and sensor noise, with u = probe - (s/r) y."""
    (b, a), N = lags(rng, poles), int(rng.choice([500, 1000]))
    s, r = controller(b, a) if controller else ([0.0], [1.0])
    hold, closed = int(rng.choice([1, 3, 8])), np.convolve(a, r) + np.convolve(b, s)
    probe = np.repeat(rng.normal(size=N), hold)[:N]
    load = signal.lfilter([1], [1, -0.9], rng.normal(size=N))
    load *= rng.uniform(0.05, 0.3) / load.std()
    y = signal.lfilter(np.convolve(b, r), closed, probe + load)
    size = y.std() if controller else np.std(y[20:] - y[:-20])
    noise = rng.uniform(0.02, 0.15) * size * rng.normal(size=N)
    y += signal.lfilter(np.convolve(a, r), closed, noise)
    u, (u0, y0) = probe - signal.lfilter(s, r, y), rng.normal(size=2) * [5, 20]
    shape = (20, 24, 1) if poles else (1, TEST_SAMPLES, 1)
    u_test = np.repeat(rng.normal(size=shape), hold, axis=1)[:, : shape[1]]
    y_test = signal.lfilter(b, a, u_test, axis=1)
    test = (u_test, y_test) if poles else (u_test[0] + u0, y_test[0] + y0)
    return Case(u[:, None] + u0, y[:, None] + y0, *test, from_rest=bool(poles))


def integrating(rng: np.random.Generator) -> Case:
    """One integrator in open loop, or one or two under feedback."""
    count = int(rng.integers(3))
    return loop(rng, [1.0] * max(count, 1), lqg_controller if count else None)


def levels(rng: np.random.Generator) -> Case:
    """Five experiments, whose outputs each have a level of their own. The test has the first's."""
    case, shifts = plant(rng, noise_pole=0.5), np.r_[0, 3 * rng.normal(size=4)]
    y = [part + shift for part, shift in zip(np.split(case.y, 5), shifts, strict=True)]
    return replace(case, u=np.split(case.u, 5), y=y)


def spikes(rng: np.random.Generator) -> Case:
    """Up to 3% of the outputs are off by 3 to 300 times the signal, and some cells hold -9999."""
    case = plant(rng, noise_pole=0.5)
    u, y = case.u.copy(), case.y.copy()
    rows = rng.choice(len(y), 1 + int(rng.uniform(0, 0.03) * len(y)), replace=False)
    y[rows, 0] += rng.choice([-3, 3], len(rows)) * 100 ** rng.uniform(size=len(rows))
    for side in (u, y):
        side[rng.choice(len(y), rng.integers(3))] = -9999
    return replace(case, u=u, y=y)


def gaps(rng: np.random.Generator) -> Case:
    """10 to 40% of the outputs are missing, and in half of the records of the inputs too."""
    case, share = plant(rng, noise_pole=0.5, lengths=(150, 250, 500)), rng.uniform(0.1, 0.4)
    shares = share * rng.integers(2), share
    u, y = (
        np.where(rng.random(side.shape) < part, np.nan, side)
        for side, part in zip((case.u, case.y), shares, strict=True)
    )
    return replace(case, u=u, y=y)


KINDS: dict[str, Callable[[np.random.Generator], Case]] = {
    "paper's study": paper_study,
    "white noise": plant,
    "coloured noise": lambda rng: plant(rng, noise_pole=0.9),
    "drift": lambda rng: plant(rng, noise_pole=1.0),
    "several channels": lambda rng: plant(
        rng, channels=several_channels(rng), noise_pole=rng.choice([0, 0.7, 0.95])
    ),
    "stiff": lambda rng: plant(rng, slowest=150, hold=10, noise_pole=0.5),
    "few steps": lambda rng: plant(rng, hold=70, noise_pole=0.5),
    "dead time": lambda rng: plant(rng, delay=int(rng.integers(2, 13)), noise_pole=0.5),
    "mildly nonlinear": lambda rng: plant(rng, curvature=0.12, noise_pole=0.5),
    "long dead time": long_dead_time,
    "closed loop": lambda rng: loop(rng, [], pi_controller),
    "integrating": integrating,
    "unstable": lambda rng: loop(rng, [rng.uniform(1.01, 1.12)], lqg_controller),
    "levels": levels,
    "spikes": spikes,
    "short": lambda rng: plant(rng, noise_pole=rng.choice([0, 0.5]), lengths=(40, 60, 100, 150)),
    "gaps": gaps,
}
