"""CVXOPT's starting point, from a solution of a similar problem.

A solution lies on the boundary of the cones, where an interior-point method cannot start. So s − z
is split anew, into two parts whose product is μ. That is a point of the central path, but for
residuals of about √μ.
"""

from typing import Any

import numpy as np

from .._cvxopt import from_cvxopt, to_cvxopt, view
from .._linalg import densified
from .._problem.cones import Cones
from .._problem.model import Point
from .._validation import Array
from .standard_form import StandardForm

_LEAST_MU = 1e-6


def starting_point(form: StandardForm, point: Point) -> dict[str, Any]:
    """Return CVXOPT's x, s, y and z."""
    x, z = map(to_cvxopt, form.vectors(point))
    s, gradient = to_cvxopt(view(form.h)), to_cvxopt(view(form.c))
    form.G(x, s, -1.0, 1.0)
    form.G(z, gradient, 1.0, 1.0, "T")
    form.P(x, gradient, 1.0, 1.0)
    A, n = densified(form.problem.A_eq), form.problem.n
    y = np.linalg.lstsq(A.T, -view(gradient)[:n], rcond=None)[0]
    cones = Cones(form.dims["l"], tuple(form.dims["q"]), tuple(form.dims["s"]))
    errors: list[Any] = [
        np.linalg.norm(view(gradient)[:n] + y @ A),
        np.linalg.norm(from_cvxopt(form.A) @ view(x) - view(form.b)),
        cones.violation(view(s)),
        abs(view(s) @ view(z)),
    ]
    # The further the point is from a solution, the more room the first steps need.
    mu, v = float(max(max(errors) ** 2, _LEAST_MU)), view(s) - view(z)
    parts = {"s": _positive_part(cones, v, mu), "z": _positive_part(cones, -v, mu), "y": y}
    return {"x": x, **{key: to_cvxopt(part) for key, part in parts.items()}}


def _positive_part(cones: Cones, v: Array, mu: float) -> Array:
    """Return s in the cone with s ∘ (s − v) = μ. It has the eigenvectors of v."""

    def root(values: Array) -> Array:
        larger = (np.abs(values) + np.sqrt(values**2 + 4 * mu)) / 2
        return np.where(values > 0, larger, mu / larger)

    s = root(v)
    for start, size in zip(cones.block_starts, cones.second_order, strict=False):
        head, tail = v[start], v[start + 1 : start + size]
        radius = np.linalg.norm(tail)
        high, low = root(np.array([head + radius, head - radius])) / 2
        s[start : start + size] = np.append(high + low, (high - low) * tail / (radius or 1.0))
    for rows, k in cones.semidefinite_blocks():
        values, vectors = np.linalg.eigh(v[rows].reshape(k, k))
        s[rows] = ((vectors * root(values)) @ vectors.T).ravel()
    return s
