"""A term that is wrong gets an error that names the argument."""

import numpy as np
import pytest

from nucnorm_kkt import (
    IdentityOperator,
    NormConstraint,
    NuclearNorm,
    SpectralNorm,
    SumSquares,
    cone_program,
    nucnorm_approx,
)

A, B = np.arange(12.0).reshape(2, 3, 2), np.ones((3, 2))
NORM, WIDER = NuclearNorm(A, B), SpectralNorm(IdentityOperator((2, 2)))


@pytest.mark.parametrize("door", [nucnorm_approx, cone_program])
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
        ({"c": [1j, 0]}, ValueError, r"\bc\b.*complex"),
    ],
)
def test_parts_that_do_not_go_together(door, keywords, error, message):
    with pytest.raises(error, match=message):
        door(A, B, **keywords)


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf])
@pytest.mark.parametrize("term", [NuclearNorm, SpectralNorm, SumSquares])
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
        (lambda: IdentityOperator((0, 2)), "shape"),
    ],
)
def test_bad_data(write, message):
    with pytest.raises(ValueError, match=message):
        write()
