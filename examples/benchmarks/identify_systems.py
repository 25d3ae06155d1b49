"""identify(u, y) on random systems of nine kinds, beside the plain SVD method and other packages.

The first kind is the study behind Figure 1 of Liu, Hansson and Vandenberghe (2013). The table
gives mean fits on a second record, with negative fits counted as 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from nucnorm_kkt import identify

import timing  # noqa: F401

from common import is_quick
from identify_rivals import installed_rivals, rival_fit, safe_fit

FIRST_SEED = 1000  # the selection rule was developed on lower seeds
PLAIN = {"gamma": np.inf, "refine": False, "block_rows": 15, "weighting": "ivm", "drift": False}
VALIDATION_SAMPLES = 1000


@dataclass(frozen=True)
class Case:
    """A record to identify from, and one to judge the model on."""

    u: np.ndarray
    y: np.ndarray
    u_test: np.ndarray
    y_test: np.ndarray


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
    delay: int = 0,
    curvature: float = 0.0,
) -> Case:
    """A low-pass plant about an operating point, with 5 to 40% noise. The test is noise-free."""
    (m, p), n = channels, int(rng.integers(2, 5 + channels[1]))
    N = int(rng.choice([250, 500, 1000]))
    total, hold = N + VALIDATION_SAMPLES, hold or int(rng.choice([1, 3, 8]))
    u = np.repeat(rng.normal(size=(total, m)), hold, axis=0)[:total]
    A = random_dynamics(rng, n, slowest)
    B = np.sqrt(1 - np.abs(np.linalg.eigvals(A)))[:, None] * rng.normal(size=(n, m))
    clean = respond(A, B, rng.normal(size=(p, n)), np.roll(u, delay, axis=0))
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
}


def main() -> None:
    kinds, systems = (2, 1) if is_quick(__doc__) else (len(KINDS), 20)
    rivals, means = installed_rivals(), []
    print(
        f"{'':18}" + "".join(f"{name:>10}" for name in ("default", "plant", "plain SVD", *rivals))
    )
    for index, (kind, make) in enumerate(list(KINDS.items())[:kinds]):
        fits = []
        for seed in range(FIRST_SEED, FIRST_SEED + systems):
            case = make(np.random.default_rng([index, seed]))
            found, test = identify(case.u, case.y), (case.u_test, case.y_test)
            models = (found.model, found.plant, identify(case.u, case.y, **PLAIN).model)
            theirs = [rival_fit(rival, case.u, case.y, *test) for rival in rivals.values()]
            fits.append([*(safe_fit(model, *test) for model in models), *theirs])
        means.append(np.mean(fits, axis=0))
        print(f"{kind:18}" + "".join(f"{fit:10.1f}" for fit in means[-1]), flush=True)
    print(f"{'mean':18}" + "".join(f"{fit:10.1f}" for fit in np.mean(means, axis=0)))


if __name__ == "__main__":
    main()
