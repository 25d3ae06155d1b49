"""Gain, zeros, frequency response, continuous time and files, against SciPy and closed forms."""

import json
from dataclasses import fields, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

from nucnorm_kkt import StateSpace


def from_roots(zeros, poles, gain=1.0, **options):
    return StateSpace(*signal.zpk2ss(zeros, poles, gain), **options)


def mixed(model, rng, decades=0):
    """The same system in random coordinates, with states of very different units."""
    T = np.linalg.qr(rng.normal(size=model.A.shape))[0]
    s = 10 ** rng.uniform(-decades, decades, model.order)
    A, B, C = T @ model.A @ T.T, T @ model.B, model.C @ T.T
    return replace(model, A=A * s / s[:, None], B=B / s[:, None], C=C * s)


def with_drift(model):
    p, m = model.D.shape
    A, B = linalg.block_diag(model.A, np.eye(p)), np.vstack([model.B, np.zeros((p, m))])
    return StateSpace(A, B, np.hstack([model.C, np.eye(p)]), model.D)


@pytest.fixture
def model(rng):
    A = linalg.block_diag([[0.8, 0.3], [-0.3, 0.8]], 0.5, 0.95)
    B, C, D = (rng.normal(size=shape) for shape in [(4, 2), (3, 4), (3, 2)])
    return StateSpace(A, B, C, D, dt=0.25, u0=[1, 2], input_names=["valve", "débit"])


def test_the_gain_is_where_a_step_settles(model, rng):
    settled = np.column_stack(
        [model.simulate(np.tile(model.u0 + e, (900, 1)))[-1] for e in np.eye(2)]
    )
    for same in (model, model.with_delay([40, 3]), mixed(with_drift(model), rng, 5)):
        assert_allclose(same.gain, settled, rtol=1e-7)
    assert_allclose(model.to_continuous().gain, settled)


def test_only_the_paths_through_an_integrator_have_infinite_gain(rng):
    A = linalg.block_diag([[1, 1], [0, 1]], 0.5)
    model = StateSpace(A, [[5, 0], [-1, 0], [1, 2]], [[1, 0, 1], [0, 0, 3]], np.zeros((2, 2)))
    for same in (model, mixed(model, rng), model.to_continuous()):
        assert_allclose(same.gain, [[-np.inf, 4], [6, 12]])
    assert_allclose(StateSpace(*signal.tf2ss([1], np.poly([0.98] * 7))).gain, 50.0**7, rtol=0.05)
    assert_allclose(StateSpace(1 - 2.0**-30, 1, 1, 0).gain, 2.0**30)


@pytest.mark.parametrize("gain", [1e-9, 1, 1e9])
@pytest.mark.parametrize("zeros", [[], [-3], [1.5, 0.2 + 0.4j, 0.2 - 0.4j], [0.7, 0.6, -0.1, 0]])
def test_zeros_of_one_channel(zeros, gain, rng):
    model = from_roots(zeros, [0.9, 0.5j, -0.5j, 0.3], gain)
    for same in (model.with_delay(30), with_drift(model), mixed(model, rng, 4)):
        assert len(same.zeros) == len(zeros)
        assert_allclose(np.poly(same.zeros), np.poly(zeros), atol=1e-7)


def test_zeros_of_several_channels(model):
    square = StateSpace(model.A, model.B, model.C[:2], model.D[:2])
    inverse = square.A - square.B @ np.linalg.solve(square.D, square.C)
    assert_allclose(np.poly(square.zeros), np.poly(inverse), atol=1e-9)
    assert not model.zeros.size
    # Two outputs that share one of their zeros.
    tall = StateSpace(
        *signal.tf2ss([np.poly([2, 0.1]), np.poly([2, -4])], np.poly([0.9, 0.8, 0.3]))
    )
    assert_allclose(tall.zeros, [2])
    assert_allclose(StateSpace(tall.A.T, tall.C.T, tall.B.T, tall.D.T).zeros, [2])


def test_frequency_response(model):
    late, omega = model.with_delay([3, 0]), np.array([0, 0.3, 9])
    resolvents = np.linalg.inv(np.exp(0.25j * omega)[:, None, None] * np.eye(7) - late.A)
    assert_allclose(late.frequency_response(omega), late.C @ resolvents @ late.B + late.D)


@pytest.mark.parametrize("method", ["zoh", "bilinear"])
@pytest.mark.parametrize("dt", [1e-3, 0.7])
def test_sampling_is_undone(method, dt):
    zeros, poles = [-4], [0, -0.2 + 1j, -0.2 - 1j, -3]
    sampled = signal.cont2discrete(signal.zpk2ss(zeros, poles, 2), dt, method)
    found = StateSpace(*sampled[:4], dt=dt).with_delay(12).to_continuous(method)
    assert_allclose(found.poles, poles, atol=1e-8)
    assert_allclose(found.delay, [12 * dt])
    s = 0.5j
    response = found.C @ np.linalg.solve(s * np.eye(4) - found.A, found.B) + found.D
    assert_allclose(response, 2 * (s + 4) / np.prod(s - np.array(poles)), rtol=1e-7)
    assert_allclose(found.zeros[np.abs(found.zeros) < 100], zeros, rtol=1e-6)


@pytest.mark.parametrize(
    "poles", [[0.9, -0.4], [-0.5, -0.5, 0.2], [-1.0], [-0.6 + 0.1j, -0.6 - 0.1j]]
)
def test_negative_poles_keep_the_samples(poles, rng):
    model, u = from_roots([], poles, dt=2), rng.normal(size=30)
    resampled = model.to_continuous().to_scipy().to_discrete(2)
    assert_allclose(signal.dlsim(resampled, u)[1][:, 0], model.simulate(u), atol=1e-7)


def test_dead_time_is_found_in_a_transfer_function():
    found = from_roots([], [0.8, 0, 0, 0, 0, 0], 0.6, dt=0.5).to_continuous()
    assert_allclose([*found.delay, *found.poles, *found.gain[0]], [2.5, 2 * np.log(0.8), 3])
    average = StateSpace(*signal.tf2ss([1, 1, 1], [3, 0, 0]))
    with pytest.raises(ValueError, match="pole at z = 0.*bilinear"):
        average.to_continuous()
    assert_allclose(average.to_continuous("bilinear").gain, 1)


def test_dead_time_is_never_dropped_in_silence(model):
    found = model.with_delay([4, 0]).to_continuous()
    with pytest.warns(UserWarning, match="dead time"):
        assert len(found.to_scipy().A) == 4
    pytest.importorskip("control")
    assert_allclose(found.to_control(pade=5)(1j), found.to_control(0)(1j) * [np.exp(-1j), 1])


def test_export_keeps_names_apart_and_explains_a_missing_input():
    pytest.importorskip("control")
    named = StateSpace(0.5, [[1, 2, 3]], 1, [[0, 0, 0]], input_names=["f.x", "f_x", "f.x"])
    assert named.to_control().input_labels == ["f_x_", "f_x", "f_x__"]
    try:
        assert StateSpace(0.5, np.zeros((1, 0)), 1, np.zeros((1, 0))).to_control().nstates == 1
    except ValueError as error:
        assert "no input" in str(error)


def test_a_file_restores_every_field(model, rng, tmp_path):
    whole = replace(model, K=rng.normal(size=(4, 3)), innovation_covariance=np.eye(3) / 3)
    static = StateSpace([], [], [], [[1, 2], [3, 4]])
    free = StateSpace(np.eye(2), np.zeros((2, 0)), np.eye(2), np.zeros((2, 0)), x0=[1, 2])
    for saved in (whole.with_delay([2, 5]), static, free):
        saved.save(tmp_path / "model.json")
        loaded = StateSpace.load(str(tmp_path / "model.json"))
        for field in fields(saved):
            assert_array_equal(getattr(loaded, field.name), getattr(saved, field.name), strict=True)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: json.dumps(content)[:-9], "not JSON"),
        (lambda content: json.dumps([content]), "format"),
        (lambda content: json.dumps(content | {"version": 2}), "version 2"),
        (lambda content: json.dumps(content | {"B": [[1]]}), "B must have shape"),
        (lambda content: json.dumps(content | {"A": "print(1)"}), "A must be"),
        (lambda content: json.dumps(content).replace('"dt"', '"step"'), "lacks dt"),
    ],
)
def test_a_bad_file_is_named(spoil, message, model, tmp_path):
    model.save(path := tmp_path / "pump.json")
    path.write_text(spoil(json.loads(path.read_text())))
    with pytest.raises(ValueError, match=f"pump.json.*{message}"):
        StateSpace.load(path)


def test_modes_are_those_of_the_continuous_poles():
    poles = np.exp(0.5 * np.array([-1 / 8, -0.6 + 0.8j, -0.6 - 0.8j, 0.01]))
    model = StateSpace(*signal.tf2ss([1], np.poly(poles).real), dt=0.5).with_delay(2)
    expected = [(-100, 0.01, -1), (8, 1 / 8, 1), (1 / 0.6, 1, 0.6)]
    assert_allclose(model.modes, expected, rtol=1e-6)


def test_a_note_named_time_unit_still_loads(tmp_path):
    StateSpace(0.5, 1, 1, 0, time_unit=60).save(path := tmp_path / "model.json")
    assert StateSpace.load(path).time_unit == 60
    path.write_text(json.dumps(json.loads(path.read_text()) | {"time_unit": "min"}))
    assert StateSpace.load(path).time_unit == 1
