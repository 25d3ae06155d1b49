"""Data that differ from consistent data by rounding get the same answer, and no others do."""

import numpy as np
import pytest
from scipy import sparse

from nucnorm_kkt import (
    ConvergenceWarning,
    IndexOperator,
    NegativeLogDet,
    NuclearNorm,
    nucnorm_approx,
)

RNG = np.random.default_rng(7)
A, B = RNG.standard_normal((4, 3, 5)), RNG.standard_normal((3, 5))
CYCLE = np.eye(4)[:3] - np.eye(4)[[1, 2, 0]]
CONFLICTS = {
    "equalities": lambda e: {"A_eq": CYCLE, "b_eq": [e, e, e]},
    "inequalities": lambda e: {"G": CYCLE, "h": [-e, 0, -e]},
    "bounds": lambda e: {"bounds": ([e, -1, -1, -1], [0, 1, 1, 1])},
    "bounds away from zero": lambda e: {"bounds": ([0.3 + e, -1, -1, -1], [0.3, 1, 1, 1])},
    "an empty equality": lambda e: {"A_eq": [[1, 1, 0, 0], [0, 0, 0, 0]], "b_eq": [1, e]},
    "an empty inequality": lambda e: {"G": [[0, 0, 0, 0]], "h": [-e]},
    "a ball": lambda e: {"constraints": [NuclearNorm(np.eye(4, 1)[:, :, None]) <= -e]},
}


@pytest.mark.parametrize("method", ["cvxopt", "reduced", "admm"])
@pytest.mark.parametrize("name", CONFLICTS)
def test_a_conflict_must_be_larger_than_rounding(name, method):
    exact, rounded = (
        nucnorm_approx(A, B, **CONFLICTS[name](e), method=method, tol=1e-6) for e in (0, 2e-16)
    )
    assert rounded.objective == pytest.approx(exact.objective, rel=1e-5)
    with pytest.warns(ConvergenceWarning, match="infeasible"):
        nucnorm_approx(A, B, **CONFLICTS[name](1e-3), method=method)


@pytest.mark.parametrize("noise", [1e-17, 1e-14])
@pytest.mark.parametrize("scale", ["a fixed variable", "a log det"])
def test_rounded_zeros_do_not_set_the_scale_even_if_they_are_most_of_the_data(scale, noise, rng):
    """Each entry above the diagonal of a symmetric matrix is given twice, as a rounded zero."""
    index = np.array([[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]])
    X, rows = IndexOperator(index), np.tile(np.eye(10)[4:], (2, 1))
    known = {"A_eq": rows, "b_eq": noise * rng.standard_normal(12)}
    if scale == "a log det":
        more, least = {"terms": [NegativeLogDet(X)]}, 4
    else:
        more, least = {"bounds": ([3] + [-np.inf] * 9, [3] + [np.inf] * 9)}, 3
    assert nucnorm_approx(X, **known, **more).objective == pytest.approx(least, rel=1e-5)


def test_rounded_sides_of_a_linear_program():
    result = nucnorm_approx(c=[1, -2, 0.5, 1], A_eq=CYCLE, b_eq=[1e-16, 0, 0], bounds=(-1, 2))
    assert result.objective == pytest.approx(-2, rel=1e-6)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n", [5, 300])
def test_a_singular_Q_may_come_in_single_precision(n, form, rng):
    root = (
        rng.standard_normal((n // 2, n))
        * (rng.random((n // 2, n)) < 3 / n)
        * np.geomspace(1, 100, n)
    )
    Q, problem = root.T @ root, {"A": sparse.eye(n), "B": np.zeros((5, n // 5)), "x0": 1.0}
    rounded = nucnorm_approx(**problem, Q=form(Q.astype(np.float32)))
    assert rounded.objective == pytest.approx(nucnorm_approx(**problem, Q=Q).objective, rel=1e-3)
    with pytest.raises(ValueError, match="Q must be positive semidefinite"):
        nucnorm_approx(**problem, Q=form(Q - 1e-3 * np.diag(Q.diagonal())))


def test_a_ray_of_a_rounded_Q_stays_a_ray(rng):
    root = rng.standard_normal((3, 12))
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        nucnorm_approx(c=rng.standard_normal(12), Q=(root.T @ root).astype(np.float32))


@pytest.mark.parametrize("Q", [[1, 2, -1e-17, 0], np.pad(1 + np.eye(2), (0, 2)) - 1e-17])
def test_zeros_of_Q_may_be_slightly_negative(Q):
    exact = nucnorm_approx(A, B, Q=np.round(Q), x0=1.0)
    assert nucnorm_approx(A, B, Q=Q, x0=1.0).objective == pytest.approx(exact.objective)
