"""What a CVXPY user reads after a solve, and the errors that they get."""

import copy
import inspect
import pickle
import runpy
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.error import DCPError, ParameterError, SolverError
from cvxpy.transforms.partial_optimize import partial_optimize

import nucnorm_kkt.cvxpy
from nucnorm_kkt import Result, Status

VERSION = tuple(map(int, cp.__version__.split(".")[:2]))
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def solved(objective, constraints=(), **settings):
    problem = cp.Problem(objective, list(constraints))
    assert problem.solve(method="nucnorm_kkt", **settings) == problem.value
    return problem


def thresholded(M, level):
    U, s, Vt = np.linalg.svd(M, full_matrices=False)
    return U * np.maximum(s - level, 0) @ Vt


def denoising(M, gamma=1.0):
    X = cp.Variable(M.shape)
    return cp.Problem(cp.Minimize(gamma * cp.normNuc(X) + cp.sum_squares(X - M) / 2)), X


@pytest.mark.parametrize("algorithm", ["cvxopt", "reduced", "admm"])
def test_each_algorithm_finds_the_closed_form_and_reports_its_work(algorithm, rng):
    M = rng.standard_normal((5, 4))
    problem, X = denoising(M)
    value = nucnorm_kkt.cvxpy.solve(problem, algorithm=algorithm, tol=1e-8)
    np.testing.assert_allclose(X.value, thresholded(M, 1), atol=1e-3)
    assert value == problem.objective.value
    stats = problem.solver_stats
    assert isinstance(stats.extra_stats, Result)
    assert (stats.solver_name, stats.extra_stats.method) == ("nucnorm_kkt", algorithm)
    assert stats.num_iters == stats.extra_stats.iterations
    assert min(stats.solve_time, stats.setup_time) > 0


def test_beyond_the_interior_point_methods_a_sharp_tolerance_is_tried_first(rng):
    M, mask = rng.standard_normal((30, 30)), rng.random((30, 30)) < 0.6
    X = cp.Variable(M.shape)
    objective = cp.Minimize(cp.normNuc(X) + cp.sum_squares((X - M)[mask]))
    result = solved(objective, memory_limit=3e6).solver_stats.extra_stats
    assert (result.status, result.method) == ("optimal", "admm")
    assert result.message.endswith("1e-05") and result.relative_gap <= 1e-7


def test_a_sweep_starts_from_the_last_solution(rng):
    M, mask = rng.standard_normal((12, 10)), rng.random((12, 10)) < 0.6
    X, gamma = cp.Variable(M.shape), cp.Parameter(nonneg=True)
    misfit = cp.sum_squares(cp.multiply(mask, X - M))
    problem = cp.Problem(cp.Minimize(cp.normNuc(X) + gamma * misfit))
    runs = {}
    for is_warm in (False, True):
        runs[is_warm] = []
        for gamma.value in np.linspace(1, 1.0003, 4):
            value = problem.solve(method="nucnorm_kkt", algorithm="admm", warm_start=is_warm)
            runs[is_warm].append((value, problem.solver_stats.num_iters))
    (cold, cold_steps), (warm, warm_steps) = (np.array(run).T for run in runs.values())
    np.testing.assert_allclose(warm, cold, rtol=1e-4)
    assert warm_steps.sum() < cold_steps.sum()


@pytest.mark.parametrize("attributes", [{}, {"complex": True}, {"hermitian": True}, {"diag": True}])
def test_a_value_is_a_start(attributes, rng):
    X, seen = cp.Variable((4, 4), **attributes), []
    problem = cp.Problem(cp.Minimize(cp.normNuc(X + 0) + cp.sum_squares(X - np.eye(4))))
    expected = problem.solve(method="nucnorm_kkt")
    M = rng.standard_normal((4, 4)) + 1j * rng.standard_normal((4, 4)) * X.is_complex()
    M = np.diag(np.diag(M)) if "diag" in attributes else M + M.conj().T
    X.value = M
    value = problem.solve(method="nucnorm_kkt", algorithm="admm", callback=seen.append, tol=1e-7)
    assert seen[0].objective == pytest.approx(
        np.linalg.norm(M, "nuc") + np.linalg.norm(M - np.eye(4)) ** 2
    )
    assert value == pytest.approx(expected)


def test_the_conventions_of_problem_solve_are_kept(rng):
    A, Y, W = rng.standard_normal((30, 3)), rng.standard_normal((30, 5)), cp.Variable((3, 5))
    problem = cp.Problem(cp.Maximize(7 - cp.sum_squares(A @ W - Y) - cp.normNuc(W)))
    parameters = list(inspect.signature(cp.Problem._solve).parameters.values())[1:-1]
    value = problem.solve(method="nucnorm_kkt", **{each.name: each.default for each in parameters})
    assert problem.solution.opt_val == value == problem.objective.value
    assert problem._compilation_time == problem.solver_stats.setup_time
    for name, given in {"solver": "SCS", "gp": True, "requires_grad": True}.items():
        with pytest.raises(ValueError, match=f"{name}={given!r} cannot be combined"):
            problem.solve(method="nucnorm_kkt", **{name: given})
    with pytest.raises(TypeError, match="'eps'"):
        problem.solve(method="nucnorm_kkt", eps=1e-3)
    t = cp.Parameter(value=2.0)
    with pytest.raises(cp.error.DPPError):
        solved(cp.Minimize(cp.normNuc(t * t * W - 1)), enforce_dpp=True)


@pytest.mark.parametrize("unit", [1, 1j] if VERSION >= (1, 9) else [1])
def test_a_diagonal_variable_may_stand_in_a_norm(unit):
    D, d = cp.Variable((3, 3), diag=True, complex=unit == 1j), np.array([0.2, -3, 5])
    problem = solved(cp.Minimize(cp.normNuc(D) + cp.sum_squares(D - np.diag(unit * d))))
    assert problem.value == pytest.approx(0.04 + 8 - 0.5)
    assert D.value.diagonal() == pytest.approx(unit * np.array([0, -2.5, 4.5]), abs=1e-3)


def test_parameters_may_change_the_form_of_the_problem(rng):
    x, row, gamma = cp.Variable(3), cp.Parameter(3), cp.Parameter(nonneg=True)
    norm = cp.normNuc(sum(x[i] * rng.standard_normal((3, 3)) for i in range(3)) - np.eye(3))
    problem = cp.Problem(cp.Minimize(gamma * norm + cp.sum_squares(x - 1)), [row @ x <= 0.1])
    ours = None
    for row.value, gamma.value in [([1, 1, 1], 1), ([0, 2, 0], 1), ([0, 0, 0], 0), ([1, 0, 1], 2)]:
        reference = cp.Problem(problem.objective, problem.constraints).solve(solver=cp.CLARABEL)
        x.value = ours
        assert problem.solve(method="nucnorm_kkt") == pytest.approx(reference, abs=1e-6)
        ours = x.value


def test_the_problem_and_its_data_are_not_changed(rng):
    M = rng.standard_normal((4, 4))
    X, data = cp.Variable((4, 4), symmetric=True), cp.Constant(M)
    data.value.flags.writeable = False
    problem = cp.Problem(cp.Minimize(cp.normNuc(X - data) + cp.norm1(X)), [X[0] >= data[0]])
    before = str(problem), [id(part) for part in problem.variables() + problem.constraints]
    value = problem.solve(method="nucnorm_kkt")
    assert (
        str(problem),
        [id(part) for part in problem.variables() + problem.constraints],
    ) == before
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert twin.solve(method="nucnorm_kkt") == pytest.approx(value, rel=1e-6)
    assert problem.solve(solver=cp.CLARABEL) == pytest.approx(value, rel=1e-6)


INFEASIBLE = [
    lambda X: [X >= 1, X[0, 0] <= 0],
    lambda X: [X[0, 0] == 1, X[0, 0] == 1.001],
    lambda X: [cp.normNuc(X) <= 1, cp.trace(X) == 2],
    lambda X: [cp.sigma_max(X) <= -1],
    lambda X: [cp.sum_squares(X) <= -1],
    lambda X: [X >> np.eye(2), cp.norm(X, "fro") <= 1],
    lambda X: [cp.multiply(np.eye(2), X) == 1],
    lambda X: [-np.inf >= X],
    lambda X: [False],
]


@pytest.mark.parametrize("constraints", INFEASIBLE)
@pytest.mark.parametrize("sign", [1, -1])
def test_an_infeasible_problem(constraints, sign):
    X = cp.Variable((2, 2), value=np.ones((2, 2)))
    objective = cp.Minimize(cp.normNuc(X))
    problem = solved(objective if sign > 0 else -objective, constraints(X))
    assert (problem.status, problem.value, X.value) == (cp.INFEASIBLE, sign * np.inf, None)


@pytest.mark.skipif(VERSION < (1, 9), reason="older releases drop the duals")
def test_the_duals_of_an_infeasible_problem_are_its_proof():
    X = cp.Variable((2, 2))
    constraints = [cp.normNuc(X) <= 1, X[0, 0] >= 0.75, X[1, 1] + X[0, 0] / 2 == 1.5]
    w, z, y = (each.dual_value for each in solved(cp.Minimize(0), constraints).constraints)
    # The Lagrangian is positive for every X.
    assert min(w, z) >= 0
    assert max(abs(y / 2 - z), abs(y)) <= w * (1 + 1e-6)
    assert -w + 0.75 * z - 1.5 * y > 0


@pytest.mark.parametrize("sign", [1, -1])
def test_an_unbounded_problem(sign):
    X = cp.Variable((2, 2))
    objective = cp.Minimize(cp.normNuc(X) - 2 * cp.trace(X))
    problem = solved(objective if sign > 0 else -objective, [X[0, 1] >= 1])
    assert (problem.status, problem.value, X.value) == (cp.UNBOUNDED, -sign * np.inf, None)
    assert problem.constraints[0].dual_value is None


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": 0}])
def test_a_limit_is_reported_in_the_way_of_cvxpy(limit, rng):
    problem, X = denoising(rng.standard_normal((5, 4)))
    with pytest.warns(UserWarning, match="may be inaccurate") as caught:
        problem.solve(method="nucnorm_kkt", algorithm="cvxopt", **limit)
    assert (problem.status, len(caught), X.value.shape) == (cp.USER_LIMIT, 1, (5, 4))


def test_a_point_far_from_the_optimum_is_not_called_inaccurate(rng, monkeypatch):
    problem, _ = denoising(rng.standard_normal((5, 4)))
    solve, end = (
        nucnorm_kkt.cvxpy.solve_problem,
        {"status": Status.INACCURATE, "message": "stalled"},
    )
    monkeypatch.setattr("nucnorm_kkt.cvxpy.solve_problem", lambda *a: replace(solve(*a), **end))
    for end["relative_gap"], callback, status in [
        (1e-4, None, cp.OPTIMAL_INACCURATE),
        (0.5, lambda progress: False, cp.USER_LIMIT),
    ]:
        with pytest.warns(UserWarning, match="may be inaccurate"):
            problem.solve(method="nucnorm_kkt", callback=callback)
        assert problem.status == status
    with pytest.raises(SolverError, match="errors of 5e-01: stalled"):
        problem.solve(method="nucnorm_kkt")


def test_a_problem_without_variables():
    assert solved(cp.Minimize(cp.normNuc(np.eye(3))), [True]).value == pytest.approx(3)


def test_a_norm_inside_a_partial_minimization(rng):
    M, X, Y = rng.standard_normal((3, 3)), cp.Variable((3, 3)), cp.Variable((3, 3))
    inner = cp.Problem(cp.Minimize(cp.normNuc(Y) + cp.sum_squares(X - Y)))
    solved(cp.Minimize(partial_optimize(inner, [Y], solver=cp.CLARABEL) + cp.sum_squares(X - M)))
    np.testing.assert_allclose(X.value, (M + thresholded(M, 1)) / 2, atol=1e-3)


def test_infinite_limits_and_unread_gaps_in_the_data_do_no_harm():
    X, M = cp.Variable((2, 2)), np.array([[1, np.nan], [np.nan, 2]])
    limits = [np.array([[np.inf, 5], [5, np.inf]]) >= X, cp.normNuc(X) <= np.inf]
    problem = solved(cp.Minimize(cp.normNuc(X)), [(X - M)[~np.isnan(M)] == 0, *limits])
    assert problem.value == pytest.approx(3)
    assert limits[1].dual_value == 0


def test_rounding_errors_in_hermitian_data_are_no_constraints(rng):
    V = rng.standard_normal((4, 3, 3)) + 1j * rng.standard_normal((4, 3, 3))
    truth, *probes = [U @ np.diag([1, 0.3, 0.7]) @ U.conj().T for U in V]
    X = cp.Variable((3, 3), hermitian=True)
    objective = cp.Minimize(cp.normNuc(X))
    rounded = solved(objective, [cp.trace(P @ X) == np.trace(P @ truth) for P in probes])
    exact = [cp.real(cp.trace(P @ X)) == np.trace(P @ truth).real for P in probes]
    assert rounded.value == pytest.approx(cp.Problem(objective, exact).solve(cp.CLARABEL), rel=1e-6)


@pytest.mark.parametrize(
    "term",
    [
        lambda X, M: (cp.normNuc(X - M), []),
        lambda X, M: (cp.sum_squares(cp.multiply(np.eye(2), X - M)), []),
        lambda X, M: (cp.sum(cp.multiply(M, X)), []),
        lambda X, M: (0, [X == M]),
        lambda X, M: (0, [cp.multiply(np.eye(2), X - M) <= 0]),
        lambda X, M: (0, [cp.norm(X - M, "fro") <= 1]),
    ],
)
def test_nan_in_the_data_is_refused(term):
    X = cp.Variable((2, 2))
    objective, constraints = term(X, np.array([[1, np.nan], [0, 1]]))
    with pytest.raises(ValueError, match="data of the problem contain NaN"):
        solved(cp.Minimize(cp.normNuc(X) + objective), constraints)


@pytest.mark.parametrize(
    ("term", "error", "words"),
    [
        (lambda X: cp.Variable(name="count", integer=True), SolverError, "count is integer"),
        (lambda X: cp.Variable(name="flag", boolean=True), SolverError, "flag is boolean"),
        (lambda X: cp.square(cp.exp(X[0, 0])), SolverError, "atom exp needs ExpCone"),
        (lambda X: -cp.log(X[0, 0]), SolverError, "atom log needs"),
        (lambda X: cp.log_sum_exp(X), SolverError, "atom log_sum_exp"),
        (lambda X: cp.sqrt(cp.normNuc(X)), DCPError, "(?i)atom power.* convex"),
        (lambda X: cp.normNuc(cp.abs(X)), DCPError, "atom normNuc is applied to what is convex"),
        (lambda X: cp.Parameter(name="gamma") * X[0, 0], ParameterError, "gamma has no value"),
    ],
)
def test_what_cannot_be_taken_is_named(term, error, words):
    X = cp.Variable((2, 2))
    with pytest.raises(error, match=words):
        solved(cp.Minimize(cp.normNuc(X) + term(X)))
    assert X.value is None


def test_constraints_and_objectives_that_cannot_be_taken_are_named():
    X = cp.Variable((2, 2), name="X")
    objective = cp.Minimize(cp.normNuc(X))
    with pytest.raises(SolverError, match="PowCone3D"):
        solved(objective, [cp.PowCone3D(X[0, 0], X[1, 1], X[0, 1], 0.3)])
    with pytest.raises(SolverError, match="FiniteSet"):
        solved(objective, [cp.FiniteSet(X[0], [1, 2])])
    with pytest.raises(DCPError, match=r"constant and convex, in 1.0 <= sigma_max\(X\)"):
        solved(objective, [cp.sigma_max(X) >= 1])
    with pytest.raises(DCPError, match=r"objective is convex, in maximize normNuc\(X\)"):
        solved(cp.Maximize(cp.normNuc(X)))


def test_bad_settings_are_named(rng):
    problem, _ = denoising(np.eye(2))
    for settings, error in [
        ({"algorithm": "SCS"}, ValueError),
        ({"tol": -1}, ValueError),
        ({"max_iter": 1.5}, TypeError),
        ({"eps": 1e-3}, TypeError),
    ]:
        with pytest.raises(error, match=next(iter(settings))):
            problem.solve(method="nucnorm_kkt", **settings)
    with pytest.raises(SolverError, match="use algorithm="):
        solved(problem.objective, [problem.variables()[0] >> 0], algorithm="smoothed")
    with pytest.raises(TypeError, match="problem must be a cvxpy.Problem"):
        nucnorm_kkt.cvxpy.solve(problem.objective)
    misfit = cp.norm1(rng.random((200, 200)) @ cp.Variable((200, 200)))
    with pytest.raises(MemoryError, match="memory_limit"):
        solved(cp.Minimize(misfit), memory_limit=1e7)


def test_without_cvxpy_the_import_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(ModuleNotFoundError, match=r"nucnorm_kkt\[cvxpy\]"):
        runpy.run_path(nucnorm_kkt.cvxpy.__file__)
