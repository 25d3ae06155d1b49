import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from nucnorm_kkt import ConvergenceWarning, StateSpace, design_controller

from controller_reweighting import random_specification
from problems import PLANT, step_bounds

SIMPLE = ([0.1], [1, -0.8])
LOWER, UPPER = np.where(np.arange(16) < 5, -np.inf, 0.98), 1.02


def simulated_step(plant, controller, samples):
    series = control.tf(*plant, True) * controller.to_control()
    return control.step_response(series, np.arange(samples)).outputs


@pytest.mark.parametrize("method", ["auto", "reduced"])
def test_the_papers_plant_gets_a_second_order_controller(method):
    lower, upper = step_bounds(160)
    design = design_controller(PLANT, lower, upper, method=method)
    assert design.result.status == "optimal"
    assert design.result.objective == pytest.approx(0.0959475, abs=1e-7)
    assert design.result.rank == design.order == design.controller.order == 2
    step = simulated_step(PLANT, design.controller, 161)
    assert np.all((lower - 1e-5 <= step) & (step <= upper + 1e-5))
    assert_allclose(design.step_response, step, atol=1e-8)


@pytest.mark.parametrize("method", ["auto", "reduced"])
def test_a_static_gain_is_a_zero_optimum(method):
    lower, upper = step_bounds(100)
    lower[lower == 0.8], upper[upper == 1.15] = 0.75, 1.1
    design = design_controller(PLANT, lower, upper, method=method)
    assert (design.result.status, design.order, design.violation) == ("optimal", 0, 0)


@pytest.mark.parametrize(
    "plant",
    [
        np.append(0, 0.1 * 0.8 ** np.arange(40)),
        ([0, 0.2], [2, -1.6]),
        (*SIMPLE, 1),
        signal.dlti(*SIMPLE),
        signal.dlti(*SIMPLE).to_ss(),
        signal.dlti(*SIMPLE).to_zpk(),
        control.tf(*SIMPLE, True),
        control.ss(control.tf(*SIMPLE, 1)),
    ],
)
def test_forms_of_the_plant(plant):
    expected = design_controller(SIMPLE, LOWER, UPPER).impulse_response
    assert_allclose(design_controller(plant, LOWER, UPPER).impulse_response, expected, atol=1e-6)


def test_equal_bounds_and_the_sampling_period():
    lower, upper = LOWER.copy(), np.full(16, UPPER)
    lower[10] = upper[10] = 1
    design = design_controller(control.tf(*SIMPLE, 0.1), lower, upper)
    assert design.step_response[10] == pytest.approx(1, abs=1e-5)
    assert design.controller.dt == 0.1


def test_too_low_an_order_is_reported():
    with pytest.warns(ConvergenceWarning, match="order 0 breaks a bound"):
        design = design_controller(SIMPLE, LOWER, UPPER, order=0)
    assert design.violation > 0.01
    assert (design.status, design.success, design.result.status) == ("inaccurate", False, "optimal")


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        (([0.2], [1, -1.05]), "plant is unstable, with a pole of modulus 1.05"),
        (([0.2], [1, -1]), "it reaches"),
        (([1, -1], [1, -0.5, 0]), "it reaches|controller is unstable"),
    ],
)
def test_divergence_after_the_horizon_is_reported(plant, cause):
    with pytest.warns(ConvergenceWarning, match=f"after t = 15.*({cause})"):
        design = design_controller(plant, LOWER, UPPER)
    assert design.diverges and design.success
    assert abs(simulated_step(plant, design.controller, 3000)[-1] - 1) > 0.5


def test_a_hidden_drift_state_is_no_divergence():
    plant = StateSpace(np.diag([0.8, 1.01]), [1, 0], [0.1, 1], 0).with_delay(2)
    assert not design_controller(plant, LOWER, UPPER).diverges


def test_reweighting_lowers_the_order():
    plant, lower, upper = random_specification(8)
    plain, reweighted = (design_controller(plant, lower, upper, reweight=k) for k in (0, 3))
    assert reweighted.success and reweighted.order < plain.order
    assert reweighted.iterations > plain.iterations
    step = simulated_step(plant, reweighted.controller, len(lower))
    assert np.all((lower - 2e-5 <= step) & (step <= upper + 2e-5))


def test_none_is_no_bound():
    design = design_controller(SIMPLE, [None] * 5 + [0.98] * 11, None)
    assert_allclose(design.lower, LOWER)
    assert np.isposinf(design.upper).all()


def test_a_horizon_too_long_is_refused_before_any_matrix_is_made():
    with pytest.raises(MemoryError, match="199999 samples"):
        design_controller(SIMPLE, np.zeros(200_000), 1)


def test_bounds_that_the_delay_rules_out():
    with pytest.warns(ConvergenceWarning, match="infeasible"):
        assert design_controller(SIMPLE, np.ones(10), 2).result.status == "infeasible"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((signal.lti(*SIMPLE), LOWER, UPPER), "continuous-time"),
        ((control.tf(*SIMPLE), LOWER, UPPER), "continuous-time"),
        ((control.ss(0.5, [[1, 1]], 1, [[0, 0]], 1), LOWER, UPPER), "one input and one output"),
        ((([1, 0, 0], [1, 1]), LOWER, UPPER), "plant must be causal"),
        ((np.zeros(5), LOWER, UPPER), "response of plant is zero"),
        ((SIMPLE, LOWER, np.ones(3)), "upper must have length 16"),
        ((SIMPLE, 0, 1), "must hold the bounds for t = 0"),
        ((SIMPLE, LOWER, np.nan), "upper contains NaN"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        design_controller(*arguments)
