import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from nucnorm_kkt import IdentificationWarning, StateSpace, impulse_response, realize

SHAPES = [(3, 1, 1), (4, 2, 3), (5, 3, 1), (6, 1, 2)]


def markov_parameters(model, length):
    return np.stack(signal.dimpulse(model.to_scipy(), n=length)[1], axis=2)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_shortest_response_gives_the_whole_system(shape, random_system):
    system, n = random_system(*shape), shape[0]
    found = realize(markov_parameters(system, 2 * n + 1))
    assert found.order == n
    assert_allclose(markov_parameters(found, 50), markov_parameters(system, 50), atol=1e-8)


def test_the_realization_is_balanced(random_system):
    model = realize(markov_parameters(random_system(4, 2, 2), 41))
    powers = [np.linalg.matrix_power(model.A, k) for k in range(20)]
    observed = sum(P.T @ model.C.T @ model.C @ P for P in powers)
    controlled = sum(P @ model.B @ model.B.T @ P.T for P in powers)
    assert_allclose(observed, controlled, atol=1e-9)
    assert_allclose(observed, np.diag(np.diag(observed)), atol=1e-9)


def test_gains_delays_and_spare_states():
    assert realize([2, 0, 0, 0]).order == 0
    delay = np.eye(12)[4]
    assert realize(delay).order == 4
    assert_allclose(realize(delay, 5).simulate(np.eye(12)[0]), delay, atol=1e-12)


def test_realize_refuses_what_the_response_cannot_give():
    with pytest.raises(ValueError, match="too high"):
        realize(np.ones(6), 3)
    with pytest.raises(ValueError, match="too short"):
        realize([0, 1])
    with pytest.raises(ValueError, match="transposed"):
        realize(np.ones((2, 2, 40)))


@pytest.mark.parametrize("spare", [0, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_exact_identification(shape, spare, random_system, rng, pole_error):
    n, m, _ = shape
    system, u = random_system(*shape, x0=rng.normal(size=n)), rng.normal(size=(70, m))
    h = impulse_response(u, system.simulate(u), n + spare, 100)
    assert_allclose(h, markov_parameters(system, 100), atol=1e-9)
    assert pole_error(system, realize(h)) < 1e-9


def test_outputs_with_unequal_lags(rng):
    """The second output repeats the first, so the lag is the order and not half of it."""
    A, B, C, D = signal.tf2ss([1, 0.3], np.poly([0.9, 0.5, -0.4, 0.1]))
    system, u = StateSpace(A, B, np.vstack([C, 2 * C]), np.vstack([D, D])), rng.normal(size=60)
    h = impulse_response(u, system.simulate(u), 4, 30)
    assert_allclose(h, markov_parameters(system, 30), atol=1e-9)


def test_impulse_response_names_what_is_wrong(random_system, rng):
    system, u = random_system(3, 1, 1), rng.normal(size=80)
    y = system.simulate(u)
    with pytest.warns(IdentificationWarning, match="no system of order 2"):
        impulse_response(u, y, 2, 10)
    with pytest.raises(ValueError, match="too short"):
        impulse_response(u[:8], y[:8], 3, 10)
    sine = np.sin(0.3 * np.arange(80))
    with pytest.raises(ValueError, match="does not excite"):
        impulse_response(sine, system.simulate(sine), 3, 10)
