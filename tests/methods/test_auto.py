"""The plain call's choice of method, and ADMM at the accuracy that the choice relies on."""

import numpy as np
import pytest
from scipy import sparse

from nucnorm_kkt import (
    ConvergenceWarning,
    IdentityOperator,
    NuclearNorm,
    SumSquares,
    nucnorm_approx,
)

from problems import controller_problem, random_problem
from workloads import noise_ball, penalized_completion, regression_in_a_ball, tones


@pytest.mark.parametrize(
    ("problem", "settings", "expected"),
    [
        (random_problem(20), {}, "cvxopt"),
        (random_problem(60), {}, "admm"),
        (random_problem(40), {"factorization": "cholesky"}, "cvxopt"),
        (random_problem(60), {"max_iter": 30}, "reduced"),  # too few for ADMM
        (controller_problem(85), {}, "reduced"),
        (penalized_completion(30), {}, "admm"),
        (noise_ball(30), {}, "admm"),
    ],
)
def test_the_choice_is_named_and_reaches_the_fine_tolerance(problem, settings, expected, capsys):
    result = nucnorm_approx(**problem, **settings, verbose=True)
    assert result.method == expected
    assert f"method {expected!r}, " in capsys.readouterr().out.splitlines()[0]
    assert max(result.relative_gap, result.primal_residual, result.dual_residual) <= 1e-7


def test_a_slow_first_choice_hands_over(monkeypatch, capsys):
    problem = random_problem(60)
    expected = nucnorm_approx(**problem).objective
    monkeypatch.setattr("nucnorm_kkt._methods.admm._Iteration.advance", lambda self: None)
    result = nucnorm_approx(**problem, verbose=True)
    assert "method 'reduced' takes over from 'admm'" in capsys.readouterr().out
    assert result.objective == pytest.approx(expected, rel=3e-7)
    assert result.iterations < 100


def test_a_matrix_variable_beyond_any_interior_point_method_is_thresholded(rng):
    M, level = np.outer(*rng.standard_normal((2, 230))) + rng.standard_normal((230, 230)), 35.0
    sigma = np.linalg.svd(M, compute_uv=False)
    result = nucnorm_approx(IdentityOperator(M.shape), Q=0.5 / level, x0=M.ravel("F"))
    expected = np.sum(np.minimum(sigma, level) ** 2 / (2 * level) + np.maximum(sigma - level, 0))
    assert (result.objective, result.rank) == (pytest.approx(expected, rel=1e-5), 1)
    assert "1e-05" in result.message


@pytest.mark.parametrize("x_update", ["auto", "cg"])
def test_admm_solves_a_panel_with_large_fixed_effects(x_update, rng):
    p, q, level = 24, 30, 6.0
    Y = 4 * np.outer(rng.random(p), rng.standard_normal(q)) + rng.standard_normal((p, q))
    Y += 500 + 40 * rng.standard_normal((p, 1)) + 20 * rng.standard_normal(q)
    effects = [
        sparse.kron(np.ones((q, 1)), sparse.eye(p)),
        sparse.kron(sparse.eye(q), np.ones((p, 1))),
    ]
    fit = SumSquares(sparse.hstack([sparse.eye(p * q), *effects]), Y.ravel("F"), 0.5 / level)
    A = sparse.eye(p * q, p * q + p + q)
    result = nucnorm_approx(A, 0 * Y, terms=[fit], method="admm", tol=1e-7, x_update=x_update)
    sigma = np.linalg.svd(Y - Y.mean(0) - Y.mean(1)[:, None] + Y.mean(), compute_uv=False)
    expected = np.sum(np.minimum(sigma, level) ** 2 / (2 * level) + np.maximum(sigma - level, 0))
    assert result.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("problem", [tones(60), regression_in_a_ball(10), penalized_completion(16)])
def test_admm_agrees_with_an_interior_point_method_to_seven_digits(problem):
    results = [nucnorm_approx(**problem, method=name, tol=1e-7) for name in ("admm", "reduced")]
    assert results[0].objective == pytest.approx(results[1].objective, rel=3e-7)


def test_limits_act_before_any_heavy_work(monkeypatch):
    monkeypatch.setattr(np.linalg, "svd", None)
    monkeypatch.setattr(np.linalg, "eigvalsh", None)
    with pytest.raises(MemoryError, match="No other method would fit"):
        nucnorm_approx(**tones(1500), memory_limit=1e7)
    monkeypatch.undo()
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        assert nucnorm_approx(**tones(100), time_limit=0).iterations == 0


def test_admm_proves_a_conflict_with_the_bounds_that_its_step_holds():
    identity, bound = IdentityOperator((70, 70)), 0.1
    ball = NuclearNorm(identity) <= 0.9 * 70 * bound  # the constant matrix has the least norm
    with pytest.warns(ConvergenceWarning, match="infeasible"):
        result = nucnorm_approx(identity, np.eye(70), constraints=[ball], bounds=(bound, 1))
    assert (result.method, result.iterations < 300) == ("admm", True)
    proof = result.norms[1]
    assert proof.multiplier * proof.Z.ravel("F") == pytest.approx(result.z_lower - result.z_upper)
    margin = bound * result.z_lower.sum() - result.z_upper.sum() - proof.multiplier * ball.bound
    assert margin == pytest.approx(1)


def test_admm_solves_a_semidefinite_program_whose_costs_differ_widely(rng):
    """The relaxation of a largest cut. Its dual bound is the check."""
    k, (rows, columns) = 30, np.triu_indices(30, 1)
    c, entries = rng.standard_normal(len(rows)) ** 3, np.arange(len(rows))
    G = sparse.csr_array((-np.ones(len(c)), (rows * k + columns, entries)), shape=(k * k, len(c)))
    cone = {"G": G, "h": np.eye(k).ravel(), "dims": {"s": [k]}}
    result = nucnorm_approx(c=c, **cone, method="admm", tol=1e-6, max_iter=2000)
    assert result.objective == pytest.approx(-np.trace(result.z.reshape(k, k)), rel=1e-5)
