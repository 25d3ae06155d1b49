"""What a caller's function shows of itself when it is tried on a random argument."""

import warnings
from collections.abc import Callable

import numpy as np

from .._validation import Array

Function = Callable[[Array], Array]

_DOUBLE, _SINGLE = 1e-7, 1e-4  # the relative mismatches that each precision can explain


def precision(function: Function, x: Array) -> float:
    """Return the relative error to allow a linear function, whatever type it says it returns."""
    image = function(x)
    noise = np.linalg.norm(function(x / 3) * 3 - image) / (np.linalg.norm(image) or 1.0)
    return _DOUBLE if noise < _DOUBLE**1.5 else _SINGLE


def conjugates(function: Function, n: int) -> bool:
    """Say whether a function takes complex x, and is then linear over the real numbers only.

    One that was written for real x may refuse complex ones, or drop their imaginary parts.
    """
    real, imaginary = np.random.default_rng(0).standard_normal((2, n))
    first, second = function(real), function(imaginary)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image = function(real + 1j * imaginary)
    except (TypeError, ValueError):
        return False
    errors = (np.linalg.norm(image - linear) for linear in (first, first + 1j * second))
    return bool(min(errors) > _SINGLE * np.linalg.norm([first, second]))
