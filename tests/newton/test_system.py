import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from nucnorm_kkt._factors import BandedFactor
from nucnorm_kkt._newton import NewtonEquations, NewtonSystem
from nucnorm_kkt._operators import DenseOperator, append_variables
from nucnorm_kkt._problem.build import build_problem


@pytest.mark.parametrize("factorization", ["cholesky", "qr"])
def test_epigraph_variables_are_eliminated_exactly(factorization, rng):
    n, identity, ones = 5, np.eye(5), np.ones((5, 1))
    # |x_i| <= t_i, which are eliminated, and x_i <= s, which is in too many rows for that.
    G = np.block(
        [
            [identity, -identity, 0 * ones],
            [-identity, -identity, 0 * ones],
            [identity, 0 * identity, -ones],
        ]
    )
    A = append_variables(DenseOperator(rng.standard_normal((n, 3, 3))), n + 1)
    A_eq, Q = np.append(np.ones(n), np.zeros(n + 1)), np.append(np.ones(n), np.zeros(n + 1))
    problem = build_problem(A, np.ones((3, 3)), Q=Q, G=G, h=1, A_eq=A_eq, b_eq=1)
    system, R = NewtonSystem(problem), rng.uniform(0.1, 10, (3 * n, 1)) * G
    assert list(system.eliminated) == list(range(n, 2 * n))

    rows, equations = rng.standard_normal((3, n + 1)), NewtonEquations(system, sparse.csr_array(R))
    equations.factor_qr([rows]) if factorization == "qr" else equations.factor_cholesky(
        rows.T @ rows
    )
    rx, ry = rng.standard_normal(2 * n + 1), rng.standard_normal(1)
    dx, dy = equations.solve(rx, ry)
    H = 2 * np.diag(Q) + R.T @ R
    H[np.ix_(system.kept, system.kept)] += rows.T @ rows
    assert_allclose(H @ dx + A_eq * dy, rx, atol=1e-10)
    assert_allclose(A_eq @ dx, ry[0])


@pytest.mark.parametrize(("n", "bandwidth"), [(10, 0), (64, 3), (200, 7), (300, 70)])
def test_banded_factor_solves_band_less_low_rank(n, bandwidth, rng):
    root = np.triu(np.tril(rng.standard_normal((n, n))), -bandwidth)
    band, C = root @ root.T + np.eye(n), rng.standard_normal((4, n))
    C /= 1.1 * np.linalg.norm(C, 2)
    r = rng.standard_normal((n, 2))
    factor = BandedFactor(sparse.csr_array(np.triu(band)), C.copy())
    assert_allclose((band - C.T @ C) @ factor.solve(r), r, atol=1e-9)
