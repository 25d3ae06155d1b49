"""The forms for noise, bounds and effects, against Clarabel and the optimality conditions."""

import functools

import cvxpy as cp
import numpy as np
import pytest

from nucnorm_kkt import ConvergenceWarning, complete_matrix, robust_pca
from nucnorm_kkt._least_norm.factored import schedule
from nucnorm_kkt._least_norm.misfit import clip_level
from nucnorm_kkt._terms.l1_norm import clip_moduli

FITS = {"exact": {}, "penalty": {"gamma": 0.8}, "ball": {"max_error": 1.1}}
pytestmark = pytest.mark.filterwarnings(
    "ignore:the exact", "ignore:M has no missing", "ignore:the spread"
)


def noisy(shape, rank, fraction, noise, is_complex=False, seed=0):
    rng = np.random.default_rng(seed)

    def normal(*size):
        return rng.standard_normal(size) + (1j * rng.standard_normal(size) if is_complex else 0)

    truth = normal(shape[0], rank) @ normal(rank, shape[1])
    return np.where(rng.random(shape) < fraction, truth + noise * normal(*shape), np.nan), truth


@functools.cache
def small_problem(fit, extras):
    M = 1 + noisy((4, 5) if "complex" in extras else (7, 6), 2, 0.7, 0.3, "complex" in extras)[0]
    known, (p, q), keywords = ~np.isnan(M), M.shape, dict(FITS[fit])
    W = X = cp.Variable(M.shape, complex="complex" in extras)
    if "effects" in extras:
        a, b = (cp.Variable(shape, complex="complex" in extras) for shape in [(p, 1), (1, q)])
        W, keywords["effects"] = X + a @ np.ones((1, q)) + np.ones((p, 1)) @ b, True
    constraints = []
    if "bounds" in extras:
        M, keywords["bounds"] = np.clip(M, 0.9, 1.8), (0.9, 1.8 + 0.01 * np.arange(q))
        constraints = [W >= 0.9, np.tile(keywords["bounds"][1], (p, 1)) >= W]
    e = W[known] - M[known]
    constraints += {"exact": [e == 0], "penalty": [], "ball": [cp.norm(e) <= 1.1]}[fit]
    cost = cp.normNuc(X) + (0.8 * cp.sum_squares(e) if fit == "penalty" else 0)
    return M, keywords, cp.Problem(cp.Minimize(cost), constraints).solve("CLARABEL")


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize(
    ("method", "extras"),
    [
        (method, extras)
        for extras in ["", "effects", "complex", "complex effects", "bounds", "bounds effects"]
        for method in ["cvxopt", "admm", "factored"][: 2 if "bounds" in extras else 3]
    ],
)
def test_completion_agrees_with_clarabel(method, fit, extras):
    M, keywords, expected = small_problem(fit, extras)
    result = complete_matrix(M, method=method, tol=1e-7, **keywords)
    assert result.objective == pytest.approx(expected, rel=1e-6, abs=1e-7)

    X, e = result.matrix, (M - result.matrix)[~np.isnan(M)]
    if "effects" in extras:
        X = X - result.row_effects[:, None] - result.column_effects
    value = np.linalg.norm(X, "nuc") + keywords.get("gamma", 0) * np.linalg.norm(e) ** 2
    assert value == pytest.approx(expected, rel=1e-6, abs=1e-7)
    U, s, Vt = result.factors
    assert np.allclose((U * s) @ Vt, X, atol=1e-4)
    if fit != "penalty":
        assert np.linalg.norm(e) <= keywords.get("max_error", 0) + 1e-6
    if result.gamma is not None:
        assert np.allclose(result.y, 2 * result.gamma * e, atol=2e-3)
    if "bounds" in extras:
        assert np.all((result.matrix >= 0.9) & (result.matrix <= keywords["bounds"][1]))


@pytest.mark.parametrize("method", ["cvxopt", "admm", "factored"])
@pytest.mark.parametrize("max_error", [None, 0.7])
@pytest.mark.parametrize("is_complex", [False, True])
def test_robust_pca_agrees_with_clarabel(method, max_error, is_complex):
    M = noisy((5, 4), 1, 0.9, 0.2, is_complex, seed=3)[0]
    M[1, 2] = 9
    known = ~np.isnan(M)
    result = robust_pca(M, max_error, gamma=0.5, method=method, tol=1e-7)
    X, S = cp.Variable(M.shape, complex=is_complex), cp.Variable(known.sum(), complex=is_complex)
    e, cost = M[known] - X[known] - S, cp.normNuc(X) + 0.5 * cp.sum(cp.abs(S))
    fit = cp.norm(e) <= max_error if max_error else e == 0
    expected = cp.Problem(cp.Minimize(cost), [fit]).solve("CLARABEL")
    value = np.linalg.norm(result.matrix, "nuc") + 0.5 * np.abs(result.outliers).sum()
    assert [result.objective, value] == pytest.approx([expected] * 2, rel=1e-6)
    left = np.linalg.norm((M - result.matrix - result.outliers)[known])
    assert left <= (max_error or 0) + 1e-5
    assert 0 < np.count_nonzero(result.outliers) < known.sum()


def test_a_full_matrix_is_thresholded():
    M = noisy((90, 120), 6, 1.0, 0.5)[0]
    U, s, Vt = np.linalg.svd(M, full_matrices=False)
    result = complete_matrix(M, 0.5 / 9, tol=1e-9)
    assert (result.method, result.rank) == ("factored", np.sum(s > 9))
    assert np.allclose(result.matrix, (U * np.maximum(s - 9, 0)) @ Vt, atol=1e-6)


@pytest.mark.parametrize("max_iter", [0, 7, 25, None])
@pytest.mark.parametrize("is_complex", [False, True])
def test_the_factored_gap_is_a_proof_wherever_it_stops(max_iter, is_complex):
    M, gamma = noisy((110, 140), 3, 0.15, 0.3, is_complex)[0], 0.25
    if max_iter is None:
        result = complete_matrix(M, gamma, effects=True, tol=1e-5)
    else:
        with pytest.warns(ConvergenceWarning, match="max_iter"):
            result = complete_matrix(M, gamma, effects=True, max_iter=max_iter)
        assert result.iterations == max_iter
    known, y = ~np.isnan(M), result.y
    assert np.array_equal(result.Z[known], y) and not result.Z[~known].any()
    assert np.linalg.norm(result.Z, 2) <= 1 + 1e-12
    assert max(np.abs(result.Z.sum(axis)).max() for axis in (0, 1)) < 1e-10
    X = result.matrix - result.row_effects[:, None] - result.column_effects
    upper = np.linalg.norm(X, "nuc") + gamma * np.linalg.norm((M - result.matrix)[known]) ** 2
    lower = np.vdot(y, M[known]).real - np.linalg.norm(y) ** 2 / (4 * gamma)
    assert (result.objective, result.gap) == pytest.approx((upper, upper - lower), rel=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("method", ["admm", "factored"])
def test_units_and_offsets_do_not_matter(method, scale):
    M = noisy((12, 9), 2, 0.7, 0.2)[0]
    plain = complete_matrix(M, 2.0, effects=True, method=method)
    moved = M + 1e4 * np.arange(9) - 300 * np.arange(12)[:, None]
    result = complete_matrix(scale * moved, 2 / scale, effects=True, method=method)
    assert result.objective == pytest.approx(scale * plain.objective, rel=1e-5)


def test_columns_of_very_different_sizes():
    M = noisy((150, 12), 5, 0.7, 0.01)[0] * np.logspace(0, 4, 12)
    factored, dense = (complete_matrix(M, 1.0, method=m, tol=1e-5) for m in ("factored", "admm"))
    assert factored.objective == pytest.approx(dense.objective, rel=2e-5)


@pytest.mark.parametrize("method", ["cvxopt", "admm", "factored"])
@pytest.mark.parametrize("keywords", [{"gamma": 1e-3}, {"max_error": 1e3}])
def test_a_loose_fit_leaves_nothing(method, keywords):
    result = complete_matrix(noisy((6, 5), 2, 0.8, 0.1)[0], method=method, **keywords)
    assert result.rank == 0 and np.abs(result.matrix).max() < 1e-6


def test_bounds_that_max_error_cannot_reach():
    with pytest.warns(ConvergenceWarning, match="infeasible"):
        result = complete_matrix([[9, 2], [1, np.nan]], max_error=1, bounds=(1, 5))
    assert (result.status, result.objective) == ("infeasible", np.inf)


def test_a_path_has_the_single_solutions_for_fewer_iterations():
    M, gammas = noisy((60, 40), 3, 0.5, 0.3)[0], [0.1, 0.05, 0.11, 0.12]
    curve, singles = complete_matrix(M, gammas), [complete_matrix(M, gamma) for gamma in gammas]
    assert [result.gamma for result in curve] == gammas
    objectives = curve.nuclear_norms + curve.gammas * curve.misfits
    assert objectives == pytest.approx([result.objective for result in singles], rel=1e-6)
    assert sum(r.iterations for r in curve) < sum(r.iterations for r in singles)


@pytest.mark.parametrize("level", [0, 1000])
def test_cross_validation_is_about_as_good_as_the_best_gamma(level):
    M, truth = noisy((50, 40), 2, 0.5, 0.5)
    M, truth, hidden = M + level, truth + level, np.isnan(M)
    chosen = complete_matrix(M, "cv", tol=1e-4)
    curve = complete_matrix(M, np.geomspace(0.05, 2, 7), tol=1e-4)
    errors = [np.linalg.norm((r.matrix - truth)[hidden]) for r in (chosen, *curve)]
    assert errors[0] < 1.05 * min(errors[1:])
    assert chosen.held_out_errors[chosen.gamma] < 1.01 * min(chosen.held_out_errors.values())


def test_robust_pca_finds_the_rank_under_noise(rng):
    M, truth = noisy((400, 40), 3, 1.0, 0.05)
    is_outlier = rng.random(M.shape) < 0.05
    result = robust_pca(M + 8 * is_outlier, 0.05 * np.sqrt(M.size))
    assert result.rank == 3
    assert np.array_equal(result.outliers > 1, is_outlier)
    assert np.sqrt(np.mean((result.matrix - truth) ** 2)) < 0.05
    with pytest.warns(UserWarning, match="pass max_error"):
        robust_pca((M + 8 * is_outlier)[:40], tol=1e-4)


def test_admm_takes_over_from_a_stall(monkeypatch):
    M = noisy((45, 30), 2, 0.6, 0.2)[0]
    expected = complete_matrix(M, 0.5)
    monkeypatch.setattr(schedule, "_PATIENCE", -1)
    result = complete_matrix(M, 0.5)
    assert (expected.method, result.method) == ("factored", "admm")
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)


@pytest.mark.parametrize("floor", [0.0, 0.3])
@pytest.mark.parametrize("guess", [0.0, 0.7, 1e3])
@pytest.mark.parametrize("radius", [0.01, 5.0, 14.0])
def test_the_level_of_clipping_solves_its_equation(rng, floor, guess, radius):
    e = rng.standard_normal(50) ** 3 + 2j
    level = clip_level(e, radius, floor, guess)
    assert np.linalg.norm(clip_moduli(e, level)) * (1 - floor / level) == pytest.approx(radius)
