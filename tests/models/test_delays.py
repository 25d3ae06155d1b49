from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from nucnorm_kkt import StateSpace


@pytest.fixture
def prompt(rng):
    A = [[0.8, 0.3, 0], [-0.3, 0.8, 0], [0, 0, 0.5]]
    B, C, D, K = (rng.normal(size=shape) for shape in [(3, 3), (2, 3), (2, 3), (3, 2)])
    return StateSpace(A, B, C, D, K=0.05 * K, u0=[1, 2, 3], y0=[-4, 5])


@pytest.fixture
def late(prompt, rng):
    return replace(prompt.with_delay([7, 0, 3]), x0=rng.normal(size=13))


def disguised(model, rng):
    """The same model in coordinates that hide its shift states."""
    T = np.linalg.qr(rng.normal(size=model.A.shape))[0]
    fields = {"A": T @ model.A @ T.T, "B": T @ model.B, "C": model.C @ T.T, "K": T @ model.K}
    return replace(model, x0=T @ model.x0, **fields)


def test_the_matrices_alone_give_the_delayed_response(prompt, late, rng):
    v = rng.normal(size=(50, 3))
    moved = np.column_stack([np.pad(v[:, j], (d, 0))[:50] for j, d in enumerate([7, 0, 3])])
    expected = signal.dlsim(prompt.to_scipy(), moved)[1]
    assert_allclose(signal.dlsim(late.to_scipy(), v)[1], expected, atol=1e-12)
    assert_allclose(late.poles, np.pad(prompt.poles, (0, 10)))


def test_the_delay_is_read_from_the_matrices_in_any_order_of_states(prompt, late, rng):
    order = rng.permutation(13)
    shuffled = StateSpace(late.A[order][:, order], late.B[order], late.C[:, order], late.D)
    assert shuffled.delay.tolist() == [7, 0, 3]
    assert late.with_delay(2).delay.tolist() == [9, 2, 5]
    for name in "ABCDK":
        assert_allclose(getattr(late.without_delay(), name), getattr(prompt, name))


@pytest.mark.parametrize("samples", [5, 80])
def test_shift_states_behave_like_any_others(late, samples, rng):
    dense = disguised(late, rng)
    assert not dense.delay.any()
    u = rng.normal(size=(samples, 3))
    y = dense.simulate(u) + 0.1 * rng.normal(size=(samples, 2))
    y[3, 0] = y[-1, 1] = np.nan
    assert_allclose(late.simulate(u), dense.simulate(u), atol=1e-10)
    assert_allclose(late.predict(u, y, horizon=3), dense.predict(u, y, horizon=3), atol=1e-10)
    assert late.fit(u, y) == pytest.approx(dense.fit(u, y))


def test_a_pure_delay_has_no_dynamics(rng):
    model, u = StateSpace([], [], [], 2).with_delay(4), rng.normal(size=30)
    assert_allclose(model.initial_state(u[4:], 2 * u[:-4]), u[:4])


@pytest.mark.parametrize("delay", [-1, 1.5, [1, 2]])
def test_bad_delays(prompt, delay):
    with pytest.raises(ValueError, match="delay must"):
        prompt.with_delay(delay)
