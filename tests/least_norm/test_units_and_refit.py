"""standardize, refit, what the answer does not depend on, and when it comes with a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from nucnorm_kkt import complete_matrix, robust_pca


def noisy(rng, shape, rank, noise, fraction):
    truth = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    M = truth + noise * rng.standard_normal(shape)
    return np.where(rng.random(shape) < fraction, M, np.nan), truth


@pytest.mark.parametrize(
    "keywords",
    [
        {"gamma": "cv"},
        {"gamma": 0.5, "effects": True, "refit": True},
        {"gamma": "cv", "standardize": True, "refit": True},
        {"gamma": 0.5, "standardize": True, "bounds": True},
        {"max_error": 3.0, "standardize": True, "effects": True},
    ],
    ids=" ".join,
)
def test_order_units_and_form_do_not_matter(rng, keywords):
    # Whole numbers, since ties are what makes an order of the entries hard to find.
    frame = pd.DataFrame(
        noisy(rng, (45, 12), 2, 0.3, 0.75)[0].round(), columns=list("abcdefghijkl")
    )
    units, offsets = pd.Series(1.0, frame.columns), 0
    if "standardize" in keywords:
        signs = 1 if {"bounds", "effects"} & set(keywords) else rng.choice([-1, 1], 12)
        units *= signs * 10 ** rng.uniform(-6, 6, 12)
        offsets = 100 * units * rng.standard_normal(12)

    def solve(M, upper):
        bounds = {"bounds": (None, upper)} if "bounds" in keywords else {}
        return complete_matrix(M, tol=1e-7, **keywords | bounds)

    expected = solve(frame, upper := frame.quantile(0.9)).matrix
    rows, columns = rng.permutation(45), rng.permutation(12)
    wide, upper = (frame * units + offsets).iloc[rows, columns], upper * units + offsets
    long, known = wide.unstack().swaplevel().sample(frac=1, random_state=0), wide.notna().to_numpy()
    stored = sparse.coo_array((wide.to_numpy()[known], np.nonzero(known)))
    for found in (
        solve(wide, upper[::-1]).matrix,
        solve(long, upper[::-1]).matrix,
        pd.DataFrame(solve(stored, upper.to_numpy()[columns]).matrix, wide.index, wide.columns),
    ):
        assert_allclose(((found - offsets) / units).reindex_like(expected), expected, atol=2e-3)


def test_offsets_and_scales_are_those_of_all_rows(rng):
    size = rng.standard_normal((200, 1))
    truth = (5 + size + 0.1 * rng.standard_normal((200, 8))) * np.logspace(-2, 3, 8)
    M = truth.copy()
    M[size[:, 0] > 0, :2] = np.nan  # what is known has a lower mean, and 60% of the deviation
    result = complete_matrix(M, "cv", standardize=True)
    assert_allclose(result.column_scales, truth.std(axis=0), rtol=0.08)
    assert np.abs((result.column_effects - truth.mean(axis=0)) / truth.std(axis=0)).max() < 0.08
    U, s, Vt = result.factors
    assert_allclose((U * s) @ Vt * result.column_scales + result.column_effects, result.matrix)


@pytest.mark.parametrize("method", ["admm", "factored"])
@pytest.mark.parametrize("unit", [1, 1j])
def test_standardize_solves_the_standardized_problem(rng, method, unit):
    M = unit * (3 + noisy(rng, (20, 6), 1, 0.2, 0.8)[0]) * np.logspace(-3, 3, 6)
    first, result = complete_matrix(M, [0.5, 1.0], standardize=True, method=method)
    plain = complete_matrix((M - result.column_effects) / result.column_scales, 1.0)
    assert result.objective == pytest.approx(plain.objective, rel=1e-5)
    assert_allclose(result.predict(3, np.arange(6)), result.matrix[3])
    warm = complete_matrix(M, 0.5, standardize=True, method=method, warm_start=first)
    assert warm.iterations < first.iterations / 2


@pytest.mark.parametrize(("shape", "rank", "effects"), [((70, 50), 3, False), ((50, 90), 2, True)])
def test_a_refit_finds_the_rank_and_loses_the_shrinkage(rng, shape, rank, effects):
    M, truth = noisy(rng, shape, rank, 0.5, 0.35)
    M, truth = M + 7 * effects, truth + 7 * effects
    result = complete_matrix(M, effects=effects, refit=True, tol=1e-4)
    convex = complete_matrix(M, result.gamma, effects=effects, tol=1e-4)
    assert (result.refitted, result.rank, result.status) == (True, rank, "optimal")
    assert result.objective == pytest.approx(convex.objective, rel=2e-4)
    assert np.linalg.norm(result.matrix - truth) < 0.75 * np.linalg.norm(convex.matrix - truth)


@pytest.mark.filterwarnings("ignore:M has no missing")
def test_the_refit_of_a_full_table_is_near_its_truncated_svd(rng):
    M = (1 + 1j) * noisy(rng, (30, 20), 2, 0.05, 1.0)[0]
    U, s, Vt = np.linalg.svd(M)
    assert_allclose(
        complete_matrix(M, 0.5, refit=True).matrix, U[:, :2] * s[:2] @ Vt[:2], atol=0.02
    )


def test_the_convex_answer_stays_where_it_predicts_as_well(rng):
    truth = rng.standard_normal((40, 30)) / np.arange(1, 31) ** 0.5 @ rng.standard_normal((30, 30))
    M = np.where(rng.random(truth.shape) < 0.4, truth, np.nan)
    result, convex = (complete_matrix(M, 0.2, refit=refit, tol=1e-5) for refit in (True, False))
    assert not result.refitted and np.array_equal(result.matrix, convex.matrix)


def test_a_refit_keeps_the_bounds(rng):
    M = np.clip(noisy(rng, (30, 20), 1, 0.1, 0.6)[0], -2, 2)
    result = complete_matrix(M, 0.3, bounds=(-2, 2), refit=True, tol=1e-4)
    assert result.refitted and np.abs(result.matrix).max() == 2


def test_a_table_that_misleads_is_warned_of(rng):
    M = noisy(rng, (40, 12), 2, 0.1, 0.8)[0]
    apart = M.copy()
    apart[:25, 9:] = apart[25:, :9] = np.nan
    for table, gamma, message in [
        (apart, 1.0, "2 groups.*columns 9, 10, 11"),
        (M * np.logspace(0, 3, 12), 0.01, "standardize=True"),
        (noisy(rng, (40, 12), 0, 1.0, 0.8)[0], "cv", "no better than by the means"),
        (np.nan_to_num(M), 1.0, "no missing entry"),
    ]:
        with pytest.warns(UserWarning, match=message):
            complete_matrix(table, gamma, tol=1e-3)
    with pytest.warns(UserWarning, match="2 groups"):
        robust_pca(apart, 1.0, tol=1e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        complete_matrix(M, "cv", tol=1e-3)
