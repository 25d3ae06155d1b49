"""Output feedback of low order: the paper's LMI search, and direct descent on the controller."""

from .design import FeedbackResult, output_feedback

__all__ = ["FeedbackResult", "output_feedback"]
