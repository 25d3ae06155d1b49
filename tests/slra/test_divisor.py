import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial import polynomial as P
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


def with_roots(*roots):
    return P.polyfromroots(np.concatenate(roots)).real


@pytest.mark.parametrize("unit", [1e-6, 1e-2, 1e3, 1e6])
@pytest.mark.parametrize("method", ["local", "svd"])
def test_the_size_of_the_roots_does_not_matter(unit, method):
    shared = np.array([-2.5, 0.7, 1 + 1j, 1 - 1j, 3])
    p, q = with_roots(unit * shared, [5 * unit]), with_roots(unit * shared, [-unit, 0.2 * unit])
    result = approximate_gcd(p, q, 5, method=method)
    assert np.allclose(result.divisor, with_roots(unit * shared), rtol=1e-9, atol=0)
    assert np.allclose(result.p, p, rtol=1e-10, atol=0)
    assert approximate_gcd(p, q, method=method).degree == 5


@pytest.mark.parametrize("relative", [False, True])
def test_roots_of_very_different_sizes_with_inexact_coefficients(rng, relative):
    shared = np.array([2e-6, 3e-2, 7.0, 5e5])
    p, q = with_roots(shared, [-1e-3]), with_roots(shared, [-40, -9e5])
    p, q = (f * (1 + 1e-11 * rng.standard_normal(len(f))) for f in (p, q))
    result = approximate_gcd(p, q, 4, relative=relative)
    assert np.allclose(result.divisor, with_roots(shared), rtol=1e-5, atol=0)


@pytest.mark.parametrize("degree", [90, 50, 2])
def test_a_factor_of_high_degree_or_a_part_of_it(rng, degree):
    c = rng.standard_normal(91)
    p, q = np.convolve(c, rng.standard_normal(12)), np.convolve(c, rng.standard_normal(30))
    result = approximate_gcd(p, q, degree)
    assert result.error < 1e-22 * (p @ p)
    distances = np.abs(P.polyroots(result.divisor)[:, None] - P.polyroots(c))
    assert result.degree == degree
    assert distances.min(axis=1).max() < 1e-8


@pytest.mark.parametrize("degree", range(1, 6))
def test_a_part_of_a_divisor_with_multiple_roots(degree):
    shared = [0, 1.5, 1.5, 1.5, -2]
    p, q = with_roots(shared, [4]), with_roots(shared, [-1, 0.3])
    result = approximate_gcd(p, q, degree)
    assert result.error < 1e-20
    assert np.allclose(P.polydiv(with_roots(shared), result.divisor)[1], 0, atol=1e-7)


def test_the_best_common_root_agrees_with_a_scan(rng):
    z = np.tan(np.linspace(-1.57, 1.57, 20001))
    for p, q in rng.standard_normal((20, 2, 6)):
        scan = (P.polyval(z, p) ** 2 + P.polyval(z, q) ** 2) / P.polyval(z**2, np.ones(6))
        assert approximate_gcd(p, q, 1).error <= scan.min() * (1 + 1e-9)


def test_a_far_larger_polynomial_keeps_its_root():
    p, q = with_roots([0.5, 3j, -3j]), np.array([-1.1, 1.5, 0.4, 0.3])
    least = P.polyval(0.5, q) ** 2 / P.polyval(0.25, np.ones(4))
    result = approximate_gcd(1e10 * p, q, 1)
    assert np.sum((result.q - q) ** 2) == pytest.approx(least, rel=1e-6)


def test_numpy_polynomials_are_read_as_numpy_means_them():
    forms = [
        lambda roots: np.poly1d(roots, r=True),
        Polynomial.fromroots,
        lambda roots: Polynomial.fromroots(roots, domain=[0, 7]),
        lambda roots: Chebyshev.fromroots(roots, domain=[-3, 1]),
    ]
    for form in forms:
        for start in (None, form([3.1])):
            result = approximate_gcd(form([3, 0.5, -2]), form([3, 8]), 1, start=start)
            assert result.divisor == pytest.approx([-3, 1])


def test_a_tolerance_sets_the_degree():
    p = with_roots([1, -2, 3j, -3j, 0.5])
    q = with_roots([1, -2 + 1e-3, 3j + 1e-7, -3j + 1e-7, 7])
    assert [approximate_gcd(p, q, tol=tol).degree for tol in (1e-12, 1e-6, 1e-3)] == [1, 3, 4]
    edge = approximate_gcd(p, q, 4).error ** 0.5
    assert [approximate_gcd(p, q, max_error=k * edge).degree for k in (0.99, 1.01)] == [3, 4]
    # There is a real divisor of degree 2, and none of degree 1.
    assert approximate_gcd(with_roots([1j, -1j, 2]), with_roots([1j, -1j, -5])).degree == 2


@pytest.mark.parametrize("q", [[1.0, 2, 0], [4.0]])
def test_coprime_polynomials_have_the_divisor_one(q):
    result = approximate_gcd([1, 0, -1], q)
    assert (result.success, result.degree, result.error) == (True, 0, 0)
    assert (list(result.divisor), list(result.q)) == ([1], q)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"degree": 1, "max_error": 0.1}, "not both"),
        ({"start": [1, 1]}, "give degree too"),
        ({"max_error": -1}, "max_error must be positive"),
    ],
)
def test_the_degree_is_set_in_one_way(keywords, message):
    with pytest.raises(ValueError, match=message):
        approximate_gcd([1, 2, 1], [1, 3, 2], **keywords)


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


@pytest.mark.parametrize("roots", [(1, 2, 3, 4), (-0.5, 1.5, 30, -7)])
@pytest.mark.parametrize("k", [2, 5])
def test_roots_of_high_multiplicity_are_shared_with_the_derivative(roots, k):
    p = Polynomial.fromroots(np.repeat(roots, [4 * k, 3 * k, 2 * k, k]))
    result = approximate_gcd(p.coef, p.deriv().coef)
    assert result.success and result.degree == 10 * k - len(roots)
