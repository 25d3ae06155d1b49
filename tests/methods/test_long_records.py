"""Problem (30): the structured paths against the dense ones."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from nucnorm_kkt import DenseOperator, nucnorm_approx

from problems import centred_record, denoising_problem, simulated_record


def as_dense(problem):
    A = problem["A"]
    return problem | {"A": DenseOperator([A.apply(unit) for unit in np.eye(A.n)])}


def variants(y):
    n, gaps = y.size, np.arange(y.size) % 7 == 0
    differences = sparse.diags([1.0, -1.0], [0, 1], shape=(n - 1, n))
    fixed = np.where(gaps, y, np.nan)
    return {
        "plain": {},
        "missing": {"Q": np.where(gaps, 0, 2.0)},
        "bounds": {"bounds": (y - 0.1, y + 0.1)},
        "fixed": {"bounds": (np.nan_to_num(fixed, nan=-np.inf), np.nan_to_num(fixed, nan=np.inf))},
        "smoothness": {"Q": sparse.eye(n) + differences.T @ differences},
        "rate limit": {"G": differences, "h": np.ones(n - 1)},
        "mean": {"A_eq": np.ones(n), "b_eq": 0},
    }


@pytest.mark.parametrize("variant", variants(np.zeros(2)))
def test_banded_solves_agree_with_dense_ones(variant):
    u, y = simulated_record(160)
    problem = denoising_problem(u, y, 7, 2.0) | variants(y.ravel())[variant]
    expected = nucnorm_approx(**as_dense(problem), method="reduced").objective
    assert nucnorm_approx(**problem).objective == pytest.approx(expected, rel=3e-7)
    result = nucnorm_approx(**problem, method="admm", x_update="linearized")
    assert result.objective == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize("variant", variants(np.zeros(2)))
def test_admm_solves_long_records_exactly_in_a_band(variant):
    u, y = simulated_record(700)
    problem = denoising_problem(u, y, 7, 1e-3) | variants(y.ravel())[variant]
    result = nucnorm_approx(**problem, method="admm", max_iter=1000)
    assert result.objective == pytest.approx(nucnorm_approx(**problem).objective, rel=3e-4)


def test_the_plugin_agrees_on_several_channels(rng):
    u, y = rng.standard_normal((2, 70, 2))
    problem = denoising_problem(u, y, 3, 0.3)
    results = [nucnorm_approx(**problem, method=method) for method in ("cvxopt", "reduced")]
    assert results[0].objective == pytest.approx(results[1].objective, rel=3e-7)


@pytest.mark.parametrize("method", ["reduced", "admm"])
def test_no_array_is_square_in_the_length(method):
    samples = 6000
    problem = denoising_problem(*simulated_record(samples), 6, 0.3)
    tracemalloc.start()
    try:
        result = nucnorm_approx(**problem, method=method)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.status == "optimal"
    assert peak < 8 * samples**2 / 4


@pytest.mark.parametrize(
    ("name", "samples", "rows", "gamma", "optimum", "method"),
    [
        ("dryer", 250, 30, 4.2, 38.167759, "cvxopt"),
        ("CD_player_arm", 200, 15, 1, 3.5404996, "cvxopt"),
        ("dryer", 250, 30, 4.2, 38.167759, "admm"),
        ("exchanger", 500, 30, 1, 55.638185, "reduced"),
    ],
)
def test_known_optima_on_measured_data(name, samples, rows, gamma, optimum, method, daisy):
    problem = denoising_problem(*centred_record(name, samples), rows, gamma)
    result = nucnorm_approx(**problem, method=method, tol=5e-7)
    assert result.objective == pytest.approx(optimum, rel=1e-6)
