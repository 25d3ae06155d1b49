"""Products, matrix-free data and proximal gradient, against the same data written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from nucnorm_kkt import (
    ConvergenceWarning,
    GroupNorm,
    HankelOperator,
    IdentityOperator,
    IndexOperator,
    L1Norm,
    NuclearNorm,
    Operator,
    ProductOperator,
    SumSquares,
    nucnorm_approx,
    nucnorm_path,
)
from nucnorm_kkt._operators import find_product
from nucnorm_kkt._problem import build
from nucnorm_kkt._problem.normal import NormalEquations

P, Q = 18, 12


def normal(rng, *shape, is_complex=False):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


def factors(rng, sides, is_complex=False):
    left = normal(rng, 45, P, is_complex=is_complex) if "left" in sides else None
    right = normal(rng, Q, 9, is_complex=is_complex) if "right" in sides else None
    F = np.kron(np.eye(Q) if right is None else right.T, np.eye(P) if left is None else left)
    return ProductOperator((P, Q), left, right), F


SIDES = ["left", "right", "left and right"]
KINDS = [(False, False), (True, False), (False, True), (True, True)]


@pytest.mark.parametrize(("has_complex_F", "has_complex_x"), KINDS)
@pytest.mark.parametrize("sides", SIDES)
def test_a_product_is_its_kronecker_matrix(sides, has_complex_F, has_complex_x, rng):
    A, F = factors(rng, sides, has_complex_F)
    g, norm = normal(rng, len(F), is_complex=True), NuclearNorm(IdentityOperator((P, Q)), weight=9)
    found = [
        nucnorm_approx(
            terms=[norm, SumSquares(each, g, 0.7)], complex_variables=has_complex_x, **settings
        )
        for each, settings in [
            (F, {"method": "reduced"}),
            (A, {"method": "reduced"}),
            (A, {"method": "admm", "tol": 1e-7}),
            (A, {"method": "apg", "tol": 1e-7}),
            (sparse.csr_array(F), {}),
        ]
    ]
    for result in found:
        assert result.success and result.objective == pytest.approx(found[0].objective, rel=1e-6)
        assert_allclose(result.terms[1].dual, 1.4 * (F @ result.x - g), atol=1e-9)


@pytest.mark.parametrize(("has_complex_F", "has_complex_x"), [KINDS[0], *KINDS[2:]])
@pytest.mark.parametrize("sides", SIDES)
@pytest.mark.parametrize("kind", [SumSquares, L1Norm])
def test_the_step_of_a_product_is_exact(kind, sides, has_complex_F, has_complex_x, rng):
    terms = [NuclearNorm(IdentityOperator((P, Q))), kind(factors(rng, sides, has_complex_F)[0])]
    problem = build.build_problem(terms=terms, Q=0.3, complex_variables=has_complex_x)
    equations = NormalEquations(problem.smooth, [t.A for t in problem.composites], problem.rows)
    d = rng.standard_normal(problem.n)
    assert equations.structure.product is not None
    assert_allclose(equations.factor(5.0).solve(equations.times(d, 5.0)) / 5, d, atol=1e-7)


def test_a_product_beside_uneven_weights_takes_the_general_step(rng):
    (A, F), weights = factors(rng, "left"), rng.random(P * Q)
    g, norm = rng.standard_normal(len(F)), NuclearNorm(IdentityOperator((P, Q)), weight=5)
    ours = nucnorm_approx(terms=[norm, SumSquares(A, g)], Q=weights, method="admm", tol=1e-7)
    plain = nucnorm_approx(terms=[norm, SumSquares(F, g)], Q=weights, method="reduced")
    assert ours.objective == pytest.approx(plain.objective, rel=1e-6)


def test_a_product_in_a_loss_and_on_a_path(rng):
    (A, F), norm = factors(rng, "left"), NuclearNorm(IdentityOperator((P, Q)))
    g, groups = rng.standard_normal(len(F)), np.arange(len(F)) % 45
    values = [
        nucnorm_approx(terms=[norm, GroupNorm(each, g, groups=groups)], method="admm", tol=1e-7)
        for each in (F, A, sparse.csr_array(F))
    ]
    assert_allclose([each.objective for each in values], values[0].objective, rtol=1e-6)
    curves = [
        nucnorm_path(norm.A, norm.B, None, None, [0.05, 0.5], terms=[SumSquares(each, g)])
        for each in (F, A)
    ]
    assert_allclose(curves[0].misfits, curves[1].misfits, rtol=1e-3)


@pytest.mark.parametrize("sides", SIDES[:2])
def test_a_sparse_kronecker_matrix_is_recognized_and_a_near_miss_is_not(sides, rng):
    F = sparse.csr_array(np.pad(factors(rng, sides)[1], [(0, 0), (3, 2)]))
    (A, variables), x = find_product(F), rng.standard_normal(F.shape[1])
    assert_allclose(A.apply(x[variables]).ravel("F"), F @ x)
    F.data[F.nnz // 2 + 30] += 1e-9
    assert find_product(F) is None


def test_an_index_operator_gives_a_hankel_matrix_and_x0_may_have_gaps(rng):
    y = np.where(rng.random(15) < 0.3, np.nan, rng.standard_normal(15))
    index, weights = np.add.outer(np.arange(7), np.arange(9)), 1.0 * ~np.isnan(y)
    ours = nucnorm_approx(IndexOperator(index), Q=weights, x0=y)
    plain = nucnorm_approx(HankelOperator(7, 9), Q=weights, x0=np.nan_to_num(y))
    assert ours.objective == pytest.approx(plain.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: IndexOperator([[0.0, 1.0]]), "index must hold integers"),
        (lambda: IndexOperator([0, 1]), "index must be a matrix"),
        (lambda: IndexOperator([[0, -1]]), "give n too"),
        (lambda: IndexOperator([[0, 3]], 3), "index holds 3"),
        (lambda: ProductOperator((2, 3), left=np.eye(3)), "left must have 2 columns"),
        (lambda: ProductOperator((2, 3), right=np.full((3, 1), np.nan)), "right"),
        (lambda: nucnorm_approx(HankelOperator(1, 2), Q=1, x0=[0, np.nan]), r"x0\[1\] is NaN"),
        (lambda: nucnorm_approx(HankelOperator(2, 2), Q=1, method="apg"), "does not take A"),
        (lambda: nucnorm_approx(IdentityOperator((2, 2)), bounds=(0, 1), method="apg"), "bounds"),
        (lambda: nucnorm_approx(aslinearoperator(np.eye(4)), np.eye(3)), r"A has shape \(4, 4\)"),
    ],
)
def test_bad_structure_is_named(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


def written_by_hand(M):
    class Rows(Operator):
        n, shape = M.shape[1], (len(M) // 2, 2)

        def apply(self, x):
            return (M @ x).reshape(self.shape, order="F")

        def adjoint(self, Z):
            return Z.ravel("F") @ M

    return Rows()


@pytest.mark.parametrize("most_written", [0, np.inf])
@pytest.mark.parametrize(
    "form", [aslinearoperator, lambda M: ProductOperator((30, 1), M), written_by_hand]
)
def test_matrix_free_data_give_the_same_answer(form, most_written, rng, monkeypatch):
    monkeypatch.setattr(build, "_MOST_WRITTEN", most_written)
    A, G, A_eq = (rng.standard_normal((rows, 30)) for rows in (42, 20, 8))
    B, x = rng.standard_normal((7, 6)), rng.standard_normal(30)
    sides = {"h": G @ x + rng.random(20), "b_eq": A_eq @ x, "Q": 0.1}
    plain = nucnorm_approx(A, B, G=G, A_eq=A_eq, **sides)
    for settings in ({}, {"method": "admm", "tol": 1e-7}):
        free = nucnorm_approx(
            aslinearoperator(A), B, G=form(G), A_eq=form(A_eq), **sides, **settings
        )
        assert free.success and free.objective == pytest.approx(plain.objective, rel=1e-6)
        assert_allclose(np.append(free.z, free.y), np.append(plain.z, plain.y), atol=5e-3)


def test_matrix_free_equalities_may_conjugate_x():
    flipped = LinearOperator((4, 4), np.conj, np.conj, dtype=float)
    b = np.array([1 + 2j, 0, 3j, 1])
    result = nucnorm_approx(IdentityOperator((2, 2)), A_eq=flipped, b_eq=b, complex_variables=True)
    assert_allclose(result.x, b.conj(), atol=1e-5)


@pytest.mark.parametrize("is_ball", [False, True])
def test_proximal_gradient_with_a_free_intercept(is_ball, rng):
    F = np.column_stack([rng.standard_normal((70, 48)), np.full(70, 1e3)])
    norm, loss = NuclearNorm(IndexOperator(np.arange(48).reshape(6, 8), 49)), SumSquares(F, F[:, 0])
    data = {"terms": [loss], "constraints": [norm <= 0.5]} if is_ball else {"terms": [loss, norm]}
    exact, ours = (nucnorm_approx(**data, method=method, tol=1e-7) for method in ("cvxopt", "apg"))
    assert ours.success and ours.objective == pytest.approx(exact.objective, rel=1e-6)
    assert nucnorm_approx(**data, method="apg", warm_start=ours).iterations <= 2


def test_proximal_gradient_finds_a_ray():
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        nucnorm_approx(IdentityOperator((2, 2)), c=[3, 0, 0, 0], method="apg")


def test_auto_takes_proximal_gradient_for_a_matrix_free_loss(rng):
    F = sparse.csr_array(rng.random((2000, 3600)) < 0.004) * rng.choice([-1.0, 1.0], 3600)
    g = F @ np.outer(*rng.standard_normal((2, 60))).ravel()
    terms = [NuclearNorm(IdentityOperator((60, 60)), weight=5), SumSquares(aslinearoperator(F), g)]
    result = nucnorm_approx(terms=terms)
    assert result.success and result.method == "apg"
    assert np.linalg.norm((2 * F.T @ (F @ result.x - g)).reshape(60, 60), 2) <= 5 * (1 + 1e-3)


def test_the_penalty_does_not_run_away_on_a_gappy_record(rng):
    t = np.arange(150)
    y = np.cos(0.05 * t) + np.sin(0.11 * t) + np.cos(0.3 * t) + 0.1 * rng.standard_normal(150)
    y[(rng.random(150) < 0.3) | (abs(t - 65) < 15)] = np.nan
    for weight in (1, 2, 4):
        data = {"Q": weight * ~np.isnan(y), "x0": y, "tol": 1e-5, "max_iter": 1500}
        assert nucnorm_approx(HankelOperator(50, 101), **data, method="admm").success
