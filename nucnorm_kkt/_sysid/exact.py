"""The impulse response of an exact trajectory (section 3.1 of Markovsky's book)."""

from typing import Any

import numpy as np

from .._models.signals import IdentificationWarning, read_record
from .._operators import block_hankel
from .._status import warn
from .._validation import Array, as_count
from .record import side_by_side

_TOL = 1e-7


def impulse_response(u: Any, y: Any, order: int, length: int) -> Array:
    """Return the impulse response of the linear system that gave a noise-free trajectory.

    Every short trajectory of the system is a combination of the record's windows. So one
    combination of them continues any past by one sample, and repeating it from rest with an
    impulse gives the response, to any length. With `realize`, this is exact identification.

    Parameters
    ----------
    u : (samples, inputs) or (samples,) array_like, or list of arrays
    y : (samples, outputs) or (samples,) array_like, or list of arrays
        From any initial state, about a zero operating point. Windows with NaN are skipped.
    order : int
        The number of states, or an upper bound on it.
    length : int
        The number of samples to return. The first is D.

    Returns
    -------
    (length, outputs, inputs) ndarray
        1-D if u and y are.

    Warns
    -----
    IdentificationWarning
        If no system of this order fits the record exactly. For noisy data use `identify`.

    Examples
    --------
    >>> from nucnorm_kkt import StateSpace, impulse_response
    >>> u = [1, -2, 0, 3, 1, 1, -1, 2]
    >>> h = impulse_response(u, StateSpace(0.5, 1, 1, 2).simulate(u), order=1, length=4)
    >>> h.round(6).tolist()
    [2.0, 1.0, 0.5, 0.25]
    """
    inputs, outputs = read_record(u, y)
    order, length = as_count("order", order), as_count("length", length, 1)
    m, p = len(inputs.names), len(outputs.names)
    if not m:
        raise ValueError("u must have at least one channel")
    runs = side_by_side(inputs, outputs)
    size = np.abs(np.nan_to_num(np.vstack(runs))).max(axis=0)
    size[size == 0] = 1
    step = _one_step([run / size for run in runs], m, order)

    lag = (step.shape[1] - m) // (m + p)
    w = np.zeros((lag + length, m + p, m))
    w[lag, :m] = np.eye(m)
    for t in range(length):
        w[lag + t, m:] = step @ w[t : lag + t + 1].reshape(-1, m)[:-p]
    h = w[lag:, m:] * size[m:, None] / size[:m]
    return h[:, 0, 0] if inputs.is_flat and outputs.is_flat else h


def _one_step(runs: list[Array], m: int, order: int) -> Array:
    """Return the map from the shortest sufficient past, and u(t), to y(t)."""
    q, needed = runs[0].shape[1], (order + 1) * m + order
    for lag in range(-(-order // (q - m)), order + 1):
        parts = [block_hankel(run, lag + 1) for run in runs if len(run) > lag]
        windows = np.hstack([np.zeros(((lag + 1) * q, 0)), *parts])
        windows = windows[:, ~np.isnan(windows).any(axis=0)]
        needed = (lag + 1) * m + order
        if windows.shape[1] < needed:
            raise ValueError(
                f"the record is too short for order {order}: it needs {needed + lag} samples"
            )
        known, following = windows[: lag * q + m], windows[lag * q + m :]
        step = np.linalg.lstsq(known.T, following.T, rcond=1e-12)[0].T
        misfit = np.linalg.norm(following - step @ known) / (np.linalg.norm(following) or 1)
        # With no window to spare, any lag would fit.
        if misfit <= 1e-11 and windows.shape[1] > needed:
            break
    _check_excitation(known, m, q)
    if misfit > _TOL:
        warn(
            f"no system of order {order} gives this trajectory (relative misfit {misfit:.1e}): "
            "raise the order, or use identify if the data are noisy",
            IdentificationWarning,
        )
    return step


def _check_excitation(known: Array, m: int, q: int) -> None:
    """Require that the windows hold every input sequence that starts from rest."""
    lag = (len(known) - m) // q
    is_input = np.arange(len(known)) % q < m
    impulse = np.eye(len(known))[:, -m:]
    combination = np.linalg.lstsq(known, impulse, rcond=1e-12)[0]
    values = np.linalg.svd(known[is_input], compute_uv=False)
    if np.linalg.norm(known @ combination - impulse) > 1e-3 or values[-1] <= 1e-12 * values[0]:
        raise ValueError(
            "u does not excite the system enough to determine its impulse response: "
            f"its windows of {lag + 1} samples are dependent on each other or on the past outputs"
        )
