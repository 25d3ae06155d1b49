"""Problems whose parts disagree about the size of the solution."""

import warnings

import numpy as np
import pytest
from scipy import optimize

from nucnorm_kkt import ConvergenceWarning, SumSquares, nucnorm_approx

from families import generic

accurate_methods = pytest.mark.parametrize("method", ["cvxopt", "reduced"])


@accurate_methods
@pytest.mark.parametrize("weight", [1e3, 1e6, 1e9])
def test_a_heavy_penalty_is_not_infeasibility(weight, method):
    """Minimize |x - 3| + weight t, with t >= 1 - x and x <= 0."""
    A, G = np.array([1.0, 0]).reshape(2, 1, 1), [[-1, -1], [1, 0]]
    result = nucnorm_approx(A, [[3]], c=[0, weight], G=G, h=[-1, 0], method=method)
    assert result.objective == pytest.approx(3 + weight, rel=1e-6)


@accurate_methods
@pytest.mark.parametrize("distance", [1e3, 1e6, 1e9])
def test_a_distant_constraint_is_not_unboundedness(distance, method):
    A, constraints = [np.zeros((2, 2)), np.eye(2)], {"G": [[1 / distance, 1]], "h": [1]}
    result = nucnorm_approx(
        A, np.eye(2), c=[-1, 0], **constraints, bounds=([-np.inf, 0], None), method=method
    )
    assert result.objective == pytest.approx(2 - distance, rel=1e-6)


@accurate_methods
@pytest.mark.parametrize("size", [1e4, 1e8])
def test_small_constraints_hold_beside_a_large_matrix(size, method, rng):
    problem, G = generic(rng, 5, (6, 5)), rng.standard_normal((20, 5))
    h = G @ np.ones(5) + rng.random(20)
    result = nucnorm_approx(problem["A"], size * problem["B"], G=G, h=h, method=method)
    assert np.max(G @ result.x - h) < 1e-6
    # So near zero, the norm is linear in x.
    left, sigma, right = np.linalg.svd(problem["B"], full_matrices=False)
    lp = optimize.linprog(-np.tensordot(problem["A"], left @ right, 2), G, h, bounds=(None, None))
    assert result.objective == pytest.approx(size * sigma.sum() + lp.fun, rel=2e-7)


def spread_rows(rng, digits):
    """Return 30 rows, and the change of variables that spreads their singular values so far."""
    change = np.diag(np.logspace(0, -digits, 4)) @ np.linalg.qr(rng.standard_normal((4, 4)))[0]
    return rng.standard_normal((30, 4)), change


@accurate_methods
def test_a_sum_of_squares_keeps_digits_that_its_hessian_would_lose(method, rng):
    # At 8 digits, the rounding of the gradient hides errors of 1e-6 from the check.
    (F, change), g = spread_rows(rng, 7), rng.standard_normal(30)
    result = nucnorm_approx(terms=[SumSquares(F @ change, g)], method=method)
    assert result.objective == pytest.approx(np.linalg.lstsq(F, g, rcond=None)[1][0], rel=1e-7)


def test_stiff_squares_do_not_hide_the_slope_of_a_norm(rng):
    (F, change), problem = spread_rows(rng, 8), generic(rng, 4, (6, 5))
    problem["terms"] = [SumSquares(1e8 * F @ change, 1e8 * F @ change @ np.ones(4))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        rough = nucnorm_approx(**problem, method="admm", max_iter=200)
    exact = nucnorm_approx(**problem)
    assert not rough.success or rough.objective == pytest.approx(exact.objective, rel=1e-3)


@pytest.mark.parametrize("method", ["cvxopt", "reduced", "admm"])
def test_a_distant_bound_does_not_loosen_the_check(method, rng):
    problem = generic(rng, 4, (6, 5)) | {"c": [-100, 0, 0, 0], "G": [[1, 0, 0, 0]], "h": [1]}
    result = nucnorm_approx(**problem, bounds=(-1e9, 1e9), method=method, tol=1e-7)
    assert result.objective == pytest.approx(nucnorm_approx(**problem).objective, rel=1e-6)
