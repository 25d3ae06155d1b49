"""Each way of solving (2Q + ρ M'M) d = r, against the explicit matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from nucnorm_kkt import HankelOperator, IdentityOperator, SumSquares
from nucnorm_kkt._problem.build import build_problem
from nucnorm_kkt._problem.normal import NormalEquations

SIDE = 22
N = SIDE**2


def structures(rng):
    identity, ones = IdentityOperator((SIDE, SIDE)), np.ones((SIDE, 1))
    differences = sparse.diags([1.0, -1.0], [0, 1], shape=(N - 1, N), format="csr")
    effects = sparse.hstack([sparse.eye(N), sparse.kron(ones, sparse.eye(SIDE)), np.ones((N, 1))])
    projected = HankelOperator(4, N - 3, annihilate=rng.standard_normal((2, N - 3)))
    margins = [sparse.kron(ones.T, sparse.eye(SIDE)), sparse.kron(sparse.eye(SIDE), ones.T)]
    panel = {"A": sparse.eye(N, effects.shape[1]), "B": np.zeros((SIDE, SIDE))}
    return {
        "diagonal": {"A": identity, "Q": rng.random(N), "bounds": (0, 1)},
        "banded": {"A": identity, "terms": [SumSquares(differences)]},
        "scattered": {"A": identity, "terms": [SumSquares(differences[:, rng.permutation(N)])]},
        "hubs": panel | {"terms": [SumSquares(effects), SumSquares(sparse.eye(effects.shape[1]))]},
        "long rows": {"A": identity, "A_eq": rng.standard_normal((5, N)), "b_eq": 0},
        "long sparse rows": {"A": identity, "A_eq": sparse.vstack(margins), "b_eq": 0},
        "less low rank": {"A": projected, "Q": 1},
        "band less low rank": {"A": projected, "Q": 1, "G": differences, "h": 1},
        "few entries": {"A": rng.standard_normal((N, 3, 4)), "Q": 2},
    }


@pytest.mark.parametrize("name", structures(np.random.default_rng(0)))
def test_a_structured_factor_solves_the_explicit_equations(name, rng):
    problem, rho = build_problem(**structures(rng)[name]), 0.7
    equations = NormalEquations(problem.smooth, [problem.composites[0].A], problem.rows)
    assert equations.structure.is_sparse
    assert equations.structure.is_diagonal == (name == "diagonal")
    M = np.array([problem.composites[0].A.apply(unit).ravel() for unit in np.eye(problem.n)]).T
    M = np.vstack([M, sparse.csr_array(problem.rows).toarray()])
    r = rng.standard_normal(problem.n)
    expected = np.linalg.solve(2 * problem.smooth.dense + rho * M.T @ M, r)
    assert_allclose(equations.factor(rho).solve(r) / rho, expected, atol=1e-5)
    assert_allclose(equations.times(expected, rho), r, atol=1e-9)
