import numpy as np
import pytest
from numpy.testing import assert_allclose

from nucnorm_kkt._linalg import largest_eigenvalue, solve_upper, symmetric_product

orders = pytest.mark.parametrize("n", [1, 60, 121, 250])


@orders
def test_symmetric_product(n, rng):
    M = rng.standard_normal((n, 7))
    assert_allclose(symmetric_product(M, 2 * M.T), 2 * M @ M.T, atol=1e-12)


@orders
def test_solve_upper(n, rng):
    R, X = np.linalg.qr(rng.standard_normal((2 * n, n)), mode="r"), rng.standard_normal((n, 3))
    assert_allclose(solve_upper(R, R @ X), X, atol=1e-12)


@orders
def test_largest_eigenvalue_is_a_close_upper_bound(n, rng):
    values = rng.random(n)
    assert values.max() <= largest_eigenvalue(lambda x: values * x, n) <= 1.06 * values.max()
