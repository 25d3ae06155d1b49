"""Mixtures of terms, solved in every way, against Clarabel and the optimality conditions."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_equal

from nucnorm_kkt import nucnorm_approx

from planted import plant
from reference import arguments, clarabel_optimum, filled, optimality_error
from stress import TOLERANCES, judge, solve, takes

MIXTURES = [
    "several_norms",
    "spectral bounds",
    "several_norms spectral squares equalities",
    "squares identity",
    "ball slope inequalities",
    "ball hankel squares",
    "ball several_norms cones quadratic",
    "complex sparse squares bounds",
    "complex spectral ball slope",
    "complex_variables several_norms quadratic linear_term",
    "complex_variables hankel squares ball",
]
WAYS = ["auto", "cvxopt", "reduced", "admm", "conelp", "coneqp"]


def planted(mixture, *more):
    return plant(np.random.default_rng(list(mixture.encode())), [*mixture.split(), *more])


@pytest.mark.parametrize("mixture", MIXTURES)
def test_every_way_agrees_with_clarabel(mixture):
    problem = planted(mixture).given
    optimum, parts = clarabel_optimum(problem), filled(problem)
    for way in (way for way in WAYS if takes(way, problem)):
        result, accuracy = solve(problem, way), 10 * TOLERANCES[way]
        assert result.status == "optimal", way
        assert result.objective == pytest.approx(optimum, rel=accuracy, abs=accuracy), way
        assert optimality_error(problem, result) < (accuracy if way != "conelp" else 1e-2), way
        for norm, record in zip(parts["norms"] + parts["constraints"], result.norms, strict=True):
            assert record.matrix == pytest.approx(norm.matrix(result.x), abs=1e-9)
            assert norm.weight * record.value == pytest.approx(norm.value(result.x), abs=1e-9)


@pytest.mark.filterwarnings("ignore::nucnorm_kkt.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["infeasible", "descent"])
@pytest.mark.parametrize("mixture", MIXTURES[2::2])
def test_a_mixture_without_a_solution_gets_its_certificate(mixture, kind):
    case = planted(mixture, kind)
    for way in (way for way in ("cvxopt", "reduced", "admm") if takes(way, case.given)):
        assert judge(case, solve(case.given, way), TOLERANCES[way]) == ("solved", ""), way


def test_terms_can_be_used_again_and_their_arrays_are_left_alone():
    problem = planted("several_norms squares ball slope complex").given
    before, keywords = copy.deepcopy(problem), arguments(problem)
    first, second = (nucnorm_approx(**keywords) for _ in range(2))
    assert_equal(first.x, second.x)
    for key in ("terms", "constraints"):
        assert_equal(list(map(vars, problem[key])), list(map(vars, before[key])))
