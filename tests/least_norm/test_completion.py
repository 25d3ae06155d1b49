import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from nucnorm_kkt import complete_matrix, robust_pca

METHODS = ["cvxopt", "admm"]


def low_rank(rng, p, q, rank):
    return rng.standard_normal((p, rank)) @ rng.standard_normal((rank, q))


def relative_error(X, truth):
    return np.linalg.norm(X - truth) / np.linalg.norm(truth)


def test_exact_completion_of_200_by_200(rng):
    truth, known = low_rank(rng, 200, 200, 5), rng.random((200, 200)) < 0.3
    result = complete_matrix(np.where(known, truth, np.nan))
    assert (result.status, result.method, result.rank) == ("optimal", "admm", 5)
    assert relative_error(result.matrix, truth) < 1e-5
    assert np.array_equal(result.matrix[known], truth[known])


@pytest.mark.parametrize("method", METHODS)
def test_noisy_completion_agrees_with_clarabel(rng, method):
    M, known = rng.standard_normal((9, 7)), rng.random((9, 7)) < 0.6
    X = cp.Variable(M.shape)
    expected = cp.Problem(cp.Minimize(cp.normNuc(X)), [X[known] == M[known]]).solve("CLARABEL")
    with pytest.warns(UserWarning, match="noisy, or too few"):
        result = complete_matrix(np.ma.array(M, mask=~known), method=method)
    assert result.objective == pytest.approx(expected, rel=1e-6)
    assert np.allclose(result.Z[known], result.y)
    assert not result.Z[~known].any()


@pytest.mark.filterwarnings("ignore:the exact fit")
def test_the_plugin_finishes_what_admm_cannot_do_in_a_brief_try(rng):
    M = np.where(rng.random((18, 18)) < 0.85, low_rank(rng, 18, 18, 1), np.nan)
    easy, hard = complete_matrix(M), complete_matrix(M + 1e-4 * rng.standard_normal(M.shape))
    assert (easy.method, hard.method) == ("admm", "cvxopt")
    assert max(easy.relative_gap, hard.relative_gap) <= 1e-7


def test_a_full_matrix_is_its_own_completion(rng):
    M = rng.standard_normal((4, 3))
    for method in METHODS:
        with pytest.warns(UserWarning) as said:
            assert np.array_equal(complete_matrix(M, method=method).matrix, M)
        assert "no missing entry" in str(said[0].message)


def test_outliers_and_a_missing_entry_as_in_the_chapter(rng):
    truth = rng.random((50, 5)) @ rng.random((5, 100))
    M = truth.copy()
    M.flat[rng.permutation(5000)[:750]] += 0.4
    assert np.linalg.norm(M - truth) == pytest.approx(10.95, abs=0.01)
    M[0, 0] = np.nan
    result = robust_pca(M, gamma=0.1)
    assert (result.status, result.method) == ("optimal", "admm")
    assert np.linalg.norm(result.matrix - truth) < 0.5891  # the chapter's, on its own sample
    assert abs(result.matrix[0, 0] - truth[0, 0]) < 1e-6
    assert result.outliers[0, 0] == 0


@pytest.mark.parametrize(
    ("method", "order", "size"),
    [("auto", 60, 1.0), ("auto", 60, 1e4), ("factored", 70, 1.0), ("cvxopt", 22, 1.0)],
)
def test_sparse_outliers_are_removed_exactly(rng, method, order, size):
    truth = (
        low_rank(rng, order, order, 2) if order > 30 else np.outer(*rng.uniform(1, 2, (2, order)))
    )
    outliers = size * rng.choice([-9, 0, 9], truth.shape, p=[0.02, 0.96, 0.02])
    result = robust_pca(truth + outliers, method=method)
    assert result.rank == np.linalg.matrix_rank(truth)
    assert relative_error(result.matrix, truth) < 1e-4
    assert np.allclose(result.outliers, outliers, atol=1e-3)
    assert np.array_equal(result.outliers != 0, outliers != 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:the exact split")
@pytest.mark.parametrize("gamma", [1e-6, 0.35, 1e6])
def test_robust_pca_agrees_with_clarabel(rng, method, gamma):
    M, known = low_rank(rng, 7, 9, 1) + rng.standard_normal((7, 9)) ** 3, rng.random((7, 9)) < 0.9
    result = robust_pca(np.where(known, M, np.nan), gamma=gamma, method=method)
    X = cp.Variable(M.shape)
    # Past one, gamma only enforces the equations; Clarabel is more accurate without the excess.
    cost = cp.normNuc(X) / min(gamma, 1) + cp.norm1(X[known] - M[known])
    expected = (
        np.abs(M[known]).sum() if gamma < 0.01 else cp.Problem(cp.Minimize(cost)).solve("CLARABEL")
    )
    assert result.objective == pytest.approx(min(gamma, 1) * expected, rel=1e-6)
    value = np.linalg.norm(result.matrix, "nuc") + gamma * np.abs(result.outliers).sum()
    assert value == pytest.approx(result.objective, rel=1e-9)


@pytest.mark.parametrize("function", [complete_matrix, robust_pca])
@pytest.mark.parametrize(
    ("M", "message"),
    [
        ([[np.nan, np.nan]], "M has no known entry"),
        ([[1, np.inf], [1, 1]], "infinite"),
        ([1, 2], "2-dimensional"),
        (np.zeros((0, 3)), "at least one row"),
    ],
)
def test_bad_input(function, M, message):
    with pytest.raises(ValueError, match=message):
        function(M)


def test_robust_pca_refuses_what_is_ambiguous_or_senseless():
    with pytest.raises(ValueError, match="zero or missing"):
        robust_pca(sparse.identity(3))
    with pytest.raises(ValueError, match="gamma must be positive"):
        robust_pca(np.eye(3), gamma=0)
