"""The forms in which a table may come, and the limits."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from nucnorm_kkt import ConvergenceWarning, complete_matrix, robust_pca

M = np.array([[1, 0, np.nan, 2], [2, np.nan, 1, 4], [np.nan, 0, 2, 7.0]])
KNOWN = ~np.isnan(M)


def stored(table):
    known = ~np.isnan(table)
    return sparse.coo_array((table[known], np.nonzero(known)), shape=table.shape)


@pytest.mark.parametrize("method", ["auto", "factored"])
def test_every_form_gives_the_same_matrix(method):
    expected, masked = complete_matrix(M, 3.0).matrix, np.ma.array(np.nan_to_num(M), mask=~KNOWN)
    entries = stored(M)
    backward = sparse.coo_matrix((entries.data[::-1], (entries.row[::-1], entries.col[::-1])))
    forms = [masked, list(masked), pd.DataFrame(M).astype("Int64"), backward, entries.tocsc()]
    for form in [*forms, entries.tocsr()]:
        result = complete_matrix(form, 3.0, method=method)
        assert np.allclose(result.matrix, expected, atol=1e-3)
        assert sparse.issparse(result.Z) == sparse.issparse(form)
    assert np.array_equal(backward.data, entries.data[::-1])


def test_stored_zeros_of_a_diagonal_matrix_are_known():
    diagonals = sparse.dia_array(([[1, 0, 2], [3, 0, 4]], [0, 1]), shape=(3, 3))
    with pytest.warns(UserWarning, match="padding"):
        assert len(complete_matrix(diagonals, 1.0).y) == 5


def test_the_padding_of_blocks_is_not_data():
    with pytest.warns(UserWarning, match="padding"):
        padded = complete_matrix(stored(M + 1).tobsr((3, 2)), 1.0)
    assert np.allclose(padded.matrix, complete_matrix(M + 1, 1.0).matrix)


@pytest.mark.parametrize(
    "dtype", ["category", "Int64", "UInt8", "Float32", "boolean", "object", "Sparse[float]"]
)
def test_every_dtype_has_its_missing_value(dtype):
    column = pd.Series([1, None, 0, 1], dtype="float" if "Sparse" in dtype else "Int64")
    frame = pd.DataFrame({"a": column.astype(dtype), "b": [2, 3, 1, 2]})
    expected = complete_matrix([[1, 2], [np.nan, 3], [0, 1], [1, 2]], 2.0).matrix
    for form in (frame, frame.astype(object).to_numpy()):
        assert np.allclose(complete_matrix(form, 2.0).matrix, expected)


@pytest.mark.parametrize("function", [complete_matrix, robust_pca])
@pytest.mark.parametrize(
    "column",
    [list("xyz"), pd.Categorical(list("xyz")), pd.date_range("2020", periods=3), [1, np.inf, 2]],
)
def test_a_column_that_is_no_number_is_named(function, column):
    with pytest.raises(ValueError, match="column 'odd' of M"):
        function(pd.DataFrame(M).assign(odd=column))


def test_a_long_table_is_looked_up_by_its_labels():
    frame = pd.DataFrame(M, index=list("xyz"), columns=pd.date_range("2020", periods=4))
    long = frame.reindex(list("wxyz")).unstack().swaplevel().sort_index()[4:][::-1]
    result, expected = complete_matrix(long, 2.0), complete_matrix(frame, 2.0).matrix
    assert result.at("y", "2020-01-02") == pytest.approx(expected.iloc[1, 1])
    assert np.allclose(result.at([["z"], ["x"]], frame.columns), expected.iloc[[2, 0]])
    assert np.allclose(result.matrix.loc[frame.index, frame.columns], expected)
    with pytest.raises(KeyError, match="'w'"):
        result.at(["x", "w"], "2020-01-02")
    with pytest.raises(ValueError, match=r"duplicate.*\(z, 2020-01-04"):
        complete_matrix(pd.concat([long, long[:1]]))
    with pytest.raises(ValueError, match="missing label"):
        complete_matrix(pd.Series([1, 2], [["a", None], [1, 2]]))
    outliers, wide = (robust_pca(form, 0.1).outliers for form in (long, frame))
    assert np.allclose(outliers.unstack().fillna(0), wide, atol=1e-6)


def test_labelled_bounds_must_name_every_line():
    frame = pd.DataFrame(M, index=list("xyz"), columns=list("abcd"))
    upper = pd.DataFrame(np.arange(12).reshape(3, 4) / 4, frame.index, frame.columns)
    expected = complete_matrix(M, 2.0, bounds=([0, None, 0, 0], upper.to_numpy())).matrix
    lower = pd.Series({"d": 0, "c": 0, "b": None, "a": 0, "other": 9})
    result = complete_matrix(frame, 2.0, bounds=(lower, upper.iloc[::-1, ::-1]))
    assert np.allclose(result.matrix, expected)
    with pytest.raises(ValueError, match=r"bounds\[0\] lacks the label 'd'"):
        complete_matrix(frame, 2.0, bounds=(lower[1:], None))


@pytest.mark.parametrize("is_long", [False, True])
def test_a_large_sparse_matrix_is_never_formed(rng, is_long):
    (p, q), count = (6000, 3000), 150_000
    rows, columns = np.divmod(rng.choice(p * q, count, replace=False), q)
    left, right = rng.uniform(1, 2, p), rng.uniform(1, 2, q)
    table = sparse.coo_array((left[rows] * right[columns], (rows, columns)), shape=(p, q))
    table = pd.Series(table.data, [rows, columns]) if is_long else table
    tracemalloc.start()
    result = complete_matrix(table, 0.5, tol=1e-3)
    predicted = pickle.loads(pickle.dumps(result)).predict(np.arange(50)[:, None], [0, -1])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * p * q / 3 and "rank 1" in repr(result)
    assert np.allclose(predicted, np.outer(left[:50], right[[0, -1]]), rtol=0.1)


def test_a_sparse_matrix_without_noise_is_recovered(rng):
    truth = rng.standard_normal((80, 2)) @ rng.standard_normal((2, 100))
    result = complete_matrix(stored(np.where(rng.random(truth.shape) < 0.35, truth, np.nan)))
    assert (result.method, result.rank) == ("factored", 2)
    assert np.allclose(result.matrix, truth, atol=1e-4)


@pytest.mark.parametrize("method", ["cvxopt", "admm", "factored"])
def test_empty_lines_are_filled_and_named(method):
    padded = np.pad(M, [(0, 1), (1, 0)], constant_values=np.nan)
    for effects in (False, True):
        with pytest.warns(UserWarning) as said:
            result = complete_matrix(padded, 3.0, effects=effects, method=method)
        assert [str(w.message).split(" of M")[0] for w in said] == ["row 3", "column 0"]
        inner = complete_matrix(M, 3.0, effects=effects).matrix
        expected = np.pad(inner, [(0, 1), (1, 0)], "mean" if effects else "constant")
        assert np.allclose(result.matrix, expected, atol=2e-3)


def test_labels_come_back():
    frame = pd.DataFrame(M, index=list("xyz"), columns=list("abcd"))
    split = robust_pca(frame, max_error=0.1)
    for table in (complete_matrix(frame, 2.0).matrix, split.matrix, split.outliers):
        assert table.index.equals(frame.index) and table.columns.equals(frame.columns)
    assert split.predict(2, 0) == split.matrix.loc["z", "a"]
    with pytest.warns(UserWarning, match="column 'e' of M"):
        complete_matrix(frame.assign(e=np.nan), 2.0)


@pytest.mark.filterwarnings("ignore:the exact fit")
def test_the_exact_fit_of_a_frame_stays_an_array():
    result = complete_matrix(pd.DataFrame(M, columns=list("abcd")))
    assert result.matrix[1, 3] == result.to_frame().loc[1, "d"] == 4


@pytest.mark.parametrize("method", ["admm", "factored"])
def test_warm_starts_callbacks_and_progress(rng, method, capsys):
    table = np.where(rng.random((20, 30)) < 0.6, rng.standard_normal((20, 30)), np.nan)
    cold, seen = complete_matrix(table, 0.3, method=method), []
    assert capsys.readouterr() == ("", "")
    warm = complete_matrix(table, 0.3, method=method, warm_start=cold, callback=seen.append)
    assert warm.iterations < cold.iterations / 2
    assert seen[-1].objective == pytest.approx(cold.objective, rel=1e-5)
    guessed = complete_matrix(table, 0.3, method=method, warm_start=cold.matrix, progress=True)
    assert guessed.objective == pytest.approx(cold.objective, rel=1e-6)
    assert "it/s" in capsys.readouterr().err
    with pytest.warns(ConvergenceWarning, match="callback"):
        complete_matrix(table, 0.3, method=method, callback=lambda now: True)


def test_limits_act_before_any_factorization(monkeypatch, rng):
    table = np.where(rng.random((900, 900)) < 0.02, 1.0, np.nan)
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        assert complete_matrix(table, time_limit=0).method == "factored"
    for name in ("svd", "eigh", "eigvalsh", "qr"):
        monkeypatch.delattr(np.linalg, name)
    for call, method in ((complete_matrix, "auto"), (robust_pca, "admm")):
        with pytest.raises(MemoryError, match="'factored' never forms"):
            call(table, method=method, memory_limit=5e7)
    with pytest.raises(MemoryError, match="method='factored' needs"):
        complete_matrix(table, "cv", memory_limit=1e6)
    with pytest.raises(MemoryError, match="leave out the bounds"):
        complete_matrix(sparse.identity(10**5), 1.0, bounds=(0, 1))


@pytest.mark.filterwarnings("ignore:M has no missing entry")
def test_a_rank_that_outgrows_the_memory_ends_the_solve(rng):
    with pytest.warns(ConvergenceWarning, match="larger memory_limit"):
        result = complete_matrix(rng.standard_normal((100, 100)), 10.0, memory_limit=2.6e6)
    assert result.status == "inaccurate"


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"M": sparse.coo_array(([1, 2], ([0, 0], [1, 1])))}, ValueError, r"duplicate.*\(0, 1\)"),
        ({"M": sparse.csr_array(([1, 2], [1, 1], [0, 2]))}, ValueError, "duplicate"),
        ({"M": sparse.csr_array((2, 2))}, ValueError, "no known entry"),
        ({"M": [[1.0]], "gamma": "cv"}, ValueError, "at least two"),
        ({"M": 1j * M, "bounds": (0, 1)}, ValueError, "bounds have no meaning"),
        ({"M": 1e-200 * M}, ValueError, "too small to be squared"),
        ({"gamma": 1, "max_error": 1}, ValueError, "not both"),
        ({"gamma": "auto"}, ValueError, "unknown gamma"),
        ({"gamma": [1, 0]}, ValueError, "gamma.*positive"),
        ({"max_error": -1}, ValueError, "max_error must be nonnegative"),
        ({"bounds": (5, 1)}, ValueError, "bounds leave"),
        ({"bounds": 5}, ValueError, "bounds must be a pair"),
        ({"bounds": ([0, 0], 9)}, ValueError, "bounds.*broadcast"),
        ({"bounds": (0, 5)}, ValueError, r"M\[2, 3\] = 7 is outside"),
        ({"bounds": (0, 9), "method": "factored"}, ValueError, "takes no bounds"),
        ({"standardize": "yes"}, TypeError, "standardize"),
        ({"refit": 3}, TypeError, "refit"),
        ({"M": pd.Series([1, 2])}, ValueError, "two index levels"),
        ({"effects": "rows"}, TypeError, "effects"),
        ({"warm_start": M[:2, :1]}, ValueError, "warm_start has shape"),
        ({"callback": 1}, TypeError, "callback"),
        ({"seed": 0.5}, TypeError, "seed"),
    ],
)
def test_bad_input(keywords, error, message):
    with pytest.raises(error, match=message):
        complete_matrix(**{"M": M, **keywords})


def test_bad_positions():
    result = complete_matrix(M, 1.0)
    for error, positions in [
        (IndexError, (3, 0)),
        (TypeError, (0.5, 0)),
        (ValueError, ([0, 1], [0] * 3)),
    ]:
        with pytest.raises(error, match="rows"):
            result.predict(*positions)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["1,5", "2", "3"], "column 'x' of M is not numeric: row 0 .* decimal commas"),
        (pd.date_range("2020", periods=3), "column 'x' of M holds times"),
        (pd.Series([1, np.ones(2), 3]), "column 'x' of M is not numeric: row 1"),
    ],
)
def test_a_column_that_holds_no_numbers_is_named_with_the_cause(column, message):
    with pytest.raises(ValueError, match=message):
        complete_matrix(pd.DataFrame(M).assign(x=column))
