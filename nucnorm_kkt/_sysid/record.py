"""The caller's experiments: checking and scaling them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._models.signals import IdentificationWarning, Signals
from .._status import warn
from .._validation import Array, as_vector
from .fitting.estimate import Experiment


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
