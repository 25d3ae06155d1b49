"""The index of a pandas object, read as time."""

import datetime
import re
from typing import Any

import numpy as np

from .._status import warn
from .._validation import is_pandas

_DATE = re.compile(r"\s*(\d+([-/.])\w+\2\d+|\d{4}-\d\d|.*\d:\d\d|.*[A-Za-z]{3}\.? .*\d{4}\s*$)")
_YEAR_FIRST = re.compile(r"\s*\d{4}([-/])\d\d?\1\d\d?")
_TIME_OF_DAY = re.compile(r"\s*\d+:\d\d:\d\d(\.\d+)?\s*$")


class IdentificationWarning(UserWarning):
    """The data do not determine the model well, or had to be mended. The message says how.

    Examples
    --------
    >>> import warnings
    >>> from nucnorm_kkt import IdentificationWarning
    >>> with warnings.catch_warnings():  # within this block, a doubtful model is an error
    ...     warnings.simplefilter("error", IdentificationWarning)
    """


def looks_like_a_date(text: Any) -> bool:
    return isinstance(text, str) and bool(_DATE.match(text))


def time_indexes(tables: list[Any], labels: list[str]) -> list[Any]:
    """Return the times of each table's rows, or None where its rows only follow one another."""
    indexes = [
        as_times(table.index, label) if is_pandas(table) else None
        for table, label in zip(tables, labels, strict=True)
    ]
    given = [index for index in indexes if index is not None]
    if not all(index.dtype.kind in "iu" for index in given):
        return [None if _counts_rows(index) else index for index in indexes]
    is_shared = all(index.equals(given[0]) for index in given)
    if is_shared and all(map(_counts_rows, given)):
        return [None] * len(tables)
    if all(map(_may_be_a_clock, given)):
        if any(np.median(np.diff(index)) == 1 < np.diff(index).max() for index in given):
            warn(
                f"the index of {labels[-1]} skips some numbers, which are taken as missing "
                "samples: if the rows are consecutive, use reset_index(drop=True)",
                IdentificationWarning,
            )
        return indexes
    if not is_shared:
        raise ValueError(
            f"the rows of {' and '.join(labels)} have different labels, which cannot be time: "
            "give them one index, or pass arrays to pair them by position"
        )
    warn(
        f"the rows of {labels[-1]} are taken as consecutive samples, but its index runs backward, "
        "repeats or jumps: if it is time, sort it, and pass separate runs as a list",
        IdentificationWarning,
    )
    return [None] * len(tables)


def _counts_rows(index: Any) -> bool:
    return index is None or (index.dtype.kind in "iu" and bool(np.all(np.diff(index) == 1)))


def _may_be_a_clock(index: Any) -> bool:
    """Sorting a table, joining two, or dates written as 20240131 leave numbers that are not."""
    steps = np.diff(index)
    return bool(steps.size and steps.min() >= 0 and steps.mean() < 2 * np.median(steps))


def as_times(index: Any, label: str) -> Any:
    """Return an index of dates, durations or numbers, or None for one of names."""
    import pandas

    if isinstance(index, pandas.PeriodIndex):
        return index.to_timestamp()
    if index.dtype.kind in "iu":
        return index.astype(float if index.hasnans else np.int64)
    if index.dtype.kind in "Mmf":
        return index
    first = index[0]
    if isinstance(first, datetime.date):
        return pandas.to_datetime(index, utc=getattr(first, "tzinfo", None) is not None)
    try:
        if isinstance(first, datetime.time) or _TIME_OF_DAY.match(str(first)):
            times = pandas.to_timedelta(index.astype(str))
            midnights = np.r_[0, np.cumsum(np.diff(times) < -np.timedelta64(12, "h"))]
            return (times + pandas.to_timedelta(midnights, "D")).rename(index.name)
        if _YEAR_FIRST.match(str(first)):
            dates = index.map(pandas.Timestamp)
            return pandas.to_datetime(dates, utc=dates[0].tzinfo is not None)
    except ValueError as error:
        raise ValueError(f"the index of {label} cannot be read as time: {error}") from None
    if any(looks_like_a_date(str(part)) for part in (first if index.nlevels > 1 else [first])):
        raise ValueError(
            f"the index of {label} holds {first!r}, which can be read in several ways: make it "
            "one level of times, with pandas.to_datetime(index, format=...)"
        )
    return None
