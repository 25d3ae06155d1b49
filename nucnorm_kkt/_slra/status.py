"""How a search for a low-rank approximation ended, and how the caller is told."""

from .._status import StringEnum, SuccessMixin, warn


class SlraStatus(StringEnum):
    """How `slra`, `identify_eiv` or `approximate_gcd` ended. Each member equals its string.

    Examples
    --------
    >>> from nucnorm_kkt import SlraStatus, hankel_structure, slra
    >>> slra(hankel_structure(2, 2), [1, 2, 4], 1).status == SlraStatus.CONVERGED == "converged"
    True
    """

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    RANK_NOT_REACHED = "rank_not_reached"


_MESSAGES = {
    SlraStatus.CONVERGED: "the approximation has the rank, and the search met its tolerance",
    SlraStatus.ITERATION_LIMIT: "it reached max_iter. Raise max_iter, or give another start",
    SlraStatus.TIME_LIMIT: "it reached time_limit. Raise time_limit, or give another start",
    SlraStatus.STALLED: "no step lowers the misfit, though this is not a minimum. The problem "
    "is ill-conditioned there: ask for a simpler model, or give another start",
    SlraStatus.RANK_NOT_REACHED: "the matrix does not have the rank that was asked for. The "
    "structure, its fixed entries or the constraints may rule that rank out",
}


class SlraReport(SuccessMixin):
    """The fields of a result that follow from its status."""

    status: SlraStatus

    @property
    def message(self) -> str:
        """Why the search ended."""
        return _MESSAGES[self.status]


def warn_unless_converged(name: str, status: SlraStatus) -> None:
    if status != SlraStatus.CONVERGED:
        warn(f"{name} did not converge: {_MESSAGES[status]}")
