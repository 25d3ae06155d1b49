"""Approximate common divisors of two polynomials: `approximate_gcd` and its result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._limits import read_limits
from .._validation import Array, as_choice, as_count, as_positive
from .descent import Descender, Descent
from .divisor_search import DivisorSearch
from .image import ImageProjection
from .polynomials import as_polynomial
from .status import SlraReport, SlraStatus, warn_unless_converged

_STEP_TOL = 1e-8
# A root this far beyond the others is at infinity, unless p and q have it to several digits.
_FAR = 1e14


@dataclass(frozen=True, eq=False)
class DivisorResult(SlraReport):
    """An approximate common divisor. All polynomials are arrays in ascending powers.

    Attributes
    ----------
    divisor : (degree + 1,) ndarray
        The divisor c, which is monic.
    degree : int
        Its degree, which is zero if the tolerance allows no common root.
    p, q : ndarray
        The nearest multiples of c, as long as the given polynomials.
    error : float
        The sum of the squared changes to the coefficients of both polynomials.
    status : SlraStatus
        "converged", or else "iteration_limit", "time_limit" or "stalled", with a warning.
    success : bool
    message : str
    iterations : int
    solve_time : float
        Wall-clock seconds.

    Examples
    --------
    >>> from nucnorm_kkt import approximate_gcd
    >>> result = approximate_gcd([2, -3, 1], [-3, 2, 1])
    >>> print(result.degree, result.divisor.round(6), result.error < 1e-20)
    1 [-1.  1.] True
    """

    divisor: Array
    p: Array
    q: Array
    error: float
    status: SlraStatus
    iterations: int
    solve_time: float = 0.0

    @property
    def degree(self) -> int:
        return len(self.divisor) - 1


def approximate_gcd(
    p: Any,
    q: Any,
    degree: int | None = None,
    *,
    max_error: float | None = None,
    relative: bool | None = None,
    method: str = "local",
    start: Any = None,
    tol: float = 1e-8,
    max_iter: int | None = 200,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
) -> DivisorResult:
    """Return the nearest pair of polynomials that has a real common divisor of some degree.

    It minimizes ``‖p - u c‖² + ‖q - v c‖²`` over the coefficients of u, v and the divisor c.
    The problem is not convex: the result is the best of several local minima.

    Parameters
    ----------
    p, q : (m + 1,) and (n + 1,) array_like, or NumPy polynomials
        Arrays hold the coefficients in ascending powers; a ``poly1d``, ``Polynomial`` or other
        series is read as NumPy means it. The degrees m and n may differ; zeros at the end of an
        array do not count.
    degree : int, optional
        The divisor's degree, from 1 to min(m, n). By default it is the highest that ``tol``
        or ``max_error`` allows.
    max_error : float, optional
        In place of a degree: the largest 2-norm of the changes, which is ``sqrt(error)``.
    relative : bool, optional
        Whether to measure each change beside the natural size of its coefficient, so that the
        scales of p, q and their variable do not matter. By default, only if ``tol`` sets the
        degree.
    method : {"local", "svd"}, optional
        "svd" takes the divisor from the kernel of the Sylvester submatrix (Markovsky's
        Algorithm 2). "local" improves that and other starts by variable projection (his
        Algorithm 1).
    start : (degree + 1,) array_like or NumPy polynomial, optional
        A divisor from which "local" starts instead. This saves the SVD and the roots, whose cost
        is cubic in m + n where that of an iteration is linear.
    tol : float, default 1e-8
        With a degree or ``max_error``, it stops when a step could remove at most this fraction
        of the error's norm. With neither, this is the accuracy of the coefficients: the largest
        root mean square of the relative changes.
    max_iter : int, default 200
        The most iterations, for each degree that is tried.
    time_limit, memory_limit, verbose : optional
        As in `nucnorm_approx`.

    Returns
    -------
    DivisorResult

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".

    Examples
    --------
    (z - 1)(z - 2) and (z - 1.001)(z + 3) nearly share a root:

    >>> from nucnorm_kkt import approximate_gcd
    >>> print(approximate_gcd([2, -3, 1], [-3.003, 1.999, 1], 1).divisor.round(2))
    [-1.  1.]
    """
    limits = read_limits(tol, max_iter, time_limit, memory_limit, verbose)
    p, q = as_polynomial("p", p), as_polynomial("q", q)
    p_used, q_used = _trimmed("p", p), _trimmed("q", q)
    is_local = as_choice("method", method, ("local", "svd")) == "local"
    if start is not None and not is_local:
        raise ValueError('start is for method="local" only')
    descender = Descender(limits, _STEP_TOL, 200)
    if degree is None:
        if start is not None:
            raise ValueError("start is a divisor of a known degree, so give degree too")
        if max_error is None:
            allowed, descender.tol = descender.tol, _STEP_TOL
        else:
            allowed = as_positive("max_error", max_error)
        is_relative = max_error is None if relative is None else bool(relative)
        search = DivisorSearch(p_used, q_used, is_relative, descender)
        point, status = _highest(search, allowed, max_error is None, is_local)
    elif max_error is not None:
        raise ValueError("give degree or max_error, not both: max_error sets the degree")
    else:
        degree = _as_degree(degree, len(p_used) - 1, len(q_used) - 1)
        if start is not None and not (start := as_polynomial("start", start, degree + 1)).any():
            raise ValueError("start must not be the zero polynomial")
        search = DivisorSearch(p_used, q_used, bool(relative), descender)
        descent = search.run(degree, start) if is_local else search.without_descent(degree)
        point, status = descent.point, descent.status
        if _has_infinite_root(search, descent):
            raise ValueError(
                f"the nearest common divisor of degree {degree} has a root at infinity: the "
                "leading coefficients of p and q are negligible. Drop them, or give a start"
            )
    warn_unless_converged("approximate_gcd", status)

    c, p_near, q_near = np.ones(1), p.copy(), q.copy()
    if point is not None:
        c = point.coefficients
        p_near[: len(p_used)], q_near[: len(q_used)] = search.split(point.approximation)
    distance = float(linalg.norm(np.append(p - p_near, q - q_near)))
    return DivisorResult(
        c / c[-1], p_near, q_near, distance * distance, status, descender.used, limits.elapsed
    )


def _highest(
    search: DivisorSearch, allowed: float, is_relative: bool, is_local: bool
) -> tuple[ImageProjection | None, SlraStatus]:
    """Return the divisor of the highest degree that so large a change allows, if there is one."""
    descender, count, status = search.descender, len(search.data), SlraStatus.CONVERGED
    if min(len(search.p), len(search.q)) == 1:
        return None, status
    changes = allowed * (np.sqrt(count) * search.own_sizes if is_relative else np.ones(count))
    # A real divisor may have no real factor of the next lower degree, so bisection would not do.
    each = descender.max_iter
    for degree in range(search.starts.highest_degree(search.split(changes)), 0, -1):
        if descender.is_late:
            return None, SlraStatus.TIME_LIMIT
        descender.max_iter = descender.used + each
        descent = search.run(degree) if is_local else search.without_descent(degree)
        distance = linalg.norm(descent.point.approximation - search.data)
        change = search.relative_change(descent.point) if is_relative else distance
        if change <= allowed and not _has_infinite_root(search, descent):
            return descent.point, descent.status if status == SlraStatus.CONVERGED else status
        if descent.status == descender.limit_reached:
            status = descent.status  # this degree may have been within reach
    return None, status


def _has_infinite_root(search: DivisorSearch, descent: Descent[ImageProjection]) -> bool:
    c = np.abs(descent.point.coefficients)
    is_far = _FAR * c[-1] <= c[-2] or not c[-1]
    return bool(is_far and (not c[-1] or search.relative_change(descent.point) > 1e-3))


def _trimmed(name: str, coefficients: Array) -> Array:
    if not coefficients.any():
        raise ValueError(f"{name} is the zero polynomial, which every polynomial divides")
    return np.trim_zeros(coefficients, "b")


def _as_degree(value: Any, p_degree: int, q_degree: int) -> int:
    degree = as_count("degree", value, 1)
    for name, own in (("p", p_degree), ("q", q_degree)):
        if degree > own:
            raise ValueError(
                f"degree {degree} is too high for a divisor of {name}, of degree {own}"
            )
    return degree
