"""The terms other than matrix norms, in whole problems."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit

from nucnorm_kkt import (
    GroupNorm,
    HankelOperator,
    Hinge,
    Huber,
    IdentityOperator,
    L1Norm,
    L2Norm,
    Logistic,
    NegativeLogDet,
    NuclearNorm,
    SumSquares,
    nucnorm_approx,
)

from stress import attempt, problem, problem_with_terms, takes

METHODS = ["auto", "cvxopt", "admm"]


@pytest.mark.parametrize("kind", ["losses", "vector_ball", "smooth_losses"])
@pytest.mark.parametrize("seed", range(20))
def test_planted_problems_are_solved(kind, seed):
    planted = problem(seed, [kind], ["large", "medium"], stream=60)
    way = ["auto", "reduced", "admm", "conelp"][seed % 4]
    verdict, reason = attempt(planted, way if takes(way, planted.given) else "auto")
    assert verdict == "solved", reason


def test_a_huber_loss_beside_an_optimum_of_zero_has_a_cone_form_of_fair_size():
    assert attempt(problem_with_terms(3674, stream=101), "coneqp")[0] in ("solved", "stopped short")


@pytest.mark.parametrize("method", METHODS)
def test_closed_forms(method, rng):
    g, labels = rng.standard_normal(9), np.array(list("abcabcabc"))
    lengths = np.tile(np.linalg.norm(g.reshape(3, 3), axis=0), 3)
    for term, expected in [
        (L1Norm(), np.sign(g) * np.maximum(abs(g) - 0.5, 0)),
        (L2Norm(), g * (1 - 0.5 / np.linalg.norm(g))),
        (GroupNorm(weight=3, groups=labels), g * np.maximum(1 - 1.5 / lengths, 0)),
        (Hinge(), g - np.clip(g, 0, 0.5)),
        (Huber(threshold=0.3), g - np.clip(g / 2, -0.3, 0.3)),
    ]:
        result = nucnorm_approx(terms=[term, SumSquares(g=g)], method=method, tol=1e-9)
        assert np.allclose(result.x, expected, atol=1e-4)
        first, second = result.terms
        assert first.value + second.value == pytest.approx(result.objective)
        assert np.allclose(first.dual, -second.dual, atol=1e-6) and result.norms == ()


@pytest.mark.parametrize("method", METHODS)
def test_a_ball_of_squares_has_the_multiplier_of_its_square(method):
    ball = SumSquares(g=[0, 0], weight=2) <= 8
    result = nucnorm_approx(c=[3, 4], constraints=[ball], method=method, tol=1e-8)
    assert np.allclose(result.x, [-1.2, -1.6], atol=1e-4)
    (record,) = result.terms
    assert (record.value, record.multiplier) == pytest.approx((8, 5 / 8), rel=1e-4)
    assert np.allclose(record.dual, [-3, -4], atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_every_form_of_F(method, rng):
    operator, g = HankelOperator(3, 4), rng.standard_normal(12)
    F = np.array([operator.apply(unit).ravel("F") for unit in np.eye(6)]).T
    least = sum(abs(g[line] - np.median(g[line])).sum() for line in F.T > 0)
    for form in F, F.tolist(), sparse.coo_array(F), aslinearoperator(F), operator:
        result = nucnorm_approx(terms=[L1Norm(form, g)], method=method, tol=1e-7)
        assert result.objective == pytest.approx(least, rel=1e-6)


def test_logistic_regression_agrees_with_scipy(rng):
    F = rng.standard_normal((60, 5)) * np.sign(rng.standard_normal((60, 1)))
    found = optimize.minimize(
        lambda x: np.logaddexp(0, F @ x).sum(), np.zeros(5), jac=lambda x: expit(F @ x) @ F
    )
    result = nucnorm_approx(terms=[Logistic(F)])
    assert result.objective == pytest.approx(found.fun, rel=1e-7)
    assert np.allclose(result.terms[0].dual, expit(F @ found.x), atol=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1e-2, 1, 1e3, 1e8])
def test_the_likeliest_precision_is_the_inverse_covariance_in_any_units(unit, rng):
    C, (rows, columns) = unit * np.cov(rng.standard_normal((4, 12))), np.triu_indices(4)
    A = np.zeros((10, 4, 4))
    A[range(10), rows, columns] = A[range(10), columns, rows] = 1
    result = nucnorm_approx(terms=[NegativeLogDet(A)], c=np.tensordot(A, C))
    assert np.allclose(np.tensordot(result.x, A, 1) @ C, np.eye(4), atol=1e-3)


@pytest.mark.filterwarnings("ignore::nucnorm_kkt.ConvergenceWarning")
@pytest.mark.parametrize(
    "keywords",
    [
        {"terms": [NegativeLogDet([np.eye(2)])]},  # it falls for ever, but along no slope
        {"terms": [NegativeLogDet([np.eye(2)])], "bounds": (None, -1)},  # outside its domain
        {"terms": [NegativeLogDet([np.diag([1, -1])])]},  # which is empty
    ],
)
def test_a_log_det_without_a_minimum_is_not_optimal(keywords):
    assert not nucnorm_approx(**keywords, max_iter=500).success


def test_a_result_is_a_warm_start_for_every_term(rng):
    M = rng.standard_normal((12, 9)).ravel()
    terms = [NuclearNorm(IdentityOperator((12, 9))), Huber(g=M), Logistic(weight=0.1)]
    keywords = {"terms": terms, "constraints": [L1Norm() <= 20], "method": "admm"}
    first = nucnorm_approx(**keywords)
    assert nucnorm_approx(**keywords, warm_start=first).iterations <= first.iterations / 3


@pytest.mark.filterwarnings("ignore::nucnorm_kkt.ConvergenceWarning")
def test_the_ray_of_an_unbounded_problem_starts_where_a_log_det_is_finite():
    A = np.array([np.eye(2), np.zeros((2, 2))])  # the ray leaves the matrix as it is
    result = nucnorm_approx(terms=[NegativeLogDet(A, np.diag([5.0, 7.0]))], c=[1, -1])
    assert result.status == "unbounded" and result.x[0] > 7
