import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from nucnorm_kkt import ConvergenceWarning, complete_matrix

pytest.importorskip("sklearn", "1.6")
from sklearn import exceptions  # noqa: E402
from sklearn.impute import SimpleImputer  # noqa: E402
from sklearn.linear_model import Ridge  # noqa: E402
from sklearn.pipeline import make_pipeline  # noqa: E402
from sklearn.utils.estimator_checks import check_estimator  # noqa: E402

from nucnorm_kkt.sklearn import LowRankImputer  # noqa: E402


@pytest.fixture
def tables(rng):
    truth = rng.standard_normal((160, 2)) @ rng.standard_normal((2, 12)) + np.arange(12)
    noisy = truth + 0.05 * rng.standard_normal(truth.shape)
    return np.where(rng.random(truth.shape) < 0.3, np.nan, noisy), truth


@pytest.mark.filterwarnings("ignore:the held-out")
def test_the_estimator_checks():
    checks = check_estimator(LowRankImputer(tol=1e-3), on_skip=None, on_fail=None)
    assert len(checks) > 30
    assert [check["check_name"] for check in checks if check["status"] == "failed"] == []


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("effects", [False, True])
def test_the_training_rows_get_the_solution_of_complete_matrix(tables, effects, refit):
    X = np.column_stack([tables[0], np.where(np.isnan(tables[0][:, 0]), np.nan, 1e-6)])
    result = complete_matrix(X, 0.7, effects=effects, standardize=True, refit=refit)
    solution, imputer = result.matrix, LowRankImputer(0.7, effects=effects, refit=refit)
    filled = imputer.fit_transform(X)
    assert result.refitted == refit and np.allclose(filled[:, -1], 1e-6, rtol=1e-12, atol=0)
    assert np.allclose(filled, np.where(np.isnan(X), solution, X), atol=1e-5)
    assert np.array_equal(filled[~np.isnan(X)], X[~np.isnan(X)])


def test_new_rows_in_a_pipeline(tables):
    X, truth = tables
    model = make_pipeline(LowRankImputer(), Ridge()).fit(X[:120], truth[:120, 0])
    assert model.score(X[120:], truth[120:, 0]) > 0.95
    assert np.sqrt(np.mean((model[0].transform(X[120:]) - truth[120:]) ** 2)) < 0.15


def test_frames_empty_lines_and_bounds(tables):
    frame = pd.DataFrame(tables[0], columns=list("abcdefghijkl")).assign(empty=np.nan, same=0.1)
    frame.iloc[3] = np.nan
    imputer = LowRankImputer(1.0, bounds=(None, 8)).set_output(transform="pandas")
    with pytest.warns(UserWarning, match="'empty'"):
        filled = imputer.fit_transform(frame)
    assert filled.columns.equals(frame.columns) and not filled["empty"].any()
    assert np.allclose(filled.iloc[3], np.minimum(imputer.mean_, 8))
    assert np.allclose(imputer.mean_[:12], np.delete(tables[1], 3, 0).mean(axis=0), atol=0.02)
    assert np.allclose(filled["same"], 0.1)


def test_masks_are_kept(tables):
    masked = np.ma.array(np.nan_to_num(tables[0]), mask=np.isnan(tables[0]))
    imputer = LowRankImputer(1.0)
    assert np.array_equal(imputer.fit_transform(masked), imputer.fit_transform(tables[0]))


@pytest.mark.parametrize("marker", [-999.9, 0, None, pd.NA, "?"])
def test_markers_and_indicators_are_those_of_scikit_learn(tables, marker):
    frame = pd.DataFrame(tables[0][:40, :4], columns=list("abcd")).assign(b=tables[1][:40, 1])
    simple = SimpleImputer(add_indicator=True).fit(frame)
    expected = np.hstack([LowRankImputer(1.0).fit_transform(frame), simple.transform(frame)[:, 4:]])
    marked = frame.astype(object).where(frame.notna(), marker)
    imputer = LowRankImputer(1.0, missing_values=marker, add_indicator=True)
    assert np.allclose(imputer.fit_transform(marked.to_numpy()), expected)
    filled = imputer.set_output(transform="pandas").fit_transform(marked)
    assert np.allclose(filled, expected) and list(filled) == list(simple.get_feature_names_out())


def test_single_precision_keeps_its_marker(tables):
    X = np.nan_to_num(tables[0], nan=-999.9).astype(np.float32)
    for form in (X, pd.DataFrame(X)):
        filled = LowRankImputer(1.0, missing_values=-999.9).fit_transform(form)
        assert filled.dtype == np.float32 and filled.min() > -20


def test_labels_are_matched(tables):
    frame = pd.DataFrame(tables[0], columns=range(20, 32))
    upper = frame.median()
    imputer = LowRankImputer(1.0, bounds=(None, upper[::-1])).fit(frame)
    free = LowRankImputer(1.0).fit_transform(frame)
    expected = np.where(frame.isna(), np.minimum(free, upper.to_numpy()), frame)
    assert np.allclose(imputer.transform(frame), expected)
    with pytest.raises(ValueError, match="same order"):
        imputer.transform(frame.iloc[:, ::-1])
    with pytest.raises(ValueError, match="column 'town' of X"):
        imputer.fit(frame.assign(town="Ulm"))


def test_sparse_ratings_are_sent_to_complete_matrix():
    with pytest.raises(TypeError, match="complete_matrix.*NaN, not zero"):
        LowRankImputer().fit(sparse.identity(4, format="csr"))


@pytest.mark.parametrize("category", [ConvergenceWarning, exceptions.ConvergenceWarning])
def test_either_filter_catches_the_warning(tables, category):
    with pytest.warns(category, match="max_iter"):
        LowRankImputer(1.0, max_iter=1).fit(tables[0])


def test_a_table_without_noise_converges(rng):
    truth = 3 + rng.standard_normal((40, 2)) @ rng.standard_normal((2, 12))
    filled = LowRankImputer().fit_transform(np.where(rng.random(truth.shape) < 0.8, truth, np.nan))
    assert np.median(np.abs(filled - truth)[filled != truth]) < 0.01


def test_sensors_of_different_levels_with_whole_days_lost(rng):
    day = 1 + 0.5 * np.sin(np.linspace(0, np.pi, 6))
    truth = np.outer(np.geomspace(10, 1000, 20), np.kron(rng.uniform(0.7, 1.3, 20), day))
    truth *= 1 + 0.05 * rng.standard_normal(truth.shape)
    hidden = np.repeat(rng.random((20, 20)) < 0.3, 6, axis=1)
    M = np.where(hidden, np.nan, truth)
    fills = LowRankImputer(tol=1e-3).fit_transform(M), complete_matrix(M, "cv", tol=1e-3).matrix
    imputed, plain = (np.linalg.norm((X - truth)[hidden]) for X in fills)
    assert imputed < 1.1 * plain
