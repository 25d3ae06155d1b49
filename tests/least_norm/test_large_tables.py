"""The methods for large tables, on small ones, against the interior-point method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nucnorm_kkt import ConvergenceWarning, complete_matrix, robust_pca


def spiked(rng, shape, unit=1.0):
    M = np.outer(*(rng.uniform(1, 2, size) for size in shape)) * unit
    return M, M + 5 * unit * (rng.random(shape) < 0.04)


@pytest.mark.filterwarnings("ignore:the exact split")
@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e6j + 1e6])
@pytest.mark.parametrize(("shape", "noise", "gaps"), [((20, 12), 0.02, 0), ((9, 24), 0, 0.1)])
def test_the_lean_split_is_the_same_split(shape, noise, gaps, unit, rng):
    M = spiked(rng, shape, unit)[1] + noise * unit * rng.standard_normal(shape)
    M[rng.random(shape) < gaps] = np.nan
    exact, lean = (robust_pca(M, method=method) for method in ("cvxopt", "lean_admm"))
    assert lean.success and lean.objective == pytest.approx(exact.objective, rel=1e-5)
    assert_allclose(np.where(np.isnan(M), np.nan, lean.matrix + lean.outliers), M)
    assert np.linalg.norm(lean.Z, 2) <= 1 + 1e-12 and np.abs(lean.Z).max() <= lean.gamma + 1e-12
    assert robust_pca(M, method="lean_admm", warm_start=exact).iterations <= 10


def test_a_large_split_finds_the_outliers_in_little_memory(rng):
    truth, M = spiked(rng, (4000, 64))
    result = robust_pca(M, memory_limit=12 * M.nbytes)
    assert result.success and result.rank == 1
    assert np.array_equal(result.outliers != 0, truth != M)


def test_the_lean_split_keeps_its_limits(rng):
    M, seen = spiked(rng, (20, 12))[1], []
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        assert robust_pca(M, method="lean_admm", max_iter=3, callback=seen.append).iterations == 3
    assert [progress.iteration for progress in seen] == [0, 1, 2, 3]
    with pytest.warns(ConvergenceWarning, match="callback"):
        robust_pca(M, method="lean_admm", callback=lambda progress: True)
    assert robust_pca(0 * M, method="lean_admm").objective == 0


@pytest.mark.filterwarnings("ignore:the exact split")
def test_watching_the_lean_split_does_not_change_its_course(rng):
    M = spiked(rng, (20, 12))[1] + 0.02 * rng.standard_normal((20, 12))
    alone, watched = (robust_pca(M, method="lean_admm", callback=c) for c in (None, [].append))
    assert alone.iterations == watched.iterations and np.array_equal(alone.matrix, watched.matrix)


def test_a_split_that_admm_has_no_room_for_is_lean(rng):
    M = spiked(rng, (1500, 60))[1]
    result = robust_pca(M, memory_limit=48 * M.nbytes)
    assert result.success and result.method == "lean_admm" and result.rank == 1


@pytest.mark.parametrize("effects", [False, True])
@pytest.mark.parametrize("bounds", [(1.5, 4.5), (None, 4.0), (np.linspace(0, 2.5, 14), None)])
def test_active_bounds_give_the_same_table(bounds, effects, rng):
    M = np.clip(np.round(3 + np.outer(rng.standard_normal(18), rng.standard_normal(14))), 1, 5)
    M[rng.random(M.shape) < 0.4] = np.nan
    exact, ours = (
        complete_matrix(M, 1.0, bounds=bounds, effects=effects, method=method, tol=1e-6)
        for method in ("cvxopt", "active_set")
    )
    assert ours.success and ours.objective == pytest.approx(exact.objective, rel=2e-6)
    assert np.array_equal(ours.matrix, np.clip(ours.matrix, *bounds))
    assert_allclose(ours.y, exact.y, atol=2e-2)
