"""The caller's experiments: checking, scaling and shifting them."""

from dataclasses import dataclass, replace

import numpy as np

from .._models.signals import Signals, interpolate
from .._validation import Array, Indices
from .fitting.estimate import Experiment

FEW_GAPS = 0.05  # a share of the entries
_LONG = 6000  # output values


def side_by_side(inputs: Signals, outputs: Signals) -> list[Array]:
    """Return each experiment's signals w = (u, y)."""
    return [np.hstack(pair) for pair in zip(inputs.arrays, outputs.arrays, strict=True)]


def check_channels(kind: str, signals: Signals, before: Array | None = None) -> None:
    """Refuse a channel that says nothing. ``before`` holds the values before the first row."""
    for i, (name, values) in enumerate(zip(signals.names, signals.stacked.T, strict=True)):
        values = values[~np.isnan(values)]
        if not values.size:
            raise ValueError(f"{kind} {name!r} is wholly missing: every sample is NaN")
        if (
            np.ptp(values if before is None else np.r_[values, before[i]])
            <= 1e-14 * np.abs(values).max()
        ):
            hint = (
                "If it stepped on the first row, give the rest before it as "
                "operating_point=(u0, y0). Otherwise leave it out"
            )
            raise ValueError(
                f"{kind} {name!r} is constant, so it says nothing about the dynamics. "
                + (hint if kind == "input" else "Leave it out")
            )


def check_independent(inputs: Array, names: tuple[str, ...]) -> None:
    """Refuse inputs, already scaled, whose effects cannot be told apart."""
    inputs = inputs[~np.isnan(inputs).any(axis=1)]
    if len(names) < 2 or len(inputs) < 10 * len(names):
        return
    _, values, directions = np.linalg.svd(inputs - inputs.mean(axis=0), full_matrices=False)
    involved = [n for n, share in zip(names, directions[-1], strict=True) if abs(share) > 0.01]
    if values[-1] <= 1e-6 * values[0]:
        raise ValueError(
            f"the inputs {involved} are collinear, so their effects cannot be told apart: "
            "leave one out"
        )


@dataclass(frozen=True)
class Scale:
    """The map from the caller's units to channels of unit variance."""

    centre: Array
    size: Array

    @classmethod
    def of(cls, signals: list[Array], centre: Array | None = None) -> "Scale":
        """Scale about a given centre, or about the mean."""
        values = np.vstack(signals)
        if centre is not None:  # a step on the first row has its size from the centre
            values = np.vstack(
                [values, np.where(np.nanmax(values, 0) > np.nanmin(values, 0), np.nan, centre)]
            )
        mean = np.nanmean(values, axis=0)
        peak = np.nanmax(np.abs(values - mean), axis=0)  # so that no square overflows
        size = peak * np.nanstd((values - mean) / np.where(peak, peak, 1), axis=0)
        return cls(mean if centre is None else centre, np.where(peak, size, 1))

    def __getitem__(self, channels: slice) -> "Scale":
        return Scale(self.centre[channels], self.size[channels])

    def apply(self, values: Array) -> Array:
        return (values - self.centre) / self.size

    def undo(self, values: Array) -> Array:
        return values * self.size + self.centre


@dataclass(frozen=True)
class Record:
    """The experiments' signals w = (u, y) in scaled units, with NaN where they are missing."""

    measured: list[Array]
    inputs: int
    # Constant inputs: the first carries the operating point, and any others the levels of the
    # experiments after the first.
    constants: int
    rest: Array | None = None  # the inputs that held each experiment in equilibrium at its start

    @property
    def lengths(self) -> list[int]:
        return [len(w) for w in self.measured]

    @property
    def outputs(self) -> int:
        return int(self.measured[0].shape[1] - self.inputs)

    @property
    def is_long(self) -> bool:
        """Whether time matters more than the last bit of information in the record."""
        return sum(self.lengths) * self.outputs > _LONG

    @property
    def has_gaps(self) -> bool:
        return any(np.isnan(w).any() for w in self.measured)

    @property
    def missing_inputs(self) -> int:
        return sum(int(np.isnan(w[:, : self.inputs]).sum()) for w in self.measured)

    def missing_share(self, channels: slice = slice(None)) -> float:
        return float(np.isnan(np.vstack(self.measured)[:, channels]).mean())

    def experiments(self, filled: list[Array] | None = None) -> list[Experiment]:
        """Return the experiments with these signals, or with straight lines across the gaps."""
        m, experiments = self.inputs, []
        for k, gappy in enumerate(self.measured):
            w = interpolate(gappy) if filled is None else filled[k]
            constants = np.tile(np.isin(np.arange(self.constants), (0, k)), (len(w), 1))
            u = np.hstack([w[:, :m], constants])
            experiments.append(Experiment(u, w[:, m:], ~np.isnan(gappy[:, m:])))
        return experiments

    def excerpt(self, delay: int) -> "Record":
        """Return a long record's stretch in which the inputs vary most, with room for the delay."""
        samples, w = max(_LONG // (2 * self.outputs), 10 * delay), max(self.measured, key=len)
        if not self.is_long or len(w) < 2 * samples:
            return self
        parts = np.array_split(w, len(w) // samples)
        parts = [part for part in parts if np.isnan(part).mean(axis=0).max() < 0.5]
        if not parts:
            return self
        liveliest = max(parts, key=lambda part: np.nanstd(part[:, : self.inputs], axis=0).min())
        return Record([liveliest], self.inputs, min(self.constants, 1))

    def first_row(self, delay: Indices) -> int:
        """Return the first sample whose delayed inputs are known. After a rest, all are."""
        return int(delay.max(initial=0)) if self.rest is None else 0

    def places(self, delay: Indices, first: int | None = None) -> list[tuple[Indices, Indices]]:
        """Return the entries of each experiment that make up its rows (u(t − delay), y(t)).

        A last row always remains. Times before the record count as its first.
        """
        lags = np.pad(delay, (0, self.outputs))
        first = self.first_row(delay) if first is None else first
        times = [np.arange(min(first, length - 1), length) for length in self.lengths]
        return [(np.maximum(t[:, None] - lags, 0), np.arange(len(lags))) for t in times]

    def delayed(self, delay: Indices, first: int | None = None) -> "Record":
        """Return the record of the plant without its dead time."""
        pairs = zip(self.measured, self.places(delay, first), strict=True)
        measured = [w[places] for w, places in pairs]
        for w, rest in zip(measured, () if self.rest is None else self.rest, strict=False):
            np.copyto(w[:, : self.inputs], rest, where=np.arange(len(w))[:, None] < delay)
        return replace(self, measured=measured)
