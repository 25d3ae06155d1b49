"""The forms that arguments may take, and the errors for those that they may not."""

import copy

import cvxopt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import sparse

from nucnorm_kkt import DenseOperator, Operator, SparseOperator, nucnorm_approx

GENERATOR = np.random.default_rng(1)
STACK = GENERATOR.integers(-3, 4, (3, 4, 5)).astype(float)
COLUMNS = STACK.T.reshape(20, 3)
PROBLEM = {
    "A": COLUMNS,
    "B": GENERATOR.integers(-3, 4, (4, 5)).astype(float),
    "Q": np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 0]]),
    "x0": np.array([1.0, 0, 2]),
    "c": np.array([1.0, -1, 0]),
    "G": np.array([[1.0, 1, 0], [0, -1, 1]]),
    "h": np.array([-1.0, 2]),
    "A_eq": np.array([[1.0, 0, 1]]),
    "b_eq": np.array([1.0]),
}


@pytest.fixture(scope="module")
def expected():
    return nucnorm_approx(**PROBLEM).x


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def as_spmatrix(array):
    return cvxopt.sparse(cvxopt.matrix(array))


def as_scipy(kind):
    return lambda array: kind(array) if array.ndim == 2 else array


FORMS = {
    "list": np.ndarray.tolist,
    "int": lambda array: array.astype(np.int16),
    "float32": np.float32,
    "read-only": read_only,
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "fortran": np.asfortranarray,
    "masked": np.ma.masked_invalid,
    "numpy.matrix": lambda array: np.atleast_2d(array).view(np.matrix),
    "pandas": lambda array: pd.DataFrame(array) if array.ndim == 2 else pd.Series(array),
    "cvxopt": cvxopt.matrix,
    "cvxopt sparse": as_spmatrix,
    **{
        name: as_scipy(getattr(sparse, name))
        for layout in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")
        for name in (f"{layout}_matrix", f"{layout}_array")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_array_types(form, expected):
    given = {key: FORMS[form](value) for key, value in PROBLEM.items()}
    assert_allclose(nucnorm_approx(**given).x, expected, atol=1e-6)


class ByHand(Operator):
    n, shape = 3, (4, 5)

    def apply(self, x):
        return np.tensordot(x, STACK, 1)

    def adjoint(self, Z):
        return np.tensordot(STACK, Z, 2)


class WrongAdjoint(ByHand):
    def adjoint(self, Z):
        return 2 * super().adjoint(Z)


@pytest.mark.parametrize(
    "A",
    [
        STACK,
        STACK.tolist(),
        tuple(STACK),
        list(map(cvxopt.matrix, STACK)),
        list(map(as_spmatrix, STACK)),
        list(map(sparse.csr_matrix, STACK)),
        [sparse.coo_array(STACK[0]), *STACK[1:]],
        DenseOperator(STACK),
        SparseOperator(COLUMNS, (np.int64(4), 5)),
        ByHand(),
    ],
)
@pytest.mark.parametrize("method", ["cvxopt", "reduced"])
def test_forms_of_A(A, method, expected):
    assert_allclose(nucnorm_approx(**PROBLEM | {"A": A}, method=method).x, expected, atol=1e-4)


def test_numpy_integers_as_counts(expected):
    counts = {"dims": {"l": np.int64(2), "q": np.zeros(0, int)}, "max_iter": np.int32(50)}
    assert_allclose(nucnorm_approx(**PROBLEM, **counts).x, expected)


def test_empty_constraints_and_absent_bounds():
    plain = nucnorm_approx(STACK, PROBLEM["B"], bounds=([-np.inf, 1, 1], np.inf))
    loose = nucnorm_approx(STACK, PROBLEM["B"], G=[], h=[], bounds=([None, 1, 1], None))
    assert_allclose(loose.x, plain.x)


@pytest.mark.parametrize("method", ["cvxopt", "reduced"])
@pytest.mark.parametrize("width", [0, 1e-15, 1e-13, 1e-11, 1e-9])
def test_nearly_equal_bounds(width, method):
    result = nucnorm_approx(STACK, PROBLEM["B"], bounds=(1, 1 + width), method=method)
    assert result.objective == pytest.approx(np.linalg.norm(STACK.sum(0) - PROBLEM["B"], "nuc"))


def test_only_the_lower_triangle_of_a_semidefinite_block_is_read():
    G = np.array([[1.0, 0, 0], [0, 1, 0], [9, 9, 9], [0, 0, 1]])
    result = nucnorm_approx(STACK, PROBLEM["B"], G=G, h=[-1, 2, 9, -1], dims={"s": [2]})
    a, b, c = [-1, 2, -1] - result.x
    assert np.linalg.eigvalsh([[a, b], [b, c]])[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", ["cvxopt", "reduced", "admm"])
def test_arguments_are_neither_changed_nor_shared(method):
    given = copy.deepcopy(PROBLEM)
    result = nucnorm_approx(**given, method=method)
    assert_equal(given, PROBLEM)
    assert not any(np.shares_memory(result.x, value) for value in given.values())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": STACK.T}, r"matrices of A have shape \(4, 3\), but B has shape \(4, 5\)"),
        ({"A": COLUMNS.T}, r"A has shape \(3, 20\)"),
        ({"A": [STACK[0], STACK[1].T]}, r"A\[1\] has shape \(5, 4\)"),
        ({"A": STACK * np.nan}, "A contains NaN"),
        ({"A": sparse.csr_array(COLUMNS) * np.inf}, "A contains an infinite value"),
        ({"A": STACK * 1e-170}, r"A\[0\] is too large or too small"),
        ({"A": STACK * 1e170}, r"A\[0\] is too large or too small"),
        ({"G": PROBLEM["G"] * 1j}, "G is complex"),
        ({"A": "text"}, "A must be a rectangular array"),
        ({"A": WrongAdjoint()}, "A.adjoint is not the adjoint"),
        ({"B": np.ones(20)}, "B must be 2-dimensional"),
        ({"B": np.ones((0, 5))}, "B must have at least one row"),
        ({"B": np.ma.masked_equal(np.eye(4, 5), 1)}, "B has masked entries"),
        ({"B": [[1, 2], [3]]}, "B must be a rectangular array"),
        ({"Q": -1}, "Q must be positive semidefinite"),
        ({"Q": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "Q must be positive semidefinite"),
        ({"Q": [[1e8, 2, 0], [2, 1e-8, 0], [0, 0, 1]]}, "Q must be positive semidefinite"),
        ({"Q": np.tril(np.ones((3, 3)))}, "Q must be symmetric"),
        ({"Q": np.ones(4)}, "Q must be a scalar, a diagonal of length 3"),
        ({"Q": None}, "x0 .* needs Q"),
        ({"c": [1, 2]}, "c must have length 3"),
        ({"h": None}, "G and h must be given together"),
        ({"G": np.ones((2, 4))}, "G must have 3 columns"),
        ({"b_eq": [np.inf]}, "b_eq contains an infinite value"),
        ({"dims": {"l": 1, "q": [3]}}, "dims describes 4 rows"),
        ({"dims": {"linear": 2}}, "dims must be a dictionary"),
        ({"bounds": [(0, 1)] * 3}, "bounds must be a pair"),
        ({"bounds": (np.nan, 1)}, r"bounds\[0\] contains NaN"),
        ({"method": "newton"}, "unknown method 'newton'"),
        ({"method": "smoothed"}, "does not take equalities .* use method='cvxopt'"),
        ({"method": "reduced", "dims": {"q": [2]}}, "does not take second-order"),
        ({"x_update": "direct"}, "x_update is a setting of method='admm'"),
        ({"method": "admm", "line_search": "wolfe"}, "line_search needs x_update"),
        ({"tol": 0}, "tol must be positive"),
        ({"max_iter": 1.5}, "max_iter must be an integer"),
        ({"callback": 3}, "callback must be callable"),
        ({"warm_start": [1, 2]}, "warm_start must have length 3"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nucnorm_approx(**PROBLEM | change)


def test_a_large_sparse_indefinite_Q_is_refused():
    Q = sparse.diags([1.0, 1.9, 1.0], [-1, 0, 1], shape=(500, 500))
    with pytest.raises(ValueError, match="Q must be positive semidefinite"):
        nucnorm_approx(sparse.eye(500), np.ones((100, 5)), Q=Q)
