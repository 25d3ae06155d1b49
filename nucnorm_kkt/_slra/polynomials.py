"""Polynomials and their roots, at any scale. Coefficients are in ascending powers."""

import math
from typing import Any

import numpy as np
from scipy import linalg

from .._validation import Array, as_vector

#: A root of this size stands for one at infinity.
HUGE = 1e30


def quotient(numerators: Array, denominators: Array) -> Array:
    """Return the roots that have these homogeneous coordinates, none of them beyond HUGE."""
    is_finite = HUGE * np.abs(denominators) > np.abs(numerators)
    return np.where(is_finite, numerators / np.where(is_finite, denominators, 1), HUGE)


def pencil_roots(A: Array, B: Array) -> Array:
    """Return the z at which A - z B is singular. Those of real matrices come in exact pairs."""
    roots = quotient(*linalg.eigvals(A, B, homogeneous_eigvals=True, check_finite=False))
    if np.iscomplexobj(A):
        return roots
    upper = roots[roots.imag > 0]
    return np.concatenate([upper, upper.conj(), roots[roots.imag == 0]])


def leja_order(roots: Array, in_pairs: bool) -> Array:
    """Put each root far from those before it, which keeps products of their factors accurate.

    With ``in_pairs`` the roots are those of a real polynomial, and each conjugate comes next.
    """
    left, ordered = roots[roots.imag >= 0] if in_pairs else roots, []
    remoteness = np.zeros(len(left))
    for _ in left:
        k = np.argmax(remoteness)
        remoteness[k] = -np.inf
        for root in [left[k], left[k].conj()] if in_pairs and left[k].imag else [left[k]]:
            ordered.append(root)
            remoteness += np.log(np.abs(left - root) + 1 / HUGE)
    return np.array(ordered, complex)


def from_roots(roots: Array) -> Array:
    """Return a real polynomial with these roots. A missing conjugate is made up by rounding."""
    coefficients = np.ones(1, complex)
    for root in leja_order(roots, in_pairs=False):
        coefficients = np.convolve(coefficients, [-root, 1])
        coefficients /= np.abs(coefficients).max()
    return coefficients.real


def log_envelope(coefficients: Array) -> Array:
    """Return the logarithm of each coefficient's natural size, which is its Newton polygon.

    That is the least concave function above the logarithms of their sizes. It follows any
    scaling of the polynomial or its variable, and is not misled by a coefficient that cancels.
    """
    hull: list[tuple[int, float]] = []
    for k in np.flatnonzero(coefficients):
        height = math.log(abs(coefficients[k]))
        while len(hull) > 1:
            (i, first), (j, second) = hull[-2:]
            if (second - first) * (k - i) > (height - first) * (j - i):
                break
            hull.pop()
        hull.append((int(k), height))
    powers, heights = np.transpose(hull)
    envelope = np.interp(np.arange(len(coefficients)), powers, heights)
    if len(hull) > 1:  # roots at zero take the scale of the smallest other one
        slope = (heights[1] - heights[0]) / (powers[1] - powers[0])
        envelope += slope * np.minimum(np.arange(len(coefficients)) - powers[0], 0)
    return envelope


def as_polynomial(name: str, value: Any, size: int | None = None) -> Array:
    """Read ascending coefficients, or one of NumPy's polynomial objects."""
    if isinstance(value, np.poly1d):
        value = value.coeffs[::-1]
    elif hasattr(value, "convert") and hasattr(value, "window"):  # any basis, on any domain
        value = value.convert(kind=np.polynomial.Polynomial).coef
    return as_vector(name, value, size)
