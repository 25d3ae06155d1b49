import numpy as np
import pytest

from nucnorm_kkt._linalg import largest_eigenvalue
from nucnorm_kkt._quasi_newton import MEMORY, History


@pytest.mark.parametrize("n", [1, 60, 250])
def test_largest_eigenvalue_is_a_close_upper_bound(n, rng):
    values = rng.random(n)
    assert values.max() <= largest_eigenvalue(lambda x: values * x, n) <= 1.06 * values.max()


def test_the_limited_memory_is_the_bfgs_update_of_the_last_pairs(rng):
    root, g = rng.standard_normal((2, 9, 9))
    history, steps = History(g[0], np.copy, 1.0), rng.standard_normal((MEMORY + 3, 9))
    pairs = [(s, root.T @ root @ s) for s in steps]
    for pair in pairs:
        history.add(*pair)
    H = history.scale * np.eye(9)
    for s, y in pairs[-MEMORY:]:
        V = np.eye(9) - np.outer(y, s) / (s @ y)
        H = V.T @ H @ V + np.outer(s, s) / (s @ y)
    assert np.allclose(history.inverse_hessian_times(g[0]), H @ g[0])
