"""The reader for signals: time indexes, named columns, and other libraries' missing values."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from nucnorm_kkt import IdentificationWarning, StateSpace
from nucnorm_kkt._models.signals import read_record, sampling_period

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")

N = 200
NAMES = {"input_names": ["steam", "feed"], "output_names": ["level"]}
MODEL = StateSpace(0.7, [[1, -2]], 1, [[0, 0.3]], K=0.2, dt=4, u0=[1, 2], y0=9, **NAMES)
CLOCKS = {
    "dates": lambda t: (
        pd.Timestamp("2023-03-26 01:55", tz="Europe/Paris") + pd.to_timedelta(t, "s")
    ),
    "durations": lambda t: pd.to_timedelta(t, "s"),
    "floats": lambda t: pd.Index(1e3 + t),
}


@pytest.fixture
def log(rng):
    u = rng.normal(size=(N, 2))
    columns = {"steam": u[:, 0], "feed": u[:, 1], "level": MODEL.simulate(u)[:, 0]}
    return pd.DataFrame(columns, index=CLOCKS["dates"](4.0 * np.arange(N)))


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(("jitter", "kept"), [(0, 1), (0, 0.3), (0.2, 1), (0.15, 0.6)])
def test_rows_find_their_samples(clock, jitter, kept, log, rng):
    log.index = CLOCKS[clock](4 * (np.arange(N) + rng.uniform(-jitter, jitter, N)))
    is_kept = (rng.random(N) < kept) & (np.arange(N) // 30 != 3)
    is_kept[[0, -1]] = True
    shuffled = log[is_kept].sample(frac=1, random_state=0)
    outputs = read_record(shuffled.feed, shuffled.level)[1]
    assert outputs.dt == 4
    assert_array_equal(outputs.stacked[:, 0], np.where(is_kept, log.level, np.nan))
    assert_array_equal(outputs.at_rows(outputs.arrays), shuffled.level)
    assert outputs.like(outputs.arrays).dropna().equals(log.level[is_kept])


def test_a_clock_may_drift_and_a_calendar_is_even(log, rng):
    log.index = np.cumsum(rng.uniform(0.5, 0.56, N))
    outputs = read_record(None, log.level)[1]
    assert len(outputs.stacked) == N and outputs.dt == pytest.approx(0.53, rel=0.01)
    months, days = pd.period_range("2001", periods=N, freq="M"), pd.bdate_range("2020", periods=N)
    outputs = read_record(None, log.level.set_axis(months))[1]
    assert outputs.like(outputs.arrays).index.equals(months)
    with pytest.warns(IdentificationWarning, match="counts working time"):
        outputs = read_record(None, log.level.set_axis(days))[1]
    assert outputs.like(outputs.arrays).index.equals(days)


def test_u_and_y_are_aligned(log):
    lab = log.level.iloc[:150:3]
    lab.index += pd.Timedelta("0.7s")
    inputs, outputs = read_record(log.steam.iloc[6:], lab)
    assert_array_equal(inputs.stacked[:, 0], log.steam.iloc[6:148])
    assert_array_equal(outputs.stacked[::3, 0], lab.iloc[2:])
    assert np.isnan(outputs.stacked[1::3]).all()
    inputs, _ = read_record(log.steam.to_numpy()[::-1], log.level.iloc[::-1])
    assert_array_equal(inputs.stacked[:, 0], log.steam)


@pytest.mark.parametrize(
    "times",
    [
        np.cumsum(np.random.default_rng(1).exponential(size=N)),
        np.cumsum(np.random.default_rng(1).uniform(0.5, 1.5, N)),
        np.cumsum(np.repeat([1, 1.3], N // 2)),
        np.r_[: N - 1, 50.1],
    ],
)
def test_uneven_rows_are_resampled(times):
    u, y = pd.Series(1.0 * (times > 100), times), pd.Series(3 * times, times)
    with pytest.warns(IdentificationWarning, match="resampled"):
        inputs, outputs = read_record(u, y)
    grid, known = times.min() + outputs.dt * np.arange(len(outputs.stacked)), outputs.stacked >= 0
    assert known.mean() > 0.5
    assert_allclose(outputs.stacked[known][:-1], 3 * grid[known[:, 0]][:-1])
    # The input keeps its integral, and so the time of its step.
    before = np.sum(1 - pd.Series(inputs.stacked[:, 0]).ffill()) * inputs.dt
    assert times.min() + before == pytest.approx(times[times > 100].min(), abs=inputs.dt)


def test_the_last_row_of_a_stamp_counts():
    with pytest.warns(IdentificationWarning, match="repeats 2"):
        outputs = read_record(None, pd.Series([5.0, 6, 7, 8, 9], [0.0, 1, 2, 2, 3]))[1]
    assert_array_equal(outputs.stacked[:, 0], [5, 6, 8, 9])


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (np.r_[:150, 100:150] * 1.0, "repeats 100.0 to 149"),
        ([f"{1 + k % 12}/02/{2000 + k // 12}" for k in range(N)], "several ways"),
        (np.r_[: N - 1, np.nan], "empty in row 199"),
        (np.r_[: N - 1, 1e9], "jumps from 198"),
    ],
)
def test_a_bad_time_index_is_named(times, message, log):
    with pytest.raises(ValueError, match=message):
        read_record(None, log.level.set_axis(times))


def test_records_that_do_not_go_together(log):
    with pytest.raises(ValueError, match="do not overlap"):
        read_record(log.feed.iloc[:50], log.level.iloc[100:])
    with pytest.raises(ValueError, match="same kind of index"):
        read_record(log.feed, log.level.tz_localize(None))
    with pytest.raises(ValueError, match="different sampling periods"):
        read_record(None, [log.level, log.level.iloc[::2]])
    with pytest.warns(IdentificationWarning, match="steps by 8"):
        MODEL.simulate(log.iloc[::2])


@pytest.mark.parametrize(
    "relabel",
    [
        lambda index: 4 * np.arange(N),
        lambda index: index.astype(str),
        lambda index: pd.date_range("2020-01-01 23:55", periods=N, freq="4s").time,
    ],
    ids=["whole numbers", "text", "times of day, past midnight"],
)
def test_other_indexes_are_time(relabel, log):
    is_kept = np.arange(N) != 8
    outputs = read_record(None, log.level.set_axis(relabel(log.index))[is_kept])[1]
    assert outputs.dt == 4
    assert_array_equal(outputs.stacked[:, 0], np.where(is_kept, log.level, np.nan))


def test_row_numbers_pair_the_rows_and_give_no_period(log):
    plain = log.reset_index(drop=True)
    inputs, outputs = read_record(plain.feed[3:], plain.level[:-3])
    assert outputs.dt is None
    assert_array_equal(np.c_[inputs.stacked, outputs.stacked], plain[["feed", "level"]][3:-3])
    with pytest.warns(IdentificationWarning, match="skips some numbers"):
        assert np.isnan(read_record(None, plain.level.drop(8))[1].stacked[8, 0])


@pytest.mark.parametrize(
    "numbers",
    [
        np.arange(N) % 100,
        np.arange(N) // 50,
        pd.date_range("2020", periods=N).strftime("%Y%m%d").astype(int),
    ],
    ids=["two tables joined", "batches", "20200131"],
)
def test_numbers_that_cannot_be_time_count_rows(numbers, log):
    with pytest.warns(IdentificationWarning, match="consecutive samples"):
        outputs = read_record(None, log.level.set_axis(numbers))[1]
    assert_array_equal(outputs.stacked[:, 0], log.level)


@pytest.mark.parametrize(("dt", "unit"), [(1, 1), (4 / 60, 1), (240, 1), (4, 60)])
def test_data_of_another_period_always_warn(dt, unit, log):
    with pytest.warns(IdentificationWarning, match="steps by 4"):
        StateSpace(0.5, 1, 1, 0, dt=dt, time_unit=unit).simulate(log.feed)
    StateSpace(0.5, 1, 1, 0, dt=dt, time_unit=4 / dt).simulate(log.feed)


def test_the_sampling_period(log):
    outputs = read_record(None, log.level)[1]
    periods = (None, 0.5, pd.Timedelta("4s"), np.timedelta64(4000, "ms"))
    assert [sampling_period(dt, outputs) for dt in periods] == [4, 0.5, 4, 4]
    with pytest.raises(ValueError, match="steps by 4 s"):
        sampling_period(pd.Timedelta("1min"), outputs)


@pytest.mark.parametrize(
    ("cell", "message"),
    [("1,25", "decimal=','"), ("Bad Input", "na_values"), ("2024-05-01 10:00", "parse_dates")],
)
def test_a_column_of_text_is_named(cell, message):
    table = pd.read_csv(io.StringIO(f"a;flow\n1;\n2;{cell}\n3;4"), sep=";")
    with pytest.raises(ValueError, match=f"column 'flow' of y .* row 1 .*{message}"):
        read_record(None, table)


def test_a_column_of_dates_is_named(log):
    with pytest.raises(ValueError, match="column 'index' of y holds times"):
        read_record(None, log.reset_index())


def test_other_libraries_missing_values():
    forms = (
        pd.Series([1, pd.NA, 3]),
        pd.Series([1, None, 3], dtype="Int64"),
        pd.DataFrame({"a": ["1", None, "3"]}),
        np.ma.masked_equal([1, -9, 3], -9),
        [np.ma.masked_equal([1, -9, 3], -9)],
    )
    for form in forms:
        assert_array_equal(read_record(None, form)[1].stacked[:, 0], [1, np.nan, 3])


def test_a_dask_array_has_no_channel_name(log):
    array = pytest.importorskip("dask.array").from_array(log.to_numpy())
    inputs, outputs = read_record(array[:, :2], array[:, 2])
    assert (inputs.names, outputs.names) == (("u[0]", "u[1]"), ("y[0]",))


def test_columns_are_matched_by_name(log):
    backward = log[["level", "feed", "steam"]]
    assert_allclose(MODEL.simulate(backward)[:, 0], log.level)
    assert MODEL.fit(backward, backward) == pytest.approx(100)
    first, second = read_record(None, [log, backward])[1].arrays
    assert_array_equal(first, second)
    with pytest.raises(ValueError, match="one column named 'feed'"):
        MODEL.simulate(log[["steam", "level"]])
    with pytest.warns(IdentificationWarning, match="taken, in this order"):
        MODEL.simulate(log[["steam", "feed"]].add_prefix("new "))


def test_a_model_takes_experiments_and_gaps(log):
    u, y = log[["steam", "feed"]], log.level
    us, ys = [u.iloc[:80], u.iloc[:79:-1]], [y.iloc[:80], y.iloc[:79:-1]]
    starts = MODEL.initial_state(us, ys)
    assert MODEL.fit(us, ys) == pytest.approx(100) == MODEL.fit(us, ys, horizon=3)
    assert_allclose(MODEL.simulate(us, starts)[1][:, 0], ys[1])
    assert_allclose(MODEL.predict(us, ys, x0=starts)[1], ys[1])
    assert_allclose(MODEL.simulate(list(u.to_numpy()))[:, 0], y)  # a list of rows
    ramps = np.outer(np.arange(9.0), [1, 2])
    assert_allclose(MODEL.simulate(np.where(ramps == 4, np.nan, ramps)), MODEL.simulate(ramps))


def test_an_unstable_model_is_judged_by_prediction(rng):
    model, u, y = StateSpace(1.5, 1, 1, 0, K=1.5), np.zeros(3000), np.zeros(3000)
    for t in range(2999):
        u[t] = rng.normal() - y[t]
        y[t + 1] = 1.5 * y[t] + u[t]
    with pytest.warns(IdentificationWarning, match="one-step predictions"):
        assert model.fit(u, y) == pytest.approx(100)
    assert_allclose(model.initial_state(u, y), 0, atol=1e-8)
