import control
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from nucnorm_kkt import StateSpace
from nucnorm_kkt._models.plants import is_system, read_plant

NUM, DEN = [2, 1], [1, -0.9, 0.4, -0.1]
SS, ZPK = signal.tf2ss(NUM, DEN), signal.tf2zpk(NUM, DEN)


def value(plant, z):
    return plant.C @ np.linalg.solve(z * np.eye(len(plant.A)) - plant.A, plant.B) + plant.D


@pytest.mark.parametrize(
    ("system", "dt"),
    [
        ((NUM, DEN), 7),
        (SS, 7),
        ((NUM, DEN, 0.5), 0.5),
        ((*ZPK, 0.5), 0.5),
        ((*SS, 0.5), 0.5),
        (signal.lti(NUM, DEN), None),
        (signal.lti(*ZPK), None),
        (signal.dlti(*ZPK), 1),
        (signal.dlti(*SS, dt=None), 1),
        (signal.dlti(NUM, DEN, dt=np.int32(3)), 3),
        (control.tf(NUM, DEN), None),
        (control.tf(NUM, DEN, True), 1),
        (control.ss(*SS, 0.1), 0.1),
        (StateSpace(*SS, dt=2), 2),
    ],
)
def test_every_form_gives_the_same_plant(system, dt):
    plant = read_plant("plant", system, 7)
    assert (plant.dt, len(plant.A)) == (dt, 3)
    assert_allclose(value(plant, 2j), np.polyval(NUM, 2j) / np.polyval(DEN, 2j))


@pytest.mark.parametrize("form", [([3], [1, 2]), ([], [-2], 3), signal.tf2ss([3], [1, 2])])
@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
def test_what_cont2discrete_returns(form):
    plant = read_plant("plant", signal.cont2discrete(form, 0.2), None)
    assert plant.dt == 0.2
    assert_allclose([plant.A, value(plant, 1)], [[[np.exp(-0.4)]], [[1.5]]])


@pytest.mark.parametrize(("default", "reading"), [(None, "continuous"), (1.0, "discrete")])
def test_an_open_timebase_is_read_aloud(default, reading):
    with pytest.warns(UserWarning, match=f"dt=None, and is read as {reading}"):
        assert read_plant("plant", control.ss(*SS, None), default).dt == default


def test_tiny_gains_and_clustered_roots_survive():
    plant = read_plant("plant", signal.dlti([-0.25], [0.99] * 12, 1e-24), 1)
    assert_allclose(value(plant, 1), 1.25, rtol=1e-8)


def test_a_table_of_fractions_gets_a_minimal_realization():
    system = control.tf([[[1], [2]], [[1, 0], [3]]], [[[1, -1], [1, -1]], [[1, 2], [1]]])
    plant = read_plant("plant", system, None)
    assert len(plant.A) == 2
    assert_allclose(value(plant, 3j), system(3j))


@pytest.mark.parametrize(
    "array", [(0, 1), (0, 1, 0.5), [[0], [1], [2], [3]], np.eye(2), pd.DataFrame(columns=[*"ABCD"])]
)
def test_arrays_are_not_systems(array):
    assert not is_system(array)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (ZPK, "several ways"),
        (signal.lti([1, 2], [3], 1), "must be causal"),
        (([1], [0]), "must be causal"),
        (StateSpace(*SS).with_delay(2).to_continuous(), "dead time"),
    ],
)
def test_refusals(system, message):
    with pytest.raises(ValueError, match=message):
        read_plant("plant", system, None)
