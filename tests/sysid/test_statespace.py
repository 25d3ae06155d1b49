import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from nucnorm_kkt import StateSpace


@pytest.fixture
def model(random_system, rng):
    fields = {"x0": rng.normal(size=5), "K": 0.05 * rng.normal(size=(5, 3)), "dt": 0.1}
    return random_system(5, 2, 3, u0=[1, -2], y0=[10, 20, 30], **fields)


def test_simulation_agrees_with_scipy(model, rng):
    u = rng.normal(size=(300, 2))
    theirs = signal.dlsim(model.to_scipy(), u - model.u0, x0=model.x0)[1]
    assert_allclose(model.simulate(u), theirs + model.y0, atol=1e-11)
    assert model.to_scipy().dt == 0.1


def test_simulation_agrees_with_python_control(model, rng):
    control = pytest.importorskip("control")
    u, system = rng.normal(size=(100, 2)), model.to_control()
    theirs = control.forced_response(system, U=(u - model.u0).T, X0=model.x0).outputs.T
    assert_allclose(model.simulate(u), theirs + model.y0, atol=1e-11)
    assert (system.dt, system.input_labels) == (0.1, ["u[0]", "u[1]"])


@pytest.mark.parametrize("poles", [[0.97] * 5, [1.0, 1.0], [0.0] * 4, [1.05, 0.5]])
def test_hard_dynamics_are_simulated_accurately(poles, rng):
    den, u = np.poly(poles), rng.normal(size=500)
    num = np.eye(len(den))[-1]
    expected = signal.lfilter(num, den, u)
    found = StateSpace(*signal.tf2ss([1], den)).simulate(u)
    assert_allclose(found, expected, atol=1e-7 * np.abs(expected).max())


def test_prediction_errors_are_the_innovations(model, rng):
    u, e = rng.normal(size=(80, 2)), rng.normal(size=(80, 3))
    noise = StateSpace(model.A, model.K, model.C, np.eye(3))
    y = model.simulate(u) + noise.simulate(e)
    assert_allclose(y - model.predict(u, y), e, atol=1e-10)
    two_steps = e[1:] + e[:-1] @ (model.C @ model.K).T
    assert_allclose((y - model.predict(u, y, horizon=2))[1:], two_steps, atol=1e-10)
    assert_allclose(model.predict(u, y, horizon=1000), model.simulate(u), atol=1e-10)


def test_missing_outputs_make_no_correction(model, rng):
    u, y = rng.normal(size=(40, 2)), rng.normal(size=(40, 3))
    assert_allclose(model.predict(u, y * np.nan), model.simulate(u), atol=1e-10)
    gappy = y.copy()
    gappy[-1] = np.nan
    assert_allclose(model.predict(u, gappy), model.predict(u, y), atol=1e-10)


def test_fit_refits_the_initial_state(model, rng, with_gaps):
    u, start = rng.normal(size=(60, 2)), rng.normal(size=5)
    y = model.simulate(u, start)
    assert_allclose(model.initial_state(u, with_gaps(y)), start, atol=1e-9)
    assert model.fit(u, with_gaps(y)) == pytest.approx(100)
    error = np.linalg.norm(y - model.simulate(u, 0), axis=0) / np.linalg.norm(y - y.mean(0), axis=0)
    assert model.fit(u, y, x0=0) == pytest.approx(100 * (1 - error.mean()))


def test_no_states_and_no_inputs():
    assert_allclose(StateSpace([], [], [], 2, y0=1).simulate([1, 2]), [3, 5])
    free = StateSpace(0.5, np.zeros((1, 0)), 1, np.zeros((1, 0)), x0=8)
    assert_allclose(free.simulate(3), [[8], [4], [2]])
    assert free.fit(None, [2, 1, 0.5]) == pytest.approx(100)


def test_it_pickles(model):
    assert_allclose(pickle.loads(pickle.dumps(model)).K, model.K)


def test_bad_arguments(model):
    with pytest.raises(ValueError, match="transposed"):
        model.simulate(np.ones((2, 50)))
    with pytest.raises(ValueError, match="2 channel"):
        model.simulate(np.ones(50))
    with pytest.raises(ValueError, match="same length"):
        model.predict(np.ones((50, 2)), np.ones((40, 3)))
    with pytest.raises(ValueError, match="constant"):
        model.fit(np.ones((50, 2)), np.ones((50, 3)))
    with pytest.raises(ValueError, match="B must have shape"):
        StateSpace(np.eye(2), np.ones((3, 1)), [1, 1], 0)


@pytest.mark.parametrize(("states", "samples"), [(1, 1), (1, 2), (3, 50), (40, 250)])
def test_predictions_across_gaps_follow_the_recursion(rng, states, samples):
    A = 0.5 * np.linalg.qr(rng.normal(size=(states, states)))[0]
    B, C, K = (rng.normal(size=shape) for shape in [(states, 1), (2, states), (states, 2)])
    K *= 0.1 / states
    u, y = rng.normal(size=(samples, 1)), rng.normal(size=(samples, 2))
    y[rng.random(y.shape) < 0.4] = y[0, 0] = np.nan
    x, expected = np.ones(states), []
    for t in range(samples):
        expected.append(C @ x)
        x = A @ x + B @ u[t] + K @ np.nan_to_num(y[t] - C @ x)
    model = StateSpace(A, B, C, np.zeros((2, 1)), K=K)
    assert_allclose(model.predict(u, y, x0=np.ones(states)), expected, atol=1e-12)
