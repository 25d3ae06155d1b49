"""From the forms in which users give a plant to its impulse response."""

from typing import Any

import numpy as np
from scipy import signal

from .._models.statespace import StateSpace
from .._validation import Array, as_array, as_vector


def plant_response(plant: Any, length: int) -> tuple[Array, float]:
    """Return this many samples of the plant's impulse response, and its sampling period."""
    dt = _sampling_period(plant)
    if isinstance(plant, signal.ZerosPolesGain):
        plant = plant.to_tf()
    if all(hasattr(plant, name) for name in "ABCD"):
        return _from_state_space(plant, length), dt
    if hasattr(plant, "num") and hasattr(plant, "den"):
        return _from_polynomials(plant.num, plant.den, length), dt
    if isinstance(plant, tuple | list) and len(plant) == 2 and np.ndim(plant[1]) > 0:
        return _from_polynomials(plant[0], plant[1], length), dt
    response = as_vector("plant", plant)[:length]
    return np.pad(response, (0, length - len(response))), dt


def _sampling_period(plant: Any) -> float:
    if isinstance(plant, signal.lti) or (hasattr(plant, "isctime") and plant.isctime(strict=True)):
        raise ValueError("plant is a continuous-time system; discretize it first")
    dt = getattr(plant, "dt", None)
    return float(dt) if isinstance(dt, int | float) else 1.0


def _from_state_space(plant: Any, length: int) -> Array:
    if np.size(plant.D) != 1:
        raise ValueError(f"plant must have one input and one output, but D is {np.shape(plant.D)}")
    model = StateSpace(plant.A, plant.B, plant.C, plant.D)
    return np.ravel(model.simulate(np.eye(1, length)[0]))


def _from_polynomials(num: Any, den: Any, length: int) -> Array:
    num, den = _as_polynomial("numerator", num), _as_polynomial("denominator", den)
    if not den.size or num.size > den.size:
        raise ValueError(
            "plant must be causal: in descending powers of z, its denominator must be nonzero "
            "and at least as long as its numerator"
        )
    return signal.lfilter(np.pad(num, (den.size - num.size, 0)), den, np.eye(1, length)[0])


def _as_polynomial(name: str, value: Any) -> Array:
    coefficients = as_array(f"the {name} of plant (of one input and one output)", value)
    if coefficients.ndim and coefficients.size != coefficients.shape[-1]:
        raise ValueError("plant must have one input and one output")
    return np.trim_zeros(coefficients.ravel(), "f")
