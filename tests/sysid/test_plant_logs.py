"""Records as plants give them: with dead time, feedback, spikes, levels and a time index."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from nucnorm_kkt import ConvergenceWarning, IdentificationWarning, identify
from nucnorm_kkt._sysid.fitting.candidates import attempt

from identify_records import KINDS

pytestmark = pytest.mark.filterwarnings("error")


def lag(u, pole=0.7, delay=0):
    """A first-order plant of gain 2."""
    return signal.lfilter(np.r_[np.zeros(delay + 1), 2 * (1 - pole)], [1, -pole], u)


@pytest.fixture
def steps(rng):
    return np.repeat(rng.normal(size=100), 4)


@pytest.fixture
def noise(rng):
    return 0.04 * rng.normal(size=400)


def test_each_input_gets_its_dead_time(rng):
    u = rng.normal(size=(700, 3))
    clean = lag(u[:, 0], delay=57) - lag(u[:, 1], delay=6) + lag(u[:, 2])
    u, clean = u[100:] + [1, 2, 3], clean[100:]
    y = clean + 0.05 * rng.normal(size=600)
    found = identify(u, y)
    assert (found.delay.tolist(), found.order) == ([57, 6, 0], 64)
    assert_allclose(found.plant.gain, [[2, -2, 2]], rtol=0.02)
    assert_array_equal(found.u, u)
    # The matrices alone hold it all, and the initial state holds the inputs before the record.
    model = found.model
    simulated = signal.dlsim(model.to_scipy(), u - model.u0, x0=model.x0)[1] + model.y0
    assert np.abs(simulated[:, 0] - clean).max() < 0.2
    assert found.fit == pytest.approx(model.fit(u, y))
    assert np.isnan(found.residuals[:57]).all()
    assert np.std(found.residuals[57:]) == pytest.approx(0.05, rel=0.1)


def test_dead_time_with_a_given_order_or_delay(steps, noise):
    y = lag(steps, delay=23) + noise
    for keywords in ({}, {"delay": 23}, {"delay": {"u[0]": 23}, "validation": (steps, y)}):
        found = identify(steps, y, 1, gamma=np.inf, **keywords)
        assert found.order == 24 and found.model.poles[0] == pytest.approx(0.7, abs=0.01)
    assert identify(steps, lag(steps, delay=2) + noise, 3).order == 3


@pytest.mark.parametrize(("rest", "delay"), [(4, 2), (7, 12)])
def test_one_exact_step_with_dead_time(rest, delay):
    u = 1.0 * (np.arange(120) >= rest)
    plant = identify(u, lag(u, 0.85, delay)).plant
    assert plant.order == delay + 1 and plant.gain.item() == pytest.approx(2)


def in_closed_loop(rng, b, a, s, r, probe, load):
    """Return u and y of the plant b/a, under u = probe - (s/r) y."""
    probe = probe * np.repeat(rng.choice([-1.0, 1.0], 100), 6)
    load = load * signal.lfilter([1], [1, -0.8], rng.normal(size=600))
    closed = np.convolve(a, r) + np.convolve(b, s)
    y = signal.lfilter(np.convolve(b, r), closed, probe + load)
    y += signal.lfilter(np.convolve(a, r), closed, 0.02 * rng.normal(size=600))
    return probe - signal.lfilter(s, r, y), y


@pytest.mark.parametrize(
    "loop",
    [
        ([0, 0.2], [1, -0.85], [2, -1.6], [1, -1], 0.3, 0.1),
        ([0, 0.02, 0.02], [1, -2, 1], [6, -5], [1, 0], 0.5, 0.02),
        ([0, 0.5], [1, -1.15], [1.2], [1], 0.2, 0.03),
    ],
    ids=["lag", "double integrator", "unstable"],
)
def test_plants_under_feedback(loop, rng):
    with warnings.catch_warnings():  # a controller hides the slow response, and so the gain
        warnings.filterwarnings("ignore", "the record does not determine the gain")
        found = identify(*in_closed_loop(rng, *loop))
    assert found.feedback and not found.model.D.any() and found.fit > 20
    theirs, ours = signal.freqz(*loop[:2], [0.3])[1], found.plant
    resolvent = np.linalg.inv(np.exp(0.3j) * np.eye(ours.order) - ours.A)
    assert (ours.C @ resolvent @ ours.B).item() == pytest.approx(theirs.item(), rel=0.15)


def test_a_plant_that_grows_slowly_in_open_loop(steps, noise):
    y = signal.lfilter([0, 0.1], [1, -1.008], steps) + noise
    assert identify(steps, y).plant.poles[0] == pytest.approx(1.008, abs=1e-3)


def test_a_candidate_that_overflows_is_dropped():
    assert attempt(lambda: np.exp(np.full(1, 1e3))) is None


def test_outliers_are_set_aside_and_reported(steps, noise):
    u, y = steps + 7, lag(steps) + noise + 80
    y[[60, 61, 250]] += [4, 5, -3]
    y[300:320], u[[130, 305]] = 1e30, -999
    with pytest.warns(IdentificationWarning, match="25 gross outlier"):
        found = identify(u, y)
    aside = {(outlier.channel[0], outlier.sample) for outlier in found.outliers}
    assert aside == {("u", 130), ("u", 305)} | {("y", t) for t in (60, 61, 250, *range(300, 320))}
    assert found.plant.gain.item() == pytest.approx(2, rel=0.02) and found.fit > 95
    assert found.y[250] == pytest.approx(y[250] + 3, abs=0.3)


def test_a_sensor_that_sticks_during_a_step_test(noise):
    u = 1.0 * (np.arange(400) >= 40)
    y = lag(u, 0.9) + noise + 20
    y[200:230] = 0
    with pytest.warns(IdentificationWarning, match="30 gross outlier"):
        assert identify(u, y).plant.gain.item() == pytest.approx(2, rel=0.03)


def test_a_burst_of_dropouts_spares_the_samples_among_them(noise):
    u = np.repeat([1.0, 3, 0, 2, 4], 80)
    y, dropouts = lag(u, 0.95) + noise + 10, [70, 340, 342, 343, 345, 346, 347]
    y[dropouts] = 6
    with pytest.warns(IdentificationWarning, match="7 gross outlier"):
        found = identify(u, y)
    assert [outlier.sample for outlier in found.outliers] == dropouts
    assert found.plant.gain.item() == pytest.approx(2, rel=0.02) and not found.delay.any()


def test_a_fast_edge_that_comes_late_is_no_outlier(rng):
    u = np.repeat(rng.uniform(0, 8, 40), 15)
    y = lag(u, 0.2)
    for edge in (106, 241, 466):
        y[edge] = 0.95 * y[edge - 1] + 0.05 * y[edge]
    assert not identify(u, y + 0.01 * rng.normal(size=600)).outliers


def test_a_polling_loop_is_resampled(rng):
    pandas = pytest.importorskip("pandas")
    t, u, y = np.cumsum(rng.uniform(0.4, 1.6, 400)), np.repeat(rng.normal(size=10), 40), [0.0]
    for held, decay in zip(u, np.exp(-np.diff(t) / 12), strict=False):
        y.append(decay * y[-1] + 2 * (1 - decay) * held)
    with pytest.warns(IdentificationWarning, match="resampled with a step of 1"):
        plant = identify(
            pandas.Series(u, t), pandas.Series(y, t) + 0.01 * rng.normal(size=400)
        ).plant
    assert plant.gain.item() == pytest.approx(2, rel=0.01)
    assert plant.modes[0].time_constant == pytest.approx(12, rel=0.03)


def test_a_pulse_is_no_outlier(noise, rng):
    u = 0.01 * rng.normal(size=400)
    u[[50, 220]] = 10, -6
    assert identify(u, lag(u, 0.3) + noise).plant.gain.item() == pytest.approx(2, rel=0.05)


def test_experiments_have_their_own_levels(steps, noise):
    us, levels = np.split(steps, 4), [10, 13, 8, 300]
    ys = [lag(u) + e + level for u, e, level in zip(us, np.split(noise, 4), levels, strict=True)]
    found = identify(us, ys)
    assert (found.plant.order, found.drifting) == (1, ("y[0]",))
    assert found.plant.gain.item() == pytest.approx(2, rel=0.02)
    assert_allclose(found.model.simulate(us, found.initial_states), ys, atol=0.2)
    assert found.model.fit(us, ys) == pytest.approx(found.fit)
    assert not identify(us, np.split(lag(steps) + noise, 4)).drifting


def test_a_log_with_a_time_index(steps, noise, rng):
    pandas = pytest.importorskip("pandas")
    times = pandas.date_range("2021-06-01", periods=400, freq="30s")
    log = pandas.DataFrame({"valve": steps, "flow": lag(steps) + noise}, index=times)
    thin = log[(rng.random(400) > 0.2) | (np.arange(400) % 399 == 0)].iloc[::-1]
    found = identify(thin.valve, thin.flow)
    assert (found.plant.order, found.plant.dt) == (1, 30)
    assert found.plant.poles[0] == pytest.approx(0.7, abs=0.02)
    assert found.y.index.equals(times) and found.residuals.count() == len(thin)
    assert found.model.fit(thin.valve, thin.flow) == pytest.approx(found.fit, abs=2)


@pytest.mark.parametrize("pole", [0, 1])
def test_outputs_that_ignore_the_inputs(pole, steps, noise):
    with pytest.warns(IdentificationWarning, match="explains little|does not determine"):
        identify(steps, signal.lfilter([1], [1, -pole], noise))


def test_rounding_does_not_excite(noise):
    u = (3 * np.sin(0.45 * np.arange(400))).round(2)
    with pytest.warns(IdentificationWarning, match="does not determine the gain"):
        identify(u, signal.lfilter([0, 1], [1, -0.5, 0.6], u) + noise)


def test_no_state_comes_from_below_the_solvers_accuracy(steps, noise):
    form = {"instruments": False, "refine": False, "block_rows": 8}
    with pytest.warns(IdentificationWarning, match="order 1, not 4"):
        assert identify(steps[:150], (lag(steps) + noise)[:150], 4, gamma=1, **form).order == 1


def test_limits(steps, noise, capsys):
    y = lag(steps) + noise
    with pytest.raises(MemoryError, match="identify needs"):
        identify(steps, y, memory_limit=1e4)
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        hurried = identify(steps, y, time_limit=0, verbose=True)
    assert hurried.fit > 90 and max(trial.order for trial in hurried.trials) == 1
    assert "Choice: order 1" in capsys.readouterr().out


def test_a_long_record(plant, rng, pole_error):
    u = 3 + rng.normal(size=7000)
    found = identify(u, plant.with_delay(300).simulate(u) + 0.3 * rng.normal(size=7000))
    assert found.order == 303 and pole_error(plant, found.model) < 0.02


def test_a_predictor_is_not_credited_with_what_filled_outputs_give_away():
    rng = np.random.default_rng([5, 9])
    poles = rng.uniform(0.7, 0.98) * np.exp(np.array([1j, -1j]) * rng.uniform(0.05, 2))
    y = signal.lfilter([1], np.poly(poles).real, rng.normal(size=2500))
    y += 0.3 * rng.normal(size=2500)
    found = identify(None, np.where(rng.random(500) < 0.3, np.nan, y[:500]))
    assert_allclose(np.sort_complex(found.model.poles), np.sort_complex(poles), atol=0.1)
    assert found.model.fit(None, y[500:], horizon=1) > 30


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("integrating", 0), ("integrating", 4), ("integrating", 21), ("unstable", 24)],
    ids=["behind a controller", "open loop", "barely above the noise", "unstable"],
)
def test_a_sluggish_plant_is_not_lost_to_a_model_that_hardly_responds(kind, seed):
    case = KINDS[kind](np.random.default_rng([78, seed]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IdentificationWarning)
        assert case.fit(identify(case.u, case.y).model) > 65


def test_a_spike_does_not_vouch_for_a_wild_input(rng):
    u = np.repeat(rng.normal(size=60), 8)
    y = lag(u, 0.92) + 0.05 * rng.normal(size=480)
    u[100], y[130] = -9999, y[130] - 3 * y.std()
    with pytest.warns(IdentificationWarning, match="2 gross outlier"):
        assert identify(u, y).plant.gain.item() == pytest.approx(2, rel=0.05)
