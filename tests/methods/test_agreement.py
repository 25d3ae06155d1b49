"""Every method against Clarabel, closed forms and the optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

from nucnorm_kkt import ConvergenceWarning, nucnorm_approx, nucnorm_regularized

from families import FAMILIES, Rescaling
from problems import random_problem
from reference import certificate_error, clarabel_optimum, optimality_error

SOLVABLE = sorted(set(FAMILIES) - {"infeasible", "unbounded"})
ACCURACY = {"cvxopt": 1e-6, "reduced": 1e-6, "admm": 1e-3, "smoothed": 1e-2}


def able_methods(problem):
    if "dims" in problem:
        return ["cvxopt"]
    return list(ACCURACY)[: 3 if {"G", "A_eq"} & set(problem) else 4]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", SOLVABLE)
def test_methods_agree_with_clarabel(family, seed):
    rng = np.random.default_rng(seed)
    problem = FAMILIES[family](rng)
    expected, units = clarabel_optimum(problem), Rescaling.draw(rng, problem)
    for method in able_methods(problem):
        given = units.of_problem(problem) if seed else problem
        result = nucnorm_approx(**given, method=method)
        result = units.undo(result) if seed else result
        assert (result.status, result.method) == ("optimal", method)
        accuracy = ACCURACY[method]
        assert result.objective == pytest.approx(expected, rel=accuracy, abs=accuracy)
        assert optimality_error(problem, result) < accuracy


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", ["infeasible", "unbounded"])
def test_problems_without_a_solution_get_a_certificate(family, seed):
    problem = FAMILIES[family](np.random.default_rng(seed))
    for method in able_methods(problem):
        with pytest.warns(ConvergenceWarning, match=f"the problem is {family}"):
            result = nucnorm_approx(**problem, method=method)
        assert result.status == family
        assert result.objective == (np.inf if family == "infeasible" else -np.inf)
        assert certificate_error(problem, result) < 1e-6


@pytest.mark.parametrize("Q", [None, 1.0])
def test_infeasible_cones(Q, rng):
    ball = {"G": np.vstack([np.zeros(3), -np.eye(3)]), "h": [1, 0, 0, 0], "dims": {"q": [4]}}
    with pytest.warns(ConvergenceWarning):
        result = nucnorm_approx(**FAMILIES["diagonal"](rng), Q=Q, **ball, bounds=(1, None))
    assert result.status == "infeasible"


@pytest.mark.parametrize("method", ["cvxopt", "reduced", "admm"])
def test_infeasibility_outranks_a_descending_ray(method):
    A, conflict = np.zeros((3, 2, 2)), {"G": [[0, 1, 1], [0, -1, -1]], "h": [0, -1]}
    with pytest.warns(ConvergenceWarning):
        result = nucnorm_approx(A, np.eye(2), c=[1, 0, 0], **conflict, method=method)
    assert result.status == "infeasible"


@pytest.mark.parametrize("method", ["cvxopt", "reduced"])
def test_diagonal_data_is_l1_fitting(method, rng):
    F, g = rng.standard_normal((12, 3)), rng.standard_normal(12)
    lp = optimize.linprog(
        np.append(np.zeros(3), np.ones(12)),
        np.block([[F, -np.eye(12)], [-F, -np.eye(12)]]),
        np.append(g, -g),
        bounds=(None, None),
    )
    result = nucnorm_approx([np.diag(column) for column in F.T], np.diag(g), method=method)
    assert_allclose(result.x, lp.x[:3], atol=1e-6)
    assert result.rank == 12 - 3


@pytest.mark.parametrize("method", ACCURACY)
def test_identity_operator_thresholds_singular_values(method, rng):
    M, gamma = rng.standard_normal((5, 7)), 0.25
    left, sigma, right = np.linalg.svd(M, full_matrices=False)
    kept = np.maximum(sigma - 1 / (2 * gamma), 0)
    result = nucnorm_regularized(sparse.eye(35), 0 * M, gamma, M.ravel("F"), method=method)
    assert_allclose(result.matrix, (left * kept) @ right, atol=30 * ACCURACY[method])
    assert result.rank == np.count_nonzero(kept) < 5


@pytest.mark.parametrize("method", ["cvxopt", "reduced"])
@pytest.mark.parametrize("n", [10, 25, 50])
def test_random_problems_take_few_iterations(n, method):
    result = nucnorm_approx(**random_problem(n, seed=n), method=method)
    assert result.status == "optimal"
    assert result.iterations <= 15


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize(
    "update",
    [{"x_update": "direct"}, {"x_update": "linearized"}]
    + [
        {"x_update": direction, "line_search": rule}
        for direction in ("gradient", "bfgs")
        for rule in ("armijo", "wolfe", "barzilai-borwein")
    ],
    ids=lambda update: "-".join(update.values()),
)
def test_every_admm_x_update(update, accelerate, rng):
    problem = FAMILIES["active_inequalities"](rng) | {"Q": 0.5, "x0": 1.0}
    result = nucnorm_approx(**problem, method="admm", tol=1e-6, accelerate=accelerate, **update)
    assert result.objective == pytest.approx(clarabel_optimum(problem), rel=1e-5)


def test_fixed_smoothing_solves_the_huber_problem(rng):
    problem, mu = FAMILIES["diagonal"](rng), 0.5
    with pytest.warns(ConvergenceWarning, match="needs less smoothing"):
        result = nucnorm_approx(**problem, method="smoothed", smoothing=mu)
    F, g = np.diagonal(problem["A"], axis1=1, axis2=2).T, np.diag(problem["B"])
    assert_allclose(F.T @ np.clip((F @ result.x - g) / mu, -1, 1), 0, atol=1e-4)


def test_a_stall_of_the_reduced_method_goes_to_the_plugin(monkeypatch, rng):
    monkeypatch.setattr("nucnorm_kkt._methods.reduced._iterate", lambda newton, v: v)
    problem = FAMILIES["active_inequalities"](rng)
    result = nucnorm_approx(**problem, method="reduced")
    assert result.method == "cvxopt"
    assert optimality_error(problem, result) < 1e-6
