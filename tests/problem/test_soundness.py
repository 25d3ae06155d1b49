"""No scaling, however wrong, and no method, however broken, can bring about a false status."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from nucnorm_kkt import SumSquares, _scaling, nucnorm_approx
from nucnorm_kkt._methods import METHODS
from nucnorm_kkt._methods.monitor import Stall
from nucnorm_kkt._problem.model import Point

from stress import TOLERANCES, judge, problem, solve, takes

pytestmark = pytest.mark.filterwarnings("ignore::nucnorm_kkt.ConvergenceWarning")
HONEST = ("solved", "stopped short")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(40))
def test_a_wrong_scaling_gives_no_false_status(seed, monkeypatch):
    rng, digits = np.random.default_rng(seed), [3, 6, 12][seed % 3]

    def spoilt(find_units):
        def find(*arguments):
            units = find_units(*arguments)
            factors = 10 ** rng.uniform(-digits, digits, (2, len(units.x) + 1))
            x = units.x * factors[0, 1:] ** rng.integers(2) * factors[0, 0] ** rng.integers(2)
            centre = units.centre + rng.integers(2) * units.x * factors[1, 1:]
            return replace(units, centre=centre, objective=units.objective * factors[1, 0], x=x)

        return find

    monkeypatch.setattr(_scaling, "_units", spoilt(_scaling._units))
    planted, way = (
        problem(seed, never=["large", "medium"], stream=40),
        ["cvxopt", "reduced", "admm", "conelp"][seed % 4],
    )
    way = way if takes(way, planted.given) else "cvxopt"
    try:
        result = solve(planted.given, way, **({} if way == "conelp" else {"max_iter": 100}))
    except (ValueError, ArithmeticError):
        assert way == "conelp"  # by hand, CVXOPT's own arithmetic may break
    else:
        assert judge(planted, result, TOLERANCES[way])[0] in HONEST


@pytest.mark.parametrize("seed", range(40))
def test_a_method_that_returns_rubbish_gives_no_false_status(seed, monkeypatch):
    rng, planted = np.random.default_rng(seed), problem(seed, never=["large"], stream=41)
    honest = METHODS["cvxopt"].run

    def spoil(part):
        """Zero it, blow it up, or move it a little or a long way."""
        noise = rng.standard_normal(part.shape) * 10 ** rng.uniform(-7, 14)
        return [part, 0 * part, part * 10 ** rng.uniform(-1, 14), part + noise][rng.integers(4)]

    def run(scaled, options, monitor):
        offer = monitor.offer

        def offer_rubbish(point):
            for _ in range(3):
                x, z = spoil(point.x) + 1e-4 * rng.standard_normal(scaled.n), spoil(point.z)
                wrong = Point(x, tuple(map(spoil, point.Z)), spoil(point.w), z, spoil(point.y))
                found = offer(wrong)
                monitor.examine(wrong)
            return found

        with monkeypatch.context() as patch:
            patch.setattr(monitor, "offer", offer_rubbish)
            honest(scaled, options, monitor)
        raise Stall("it is done")

    monkeypatch.setitem(METHODS, "cvxopt", replace(METHODS["cvxopt"], run=run, max_iter=12))
    assert judge(planted, solve(planted.given, "cvxopt"), 1e-7)[0] in HONEST


def timed_regression(rng, features, tasks, seconds):
    """Return X with an intercept and a raw time, Y, and the least ‖XW − Y‖*."""
    t = np.linspace(-0.5, 0.5, 25)
    X = np.column_stack([np.ones(25), t, rng.standard_normal((25, features - 2))])
    Y = X @ rng.standard_normal((features, tasks)) + 0.1 * rng.standard_normal((25, tasks))
    least = np.linalg.norm(Y - X @ np.linalg.lstsq(X, Y, rcond=None)[0], "nuc")
    X[:, 1] = 1.6e9 + seconds * t
    return X, Y, least


@pytest.mark.parametrize("tol", [1e-7, 1e-3])
@pytest.mark.parametrize("tasks", [3, 60, 400])
def test_nearly_dependent_variables_fool_the_check_at_no_size(tasks, tol, rng):
    X, Y, least = timed_regression(rng, 9, tasks, 20)
    A = sparse.kron(sparse.eye(tasks), X)
    result = nucnorm_approx(A, Y, method="admm", tol=tol, max_iter=60)
    assert not result.success or result.objective < least * (1 + 10 * tol)


def test_the_status_says_less_where_the_error_cannot_be_bounded(monkeypatch, rng):
    monkeypatch.setattr("nucnorm_kkt._problem.metric._MOST_STEPS", 1)
    monkeypatch.setattr("nucnorm_kkt._problem.normal.NormalEquations.can_factor", lambda *_: False)
    F = aslinearoperator(rng.standard_normal((40, 12)) * rng.random(12))
    A, B = rng.standard_normal((12, 5, 4)), rng.standard_normal((5, 4))
    result = nucnorm_approx(A, B, terms=[SumSquares(F, np.ones(40))], method="admm")
    assert result.status == "inaccurate" and "could not be bounded" in result.message


@pytest.mark.parametrize("weight", [1e4, 1e9, 1e12])
def test_a_steep_penalty_that_is_zero_at_the_optimum_does_not_loosen_the_check(weight, rng):
    A, B = rng.standard_normal((3, 5, 4)), rng.standard_normal((5, 4))
    hard = nucnorm_approx(A, B, bounds=(0.2, None))
    slack = {"G": -np.hstack([np.eye(3), np.eye(3)]), "h": np.full(3, -0.2)}
    lower = np.repeat([-np.inf, 0], 3)
    soft = nucnorm_approx(
        [*A, *(0 * A)], B, c=np.repeat([0, weight], 3), bounds=(lower, None), **slack
    )
    assert soft.success and soft.objective == pytest.approx(hard.objective, rel=1e-6)


@pytest.mark.parametrize("bound", [1e9, 1e20, 1e30])
def test_an_idle_variable_far_out_does_not_loosen_the_check(bound, rng):
    A, B = rng.standard_normal((3, 5, 4)), rng.standard_normal((5, 4))
    above = {"G": [[1, 0, 0, -1]], "h": [0], "bounds": (-bound, bound)}
    result = nucnorm_approx([*A, 0 * B], B, **above)
    assert result.success
    assert result.objective == pytest.approx(nucnorm_approx(A, B).objective, rel=1e-6)
