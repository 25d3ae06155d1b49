"""The shortcuts of thresholding, against a whole singular value decomposition."""

import numpy as np
import pytest

from nucnorm_kkt._terms.norm import level
from nucnorm_kkt._terms.thresholding import Thresholding


@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize("rank", [3, 20, 70], ids=["tracked", "widened", "perturbed"])
def test_a_slowly_changing_matrix_is_cut_to_the_accuracy_asked(rank, imaginary, rng, monkeypatch):
    def normal(*shape):
        return rng.standard_normal(shape) + imaginary * rng.standard_normal(shape)

    V, threshold = normal(120, rank) @ normal(rank, 100) + 0.01 * normal(120, 100), 2.0
    calls, eigh, thresholding = [], np.linalg.eigh, Thresholding(100)
    monkeypatch.setattr(np.linalg, "eigh", lambda M: calls.append(1) or eigh(M))
    for change in np.geomspace(1e-3, 1e-6, 12):
        V, out = V + change / 100 * normal(120, 100), np.empty_like(V)
        thresholding(V, lambda sigma: threshold, change / 10, out)
        left, sigma, right = np.linalg.svd(V, full_matrices=False)
        assert np.linalg.norm(out - (left * np.minimum(sigma, threshold)) @ right) < change / 2
    assert len(calls) <= 2


@pytest.mark.parametrize(("budget", "rate"), [(2, 0), (99, 0), (1, 1), (-3, 1), (-99, 1)])
def test_the_level_is_the_least_that_keeps_to_the_budget(budget, rate, rng):
    sigma = np.sort(3 * rng.random(6))[::-1]
    theta = level(sigma, budget, rate)
    excess = np.maximum(sigma - theta, 0).sum() - budget - rate * theta
    assert excess == pytest.approx(0, abs=1e-12) or (theta == 0 and excess < 0)
