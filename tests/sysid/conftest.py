import numpy as np
import pytest
from scipy import linalg

from nucnorm_kkt import StateSpace


@pytest.fixture
def plant():
    """A third-order plant with one input and one output, away from zero."""
    A = [[0.9, 0.2, 0], [-0.2, 0.9, 0], [0, 0, 0.6]]
    return StateSpace(A, [1, 0.5, 1], [1, 0, 1], 0.2, u0=3, y0=50)


@pytest.fixture
def record(plant, rng):
    """An input to that plant, its exact output, and the output with 5% white noise."""
    u = 3 + rng.normal(size=300)
    clean = plant.simulate(u)
    return u, clean, clean + 0.05 * clean.std() * rng.normal(size=300)


@pytest.fixture
def random_system(rng):
    """A maker of stable systems whose poles are well apart."""

    def make(n, m, p, **fields):
        angles = np.linspace(0, np.pi, n // 2 + 2)[1:-1]
        turns = [[[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]] for a in angles]
        blocks = [rng.uniform(0.6, 0.95) * np.array(turn) for turn in turns] + [[[0.7]]] * (n % 2)
        B, C, D = (rng.normal(size=shape) for shape in ((n, m), (p, n), (p, m)))
        return StateSpace(linalg.block_diag(*blocks), B, C, D, **fields)

    return make


@pytest.fixture
def pole_error():
    """The distance from each true pole to the nearest one found, at its largest."""
    return lambda true, found: np.abs(true.poles[:, None] - found.poles).min(axis=1).max()


@pytest.fixture
def with_gaps(rng):
    return lambda signal, share=0.2: np.where(rng.random(signal.shape) < share, np.nan, signal)
