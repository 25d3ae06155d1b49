"""Operators and bounds as callers write them."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator

from nucnorm_kkt import DenseOperator, Operator, SumSquares, nucnorm_approx, nucnorm_path

STACK = np.random.default_rng(5).standard_normal((2, 5, 3))
B = np.tensordot([1.5, -4.0], STACK, 1)


class Plain(Operator):
    n, shape = 2, (5, 3)

    def apply(self, x):
        return sparse.csr_array(np.tensordot(x, STACK, 1))

    def adjoint(self, Z):
        return np.tensordot(STACK, Z, 2).tolist()


def test_an_operator_may_return_sparse_matrices_and_lists():
    assert_allclose(nucnorm_approx(Plain(), B).x, [1.5, -4], atol=1e-7)


@pytest.mark.parametrize("method", ["cvxopt", "reduced", "admm", "smoothed"])
@pytest.mark.parametrize("kind", [ValueError, ZeroDivisionError, np.linalg.LinAlgError])
@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_an_error_at_any_time_reaches_the_caller(share, kind, method):
    class Failing(Plain):
        calls, last = 0, np.inf

        def apply(self, x):
            self.calls += 1
            if self.calls == self.last:
                raise kind("mine")
            return np.tensordot(x, STACK, 1)

    counted, failing = Failing(), Failing()
    nucnorm_approx(counted, B + 1, method=method)
    failing.last = int(share * counted.calls)
    with pytest.raises(kind, match="mine"):
        nucnorm_approx(failing, B + 1, method=method)


@pytest.mark.parametrize("name", ["gram", "congruence"])
def test_overridden_methods_are_probed(name):
    def doubled(self, *factors):
        return 2 * getattr(DenseOperator(STACK), name)(*factors)

    with pytest.raises(ValueError, match=f"A.{name} does not agree with A.apply"):
        nucnorm_approx(type("Wrong", (Plain,), {name: doubled})(), B)


def test_an_inherited_method_is_probed_against_a_changed_apply():
    class Doubled(DenseOperator):
        def apply(self, x):
            return 2 * super().apply(x)

        def adjoint(self, Z):
            return 2 * super().adjoint(Z)

    with pytest.raises(ValueError, match="A.gram does not agree"):
        nucnorm_approx(Doubled(STACK), B)


def test_two_pairs_of_bounds_keep_their_reading_with_a_warning():
    with pytest.warns(UserWarning, match="not as a pair for each variable"):
        result = nucnorm_approx(STACK, B, bounds=[(-9, -3), (1, 2)])
    explicit = nucnorm_approx(STACK, B, bounds=optimize.Bounds([-9, -3], [1, 2]))
    assert_allclose(result.x, explicit.x)
    with pytest.raises(ValueError, match="bounds could be"):
        nucnorm_approx(STACK, B, bounds=[(None, 3), (-5, None)])


def test_a_callback_is_refused_across_processes():
    class Elsewhere:
        def submit(self, *job):
            raise AssertionError("nothing may be sent")

    with pytest.raises(ValueError, match="callback cannot be used with this executor"):
        nucnorm_path(STACK, B, 1, None, [1, 2], executor=Elsewhere(), callback=print)


class Hermitian(Operator):
    """The matrix X + Xᴴ, which is linear over the real numbers only."""

    n, shape = 9, (3, 3)

    def apply(self, x):
        return x.reshape(3, 3) + x.reshape(3, 3).conj().T

    def adjoint(self, Z):
        return (Z + Z.conj().T).ravel()


def test_an_operator_that_conjugates_x_is_solved_as_written(rng):
    M = rng.standard_normal((3, 3, 2)) @ [1, 1j]
    result = nucnorm_approx(Hermitian(), M, complex_variables=True)
    assert_allclose(result.matrix, Hermitian().apply(result.x) - M, atol=1e-12)
    assert result.objective == pytest.approx(np.linalg.norm(M - M.conj().T, "nuc") / 2, rel=1e-6)


def test_the_adjoint_of_such_an_operator_is_probed_with_complex_matrices():
    wrong = type("Wrong", (Hermitian,), {"adjoint": lambda self, Z: (Z + Z.T).ravel()})
    with pytest.raises(ValueError, match="A.adjoint is not the adjoint"):
        nucnorm_approx(wrong(), np.eye(3), complex_variables=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "cast", [np.real, lambda x: x.astype(float), lambda x: list(map(float, x.tolist()))]
)
def test_an_operator_written_for_real_x_serves_complex_ones(cast):
    real = type("Real", (Plain,), {"apply": lambda self, x: np.tensordot(cast(x), STACK, 1)})
    result = nucnorm_approx(real(), (1 + 2j) * B, complex_variables=True)
    assert_allclose(result.x, (1 + 2j) * np.array([1.5, -4]), atol=1e-6)


def test_an_F_that_conjugates_x_is_solved_as_written():
    F = LinearOperator((2, 2), np.conj, np.conj, dtype=float)
    result = nucnorm_approx(terms=[SumSquares(F, [1j, 2 - 1j])], complex_variables=True)
    assert_allclose(result.x, [-1j, 2 + 1j], atol=1e-6)


def test_operators_are_probed_at_their_own_precision(rng):
    single, F = STACK.astype(np.float32), rng.standard_normal((30, 2)).astype(np.float32)

    class Single(Plain):
        def apply(self, x):
            return np.tensordot(x.astype(np.float32), single, 1).astype(float)

    def duck(error):
        products = {"matvec": F.dot, "rmatvec": lambda r: error * r.astype(np.float32) @ F}
        return SimpleNamespace(shape=F.shape, dtype=float, **products)

    exact = nucnorm_approx(STACK, B, terms=[SumSquares(F)])
    result = nucnorm_approx(Single(), B, terms=[SumSquares(duck(1))], tol=1e-4)
    assert result.objective == pytest.approx(exact.objective, rel=1e-3)
    with pytest.raises(ValueError, match="rmatvec is not the adjoint"):
        nucnorm_approx(STACK, B, terms=[SumSquares(duck(1.1))])
