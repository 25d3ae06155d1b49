"""The least nuclear norm that fits linear equations, the known entries of a table, or most."""

from .completion import complete_matrix
from .plugin import LeastNormProgram, least_nucnorm_program, make_least_nucnorm_kktsolver
from .result import LeastNormResult
from .robust import robust_pca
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
