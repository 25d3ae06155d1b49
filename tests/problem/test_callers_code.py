"""Operators and bounds as callers write them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

from nucnorm_kkt import DenseOperator, Operator, nucnorm_approx, nucnorm_path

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
