"""`output_feedback` and its result."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._limits import Budget, read_limits
from ..._memory import require_memory
from ..._models.plants import Plant, is_system, plant_from_matrices, read_plant
from ..._progress import IterationLog
from ..._status import SuccessMixin, warn
from ..._validation import Array, as_choice, as_count, as_generator, as_positive
from ..search import LMIStatus
from .descent import estimate_descent_memory
from .loop import Loop
from .strategy import MARGINAL, Strategy, choose_target, estimate_lmi_memory, lmi_step_time
from .units import PlantUnits, balance_plant, fixed_poles

_DEFAULT_TOL, _DEFAULT_MAX_ITER = 1e-4, 5000
_GRACE = 0.5  # seconds by which an LMI step may overrun time_limit
_LOG_COLUMNS = {"search": "s", "iterations": "d", "degree tried": ".5g", "best degree": ".5g"}


@dataclass(frozen=True, eq=False)
class FeedbackResult(SuccessMixin):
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
    success : bool
        Whether the status is ``"feasible"``.
    message : str
        Why the search ended.
    order : int
        The number of states of the controller.
    dt : float or None
        The sampling time, or None in continuous time.
    iterations : int
        Descents, tangent steps and semidefinite programs.
    solve_time : float
        In seconds.

    Examples
    --------
    >>> from nucnorm_kkt import output_feedback
    >>> result = output_feedback([[1]], [1], [1], stability_degree=2)
    >>> print(result.K.round(1), result.poles.real.round(1))
    [[-3.]] [-2.]
    """

    K: Array
    stability_degree: float
    poles: Any
    status: LMIStatus
    order: int
    dt: float | None
    iterations: int
    solve_time: float
    message: str = ""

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
    method: str = "auto",
    tol: float | None = _DEFAULT_TOL,
    max_iter: int | None = _DEFAULT_MAX_ITER,
    time_limit: float | None = None,
    seed: Any = 0,
    memory_limit: float | None = None,
    verbose: bool = False,
) -> FeedbackResult:
    """Find a controller of low order that makes every closed-loop mode decay like exp(−αt).

    The poles must have real part at most −α, or in discrete time modulus at most exp(−α dt).
    Among the controllers that do so, small gains are preferred. The problem is not convex, so the
    search may miss a controller; it then warns with `ConvergenceWarning`, and returns the best
    that it found.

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
        about ten times the rate of the plant's fastest mode.
    D : array_like, shape (outputs, inputs), optional
        The direct feedthrough of the plant.
    dt : float, optional
        The sampling time of a discrete plant; True means 1. None or 0 is continuous time.
    method : {"auto", "descent", "lmi"}, optional
        ``"descent"`` is BFGS on the closed loop's slowest pole, from random starts. ``"lmi"``
        solves Problem 11 of Orsi, Helmke and Moore (Automatica 42, 2006), and if that fails
        raises α in stages. ``"auto"`` descends, and turns to the LMIs if that is not enough and
        the plant is small.
    tol : float, optional
        The ε of Problem 11, for the plant scaled to unit size. The status does not rest on it.
    max_iter : int, optional
        The limit on whole descents, tangent steps and semidefinite programs together.
    time_limit : float, optional
        In seconds. No factorization is begun that would overrun it by much.
    seed : int or numpy.random.Generator, optional
        Seeds the starts.
    memory_limit : float, optional
        In bytes; by default 8e9. A problem that would need more is refused with `MemoryError`.
    verbose : bool, optional
        Print a line for each descent and each stage of the LMIs.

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

    >>> from nucnorm_kkt import output_feedback
    >>> result = output_feedback([[0, 1], [0, 0]], [0, 1], [1, 0], 1, 0.5)
    >>> print(result.status, result.K.shape, result.stability_degree >= 0.5)
    feasible (2, 2) True
    """
    limits = read_limits(tol, max_iter, time_limit, memory_limit, verbose)
    budget = Budget(limits, _DEFAULT_MAX_ITER)
    plant = _read_plant(A, B, C, D, dt)
    order = as_count("order", order, 0, len(plant.A))
    asked = stability_degree
    if asked is not None:
        asked = as_positive("stability_degree", asked, zero=True)
    method, rng = as_choice("method", method, ("auto", "descent", "lmi")), as_generator(seed)
    _require_memory(plant, order, method, limits.memory_limit)
    if method == "lmi":
        budget.reserve(max(lmi_step_time(len(plant.A)) - _GRACE, 0))

    balanced, units = balance_plant(plant, asked or 0.0)
    loop, limit = Loop(plant, balanced, units, order), _degree_limit(balanced, units)
    target = choose_target(loop, None if asked is None else asked / units.rate, limit)
    log = IterationLog(limits.verbose, _LOG_COLUMNS)

    def report(search: str, tried: float, best: float) -> None:
        log.row(search, budget.used, tried * units.rate, best * units.rate)

    strategy = Strategy(loop, target, budget, limits.tol or _DEFAULT_TOL, rng, report)
    if not (is_possible := target.goal <= limit * (1 + MARGINAL)):
        found = strategy.best
    else:
        found = strategy.lmis_alone() if method == "lmi" else strategy.descend(method == "auto")

    K = loop.restore(found.K)
    poles = loop.original.poles(K)
    reached = plant.degree(poles)
    if found.degree >= MARGINAL and reached >= (asked or 0):
        status, message = LMIStatus.FEASIBLE, f"The closed loop has stability degree {reached:.4g}."
        if budget.is_spent:
            message += f" The search was cut short: {budget.describe()}."
    elif is_possible:
        status = LMIStatus.NOT_CONVERGED
        wanted = f"with stability degree {asked:g}" if asked else "that stabilizes the plant"
        message = (
            f"output_feedback found no controller of order {order} {wanted}: "
            f"{budget.describe()}. The best has degree {reached:.4g}; a higher order may do better."
        )
        warn(message)
    else:
        status = LMIStatus.INFEASIBLE
        message = f"A mode that no controller can move has degree {limit * units.rate:.4g}."
    return FeedbackResult(
        K, reached, poles, status, order, plant.dt, budget.used, limits.elapsed, message
    )


def _read_plant(A: Any, B: Any, C: Any, D: Any, dt: Any) -> Plant:
    is_tuple = isinstance(A, tuple | list)  # beside B and C, that is a matrix
    if (is_tuple and (B is not None or C is not None)) or not is_system(A):
        if B is None or C is None:
            raise TypeError("give the matrices A, B and C, or a SciPy or python-control system")
        plant = plant_from_matrices(A, B, C, D, dt)
    elif any(argument is not None for argument in (B, C, D, dt)):
        raise TypeError(
            "a system holds its own B, C, D and dt, so name the other arguments: "
            "output_feedback(system, order=..., stability_degree=...)"
        )
    elif isinstance(A, list):  # two rows of a matrix must not pass for (num, den)
        raise TypeError("give the matrices A, B and C, or a system: a list is read as A alone")
    else:
        plant = read_plant("the plant", A, None)
    if not len(plant.A):
        raise ValueError("A must be square, with at least one state")
    return plant


def _require_memory(plant: Plant, order: int, method: str, limit: float) -> None:
    n, (p, m) = len(plant.A), plant.D.shape
    if method == "lmi":
        estimate, advice = estimate_lmi_memory(n), "method='auto' needs far less."
    else:
        estimate, advice = estimate_descent_memory(n + order, (order + m) * (order + p)), ""
    require_memory(f"A plant of {n} states", estimate, limit, advice)


def _degree_limit(balanced: Plant, units: PlantUnits) -> float:
    """Return the degree of the modes that no controller moves, which must be stable.

    The LMIs without their rank bound are feasible for exactly the degrees below it.
    """
    faults = [("stabilizable", "B does not reach"), ("detectable", "C does not show")]
    limits = []
    for poles, (quality, cause) in zip(fixed_poles(balanced), faults, strict=True):
        limits.append(balanced.degree(poles))
        if limits[-1] < MARGINAL:
            worst = min(poles, key=lambda pole: balanced.degree(np.array([pole])))
            pole = np.real_if_close(worst * (1 if units.is_discrete else units.rate)).item()
            raise ValueError(
                f"the plant is not {quality}: {cause} its mode at {pole:.4g}, which is not stable"
            )
    return min(limits)
