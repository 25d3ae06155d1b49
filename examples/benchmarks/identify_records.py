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
    gain: Any = np.nan  # the true steady-state gain, (outputs, inputs), if the plant has one
    clean: Any = None  # y without its noise, if that does not act on u

    def fit(self, model: StateSpace, level: bool = False) -> float:
        """Return the model's fit on the test, with the outputs' levels refitted or not."""
        if not self.from_rest:
            return safe_fit(with_free_level(model) if level else model, self.u_test, self.y_test)
        runs = np.array([model.simulate(model.u0 + u, x0=0) - model.y0 for u in self.u_test])
        return max(100 * (1 - np.linalg.norm(runs - self.y_test) / np.linalg.norm(self.y_test)), 0)

    def gain_error(self, gain: np.ndarray) -> float:
        """Return the largest error, as a share of the largest true gain to the same output."""
        true = np.abs(np.broadcast_to(self.gain, gain.shape))
        return float(np.max(np.abs(gain - self.gain) / true.max(axis=1, keepdims=True)))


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


def steady_gain(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> np.ndarray:
    return C @ np.linalg.solve(np.eye(len(A)) - A, B)


def paper_study(rng: np.random.Generator) -> Case:
    """Section 5.1 of the 2013 paper: orders 4 to 20, a random Kalman gain, 300 samples."""
    n = int(rng.integers(4, 21))
    A, C = random_dynamics(rng, n), rng.normal(size=(1, n))
    u, e = rng.integers(2, 11) * rng.normal(size=(1800, 1)), rng.normal(size=(1800, 1))
    B, D = rng.normal(size=(n, 2)), rng.normal()
    y = respond(A, B, C, np.hstack([u, e])) + D * u + e
    return Case(u[:300], y[:300], u[300:], y[300:], gain=steady_gain(A, B[:, :1], C) + D)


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
    C = rng.normal(size=(p, n))
    clean = respond(A, B, C, late)
    gain = steady_gain(A, B, C) / clean.std(axis=0)[:, None]
    clean /= clean.std(axis=0)
    clean += curvature * clean**2
    noise = signal.lfilter([1], [1, -noise_pole], rng.normal(size=(N, p)), axis=0)
    noise = noise / noise.std(axis=0) + 0.2 * rng.normal(size=(N, p))
    offset = 20 * rng.normal(size=p)
    y = clean[:N] + 0.05 * 8 ** rng.uniform(size=p) * noise + offset
    u = u + 5 * rng.normal(size=m)
    return Case(u[:N], y, u[N:], clean[N:] + offset, gain=gain, clean=clean[:N] + offset)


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
    gain = np.nan if poles else b.sum() / a.sum()
    return Case(u[:, None] + u0, y[:, None] + y0, *test, from_rest=bool(poles), gain=gain)


def set_point_loop(rng: np.random.Generator, moves: int) -> Case:
    """A PI loop under a wandering load. Nothing else excites it but these set point changes."""
    (b, a), N = lags(rng, []), int(rng.choice([500, 1000]))
    s, r = pi_controller(b, a)
    s, gain = rng.uniform(0.3, 1) * s, b.sum() / a.sum()
    target = np.repeat(np.r_[0, rng.normal(size=moves)], -(-N // (moves + 1)))[:N]
    load = signal.lfilter([1], [1, -rng.choice([0.9, 0.99])], rng.normal(size=N))
    noise = rng.uniform(0.03, 0.15) * load / load.std() + 0.02 * rng.normal(size=N)
    closed = np.convolve(a, r) + np.convolve(b, s)
    u = signal.lfilter(np.convolve(a, s), closed, target - noise)
    y = signal.lfilter(b, a, u) + noise
    u_test = np.repeat(rng.normal(size=(TEST_SAMPLES // 8, 1)), 8, axis=0)
    y_test = signal.lfilter(b, a, u_test, axis=0)
    logged = (50 + u[:, None]).round(3), (80 + y[:, None]).round(3)
    return Case(*logged, 50 + u_test, 80 + y_test, gain=gain)


def plant_test(rng: np.random.Generator, levels: Any, curvature: float = 0.0) -> Case:
    """A process at rest for 3 to 30 samples, whose input then holds each level until it settles.

    It has one to three lags, and may have dead time, coloured noise and a coarse sensor. With
    ``curvature``, the valve's slope changes by that share from its middle to each end. The true
    gain is then the slope in the middle.
    """
    slowest = 5 * (30 / len(levels)) ** rng.uniform()
    constants = slowest * np.r_[1, rng.uniform(0.05, 0.6, rng.integers(3))]
    a, delay = np.poly(np.exp(-1 / constants)), int(rng.integers(2) * rng.uniform(0, 0.5) * slowest)
    gain, hold = rng.choice([-1, 1]) * rng.uniform(0.3, 3), rng.uniform(3, 10) * constants.sum()
    b = np.r_[np.zeros(delay + 1), gain * a.sum()]
    u = np.r_[np.zeros(rng.integers(3, 31)), np.repeat(levels, int(hold) + 30)]
    span = np.ptp(u)
    clean = signal.lfilter(b, a, u + curvature * u * (u - u.max() - u.min()) / span)
    size = abs(gain) * span * 0.003 * 10 ** rng.uniform()
    noise = signal.lfilter([1], [1, -rng.choice([0, 0, 0.7])], rng.normal(size=len(u)))
    y = clean + size * noise / noise.std()
    if rng.random() < 0.3:
        y = 2 * size * np.round(y / (2 * size))
    u_test = np.repeat(rng.uniform(u.min(), u.max(), (20, 1)), int(2 * slowest), axis=0)
    y_test, (u0, y0) = signal.lfilter(b, a, u_test, axis=0), rng.normal(size=2) * [5, 20]
    u, y, clean = u[:, None] + u0, y[:, None] + y0, clean[:, None] + y0
    return Case(u, y, u_test + u0, y_test + y0, gain=gain, clean=clean)


def binary_test(rng: np.random.Generator) -> Case:
    """A process of up to three lags or a resonance, whose input switches between two levels."""
    slowest, N = 3 * 15 ** rng.uniform(), int(rng.choice([400, 800, 1500]))
    poles = np.exp(-1 / (slowest * np.r_[1, rng.uniform(0.05, 0.6, rng.integers(3))]))
    if rng.random() < 0.3:
        poles = np.exp((-1 + rng.uniform(0.5, 4) * np.array([1j, -1j])) / slowest)
    a, gain = np.poly(poles).real, rng.choice([-1, 1]) * rng.uniform(0.3, 3)
    b = np.r_[np.zeros(1 + rng.integers(2) * rng.integers(10)), gain * a.sum()]
    hold, total = int(slowest * rng.uniform(0.3, 2)) + 1, 200 + N + TEST_SAMPLES
    u = np.repeat(rng.choice([-1.0, 1.0], (total, 1)), hold, axis=0)[:total]
    u, clean = u[200:] + 5 * rng.normal(), signal.lfilter(b, a, u, axis=0)[200:]
    noise = signal.lfilter([1], [1, -rng.choice([0, 0.5, 0.9])], rng.normal(size=N))[:, None]
    y = clean[:N] + 0.02 * 15 ** rng.uniform() * clean.std() * noise / noise.std()
    return Case(u[:N], y + 20, u[N:], clean[N:] + 20, gain=gain, clean=clean[:N] + 20)


def staircase(rng: np.random.Generator) -> Case:
    return plant_test(rng, np.arange(1.0, rng.integers(4, 9)), rng.uniform(-0.3, 0.3))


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
    "single step": lambda rng: plant_test(rng, [1.0]),
    "doublet": lambda rng: plant_test(rng, [1.0, -1.0, 0.0]),
    "curved staircase": staircase,
    "moving set point": lambda rng: set_point_loop(rng, int(rng.integers(2, 9))),
    "fixed set point": lambda rng: set_point_loop(rng, 0),
    "binary test": binary_test,
}
