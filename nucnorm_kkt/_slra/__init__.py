"""Low-rank approximation, after chapter 3 of Markovsky's Low Rank Approximation."""

from .approximation import SlraResult, slra
from .convex import slra_bounded, slra_regularized
from .divisor import DivisorResult, approximate_gcd
from .eiv import EivResult, identify_eiv
from .index_matrices import hankel_structure, sylvester_structure, toeplitz_structure
from .relaxation import RelaxationResult
from .status import SlraStatus

__all__ = [
    "DivisorResult",
    "EivResult",
    "RelaxationResult",
    "SlraResult",
    "SlraStatus",
    "approximate_gcd",
    "hankel_structure",
    "identify_eiv",
    "slra",
    "slra_bounded",
    "slra_regularized",
    "sylvester_structure",
    "toeplitz_structure",
]
