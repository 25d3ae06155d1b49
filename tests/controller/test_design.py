import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from nucnorm_kkt import ConvergenceWarning, design_controller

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
        assert design_controller(SIMPLE, LOWER, UPPER, order=0).violation > 0.01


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
