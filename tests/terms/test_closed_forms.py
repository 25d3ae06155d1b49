"""Problems of the further terms whose answers are known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

from nucnorm_kkt import (
    ConvergenceWarning,
    HankelOperator,
    IdentityOperator,
    NormConstraint,
    NuclearNorm,
    SpectralNorm,
    SumSquares,
    nucnorm_approx,
    nucnorm_path,
)

METHODS = pytest.mark.parametrize("method", ["cvxopt", "reduced", "admm"])
FIELDS = pytest.mark.parametrize("field", [float, complex])
NORMS = pytest.mark.parametrize("norm", [NuclearNorm, SpectralNorm])
SHAPE, VALUES = (4, 5), np.array([5.0, 3.5, 1.0, 0.4])
X = IdentityOperator(SHAPE)
ORDER = {NuclearNorm: "nuc", SpectralNorm: 2}


def normal(rng, field, *shape):
    return rng.standard_normal((*shape, 2)) @ ([1, 1j] if field is complex else [1, 0])


def nearest(rng, field, method, terms=(), constraints=()):
    """Add ‖X − M‖² / 2, where M has the VALUES. Return the result, and a maker of M's kin."""
    U, _, Vt = np.linalg.svd(normal(rng, field, *SHAPE), full_matrices=False)
    fit = SumSquares(sparse.identity(X.n), (U * VALUES @ Vt).ravel("F"), 0.5)
    keywords = {"constraints": constraints, "complex_variables": field is complex}
    result = nucnorm_approx(terms=[fit, *terms], **keywords, method=method, tol=1e-7)
    assert result.x.dtype == result.matrix.dtype == result.Z.dtype == field
    assert_allclose(result.x, result.matrix.ravel("F"))
    return result, lambda values: U * values @ Vt


def level(excess):
    """Return the level above which the VALUES have this much in all."""
    return optimize.brentq(lambda t: np.maximum(VALUES - t, 0).sum() - excess, 0, VALUES[0])


@METHODS
@FIELDS
@NORMS
def test_a_penalty_thresholds_or_clips_the_singular_values(norm, field, method, rng):
    result, matrix = nearest(rng, field, method, terms=[norm(X, weight=2.0)])
    values = np.maximum(VALUES - 2, 0) if norm is NuclearNorm else np.minimum(VALUES, level(2))
    value = np.linalg.norm(matrix(values), ORDER[norm])
    assert result.objective == pytest.approx(2 * value + np.sum((VALUES - values) ** 2) / 2)
    assert_allclose(result.matrix, matrix(values), atol=2e-3)
    assert_allclose(result.Z, matrix(VALUES - values) / 2, atol=2e-3)
    assert result.rank == np.count_nonzero(values) and result.norms[0].multiplier is None


@METHODS
@FIELDS
@NORMS
def test_projection_on_a_ball(norm, field, method, rng):
    result, matrix = nearest(rng, field, method, constraints=[norm(X) <= 3])
    values = np.maximum(VALUES - level(3), 0) if norm is NuclearNorm else np.minimum(VALUES, 3)
    price = level(3) if norm is NuclearNorm else np.sum(VALUES - values)
    assert result.objective == pytest.approx(np.sum((VALUES - values) ** 2) / 2)
    assert_allclose(result.matrix, matrix(values), atol=2e-3)
    assert result.norms[0].value == pytest.approx(3, rel=1e-5)
    assert result.norms[0].multiplier == pytest.approx(price, rel=1e-3)
    assert result.rank == np.count_nonzero(values)


@METHODS
def test_a_penalty_within_a_ball_thresholds_and_then_clips(method, rng):
    result, matrix = nearest(rng, float, method, [NuclearNorm(X)], [SpectralNorm(X, weight=2) <= 6])
    assert_allclose(result.matrix, matrix(np.clip(VALUES - 1, 0, 3)), atol=5e-3)
    assert [norm.value for norm in result.norms] == pytest.approx([5.5, 3], abs=5e-3)


@METHODS
@NORMS
@pytest.mark.parametrize("radius", [30, 1e7])
def test_an_inactive_ball_changes_nothing(radius, norm, method, rng):
    A, B = rng.standard_normal((4, 5, 3)), rng.standard_normal((5, 3))
    ball = norm(rng.standard_normal((4, 2, 6))) <= radius
    plain = nucnorm_approx(A, B, Q=0.5)
    result = nucnorm_approx(A, B, Q=0.5, constraints=[ball], method=method, tol=1e-7)
    assert result.objective == pytest.approx(plain.objective)
    assert_allclose(result.x, plain.x, atol=2e-3)
    assert 0 <= result.norms[1].multiplier * radius < 1e-5


@METHODS
@FIELDS
@NORMS
def test_an_impossible_ball_is_infeasible_with_a_proof(norm, field, method, rng):
    A, B = normal(rng, field, 3, 4, 4), normal(rng, field, 4, 4)
    bound = 0.9 * nucnorm_approx(terms=[norm(A, B)]).objective
    with pytest.warns(ConvergenceWarning, match="infeasible"):
        result = nucnorm_approx(c=np.ones(3), constraints=[norm(A, B) <= bound], method=method)
    assert result.status == "infeasible" and result.objective == np.inf
    # For every x, w ‖A(x) − B‖ ≥ <wZ, A(x) − B> = −<wZ, B> = w bound + 1.
    Z, w = result.Z, result.norms[0].multiplier
    assert np.linalg.norm(Z, 2 if norm is NuclearNorm else "nuc") <= 1 + 1e-6
    assert_allclose(w * np.tensordot(A.conj(), Z).real, 0, atol=1e-4)
    assert w * (bound + np.vdot(Z, B).real) == pytest.approx(-1)


@METHODS
@NORMS
def test_a_slope_writes_the_epigraph_of_a_norm(norm, method, rng):
    A, B = rng.standard_normal((3, 4, 5)), rng.standard_normal((4, 5))
    t = np.eye(4)[3]
    epigraph = NormConstraint(norm([*A, 0 * B], B), 0.0, slope=t)
    result = nucnorm_approx(c=t, constraints=[epigraph], method=method, tol=1e-7)
    assert result.objective == pytest.approx(nucnorm_approx(terms=[norm(A, B)]).objective)
    assert result.norms[0].multiplier == pytest.approx(1, rel=1e-5)


@METHODS
def test_complex_tones_are_completed_with_their_true_rank(method):
    t = np.arange(19)
    truth, known = np.exp(np.outer(t, [0.7j - 0.02, -1.9j - 0.05])) @ [1, 0.8j], t % 5 != 2
    samples = {"A_eq": np.eye(19)[known], "b_eq": truth[known], "complex_variables": True}
    result = nucnorm_approx(HankelOperator(10, 10), **samples, method=method, tol=1e-7)
    assert_allclose(result.x, truth, atol=1e-4)
    assert result.rank == 2 and result.singular_values.shape == (10,)


@METHODS
def test_complex_data_with_real_variables(method, rng):
    A, x = normal(rng, complex, 3, 9, 8), rng.standard_normal(3)
    spike = np.outer(normal(rng, complex, 9), normal(rng, complex, 8))
    result = nucnorm_approx(A, np.tensordot(x, A, 1) - spike, method=method, tol=1e-7)
    assert result.x.dtype == float and result.rank == 1
    assert_allclose(result.matrix, spike, atol=1e-4)


@METHODS
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_a_sum_of_squares_keeps_its_digits_at_a_high_level(form, method, rng):
    """The residual is a part in 1e8 of g, so an expanded square would keep no digit of it."""
    F, x = rng.standard_normal((12, 4)), rng.standard_normal(4)
    residual = np.linalg.svd(F)[0][:, -1]
    g, far = F @ (x + 1e8) + residual, np.diag(x + 1e8)
    terms = [SumSquares(form(F), g, 3.0), NuclearNorm([np.diag(e) for e in np.eye(4)], far)]
    result = nucnorm_approx(terms=terms, method=method, tol=1e-5)
    assert result.objective == pytest.approx(3, rel=1e-4)


def test_the_path_multiplies_the_sums_of_squares(rng):
    U, _, Vt = np.linalg.svd(rng.standard_normal(SHAPE), full_matrices=False)
    fit, gammas = SumSquares(np.eye(X.n), (U * VALUES @ Vt).ravel("F"), 0.5), [0.25, 0.5, 2]
    curve = nucnorm_path(terms=[NuclearNorm(X), fit], gammas=gammas)
    cuts = np.minimum(VALUES, 1 / np.array(gammas)[:, None])
    assert_allclose(curve.nuclear_norms, np.sum(VALUES - cuts, axis=1), atol=5e-3)
    assert_allclose(curve.misfits, np.sum(cuts**2, axis=1) / 2, rtol=5e-3)
    assert [result.rank for result in curve] == [1, 2, 3]
