import numpy as np
import pytest
from scipy import linalg, optimize

from nucnorm_kkt import ConvergenceWarning, approximate_gcd


def test_first_example_of_the_chapter():
    p = np.convolve([4, 2, 1], [5, 2]) + [0.05, 0.03, 0.04, 0]
    q = np.convolve([4, 2, 1], [5, 1]) + [0.04, 0.02, 0.01, 0]
    result = approximate_gcd(p, q, 2)
    assert result.status == "converged"
    assert result.divisor == pytest.approx([3.9830, 1.9998, 1], abs=5e-5)
    assert result.p == pytest.approx([20.0500, 18.0332, 9.0337, 2.0001], abs=5e-5)
    assert result.q == pytest.approx([20.0392, 14.0178, 7.0176, 0.9933], abs=5e-5)
    assert result.error == pytest.approx(1.5831e-4, abs=5e-9)


def test_second_example_of_the_chapter():
    result = approximate_gcd([5, -6, 1], [5.72, -6.3, 1], 1)
    assert result.divisor == pytest.approx([-5.0989, 1], abs=5e-5)
    assert result.p == pytest.approx([4.9994, -6.0029, 0.9850], abs=5e-5)
    assert result.q == pytest.approx([5.7206, -6.2971, 1.0150], abs=5e-5)
    assert result.error == pytest.approx(4.6630e-4, abs=1e-8)  # 4.66307e-4, cut off


@pytest.mark.parametrize("method", ["local", "svd"])
@pytest.mark.parametrize("cofactors", [(4, 4), (7, 2), (1, 5)])
def test_an_exact_divisor_is_found(rng, method, cofactors):
    c = np.append(rng.standard_normal(3), 1)
    p, q = (np.convolve(c, rng.standard_normal(k)) for k in cofactors)
    result = approximate_gcd(1e6 * p, q, 3, method=method)
    assert np.allclose(result.divisor, c, atol=1e-8)


def test_unequal_degrees_match_a_general_optimizer(rng):
    c = np.array([0.5, -0.3, 1])
    p, q = (np.convolve(c, rng.standard_normal(k)) + 0.05 * rng.random(k + 2) for k in (6, 3))

    def errors(low):
        for polynomial in (p, q):
            T = linalg.convolution_matrix(np.append(low, 1), len(polynomial) - 2)
            yield from polynomial - T @ np.linalg.lstsq(T, polynomial, rcond=None)[0]

    expected = optimize.least_squares(lambda low: list(errors(low)), c[:2], gtol=1e-14)
    result = approximate_gcd(p, np.append(q, [0, 0, 0]), 2)
    assert result.error == pytest.approx(2 * expected.cost, rel=1e-7)
    assert result.error < approximate_gcd(p, q, 2, method="svd").error
    assert len(result.q) == len(p)
    assert not result.q[5:].any()
    for multiple in (result.p, result.q):
        assert np.allclose(np.polynomial.polynomial.polydiv(multiple, result.divisor)[1], 0)


def test_a_start_serves_long_polynomials(rng):
    c = np.array([0.5, -0.3, 1])
    p, q = (np.convolve(c, rng.standard_normal(20_000)) for _ in range(2))
    with pytest.raises(MemoryError, match="start"):
        approximate_gcd(p, q, 2)
    assert np.allclose(approximate_gcd(p, q, 2, start=c + 0.01).divisor, c)


def test_a_root_at_infinity_is_refused():
    with pytest.raises(ValueError, match="root at infinity"):
        approximate_gcd([1, 2, 1e-30], [3, 1, 1e-30], 1)


def test_stopping_short_is_reported():
    with pytest.warns(ConvergenceWarning, match="approximate_gcd did not converge"):
        assert approximate_gcd([5, -6, 1], [5.72, -6.3, 1], 1, max_iter=1).status != "converged"


@pytest.mark.parametrize(
    ("p", "degree", "message"),
    [
        ([1, 2, 1], 3, "too high for a divisor of p"),
        ([1, 2, 0, 0], 2, "too high for a divisor of p"),
        ([1, 2, 1], 0, "at least 1"),
        ([0, 0], 1, "zero polynomial"),
        ([1, np.nan], 1, "NaN"),
    ],
)
def test_bad_input(p, degree, message):
    with pytest.raises(ValueError, match=message):
        approximate_gcd(p, [1, 2, 3, 4], degree)
