"""A status is a fact about the problem, however it is written and whichever way it is solved."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

from nucnorm_kkt import HankelOperator, nucnorm_approx

from families import Substitution, expanded
from planted import plant
from reference import Norm, certificate, violation
from stress import TOLERANCES, judge, solve, takes
from stress import problem as stress_problem

pytestmark = pytest.mark.filterwarnings("ignore::nucnorm_kkt.ConvergenceWarning")
WAYS = ["cvxopt", "reduced", "admm", "conelp", "coneqp"]
CONSTRAINTS = [{"inequalities"}, {"equalities", "bounds"}, {"degenerate_rows"}, {"cones"}]


def ways(problem):
    return [way for way in WAYS if takes(way, problem)]


@pytest.mark.parametrize("level", [1e3, 1e5])
@pytest.mark.parametrize(
    "kinds",
    ["linear_term", "quadratic equalities", "singular_Q bounds", "singular_Q inequalities cones"],
)
def test_neither_a_shift_nor_an_expanded_square_changes_the_answer(kinds, level):
    rng = np.random.default_rng([len(kinds), int(level)])
    planted = plant(rng, kinds.split())
    n = len(planted.x)
    shift = Substitution(np.eye(n), level * rng.uniform(0.5, 1, n))
    far = shift.of_problem(planted.natural)
    for problem in [far, expanded(far)] if "Q" in far else [far]:
        for way in ways(problem):
            result = solve(problem, way)
            moved = replace(planted, given=problem, disguises=(shift,))
            assert judge(moved, result, TOLERANCES[way]) == ("solved", ""), way


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(3))
def test_a_sum_of_squares_at_a_high_level_is_not_unbounded(way, seed):
    """A table is a low-rank matrix plus row and column effects. Q is singular."""
    p, q, weight = 5, 3, 0.2
    Y = np.round(3e4 + 20 * np.random.default_rng(seed).standard_normal((p, q)))
    D = np.hstack([np.eye(p * q), np.tile(np.eye(p), (q, 1)), np.repeat(np.eye(q), p, axis=0)])
    A = np.eye(D.shape[1], p * q).reshape(-1, q, p).transpose(0, 2, 1)
    square = {"Q": weight * D.T @ D, "c": -2 * weight * D.T @ Y.ravel("F")}
    result = solve({"A": A, "B": 0 * Y, **square}, way)
    s = linalg.svdvals(Y - Y.mean(axis=0) - Y.mean(axis=1)[:, None] + Y.mean())
    kept = np.maximum(s - 0.5 / weight, 0)
    cost = weight * np.sum((D @ result.x - Y.ravel("F")) ** 2) + result.singular_values.sum()
    assert result.status == "optimal"
    assert cost == pytest.approx(
        weight * np.sum((s - kept) ** 2) + kept.sum(), 10 * TOLERANCES[way]
    )


@pytest.mark.parametrize("method", ["cvxopt", "reduced"])
def test_a_large_constant_in_the_objective_does_not_pass_the_start(method, rng):
    u = signal.lfilter([1], np.poly([0.93] * 3), rng.standard_normal(200))
    U, H, B = linalg.toeplitz(u, np.zeros(19)), HankelOperator(10, 10), np.zeros((10, 10))
    y = U @ (0.8 ** np.arange(19) * np.sin(np.arange(19))) + 0.1 * rng.standard_normal(200)
    through_c = nucnorm_approx(H, B, Q=U.T @ U, c=-2 * U.T @ y, method=method)
    through_x0 = nucnorm_approx(H, B, Q=U.T @ U, x0=linalg.lstsq(U, y)[0], method=method)
    assert through_c.status == through_x0.status == "optimal"
    assert_allclose(through_c.x, through_x0.x, atol=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_whether_the_constraints_can_be_met_does_not_depend_on_the_objective(seed):
    rng = np.random.default_rng(seed)
    steep = plant(rng, {"infeasible", "descent", *CONSTRAINTS[seed % 4]}).given
    objectives = [{}, {"c": 1e6 * steep["c"]}, {"Q": 1e-7}, {"c": 0 * steep["c"], "Q": 1e4}]
    for problem in (steep | objective for objective in objectives):
        for way in ways(problem):
            result = solve(problem, way)
            assert result.status == "infeasible", way
            value, error = certificate(problem, result)
            assert value == pytest.approx(-1) and error < 1e-4, way


@pytest.mark.parametrize("kinds", CONSTRAINTS, ids=lambda kinds: " ".join(sorted(kinds)))
@pytest.mark.parametrize("objective", ["descent", "faint_Q"])
def test_x_meets_the_constraints_on_their_own_scale(objective, kinds, rng):
    planted = plant(rng, {objective, "bad_scales", *kinds})
    for way in ways(planted.given):
        result = solve(planted.given, way)
        assert result.status == planted.status, way
        assert violation(planted.natural, planted.undo(result).x) < 30 * TOLERANCES[way], way


@pytest.mark.parametrize("noise", [1e-2, 1e-4, 1e-6, 1e-9, 0])
@pytest.mark.parametrize("way", ["conelp", "coneqp"])
def test_default_options_by_hand_reach_a_small_optimum(way, noise, rng):
    for _ in range(3):
        A, x = rng.standard_normal((5, 4, 7)), rng.standard_normal(5)
        B = np.tensordot(x, A, 1) + noise * rng.standard_normal((4, 7))
        square = {"Q": 0.3, "x0": x} if way == "coneqp" else {}
        result = solve({"A": A, "B": B, **square}, way)
        assert result.status == "optimal"
        assert_allclose(result.x, x, atol=noise + 1e-5)


def test_coneqp_by_hand_stops_before_a_run_along_a_ray_breaks_its_arithmetic():
    result = solve(stress_problem(92, stream=2).given, "coneqp")
    assert result.status == "unbounded" and result.iterations < 20


@pytest.mark.parametrize(
    ("stream", "seed", "always"),
    [
        (2, 205, ""),
        (2, 282, ""),
        (7, 520, ""),
        (7, 1323, ""),
        (9, 643, ""),
        (9, 3493, ""),
        (4, 218, "small_optimum"),
    ]
    + [(3, seed, "epigraph ill_conditioned far_off") for seed in (8, 85, 122, 131)],
)
def test_a_centre_that_is_hard_to_find_gives_no_false_status(stream, seed, always):
    planted = stress_problem(seed, always.split(), {"infeasible", "descent"}, stream)
    for way in ways(planted.given):
        verdict, why = judge(planted, solve(planted.given, way), TOLERANCES[way])
        may_stop = way not in ("cvxopt", "reduced")  # only those try again in better units
        assert verdict == "solved" or (may_stop and verdict == "stopped short"), (way, why)


@pytest.mark.parametrize("way", ["conelp", "coneqp"])
def test_by_hand_a_distant_expanded_square_in_one_variable_is_solved(way):
    planted = stress_problem(111, stream=8)
    assert judge(planted, solve(planted.given, way), TOLERANCES[way]) == ("solved", "")


def test_conelp_by_hand_ends_cleanly_if_its_scaling_loses_all_digits():
    planted = stress_problem(6387, stream=9)
    assert judge(planted, solve(planted.given, "conelp"), 1e-5)[0] in ("solved", "stopped short")


@pytest.mark.parametrize("way", ["cvxopt", "reduced"])
def test_a_point_far_along_a_ray_does_not_hide_a_small_conflict(way):
    assert solve(stress_problem(9023, stream=9).given, way).status == "infeasible"


@pytest.mark.parametrize("method", ["admm", "smoothed"])
def test_a_distant_bound_does_not_widen_a_loose_tolerance(method, rng):
    A, B = rng.standard_normal((3, 2, 6)), rng.standard_normal((2, 6))
    least, far = nucnorm_approx(A, B).objective, np.full(3, 1e6)
    shifted = B + np.tensordot(far, A, 1)
    result = nucnorm_approx(A, shifted, bounds=(far / 2, None), method=method, tol=1e-3)
    assert result.objective - least <= result.gap <= 0.05 * least


def test_a_cone_at_its_tip_does_not_shrink_the_units():
    """The greatest g'y - t / 10 with |y| <= t, and with y on a diagonal of spectral norm one."""
    g = np.array([1.0, 2.0, 7.0])
    A = np.array([np.diag(row) for row in np.eye(4, 3)])
    cone = {"G": -np.eye(4)[[3, 0, 1, 2]], "h": np.zeros(4), "dims": {"q": [4]}}
    result = solve(
        cone | {"c": np.append(-g, 0.1), "constraints": [Norm(2, A, 0 * A[0], 1, 1)]}, "conelp"
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0.1 * np.sqrt(3) - g.sum(), rel=1e-5)
