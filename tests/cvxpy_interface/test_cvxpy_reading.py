"""Expressions are read as CVXPY evaluates them, and the structure of a norm's argument is found."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg, sparse

from nucnorm_kkt import DenseOperator, HankelOperator, IdentityOperator, SparseOperator
from nucnorm_kkt.cvxpy._affine import Affine, dense
from nucnorm_kkt.cvxpy._model import Model
from nucnorm_kkt.cvxpy._program import Program

LIMIT = 1e9


def constant(rng, *shape):
    C = rng.standard_normal(shape)
    style = rng.integers(4)
    return [C, C + 1j * C[::-1], sparse.csr_matrix(C * (C > 0.8)), np.round(C).astype(int)][style]


def hankel(x, rows):
    return cp.vstack([x[i : x.size - rows + 1 + i] for i in range(rows)])


def leaf(rng):
    p, q = rng.integers(2, 5, 2)
    attribute = str(rng.choice(["symmetric", "hermitian", "diag", "complex", "imag"]))
    x = cp.Variable(p + q - 1, complex=bool(rng.integers(2)))
    return [
        cp.Variable((p, q)),
        cp.Variable((p, p), **{attribute: True}),
        hankel(x, p),
        hankel(cp.hstack([x, np.ones(2)]), p)[::-1],
        cp.diag(x),
    ][rng.integers(5)]


STEPS = [
    lambda X, rng: constant(rng, 3, X.shape[0]) @ X,
    lambda X, rng: X @ constant(rng, X.shape[1], 4),
    lambda X, rng: constant(rng, *X.shape) - X,
    lambda X, rng: X + X @ constant(rng, X.shape[1], X.shape[1]),
    lambda X, rng: cp.multiply(constant(rng, *X.shape), X),
    lambda X, rng: X / (1 + rng.random(X.shape)),
    lambda X, rng: (2 - 1j) * X / 3 + 1,
    lambda X, rng: -X.T,
    lambda X, rng: X.H,
    lambda X, rng: cp.real(X) + 2 * cp.imag(1j * X),
    lambda X, rng: X[::-1, : max(X.shape[1] - 1, 1)],
    lambda X, rng: X[[0, -1, 0], :],
    lambda X, rng: cp.hstack([X, np.ones((X.shape[0], 2)), 2 * X]),
    lambda X, rng: cp.vstack([X, cp.sum(X, axis=0, keepdims=True)]),
    lambda X, rng: cp.reshape(X, X.shape[::-1], order=str(rng.choice(["C", "F"]))),
    lambda X, rng: X + X[0, -1] * constant(rng, *X.shape) + cp.trace(X[:1, :1]),
    lambda X, rng: cp.diag(X @ rng.random(X.shape[1]) + rng.random(X.shape[1]) @ X.T),
    lambda X, rng: cp.kron(rng.random((2, 1)), X),
    lambda X, rng: X + cp.trace(X @ constant(rng, *X.shape[::-1])),
    lambda X, rng: cp.diag(cp.diag(constant(rng, *X.shape[::-1]) @ X)),
    lambda X, rng: cp.diag(cp.diag(X @ constant(rng, *X.shape[::-1]))),
    lambda X, rng: cp.cumsum(X, axis=int(rng.integers(2))),
]


def read_norm(X, rng):
    """Return the argument that is found for the norm of X, after checking it at a random point."""
    problem = cp.Problem(cp.Minimize(cp.normNuc(X)))
    model = Model(problem, LIMIT)
    x = rng.standard_normal(model.n)
    for block in model.blocks["zero"]:
        x[block.rows.columns] = 0
    for variable in problem.variables():
        variable.save_value(model.variables[variable.id].at(x).reshape(variable.shape, order="F"))
    found = model.terms[0].argument
    matrix = found.gain * (found.A.apply(x[found.variables]) - found.B)
    expected = linalg.svdvals(dense(X.value))
    np.testing.assert_allclose(linalg.svdvals(matrix), expected, atol=1e-10 * (1 + expected[0]))
    return found, model, x


@pytest.mark.parametrize("seed", range(10))
def test_random_expressions_have_the_value_that_cvxpy_gives_them(seed):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        X = leaf(rng)
        for step in rng.integers(len(STEPS), size=rng.integers(5)):
            X = STEPS[step](X, rng)
        _, model, x = read_norm(X, rng)
        entries = model._reader.read(X).at(x)
        np.testing.assert_allclose(entries, dense(X.value).ravel("F"), atol=1e-9)


def toeplitz(x, rows):
    columns = x.size - rows + 1
    return cp.bmat([[x[columns - 1 + i - j] for j in range(columns)] for i in range(rows)])


def by_fancy_index(x, rows):
    times = np.add.outer(np.arange(rows), np.arange(x.size - rows + 1))
    return cp.reshape(x[times.ravel()], times.shape, order="C")


def by_sparse_matrix(x, rows):
    times = np.add.outer(np.arange(rows), np.arange(x.size - rows + 1)).ravel()
    pick = sparse.csr_matrix((np.ones(times.size), (np.arange(times.size), times)))
    return cp.reshape(pick @ x, (rows, x.size - rows + 1), order="C")


def block_hankel(x, rows):
    blocks = [cp.reshape(x[k : k + 6], (2, 3), order="F") for k in range(0, x.size, 6)]
    return cp.bmat([blocks[i : i + len(blocks) - 1] for i in range(2)])


LAYOUTS = [
    hankel,
    toeplitz,
    by_fancy_index,
    by_sparse_matrix,
    block_hankel,
    lambda x, rows: hankel(x, rows).T,
    lambda x, rows: hankel(x[::-1], rows)[::-1],
    lambda x, rows: hankel(cp.hstack([np.zeros(rows - 1), x]), rows)[::-1],
    lambda x, rows: cp.hstack([hankel(x[:10], rows), hankel(x[10:], rows)]),
    lambda x, rows: cp.vstack([hankel(x[:12], rows), hankel(x[12:], rows)]),
]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("has_factors", [False, True])
def test_hankel_and_toeplitz_matrices_are_recognized(layout, has_factors, rng):
    X = -2 * layout(cp.Variable(24), 4)
    if has_factors:
        X = rng.random((5, X.shape[0])) @ (X + 1) @ rng.random((X.shape[1], 6))
    assert isinstance(read_norm(X - rng.random(X.shape), rng)[0].A, HankelOperator)


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_projector_is_passed_as_what_it_annihilates(is_complex, rng):
    U, H = rng.standard_normal((3, 17)), hankel(cp.Variable(20, complex=is_complex), 4)
    basis, projector = linalg.null_space(U), np.eye(17) - np.linalg.pinv(U) @ U
    for X in (H @ basis - 1, (H - 1) @ projector, basis.T @ H.T):
        A = read_norm(X, rng)[0].A
        assert A.shape == H.shape
        assert is_complex or A._right is None
    for X in (H @ projector - 1, H @ (1.001 * basis), H @ (basis + 1e-8)):
        read_norm(X, rng)


def test_a_tall_factor_in_a_sum_of_squares_is_made_square(rng):
    W = cp.Variable((3, 4))
    loss = cp.norm(rng.random((50, 3)) @ W - rng.random((50, 4)), "fro") ** 2
    assert Model(cp.Problem(cp.Minimize(loss)), LIMIT).residuals[0].size == W.size


def test_other_arguments_get_the_operator_that_suits_them(rng):
    X, x = cp.Variable((5, 6)), cp.Variable(5)
    for expr, Operator in [
        (rng.random((6, 5)) - X.T / 2, IdentityOperator),
        (X[1:, ::2], IdentityOperator),
        (cp.multiply(rng.random((5, 6)), X), SparseOperator),
        (sparse.csr_matrix(np.diff(np.eye(5), axis=0)) @ cp.diag(x), SparseOperator),
        (sum(x[i] * rng.random((3, 4)) for i in range(5)), DenseOperator),
    ]:
        assert isinstance(read_norm(expr, rng)[0].A, Operator)


@pytest.mark.parametrize(
    "inner",
    [
        lambda: hankel(cp.Variable(199), 100),
        lambda: hankel(cp.Variable(199, complex=True), 100),
        lambda: cp.Variable((100, 100)),
        lambda: cp.diag(cp.Variable(100)),
    ],
)
def test_factors_are_not_multiplied_out(inner, rng):
    L, R = rng.random((2, 100, 100))
    problem = cp.Problem(cp.Minimize(cp.normNuc(L @ inner() @ R - L)))
    tracemalloc.start()
    Program(Model(problem, LIMIT))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 100**3  # the bytes of the least (pq x n) matrix among these


def test_norms_squares_and_bounds_need_no_further_variables(rng):
    X, mask = cp.Variable((4, 5), nonneg=True), rng.random((4, 5)) < 0.5
    squares = cp.sum_squares(X - 1) + cp.norm(X, "fro") ** 2 + cp.sum(cp.square(X[0]))
    objective = cp.Maximize(-2 * cp.normNuc(X) - squares - cp.quad_form(X[1], np.eye(5)))
    constraints = [cp.multiply(mask, X) == mask, X <= 3, cp.sigma_max(X) <= 9 + X[0, 0]]
    program = Program(Model(cp.Problem(objective, constraints), LIMIT))
    assert program.n == X.size
    assert not {"G", "A_eq"} & set(program.arguments)
    lower, upper = program.arguments["bounds"]
    np.testing.assert_array_equal(lower == upper, mask.ravel("F"))


def test_taking_entries_repeats_them_and_makes_zeros():
    function = Affine(np.array([1, 0, 1]), np.array([0, 1, 2]), np.array([2.0, 3, 4]), np.ones(2))
    taken = function.take(np.array([1, -1, 0, 1]))
    np.testing.assert_array_equal(taken.at(np.array([1.0, 10, 100])), [403, 0, 31, 403])
