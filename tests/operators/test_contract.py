"""One contract, checked for every operator against coefficients built another way."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator

from nucnorm_kkt import (
    DenseOperator,
    HankelOperator,
    IdentityOperator,
    IndexOperator,
    Operator,
    ProductOperator,
    SparseOperator,
)
from nucnorm_kkt._operators import (
    RealForm,
    Workspace,
    append_variables,
    as_complex_variables,
    as_operator,
    block_hankel,
    embed_variables,
    multiply_sides,
    paired_rows,
    real_form,
    select_variables,
    with_real_variables,
)


class Diagonal(Operator):
    """What a user would write."""

    n, shape = 4, (4, 4)

    def apply(self, x):
        return np.diag(x)

    def adjoint(self, Z):
        return np.diag(Z)


def dense(rng):
    stack = rng.standard_normal((5, 7, 4))
    return DenseOperator(stack), stack


def scattered(rng, n, shape, density):
    stack = rng.standard_normal((n, *shape)) * (rng.random((n, *shape)) < density)
    stack[1] = 0
    return SparseOperator(sparse.coo_array(stack.T.reshape(-1, n)), shape), stack


def hankel(rng, rows, counts, block=(1, 1), left=0, right=0, annihilate=0):
    p, q = rows * block[0], sum(counts) * block[1]
    L = rng.standard_normal((left, p)) if left else None
    R = rng.standard_normal((q, right)) if right else None
    U = rng.standard_normal((annihilate, q)) if annihilate else None
    A = HankelOperator(rows, counts, block_shape=block, left=L, right=R, annihilate=U)
    starts = np.cumsum([0] + [count + rows - 1 for count in counts])
    times = np.concatenate([starts[k] + np.arange(count) for k, count in enumerate(counts)])
    time_of_block = np.arange(rows)[:, None] + times
    units = np.eye(block[0] * block[1]).reshape(-1, *block)
    stack = np.array([np.kron(time_of_block == t, E) for t in range(starts[-1]) for E in units])
    if annihilate:
        stack = stack @ linalg.null_space(U) @ linalg.null_space(U).T
    stack = L @ stack if left else stack
    return A, stack @ R if right else stack


def selected(rng):
    A, stack = hankel(rng, 3, [9], annihilate=2)
    variables, scale = np.array([0, 2, 3, 7, 10, 12]), rng.random(6) + 0.5
    stack = np.concatenate([stack, np.zeros((2, 3, 9))])[variables] * scale[:, None, None]
    return select_variables(append_variables(A, 2), variables, scale), stack


def embedded(rng):
    (A, inner), stack = hankel(rng, 2, [3]), np.zeros((7, 2, 3))
    stack[[5, 0, 3, 2]] = inner
    return embed_variables(A, np.array([5, 0, 3, 2]), 7), stack


def multiplied(rng):
    (A, stack), L, R = scattered(rng, 6, (4, 5), 0.5), rng.random((3, 4)), rng.random((5, 6))
    return multiply_sides(A, L, R), L @ stack @ R


def product(rng, left=0, right=0):
    L = rng.standard_normal((left, 3)) if left else None
    R = rng.standard_normal((4, right)) if right else None
    stack = np.eye(12).reshape(12, 4, 3).transpose(0, 2, 1)
    stack = L @ stack if left else stack
    return ProductOperator((3, 4), L, R), stack @ R if right else stack


def indexed(rng):
    index = rng.integers(-7, 7, (4, 3))
    return IndexOperator(index, 7), np.array([x[index] for x in np.eye(7)])


def matrix_free(rng):
    stack = rng.standard_normal((5, 4, 3))
    return as_operator(aslinearoperator(stack.T.reshape(-1, 5)), (4, 3)), stack


def in_real_form(rng):
    stack = complex_normal(rng, 5, 3, 2)
    return RealForm(with_real_variables(DenseOperator(stack))), np.array(
        list(map(real_form, stack))
    )


def complex_normal(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


CASES = {
    "dense": dense,
    "user": lambda rng: (Diagonal(), np.array([np.diag(row) for row in np.eye(4)])),
    "sparse": lambda rng: scattered(rng, 6, (7, 5), 0.3),
    "very sparse": lambda rng: scattered(rng, 9, (60, 55), 0.001),
    "tall sparse": lambda rng: scattered(rng, 6, (30, 3), 0.2),
    "hankel": lambda rng: hankel(rng, 4, [6]),
    "tall hankel": lambda rng: hankel(rng, 7, [2], (1, 2)),
    "large hankel": lambda rng: hankel(rng, 66, [70]),
    "large blocks": lambda rng: hankel(rng, 65, [66], (2, 2), left=5, right=6),
    "block hankel": lambda rng: hankel(rng, 3, [5], (2, 3), left=4, right=7),
    "projected": lambda rng: hankel(rng, 3, [12], (2, 1), annihilate=3),
    "experiments": lambda rng: hankel(rng, 3, [7, 1, 5], (2, 1), left=5, annihilate=3),
    "all factors": lambda rng: hankel(rng, 3, [7, 5], (2, 2), left=5, right=4, annihilate=3),
    "selected": selected,
    "identity": lambda rng: (
        IdentityOperator((3, 2)),
        np.eye(6).reshape(6, 2, 3).transpose(0, 2, 1),
    ),
    "embedded": embedded,
    "multiplied": multiplied,
    "real form": in_real_form,
    "left product": lambda rng: product(rng, left=5),
    "right product": lambda rng: product(rng, right=1),
    "product": lambda rng: product(rng, 2, 6),
    "index": indexed,
    "matrix-free": matrix_free,
}


@pytest.fixture(params=[(name, turn) for name in CASES for turn in (False, True)], ids=str)
def case(request, rng):
    name, turn = request.param
    A, stack = CASES[name](rng)
    return (A._transposed(), stack.transpose(0, 2, 1)) if turn else (A, stack)


def factors(rng, A, a=3, b=2):
    return rng.standard_normal((A.shape[0], a)), rng.standard_normal((A.shape[1], b))


def inner_products(stack):
    return np.tensordot(stack.conj(), stack, axes=([1, 2], [1, 2])).real


def test_apply_and_adjoint(case, rng):
    A, stack = case
    x, Z = rng.standard_normal(A.n), rng.standard_normal(A.shape)
    assert (A.n, *A.shape) == stack.shape
    assert_allclose(A.apply(x), np.tensordot(x, stack, 1), atol=1e-12)
    assert np.sum(A.apply(x) * Z) == pytest.approx(x @ A.adjoint(Z))
    assert_allclose(A._gram_times(x), inner_products(stack) @ x, atol=1e-9)
    assert_allclose(pickle.loads(pickle.dumps(A)).apply(x), A.apply(x))


def test_gram_and_congruence(case, rng):
    A, stack = case
    for operator in (A, A._with_buffers()):
        for _ in range(2):
            F, K = factors(rng, A)
            assert_allclose(operator.gram(), inner_products(stack), atol=1e-9)
            assert_allclose(operator.gram(F, None), inner_products(F.T @ stack), atol=1e-9)
            assert_allclose(operator.gram(None, K), inner_products(stack @ K), atol=1e-9)
            assert_allclose(operator.gram(F, K), inner_products(F.T @ stack @ K), atol=1e-9)
            expected = (F.T @ stack @ K).transpose(1, 2, 0)
            assert_allclose(operator.congruence(F, K), expected, atol=1e-11)


def test_paired_rows(case, rng):
    A, stack = case
    order = min(A.shape)
    F, K = factors(rng, A, order, order)
    w = rng.standard_normal((order, order))
    N = w * (F.T @ stack @ K)
    expected = inner_products(np.triu(N + N.transpose(0, 2, 1)))
    H = sum(rows.T @ rows for rows in paired_rows(A, F, K, [w], Workspace()))
    assert_allclose(H, expected, atol=1e-12 * abs(expected).max())
    H = A._paired_gram(F, K, [w, 2 * w], Workspace())
    assert_allclose(H, 5 * expected, atol=1e-11 * abs(expected).max())


@pytest.mark.parametrize("name", ["hankel", "projected", "experiments", "selected"])
def test_gram_splits_into_a_band_and_a_low_rank_term(name, rng):
    A = CASES[name](rng)[0]
    F, _ = factors(rng, A, A.shape[0])
    upper, C = A._transposed()._split_gram(None, F)
    upper = upper.toarray()
    assert len(C) == A._split_rank()
    assert_allclose(upper + np.triu(upper, 1).T - C.T @ C, A.gram(F, None), atol=1e-10)


@pytest.mark.parametrize("counts", [[150], [200], [80, 90]])
def test_hankel_inputs_compress_the_low_rank_term(counts, rng):
    U = np.hstack([block_hankel(rng.standard_normal((count + 9, 2)), 10) for count in counts])
    A = HankelOperator(10, counts, block_shape=(2, 1), annihilate=U)
    F = rng.standard_normal((20, 20))
    upper, C = A._split_gram(F, None)
    upper = upper.toarray()
    expected = Operator.gram(A, F, None)
    assert len(C) == A._split_rank() < 20 * 20 / 2
    assert_allclose(upper + np.triu(upper, 1).T - C.T @ C, expected, atol=1e-10)
    assert_allclose(A.gram(F, None), expected, atol=1e-10)


def test_a_long_record_is_multiplied_in_pieces(rng):
    U, x = rng.standard_normal((3, 25_000)), rng.standard_normal(2 * 25_010)
    A = HankelOperator(6, [9_000, 16_000], block_shape=(2, 1), annihilate=U)
    assert_allclose(A._gram_times(x), A.adjoint(A.apply(x)), atol=1e-11)


@pytest.mark.parametrize("name", ["dense", "user", "sparse", "hankel", "tall hankel"])
def test_norms(name, rng):
    A, stack = CASES[name](rng)
    assert_allclose(A._norms(), np.linalg.norm(stack, axis=(1, 2)))


class ComplexByHand(Operator):
    """With the real inner product, as a caller with real variables might write it."""

    def __init__(self, stack):
        self.stack, self.n, self.shape = stack, len(stack), stack.shape[1:]

    def apply(self, x):
        return np.tensordot(x, self.stack, 1)

    def adjoint(self, Z):
        return np.tensordot(self.stack.conj(), Z, 2).real


def complex_hankel(rng, rows, columns):
    L, U = complex_normal(rng, 4, 2 * rows), complex_normal(rng, 1, columns)
    plain = HankelOperator(rows, columns, block_shape=(2, 1))
    stack = L @ np.array(list(plain._coefficients())) @ (np.eye(columns) - np.linalg.pinv(U) @ U)
    return HankelOperator(rows, columns, block_shape=(2, 1), left=L, annihilate=U), stack


def from_stack(make):
    return lambda rng: (make(stack := complex_normal(rng, 4, 5, 3)), stack)


COMPLEX_CASES = {
    "dense": from_stack(DenseOperator),
    "sparse": from_stack(lambda stack: SparseOperator(stack.T.reshape(15, 4), (5, 3))),
    "user": from_stack(lambda stack: as_operator(ComplexByHand(stack), (5, 3))),
    "hankel": lambda rng: complex_hankel(rng, 3, 5),
    "large hankel": lambda rng: complex_hankel(rng, 65, 66),
    "real user": lambda rng: (as_operator(Diagonal(), (4, 4)), CASES["user"](rng)[1]),
    **{f"real {name}": CASES[name] for name in ("dense", "very sparse", "all factors", "identity")},
}


@pytest.mark.parametrize("turn", [False, True])
@pytest.mark.parametrize("has_complex_x", [False, True])
@pytest.mark.parametrize("name", COMPLEX_CASES)
def test_complex_data_in_real_variables(name, has_complex_x, turn, rng):
    A, stack = COMPLEX_CASES[name](rng)
    A = as_complex_variables(A) if has_complex_x else with_real_variables(A)
    stack = np.concatenate([stack, 1j * stack]) if has_complex_x else stack
    A, stack = (A._transposed(), stack.transpose(0, 2, 1)) if turn else (A, stack)
    x, Z, w = rng.standard_normal(A.n), complex_normal(rng, *A.shape), rng.standard_normal((2, 2))
    F, K = (complex_normal(rng, side, 2) for side in A.shape)
    N = F.conj().T @ stack @ K
    pairs = np.triu(w * N + (w * N).conj().transpose(0, 2, 1))
    for got, expected in [
        (A.apply(x), np.tensordot(x, stack, 1)),
        (A.adjoint(Z), np.tensordot(stack.conj(), Z, 2).real),
        (A.congruence(F, K), N.transpose(1, 2, 0)),
        (A.gram(), inner_products(stack)),
        (A.gram(None, K), inner_products(stack @ K)),
        (A.gram(F, K), inner_products(N)),
        (A._paired_gram(F, K, [w], Workspace()), inner_products(pairs)),
    ]:
        assert_allclose(got, expected, atol=1e-11 * abs(expected).max())


@pytest.mark.parametrize("name", CASES)
def test_the_parts_of_a_gram_matrix_add_up(name, rng):
    A, stack = CASES[name](rng)
    assert (A._gram_parts() is None) == (A._gram_size() is None)
    S, C = A._gram_parts() or (sparse.csr_array(A.gram()), np.zeros((0, A.n)))
    assert_allclose(
        (np.diag(S) if S.ndim == 1 else S.toarray()) - C.T @ C, inner_products(stack), atol=1e-9
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: DenseOperator(np.ones((2, 2))), "coefficients must be 3-dimensional"),
        (lambda: SparseOperator(sparse.eye(5), (2, 2)), "columns must have 2 . 2 = 4 rows"),
        (lambda: HankelOperator(0, 3), "rows must be at least 1"),
        (lambda: HankelOperator(2, 3, left=np.eye(3)), "left must have 2 columns"),
        (lambda: HankelOperator(2, 3, right=np.eye(2)), "right must have 3 rows"),
        (lambda: HankelOperator(2, 3, block_shape=2), "block_shape must be a pair"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(ValueError, match=message):
        build()
