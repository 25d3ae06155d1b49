"""The time index of a pandas object, as samples on an even grid."""

import re
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from .._validation import Array, Indices

_NEIGHBOURS = 15  # rows whose mean phase tells the grid's own from their jitter
_LEAST_COHERENCE = 0.5  # that of stamps spread evenly over 30% of a step on either side
_MOST_SAMPLES_PER_ROW = 20  # beyond this, a stray stamp or two campaigns are likelier than gaps
_DATE = re.compile(r"\s*\d+([-/.])\w+\1\d+|\s*\d+:\d\d")


class Timeline(NamedTuple):
    """Where the rows of one or two objects lie among the samples that they both span."""

    samples: list[Indices]  # for each object and row; -1 outside the span
    indexes: list[Any]  # for each object, a stamp for every sample
    step: float | None  # in seconds, if the stamps are dates or durations


def time_index(value: Any) -> Any:
    """Return a pandas object's index if it holds dates, durations or floats, and else None."""
    if not hasattr(value, "iloc"):
        return None
    import pandas

    index = value.index
    if isinstance(index, pandas.PeriodIndex):
        return index.to_timestamp()
    if index.dtype == object and index.inferred_type in ("date", "datetime"):
        return pandas.to_datetime(index, utc=index.inferred_type == "datetime")
    return index if index.dtype.kind in "Mmf" else None


def unread_index(value: Any) -> str | None:
    """Say why an index that is not read as time looks as if it should be."""
    if not hasattr(value, "iloc") or len(index := value.index) < 3:
        return None
    if looks_like_a_date(index[0]):
        return f"holds text such as {index[0]!r}: pandas.to_datetime makes it a time index"
    if index.dtype.kind in "iu" and index.is_unique:
        steps = np.diff(np.asarray(index, dtype=np.int64))
        if steps.max() < 0 or 0 < steps.min() < steps.max():
            return "skips numbers or runs backward: if it is time, pass it as floats"
    return None


def looks_like_a_date(text: Any) -> bool:
    return isinstance(text, str) and bool(_DATE.match(text))


def align(indexes: list[Any], labels: list[str]) -> Timeline:
    """Put the rows of each index on the grid of the one that is sampled fastest."""
    origin = indexes[0].min()
    times = [_elapsed(index, origin, label) for index, label in zip(indexes, labels, strict=True)]
    if min(map(len, times)) < 2:
        return Timeline([np.arange(len(t)) for t in times], indexes, None)
    base = int(np.argmin([np.median(np.diff(np.sort(t))) for t in times]))
    own, step = _grid(times[base], indexes[base], labels[base])
    grid = np.interp(np.arange(own.max() + 1), np.sort(own), np.sort(times[base]))
    samples = [
        own if index.equals(indexes[base]) else _nearest(t, grid, step, index, label)
        for t, index, label in zip(times, indexes, labels, strict=True)
    ]
    first, last = max(s.min() for s in samples), min(s.max() for s in samples)
    if first > last:
        spans = " and ".join(f"{index.min()} to {index.max()}" for index in indexes)
        raise ValueError(f"the time indexes of {' and '.join(labels)} do not overlap: {spans}")
    samples = [np.where((first <= s) & (s <= last), s - first, -1) for s in samples]
    stamps = [
        _stamps(index, rows, origin, grid[first : last + 1])
        for index, rows in zip(indexes, samples, strict=True)
    ]
    return Timeline(samples, stamps, step)


def _elapsed(index: Any, origin: Any, label: str) -> Array:
    if index.hasnans:
        row = int(np.argmax(index.isna()))
        raise ValueError(f"the time index of {label} is empty in row {row}: drop such rows")
    if not index.is_unique:
        raise ValueError(
            f"the time index of {label} repeats {index[index.duplicated()][0]}: keep one row for "
            "each time, give local times their zone, or pass separate runs as a list"
        )
    try:
        elapsed = index - origin
    except TypeError:
        raise ValueError(
            f"the time index of {label}, of {index.dtype}, cannot be compared with {origin!r}: "
            "u and y need the same kind of index, and both or neither a time zone"
        ) from None
    is_duration = elapsed.dtype.kind == "m"
    return np.asarray(elapsed / np.timedelta64(1, "s") if is_duration else elapsed, dtype=float)


def _grid(times: Array, index: Any, label: str) -> tuple[Indices, float]:
    """Return each row's sample, and the step. The stamps may jitter, and the clock may drift."""
    order = np.argsort(times)
    t, intervals = times[order] - times.min(), np.diff(times[order])
    ranks = np.arange(len(t))
    if getattr(index, "freq", None) is None:  # otherwise months or working days are declared even
        step = np.quantile(intervals, 0.1, method="lower")
        for _ in range(3):
            step = intervals[np.abs(intervals / step - 1) <= 0.5].mean()
        if t[-1] > _MOST_SAMPLES_PER_ROW * len(t) * step and np.median(intervals) < 3 * step:
            gap = index[order][intervals.argmax() :]
            raise ValueError(
                f"the time index of {label} jumps from {gap[0]} to {gap[1]}, far longer than its "
                "rows last: mend the stamp, or pass the parts as a list of experiments"
            )
        turns = np.exp(2j * np.pi * t / step)
        phase = ndimage.uniform_filter1d(turns, _NEIGHBOURS, mode="mirror")
        if np.abs(phase).mean() < _LEAST_COHERENCE:
            low, middle, high = np.quantile(intervals, [0.05, 0.5, 0.95])
            raise ValueError(
                f"the time index of {label} is irregular: its steps, mostly {low:.3g} to "
                f"{high:.3g} with median {middle:.3g}, are not multiples of one period. Resample it"
            )
        ranks = np.rint(t / step - np.unwrap(np.angle(phase)) / (2 * np.pi)).astype(np.intp)
    samples = (ranks - ranks[0])[np.argsort(order)]
    _check_apart(samples, index, label)
    step = t[-1] / samples.max()
    jitter = np.std(intervals - step * np.diff(ranks))
    return samples, _roundest(step, 4 * jitter / samples.max() + 1e-12 * step)


def _nearest(times: Array, grid: Array, step: float, index: Any, label: str) -> Indices:
    """Return the samples of rows that have stamps of their own, perhaps a steady lag away."""
    beyond = (times - np.clip(times, grid[0], grid[-1])) / step
    position = np.interp(times, grid, np.arange(len(grid))) + beyond
    phase = np.mean(np.exp(2j * np.pi * position))
    if abs(phase) < _LEAST_COHERENCE:
        raise ValueError(
            f"the time index of {label} is irregular beside the other signal's, whose step is "
            f"{step:g}: resample both to one period"
        )
    samples = np.rint(position - np.angle(phase) / (2 * np.pi)).astype(np.intp)
    _check_apart(samples, index, label)
    return samples


def _check_apart(samples: Indices, index: Any, label: str) -> None:
    order = index.argsort()
    if (crowded := np.flatnonzero(np.diff(samples[order]) < 1)).size:
        first, second = index[order][crowded[0] : crowded[0] + 2]
        raise ValueError(
            f"the time index of {label} is irregular: {first} and {second} fall within one "
            "sampling period. Drop one, or resample"
        )


def _roundest(value: float, error: float) -> float:
    """Return the number with the fewest digits that is within the error of the value."""
    rounded = (float(f"{value:.{digits}e}") for digits in range(17))
    return next(number for number in rounded if abs(number - value) <= error)


def _stamps(index: Any, samples: Indices, origin: Any, grid: Array) -> Any:
    """Return the caller's own stamps in order, with the grid's where a row is absent."""
    rows = np.flatnonzero(samples >= 0)
    rows = rows[np.argsort(samples[rows])]
    if len(rows) == len(grid):
        return index if np.array_equal(rows, np.arange(len(index))) else index[rows]
    import pandas

    absent = np.delete(grid, samples[rows])
    offsets = absent if index.dtype.kind == "f" else pandas.to_timedelta(absent.round(9), "s")
    added = pandas.Index(origin + offsets).astype(index.dtype)
    return index[rows].append(added).sort_values().rename(index.name)
