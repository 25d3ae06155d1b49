"""Changes that must not change the answer, and points that the check must not pass."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

from nucnorm_kkt import nucnorm_approx
from nucnorm_kkt._limits import Limits
from nucnorm_kkt._problem.build import build_problem
from nucnorm_kkt._problem.check import TerminationCheck
from nucnorm_kkt._problem.magnitudes import Magnitudes
from nucnorm_kkt._problem.report import as_warm_start

from families import Rescaling, mixed_terms


def transposed(rng, d):
    return d | {"A": d["A"].transpose(0, 2, 1), "B": d["B"].T}, lambda result: result


def rotated(rng, d):
    left, right = (ortho_group.rvs(side, random_state=rng) for side in d["B"].shape)
    return d | {"A": left @ d["A"] @ right, "B": left @ d["B"] @ right}, lambda result: result


def rescaled(rng, d):
    units = Rescaling.draw(rng, d)
    return units.of_problem(d), units.undo


def permuted(rng, d):
    order = rng.permutation(len(d["A"]))
    moved = {key: d[key][order] for key in ("A", "x0", "c") if key in d}
    moved |= {key: d[key][:, order] for key in ("G", "A_eq") if key in d}
    moved |= {"bounds": np.array(d["bounds"])[:, order]} if "bounds" in d else {}
    return d | moved, lambda result: replace(result, x=result.x[np.argsort(order)])


@pytest.mark.parametrize("change", [transposed, rotated, rescaled, permuted])
@settings(derandomize=True, max_examples=15, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), method=st.sampled_from(["cvxopt", "reduced"]))
def test_invariance(change, seed, method):
    rng = np.random.default_rng(seed)
    problem = mixed_terms(rng)
    changed, undo = change(rng, problem)
    before = nucnorm_approx(**problem, method=method)
    after = undo(nucnorm_approx(**changed, method=method))
    assert after.objective == pytest.approx(before.objective, rel=1e-6)
    assert_allclose(after.x, before.x, atol=2e-3)


@pytest.mark.parametrize("part", ["x", "Z", "z", "y"])
@pytest.mark.parametrize("seed", range(3))
def test_the_check_notices_an_error_in_any_part_in_any_units(part, seed):
    rng = np.random.default_rng(seed)
    data = {"A": rng.standard_normal((4, 5, 3)), "B": rng.standard_normal((5, 3))}
    data |= {
        "G": -np.eye(1, 4),
        "h": -np.full(1, 4.0),
        "A_eq": np.ones((1, 4)),
        "b_eq": np.full(1, 5.0),
    }
    data = Rescaling.draw(rng, data).of_problem(data)
    problem = build_problem(**data)
    check = TerminationCheck(Magnitudes(problem), 1e-7, Limits())
    point = as_warm_start(problem, nucnorm_approx(**data))
    assert check(point).error <= 1e-7
    wrong = 0.9999 * np.array(getattr(point, part))
    assert check(replace(point, **{part: wrong})).error > 1e-6


def test_a_small_optimum_is_found_to_relative_accuracy(rng):
    A, noise = rng.standard_normal((3, 6, 5)), rng.standard_normal((6, 5))
    result = nucnorm_approx(A, A.sum(axis=0) + 1e-7 * noise)
    assert result.objective == pytest.approx(
        1e-7 * nucnorm_approx(A, noise).objective, rel=1e-5, abs=0
    )
