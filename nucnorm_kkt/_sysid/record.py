"""The caller's experiments: reading, checking and scaling them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._status import warn
from .._validation import Array, as_vector
from .estimate import Experiment
from .signals import as_signal, check_same_length, is_flat


class IdentificationWarning(UserWarning):
    """The data do not determine the model well. The message says why."""


@dataclass(frozen=True)
class Signals:
    """One side, input or output, of every experiment, and the form in which it was given."""

    arrays: list[Array]
    names: tuple[str, ...]
    templates: list[Any]
    is_list: bool

    @classmethod
    def read(cls, name: str, value: Any, channels: int | None = None) -> "Signals":
        # A list of numbers or of lists is one array; a list of arrays is several experiments.
        is_list = isinstance(value, list | tuple) and len(value) > 0
        is_list = is_list and all(hasattr(item, "ndim") and item.ndim > 0 for item in value)
        templates = list(value) if is_list else [value]
        arrays: list[Array] = []
        for k, item in enumerate(templates):
            label = f"{name}[{k}]" if is_list else name
            arrays.append(as_signal(label, item, channels, nan=True))
            channels = arrays[0].shape[1]
        labelled = [names for item in templates if (names := _column_names(item))]
        if len(set(labelled)) > 1:
            raise ValueError(f"the experiments in {name} have different columns: {labelled}")
        default = tuple(f"{name[-1]}[{i}]" for i in range(arrays[0].shape[1]))
        return cls(arrays, labelled[0] if labelled else default, templates, is_list)

    @property
    def stacked(self) -> Array:
        return np.vstack(self.arrays)

    def like(self, arrays: list[Array]) -> Any:
        """Return new values in the caller's form: 1-D, pandas, or a list of experiments."""
        shaped = [_like(*pair) for pair in zip(self.templates, arrays, strict=True)]
        return shaped if self.is_list else shaped[0]


def read_record(u: Any, y: Any, like: Any = None, prefix: str = "") -> tuple[Signals, Signals]:
    """Read inputs (or None) and outputs. ``like`` is a record whose channels they must have."""
    m, p = (None, None) if like is None else (len(side.names) for side in like)
    outputs = Signals.read(prefix + "y", y, p)
    if u is None:
        empty = [np.zeros((len(array), 0)) for array in outputs.arrays]
        u = empty if outputs.is_list else empty[0]
    inputs = Signals.read(prefix + "u", u, m)
    if not outputs.names:
        raise ValueError("y must have at least one channel")
    if len(inputs.arrays) != len(outputs.arrays):
        raise ValueError(
            f"{prefix}u has {len(inputs.arrays)} experiment(s) but {prefix}y has "
            f"{len(outputs.arrays)}; a list of arrays is read as several experiments"
        )
    for k, pair in enumerate(zip(inputs.arrays, outputs.arrays, strict=True)):
        where = f" in {prefix}experiment {k}" if outputs.is_list or prefix else ""
        check_same_length(*pair, where)
    for mine, theirs in zip((inputs, outputs), like or (), strict=False):
        if mine.names != theirs.names and sorted(mine.names) == sorted(theirs.names):
            raise ValueError(
                f"the {prefix}columns {mine.names} must be in the order {theirs.names}"
            )
    return inputs, outputs


def check_channels(kind: str, signals: Signals) -> None:
    for name, values in zip(signals.names, signals.stacked.T, strict=True):
        values = values[~np.isnan(values)]
        if not values.size:
            raise ValueError(f"{kind} {name!r} is wholly missing: every sample is NaN")
        if np.ptp(values) <= 1e-14 * np.abs(values).max():
            hint = " For a step, include some samples from before it." * (kind == "input")
            raise ValueError(
                f"{kind} {name!r} is constant, so it says nothing about the dynamics: "
                f"leave it out.{hint}"
            )


def check_independent(inputs: Array, names: tuple[str, ...]) -> None:
    """Refuse inputs, already scaled, whose effects cannot be told apart."""
    inputs = inputs[~np.isnan(inputs).any(axis=1)]
    if len(names) < 2 or len(inputs) < 10 * len(names):
        return
    _, values, directions = np.linalg.svd(inputs - inputs.mean(axis=0), full_matrices=False)
    involved = [n for n, share in zip(names, directions[-1], strict=True) if abs(share) > 0.01]
    cause = "collinear, so their effects cannot be told apart: leave one out"
    if values[-1] <= 1e-6 * values[0]:
        raise ValueError(f"the inputs {involved} are {cause}")
    if values[-1] <= 1e-3 * values[0]:
        warn(f"the inputs {involved} are nearly {cause}", IdentificationWarning)


@dataclass(frozen=True)
class Scale:
    """The map from the caller's units to channels of unit variance."""

    centre: Array
    size: Array

    @classmethod
    def of(cls, signals: Signals, centre: Any) -> "Scale":
        """Scale about a given centre, or about the mean if that is None."""
        values, mean = signals.stacked, np.nanmean(signals.stacked, axis=0)
        centre = as_vector("operating_point", mean if centre is None else centre, len(mean))
        peak = np.nanmax(np.abs(values - mean), axis=0)  # so that no square overflows
        return cls(centre, peak * np.nanstd((values - mean) / peak, axis=0))

    def apply(self, values: Array) -> Array:
        return (values - self.centre) / self.size

    def undo(self, values: Array) -> Array:
        return values * self.size + self.centre


def as_experiments(
    measured: list[Array], filled: list[Array], inputs: int, constant: bool
) -> list[Experiment]:
    """Split signals w = (u, y), given with their gaps and without, into experiments."""
    return [
        Experiment(
            np.hstack([w[:, :inputs], np.ones((len(w), int(constant)))]),
            w[:, inputs:],
            ~np.isnan(gappy[:, inputs:]),
        )
        for gappy, w in zip(measured, filled, strict=True)
    ]


def _column_names(item: Any) -> tuple[str, ...]:
    if hasattr(item, "columns"):
        return tuple(map(str, item.columns))
    return () if getattr(item, "name", None) is None else (str(item.name),)


def _like(template: Any, array: Array) -> Any:
    if not hasattr(template, "iloc"):
        return array[:, 0] if is_flat(template) else array
    if is_flat(template):
        return type(template)(array[:, 0], index=template.index, name=template.name)
    return type(template)(array, index=template.index, columns=template.columns)
