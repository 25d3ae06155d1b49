"""Problem (24) of Liu and Vandenberghe (2009): a controller of low order from time bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._models.realization import realize
from .._models.statespace import StateSpace
from .._operators import HankelOperator
from .._problem.result import Result
from .._solve import nucnorm_approx
from .._status import Status, warn
from .._validation import Array, as_array, as_count, as_vector
from .plant import plant_response

_ALLOWED_EXCESS = 1e-5  # by which a realized controller may break a bound, relative to the bounds


@dataclass(frozen=True, eq=False, repr=False)
class ControllerDesign:
    """An open-loop controller, to be put in series with the plant.

    Attributes
    ----------
    controller : StateSpace
    order : int
        The number of its states.
    impulse_response : (2 N,) ndarray
        The optimal response x(0), ..., x(2N - 1), from which the controller is realized.
    step_response : (N + 1,) ndarray
        That of the realized controller and the plant together.
    lower, upper : (N + 1,) ndarray
        The bounds.
    violation : float
        The most by which ``step_response`` breaks a bound.
    result : Result
        The solve. If its status is not ``optimal``, the controller may not meet the bounds.
    """

    controller: StateSpace
    order: int
    impulse_response: Array
    step_response: Array
    lower: Array
    upper: Array
    violation: float
    result: Result

    def __repr__(self) -> str:
        return (
            f"ControllerDesign: order {self.order}, {self.result.status}; "
            f"the step response breaks its bounds by at most {self.violation:.1e}"
        )


def design_controller(
    plant: Any, lower: Any, upper: Any, *, order: int | None = None, **settings: Any
) -> ControllerDesign:
    """Find a controller of low order that keeps a plant's step response within bounds.

    The order of a controller is the rank of the Hankel matrix of its impulse response. This
    minimizes the nuclear norm of the N x N matrix of x(1), ..., x(2N - 1), subject to
    ``lower[t] <= (plant * x * step)(t) <= upper[t]`` for t = 0, ..., N.

    Parameters
    ----------
    plant : array_like, (num, den) or system
        With one input and one output: an impulse response, taken to be zero after its end; a
        transfer function in descending powers of z; or a discrete SciPy or python-control system.
    lower, upper : (N + 1,) array_like
        They may be infinite, and one of them may be a scalar.
    order : int, optional
        The order to realize. By default it is the rank of the optimal Hankel matrix, or the
        next order that keeps the bounds to 1e-5 of their size.
    **settings
        ``method``, ``tol`` and the other settings of `nucnorm_approx`.

    Returns
    -------
    ControllerDesign

    Warns
    -----
    ConvergenceWarning
        If no controller can meet the bounds, or the realized one does not.
    """
    lower, upper = _as_step_bounds(lower, upper)
    N = len(lower) - 1
    order = None if order is None else as_count("order", order, 0, N - 1)
    response, dt = plant_response(plant, N + 1)
    if not response.any() or not np.isfinite(response).all():
        raise ValueError(f"the response of plant is zero, or overflows, for t = 0, ..., {N}")
    convolution = linalg.toeplitz(np.cumsum(response), np.zeros(2 * N))

    is_exact = lower == upper
    below, above = np.isfinite(lower) & ~is_exact, np.isfinite(upper) & ~is_exact
    result = nucnorm_approx(
        HankelOperator(N + 1, N, left=np.eye(N + 1)[1:]),  # x(0) is not in the matrix
        np.zeros((N, N)),
        G=np.vstack([-convolution[below], convolution[above]]),
        h=np.concatenate([-lower[below], upper[above]]),
        A_eq=convolution[is_exact],
        b_eq=lower[is_exact],
        **settings,
    )

    def realized(states: int) -> ControllerDesign:
        controller = realize(result.x, states, dt=dt)
        with np.errstate(over="ignore", invalid="ignore"):  # too high an order may be unstable
            step = np.ravel(controller.simulate(np.cumsum(response)))
            excess = np.nan_to_num(np.maximum(lower - step, step - upper), nan=np.inf)
        violation = max(0.0, float(excess.max()))
        return ControllerDesign(controller, states, result.x, step, lower, upper, violation, result)

    design = realized(min(result.rank, N - 1) if order is None else order)
    if result.status != Status.OPTIMAL:
        return design
    size = np.abs(np.concatenate([lower[np.isfinite(lower)], upper[above], [0.0]])).max() or 1.0
    allowed = size * max(_ALLOWED_EXCESS, 10 * result.primal_residual)
    for states in range(design.order + 1, N if order is None else 0):
        if design.violation <= allowed:
            break
        design = min(design, realized(states), key=lambda candidate: candidate.violation)
    if design.violation > allowed:
        warn(f"the controller of order {design.order} breaks a bound by {design.violation:.1e}")
    return design


def _as_step_bounds(lower: Any, upper: Any) -> tuple[Array, Array]:
    lower, upper = as_array("lower", lower, inf=True), as_array("upper", upper, inf=True)
    length = max(lower.size, upper.size)
    if length < 2:
        raise ValueError("lower or upper must hold the bounds for t = 0, ..., N, with N at least 1")
    lower, upper = (
        as_vector("lower", lower, length, inf=True),
        as_vector("upper", upper, length, inf=True),
    )
    if np.isposinf(lower).any() or np.isneginf(upper).any():
        raise ValueError("lower must not be +inf, nor upper -inf")
    return lower, upper
