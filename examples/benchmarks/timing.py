"""What the benchmarks share. Importing this also puts the examples' modules on the path."""

import contextlib
import multiprocessing
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """Return the least wall time of several calls, and the last value."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = function()
        times.append(time.perf_counter() - start)
    return min(times), value


def fastest(run: Callable[[], tuple[Any, ...]], budget: float) -> tuple[Any, ...]:
    """Repeat a run, whose first value is its seconds, until the budget is spent. Keep the best."""
    end, best = time.perf_counter() + budget, run()
    while time.perf_counter() < end:
        best = min(best, run(), key=lambda values: values[0])
    return best


def peak_gigabytes() -> float:
    """Return the most memory that this process has held, or NaN if the system does not say."""
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would count what the parent process held too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    with contextlib.suppress(ImportError):  # macOS, which counts in bytes
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    with contextlib.suppress(ImportError, AttributeError):  # Windows
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e9
    return float("nan")


def _with_peak(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float]:
    return function(*arguments), peak_gigabytes()


def in_fresh_process(
    function: Callable[..., Any], *arguments: Any, cap: float | None = None
) -> tuple[Any, float]:
    """Return a call's value and its peak memory in GB. Raise TimeoutError after cap seconds."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_with_peak, (function, arguments)).get(cap)
        except multiprocessing.TimeoutError:
            raise TimeoutError from None
