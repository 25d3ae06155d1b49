"""Deep matrices of low rank, which slra fits through their factors."""

import numpy as np
import pytest
from scipy import optimize

from nucnorm_kkt import ConvergenceWarning, HankelOperator, hankel_structure, slra

from lowrank_cadzow import cadzow, plane_waves

FULL = np.arange(1, 289).reshape(16, 18)


def assert_has_rank(result, rank):
    sigma = np.linalg.svd(result.matrix, compute_uv=False)
    assert result.status == "converged"
    assert sigma[rank] <= 1e-9 * sigma[0]


def truncated(M, rank):
    U, s, Vt = np.linalg.svd(M, full_matrices=False)
    return (U[:, :rank] * s[:rank]) @ Vt[:rank]


@pytest.mark.parametrize("seed", range(3))
def test_waves_on_a_grid_fit_better_than_cadzows_and_the_clean_signal(seed):
    index, clean, p = plane_waves(np.random.default_rng(seed), 20)
    result = slra(index, p, 3)
    assert_has_rank(result, 3)
    assert result.misfit <= np.linalg.norm([p - clean, p - cadzow(index, p, True)], axis=1).min()


def test_weights_gaps_and_a_fixed_sample_agree_with_a_fit_of_the_waves_themselves(rng):
    index, (a, b) = plane_waves(rng, 12)[0], np.indices((12, 12)).reshape(2, -1)

    def wave(v):  # it is 1 at the origin
        return np.exp(v[0] * a + v[1] * b) * np.cos(v[2] * a + v[3] * b + v[4]) / np.cos(v[4])

    truth, weights = [-0.05, 0.02, 0.7, -1.1, 0.3], rng.uniform(0.1, 10, 144)
    p, gaps = wave(truth) + 0.1 * rng.standard_normal(144), rng.random(144) < 0.3
    root = np.sqrt(weights) * ~gaps
    expected = optimize.least_squares(lambda v: root * (wave(v) - p), truth, xtol=1e-14, ftol=1e-14)
    p[gaps] = np.nan
    p[0], weights[0] = 1, np.inf
    result = slra(index, p, 2, weights=weights)
    assert_has_rank(result, 2)
    assert result.parameters[0] == 1
    assert np.allclose(result.parameters, wave(expected.x), atol=1e-5)


def test_a_full_weight_matrix_and_a_constant_have_a_closed_form(rng):
    M, constant = rng.standard_normal((2, 16, 18))
    L = np.eye(16) + 0.1 * rng.standard_normal((16, 16))
    result = slra(FULL, M.ravel(), 5, weights=np.kron(L.T @ L, np.eye(18)), constant=constant)
    assert_has_rank(result, 5)
    expected = np.linalg.solve(L, truncated(L @ (M + constant), 5))
    assert np.allclose(result.matrix, expected, atol=1e-3)


@pytest.mark.parametrize("scale", [1e-150, 1e6])
def test_an_operator_in_any_units_agrees_with_the_search_over_poles(rng, scale):
    t = np.arange(60)
    p = 0.97**t * (np.sin(0.4 * t) + np.cos(1.3 * t)) + 0.1 * rng.standard_normal(60)
    mixed = HankelOperator(25, 36, left=1e-6 * (np.eye(25) + 0.05 * rng.standard_normal((25, 25))))
    result = slra(mixed, scale * p, 4, weights=scale)
    assert_has_rank(result, 4)
    expected = slra(hankel_structure(5, 56), p, 4).parameters
    assert np.allclose(result.parameters / scale, expected, atol=1e-5)


@pytest.mark.parametrize(("size", "noise", "rank"), [(0, 0, 3), (1, 0, 3), (1, 0, 5), (1, 1e-8, 3)])
def test_data_that_have_the_rank_or_nearly(rng, size, noise, rank):
    index, clean, _ = plane_waves(rng, 14)
    errors = noise * rng.standard_normal(len(clean))
    result = slra(index, size * clean + errors, rank)
    assert_has_rank(result, rank)
    assert result.misfit <= np.linalg.norm(errors) + 1e-12


def test_a_search_that_was_stopped_goes_on_from_its_result(rng):
    index, _, p = plane_waves(rng, 14)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        stopped = slra(index, p, 3, max_iter=2)
    resumed = slra(index, p, 3, start=stopped.parameters)
    assert (stopped.status, stopped.iterations) == ("iteration_limit", 2)
    assert_has_rank(resumed, 3)
    assert resumed.misfit == pytest.approx(slra(index, p, 3).misfit)


def test_a_start_chooses_the_minimum(rng):
    index, (a, b) = plane_waves(rng, 14)[0], np.indices((14, 14)).reshape(2, -1)
    weak, strong = np.exp(1j * (a + b)), 1.5 * np.exp(-1j * (a + 2 * b))
    assert np.allclose(slra(index, weak + strong, 1).parameters, strong, atol=0.1)
    assert np.allclose(slra(index, weak + strong, 1, start=weak).parameters, weak, atol=0.1)


def test_an_impossible_rank_is_reported(rng):
    weights = np.ones((16, 18))
    weights[:6, :6] = np.inf
    with pytest.warns(ConvergenceWarning, match="does not have the rank"):
        result = slra(FULL, rng.standard_normal(288), 5, weights=weights.ravel())
    assert result.status == "rank_not_reached"
