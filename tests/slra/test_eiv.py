import pickle

import numpy as np
import pytest
from scipy import signal

from nucnorm_kkt import ConvergenceWarning, hankel_structure, identify_eiv, slra


def random_system(rng, order, inputs=1, outputs=1):
    A = rng.standard_normal((order, order))
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    shapes = [(order, inputs), (outputs, order), (outputs, inputs)]
    return A, *map(rng.standard_normal, shapes), 1


def record(rng, system, samples, noise=0.0):
    u = rng.standard_normal((samples, system[1].shape[1]))
    y = signal.dlsim(system, u, x0=rng.random(len(system[0])))[1]
    return u + noise * rng.standard_normal(u.shape), y + noise * rng.standard_normal(y.shape)


def response(A, B, C, D, *_):
    return np.array([D, *(C @ np.linalg.matrix_power(A, k) @ B for k in range(12))])


def response_error(model, system):
    expected = response(*system)
    return np.abs(response(model.A, model.B, model.C, model.D) - expected).max() / expected.std()


def distance_to(model, u, y):
    """The misfit by its definition: a projection on all the trajectories of the model."""
    system, n = (model.A, model.B, model.C, model.D, 1), model.order
    trajectories = [
        np.concatenate([e[n:], signal.dlsim(system, e[n:].reshape(u.shape), x0=e[:n])[1].ravel()])
        for e in np.eye(n + u.size)
    ]
    basis, w = np.linalg.qr(np.transpose(trajectories))[0], np.append(u, y)
    return np.linalg.norm(w - basis @ (basis.T @ w))


@pytest.mark.parametrize("seed", range(6))
def test_image_and_kernel_reach_the_same_misfit_on_the_chapters_example(seed):
    rng = np.random.default_rng(seed)
    u = rng.random(20)
    y = signal.dlsim(random_system(rng, 3), u, x0=rng.random(3))[1]
    w = np.column_stack([u, y]) + 0.1 * rng.standard_normal((20, 2))
    result = identify_eiv(w[:, 0], w[:, 1], 3)
    by_kernel = slra(hankel_structure(4, 17, block_shape=(2, 1)), w.ravel(), 7)
    assert result.misfit == pytest.approx(by_kernel.misfit, rel=1e-9)
    assert np.allclose(
        np.column_stack([result.u, result.y]).ravel(), by_kernel.parameters, atol=1e-5
    )


SIZES = [(3, 1, 1), (4, 2, 2), (3, 2, 2), (2, 1, 3), (4, 1, 3), (2, 2, 1)]


@pytest.mark.parametrize("sizes", SIZES)
def test_exact_data_give_the_system(rng, sizes):
    system = random_system(rng, *sizes)
    u, y = record(rng, system, 60)
    result = identify_eiv(u, y, sizes[0], dt=0.1)
    assert (result.model.order, result.model.dt) == (sizes[0], 0.1)
    assert response_error(result.model, system) < 1e-7
    assert np.allclose(result.model.simulate(u), y, atol=1e-7)


@pytest.mark.parametrize("sizes", SIZES)
def test_the_misfit_is_the_distance_to_the_model(rng, sizes):
    system = random_system(rng, *sizes)
    u, y = record(rng, system, 50, noise=0.03)
    result = identify_eiv(u, y, sizes[0])
    assert result.misfit == pytest.approx(distance_to(result.model, u, y), rel=1e-6)
    true_model = type(result.model)(*system[:4])
    assert result.misfit <= distance_to(true_model, u, y)
    assert np.allclose(result.model.simulate(result.u), result.y, atol=1e-6)


def test_experiments_with_missing_samples(rng):
    system = random_system(rng, 3, 1, 2)
    us, ys = map(list, zip(*(record(rng, system, samples) for samples in (40, 25)), strict=True))
    truth = ys[1].copy()
    us[0][7], ys[1][10:12] = np.nan, np.nan
    result = identify_eiv(us, ys, 3)
    assert response_error(result.model, system) < 1e-7
    assert np.allclose(result.y[1], truth, atol=1e-7)


def test_weights_undo_a_change_of_units(rng):
    u, y = record(rng, random_system(rng, 2), 80, noise=0.1)
    plain, scaled = identify_eiv(u, y, 2), identify_eiv(1e-6 * u, 1e6 * y, 2, weights=[1e12, 1e-12])
    assert scaled.misfit == pytest.approx(plain.misfit)
    assert np.allclose(scaled.model.simulate(1e-6 * u) / 1e6, plain.model.simulate(u), atol=1e-5)


def test_an_exact_input_gives_the_output_error(rng):
    u, y = record(rng, random_system(rng, 2), 80)
    noise = 0.1 * rng.standard_normal(y.shape)
    result = identify_eiv(u, y + noise, 2, weights=[np.inf, 1])
    assert np.array_equal(result.u, u)
    assert result.misfit == pytest.approx(np.linalg.norm(y + noise - result.model.simulate(u)))
    assert result.misfit <= np.linalg.norm(noise)


def test_no_input():
    y = 0.9 ** np.arange(30) * np.cos(0.5 * np.arange(30))
    result = pickle.loads(pickle.dumps(identify_eiv(None, y, 2)))
    assert np.allclose(result.model.poles, 0.9 * np.exp([0.5j, -0.5j]))
    assert np.allclose(result.model.simulate(30)[:, 0], y)


def test_an_output_that_leads_the_input_is_reported(rng):
    u = rng.standard_normal(41)
    with pytest.warns(UserWarning, match="not causal"):
        identify_eiv(u[:-1], u[1:], 1)


def test_stopping_short_is_reported(rng):
    u, y = record(rng, random_system(rng, 3), 50, noise=0.5)
    with pytest.warns(ConvergenceWarning, match="identify_eiv did not converge"):
        assert identify_eiv(u, y, 3, max_iter=1).status == "iteration_limit"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"order": 7}, "too high for 20 samples"),
        ({"order": 0}, "at least 1"),
        ({"u": np.ones(19)}, "same length"),
        ({"u": np.ones((1, 20))}, "transposed"),
        ({"u": np.zeros(20)}, "all zero or missing"),
        ({"weights": [1, -1]}, "positive"),
        ({"weights": np.inf}, "not all infinite"),
        ({"y": [np.ones(20), np.ones(20)]}, "experiments"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        identify_eiv(**{"u": np.ones(20), "y": np.arange(20.0), "order": 2} | changes)
