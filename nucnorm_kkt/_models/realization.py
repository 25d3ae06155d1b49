"""State-space models from impulse responses, by Kung's method."""

from typing import Any

import numpy as np

from .._operators import block_hankel
from .._validation import Array, as_array, as_count, as_positive
from .statespace import StateSpace


def realize(
    impulse_response: Any, order: int | None = None, *, tol: float = 1e-8, dt: float = 1.0
) -> StateSpace:
    """Return a balanced model with the impulse response D, CB, CAB, ... (Kung's method).

    The block Hankel matrix of CB, CAB, ... is the product of the observability and
    controllability matrices. Its truncated SVD gives both, with equal diagonal Gramians.
    A response of order n is reproduced exactly from 2n + 1 samples; at a lower order the
    model is an approximation.

    Parameters
    ----------
    impulse_response : (samples,) or (samples, outputs, inputs) array_like
        The response at t = 0, 1, ..., so that the first sample is D. A (samples, outputs)
        array is the response to one input.
    order : int, optional
        The number of states. The default is the Hankel matrix's numerical rank.
    tol : float, optional
        Singular values below tol times the largest (or times the norm of D, if that is
        larger) do not count toward the default order. Raise it for a noisy response.
    dt : float, optional
        The model's sampling period.

    Returns
    -------
    StateSpace

    Examples
    --------
    >>> from nucnorm_kkt import realize
    >>> model = realize([0, 1, 0.5, 0.25, 0.125])
    >>> model.order, round(model.A.item(), 6), round(model.gain.item(), 6)
    (1, 0.5, 2.0)
    """
    h = _as_markov_parameters(impulse_response)
    tol = as_positive("tol", tol, zero=True)
    samples, p, m = h.shape
    # The Hankel matrix and its shift by one sample have rows + columns = samples - 1.
    rows = max(range(samples), key=lambda i: min(i * p, (samples - 1 - i) * m))
    highest = min(rows * p, (samples - 1 - rows) * m)
    if order is not None and as_count("order", order) > highest:
        raise ValueError(
            f"order {order} is too high for {samples} samples of impulse_response, "
            f"which determine at most {highest} states"
        )
    if highest == 0:
        if order is None and h[1:].any():
            raise ValueError("impulse_response is too short: one state takes 3 samples")
        return StateSpace([], [], [], h[0], dt=dt)

    extended = block_hankel(h[1:], rows + 1)
    left, values, right = np.linalg.svd(extended[:-p], full_matrices=False)
    if order is None:
        order = int(np.sum(values > tol * max(values[0], np.linalg.norm(h[0], 2))))
    root = np.sqrt(values[:order])
    # States past the rank carry only rounding error: leave them at zero.
    live = values[:order] > values[0] * len(values) * np.finfo(float).eps
    inverse = np.divide(1, root, out=np.zeros(order), where=live)
    A = (left[:, :order] * inverse).T @ extended[p:] @ (right[:order].T * inverse)
    return StateSpace(A, root[:, None] * right[:order, :m], left[:p, :order] * root, h[0], dt=dt)


def _as_markov_parameters(value: Any) -> Array:
    h = as_array("impulse_response", value)
    if not 1 <= h.ndim <= 3 or not h.size:
        raise ValueError(
            "impulse_response must have shape (samples,) or (samples, outputs, inputs), "
            f"not {h.shape}"
        )
    if max(h.shape[1:], default=0) > len(h) and len(h) < 8:
        raise ValueError(
            f"impulse_response has shape {h.shape} and looks transposed: time comes first, "
            "as in (samples, outputs, inputs)"
        )
    return h.reshape(h.shape + (1,) * (3 - h.ndim))
