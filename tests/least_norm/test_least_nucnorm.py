import pickle

import cvxopt
import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from nucnorm_kkt import (
    ConvergenceWarning,
    HankelOperator,
    least_nucnorm,
    least_nucnorm_program,
    make_least_nucnorm_kktsolver,
)

METHODS = ["cvxopt", "admm"]
QUIET = {"show_progress": False}


def random_problem(rng, m=12, shape=(4, 6), density=1.0):
    F = rng.standard_normal((m, *shape)) * (rng.random((m, *shape)) < density)
    return F, np.tensordot(F, rng.standard_normal(shape))


def columns_of(F):
    return F.transpose(2, 1, 0).reshape(-1, len(F))


def by_clarabel(F, g):
    X = cp.Variable(F.shape[1:])
    problem = cp.Problem(cp.Minimize(cp.normNuc(X)), [columns_of(F).T @ cp.vec(X, order="F") == g])
    return problem.solve(solver="CLARABEL")


def assert_optimal(result, F, g, tol=1e-6):
    assert result.status == "optimal"
    assert np.allclose(np.tensordot(F, result.matrix), g, rtol=1e-9, atol=1e-9 * np.abs(g).max())
    assert np.allclose(result.Z, np.tensordot(result.y, F, 1))
    assert np.linalg.norm(result.Z, 2) <= 1 + 1e-9
    assert np.linalg.norm(result.matrix, "nuc") == pytest.approx(result.objective)
    assert g @ result.y == pytest.approx(result.objective, rel=tol)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("m", "shape", "density"),
    [(12, (4, 6), 1), (15, (7, 3), 1), (20, (6, 6), 0.08), (3, (1, 5), 1), (6, (2, 3), 1)],
)
def test_agrees_with_clarabel(rng, method, m, shape, density):
    F, g = random_problem(rng, m, shape, density)
    result = least_nucnorm(F if density == 1 else list(map(sparse.coo_array, F)), g, method=method)
    assert_optimal(result, F, g)
    assert result.objective == pytest.approx(by_clarabel(F, g), rel=1e-6)


def test_every_form_of_the_equations(rng):
    operator, g = HankelOperator(3, 5), rng.standard_normal(7)
    F = np.array([operator.apply(unit) for unit in np.eye(7)])
    columns = columns_of(F)
    for form in (F.astype(int), F.tolist(), list(map(cvxopt.matrix, F)), operator):
        assert_optimal(least_nucnorm(form, g), F, g)
    for form in (columns, sparse.csr_matrix(columns)):
        assert_optimal(least_nucnorm(form, g, shape=(3, 5)), F, g)


@pytest.mark.parametrize("method", METHODS)
def test_a_matrix_of_low_rank_is_recovered(rng, method):
    X, F = np.outer(*rng.standard_normal((2, 10))), rng.standard_normal((60, 10, 10))
    result = least_nucnorm(F, np.tensordot(F, X), method=method)
    assert result.rank == 1
    assert np.allclose(result.matrix, X, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_scale_does_not_matter(rng, method, scale):
    (F, g), rows = random_problem(rng), np.logspace(-8, 8, 12)
    result = least_nucnorm(F * rows[:, None, None], scale * rows * g, method=method)
    assert result.objective == pytest.approx(scale * least_nucnorm(F, g).objective, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_redundant_and_inconsistent_equations(rng, method):
    F, g = random_problem(rng)
    mix = np.vstack([np.zeros(12), rng.standard_normal((2, 12)), np.eye(12), np.eye(12)[:1]])
    F, g = np.tensordot(mix, F, 1), mix @ g
    assert_optimal(least_nucnorm(F, g, method=method), F, g)
    for wrong in (0, 1, 15):
        spoiled = g + 0.01 * np.eye(16)[wrong]
        with pytest.warns(ConvergenceWarning, match="inconsistent"):
            result = least_nucnorm(F, spoiled, method=method)
        assert (result.status, result.objective) == ("infeasible", np.inf)
        assert spoiled @ result.y == pytest.approx(1)
        assert np.abs(np.tensordot(result.y, F, 1)).max() < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_ill_conditioned_equations_give_the_same_answer(seed):
    rng = np.random.default_rng(seed)
    F, g = random_problem(rng, 20, (7, 9))
    mix = np.linalg.qr(rng.standard_normal((20, 20)))[0] * np.logspace(0, -5, 20)
    result = least_nucnorm(np.tensordot(mix, F, 1), mix @ g)
    assert_optimal(result, np.tensordot(mix, F, 1), mix @ g)
    assert result.objective == pytest.approx(least_nucnorm(F, g).objective, rel=1e-6)


def test_nearly_dependent_equations_are_not_called_inconsistent():
    F = np.array([[[1, 0], [0, 0]], [[1, 1e-9], [0, 0]]])
    with pytest.warns(ConvergenceWarning, match="nearly dependent"):
        assert least_nucnorm(F, [1, 2]).status == "inaccurate"


def test_zero_right_hand_side(rng):
    result = least_nucnorm(random_problem(rng)[0], np.zeros(12))
    assert (result.status, result.objective, result.rank) == ("optimal", 0, 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iter": 2}, "iteration_limit"), ({"time_limit": 0}, "time_limit")]
)
def test_a_limit_gives_a_feasible_matrix(rng, method, limit, status):
    F, g = random_problem(rng)
    with pytest.warns(ConvergenceWarning, match=next(iter(limit))):
        result = least_nucnorm(F, g, method=method, **limit)
    assert result.status == status
    assert np.allclose(np.tensordot(F, result.matrix), g)


def test_an_unreachable_tolerance_is_not_called_optimal(rng):
    with pytest.warns(ConvergenceWarning, match="rounding"):
        result = least_nucnorm(*random_problem(rng), tol=1e-18)
    assert result.relative_gap < 1e-8


def test_prints_only_if_asked_and_pickles(rng, capsys):
    result = least_nucnorm(*random_problem(rng))
    assert not capsys.readouterr().out
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    least_nucnorm(*random_problem(rng), verbose=True)
    assert "relative gap" in capsys.readouterr().out


def test_the_plugin_takes_the_steps_of_the_stock_solver(rng):
    F, g = random_problem(rng)
    program = least_nucnorm_program(F, g)
    kktsolver = make_least_nucnorm_kktsolver(program)
    rest = program.h, program.dims, program.A, program.b
    raw = cvxopt.solvers.conelp(program.c, program.G, *rest, kktsolver=kktsolver, options=QUIET)
    assert_optimal(program.unpack(raw), F, g, tol=1e-5)

    G = cvxopt.matrix(0.0, (100, 12))
    for i, unit in enumerate(np.eye(12)):
        column = cvxopt.matrix(np.nan, (100, 1))
        program.G(cvxopt.matrix(unit), column)
        G[:, i] = column
    stock = cvxopt.solvers.conelp(program.c, G, *rest, options=QUIET)
    assert stock["iterations"] == raw["iterations"]
    assert np.allclose(stock["x"], raw["x"], atol=1e-7)

    early = cvxopt.solvers.conelp(program.c, G, *rest, options=QUIET | {"maxiters": 1})
    with pytest.warns(ConvergenceWarning, match="does not pass the check"):
        assert program.unpack(early).status == "iteration_limit"


@pytest.mark.parametrize(
    ("F", "keywords", "error", "message"),
    [
        (np.ones((3, 2, 2)), {}, ValueError, "3 matrices, but g has 2"),
        (np.ones((4, 2)), {}, ValueError, "needs shape"),
        (np.ones((2, 2, 3)), {"shape": (3, 2)}, ValueError, "shape"),
        ([np.eye(2), np.eye(3)], {}, ValueError, r"F\[1\] has shape"),
        (np.zeros((2, 2, 2)), {}, ValueError, "no equation"),
        (np.full((2, 2, 2), np.nan), {}, ValueError, "NaN"),
        (np.ones((2, 2, 2)), {"method": "reduced"}, ValueError, "unknown method"),
        (np.eye(2, 900).reshape(2, 30, 30), {"memory_limit": 1e5}, MemoryError, "admm"),
    ],
)
def test_bad_input(F, keywords, error, message):
    with pytest.raises(error, match=message):
        least_nucnorm(F, [1, 1], **keywords)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("is_F_complex", [False, True])
def test_complex_equations(rng, method, is_F_complex):
    F, g = random_problem(rng, 7, (3, 4))
    F, g = F + 1j * random_problem(rng, 7, (3, 4))[0] if is_F_complex else F, g + 1j * g[::-1]
    F, g = np.concatenate([F, 2 * F[:1]]), np.append(g, 2 * g[0])
    result, X = least_nucnorm(F, g, method=method), cp.Variable((3, 4), complex=True)
    equations = [columns_of(F).conj().T @ cp.vec(X, order="F") == g]
    expected = cp.Problem(cp.Minimize(cp.normNuc(X)), equations).solve("CLARABEL")
    assert result.objective == pytest.approx(expected, rel=1e-6)
    assert np.allclose(np.tensordot(F.conj(), result.matrix), g)
    assert np.allclose(result.Z, np.tensordot(result.y, F, 1))
    assert np.vdot(g, result.y).real == pytest.approx(expected, rel=2e-6)
    with pytest.warns(ConvergenceWarning, match="inconsistent"):
        assert least_nucnorm(F, g + 1j * np.eye(8)[0], method=method).status == "infeasible"


@pytest.mark.parametrize(("method", "shape"), [("cvxopt", (12,)), ("admm", (4, 6))])
def test_a_callback_sees_the_iterates_and_can_stop_them(rng, method, shape):
    problem, seen = random_problem(rng), []
    result = least_nucnorm(*problem, method=method, callback=seen.append)
    assert seen[-1].x.shape == shape
    assert seen[-1].objective == pytest.approx(result.objective, rel=1e-5)
    with pytest.warns(ConvergenceWarning, match="callback"):
        stopped = least_nucnorm(*problem, method=method, callback=lambda now: now.iteration == 2)
    assert stopped.iterations == 2


def test_a_warm_start_saves_iterations(rng):
    F, g = random_problem(rng)
    cold = least_nucnorm(F, g, method="admm")
    warm = least_nucnorm(F, g, method="admm", warm_start=cold)
    assert_optimal(warm, F, g)
    assert warm.iterations < cold.iterations / 2
    assert_optimal(least_nucnorm(F, g, method="admm", warm_start=np.ones((4, 6))), F, g)
