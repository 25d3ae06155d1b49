"""A term that is wrong gets an error that names the argument."""

import numpy as np
import pytest

from nucnorm_kkt import (
    GroupNorm,
    Hinge,
    Huber,
    IdentityOperator,
    L1Norm,
    L2Norm,
    Logistic,
    NegativeLogDet,
    NormConstraint,
    NuclearNorm,
    SpectralNorm,
    SumSquares,
    cone_program,
    nucnorm_approx,
)

A, B = np.arange(12.0).reshape(2, 3, 2), np.ones((3, 2))
SQUARE = np.array([np.eye(2), np.ones((2, 2))])
NORM, WIDER = NuclearNorm(A, B), SpectralNorm(IdentityOperator((2, 2)))


@pytest.mark.parametrize("call", [nucnorm_approx, cone_program])
@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"terms": [NORM, WIDER]}, ValueError, r"terms\[1\] has 4 variables"),
        ({"terms": [SumSquares(np.eye(3))]}, ValueError, r"terms\[0\] has 3 variables"),
        ({"constraints": [WIDER <= 1]}, ValueError, r"constraints\[0\] has 4 variables"),
        ({"terms": [NORM <= 1]}, TypeError, r"terms\[0\]"),
        ({"constraints": [NORM]}, TypeError, r"constraints\[0\]"),
        ({"complex_variables": True, "bounds": (0, 1)}, ValueError, "bounds"),
        ({"complex_variables": True, "G": [[1, 0]], "h": [1]}, ValueError, r"\bG\b"),
        ({"terms": [L1Norm(g=[1, 2, 3])]}, ValueError, r"terms\[0\] has 3 variables"),
        ({"terms": [NORM, Hinge(g=[1j, 0])]}, ValueError, r"terms\[1\] is a Hinge.*complex"),
        ({"terms": [Logistic()], "complex_variables": True}, ValueError, r"terms\[0\].*complex"),
        ({"terms": [NegativeLogDet(A[:, :2])]}, ValueError, r"terms\[0\]\.A must be symmetric"),
        ({"terms": [NegativeLogDet(SQUARE, A[0, :2])]}, ValueError, r"\]\.B must be symmetric"),
        ({"terms": [NegativeLogDet(A, B)]}, ValueError, r"terms\[0\]\.B must be symmetric"),
        ({"c": [1j, 0]}, ValueError, r"\bc\b.*complex"),
    ],
)
def test_parts_that_do_not_go_together(call, keywords, error, message):
    with pytest.raises(error, match=message):
        call(A, B, **keywords)


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf])
@pytest.mark.parametrize("term", [NuclearNorm, SpectralNorm, SumSquares, L1Norm, Huber])
def test_a_bad_weight(term, weight):
    with pytest.raises(ValueError, match="weight"):
        term(B if term is SumSquares else A, weight=weight)


@pytest.mark.parametrize(
    "write", [lambda: NORM >= 1, lambda: WIDER > 1, lambda: np.float64(1) <= NORM]
)
def test_a_norm_bounded_from_below(write):
    with pytest.raises(ValueError, match="bound from below"):
        write()


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: NuclearNorm(A, B.T), "B"),
        (lambda: SumSquares(B, [1, 2]), r"\bg\b"),
        (lambda: SumSquares(B * np.nan), r"\bF\b"),
        (lambda: NormConstraint(NORM, np.nan), "bound"),
        (lambda: NormConstraint(NORM, 1, slope=[1, 2, 3]), "slope"),
        (lambda: NormConstraint(SumSquares(), 1, slope=[1, 2]), "slope"),
        (lambda: GroupNorm(np.eye(3), groups=[0, 1]), "groups.*each of the 3 rows"),
        (lambda: GroupNorm(groups=[[0, 1], [2]]), "groups.*not lists"),
        (lambda: GroupNorm(groups=[[0, 1], [2, 3]]), "groups.*shape"),
        (lambda: GroupNorm(groups=[0, np.nan]), "groups.*missing"),
        (lambda: GroupNorm(groups=["a", None]), "groups.*missing"),
        (lambda: GroupNorm(groups=[0.5, 1]), "groups.*integers"),
        (lambda: Huber(threshold=-1), "threshold"),
        (lambda: Huber(threshold=np.nan), "threshold"),
        (lambda: L1Norm(np.eye(2), [1, 2, 3]), r"\bg\b"),
        (lambda: L2Norm([[1, np.nan]]), r"\bF\b"),
        (lambda: IdentityOperator((0, 2)), "shape"),
    ],
)
def test_bad_data(write, message):
    with pytest.raises(ValueError, match=message):
        write()


@pytest.mark.parametrize(
    ("method", "term"),
    [
        ("cvxopt", Logistic()),
        ("reduced", NegativeLogDet(SQUARE)),
        ("reduced", L2Norm()),
        ("smoothed", L1Norm()),
    ],
)
def test_a_method_that_cannot_take_a_term_names_it_and_one_that_can(method, term):
    name = rf"terms\[1\] \({type(term).__name__}\)"
    with pytest.raises(ValueError, match=f"method '{method}' .*{name}; use .*method='admm'"):
        nucnorm_approx(terms=[NORM, term], method=method)


def test_a_cone_program_needs_cone_forms():
    with pytest.raises(ValueError, match=r"terms\[0\] \(Logistic\); use nucnorm_approx"):
        cone_program(A, B, terms=[Logistic()])


@pytest.mark.parametrize("term", [Huber(), Hinge(), Logistic(), NegativeLogDet(SQUARE)])
def test_only_norms_and_squares_make_balls(term):
    with pytest.raises(TypeError, match=type(term).__name__):
        nucnorm_approx(A, B, constraints=[term <= 1])
