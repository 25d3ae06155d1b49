"""The refusal of a solve that would not fit in memory."""

import contextlib
from typing import Any

from ._validation import as_positive

DEFAULT_MEMORY_LIMIT = 8e9  # bytes


def as_memory_limit(value: Any) -> float:
    """Return the limit in bytes. By default it also respects a cap on the address space."""
    if value is not None:
        return as_positive("memory_limit", value, inf=True)
    with contextlib.suppress(ImportError):  # Windows has no such module
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            return min(DEFAULT_MEMORY_LIMIT, cap)
    return DEFAULT_MEMORY_LIMIT


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.3g} GB"


def require_memory(what: str, estimate: float, limit: float, advice: str = "") -> None:
    """Raise MemoryError if the estimate, in bytes, is over the limit."""
    if estimate > limit:
        raise MemoryError(
            f"{what} needs about {gigabytes(estimate)}, over the limit of {gigabytes(limit)}. "
            f"{advice}{' ' if advice else ''}Pass a larger memory_limit, in bytes, to go ahead."
        )
