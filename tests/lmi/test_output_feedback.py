import pickle

import numpy as np
import pytest
from scipy import signal

from nucnorm_kkt import ConvergenceWarning, StateSpace, output_feedback

from feedback_compleib import planted
from lmi_two_mass_spring import OPTIMUM, PAPER, A, B, C


def degree(result, A, B, C, dt=None):
    """The stability degree of the loop, closed here from the controller's four matrices."""
    Ac, Bc, Cc, Dc = result.controller
    poles = np.linalg.eigvals(np.block([[A + B @ Dc @ C, B @ Cc], [Bc @ C, Ac]]))
    return -poles.real.max() if dt is None else -np.log(np.abs(poles).max()) / dt


def sampled(dt):
    return signal.cont2discrete((A, B, C, np.zeros((1, 1))), dt)[:3]


@pytest.mark.parametrize(("asked", "tol"), PAPER)
def test_table_2(asked, tol):
    result = output_feedback(A, B, C, 2, asked, tol=tol, method="lmi")
    assert (result.status, result.K.shape) == ("feasible", (3, 3))
    assert degree(result, A, B, C) >= asked
    assert result.stability_degree == pytest.approx(degree(result, A, B, C))
    assert result.iterations < PAPER[asked, tol][1]


@pytest.mark.parametrize(("asked", "tol"), PAPER)
def test_the_plain_call_reaches_the_degrees_of_table_2(asked, tol):
    assert degree(output_feedback(A, B, C, 2, asked, tol=tol), A, B, C) >= asked


@pytest.mark.parametrize("asked", [0.6, 0.7])
def test_goes_beyond_the_paper(asked):
    assert asked <= degree(output_feedback(A, B, C, 2, asked, method="lmi"), A, B, C) <= OPTIMUM


def test_searches_for_the_best_degree():
    result = output_feedback(A, B, C, 2, max_iter=400)
    assert result.status == "feasible"
    assert 0.65 < degree(result, A, B, C) <= OPTIMUM


def test_search_finds_a_known_optimum():
    # s² + 2s + k is fastest with a double pole at -1.
    result = output_feedback([[0, 1], [0, -2]], [0, 1], [1, 0], max_iter=60)
    assert 0.99 < result.stability_degree <= 1 + 1e-6


@pytest.mark.parametrize("asked", [0, 0.2, None])
def test_no_static_gain_is_reported_for_the_two_masses(asked):
    with pytest.warns(ConvergenceWarning, match="no controller of order 0"):
        result = output_feedback(A, B, C, 0, asked, max_iter=80)
    assert result.status == "not_converged"
    assert result.iterations <= 80
    assert result.stability_degree < 1e-9


@pytest.mark.parametrize("dt", [None, 1])
@pytest.mark.parametrize(("method", "max_iter"), [("auto", 3), ("lmi", 200)])
def test_an_absurd_degree_returns_the_best_controller(dt, method, max_iter):
    with pytest.warns(ConvergenceWarning, match=f"max_iter={max_iter}"):
        result = output_feedback(A, B, C, 2, 1e300, dt=dt, method=method, max_iter=max_iter)
    assert result.status == "not_converged"
    assert result.stability_degree == pytest.approx(degree(result, A, B, C, dt), rel=1e-3)
    assert result.stability_degree > 0


@pytest.mark.parametrize("dt", [1, 0.1, 1e-3])
@pytest.mark.parametrize("method", ["descent", "lmi"])
def test_discrete_time(dt, method):
    result = output_feedback(*sampled(dt), 2, 0.4, dt=dt, method=method)
    assert degree(result, *sampled(dt), dt) >= 0.4
    assert result.stability_degree == pytest.approx(degree(result, *sampled(dt), dt))


@pytest.mark.parametrize("dt", [None, 1.0])
@pytest.mark.parametrize("method", ["auto", "descent", "lmi"])
def test_finds_a_planted_gain_in_any_units(dt, method):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        n, m, p = rng.integers(3, 7), *rng.integers(1, 4, 2)
        A, B, C, K = (rng.standard_normal(shape) for shape in [(n, n), (n, m), (p, n), (m, p)])
        poles = np.linalg.eigvals(A)
        A = A - (poles.real.max() + 0.3) * np.eye(n) if dt is None else A * 0.7 / abs(poles).max()
        A = A - B @ K @ C
        states, inputs, outputs, (rate,) = (10 ** rng.uniform(-8, 8, k) for k in (n, m, p, 1))
        A = A * states / states[:, None] * (rate if dt is None else 1)
        B, C = B * inputs / states[:, None], outputs[:, None] * C * states
        period = dt and dt / rate
        result = output_feedback(A, B, C, seed % 2, 0.25 * rate, dt=period, method=method)
        assert degree(result, A, B, C, period) >= 0.25 * rate


@pytest.mark.parametrize("actuator", [1e2, 1e4, 1e6])
@pytest.mark.parametrize("method", ["descent", "lmi"])
def test_stiff_plant(actuator, method):
    plant = signal.lti([actuator], np.polymul([1, 0, -1], [1, actuator])).to_ss()
    result = output_feedback(plant, order=1, stability_degree=0.5, method=method)
    assert degree(result, plant.A, plant.B, plant.C) >= 0.5


@pytest.mark.parametrize("asked", [1e-6, 1, 1e6])
def test_integrators_take_their_time_scale_from_the_goal(asked):
    plant = np.eye(2, k=1), np.array([[0], [1]]), np.array([[1, 0]])
    assert asked <= degree(output_feedback(*plant, 1, asked), *plant) < 2 * asked


@pytest.mark.parametrize(
    ("B", "C", "order"),
    [
        (np.hstack([B, 2 * B, 0 * B]), np.vstack([C, C]), 2),
        (B, np.eye(4), 0),
        (np.eye(4), np.eye(4), 0),
        (B, C, np.int64(4)),
    ],
)
@pytest.mark.parametrize("method", ["descent", "lmi"])
def test_dependent_and_complete_inputs_and_outputs(B, C, order, method):
    assert degree(output_feedback(A, B, C, order, 0.3, method=method), A, B, C) >= 0.3


@pytest.mark.parametrize("method", ["auto", "lmi"])
def test_uses_no_more_gain_than_needed(method):
    np.testing.assert_allclose(output_feedback(2, 1, 1, 0, 1, method=method).K, [[-3]], rtol=1e-2)


def test_the_least_gain_has_a_closed_form():
    # The pole 1 + bᵀK c is at -2 for no smaller K than -3 b cᵀ / (|b|² |c|²).
    b, c = np.array([3.0, 4]), np.array([1.0, 2, 2])
    K = output_feedback(1, [b], c[:, None], 0, 2).K
    assert 1 + b @ K @ c <= -2
    assert np.linalg.norm(K) == pytest.approx(3 / (5 * 3), rel=0.01)


def test_a_lower_degree_takes_less_gain():
    plant = [[0, 1, 0], [-50, -0.2, 0], [10, 0.1, 0]], [[0], [0.03], [-0.02]], np.eye(3)[[2, 0]]
    gains = [np.linalg.norm(output_feedback(*plant, 0, asked).K) for asked in (1e-7, 1e-4, 1e-2)]
    assert gains == sorted(gains)


def test_a_plant_that_is_stable_enough_is_left_alone():
    result = output_feedback([[-1, 5], [0, -2]], [0, 1], [1, 0], 0, 0.5)
    assert (result.success, result.K.any(), result.iterations) == (True, False, 0)


def test_stability_alone_comes_with_a_margin():
    assert output_feedback(A, B, C, 2, 0).stability_degree > 0.01


def test_the_best_degree_is_not_capped_by_a_slow_unstable_pole():
    # (s − 0.002)(s + 30) + k is fastest with a double pole at −14.999.
    result = output_feedback([[0.002, 1], [0, -30]], [0, 1], [1, 0], method="descent")
    assert 14.8 < result.stability_degree <= 15


def test_the_lmis_find_what_descent_misses_and_descent_lowers_their_gain():
    both, lmis = (
        output_feedback(A, B, C, 2, 0.7, method=method, max_iter=110) for method in ("auto", "lmi")
    )
    assert degree(both, A, B, C) >= 0.7
    assert np.linalg.norm(both.K) < 0.1 * np.linalg.norm(lmis.K)


def test_a_plant_too_large_for_the_lmis():
    plant = planted(50, 1)[:3]
    assert degree(output_feedback(*plant, 0, 0.02, memory_limit=1e7), *plant) >= 0.02
    with pytest.raises(MemoryError, match="method='auto'"):
        output_feedback(*plant, 0, 0.02, method="lmi", memory_limit=1e7)


@pytest.mark.parametrize("method", ["auto", "lmi"])
@pytest.mark.parametrize("limit", ["max_iter", "time_limit"])
def test_a_spent_limit_starts_no_search(method, limit):
    with pytest.warns(ConvergenceWarning, match=f"{limit}=0"):
        result = output_feedback(A, B, C, 2, 0.2, method=method, **{limit: 0})
    assert (result.success, result.iterations) == (False, 0)
    assert limit in result.message


def test_no_lmi_step_is_begun_that_would_overrun_the_time_limit():
    rng = np.random.default_rng(0)
    plant = [rng.standard_normal(shape) for shape in [(60, 60), (60, 2), (2, 60)]]
    with pytest.warns(ConvergenceWarning, match="time_limit=5 s left no time"):
        result = output_feedback(*plant, 0, 0.1, method="lmi", time_limit=5, memory_limit=1e11)
    assert result.iterations == 0


@pytest.mark.parametrize("dt", [0, 0.2])
def test_python_control_closes_the_same_loop(dt):
    control = pytest.importorskip("control")
    plant = control.ss(*(sampled(dt) if dt else (A, B, C)), 0.5, dt)
    result = output_feedback(plant, order=2, stability_degree=0.3)
    poles = control.feedback(plant, control.ss(*result.controller, dt), sign=1).poles()
    np.testing.assert_allclose(np.poly(poles), np.poly(result.poles), rtol=1e-6)
    assert (np.log(poles) / dt if dt else poles).real.max() <= -0.3


@pytest.mark.parametrize(
    ("system", "pole"),
    [
        (signal.lti([1], [1, -2]), -1),
        (signal.lti([], [2], 1), -1),
        (signal.dlti([1], [1, -2], dt=None), np.exp(-1)),
        (([1], [1, -2]), -1),
        (signal.cont2discrete(([1], [1, -2]), 0.5), np.exp(-0.5)),
        (StateSpace([[2]], [[1]], [[1]], [[0]], dt=0.5), np.exp(-0.5)),
    ],
)
def test_takes_systems(system, pole):
    assert output_feedback(system, stability_degree=1).poles == pytest.approx([pole], rel=1e-2)


def test_a_slow_fixed_mode_limits_the_degree():
    plant = np.diag([1, -0.3]), [1, 0], [1, 1]
    result = output_feedback(*plant, 1, 0.5)
    assert (result.status, result.iterations) == ("infeasible", 0)
    assert output_feedback(*plant, 1, 0.29).status == "feasible"
    assert output_feedback(*plant, 1).stability_degree == pytest.approx(0.3, rel=2e-3)


@pytest.mark.parametrize(("mode", "dt"), [(3, None), (0, None), (-1.5, 1), (1, 0.1)])
def test_hidden_unstable_modes_are_refused(mode, dt, rng):
    T = rng.standard_normal((3, 3))
    A = T @ np.diag([-0.5, 0.5, mode]) @ np.linalg.inv(T)
    with pytest.raises(ValueError, match="not stabilizable"):
        output_feedback(A, T @ [1, 1, 0], np.eye(3), 1, 0.1, dt=dt)
    with pytest.raises(ValueError, match="not detectable"):
        output_feedback(A.T, np.eye(3), T @ [1, 1, 0], 1, 0.1, dt=dt)


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((A[:3], B, C), {}, ValueError, "A must be square"),
        ((A, B.T, C), {}, ValueError, r"B must have shape \(4, inputs\)"),
        ((A, B, C.T), {}, ValueError, r"C must have shape \(outputs, 4\)"),
        ((A, B, C), {"D": np.eye(2)}, ValueError, "D must have shape"),
        ((A, B, C, 5), {}, ValueError, "order must be between 0 and 4"),
        ((A, B, C, 2, -1), {}, ValueError, "stability_degree must be nonnegative"),
        ((A, B, C), {"dt": -1}, ValueError, "dt must be nonnegative"),
        ((A, B, C), {"method": "newton"}, ValueError, "unknown method"),
        (([[1, 2], [3, 4]],), {}, TypeError, "give the matrices"),
        ((A,), {}, TypeError, "give the matrices"),
        ((signal.lti([1], [1, 1]), 0, 2), {}, TypeError, "name the other arguments"),
        ((A, B, C), {"memory_limit": 1e3}, MemoryError, "4 states"),
    ],
)
def test_bad_input_is_named(arguments, options, error, message):
    with pytest.raises(error, match=message):
        output_feedback(*arguments, **options)


def test_pickles_and_prints_only_if_asked(capsys):
    result = output_feedback(A, B, C, 2, 0.2)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).K, result.K)
    assert len({result, pickle.loads(pickle.dumps(result))}) == 2
    assert not capsys.readouterr().out
    output_feedback(A, B, C, 2, 0.2, verbose=True)
    assert "best degree" in capsys.readouterr().out
