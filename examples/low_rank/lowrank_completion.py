"""Complete a matrix of rank 5 until it is exact, and then a table of noisy ratings."""

import sys
import warnings
from pathlib import Path

import numpy as np

from nucnorm_kkt import complete_matrix

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick


def without_noise(size: int, fractions: list[float], rng: np.random.Generator) -> None:
    truth = rng.standard_normal((size, 5)) @ rng.standard_normal((5, size))
    warnings.filterwarnings("ignore", "the exact fit")  # too few entries are the point here
    for fraction in fractions:
        result = complete_matrix(np.where(rng.random(truth.shape) < fraction, truth, np.nan))
        error = np.linalg.norm(result.matrix - truth) / np.linalg.norm(truth)
        print(f"{fraction:.0%} known: {result.status}, rank {result.rank}, error {error:.1e}")


def ratings(users: int, films: int, rng: np.random.Generator) -> None:
    taste = 0.6 * rng.standard_normal((users, 2)) @ rng.standard_normal((2, films))
    level = 3.4 + 0.5 * rng.standard_normal((users, 1)) + 0.5 * rng.standard_normal(films)
    stars = np.clip(np.round(level + taste + 0.4 * rng.standard_normal(taste.shape)), 1, 5)
    hidden = rng.random(stars.shape) < 0.6
    M = np.where(hidden, np.nan, stars)
    for keywords in ({}, {"gamma": "cv"}, {"gamma": "cv", "effects": True, "bounds": (1, 5)}):
        result = complete_matrix(M, **keywords)
        X = result.matrix
        error = np.sqrt(np.mean((X - stars)[hidden] ** 2))
        print(f"{keywords}: rank {result.rank}, {X.min():.2f} to {X.max():.2f}, error {error:.3f}")


def main() -> None:
    quick, rng = is_quick(__doc__), np.random.default_rng(0)
    without_noise(*(80, [0.5]) if quick else (200, [0.1, 0.2, 0.3]), rng)
    ratings(*(40, 25) if quick else (200, 80), rng)


if __name__ == "__main__":
    main()
