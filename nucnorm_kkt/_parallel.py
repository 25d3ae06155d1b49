"""Jobs that run in turn, or on the caller's executor."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Value = TypeVar("Value")


def check_executor(executor: Any, callback: Any = None) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must have a submit method, which {executor!r} lacks")
    if callback is not None and not isinstance(executor, ThreadPoolExecutor | None):
        raise ValueError(
            "callback cannot be used with this executor: it would run in another process, where "
            "what it records is lost; use a ThreadPoolExecutor, or none"
        )


def run_jobs(
    function: Callable[..., Value], jobs: Iterable[tuple[Any, ...]], executor: Any
) -> Iterator[Value]:
    """Yield the function's value for each tuple of arguments, in order."""
    if executor is None:
        yield from (function(*job) for job in jobs)
        return
    futures = [executor.submit(function, *job) for job in jobs]
    try:
        for future in futures:
            yield future.result()
    except BaseException:
        # Only on failure: Dask shares a future among equal jobs, and would cancel a later one.
        for future in futures:
            future.cancel()
        raise
