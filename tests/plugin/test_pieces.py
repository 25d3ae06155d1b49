"""Each piece of section 3.2, by the identity that defines it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nucnorm_kkt import DenseOperator
from nucnorm_kkt._operators import Workspace
from nucnorm_kkt._plugin.congruence import Congruence, MapS
from nucnorm_kkt._plugin.lifting import Lifting
from nucnorm_kkt._plugin.schur import SchurMatrix

P, Q = 6, 4


def sigma_matrix(W):
    return np.eye(P, Q) * (1 - W.one_minus_sigma)


def test_congruence_diagonalizes_the_blocks(rng):
    r = rng.standard_normal((P + Q, P + Q))
    W, T = Congruence(r, Q), r @ r.T
    assert_allclose(W.W1 @ T[:Q, :Q] @ W.W1.T, np.eye(Q), atol=1e-12)
    assert_allclose(W.W2 @ T[Q:, Q:] @ W.W2.T, np.eye(P), atol=1e-12)
    assert_allclose(W.W2 @ T[Q:, :Q] @ W.W1.T, sigma_matrix(W), atol=1e-12)


def test_one_minus_sigma_keeps_its_digits():
    angle = 1e-9
    r = np.array([[1, 0], [np.cos(angle), np.sin(angle)]])
    assert Congruence(r, 1).one_minus_sigma[0] == pytest.approx(angle**2 / 2, rel=1e-9, abs=0)


def test_map_s_is_inverted(rng):
    W, X = Congruence(rng.standard_normal((P + Q, P + Q)), Q), rng.standard_normal((P, Q))
    Sigma = sigma_matrix(W)
    assert_allclose(MapS(W.one_minus_sigma).solve(X + Sigma @ X.T @ Sigma), X, atol=1e-10)


def test_schur_matrix_is_equation_23(rng):
    stack, W = rng.standard_normal((3, P, Q)), Congruence(rng.standard_normal((10, 10)), Q)
    S = MapS(W.one_minus_sigma)
    schur = SchurMatrix(DenseOperator(stack), Workspace(), W.W1, W.W2, S.factor(-1))
    scaled = W.W2 @ stack @ W.W1.T
    H = np.array([[np.sum(Ai * S.solve(Aj)) for Aj in scaled] for Ai in scaled])
    assert_allclose(schur.dense(), 2 * H)
    assert_allclose(sum(rows.T @ rows for rows in schur.rows()), 2 * H)


def test_lifting_reads_the_lower_triangle_only(rng):
    lifting = Lifting(P, Q)
    packed, X = rng.standard_normal(len(lifting.half_trace)), rng.standard_normal((P, Q))
    block = lifting.join(packed, X).reshape(P + Q, P + Q, order="F")
    assert np.trace(block) / 2 == pytest.approx(lifting.half_trace @ packed)
    block[np.triu_indices(P + Q, 1)] = np.nan
    unpacked, Y = lifting.split(block.ravel(order="F"))
    assert_allclose(unpacked, packed)
    assert_allclose(Y, X)
