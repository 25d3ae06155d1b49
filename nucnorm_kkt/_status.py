"""How a solve ended, and how the caller is told."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from enum import Enum
from typing import Protocol, TypeVar

import numpy as np

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


class StringEnum(str, Enum):
    """An enumeration whose members compare and print as their values."""

    def __str__(self) -> str:
        return str(self.value)


class Status(StringEnum):
    """How a convex solve ended. Each member equals its lower-case name as a string.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import Status, nucnorm_approx
    >>> nucnorm_approx([np.eye(2)], np.eye(2)).status == Status.OPTIMAL == "optimal"
    True
    """

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"


class SuccessMixin:
    """Gives ``success`` to a result that has a status, of whichever enumeration."""

    status: StringEnum

    @property
    def success(self) -> bool:
        """Whether the status is "optimal", "feasible" or "converged"."""
        return self.status in ("optimal", "feasible", "converged")


class ConvergenceWarning(UserWarning):
    """A solve stopped before it met its tolerance. The message says why.

    Examples
    --------
    >>> import numpy as np
    >>> import warnings
    >>> from nucnorm_kkt import ConvergenceWarning, nucnorm_approx
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", ConvergenceWarning)  # "error" would raise it
    ...     print(nucnorm_approx([np.eye(2)], G=[[1], [-1]], h=[0, -1]).status)
    infeasible
    """


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Warn at the caller's own line, however deep in the package this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class _ConvexResult(Protocol):
    @property
    def status(self) -> Status: ...
    @property
    def method(self) -> str: ...
    @property
    def message(self) -> str: ...
    def _describe_errors(self) -> str: ...


_Result = TypeVar("_Result", bound=_ConvexResult)


def warn_unless_optimal(result: _Result, category: type[Warning] = ConvergenceWarning) -> _Result:
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        warn(f"the problem is {result.status}: {result.message}", category)
    elif result.status != Status.OPTIMAL:
        warn(
            f"method {result.method!r} ended with status '{result.status}': {result.message}. "
            + result._describe_errors(),
            category,
        )
    return result


@contextlib.contextmanager
def callers_code() -> Iterator[None]:
    """Mark what the caller's own code raises, so that it never passes for a numerical failure."""
    try:
        with np.errstate(divide="warn", over="warn", invalid="warn"):
            yield
    except Exception as error:
        error.__dict__["_is_callers"] = True
        raise


def raise_if_callers(error: BaseException) -> None:
    """Every handler of numerical failures calls this first."""
    if error.__dict__.get("_is_callers"):
        raise error
