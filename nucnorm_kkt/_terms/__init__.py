"""The terms: one file for each function of A(x) − B."""

from .base import ConeForm, Function, MatrixTerm, Rescaled, Term, VectorTerm
from .group_norm import GroupNorm
from .hinge import Hinge
from .huber import Huber
from .l1_norm import L1Norm
from .l2_norm import L2Norm
from .log_det import NegativeLogDet
from .logistic import Logistic
from .matrix_norms import MatrixNorm, NuclearNorm, SpectralNorm
from .norm import Norm, NormConstraint
from .sum_squares import SumSquares

__all__ = [
    "ConeForm",
    "Function",
    "GroupNorm",
    "Hinge",
    "Huber",
    "L1Norm",
    "L2Norm",
    "Logistic",
    "MatrixNorm",
    "MatrixTerm",
    "NegativeLogDet",
    "Norm",
    "NormConstraint",
    "NuclearNorm",
    "Rescaled",
    "SpectralNorm",
    "SumSquares",
    "Term",
    "VectorTerm",
]
