"""Iterative refinement on the whole KKT system.

Near the optimum the scaled dual step is a difference of terms that are 1/μ times as large, so the
elimination of U and V loses that many digits. A solve for the residual wins them back.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from cvxopt import base, blas, matrix, misc

from .standard_form import StandardForm

Solve = Callable[[Any, Any, Any], None]

_MOST_STEPS = 4
_LOST = 1e-2  # and after one this large, CVXOPT's next step could break its own arithmetic
_SMALL = 1e-8  # a correction this small leaves an error of about its square


def refined(solve: Solve, form: StandardForm, W: dict[str, Any]) -> Solve:
    """Return a function that solves the same equations, to more digits."""
    # CVXOPT changes W in place. A deep copy would pass through a list of all its entries.
    W = {key: [+each for each in M] if isinstance(M, list) else +M for key, M in W.items()}
    is_first = True

    def residuals(sides: list[Any], x: Any, y: Any, z: Any) -> list[Any]:
        rx, ry, rz = map(matrix, sides)
        uz, s = matrix(z), matrix(z)
        misc.scale(uz, W, inverse="I")
        misc.scale(s, W, trans="T")
        if form.solver == "coneqp":
            form.P(x, rx, -1.0, 1.0)
        base.gemv(form.A, y, rx, trans="T", alpha=-1.0, beta=1.0)
        form.G(uz, rx, -1.0, 1.0, "T")
        base.gemv(form.A, x, ry, alpha=-1.0, beta=1.0)
        form.G(x, rz, -1.0, 1.0)
        blas.axpy(s, rz)
        return [rx, ry, rz]

    def solve_and_refine(x: Any, y: Any, z: Any) -> None:
        nonlocal is_first
        sides = [matrix(part) for part in (x, y, z)]
        solve(x, y, z)
        last = np.inf
        for _ in range(_MOST_STEPS):
            steps = residuals(sides, x, y, z)
            solve(*steps)
            if not (length := misc.snrm2(steps[2], form.dims)) < last / 2:
                break
            for step, part in zip(steps, (x, y, z), strict=True):
                blas.axpy(step, part)
            if (last := length) <= _SMALL * misc.snrm2(z, form.dims):
                break
        # conelp catches this error only in the first solve with each scaling.
        if is_first and not length <= _LOST * misc.snrm2(z, form.dims):
            raise ArithmeticError("the KKT equations have lost all their digits")
        is_first = False

    return solve_and_refine
