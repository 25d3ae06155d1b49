"""Random models of the grammar, against Clarabel."""

from collections import Counter

import numpy as np
import pytest

cp = pytest.importorskip("cvxpy")

from stress_cvxpy import FAULTS, LIMITS, trial  # noqa: E402


@pytest.mark.skipif(cp.__version__ < "1.6", reason="its own values of complex atoms are wrong")
@pytest.mark.parametrize(("count", "is_large"), [(200, False), (4, True)])
def test_no_status_is_false_and_nearly_all_are_solved(count, is_large, monkeypatch):
    monkeypatch.setitem(LIMITS, "max_iter", 1000)  # a hopeless run would take half a minute
    trials = [trial(seed, 50, is_large) for seed in range(count)]
    assert not [line for verdict, line, _ in trials if verdict in (*FAULTS, "refused")]
    verdicts = Counter(verdict for verdict, _, _ in trials)
    assert verdicts["stopped short"] <= count // 100 and verdicts["solved"] >= 0.6 * count


@pytest.mark.skipif(cp.__version__ < "1.6", reason="the grammar needs it")
def test_admm_recovers_from_an_overshoot_into_the_flat_part_of_a_log_det():
    assert trial(1474, 78, False)[0] == "solved"


def test_a_cost_that_cancels_to_rounding_is_no_cost():
    x, level = cp.Variable(3), cp.Variable()
    problem = cp.Problem(cp.Minimize([0.1, 0.2, -0.3] @ (x + level)), [cp.abs(x) <= 1])
    assert problem.solve(method="nucnorm_kkt") == pytest.approx(-0.6)


@pytest.mark.parametrize("loss", ["huber", "logistic", "abs", "pos"])
def test_a_weighted_loss_of_a_product(loss, rng):
    X, Y, W = rng.standard_normal((25, 18)), rng.standard_normal((25, 12)), cp.Variable((18, 12))
    costs = cp.multiply(np.outer(rng.uniform(1, 2, 25), np.ones(12)), getattr(cp, loss)(X @ W - Y))
    problem = cp.Problem(cp.Minimize(cp.sum(costs) + 8 * cp.normNuc(W)))
    expected = problem.solve(solver="SCS", eps=1e-7)
    assert problem.solve(method="nucnorm_kkt", warm_start=False) == pytest.approx(
        expected, rel=1e-5
    )
