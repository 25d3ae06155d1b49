"""The one reader for signals: arrays, tables with a time index, and lists of experiments."""

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._status import warn
from .._validation import Array, Indices, as_positive, is_pandas
from .columns import as_numbers, column_names
from .indexes import IdentificationWarning, as_times, time_indexes
from .timeline import Rows, align

Names = tuple[str, ...]
_SAME_PERIOD = 0.02  # the relative difference that jitter and rounded stamps can explain


@dataclass(frozen=True)
class Signals:
    """One side, input or output, of every experiment, and the form in which it was given."""

    arrays: list[Array]  # (samples, channels), in the order of time, with NaN where missing
    names: Names
    templates: list[Any]  # the caller's objects, with their columns in the order of the names
    is_list: bool
    samples: list[Indices]  # the sample of each of the caller's rows; -1 if it is left out
    times: list[Any]  # the pandas index of the samples, or None without a time index
    dt: float | None = None  # the time index's step

    @property
    def stacked(self) -> Array:
        return np.vstack(self.arrays)

    @property
    def is_flat(self) -> bool:
        """Whether the caller gave one channel as a 1-D array."""
        return _is_flat(self.templates[0])

    @property
    def is_dated(self) -> bool:
        """Whether the time index holds dates or durations, so that its step is in seconds."""
        return any(times is not None and times.dtype.kind in "Mm" for times in self.times)

    def like(self, arrays: list[Array]) -> Any:
        """Return new values in the caller's form: 1-D, pandas, or a list of experiments."""
        shaped = [_like(*each) for each in zip(self.templates, self.times, arrays, strict=True)]
        return shaped if self.is_list else shaped[0]

    def at_rows(self, arrays: list[Array]) -> Any:
        """Return plain arrays with a row for each of the caller's, in the caller's order."""
        shaped = []
        for array, samples, template in zip(arrays, self.samples, self.templates, strict=True):
            rows = np.where(samples[:, None] < 0, np.nan, array[samples])
            shaped.append(rows[:, 0] if rows.shape[1] == 1 and _is_flat(template) else rows)
        return shaped if self.is_list else shaped[0]


def read_record(
    u: Any, y: Any, names: tuple[Names, Names] | None = None, prefix: str = ""
) -> tuple[Signals, Signals]:
    """Read inputs (or None) and outputs, on the same samples.

    ``names`` are the inputs and outputs that they must have. Named columns are matched to them.
    """
    input_names, output_names = names or (None, None)
    outputs = _read(prefix + "y", y, output_names)
    if not outputs.names:
        raise ValueError("y must have at least one channel")
    if u is None and input_names:
        raise TypeError(f"{prefix}u must hold the input(s) {input_names}, not None")
    if u is None:
        empty = [np.zeros((len(array), 0)) for array in outputs.arrays]
        u = empty if outputs.is_list else empty[0]
    inputs = _read(prefix + "u", u, input_names)
    if len(inputs.arrays) != len(outputs.arrays):
        raise ValueError(
            f"{prefix}u has {len(inputs.arrays)} experiment(s) but {prefix}y has "
            f"{len(outputs.arrays)}; a list of arrays is read as several experiments"
        )
    inputs, outputs = _on_common_samples({prefix + "u": inputs, prefix + "y": outputs})
    for k, (first, second) in enumerate(zip(inputs.arrays, outputs.arrays, strict=True)):
        if len(first) != len(second):
            where = f" in {prefix}experiment {k}" if outputs.is_list or prefix else ""
            raise ValueError(
                f"u and y must have the same length{where}, but u has {len(first)} samples "
                f"and y has {len(second)}"
            )
    return inputs, outputs


def read_signal(label: str, value: Any, names: Names | None = None) -> Signals:
    """Read one side of a record by itself."""
    return _on_common_samples({label: _read(label, value, names)})[0]


def sampling_period(dt: Any, signals: Signals) -> float:
    """Return the caller's period, else the time index's, else 1. A duration counts in seconds."""
    if dt is None:
        return signals.dt or 1.0
    if isinstance(dt, np.timedelta64):
        seconds = float(dt / np.timedelta64(1, "s"))
    elif isinstance(dt, datetime.timedelta):
        seconds = dt / datetime.timedelta(seconds=1)
    else:
        return as_positive("dt", dt)  # in the caller's own unit
    seconds = as_positive("dt", seconds)
    if signals.is_dated and not same_period(seconds, signals.dt):
        raise ValueError(f"dt is {seconds:g} s, but the time index steps by {signals.dt:g} s")
    return seconds


def same_period(first: float | None, second: float | None) -> bool:
    """Say whether two sampling periods agree. None agrees with any."""
    return first is None or second is None or abs(first / second - 1) <= _SAME_PERIOD


def interpolate(w: Array) -> Array:
    """Fill each channel's gaps with straight lines."""
    filled, time = np.nan_to_num(w), np.arange(len(w))
    for channel, known in zip(filled.T, ~np.isnan(w).T, strict=True):
        if known.any() and not known.all():
            channel[~known] = np.interp(time[~known], time[known], channel[known])
    return filled


def default_names(letter: str, count: int) -> Names:
    return tuple(f"{letter}[{i}]" for i in range(count))


def _read(label: str, value: Any, names: Names | None) -> Signals:
    """Read each experiment's channels, with its rows as they come."""
    is_list = _is_experiments(value, names)
    templates, arrays = list(value) if is_list else [value], []
    channels = None if names is None else len(names)
    if names is None or names == default_names(label[-1], len(names)):
        names = next(filter(None, map(column_names, templates)), None) if is_list else None
    for k, item in enumerate(templates):
        where = f"{label}[{k}]" if is_list else label
        templates[k] = _with_columns(where, item, names) if names else item
        arrays.append(_as_channels(where, templates[k], channels))
        channels = arrays[0].shape[1]
    names = names or column_names(value) or default_names(label[-1], arrays[0].shape[1])
    samples = [np.arange(len(array)) for array in arrays]
    return Signals(arrays, names, templates, is_list, samples, [None] * len(arrays))


def _is_experiments(value: Any, names: Names | None) -> bool:
    """A list of numbers, of lists or of a known model's rows is one array."""
    if not isinstance(value, list | tuple) or not value:
        return False
    if not all(getattr(item, "ndim", 0) > 0 or hasattr(item, "columns") for item in value):
        return False
    return names is None or any(np.shape(item) != (len(names),) for item in value)


def _with_columns(label: str, value: Any, names: Names) -> Any:
    """Return a table's columns of these names. With no name in common, the order decides."""
    given = column_names(value)
    if not given or given == names or not hasattr(value, "columns"):
        return value
    is_numbered = given == tuple(map(str, range(len(given))))  # pandas' default names
    if is_numbered and not set(names) <= set(given):
        return value
    if not set(given) & set(names):
        if len(given) == len(names) > 1:
            warn(
                f"the columns {given} of {label} are taken, in this order, for {names}",
                IdentificationWarning,
            )
        return value
    for name in names:
        if given.count(name) != 1 or names.count(name) != 1:
            raise ValueError(f"{label} must have one column named {name!r}, but has {given}")
    return value[[value.columns[given.index(name)] for name in names]]


def _as_channels(label: str, value: Any, channels: int | None) -> Array:
    """Return a (samples, channels) copy. The orientation is checked, and never guessed."""
    array = as_numbers(label, value)
    shape = array.shape
    if array.ndim not in (1, 2) or not len(array):
        raise ValueError(f"{label} must have shape (samples,) or (samples, channels), not {shape}")
    if array.ndim == 1:
        array = array[:, None]
    if channels is None:
        transposed = array.shape[1] > len(array)
    else:
        transposed = len(shape) == 2 and array.shape[1] != channels == len(array)
    if transposed:
        raise ValueError(
            f"{label} has shape {shape} and looks transposed: signals are (samples, channels), "
            f"with time first. Pass {label}.T"
        )
    if channels is not None and array.shape[1] != channels:
        raise ValueError(f"{label} must have {channels} channel(s), but has shape {shape}")
    return array


def _on_common_samples(sides: dict[str, Signals]) -> list[Signals]:
    """Sort and align the rows of each experiment that has a time index."""
    signals, steps = list(sides.values()), []
    for k in range(len(signals[0].arrays)):
        labels = [f"{label}[{k}]" if side.is_list else label for label, side in sides.items()]
        indexes = time_indexes([side.templates[k] for side in signals], labels)
        if not (timed := [i for i, index in enumerate(indexes) if index is not None]):
            continue
        if len(timed) < len(signals) and len({len(side.arrays[k]) for side in signals}) > 1:
            continue  # the caller is told that the lengths differ
        # A plain array shares the rows of the table beside it.
        owners = [i if i in timed else timed[0] for i in range(len(signals))]
        tables = [
            Rows(labels[i], indexes[i], side.arrays[k], name.endswith("u"))
            for i, (name, side) in zip(owners, sides.items(), strict=True)
        ]
        aligned, step = align(tables)
        for side, samples in zip(signals, aligned, strict=True):
            side.arrays[k], side.samples[k], side.times[k] = samples
        if step and not (step == 1 and indexes[timed[0]].dtype.kind == "i"):  # mere row numbers
            steps.append(step)
    if not all(same_period(step, steps[0]) for step in steps):
        raise ValueError(f"the experiments have different sampling periods: {steps}")
    return [replace(side, dt=steps[0] if steps else None) for side in signals]


def _is_flat(value: Any) -> bool:
    return np.ndim(value) == 1


def _like(template: Any, times: Any, array: Array) -> Any:
    if not is_pandas(template):
        return array[:, 0] if _is_flat(template) else array
    is_unmoved = times is None or times.equals(as_times(template.index, "the table"))
    index = template.index if is_unmoved else times
    if template.ndim == 1:
        return type(template)(array[:, 0], index=index, name=template.name)
    return type(template)(array, index=index, columns=template.columns)
