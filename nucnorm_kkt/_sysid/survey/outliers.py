"""Gross outliers: values far from all others, and spikes that a model does not explain."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage

from ..._models.signals import interpolate
from ..._validation import Array, Indices, Mask
from ..record import Record, Scale
from .regression import Regression

_LEAST_BULK = 0.7  # the share of a channel that is taken to be sound
_GULF = 5  # a far value is this many times as far from the median as the next one
_WINDOW = 11  # samples: the longest burst of spikes
_SPIKE = 10  # times the median deviation: about seven standard deviations
_GROSS = 0.5  # times the output's spread: a smaller spike does little harm


def far_outputs(signals: list[Array], inputs: int, has_pulses: bool) -> Mask:
    """Mark the outputs' far values. After a real pulse they may be real, unless they are stuck."""
    w, ends = np.vstack(signals), np.cumsum([len(run) for run in signals])[:-1]
    far = np.zeros(w.shape, dtype=bool)
    for i in range(inputs, w.shape[1]):
        far[:, i] = _in_each(_far_values, w[:, i], ends)
        if has_pulses:
            values, counts = np.unique(w[far[:, i], i], return_counts=True)
            far[:, i] = np.isin(w[:, i], values[2 * counts > max(_WINDOW, counts.sum())])
    return far


def _in_each(suspects: Callable[[Array], Mask], values: Array, ends: Indices) -> Mask:
    """Judge each experiment at its own level. A very short one has no bulk to judge by."""
    marks = [
        suspects(run) if np.sum(~np.isnan(run)) > 2 * _WINDOW else np.zeros(len(run), dtype=bool)
        for run in np.split(values, ends)
    ]
    return np.concatenate(marks)


def _far_values(values: Array) -> Mask:
    """Mark the values that an empty gulf parts from the bulk, such as a logger's -9999."""
    median = np.nanmedian(values)
    distances = np.abs(values - median)
    ranked = np.sort(distances[~np.isnan(distances)])
    ranked = ranked[int(_LEAST_BULK * len(ranked)) - 1 :]
    # A bulk that does not vary is a signal at rest, and the far values are all its news.
    gulfs = (ranked[1:] / _GULF > ranked[:-1]) & (ranked[:-1] > 1e-9 * abs(median))
    return distances >= (ranked[1:][gulfs][0] if gulfs.any() else np.inf)


def _stands_out(values: Array) -> Mask:
    """Mark an input's pulses or glitches: values much further out than nearly all the others."""
    distances = np.abs(values - np.nanmedian(values))
    return distances > 2.5 * np.nanquantile(distances, 0.95, method="lower")


def is_pulsed(values: Array) -> bool:
    """Say whether an input rests at one level, apart from a few far larger moves."""
    if not (known := values[~np.isnan(values)]).size:
        return False
    distances = np.abs(known - np.median(known))
    return bool(distances.max() > _GULF**2 * np.quantile(distances, _LEAST_BULK))


def input_glitches(signals: list[Array], inputs: int, longest: int) -> Mask:
    """Mark the inputs' extreme values, if the outputs are better explained without them."""
    w, ends = np.vstack(signals), np.cumsum([len(run) for run in signals])[:-1]
    # A spike in an output could pass for the response to a glitch.
    y = w[:, inputs:]
    usual = np.nanquantile(np.abs(y - np.nanmedian(y, axis=0)), _LEAST_BULK, axis=0)
    scaled = y / np.where(usual, usual, np.inf)
    smooth = ndimage.median_filter(interpolate(scaled), (_WINDOW // 2, 1), mode="mirror")
    y[spikes(scaled, scaled - smooth)] = np.nan

    def loss(aside: Mask) -> float:
        """Return the regression's loss, in units of what chance can gain."""
        runs = np.split(np.where(aside, np.nan, w), ends)
        scale = Scale.of(runs)
        regression = Regression(Record([scale.apply(run) for run in runs], inputs, 1), longest)
        return regression.windows()[1] / regression.chance if regression.is_possible else np.nan

    glitches = np.zeros(w.shape, dtype=bool)
    # A far value must prove that it acted, and a value that only stands out that it did not.
    for suspects, margin in ((_far_values, 1), (_stands_out, -1)):
        # A logger that fails spoils every input at once, so first try them all.
        for channels in dict.fromkeys([tuple(range(inputs)), *zip(range(inputs))]):
            trial = glitches.copy()
            for i in channels:
                marked = glitches[:, i] | _in_each(
                    suspects, np.where(glitches[:, i], np.nan, w[:, i]), ends
                )
                rest = w[~marked & ~np.isnan(w[:, i]), i]
                trial[:, i] = marked if np.ptp(rest) else glitches[:, i]
            if (trial != glitches).any() and loss(trial) < loss(glitches) + margin:
                glitches = trial
    return glitches


def spikes(outputs: Array, errors: Array, is_guess: Any = False) -> Mask:
    """Mark the scaled outputs that a model misses, and that jump away from their sound neighbours.

    The model is trusted less for a while after each sample whose input ``is_guess``.
    """
    is_unsure = np.convolve(np.broadcast_to(is_guess, len(outputs)), np.ones(_WINDOW))
    gross = np.where(is_unsure[: len(outputs)], _GULF, _GROSS)
    found = np.zeros(outputs.shape, dtype=bool)
    for i, known in enumerate(~np.isnan(outputs).T):
        if known.sum() > _WINDOW:
            found[known, i] = _spikes_in(outputs[known, i], errors[known, i], gross[known])
    return found


def _spikes_in(y: Array, errors: Array, gross: Array) -> Mask:
    # A running median follows the errors of a poor model, but no short burst.
    miss = np.abs(errors - ndimage.median_filter(errors, 2 * _WINDOW + 1, mode="mirror"))
    usual = np.maximum(ndimage.median_filter(miss, 3 * _WINDOW), np.median(miss))
    is_missed = miss > np.maximum(_SPIKE * usual, gross)
    # On a fast edge, a sample lies between its neighbours, however wrong the model is about it.
    sound = np.flatnonzero(~is_missed)
    after = np.searchsorted(sound, np.arange(len(y)))
    sides = y[sound[np.clip([after - 1, after], 0, len(sound) - 1)]]
    jumps = np.maximum(y - sides.max(axis=0), sides.min(axis=0) - y)
    return is_missed & (jumps > gross)
