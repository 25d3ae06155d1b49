"""The plugin against CVXOPT's stock KKT solver, and as users call it."""

import copy

import cvxopt
import numpy as np
import pytest
from cvxopt import misc, solvers
from numpy.testing import assert_allclose
from scipy import sparse

from nucnorm_kkt import (
    ConvergenceWarning,
    HankelOperator,
    NormConstraint,
    NuclearNorm,
    SpectralNorm,
    SumSquares,
    cone_program,
    make_kktsolver,
    nucnorm_approx,
)

from families import FAMILIES, all_cones
from reference import certificate_error, clarabel_optimum


def explicit(function, rows, columns):
    result = np.empty((rows, columns))
    for j in range(columns):
        column = cvxopt.matrix(np.nan, (rows, 1))
        function(cvxopt.matrix(np.eye(1, columns, j)[0]), column)
        result[:, j] = np.ravel(column)
    return cvxopt.matrix(result)


def interior_point(rng, dims):
    parts = [rng.uniform(0.1, 3, dims["l"])]
    for k in dims["q"]:
        tail = rng.standard_normal(k - 1)
        parts.append(np.append(np.linalg.norm(tail) + rng.uniform(0.1, 1), tail))
    for k in dims["s"]:
        root = rng.standard_normal((k, k + 1))
        parts.append((root @ root.T).ravel())
    return cvxopt.matrix(np.concatenate(parts))


def random_scaling(rng, dims):
    lmbda = cvxopt.matrix(0.0, (dims["l"] + sum(dims["q"]) + sum(dims["s"]), 1))
    return misc.compute_scaling(interior_point(rng, dims), interior_point(rng, dims), lmbda, dims)


def valid_entries(dims):
    triangles = [np.tri(k, dtype=bool).ravel(order="F") for k in dims["s"]]
    return np.concatenate([np.ones(dims["l"] + sum(dims["q"]), dtype=bool), *triangles])


def whole_problem(rng, structure):
    problem = all_cones(rng)
    n = len(problem["A"])
    R = rng.standard_normal((2, n))
    problem["A"][0] = 0
    problem |= {"Q": R.T @ R, "x0": rng.random(n), "c": rng.random(n), "bounds": (-9, 9)}
    problem |= {"A_eq": rng.standard_normal((2, n)), "b_eq": rng.random(2)}
    if structure == "many rows":
        problem["G"] = np.vstack([rng.standard_normal((20, n)), problem["G"]])
        problem["h"] = np.append(np.ones(20), problem["h"])
        problem["dims"]["l"] += 20
    if structure in ("many norms", "complex"):
        imaginary = 1j * (structure == "complex")

        def norm(kind, *shape):
            A, B = (
                rng.standard_normal((*size, 2)) @ [1, imaginary] for size in ((n, *shape), shape)
            )
            return kind(*((A, B) if imaginary else (A.real, B.real)), rng.uniform(0.5, 2))

        problem["terms"] = [
            norm(NuclearNorm, 2, 4),
            norm(SpectralNorm, 3, 2),
            norm(SpectralNorm, 2, 2),
            SumSquares(rng.standard_normal((3, n)), rng.random(3)),
        ]
        problem["constraints"] = [
            NormConstraint(norm(kind, *shape), 5.0, slope)
            for kind in (NuclearNorm, SpectralNorm)
            for shape, slope in (((3, 2), None), ((2, 3), rng.standard_normal(n)))
        ]
    if structure == "sparse ball":
        picks = sparse.eye(26 * 24, n, format="csr")[rng.permutation(26 * 24)]
        problem["constraints"] = [SpectralNorm(picks, np.zeros((26, 24))) <= 2]
    if structure == "hankel":
        A = HankelOperator(2, n - 1, left=rng.standard_normal((4, 2)))
        problem |= {"A": A, "B": rng.standard_normal(A.shape)}
    return problem


def call(program, factorization="auto", start=None, **options):
    arguments = (program.c, program.G, program.h, program.dims, program.A, program.b)
    settings = {
        "kktsolver": make_kktsolver(program, factorization),
        "options": {"show_progress": False, **options},
        **(start or {}),
    }
    if program.P is None:
        return solvers.conelp(*arguments, **settings)
    return solvers.coneqp(program.P, *arguments, **settings)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "structure", ["dense", "many rows", "hankel", "many norms", "complex", "sparse ball"]
)
@pytest.mark.parametrize("factorization", ["cholesky", "qr", "auto"])
@pytest.mark.parametrize("solver", ["conelp", "coneqp"])
def test_kkt_solve_agrees_with_the_stock_solver(solver, factorization, structure, seed):
    rng = np.random.default_rng(seed)
    program = cone_program(**whole_problem(rng, structure), solver=solver)
    n, m, dims = len(program.c), len(program.h), program.dims
    P = None if program.P is None else explicit(program.P, n, n)
    stock = misc.kkt_ldl(explicit(program.G, m, n), dims, cvxopt.matrix(program.A))
    W, valid = random_scaling(rng, dims), valid_entries(dims)
    ours, theirs = make_kktsolver(program, factorization)(W), stock(copy.deepcopy(W), P)
    for scaling in (*W["r"], *W["rti"], W["d"], W["di"]):
        scaling[:] = np.nan  # CVXOPT changes W in place

    sides = [rng.standard_normal(size) for size in (n, len(program.b), m)]
    sides[2][~valid] = np.nan
    x, y, z = map(cvxopt.matrix, sides)
    ours(x, y, z)
    x_stock, y_stock, z_stock = map(cvxopt.matrix, map(np.nan_to_num, sides))
    theirs(x_stock, y_stock, z_stock)
    for got, expected in [(x, x_stock), (y, y_stock)]:
        assert_allclose(got, expected, atol=1e-8 * np.abs(expected).max())
    assert_allclose(np.ravel(z)[valid], np.ravel(z_stock)[valid], atol=1e-8 * np.abs(z).max())


@pytest.mark.parametrize(("alpha", "beta"), [(1.0, 0.0), (-2.0, 1.0), (0.5, 3.0)])
@pytest.mark.parametrize("trans", ["N", "T"])
def test_G_is_cvxopts_product_with_the_explicit_matrix(trans, alpha, beta, rng):
    program = cone_program(**whole_problem(rng, "many norms"))
    G = explicit(program.G, len(program.h), len(program.c))
    rows, columns = G.size if trans == "N" else G.size[::-1]
    x, y = cvxopt.matrix(rng.random(columns)), cvxopt.matrix(rng.random(rows))
    expected = cvxopt.matrix(y)
    program.G(x, y, alpha=alpha, beta=beta, trans=trans)
    misc.sgemv(G, x, expected, program.dims, trans=trans, alpha=alpha, beta=beta)
    assert_allclose(y, expected, atol=1e-12)


@pytest.mark.parametrize("solver", ["conelp", "coneqp"])
@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"infeasible", "unbounded"}))
def test_cvxopt_called_by_hand_with_default_options(family, solver, rng):
    problem = FAMILIES[family](rng)
    program = cone_program(**problem, solver=solver)
    result = program.unpack(call(program))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(clarabel_optimum(problem), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("family", ["infeasible", "unbounded"])
def test_unpack_reads_certificates(family, seed):
    problem = FAMILIES[family](np.random.default_rng(seed))
    program = cone_program(**problem)
    with pytest.warns(ConvergenceWarning, match=family):
        result = program.unpack(call(program))
    assert result.status == family
    assert certificate_error(problem, result) < 1e-6


def test_unpack_finds_the_infeasibility_that_coneqp_cannot(rng):
    problem = FAMILIES["generic"](rng, 2) | {"Q": 1, "G": [[1, 1], [-1, -1]], "h": [0, -1]}
    program = cone_program(**problem, solver="coneqp")
    with pytest.warns(ConvergenceWarning, match="infeasible"):
        assert program.unpack(call(program)).status == "infeasible"


def test_unpack_does_not_take_cvxopts_word(rng):
    program = cone_program(**FAMILIES["generic"](rng))
    raw = call(program, reltol=1e-2, abstol=1e-2, feastol=1e-2)
    with pytest.warns(ConvergenceWarning, match="does not pass the check"):
        assert (raw["status"], program.unpack(raw).status) == ("optimal", "inaccurate")
    assert program.unpack(raw, tol=0.1).status == "optimal"


def test_auto_moves_to_qr_for_nearly_dependent_matrices(rng):
    problem = FAMILIES["generic"](rng)
    expected = clarabel_optimum(problem)
    problem["A"][1] = problem["A"][0] + 1e-7 * problem["A"][1]
    program = cone_program(**problem)
    assert program.unpack(call(program)).objective == pytest.approx(expected, rel=1e-5)


def test_bad_arguments(rng):
    problem = FAMILIES["generic"](rng)
    with pytest.raises(ValueError, match="unknown solver 'sdp'"):
        cone_program(**problem, solver="sdp")
    with pytest.raises(ValueError, match="unknown factorization 'lu'"):
        make_kktsolver(cone_program(**problem), "lu")
    with pytest.raises(TypeError, match="program must come from cone_program"):
        make_kktsolver(problem)
    with pytest.raises(ValueError, match="wrong length for this program"):
        cone_program(**problem).unpack(call(cone_program(**problem, bounds=(0, 1))))


def small_problem(kind, rng):
    A, B = rng.standard_normal((6, 8, 5)), rng.standard_normal((8, 5))
    others = {
        "plain": {},
        "linear": {"bounds": (0, 0.2), "A_eq": np.ones(6), "b_eq": 0.5},
        "square": {"Q": 2.0, "x0": 0.3},
        "balls": {"constraints": [NuclearNorm(A[:, :3]) <= 1, SpectralNorm(A[:, 3:]) <= 0.5]},
        "complex": {"terms": [SpectralNorm(A[:, :2] + 1j * A[:, 2:4], B[:2])]},
    }
    return {"A": A, "B": B, **others[kind]}


KINDS = ["plain", "linear", "square", "balls", "complex"]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_conelp_reaches_tight_tolerances_and_returns_from_impossible_ones(kind, seed):
    program = cone_program(**small_problem(kind, np.random.default_rng(seed)))
    tight, impossible = (
        call(program, abstol=tol, reltol=tol, feastol=tol) for tol in (1e-10, 1e-20)
    )
    assert (tight["status"], impossible["status"]) == ("optimal", "unknown")
    assert program.unpack(tight, tol=1e-8).success


@pytest.mark.parametrize("solver", ["conelp", "coneqp"])
def test_unpack_tells_maxiters_from_inaccuracy(solver, rng):
    program = cone_program(**small_problem("square", rng), solver=solver)
    with pytest.warns(ConvergenceWarning, match="maxiters"):
        assert program.unpack(call(program, maxiters=2)).status == "iteration_limit"
    exhausted = call(program, abstol=1e-30, reltol=1e-30, feastol=1e-30)
    with pytest.warns(ConvergenceWarning):
        assert program.unpack(exhausted, tol=1e-20).status == "inaccurate"


def test_a_program_says_when_it_is_given_to_the_wrong_solver(rng):
    lp, qp = (cone_program(**small_problem("square", rng), solver=s) for s in ("conelp", "coneqp"))
    with pytest.raises(ValueError, match="made for coneqp, but was given to conelp"):
        solvers.conelp(qp.c, qp.G, qp.h, qp.dims, qp.A, qp.b, kktsolver=make_kktsolver(qp))
    with pytest.raises(ValueError, match="made for conelp, but was given to coneqp"):
        solvers.coneqp(lp.P, lp.c, lp.G, lp.h, lp.dims, lp.A, lp.b, kktsolver=make_kktsolver(lp))
    G = explicit(qp.G, len(qp.h), len(qp.c))
    stock = solvers.conelp(qp.c, G, qp.h, qp.dims, options={"show_progress": False})
    with pytest.raises(ValueError, match="made for coneqp"):
        qp.unpack(stock)


@pytest.mark.parametrize("solver", ["conelp", "coneqp"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_starting_point_saves_iterations(kind, solver, rng):
    problem = small_problem(kind, rng)
    near = nucnorm_approx(**problem | {"B": problem["B"] + 1e-3 * rng.standard_normal((8, 5))})
    program = cone_program(**problem, solver=solver)
    cold, warm, from_x, from_afar = (
        call(program, start={} if start is None else program.starting_point(start))
        for start in (None, near, near.x, 100 * rng.standard_normal(6))
    )
    assert warm["iterations"] < cold["iterations"]
    for raw in (warm, from_x, from_afar):
        assert program.unpack(raw).objective == pytest.approx(program.unpack(cold).objective, 1e-5)
    with pytest.raises(ValueError, match="start must have length 6"):
        program.starting_point(np.ones(5))
