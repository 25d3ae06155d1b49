import pickle

import cvxpy as cp
import numpy as np
import pytest

from nucnorm_kkt import (
    ConvergenceWarning,
    DenseOperator,
    hankel_structure,
    robust_pca,
    slra,
    slra_bounded,
    slra_regularized,
    toeplitz_structure,
)
from nucnorm_kkt._newton import factors

NORMS = [1, 2, np.inf]


def noisy_response(rng, samples=11):
    t = np.arange(samples)
    return 0.8**t * np.cos(0.7 * t) + 0.5 * (-0.6) ** t + 0.03 * rng.standard_normal(samples)


def hard_case(rng):
    """A constant part, a missing and a fixed value, weights and active inequalities."""
    index = toeplitz_structure(5, 7)
    index[0, 3] = 0
    p, weights = noisy_response(rng), rng.uniform(0.5, 2, 11)
    p[4], weights[7] = np.nan, np.inf
    G = np.vstack([np.eye(11)[0], -np.eye(11)[9], rng.standard_normal(11)])
    keywords = {"weights": weights, "constant": 0.1 * rng.standard_normal((5, 7))}
    return index, p, keywords | {"G": G, "h": np.array([p[0] - 0.2, -0.3, 1.0])}


def in_cvxpy(index, p, norm, weights=1.0, constant=0.0, G=None, h=None):
    x, weights = cp.Variable(len(p)), np.broadcast_to(weights, p.shape)
    known, fixed = np.isfinite(p * weights), np.isinf(weights)
    w = np.sqrt(weights) if norm == 2 else weights
    misfit = cp.norm(cp.multiply(w[known], x[known] - p[known]), norm)
    matrix = cp.reshape(cp.hstack([0, x])[index.ravel()], index.shape, order="C") + constant
    constraints = [] if G is None else [G @ x <= h, x[fixed] == p[fixed]]
    return cp.normNuc(matrix), misfit, constraints


def minimum(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")


@pytest.mark.parametrize(("norm", "gamma"), [(1, 0.7), (2, 2.0), (np.inf, 5.0)])
@pytest.mark.parametrize("is_hard", [False, True])
def test_regularized_agrees_with_clarabel(rng, norm, gamma, is_hard):
    plain = hankel_structure(6, 6), noisy_response(rng), {}
    index, p, keywords = hard_case(rng) if is_hard else plain
    nuclear_norm, misfit, constraints = in_cvxpy(index, p, norm, **keywords)
    expected = minimum(nuclear_norm + gamma * misfit, constraints)
    result = slra_regularized(index, p, gamma, norm=norm, **keywords)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=1e-6)
    assert result.misfit == pytest.approx(misfit.value, rel=1e-3)
    assert result.misfit > 0.01


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("is_hard", [False, True])
def test_bounded_agrees_with_clarabel(rng, norm, is_hard):
    plain = hankel_structure(6, 6), noisy_response(rng), {}
    index, p, keywords = hard_case(rng) if is_hard else plain
    bound = 3.0 if is_hard else 1.5
    nuclear_norm, misfit, constraints = in_cvxpy(index, p, norm, **keywords)
    expected = minimum(misfit, [*constraints, nuclear_norm <= bound])
    result = slra_bounded(index, p, bound, norm=norm, **keywords)
    assert result.status == "optimal"
    assert result.objective == result.misfit == pytest.approx(expected, rel=2e-6)
    assert result.nuclear_norm <= bound * (1 + 1e-12)


@pytest.mark.parametrize(("norm", "added"), [(1, 0), (2, 1), (np.inf, 1)])
def test_epigraph_variables_do_not_enlarge_the_schur_matrix(rng, monkeypatch, norm, added):
    orders, cholesky = set(), factors.cholesky

    def spy(H, **keywords):
        orders.add(len(H))
        return cholesky(H, **keywords)

    monkeypatch.setattr(factors, "cholesky", spy)
    slra_regularized(hankel_structure(6, 6), noisy_response(rng), 2, norm=norm)
    assert orders == {11 + added}


def test_a_weight_matrix_and_a_dense_operator(rng):
    A, p, L = rng.standard_normal((5, 3, 4)), rng.standard_normal(5), rng.standard_normal((4, 5))
    x = cp.Variable(5)
    matrix = sum(x[i] * A[i] for i in range(5))
    expected = minimum(cp.normNuc(matrix) + 2 * cp.norm(L @ (x - p)), [])
    result = slra_regularized(DenseOperator(A), p, 2, weights=L.T @ L)
    assert result.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["cvxopt", "reduced", "admm"])
def test_the_unstructured_1_norm_is_robust_pca(rng, method):
    M = np.outer(rng.random(5), rng.random(6)) + (rng.random((5, 6)) < 0.1)
    index = np.arange(1, 31).reshape(5, 6)
    result = slra_regularized(index, M.ravel(), 0.4, norm=1, method=method, tol=1e-7)
    assert result.objective == pytest.approx(robust_pca(M, gamma=0.4).objective, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize("norm", NORMS)
def test_scale_does_not_matter(rng, scale, norm):
    index, p = hankel_structure(6, 6), noisy_response(rng)
    plain = slra_regularized(index, p, 2, norm=norm)
    gamma = 2 / (scale**0.5 if norm == 2 else scale)
    scaled = slra_regularized(index, scale * p, gamma, norm=norm, weights=scale)
    assert scaled.objective == pytest.approx(scale * plain.objective, rel=1e-6)


def test_a_loose_bound_leaves_the_data_or_only_meets_the_inequalities(rng):
    index, p = hankel_structure(6, 6), noisy_response(rng)
    assert np.array_equal(slra_bounded(index, p, 100).parameters, p)
    pushed = slra_bounded(index, p, 100, G=np.eye(11)[:1], h=[p[0] - 0.5])
    assert pushed.misfit == pytest.approx(0.5, rel=1e-5)
    p[3] = np.nan
    assert slra_bounded(index, p, 100).misfit < 1e-6


@pytest.mark.parametrize("shortfall", [0, 1e-5, 0.3])
def test_bounded_without_structure_shrinks_the_singular_values(rng, shortfall):
    U, V = (np.linalg.qr(rng.standard_normal((k, 3)))[0] for k in (3, 5))
    M, cut = (U * [3, 2, 1]) @ V.T, 2 * shortfall
    result = slra_bounded(np.arange(1, 16).reshape(3, 5), M.ravel(), 6 - 3 * cut)
    assert result.misfit == pytest.approx(cut * 3**0.5, rel=1e-6, abs=1e-7)
    assert np.allclose(result.matrix, M - cut * U @ V.T, atol=1e-5)


def test_the_bound_and_its_gamma_name_the_same_point(rng):
    index, p = hankel_structure(4, 8), noisy_response(rng)
    bounded = slra_bounded(index, p, 1.4)
    assert np.allclose(
        slra_regularized(index, p, bounded.gamma).parameters, bounded.parameters, atol=2e-3
    )


def test_infeasible_problems_say_why():
    index, p = hankel_structure(2, 2), np.array([3.0, 1, 2])
    with pytest.warns(ConvergenceWarning, match="least nuclear norm is 3"):
        assert slra_bounded(index, p, 1, weights=[np.inf, 1, 1]).status == "infeasible"
    for function in (slra_bounded, slra_regularized):
        with pytest.warns(ConvergenceWarning, match="infeasible"):
            result = function(index, p, 1, G=[[1, 0, 0], [-1, 0, 0]], h=[0, -1])
        assert (result.status, result.objective) == ("infeasible", np.inf)


def test_nuclear_method_shrinks_an_unstructured_matrix_as_in_table_3_1(rng):
    U, V = (np.linalg.qr(rng.standard_normal((5, 5)))[0] for _ in range(2))
    sigma = np.array([5.2579, 2.5845, 1.6169, 1.0616, 0.0027])
    M = (U * sigma) @ V
    result = slra(np.arange(1, 26).reshape(5, 5), M.ravel(), 3, method="nuclear")
    assert result.status == "converged"
    assert np.allclose(result.matrix, (U * np.maximum(sigma - sigma[3], 0)) @ V, atol=5e-3)
    assert result.misfit == pytest.approx(2.1252, rel=3e-3)


@pytest.mark.parametrize("norm", NORMS)
def test_nuclear_method_finds_the_edge_of_the_rank(rng, norm):
    index, p = hankel_structure(6, 6), noisy_response(rng)
    result = pickle.loads(pickle.dumps(slra(index, 1e4 * p, 3, method="nuclear", norm=norm)))
    assert np.linalg.norm(result.kernel @ result.matrix) < 1e-6 * np.linalg.norm(result.matrix)
    assert slra_regularized(index, p, 1.02 * result.gamma, norm=norm).rank > 3


def test_the_local_method_improves_on_the_nuclear_one(rng):
    index, p = hankel_structure(6, 6), noisy_response(rng)
    polished = slra(index, p, 3, start="nuclear")
    assert polished.misfit == pytest.approx(slra(index, p, 3).misfit)
    assert polished.misfit < slra(index, p, 3, method="nuclear").misfit


def test_nuclear_method_keeps_data_of_low_rank():
    p = 0.8 ** np.arange(9)
    assert slra(hankel_structure(5, 5), p, 2, method="nuclear").misfit < 1e-6


def test_nuclear_method_reports_an_impossible_rank():
    weights = np.append(np.full(8, np.inf), 1)
    with pytest.warns(ConvergenceWarning, match="does not have the rank"):
        slra(
            np.arange(1, 10).reshape(3, 3), np.eye(3).ravel(), 1, weights=weights, method="nuclear"
        )


@pytest.mark.parametrize("function", [slra_regularized, slra_bounded])
@pytest.mark.parametrize(
    ("value", "keywords", "message"),
    [
        (0, {}, "must be positive"),
        (1, {"norm": 3}, "norm must be"),
        (1, {"norm": 1, "weights": np.ones((3, 3))}, "only with norm=2"),
        (1, {"G": np.eye(2), "h": [1, 1]}, "G must have 3 columns"),
        (1, {"G": np.eye(3)}, "together"),
        (1, {"method": "simplex"}, "unknown method"),
    ],
)
def test_bad_input(function, value, keywords, message):
    with pytest.raises(ValueError, match=message):
        function(hankel_structure(2, 2), [1, 2, 3], value, **keywords)
