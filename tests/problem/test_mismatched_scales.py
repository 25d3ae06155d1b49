"""Problems whose parts disagree about the size of the solution."""

import numpy as np
import pytest
from scipy import optimize

from nucnorm_kkt import nucnorm_approx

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
