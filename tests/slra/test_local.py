import pickle

import numpy as np
import pytest
from scipy import linalg, sparse

from nucnorm_kkt import (
    ConvergenceWarning,
    DenseOperator,
    HankelOperator,
    approximate_gcd,
    hankel_structure,
    realize,
    slra,
    sylvester_structure,
    toeplitz_structure,
)
from nucnorm_kkt._slra.kernel import KernelProblem, KernelProjection
from nucnorm_kkt._slra.misfit import as_misfit
from nucnorm_kkt._slra.structure import as_structure


def unstructured(rows, columns):
    return np.arange(1, rows * columns + 1).reshape(rows, columns)


def truncated(M, rank):
    U, s, Vt = np.linalg.svd(M, full_matrices=False)
    return (U[:, :rank] * s[:rank]) @ Vt[:rank]


def two_tones(samples, decay=0.97):
    t = np.arange(samples)
    return decay**t * (np.sin(0.4 * t + 1) + 0.7 * np.cos(1.3 * t))


def assert_certified(result, rank):
    rows = len(result.matrix)
    assert result.status == "converged"
    assert result.kernel.shape == (rows - rank, rows)
    assert np.allclose(result.kernel @ result.kernel.conj().T, np.eye(rows - rank))
    assert np.linalg.norm(result.kernel @ result.matrix) <= 1e-9 * np.linalg.norm(result.matrix)


@pytest.mark.parametrize("shape", [(5, 5), (4, 9), (9, 4)])
@pytest.mark.parametrize("start", ["svd", "random"])
def test_unstructured_is_the_truncated_svd(rng, shape, start):
    M = rng.standard_normal(shape)
    start = rng.standard_normal(M.size) if start == "random" else start
    result = slra(unstructured(*shape), M.ravel(), 2, start=start, tol=1e-10)
    assert_certified(result, 2)
    assert np.allclose(result.matrix, truncated(M, 2), atol=1e-7)
    assert result.misfit == pytest.approx(np.linalg.norm(np.linalg.svd(M)[1][2:]), rel=1e-12)


@pytest.mark.parametrize("shape", [(3, 6), (6, 4)])
def test_complex_data_without_structure_give_the_truncated_svd(rng, shape):
    M, start = rng.standard_normal((2, *shape, 2)) @ [1, 1j]
    result = slra(unstructured(*shape), M.ravel(), 2, start=start.ravel(), tol=1e-10)
    assert_certified(result, 2)
    assert np.allclose(result.matrix, truncated(M, 2), atol=1e-7)
    assert result.poles is None


def test_complex_channels_share_their_tones(rng):
    tones = np.exp(np.outer(np.arange(40), [0.5j - 0.01, -1.1j]))
    clean = tones @ (rng.standard_normal((2, 2, 2)) @ [1, 1j])
    noise = 0.05 * rng.standard_normal((40, 2, 2)) @ [1, 1j]
    result = slra(hankel_structure(3, 38, block_shape=(2, 1)), (clean + noise).ravel(), 2)
    assert_certified(result, 2)
    assert result.misfit <= np.linalg.norm(noise)


def test_two_sided_weights_have_a_closed_form(rng):
    M = rng.standard_normal((4, 6))
    L, R = (np.eye(k) + 0.2 * rng.standard_normal((k, k)) for k in M.shape)
    result = slra(unstructured(4, 6), M.ravel(), 2, weights=np.kron(L.T @ L, R @ R.T))
    expected = np.linalg.solve(L, truncated(L @ M @ R, 2)) @ np.linalg.inv(R)
    assert np.allclose(result.matrix, expected, atol=1e-5)
    assert result.misfit == pytest.approx(np.linalg.norm(L @ (M - expected) @ R))


@pytest.mark.parametrize("form", [np.asarray, np.diag, sparse.diags])
def test_column_weights_have_a_closed_form(rng, form):
    M, w = rng.standard_normal((4, 6)), rng.uniform(0.1, 10, 6)
    result = slra(unstructured(4, 6), M.ravel(), 2, weights=form(np.tile(w, 4)))
    assert np.allclose(result.matrix, truncated(M * w**0.5, 2) / w**0.5, atol=1e-5)


def test_fixed_rows_give_least_squares(rng):
    A, b = rng.standard_normal((12, 3)), rng.standard_normal(12)
    fitted = A @ np.linalg.lstsq(A, b, rcond=None)[0]
    data, weights = np.vstack([A.T, b]), np.repeat([np.inf, 1], [36, 12])
    by_weights = slra(unstructured(4, 12), data.ravel(), 3, weights=weights)
    assert np.array_equal(by_weights.matrix[:3], A.T)
    assert np.allclose(by_weights.matrix[3], fitted, atol=1e-6)
    index = np.vstack([np.zeros((3, 12), int), np.arange(1, 13)])
    by_constant = slra(index, b, 3, constant=np.vstack([A.T, np.zeros(12)]))
    assert np.allclose(by_constant.parameters, fitted, atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("samples", [11, 40])
def test_hankel_misfit_is_at_most_kungs(seed, samples):
    p = two_tones(samples) + 0.3 * np.random.default_rng(seed).standard_normal(samples)
    result = slra(hankel_structure(6, samples - 5), p, 3)
    assert_certified(result, 3)
    kung = realize(np.append(0, p), 3).simulate(np.eye(1, samples + 1)[0])[1:]
    assert result.misfit <= np.linalg.norm(p - kung)


def test_every_form_of_a_hankel_matrix_gives_the_same_answer(rng):
    p = two_tones(30) + 0.1 * rng.standard_normal(30)
    expected = slra(hankel_structure(5, 26), p, 4).parameters
    mixed = HankelOperator(5, 26, left=1e-6 * (np.eye(5) + 0.1 * rng.standard_normal((5, 5))))
    shuffled = hankel_structure(8, 23)[rng.permutation(8)]  # hidden, with too many equations
    forms = [hankel_structure(26, 5), toeplitz_structure(12, 19), HankelOperator(15, 16)]
    for structure in [*forms, mixed, shuffled, hankel_structure(5, 26).astype(float).tolist()]:
        result = slra(structure, p, 4)
        assert_certified(result, 4)
        assert np.allclose(result.parameters, expected, atol=1e-5)


@pytest.mark.parametrize("scale", [1e-170, 1e-8, 1e8])
def test_scale_does_not_matter(rng, scale):
    p, w = two_tones(30) + 0.1 * rng.standard_normal(30), rng.uniform(1, 3, 30)
    plain = slra(hankel_structure(5, 26), p, 4, weights=w)
    scaled = slra(hankel_structure(5, 26), scale * p, 4, weights=scale * w)
    assert np.allclose(scaled.parameters / scale, plain.parameters, atol=1e-6)
    assert scaled.misfit / scale**1.5 == pytest.approx(plain.misfit)


def test_missing_values_are_recovered_however_they_are_marked(rng):
    exact, gaps = two_tones(60), rng.random(60) < 0.25
    gaps[20:28] = True  # longer than a column
    structure, spoiled = hankel_structure(5, 56), np.where(gaps, 1e30, exact)
    for p, weights in [
        (np.where(gaps, np.nan, exact), None),
        (np.ma.array(spoiled, mask=gaps), None),
        (spoiled, 1.0 - gaps),
        (spoiled, np.where(gaps, np.nan, 1)),
    ]:
        assert np.allclose(slra(structure, p, 4, weights=weights).parameters, exact, atol=1e-8)


def test_fixed_samples_stay(rng):
    p = two_tones(30) + 0.05 * rng.standard_normal(30)
    for count in (2, 6):  # six leave whole columns with nothing to correct
        weights = np.where(np.arange(30) < count, np.inf, 1)
        p[:count] = two_tones(count)
        result = slra(hankel_structure(5, 26), p, 4, weights=weights)
        assert_certified(result, 4)
        assert np.array_equal(result.parameters[:count], p[:count])
        assert result.misfit <= np.linalg.norm(p - two_tones(30))


def test_long_undamped_signal(rng):
    exact = two_tones(5000, decay=1.0)
    p = exact + 0.5 * rng.standard_normal(5000)
    result = slra(hankel_structure(5, 4996), p, 4)
    assert_certified(result, 4)
    assert result.misfit <= np.linalg.norm(p - exact)
    assert np.abs(result.parameters - exact).max() < 0.1


@pytest.mark.parametrize(("degree", "nullity"), [(2, 1), (1, 2)])
def test_sylvester_agrees_with_the_common_divisor(rng, degree, nullity):
    c = rng.standard_normal(3)
    p, q = (np.convolve(c, rng.standard_normal(k)) + 0.01 * rng.random(k + 2) for k in (4, 3))
    structure = sylvester_structure(5, 4, degree)
    result = slra(structure, np.concatenate([p, q]), len(structure) - nullity)
    assert_certified(result, len(structure) - nullity)
    assert result.misfit**2 == pytest.approx(approximate_gcd(p, q, 2).error, rel=1e-5)


@pytest.mark.parametrize("mu", [0.0, 0.1])
@pytest.mark.parametrize("units", [[1], [1, 1j]])
def test_derivatives_match_differences(rng, mu, units):
    n = 20
    structure = as_structure(
        DenseOperator(rng.standard_normal((n, 4, 5))), rng.standard_normal((4, 5)), n, np.inf
    )
    weights = np.concatenate([[0, np.inf], rng.uniform(1, 2, n - 2)])
    misfit = as_misfit(rng.standard_normal((n, len(units))) @ units, weights, complex=True)
    kernel = rng.standard_normal((2, 4, len(units))) @ units
    point = KernelProjection(KernelProblem(structure, misfit, 2, np.inf), kernel, mu)
    jacobian, hessian = point.derivatives()
    step = 1e-4 * rng.standard_normal(len(hessian))
    ahead, here, behind = (np.sum(point.moved(k * step).residual ** 2) / 2 for k in (1, 0, -1))
    assert (ahead - behind) / 2 == pytest.approx(point.residual @ jacobian @ step, rel=1e-5)
    assert ahead - 2 * here + behind == pytest.approx(step @ hessian @ step, rel=1e-4)


@pytest.mark.parametrize(
    "structure",
    [
        lambda n: hankel_structure(6, n - 5),
        lambda n: toeplitz_structure(6, n - 5),
        lambda n: sylvester_structure(n // 2 - 1, n // 2 - 1, n // 2 - 3),
    ],
)
def test_the_band_does_not_grow_with_the_length(structure):
    def bandwidth(n):
        index = as_structure(structure(n), None, n, np.inf)
        return KernelProblem(index, as_misfit(np.ones(n), None), 5, np.inf).system.bandwidth

    assert bandwidth(2000) == bandwidth(200) <= 15


def test_stopping_short_is_reported(rng):
    p = rng.standard_normal(40)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        result = slra(hankel_structure(4, 37), p, 3, max_iter=1)
    assert (result.status, result.iterations) == ("iteration_limit", 1)
    resumed = slra(hankel_structure(4, 37), p, 3, start=result.parameters)
    assert_certified(resumed, 3)
    assert resumed.misfit < result.misfit


@pytest.mark.parametrize("max_iter", [0, 1, 3])
def test_the_penalty_method_does_not_collapse_when_stopped_short(rng, max_iter):
    p, shuffled = two_tones(30) + 0.1 * rng.standard_normal(30), rng.permutation(8)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        result = slra(hankel_structure(8, 23)[shuffled], p, 4, max_iter=max_iter)
    assert result.misfit < 0.5 * np.linalg.norm(p)


def test_an_impossible_rank_is_reported():
    weights = np.full((3, 3), np.inf)
    weights[2, 2] = 1
    with pytest.warns(ConvergenceWarning, match="does not have the rank"):
        result = slra(unstructured(3, 3), np.eye(3).ravel(), 1, weights=weights.ravel())
    assert result.status == "rank_not_reached"


def test_undetermined_values_are_reported():
    p = np.full(12, np.nan)
    p[[3, 8]] = 1.0
    with pytest.warns(UserWarning, match="freedom"):
        slra(hankel_structure(4, 9), p, 3)


@pytest.mark.parametrize("p", [[0, 1, 0, 1, 0], [0, 0, 1, 0, 0]])
def test_symmetric_data_do_not_end_at_a_saddle(p):
    angles = np.linspace(0, np.pi, 20001)[:, None]
    responses = np.cos(angles) ** np.arange(5) * np.sin(angles) ** np.arange(5)[::-1]
    explained = (responses @ p) ** 2 / (responses**2).sum(axis=1)
    result = slra(hankel_structure(3, 3), p, 1)
    assert result.misfit**2 == pytest.approx(np.dot(p, p) - explained.max(), rel=1e-6)


def test_only_missing_values_are_free():
    result = slra(hankel_structure(2, 2), [1, np.nan, 4], 1, weights=[np.inf, 0, np.inf])
    assert np.abs(result.parameters) == pytest.approx([1, 2, 4])


def test_zero_data():
    assert not slra(hankel_structure(3, 6), np.zeros(8), 2).parameters.any()


def test_arguments_survive_and_the_result_pickles(rng):
    p, index = rng.standard_normal(9), hankel_structure(3, 7)
    p.flags.writeable = index.flags.writeable = False
    result = slra(index, p, np.int64(2))
    assert np.array_equal(pickle.loads(pickle.dumps(result)).kernel, result.kernel)
    assert np.array_equal(
        result.matrix, linalg.hankel(result.parameters[:3], result.parameters[2:])
    )


ROW_MISSING = np.where(np.arange(12) < 4, np.nan, 1)
ONE_KNOWN = np.where(np.arange(12) < 3, np.nan, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rank": 3}, "rank must be between 1 and 2"),
        ({"rank": 0}, "rank must be between 1 and 2"),
        ({"p": np.ones(11)}, "structure has 12 parameters"),
        ({"structure": unstructured(3, 4) - 1}, "indices start at 1"),
        ({"structure": unstructured(3, 4) / 2}, "nonnegative integers"),
        ({"structure": HankelOperator(3, 4)}, "structure has 6 parameters"),
        ({"structure": unstructured(1, 12)}, "one row or one column"),
        ({"constant": np.ones((4, 3))}, "constant must have"),
        ({"weights": -np.ones(12)}, "nonnegative"),
        ({"weights": np.ones(5)}, "length 12"),
        ({"weights": np.zeros(12)}, "no known entry"),
        ({"weights": np.inf}, "every parameter is fixed"),
        ({"weights": np.ones((12, 12)) - 2 * np.eye(12)}, "semidefinite"),
        ({"weights": np.tri(12)}, "symmetric"),
        ({"p": ROW_MISSING}, "row 0 .* no known entry"),
        ({"p": ONE_KNOWN}, "row 0 .* too few"),
        ({"p": ONE_KNOWN, "weights": np.inf}, r"p\[0\] is missing, but"),
        ({"p": np.full(12, np.inf)}, "infinite"),
        ({"method": "global"}, "unknown method"),
        ({"start": "kung"}, "unknown start"),
        ({"norm": 1}, 'needs method="nuclear"'),
        ({"p": np.full(12, 1j), "method": "nuclear"}, "p is complex"),
        ({"start": np.full(12, 1j)}, "start is complex"),
    ],
)
def test_bad_input(changes, message):
    arguments = {"structure": unstructured(3, 4), "p": np.arange(12.0), "rank": 2} | changes
    with pytest.raises(ValueError, match=message):
        slra(**arguments)


def test_memory_is_checked_first():
    with pytest.raises(MemoryError, match="the structured matrix needs"):
        slra(HankelOperator(10**5, 10**5), np.ones(2 * 10**5 - 1), 2)
    with pytest.raises(MemoryError, match="search over the factors"):
        slra(unstructured(30, 30), np.ones(900), 2, memory_limit=1e5)
    with pytest.raises(MemoryError, match="variable projection"):
        slra(hankel_structure(2, 2000), np.ones(2001), 1, memory_limit=1e6)
