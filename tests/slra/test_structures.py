import numpy as np
import pytest
from scipy import linalg

from nucnorm_kkt import HankelOperator, hankel_structure, sylvester_structure, toeplitz_structure


def fill(index, p):
    return np.append(0, p)[index]


def test_hankel_and_toeplitz_are_scipys(rng):
    p = rng.standard_normal(7)
    assert np.array_equal(fill(hankel_structure(3, 5), p), linalg.hankel(p[:3], p[2:]))
    assert np.array_equal(fill(toeplitz_structure(3, 5), p), linalg.toeplitz(p[4:], p[4::-1]))


def test_blocks_are_ordered_as_in_the_operator(rng):
    blocks = rng.standard_normal((6, 2, 3))
    hankel = fill(hankel_structure(3, 4, block_shape=(2, 3)), blocks)
    assert np.array_equal(hankel, HankelOperator(3, 4, block_shape=(2, 3)).apply(blocks.ravel()))
    toeplitz = np.block([[blocks[3 + i - j] for j in range(4)] for i in range(3)])
    assert np.array_equal(fill(toeplitz_structure(3, 4, block_shape=(2, 3)), blocks), toeplitz)


def test_sylvester_determinant_is_the_resultant():
    p_roots, q_roots = np.array([1.0, 2, -3]), np.array([0.5, 4])
    coefficients = np.concatenate([np.poly(p_roots)[::-1], np.poly(q_roots)[::-1]])
    determinant = np.linalg.det(fill(sylvester_structure(3, 2), coefficients))
    assert abs(determinant) == pytest.approx(abs(np.subtract.outer(p_roots, q_roots).prod()))


@pytest.mark.parametrize(("degree", "nullity"), [(1, 2), (2, 1), (3, 0)])
def test_sylvester_submatrix_sees_the_divisor(rng, degree, nullity):
    c = rng.standard_normal(3)
    p, q = np.convolve(c, rng.standard_normal(4)), np.convolve(c, rng.standard_normal(2))
    matrix = fill(sylvester_structure(5, 3, degree), np.concatenate([p, q]))
    assert len(matrix) - np.linalg.matrix_rank(matrix) == nullity


def test_bad_sizes():
    with pytest.raises(ValueError, match="rows must be at least 1"):
        hankel_structure(0, 3)
    with pytest.raises(ValueError, match="block_shape"):
        toeplitz_structure(2, 3, block_shape=2)
    with pytest.raises(ValueError, match="degree must be between 1 and 2"):
        sylvester_structure(3, 2, 3)
