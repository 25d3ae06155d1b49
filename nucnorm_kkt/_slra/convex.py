"""The convex problems (NNM) and (RLRA)."""

from dataclasses import replace
from typing import Any

from .._limits import Limits, read_limits
from .._status import Status, warn, warn_unless_optimal
from .._validation import as_positive
from .descent import ROUNDING
from .misfit import Misfit, as_misfit
from .relaxation import Relaxation, RelaxationResult
from .structure import AffineStructure, as_structure, check_determined


def slra_regularized(
    structure: Any,
    p: Any,
    gamma: float,
    *,
    norm: float = 2,
    weights: Any = None,
    constant: Any = None,
    G: Any = None,
    h: Any = None,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
) -> RelaxationResult:
    """Minimize ``‖S(p̂)‖* + gamma * misfit`` subject to ``G p̂ <= h``.

    This is Markovsky's problem (NNM). The misfit is a norm of p - p̂, and is not squared.

    Parameters
    ----------
    structure : (rows, columns) array_like of int, or Operator
    p : (n,) array_like
        As in `slra`.
    gamma : float
        A larger one gives a closer fit and a higher rank.
    norm, weights, constant : optional
        As in `slra`.
    G : (k, n) matrix, optional
    h : (k,) array_like, optional
    method, tol, max_iter, time_limit, memory_limit, verbose : optional
        As in `nucnorm_approx`. The 2-norm is a second-order cone, which needs "cvxopt" or "admm".

    Returns
    -------
    RelaxationResult

    Warns
    -----
    ConvergenceWarning
        If the status is not ``optimal``.

    Examples
    --------
    The 1-norm removes an outlier:

    >>> from nucnorm_kkt import hankel_structure, slra_regularized
    >>> result = slra_regularized(hankel_structure(4, 4), [1, 1, 1, 5, 1, 1, 1], 1.5, norm=1)
    >>> print(result.rank, result.parameters.round(2))
    1 [1. 1. 1. 1. 1. 1. 1.]
    """
    limits = read_limits(tol, max_iter, time_limit, memory_limit, verbose)
    gamma, misfit = as_positive("gamma", gamma), as_misfit(p, weights, norm)
    structure = _as_determined(structure, constant, misfit, G, limits)
    relaxation = Relaxation(structure, misfit, method, limits, G=G, h=h)
    result = relaxation.penalized(gamma)
    assert relaxation.last is not None
    warn_unless_optimal(relaxation.last)
    return result


def slra_bounded(
    structure: Any,
    p: Any,
    bound: float,
    *,
    norm: float = 2,
    weights: Any = None,
    constant: Any = None,
    G: Any = None,
    h: Any = None,
    method: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
) -> RelaxationResult:
    """Minimize the misfit subject to ``‖S(p̂)‖* <= bound`` and ``G p̂ <= h``.

    This is Markovsky's problem (RLRA). It is one solve with a norm constraint.

    Parameters
    ----------
    structure : (rows, columns) array_like of int, or Operator
    p : (n,) array_like
        As in `slra`.
    bound : float
        The largest nuclear norm.
    norm, weights, constant, G, h : optional
        As in `slra_regularized`.
    method, max_iter, time_limit, memory_limit, verbose : optional
        As in `nucnorm_approx`.
    tol : float, default 1e-6
        The relative accuracy of the misfit. The solve is a hundred times as accurate.

    Returns
    -------
    RelaxationResult

    Warns
    -----
    ConvergenceWarning
        If the status is not ``optimal``. A bound that cannot be met gives ``infeasible``.

    Examples
    --------
    >>> from nucnorm_kkt import hankel_structure, slra_bounded
    >>> result = slra_bounded(hankel_structure(2, 2), [2, 2, 2], 3)
    >>> print(result.status, round(result.nuclear_norm, 3))
    optimal 3.0
    """
    limits = read_limits(tol, max_iter, time_limit, memory_limit, verbose)
    bound, misfit = as_positive("bound", bound), as_misfit(p, weights, norm)
    structure = _as_determined(structure, constant, misfit, G, limits)
    inner_tol = (limits.tol or 1e-6) / 100
    limits = replace(limits, tol=inner_tol)
    relaxation = Relaxation(structure, misfit, method, limits, G=G, h=h, squared=misfit.norm == 2)
    if (data := relaxation.unchanged()) and data.nuclear_norm <= (1 + ROUNDING) * bound:
        return data
    result = relaxation.bounded((1 - inner_tol) * bound)  # a solve may exceed it by that much
    assert relaxation.last is not None
    if result.status != Status.INFEASIBLE:
        warn_unless_optimal(relaxation.last)
        return result
    least = relaxation.penalized(0.0)
    message = result.message
    if least.status == Status.INFEASIBLE:
        message = "no p̂ with the fixed values satisfies G p̂ <= h"
    elif least.success:
        message = f"the least nuclear norm is {least.nuclear_norm:.6g}"
    warn(f"the problem is infeasible: {message}")
    return replace(least, status=result.status, objective=result.objective, message=message)


def _as_determined(
    value: Any, constant: Any, misfit: Misfit, G: Any, limits: Limits
) -> AffineStructure:
    structure = as_structure(value, constant, misfit.n, limits.memory_limit)
    if G is None:  # inequalities could determine any parameter
        check_determined(structure, misfit.missing, 1)
    return structure
