"""The gain, its interval, and the warnings about it."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal

from nucnorm_kkt import IdentificationWarning, StateSpace, identify
from nucnorm_kkt._sysid.uncertainty import frequency_band, gain_interval, step_band

pytestmark = pytest.mark.filterwarnings("error")


def process(u, *constants, delay=0):
    """Lags in series with a gain of 0.6, from rest at u = 0."""
    a = np.poly(np.exp(-1 / np.array(constants)))
    return signal.lfilter(np.r_[np.zeros(delay + 1), 0.6 * a.sum()], a, u)


@pytest.mark.parametrize("before", [3, 10, 30])
def test_one_step_from_rest(before, rng):
    u = np.repeat([0.0, 50], [before, 500])
    y = 0.3 * np.round((21 + process(u, 90, 15) + 0.1 * rng.normal(size=len(u))) / 0.3)
    found = identify(u + 20, y)
    assert found.at_rest and np.ptp(found.gain_interval) < 0.05
    assert found.plant.gain.item() == pytest.approx(0.6, rel=0.02)
    assert found.plant.modes[0].time_constant == pytest.approx(90, rel=0.05)


def test_a_step_on_the_first_row_needs_the_operating_point(rng):
    u = np.full(300, 50.0)
    y = 23 + process(u, 60, delay=8) + 0.05 * rng.normal(size=300)
    plant = identify(u + 10, y, operating_point=(10, 23)).plant
    assert plant.gain.item() == pytest.approx(0.6, rel=0.01)
    assert_allclose(plant.simulate(u + 10), y, atol=0.3)
    with pytest.raises(ValueError, match="operating_point"):
        identify(u, y)


def test_a_plant_that_is_still_moving_is_not_taken_to_rest(rng):
    u = np.repeat([0.0, 1, -1], [60, 100, 100])
    y = process(u, 20) + 0.5 * np.exp(-np.arange(260) / 20) + 0.005 * rng.normal(size=260)
    found = identify(u, y)
    assert not found.at_rest and found.plant.gain.item() == pytest.approx(0.6, rel=0.02)
    assert identify(u, process(u, 20), at_rest=False).at_rest is False


def test_several_experiments_rest_at_their_own_inputs(rng):
    us = [np.repeat(levels, [6, 150]) for levels in ([2.0, 3], [5.0, 3.5])]
    ys = [7 + 0.6 * u[0] + process(u - u[0], 25) + 0.005 * rng.normal(size=156) for u in us]
    found = identify(us, ys, at_rest=True)
    assert found.plant.gain.item() == pytest.approx(0.6, rel=0.01)
    assert_allclose(found.model.simulate(us, found.initial_states), ys, atol=0.03)


def test_a_step_that_has_not_settled_is_warned_of(rng):
    u = np.repeat([0.0, 1], [20, 80])
    with pytest.warns(IdentificationWarning, match="does not determine the gain from 'u.0.'"):
        found = identify(u, process(u, 400) + 0.004 * rng.normal(size=100))
    assert np.ptp(found.gain_interval) > 0.5 * abs(found.plant.gain.item())


def test_the_interval_is_a_little_wider_than_that_of_a_curve_fit(rng):
    u = np.repeat(rng.choice([-1.0, 1], 12), 50)
    y = process(u, 6) + 0.05 * rng.normal(size=600)

    def curve(t, gain, constant, level, start):
        return gain / 0.6 * process(u, constant) + level + start * np.exp(-t / constant)

    best, covariance = optimize.curve_fit(curve, np.arange(600), y, [0.5, 5, 0, 0])
    found = identify(u, y, at_rest=False)
    assert found.gain_interval.mean() == pytest.approx(best[0], abs=1e-3)
    assert 0.9 < np.ptp(found.gain_interval) / (2 * 1.96 * covariance[0, 0] ** 0.5) < 2


def test_intervals_follow_the_channels_and_their_units(rng):
    u, gain = np.repeat(rng.normal(size=(30, 2)), 20, axis=0), np.array([[1, -2], [3, 0.5], [0, 1]])
    y = np.transpose([process(column, 4) for column in gain @ u.T / 0.6])
    y += 0.02 * rng.normal(size=y.shape)
    found = pickle.loads(pickle.dumps(identify(u * [1, 100], y * [1, 1, 1e-3], max_order=3)))
    interval = found.gain_interval * [1, 100] / np.c_[[1, 1, 1e-3]]
    assert_allclose(interval, [gain, gain], atol=0.02)
    assert (interval[0] < interval[1]).all()


def test_the_bands_agree_with_finite_differences(rng):
    S = np.array([[0.8, 0.1, 1], [-0.2, 0.7, 0.5], [1, 2, 0.3]])
    axes, z = 1e-6 * rng.normal(size=(4, 3, 3)), np.exp(0.4j)
    models = [StateSpace(M[:2, :2], M[:2, 2], M[2, :2], M[2, 2]) for M in (S, *(S + axes))]

    def reach(f):
        return np.linalg.norm([f(model) - f(models[0]) for model in models[1:]], axis=0)

    def log_response(model):
        return np.log(model.frequency_response([0.4])[0])

    bands = (
        (gain_interval([(S, axes)], 1), lambda model: model.gain),
        (step_band([(S, axes)], 1, 0, 20), lambda model: model.simulate(np.ones((20, 1)))),
        (
            frequency_band([(S, axes)], z, np.exp(log_response(models[0]))),
            lambda model: np.array([log_response(model).real, log_response(model).imag]),
        ),
    )
    for band, f in bands:
        assert_allclose(np.ptp(band, axis=0) / 2, reach(f), rtol=1e-3)


def test_a_curved_valve_gets_no_slow_pole(rng):
    u = np.repeat(np.arange(7.0), 150)[140:]
    y = process(u - 0.03 * u**2, 30) + 0.05 * rng.normal(size=len(u))
    with pytest.warns(IdentificationWarning, match="curved response"):
        plant = identify(u, y).plant
    assert plant.modes[0].time_constant == pytest.approx(30, rel=0.2)
    assert plant.gain.item() == pytest.approx(0.6 * (1 - 0.06 * 3), rel=0.1)


@pytest.mark.parametrize("moves", [False, True])
def test_a_loop_needs_a_set_point_that_moves(moves, rng):
    target = moves * np.repeat(rng.normal(size=8), 100)
    load = 0.01 * np.cumsum(rng.normal(size=800)) + 0.01 * rng.normal(size=800)
    b, a, s, r = [0, 0.15], [1, -0.9], [0.7, -0.63], [1, -1]
    u = signal.lfilter(np.convolve(a, s), np.convolve(a, r) + np.convolve(b, s), target - load)
    record = u.round(4), (signal.lfilter(b, a, u) + load).round(4)
    if moves:
        assert identify(*record).plant.gain.item() == pytest.approx(1.5, rel=0.1)
    else:
        with pytest.warns(IdentificationWarning, match="inverse of the controller"):
            assert np.isinf(identify(*record).gain_interval).all()


def test_dead_time_ends_when_the_output_moves(rng):
    t = np.arange(500.0)
    y = np.r_[np.zeros(304), 20 * np.exp(-t / 900) * np.sin(0.25 * t)]
    y[304:350] += 20 * rng.normal(size=46)  # a rattle, which no model follows
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IdentificationWarning)
        found = identify(np.repeat([0.0, 1], [300, 504]), y + 0.4 * rng.normal(size=804))
    assert found.delay[0] <= 6


def test_the_summary_opens_with_the_plant_in_the_logs_units(rng):
    pandas = pytest.importorskip("pandas")
    u, index = np.repeat([0.0, 1], [10, 190]), pandas.date_range("2024", periods=200, freq="5s")
    log = pandas.DataFrame({"valve": u, "flow": process(u, 20, delay=3)}, index=index)
    assert [line.strip() for line in str(identify(log.valve, log.flow)).splitlines()[1:4]] == [
        "gain from valve to flow: 0.6 (95% interval 0.6 to 0.6)",
        "dead time of valve: 15 s",
        "time constant(s): 100 s",
    ]
    in_minutes = identify(log.valve, log.flow, dt=5 / 60).model
    assert in_minutes.modes[0].time_constant == pytest.approx(100 / 60)
    assert_allclose(in_minutes.simulate(log.valve), log.flow, atol=1e-6)  # and with no warning


def test_dead_time_before_a_slow_rise_is_not_left_to_a_mimic(rng):
    u = np.repeat([0.0, 1], [20, 300])
    found = identify(u, process(u, 40, 10, delay=20) + 0.008 * rng.normal(size=320))
    assert found.delay[0] == pytest.approx(20, abs=6)


@pytest.mark.parametrize("controller", [([1.5], [1]), ([2, -1], [1]), ([1, -0.7], [1, -1])])
def test_other_controllers_are_not_returned_in_silence(controller, rng):
    (s, r), b, a = controller, [0, 0.2], [1, -0.8]
    load = signal.lfilter([1], [1, -0.9], rng.normal(size=600))
    closed = np.polynomial.polynomial.polyadd(np.convolve(a, r), np.convolve(b, s))
    y = signal.lfilter(np.convolve(a, r), closed, load)
    with pytest.warns(IdentificationWarning, match="inverse of the controller"):
        identify(-signal.lfilter(s, r, y).round(3), y.round(3))


def test_a_prompt_plant_is_no_controller(rng):
    u = signal.lfilter([1], [1, -0.8], rng.normal(size=500))
    y = signal.lfilter([0.7], [1, -0.3], u) + 0.01 * rng.normal(size=500)
    assert_allclose(identify(u, y).gain_interval, 1, rtol=0.01)
    y = signal.lfilter([1, -1], [1, -0.9], u) + 0.01 * rng.normal(size=500)
    assert_allclose(identify(u, y, feedthrough=True).gain_interval, 0, atol=0.05)
