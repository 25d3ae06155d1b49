"""How a solve ended, and how the caller is told."""

import os
import sys
import warnings
from enum import Enum

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


class StringEnum(str, Enum):
    """An enumeration whose members compare and print as their values."""

    def __str__(self) -> str:
        return str(self.value)


class Status(StringEnum):
    """How a convex solve ended. Each member equals its lower-case name as a string."""

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"


class ConvergenceWarning(UserWarning):
    """A solve stopped before it met its tolerance. The message says why."""


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Warn at the caller's own line, however deep in the package this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
