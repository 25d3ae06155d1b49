"""Problem (24) of Liu and Vandenberghe (2009): a controller of low order from time bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._limits import Limits, read_limits
from .._memory import require_memory
from .._models.reweighting import log_det_weight
from .._models.statespace import StateSpace
from .._operators import HankelOperator, block_hankel
from .._problem.result import Result
from .._solve import solve_quietly
from .._status import Status, SuccessMixin, warn, warn_unless_optimal
from .._validation import Array, as_count
from .plant import SeriesPlant
from .specification import RealizedController, Specification

_SQUARES_HELD = 24  # N x N arrays, before the solve makes its own estimate
# Reweighting spares the singular values above this share of the largest.
_SPARED_ABOVE = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class ControllerDesign(SuccessMixin):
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
        The solve behind the controller. After reweighting, its matrix is the weighted one.
    status : Status
        That of the solve, or ``"inaccurate"`` if the realized controller breaks the bounds.
    success : bool
        Whether the status is ``"optimal"``. It says nothing of the time after N.
    message : str
        The outcome, in words.
    diverges : bool
        Whether the step response runs away after t = N. None in a pickle that predates this.
    iterations : int
        Over all solves.
    solve_time : float
        In seconds, over the whole design.

    Examples
    --------
    >>> from nucnorm_kkt import design_controller
    >>> design = design_controller([0, 0.5], [0, 1, 1, 1], [0, 1, 1, 1])  # a delay with gain 0.5
    >>> print(design.order, design.controller.D.round(3))
    0 [[2.]]
    """

    controller: StateSpace
    order: int
    impulse_response: Array
    step_response: Array
    lower: Array
    upper: Array
    violation: float
    result: Result
    status: Status = Status.OPTIMAL
    message: str = ""
    diverges: bool | None = None
    iterations: int = 0
    solve_time: float = 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A design from version 0.1.0 was one solve, which alone held these.
        names = ("status", "message", "iterations", "solve_time")
        vars(self).update({name: getattr(state["result"], name) for name in names} | state)

    def __repr__(self) -> str:
        return (
            f"ControllerDesign: order {self.order}, {self.status}; "
            f"the step response breaks its bounds by at most {self.violation:.1e}"
            + (", and diverges after them" if self.diverges else "")
        )


def design_controller(
    plant: Any,
    lower: Any,
    upper: Any,
    *,
    order: int | None = None,
    reweight: int = 0,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
    **settings: Any,
) -> ControllerDesign:
    """Find a controller of low order that keeps a plant's step response within bounds.

    The order of a controller is the rank of the Hankel matrix of its impulse response. This
    minimizes the nuclear norm of the N x N matrix of x(1), ..., x(2N - 1), subject to
    ``lower[t] <= (plant * x * step)(t) <= upper[t]`` for t = 0, ..., N.

    Parameters
    ----------
    plant : array_like, (num, den) or system
        With one input and one output: an impulse response, taken to be zero after its end; a
        transfer function in descending powers of z; a discrete `StateSpace`, SciPy or
        python-control system; or a tuple from ``scipy.signal.cont2discrete``.
    lower, upper : (N + 1,) array_like
        They may be infinite or None, and one of them may be a scalar.
    order : int, optional
        The order to realize. By default it is the rank of the optimal Hankel matrix, or the
        next order that keeps the bounds to 1e-5 of their size.
    reweight : int, optional
        The most further solves, each weighted by the last one's matrix (the log-det heuristic).
        They often lower the order. The best controller of all rounds is returned.
    tol, max_iter, time_limit, memory_limit, verbose : optional
        As in `nucnorm_approx`. The time limit is for all rounds, and max_iter for each.
    **settings
        ``method`` and the other settings of `nucnorm_approx`.

    Returns
    -------
    ControllerDesign

    Warns
    -----
    ConvergenceWarning
        If no controller can meet the bounds, if the realized one does not, or if the step
        response diverges after t = N.

    Examples
    --------
    Make a slow plant settle within 2% from t = 5 on:

    >>> import numpy as np
    >>> from nucnorm_kkt import design_controller
    >>> lower = np.where(np.arange(31) < 5, -np.inf, 0.98)
    >>> design = design_controller(([0.1], [1, -0.8]), lower, 1.02)
    >>> print(design.status, design.order)
    optimal 2
    """
    limits = read_limits(tol, max_iter, time_limit, memory_limit, verbose)
    specification = Specification.read(SeriesPlant.read(plant), lower, upper)
    N = specification.horizon
    order = None if order is None else as_count("order", order, 0, N - 1)
    reweight = as_count("reweight", reweight)
    require_memory(f"A horizon of {N} samples", 8.0 * _SQUARES_HELD * N**2, limits.memory_limit)

    settings = dict(**settings, **_constraints(specification))
    result = warn_unless_optimal(_solve(N, None, limits, settings))
    best, iterations = specification.realize(result, order, limits), result.iterations
    for _ in range(reweight):
        # Had a static gain been enough, the first solve would have found it.
        is_least = best.is_within_bounds and (order is not None or best.order <= 1)
        if is_least or result.status != Status.OPTIMAL or not result.rank or not limits.time_left:
            break
        result = _solve(N, result.x, limits, settings)
        iterations += result.iterations
        if result.status == Status.OPTIMAL:
            best = min(
                best, specification.realize(result, order, limits), key=RealizedController.demerit
            )
    return _conclude(specification, best, iterations, limits)


def _constraints(specification: Specification) -> dict[str, Array]:
    lower, upper = specification.lower, specification.upper
    convolution = linalg.toeplitz(specification.plant_step, np.zeros(2 * specification.horizon))
    is_exact = lower == upper
    below, above = np.isfinite(lower) & ~is_exact, np.isfinite(upper) & ~is_exact
    return {
        "G": np.vstack([-convolution[below], convolution[above]]),
        "h": np.concatenate([-lower[below], upper[above]]),
        "A_eq": convolution[is_exact],
        "b_eq": lower[is_exact],
    }


def _solve(N: int, last: Array | None, limits: Limits, arguments: dict[str, Any]) -> Result:
    """Minimize ‖W H(x) W‖*, with W from the last solution if there is one."""
    left, right = np.eye(N + 1)[1:], None  # x(0) is not in the matrix
    if last is not None:
        H = block_hankel(last[1:, None], N)
        right = log_det_weight(H, _SPARED_ABOVE * float(np.linalg.norm(H, 2)), sides=2)
        left = right @ left  # H is symmetric
    return solve_quietly(
        A=HankelOperator(N + 1, N, left=left, right=right),
        B=np.zeros((N, N)),
        **limits.keywords(),
        **arguments,
    )


def _conclude(
    specification: Specification, best: RealizedController, iterations: int, limits: Limits
) -> ControllerDesign:
    status, message = best.result.status, best.result.message
    divergence = specification.divergence(best.controller)
    if status == Status.OPTIMAL:  # else the solve has warned
        message = f"a controller of order {best.order} keeps the bounds"
        if not best.is_within_bounds:
            status = Status.INACCURATE
            message = f"the controller of order {best.order} breaks a bound by {best.violation:.1e}"
            warn(message)
        if divergence:
            message += f"; {divergence}"
            warn(divergence)
    return ControllerDesign(
        best.controller,
        best.order,
        best.result.x,
        best.step_response,
        specification.lower,
        specification.upper,
        best.violation,
        best.result,
        status,
        message,
        bool(divergence),
        iterations,
        limits.elapsed,
    )
