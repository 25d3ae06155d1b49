"""slra on sums of tones. The clean signal has the rank, so its misfit bounds the least one."""

import numpy as np
import pytest

from nucnorm_kkt import ConvergenceWarning, hankel_structure, slra, toeplitz_structure
from nucnorm_kkt._limits import Limits
from nucnorm_kkt._slra.descent import Descender
from nucnorm_kkt._slra.misfit import as_misfit
from nucnorm_kkt._slra.modes import ToneProblem, ToneProjection

import lowrank_minima


def flat(p, rank):
    return hankel_structure(rank + 1, len(p) - rank)


def sines(rng, samples, frequencies):
    phases = rng.uniform(0, 6, len(frequencies))
    return np.sin(np.outer(np.arange(samples), frequencies) + phases).sum(axis=1)


@pytest.mark.parametrize("kind", ["low", "close", "many", "long"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_the_misfit_is_at_most_the_clean_signals(rng, kind, is_complex):
    draw = getattr(lowrank_minima, kind)
    assert all(lowrank_minima.tones_are_found(rng, draw, is_complex, 5000) for _ in range(2))


def test_a_deep_matrix_of_low_tones_has_the_rank(rng):
    clean = sines(rng, 700, 0.02 * np.arange(1, 5))
    noise = 0.2 * rng.standard_normal(700)
    result = slra(hankel_structure(200, 501), clean + noise, 8)
    sigma = np.linalg.svd(result.matrix, compute_uv=False)
    assert sigma[8] < 1e-12 * sigma[0]
    assert result.misfit <= np.linalg.norm(noise)
    assert np.allclose(np.angle(result.poles[4:]), 0.02 * np.arange(1, 5), atol=2e-4)


@pytest.mark.filterwarnings("ignore::nucnorm_kkt.ConvergenceWarning")
@pytest.mark.parametrize("has_start", [False, True])
def test_an_ill_conditioned_kernel_is_not_believed(rng, has_start):
    """More fixed samples than poles leave the search to the kernel, which fails on these tones."""
    clean, is_fixed = sines(rng, 300, 0.03 * np.arange(1, 5)), np.arange(300) % 30 == 0
    p = np.where(is_fixed, clean, clean + 0.1 * rng.standard_normal(300))
    keywords = {"weights": np.where(is_fixed, np.inf, 1), "start": clean if has_start else "svd"}
    result = slra(hankel_structure(100, 201), p, 8, max_iter=60, **keywords)
    sigma = np.linalg.svd(result.matrix, compute_uv=False)
    assert sigma[8] < 1e-6 * sigma[0] or not (result.success or has_start)
    assert result.misfit <= np.linalg.norm(p - clean) * (1 + 1e-6) or not has_start


@pytest.mark.parametrize("frequencies", [np.linspace(0.05, 0.9, 12), 1 + 0.004 * np.arange(5)])
def test_a_good_start_is_not_made_worse(rng, frequencies):
    clean = sines(rng, 900, frequencies)
    p, rank = clean + 1e-3 * rng.standard_normal(900), 2 * len(frequencies)
    result = slra(flat(p, rank), p, rank, start=clean)
    assert result.misfit < np.linalg.norm(p - clean)


@pytest.mark.parametrize("structure", [hankel_structure(20, 21), toeplitz_structure(30, 11)])
def test_complex_poles_are_recovered(structure):
    poles = np.array([0.9 * np.exp(-2j), 0.5, 1.05 * np.exp(0.3j)])
    p = poles ** np.arange(40)[:, None] @ [1, 2j, -0.5]
    result = slra(structure, p, 3)
    assert np.allclose(result.poles, poles)
    assert np.allclose(result.parameters, p)
    assert np.allclose(result.kernel @ result.matrix, 0)


def test_the_nuclear_method_gives_poles_too():
    p = 0.8 ** np.arange(9) + (-0.5) ** np.arange(9)
    assert np.allclose(slra(hankel_structure(5, 5), p, 2, method="nuclear").poles, [0.8, -0.5])


@pytest.mark.parametrize("level", [0, 0.05])
def test_repeated_poles_at_one_at_zero_and_at_infinity(rng, level):
    t = np.linspace(0, 1, 3000)
    clean = 1 - 3 * t + 4 * t**2 + t * np.cos(700 * t)
    clean[:2] += [3, -2]
    clean[-2:] += [2, 4]
    noise = level * rng.standard_normal(3000)
    result = slra(flat(t, 11), clean + noise, 11)
    assert result.misfit <= np.linalg.norm(noise) + 1e-8


def test_an_exchange_finds_the_tone_that_the_weights_hide(rng):
    clean = sines(rng, 1200, [0.3, 1.0, 2.2])
    levels = np.where(rng.random(1200) < 0.1, 300, 0.1)
    noise = levels * rng.standard_normal(1200)
    result = slra(flat(clean, 6), clean + noise, 6, weights=levels**-2.0)
    assert result.misfit <= np.linalg.norm(noise / levels)


def test_a_weight_matrix_agrees_with_the_kernel_search(rng):
    p = sines(rng, 25, [0.6]) + 0.1 * rng.standard_normal(25)
    L = np.eye(25) - 0.7 * np.eye(25, k=-1)
    hidden = flat(p, 2)[[1, 0, 2]]
    by_poles, by_kernel = (slra(index, p, 2, weights=L.T @ L) for index in (flat(p, 2), hidden))
    assert by_kernel.poles is None
    assert np.allclose(by_poles.parameters, by_kernel.parameters, atol=1e-6)


@pytest.mark.parametrize("units", [[1], [1, 1j]])
@pytest.mark.parametrize(
    "poles", [[0.9 + 0.3j, 0.91 + 0.3j, -1.2, 0.3], [0.99 + 0.01j, 1.0, 1.3j, 1.31j]]
)
def test_derivatives_match_differences(rng, poles, units):
    poles = np.append(poles, [np.conj(z) for z in poles if z.imag])
    modes = (poles ** np.arange(30)[:, None]) / np.maximum(np.abs(poles), 1) ** 29
    p = modes @ np.append(rng.random(4), np.zeros(len(poles) - 4))
    p = (p if len(units) > 1 else p.real) + 0.01 * rng.standard_normal((30, len(units))) @ units
    problem = ToneProblem(as_misfit(p, 1 + rng.random(30), complex=True), np.arange(30))
    start = ToneProjection(problem, poles)
    minimum = Descender(Limits(), 1e-9).descend(start, 200).point
    step = 1e-5 * rng.standard_normal(len(poles) * len(units))

    def values(point):
        return (np.sum(point.moved(k * step).residual ** 2) / 2 for k in (1, 0, -1))

    ahead, _, behind = values(start)
    slope = start.residual @ start.derivatives()[0] @ step
    assert (ahead - behind) / 2 == pytest.approx(slope, rel=1e-4, abs=0)
    ahead, here, behind = values(minimum)
    curvature = step @ minimum.derivatives()[1] @ step
    assert ahead - 2 * here + behind == pytest.approx(curvature, rel=1e-4, abs=0)


def test_no_time_leaves_a_start_that_has_the_rank(rng):
    p = sines(rng, 500, [0.4]) + rng.standard_normal(500)
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        result = slra(flat(p, 2), p, 2, time_limit=0)
    assert (result.status, result.success, result.iterations) == ("time_limit", False, 0)
    assert np.linalg.matrix_rank(result.matrix, 1e-9) == 2
