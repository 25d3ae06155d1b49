"""Approximate common divisors of two polynomials."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._memory import as_memory_limit, require_memory
from .._validation import Array, as_choice, as_count, as_positive, as_vector
from .descent import Descent, Outcome, descend, warn_unless_converged
from .image import ImageProblem, ImageProjection
from .index_matrices import shifts
from .starts import svd_kernel


@dataclass(frozen=True, eq=False)
class DivisorResult:
    """An approximate common divisor. All polynomials are in ascending powers.

    Attributes
    ----------
    divisor : (degree + 1,) ndarray
        The divisor c, which is monic.
    p, q : ndarray
        The nearest multiples of c, as long as the given polynomials.
    error : float
        The sum of the squared changes to the coefficients of both polynomials.
    status : str
        "converged", or else "iteration_limit" or "stalled", with a warning.
    iterations : int
    """

    divisor: Array
    p: Array
    q: Array
    error: float
    status: Outcome
    iterations: int


def approximate_gcd(
    p: Any,
    q: Any,
    degree: int,
    *,
    method: str = "local",
    start: Any = None,
    tol: float = 1e-8,
    max_iter: int = 200,
    memory_limit: float | None = None,
) -> DivisorResult:
    """Return the nearest pair of polynomials that has a common divisor of a given degree.

    It minimizes ``‖p - u c‖² + ‖q - v c‖²`` over the coefficients of u, v and the divisor c.
    The problem is not convex, and the minimum is a local one.

    Parameters
    ----------
    p, q : (m + 1,) and (n + 1,) array_like
        The coefficients in ascending powers. The degrees m and n may differ; zeros at the
        end do not count.
    degree : int
        The divisor's degree, from 1 to min(m, n).
    method : {"local", "svd"}, optional
        "svd" takes the divisor from the kernel of the Sylvester submatrix (Markovsky's
        Algorithm 2). "local" improves that by variable projection (his Algorithm 1).
    start : (degree + 1,) array_like, optional
        A divisor from which "local" starts instead. This saves the SVD, whose cost is cubic in
        m + n where that of an iteration is linear.
    tol : float, optional
        It stops when a step could remove at most this fraction of the error's norm.
    max_iter : int, optional
        The most iterations.
    memory_limit : float, optional
        The most bytes to allocate, as in `nucnorm_approx`.

    Returns
    -------
    DivisorResult
    """
    p, q = as_vector("p", p), as_vector("q", q)
    p_used, q_used = np.trim_zeros(p, "b"), np.trim_zeros(q, "b")
    degree = _as_degree(degree, len(p_used) - 1, len(q_used) - 1)
    method = as_choice("method", method, ("local", "svd"))
    tol, max_iter = as_positive("tol", tol), as_count("max_iter", max_iter)
    memory_limit = as_memory_limit(memory_limit)
    if start is None:
        size, advice = 40 * (len(p) + len(q)) ** 2, "With a start it is not needed."
        require_memory("The Sylvester matrix's SVD", size, memory_limit, advice)
        start = _svd_divisor(p_used, q_used, degree)
    elif method == "svd":
        raise ValueError('start is for method="local" only')
    elif not (start := as_vector("start", start, degree + 1)).any():
        raise ValueError("start must not be the zero polynomial")

    point = ImageProjection(_multiples_problem(p_used, q_used, degree, memory_limit), start)
    is_local = method == "local"
    descent = descend(point, tol, max_iter) if is_local else Descent(point, 0, Outcome.CONVERGED)
    c = descent.point.c
    if abs(c[-1]) <= 1e-14:
        raise ValueError(
            f"the nearest common divisor of degree {degree} has a root at infinity: the leading "
            "coefficients of p and q are negligible. Drop them, or give a start"
        )
    warn_unless_converged("approximate_gcd", descent.status)
    p_near, q_near = np.zeros_like(p), np.zeros_like(q)
    multiples = np.split(descent.point.approximation, [len(p_used)])
    p_near[: len(p_used)], q_near[: len(q_used)] = multiples
    error = float(np.sum((p - p_near) ** 2) + np.sum((q - q_near) ** 2))
    return DivisorResult(c / c[-1], p_near, q_near, error, descent.status, descent.iterations)


def _as_degree(value: Any, p_degree: int, q_degree: int) -> int:
    degree = as_count("degree", value, 1)
    for name, own in (("p", p_degree), ("q", q_degree)):
        if own < 0:
            raise ValueError(f"{name} is the zero polynomial, which every polynomial divides")
        if degree > own:
            raise ValueError(
                f"degree {degree} is too high for a divisor of {name}, of degree {own}"
            )
    return degree


def _svd_divisor(p: Array, q: Array, degree: int) -> Array:
    """Algorithm 2: the cofactors from p v = q u, and then c from (3.1)."""
    # The divisor does not depend on the polynomials' scales, so its estimate should not.
    p, q = p / np.linalg.norm(p), q / np.linalg.norm(q)
    sylvester = np.vstack([shifts(p, len(q) - degree), shifts(-q, len(p) - degree)])
    v, u = np.split(svd_kernel(sylvester, len(sylvester) - 1)[0], [len(q) - degree])
    cofactors = np.hstack([shifts(u, degree + 1), shifts(v, degree + 1)]).T
    return np.linalg.lstsq(cofactors, np.concatenate([p, q]), rcond=None)[0]


def _multiples_problem(p: Array, q: Array, degree: int, memory_limit: float) -> ImageProblem:
    """Return the fit of (p, q) by (u c, v c), in which (u, v) is the latent vector."""
    u_size = len(p) - degree
    columns, powers = np.indices((u_size + len(q) - degree, degree + 1)).reshape(2, -1)
    rows = columns + powers + degree * (columns >= u_size)
    return ImageProblem(np.concatenate([p, q]), rows, columns, powers, memory_limit)
