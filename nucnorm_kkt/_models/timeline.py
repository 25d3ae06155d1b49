"""Rows with time stamps, as samples on an even grid."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from .._status import warn
from .._validation import Array, Indices
from .indexes import IdentificationWarning

_NEIGHBOURS = 15  # rows whose mean phase tells the grid's own from their jitter
_LEAST_COHERENCE = 0.5  # that of stamps spread evenly over 30% of a step on either side
_MOST_SAMPLES_PER_ROW = 20  # beyond this, a stray stamp or two campaigns are likelier than gaps


class Rows(NamedTuple):
    """A table's rows, in the caller's order."""

    label: str
    index: Any
    values: Array
    is_held: bool  # an input keeps its value until the next row


class Samples(NamedTuple):
    """A table on the grid."""

    values: Array
    of_rows: Indices  # the sample nearest to each row; -1 outside the grid
    index: Any


def align(tables: list[Rows]) -> tuple[list[Samples], float | None]:
    """Put the tables on the grid of the one that is sampled fastest, over the span of both.

    Return its step too: in seconds, if the stamps are dates or durations.
    """
    origin = tables[0].index.min()
    times = [_elapsed(table, origin) for table in tables]
    stamps = [np.unique(t) for t in times]
    if min(map(len, stamps)) < 2:
        return [Samples(t.values, np.arange(len(t.index)), t.index) for t in tables], None
    base = int(np.argmin([np.median(np.diff(t)) for t in stamps]))
    grid, step, ranks = _grid(stamps[base], tables[base])
    places = [
        (ranks, True)
        if ranks is not None and np.array_equal(t, stamps[base])
        else _place(t, grid, step, ranks is not None)
        for t in stamps
    ]
    first = max(round(position[0]) for position, _ in places)
    last = min(len(grid) - 1, *(round(position[-1]) for position, _ in places))
    if first > last:
        spans = " and ".join(f"{t.label} spans {t.index.min()} to {t.index.max()}" for t in tables)
        raise ValueError(f"the indexes do not overlap: {spans}")

    aligned, grid, mended = [], grid[first : last + 1], []
    for table, t, unique, (position, is_even) in zip(tables, times, stamps, places, strict=True):
        # Of the rows that share a stamp, the last written counts.
        order = np.lexsort((np.arange(len(t)) * np.sign(t[-1] - t[0]), t))
        kept = order[np.searchsorted(t[order], unique, side="right") - 1]
        nearest = np.rint(position).astype(np.intp) - first
        nearest[(nearest < 0) | (nearest >= len(grid))] = -1
        values, rows = np.full((len(grid), table.values.shape[1]), np.nan), np.full(len(grid), -1)
        if is_even:
            rows[nearest[nearest >= 0]] = kept[nearest >= 0]
            values[rows >= 0] = table.values[rows[rows >= 0]]
        else:
            for channel, given in zip(values.T, table.values[kept].T, strict=True):
                channel[:] = _resample(position - first, given, len(grid), table.is_held)
            mended.append(
                f"the rows are not evenly spaced, so they were resampled with a step of {step:g}: "
                "inputs held from row to row, outputs interpolated, and long gaps left missing"
            )
        if len(kept) < len(t):
            stamp = table.index[table.index.duplicated()][0]
            mended.append(f"the time index repeats {stamp}: only a stamp's last row was kept")
        index = _stamps(table.index, rows, origin, grid)
        aligned.append(Samples(values, nearest[np.searchsorted(unique, t)], index))
    for message in dict.fromkeys(mended):
        warn(message, IdentificationWarning)
    return aligned, step


def _elapsed(table: Rows, origin: Any) -> Array:
    label, index = table.label, table.index
    if index.hasnans:
        row = int(np.argmax(index.isna()))
        raise ValueError(f"the time index of {label} is empty in row {row}: drop such rows")
    # A clock that was set back repeats a whole stretch, which is no matter of one row.
    if len(again := index[index.duplicated() & np.r_[True, index[1:] != index[:-1]]]) > 1:
        raise ValueError(
            f"the time index of {label} repeats {again[0]} to {again[-1]}: keep one row for "
            "each time, give local times their zone, or pass separate runs as a list"
        )
    try:
        elapsed = index - origin
        is_duration = elapsed.dtype.kind == "m"
        return np.asarray(elapsed / np.timedelta64(1, "s") if is_duration else elapsed, dtype=float)
    except TypeError:
        raise ValueError(
            f"the time index of {label}, of {index.dtype}, cannot be compared with {origin!r}: "
            "u and y need the same kind of index, and both or neither a time zone"
        ) from None


def _grid(t: Array, table: Rows) -> tuple[Array, float, Any]:
    """Return the samples' times, their step, and each stamp's sample if they all have their own.

    The stamps may jitter, and the clock may drift.
    """
    intervals = np.diff(t)
    usual, span = float(np.median(intervals)), t[-1] - t[0]
    if getattr(table.index, "freq", None) is not None and intervals.max() > 1.5 * usual:
        warn(
            f"the index of {table.label} counts working time, so each row is taken as one sample "
            f"of {usual:g} s. If the plant ran in between, add those times with asfreq",
            IdentificationWarning,
        )
        return t, usual, np.arange(len(t))
    if span > _MOST_SAMPLES_PER_ROW * len(t) * usual:
        gap = table.index.unique().sort_values()[intervals.argmax() :]
        raise ValueError(
            f"the time index of {table.label} jumps from {gap[0]} to {gap[1]}, far longer than its "
            "rows last: mend the stamp, or pass the parts as a list of experiments"
        )
    step = np.quantile(intervals, 0.1, method="lower")
    for _ in range(3):
        step = intervals[np.abs(intervals / step - 1) <= 0.5].mean()
    phase = ndimage.uniform_filter1d(np.exp(2j * np.pi * t / step), _NEIGHBOURS, mode="mirror")
    ranks = np.rint(t / step - np.unwrap(np.angle(phase)) / (2 * np.pi)).astype(np.intp)
    ranks -= ranks[0]
    if np.abs(phase).mean() < _LEAST_COHERENCE or np.diff(ranks).min() < 1:
        step = _roundest(usual, np.median(np.abs(intervals - usual)) / 4 + 1e-9 * usual)
        return t[0] + step * np.arange(round(span / step) + 1), step, None
    step = span / ranks[-1]
    jitter = np.std(intervals - step * np.diff(ranks))
    grid = np.interp(np.arange(ranks[-1] + 1), ranks, t)
    return grid, _roundest(step, 4 * jitter / ranks[-1] + 1e-12 * step), ranks


def _place(t: Array, grid: Array, step: float, may_round: bool) -> tuple[Array, bool]:
    """Return the stamps' positions on a grid, and whether each is a sample, or a steady lag off."""
    beyond = (t - np.clip(t, grid[0], grid[-1])) / step
    position = np.interp(t, grid, np.arange(len(grid))) + beyond
    phase = np.mean(np.exp(2j * np.pi * position))
    ranks = np.rint(position - np.angle(phase) / (2 * np.pi))
    is_even = may_round and bool(abs(phase) >= _LEAST_COHERENCE and np.diff(ranks).min() > 0)
    return ranks if is_even else position, is_even


def _resample(t: Array, values: Array, count: int, is_held: bool) -> Array:
    """Return a channel at the times 0, 1, ..., from its values at the times t."""
    t, values, grid = t[~np.isnan(values)], values[~np.isnan(values)], np.arange(count)
    if len(t) < 2:
        return np.full(count, np.nan)
    distance = np.abs(grid - t[np.rint(np.interp(grid, t, np.arange(len(t)))).astype(np.intp)])
    if not is_held:
        return np.where(distance < 0.9, np.interp(grid, t, values), np.nan)
    # The mean over each step is what moves the plant, wherever in the step the input changed.
    edges = np.union1d(grid, t[(t > 0) & (t < count)])
    held = values[np.maximum(np.searchsorted(t, edges, side="right") - 1, 0)]
    firsts, steps = held[np.searchsorted(edges, grid)], edges.astype(np.intp)
    means = firsts + np.bincount(steps, (held - firsts[steps]) * np.diff(edges, append=count))
    return np.where(distance < 2 * np.median(np.diff(t)), means, np.nan)


def _roundest(value: float, error: float) -> float:
    """Return the number with the fewest digits that is within the error of the value."""
    rounded = (float(f"{value:.{digits}e}") for digits in range(17))
    return next(number for number in rounded if abs(number - value) <= error)


def _stamps(index: Any, rows: Indices, origin: Any, grid: Array) -> Any:
    """Return each sample's stamp: that of its row, or the grid's if it has none."""
    if (rows >= 0).all():
        return index if np.array_equal(rows, np.arange(len(index))) else index[rows]
    import pandas

    absent = grid[rows < 0]
    if index.dtype.kind in "Mm":
        added = pandas.Index(origin + pandas.to_timedelta(absent.round(9), "s")).astype(index.dtype)
    else:
        added = pandas.Index(origin + absent).astype(float if (absent % 1).any() else index.dtype)
    return index[rows[rows >= 0]].append(added).sort_values().rename(index.name)
