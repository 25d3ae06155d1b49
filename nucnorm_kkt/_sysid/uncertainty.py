"""The intervals of a model's gain and responses, from the models that the record allows.

Each such model is a pair of arrays, without dead time: S = [A B; C D], and a stack of changes of
S that are the axes of its confidence ellipsoid. An interval spans all the models, to first order.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._models.recursion import propagate
from .._validation import Array

Ellipsoid = tuple[Array, Array]


def gain_interval(models: Sequence[Ellipsoid], inputs: int) -> Array:
    """Return the lowest and highest gains, (2, outputs, inputs)."""
    return _span(models, lambda S, axes: _transfer(S, axes, inputs, 1))


def step_band(models: Sequence[Ellipsoid], inputs: int, j: int, samples: int) -> Array:
    """Return the lowest and highest responses to a unit step in input j, (2, samples, outputs)."""

    def response(S: Array, axes: Array) -> tuple[Array, Array]:
        n, u = S.shape[1] - inputs, np.tile(np.eye(inputs)[j], (samples, 1))
        A, C, start = S[:n, :n], S[n:, :n], np.zeros(n)
        xu = np.hstack([propagate(A, u @ S[:n, n:].T, start), u])
        changes = [propagate(A, xu @ dS[:n].T, start) @ C.T + xu @ dS[n:].T for dS in axes]
        return xu @ S[n:].T, np.array(changes)

    return _span(models, response)


def frequency_band(models: Sequence[Ellipsoid], z: complex, centre: Array) -> Array:
    """Return the extremes of log(G(z) / centre), (2, 2, outputs, inputs): modulus, then angle."""

    def response(S: Array, axes: Array) -> tuple[Array, Array]:
        G, changes = _transfer(S, axes, centre.shape[1], z)
        logs = np.concatenate([np.log(G / centre)[None], changes / G])
        parts = np.stack([logs.real, logs.imag], axis=1)
        return parts[0], parts[1:]

    return _span(models, response)


def _span(models: Sequence[Ellipsoid], f: Callable[[Array, Array], tuple[Array, Array]]) -> Array:
    """Return the extremes of a function, which gives its value and its change along each axis."""
    ends = []
    with np.errstate(all="ignore"):
        for value, changes in (f(*model) for model in models):
            radius = np.linalg.norm(changes, axis=0)
            ends += [value - radius, value + radius]
    return np.array([np.min(ends, axis=0), np.max(ends, axis=0)])


def _transfer(S: Array, axes: Array, inputs: int, z: complex) -> tuple[Array, Array]:
    n = S.shape[1] - inputs
    # Just off z, so that an integrator has a huge gain and raises no error.
    resolvent = np.linalg.inv((1 + 1e-14) * z * np.eye(n) - S[:n, :n])
    left = np.hstack([S[n:, :n] @ resolvent, np.eye(len(S) - n)])
    right = np.vstack([resolvent @ S[:n, n:], np.eye(inputs)])
    return S[n:] @ right, left @ axes @ right
