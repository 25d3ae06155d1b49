import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from nucnorm_kkt import denoise_outputs

N, ROWS = 18, 3


@pytest.mark.parametrize(
    ("name", "samples", "rows", "gamma", "optimum"),
    [
        ("dryer", 250, 30, 4.2, 38.167759),
        ("CD_player_arm", 200, 15, 1, 3.5404996),
        ("exchanger", 500, 30, 1, 55.638185),
    ],
)
def test_known_optima_on_daisy(daisy, name, samples, rows, gamma, optimum):
    u, y = (signal[:samples] - signal[:samples].mean(axis=0) for signal in daisy(name))
    result = denoise_outputs(u, y, gamma, block_rows=rows).result
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-6)


@pytest.fixture
def data(random_system, rng):
    u = rng.normal(size=(N, 1))
    return u, random_system(2, 1, 2).simulate(u) + 0.3 * rng.normal(size=(N, 2))


def clarabel(u, y, penalty=lambda e: 0, constraints=lambda e: []):
    """Solve with an explicit U_perp. Both functions get the deviation from the measurements."""
    cp = pytest.importorskip("cvxpy")
    x, columns = cp.Variable(y.shape), N - ROWS + 1
    Y = cp.vstack([x[i : i + columns].T for i in range(ROWS)])
    U_perp = linalg.null_space(np.vstack([u[i : i + columns].T for i in range(ROWS)]))
    problem = cp.Problem(cp.Minimize(cp.normNuc(Y @ U_perp) + penalty(x - y)), constraints(x - y))
    return pytest.approx(problem.solve(solver="CLARABEL"), rel=2e-6)


@pytest.mark.parametrize("shape", [(N,), (N, 2), (N, 2, 2)])
def test_weights(data, shape, rng):
    cp = pytest.importorskip("cvxpy")
    weights = rng.uniform(0.5, 2, shape)
    W = weights if len(shape) == 3 else weights.reshape(N, -1, 1) * np.eye(2)
    expected = clarabel(*data, lambda e: sum(cp.sum_squares(W[t] @ e[t]) for t in range(N)))
    assert denoise_outputs(*data, weights=weights, block_rows=ROWS).result.objective == expected


def test_a_bound_on_each_sample(data, rng):
    cp = pytest.importorskip("cvxpy")
    radius = rng.uniform(0.2, 0.5, N)
    ball = denoise_outputs(*data, max_error=radius, block_rows=ROWS)
    assert ball.result.objective == clarabel(
        *data, constraints=lambda e: [cp.norm(e, axis=1) <= radius]
    )
    assert np.all(np.linalg.norm(ball.y - data[1], axis=1) <= radius + 1e-6)
    box = denoise_outputs(*data, max_error=[[0.3, 0.3]], block_rows=ROWS)
    assert box.result.objective == clarabel(*data, constraints=lambda e: [cp.abs(e) <= 0.3])


def test_a_gap_is_a_zero_weight(data):
    u, y = data
    gappy, weights = y.copy(), np.ones((N, 2))
    gappy[5, 1], weights[5, 1] = np.nan, 0
    expected = denoise_outputs(u, y, 2, weights=weights, block_rows=ROWS).y
    assert_allclose(denoise_outputs(u, gappy, 2, block_rows=ROWS).y, expected, atol=2e-3)


def test_solver_settings_pass_through(record):
    u, _, y = record
    exact, rough = (denoise_outputs(u - 3, y - 50, 0.3, method=m) for m in ("reduced", "admm"))
    assert (rough.result.method, rough.y.shape) == ("admm", y.shape)
    assert rough.result.objective == pytest.approx(exact.result.objective, rel=2e-4)
    assert exact.singular_values[5] < 0.01 * exact.measured_singular_values[5]


def test_two_experiments_sit_side_by_side(data):
    u, y = data
    one = denoise_outputs(u, y, 2**0.5, block_rows=ROWS)
    two = denoise_outputs([u, u], [y, y], 1, block_rows=ROWS)
    assert two.result.objective == pytest.approx(2**0.5 * one.result.objective, rel=1e-6)
    assert_allclose(two.y[1], one.y, atol=2e-3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "give gamma"),
        ({"gamma": -1}, "gamma must be positive"),
        ({"gamma": 1, "block_rows": 12}, "too short"),
        ({"weights": np.ones(3)}, "weights must have shape"),
        ({"max_error": -1}, "max_error must be nonnegative"),
        ({"max_error": [1, 1]}, "max_error must be a scalar or"),
    ],
)
def test_bad_arguments(data, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        denoise_outputs(*data, **keywords)


def test_reweighting_spares_the_signal(record):
    u, clean, y = record[0][:150] - 3, record[1][:150] - 50, record[2][:150] - 50
    plain, spared = (denoise_outputs(u, y, 0.3, block_rows=10, reweight=k) for k in (0, 2))
    assert np.linalg.norm(spared.y - clean) < 0.7 * np.linalg.norm(plain.y - clean)
    Y, U = (np.array([w[i : i + 141] for i in range(10)]) for w in (spared.y, u))
    assert_allclose(spared.singular_values, linalg.svdvals(Y @ linalg.null_space(U)), atol=1e-8)


@pytest.mark.parametrize("keywords", [{"memory_limit": 1e8}, {"method": "cvxopt"}])
def test_a_refusal_comes_before_the_operator(keywords, rng, monkeypatch):
    monkeypatch.setattr("nucnorm_kkt._sysid.denoising.HankelOperator", None)
    with pytest.raises(MemoryError, match="30 x 199971"):
        denoise_outputs(*rng.normal(size=(2, 200_000)), 1, **keywords)
