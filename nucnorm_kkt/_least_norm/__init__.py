"""The least nuclear norm under linear equations: problem (7) of Liu and Vandenberghe (2009)."""

from .completion import complete_matrix, robust_pca
from .plugin import LeastNormProgram, least_nucnorm_program, make_least_nucnorm_kktsolver
from .referee import LeastNormResult
from .solve import least_nucnorm

__all__ = [
    "LeastNormProgram",
    "LeastNormResult",
    "complete_matrix",
    "least_nucnorm",
    "least_nucnorm_program",
    "make_least_nucnorm_kktsolver",
    "robust_pca",
]
