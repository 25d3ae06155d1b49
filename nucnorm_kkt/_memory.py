"""The refusal of a solve that would not fit in memory."""

import contextlib
import math
from pathlib import Path
from typing import Any

from ._validation import as_positive

DEFAULT_MEMORY_LIMIT = 8e9  # bytes
# The BLAS of NumPy, of SciPy and of CVXOPT each map a buffer when first used, and crash without it.
_BLAS_BUFFERS = 2.2e8


def as_memory_limit(value: Any) -> float:
    """Return the limit in bytes. By default it also respects a cap on the address space."""
    if value is not None:
        return as_positive("memory_limit", value, inf=True)
    cap, taken = _address_space()
    return min(DEFAULT_MEMORY_LIMIT, max(cap - taken, 0.0))


def _address_space() -> tuple[float, float]:
    """Return the cap on it, and how much of that is taken."""
    with contextlib.suppress(ImportError):  # Windows has no such module
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            statistics = Path("/proc/self/statm")
            pages = int(statistics.read_bytes().split()[0]) if statistics.exists() else 0
            return cap, pages * resource.getpagesize() + _BLAS_BUFFERS
    return math.inf, 0.0


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.3g} GB"


def require_memory(what: str, estimate: float, limit: float, advice: str = "") -> None:
    """Raise MemoryError if the estimate, in bytes, is over the limit."""
    if estimate <= limit:
        return
    cap, taken = _address_space()
    need = f"{what} needs about {gigabytes(estimate)}"
    remedy = "Pass a larger memory_limit, in bytes,"
    if estimate + taken > cap:
        need, limit = f"{need} beside the {gigabytes(taken)} that are taken", cap
        remedy = "Raise the cap on the address space"
    advice = f"{advice} {remedy} to go ahead.".strip()
    raise MemoryError(f"{need}, over the limit of {gigabytes(limit)}. {advice}")
