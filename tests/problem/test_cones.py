"""Projection on the cones, against Moreau's decomposition."""

import numpy as np
import pytest

from nucnorm_kkt._operators import real_form
from nucnorm_kkt._problem.cones import Cones


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_vector_is_the_difference_of_two_orthogonal_projections(is_complex, rng):
    cones, blocks = Cones(3, (4, 2), (26, 3, 26, 1, 4)), [rng.standard_normal(9)]
    for k in cones.semidefinite:
        M = rng.standard_normal((k, k))
        if is_complex and k % 2 == 0:
            M = real_form(M[::2, ::2] + 1j * M[1::2, ::2])
        blocks.append((M + M.T).ravel())
    v = np.concatenate(blocks)
    s, z = cones.project(v), cones.project(-v)
    assert s - z == pytest.approx(v, abs=1e-12)
    assert max(cones.violation(s), cones.violation(z), abs(s @ z)) < 1e-10
