"""Low-rank approximation, after chapter 3 of Markovsky's Low Rank Approximation."""

from .._least_norm import (
    LeastNormProgram,
    LeastNormResult,
    complete_matrix,
    least_nucnorm,
    least_nucnorm_program,
    make_least_nucnorm_kktsolver,
    robust_pca,
)
from .approximation import SlraResult, slra
from .convex import slra_bounded, slra_regularized
from .divisor import DivisorResult, approximate_gcd
from .eiv import EivResult, identify_eiv
from .index_matrices import hankel_structure, sylvester_structure, toeplitz_structure
from .relaxation import RelaxationResult

__all__ = [
    "DivisorResult",
    "EivResult",
    "LeastNormProgram",
    "LeastNormResult",
    "RelaxationResult",
    "SlraResult",
    "approximate_gcd",
    "complete_matrix",
    "hankel_structure",
    "identify_eiv",
    "least_nucnorm",
    "least_nucnorm_program",
    "make_least_nucnorm_kktsolver",
    "robust_pca",
    "slra",
    "slra_bounded",
    "slra_regularized",
    "sylvester_structure",
    "toeplitz_structure",
]
