import numpy as np
import pandas as pd
import pytest

from nucnorm_kkt import complete_matrix

pytest.importorskip("sklearn", "1.6")
from sklearn.linear_model import Ridge  # noqa: E402
from sklearn.pipeline import make_pipeline  # noqa: E402
from sklearn.utils.estimator_checks import check_estimator  # noqa: E402

from nucnorm_kkt.sklearn import LowRankImputer  # noqa: E402


@pytest.fixture
def tables(rng):
    truth = rng.standard_normal((160, 2)) @ rng.standard_normal((2, 12)) + np.arange(12)
    noisy = truth + 0.05 * rng.standard_normal(truth.shape)
    return np.where(rng.random(truth.shape) < 0.3, np.nan, noisy), truth


def test_the_estimator_checks():
    checks = check_estimator(LowRankImputer(tol=1e-3), on_skip=None, on_fail=None)
    assert len(checks) > 30
    assert [check["check_name"] for check in checks if check["status"] == "failed"] == []


@pytest.mark.parametrize("effects", [False, True])
def test_the_training_rows_get_the_convex_solution(tables, effects):
    X = tables[0]
    mean, scale = np.nanmean(X, axis=0), np.nanstd(X, axis=0)
    solution = mean + scale * complete_matrix((X - mean) / scale, 0.7, effects=effects).matrix
    filled = LowRankImputer(0.7, effects=effects).fit_transform(X)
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
    assert np.allclose(filled.iloc[3], frame.mean().fillna(0).clip(upper=8))
    assert np.allclose(filled["same"], 0.1)


def test_masks_are_kept(tables):
    masked = np.ma.array(np.nan_to_num(tables[0]), mask=np.isnan(tables[0]))
    imputer = LowRankImputer(1.0)
    assert np.array_equal(imputer.fit_transform(masked), imputer.fit_transform(tables[0]))
