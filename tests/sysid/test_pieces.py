"""Each piece of identify, against the formula that defines it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

from nucnorm_kkt import identify
from nucnorm_kkt._limits import Limits
from nucnorm_kkt._models.signals import interpolate
from nucnorm_kkt._sysid.fitting.estimate import Estimate, Experiment, LocalCoordinates, apply_filter
from nucnorm_kkt._sysid.fitting.kalman import stabilize
from nucnorm_kkt._sysid.gaps.expectation import expected_signals
from nucnorm_kkt._sysid.subspaces.factorization import Factorization, Layout

R = 3  # block rows


def hankel(w, first, rows, columns):
    return np.vstack([w[first + i : first + i + columns].T for i in range(rows)])


def papers_factors(u, y, weighting, past_outputs=True):
    """Return W1 and Pi Phi' W2, by the formulas of section 2.1."""
    N = len(u) - 2 * R + 1
    U, Y = hankel(u, R, R, N), hankel(y, R, R, N)
    Phi = np.vstack([hankel(w, 0, R, N) for w in (u, y)[: 1 + past_outputs]])
    Pi = np.eye(N) - np.linalg.pinv(U) @ U
    whitened = np.linalg.inv(linalg.sqrtm(Y @ Pi @ Y.T)) if past_outputs else None
    W1 = whitened if weighting in ("ivm", "cva") else np.eye(len(Y))
    W2 = {
        "none": np.eye(len(Phi)),
        "ivm": np.linalg.inv(linalg.sqrtm(Phi @ Phi.T)),
        "n4sid": np.linalg.solve(Phi @ Pi @ Phi.T, Phi),
    }.get(weighting, np.linalg.inv(linalg.sqrtm(Phi @ Pi @ Phi.T)))
    return W1, Pi @ Phi.T @ W2


@pytest.mark.parametrize("weighting", ["ivm", "cva", "po-moesp", "n4sid", "none"])
def test_weightings(weighting, rng):
    u, y = rng.normal(size=(60, 2)), rng.normal(size=(60, 2))
    W1, right = papers_factors(u, y, weighting)
    factorization = Factorization([Experiment(u, y, y == y)], Layout(R, R, constants=0))
    G = factorization.G(factorization.weights(weighting))
    expected = linalg.svdvals(W1 @ hankel(y, R, R, 55) @ right)[:6]
    assert_allclose(linalg.svdvals(G), expected, rtol=1e-9)


@pytest.mark.parametrize("problem", [14, "14 with gaps", 15, 16, 18, 19])
def test_convex_problems_against_clarabel(problem, random_system, rng):
    cp = pytest.importorskip("cvxpy")
    u = rng.normal(size=(26, 1))
    y = random_system(1, 1, 1).simulate(u) + 0.3 * rng.normal(size=(26, 1))
    stacked, gamma = problem in (16, 18, 19), np.inf if problem in (15, 19) else 2.0
    y[[8, 15]] *= 1 if problem == 14 else np.nan
    u[[4, 19]] *= np.nan if stacked else 1
    u, y = u / np.nanstd(u), y / np.nanstd(y)
    input_gamma, weighting = (
        3.0 if problem == 16 else np.inf,
        "ivm" if problem == 14 else "po-moesp",
    )

    v, x = cp.Variable(u.shape), cp.Variable(y.shape)
    if stacked:
        matrix = cp.vstack([w[i : i + 21].T for w in (v, x) for i in range(2 * R)])
    else:
        W1, right = papers_factors(u, y, weighting, past_outputs=problem == 14)
        matrix = W1 @ cp.vstack([x[R + i : R + i + 21].T for i in range(R)]) @ right
    objective, constraints = cp.normNuc(matrix), []
    for variable, data, weight in ((v, u, input_gamma), (x, y, gamma)):
        error = variable[~np.isnan(data)] - data[~np.isnan(data)]
        if np.isinf(weight):
            constraints.append(error == 0)
        else:
            objective += weight * cp.sum_squares(error)
    expected = cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")

    keywords = {"formulation": "stacked" if stacked else "projected", "weighting": weighting}
    keywords |= {"gamma": gamma, "input_gamma": input_gamma, "block_rows": R, "method": "cvxopt"}
    found = identify(u, y, 1, operating_point=False, refine=False, stable=False, **keywords)
    assert found.result.objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("at_rest", [False, True])
@pytest.mark.parametrize("kept", [0.8, 1])
def test_the_jacobian_agrees_with_finite_differences(kept, at_rest, random_system, rng):
    system, K = random_system(3, 2, 2), 0.05 * rng.normal(size=(3, 2))
    estimate = Estimate(system.A, system.B, system.C, system.D, K, rng.normal(size=(2, 3)))
    record = [Experiment(*rng.normal(size=(2, N, 2)), rng.random((N, 2)) < kept) for N in (40, 25)]
    rest = rng.normal(size=(2, 2)) if at_rest else None
    chart = LocalCoordinates.about(estimate, rest, dynamics=True, B=True, D=True, K=True)
    filters, theta = np.tril(rng.normal(size=(2, 3, 3))), 0.003 * rng.normal(size=chart.size)

    def errors(point):
        pairs = zip(filters, chart.at(point).errors(record), strict=True)
        return np.concatenate([apply_filter(taps, run) for taps, runs in pairs for run in runs])

    steps = 1e-6 * np.eye(chart.size)
    slopes = [(errors(theta - step) - errors(theta + step)) / 2e-6 for step in steps]
    columns = np.array([errors(theta), *slopes])
    expected = columns @ columns.T
    gram = chart.gram(chart.at(theta), record, filters)
    assert_allclose(gram, expected, atol=1e-7 * expected.max())


def test_stabilize_reflects_only_the_unstable_poles(rng):
    basis = rng.normal(size=(5, 5))
    A = basis @ linalg.block_diag([[0, 2], [-2, 0]], 0.5, -1.25, 1) @ np.linalg.inv(basis)
    poles = np.linalg.eigvals(stabilize(A))
    assert_allclose(np.sort(np.abs(poles)), [0.5, 0.5, 0.5, 0.8, 1], atol=1e-7)
    assert np.abs(poles).max() < 1


def test_a_gap_in_an_autoregression_gets_its_conditional_mean(rng):
    w = signal.lfilter([1], [1, 0.8], rng.normal(size=(5000, 1)), axis=0)
    gappy, times = w.copy(), np.arange(50, 4950, 50)
    gappy[times] = np.nan
    (filled,) = expected_signals([gappy], [interpolate(gappy)], 0, Limits())
    expected = -0.8 * (w[times - 1] + w[times + 1]) / (1 + 0.8**2)
    assert np.sqrt(np.mean((filled[times] - expected) ** 2)) < 0.12
