"""The front door for reduced-order output feedback."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._memory import as_memory_limit, require_memory
from .._progress import IterationLog
from .._status import warn
from .._validation import Array, as_count, as_positive
from .continuation import Continuation
from .plant import Plant, Units, balance_plant, fixed_poles, read_plant
from .search import Budget, LMIStatus, estimate_memory

# Stability degrees in balanced units, where the plant's own dynamics have a rate near one.
_MARGINAL = 1e-9  # poles this near the boundary are not stable, but rounded
_HEADROOM = 1e-3  # the LMIs are asked for this much more than the poles must show
_MODEST = 0.05  # and for at least this: a barely stable loop is of no use
_FASTEST = 10.0  # where the search for the best degree ends, if gain can buy any degree


@dataclass(frozen=True)
class FeedbackResult:
    """What `output_feedback` found.

    Attributes
    ----------
    K : ndarray, shape (order + inputs, order + outputs)
        The best controller found: ``[dx_c/dt; u] = K [x_c; y]``, with the next x_c in place of
        its derivative in discrete time. There is no minus sign in the loop.
    stability_degree : float
        Computed from `poles`; negative if the closed loop is unstable.
    poles : ndarray of complex, shape (states + order,)
        The poles of the closed loop.
    status : LMIStatus
        ``"feasible"`` if the poles are stable and show the degree that was asked for,
        ``"infeasible"`` if a mode that no controller can move is too slow for it, and
        otherwise ``"not_converged"``, which proves nothing.
    order : int
        The number of states of the controller.
    dt : float or None
        The sampling time, or None in continuous time.
    iterations : int
        Tangent steps and semidefinite programs, over all stages.
    solve_time : float
        In seconds.
    """

    K: Array
    stability_degree: float
    poles: Any
    status: LMIStatus
    order: int
    dt: float | None
    iterations: int
    solve_time: float

    @property
    def controller(self) -> tuple[Array, Array, Array, Array]:
        """The four blocks of K: the controller's A, B, C and D, from y to u."""
        K, k = self.K.copy(), self.order
        return K[:k, :k], K[:k, k:], K[k:, :k], K[k:, k:]


def output_feedback(
    A: Any,
    B: Any = None,
    C: Any = None,
    order: int = 0,
    stability_degree: float | None = None,
    *,
    D: Any = None,
    dt: float | None = None,
    tol: float = 1e-4,
    max_iter: int = 5000,
    time_limit: float | None = None,
    seed: int = 0,
    memory_limit: float | None = None,
    verbose: bool = False,
) -> FeedbackResult:
    """Find a controller of low order that makes every closed-loop mode decay like exp(−αt).

    The poles must have real part at most −α, or in discrete time modulus at most exp(−α dt).
    This solves Problem 11 of Orsi, Helmke and Moore (Automatica 42, 2006), and if that fails
    raises α in stages. The problem is not convex, so the search may miss a controller; it then
    warns with `ConvergenceWarning`, and returns the best that it found.

    Parameters
    ----------
    A : array_like, shape (states, states), or a system
        The state matrix, or a SciPy, python-control or `StateSpace` system. After a system,
        give `order` and `stability_degree` by name.
    B : array_like, shape (states, inputs)
        The input matrix.
    C : array_like, shape (outputs, states)
        The output matrix.
    order : int, optional
        The number of states of the controller, at most the plant's. 0 is a static gain.
    stability_degree : float, optional
        The α to reach; 0 asks only for stability. By default, search for the largest, up to
        about ten times the rate of the plant's own dynamics.
    D : array_like, shape (outputs, inputs), optional
        The direct feedthrough of the plant.
    dt : float, optional
        The sampling time of a discrete plant; True means 1. None or 0 is continuous time.
    tol : float, optional
        The ε of Problem 11, for the plant scaled to unit size. The status does not rest on it.
    max_iter : int, optional
        The limit on tangent steps and semidefinite programs, over all stages.
    time_limit : float, optional
        In seconds, checked between iterations.
    seed : int, optional
        Seeds the restarts.
    memory_limit : float, optional
        In bytes; by default 8e9. A problem that would need more is refused with `MemoryError`.
    verbose : bool, optional
        Print a line for each stage.

    Returns
    -------
    FeedbackResult

    Raises
    ------
    ValueError
        If the plant is not stabilizable or not detectable.

    Examples
    --------
    A first-order controller for the double integrator:

    >>> result = output_feedback([[0, 1], [0, 0]], [0, 1], [1, 0], 1, 0.5)
    >>> print(result.status, result.K.shape, result.stability_degree >= 0.5)
    feasible (2, 2) True
    """
    budget = Budget.read(max_iter, time_limit)
    plant = read_plant(A, B, C, D, dt)
    order = as_count("order", order, 0, len(plant.A))
    asked = stability_degree
    if asked is not None:
        asked = as_positive("stability_degree", asked, zero=True)
    tol = as_positive("tol", tol)
    rng = np.random.default_rng(as_count("seed", seed))
    n = len(plant.A)
    estimate = estimate_memory(n * (n + 1), 2 * n * n)
    require_memory(f"A plant of {n} states", estimate, as_memory_limit(memory_limit))

    balanced, units = balance_plant(plant, asked or 0.0)
    limit = _degree_limit(balanced, units)
    needed = max((asked or 0) / units.rate, _MARGINAL)
    loop = plant.augmented(order)
    log = IterationLog(verbose, {"iterations": "d", "degree tried": ".5g", "best degree": ".5g"})

    def report(tried: float, best: float) -> None:
        log.row(budget.used, tried * units.rate, best * units.rate)

    search = Continuation(balanced, order, tol, partial(_judge, loop, units), report, budget, rng)
    is_possible = needed <= limit * (1 + _MARGINAL)
    if asked is None:
        goal = min(limit * (1 - _HEADROOM), _FASTEST)
        search.run(goal, goal * (1 + _HEADROOM / 2), try_at_once=False)
    elif is_possible:
        aim = max(needed + _HEADROOM * max(needed, 1), _MODEST)
        representable = 1e12 if balanced.dt is None else 30 / balanced.dt
        ceiling = min(aim, (needed + limit) / 2, representable)
        search.run(needed, ceiling, try_at_once=True)
        search.reduce_gain(needed, ceiling)

    K = units.restore(search.K, loop.D)
    poles = loop.poles(K)
    reached = loop.degree(poles)
    if search.degree >= _MARGINAL and reached >= (asked or 0):
        status = LMIStatus.FEASIBLE
    elif is_possible:
        status = LMIStatus.NOT_CONVERGED
        wanted = f"with stability degree {asked:g}" if asked else "that stabilizes the plant"
        warn(
            f"output_feedback found no controller of order {order} {wanted}: "
            f"{budget.describe()}. The best has degree {reached:.4g}; a higher order may do better."
        )
    else:
        status = LMIStatus.INFEASIBLE
    return FeedbackResult(K, reached, poles, status, order, plant.dt, budget.used, budget.elapsed)


def _degree_limit(balanced: Plant, units: Units) -> float:
    """Return the degree of the modes that no controller moves, which must be stable.

    The LMIs without their rank bound are feasible for exactly the degrees below it.
    """
    faults = [("stabilizable", "B does not reach"), ("detectable", "C does not show")]
    limits = []
    for poles, (quality, cause) in zip(fixed_poles(balanced), faults, strict=True):
        limits.append(balanced.degree(poles))
        if limits[-1] < _MARGINAL:
            worst = min(poles, key=lambda pole: balanced.degree(np.array([pole])))
            pole = np.real_if_close(worst * (1 if units.is_discrete else units.rate)).item()
            raise ValueError(
                f"the plant is not {quality}: {cause} its mode at {pole:.4g}, which is not stable"
            )
    return min(limits)


def _judge(loop: Plant, units: Units, K: Array) -> float:
    """Return the degree, in balanced units, that K can be trusted to give the caller's plant.

    Clustered poles are sensitive, so this is the worst over K and two roundings of it.
    """
    rounding = 1e-13 * np.cos(np.arange(K.size)).reshape(K.shape)
    try:
        K = units.restore(K, loop.D)
        degrees = [loop.degree(loop.poles(K * (1 + sign * rounding))) for sign in (0, 1, -1)]
    except np.linalg.LinAlgError:  # K is not finite, or the loop through D is ill-posed
        return -np.inf
    return min(degrees) / units.rate
