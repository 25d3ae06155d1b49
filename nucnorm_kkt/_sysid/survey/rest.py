"""Experiments that start in equilibrium."""

import numpy as np

from ..._models.signals import interpolate
from ..._validation import Array
from ..settings import IdentifySettings

MOVE = 0.1  # of a signal's range
_FEW_MOVES = 8  # for each input and experiment; after more, its start hardly matters


def possible_rests(signals: list[Array], m: int, settings: IdentifySettings) -> list[Array]:
    """Return the inputs at which the experiments may have rested."""
    if settings.at_rest is False or not m:
        return []
    inputs = [interpolate(w[:, :m]) for w in signals]
    ranges = np.ptp(np.vstack(inputs), axis=0)
    point = [] if settings.centre is None else [np.tile(settings.centre[:m], (len(inputs), 1))]
    if not ranges.all():
        return point  # only the operating point shows that this input has moved
    moves = [np.abs(np.diff(u, axis=0)) > MOVE * ranges for u in inputs]
    if settings.at_rest is None and np.vstack(moves).sum() > _FEW_MOVES * m * len(inputs):
        return []
    # The median of a few samples leaves out a sensor's noise.
    waits = [1 + np.argmax(np.r_[move[:4].any(axis=1), True]) for move in moves]
    held = np.array([np.median(u[:wait], axis=0) for u, wait in zip(inputs, waits, strict=True)])
    return [held, *(each for each in point if not np.array_equal(each, held))]
