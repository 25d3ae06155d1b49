"""Rank-constrained linear matrix inequalities, and reduced-order output feedback."""

from .feedback import FeedbackResult, output_feedback
from .relaxation import LMICertificate
from .search import LMIStatus
from .solve import LMIResult, rank_lmi

__all__ = [
    "FeedbackResult",
    "LMICertificate",
    "LMIResult",
    "LMIStatus",
    "output_feedback",
    "rank_lmi",
]
