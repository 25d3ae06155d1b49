"""The front doors of the convex problems (NNM) and (RLRA)."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._memory import as_memory_limit
from .._problem.report import warn_unless_optimal
from .._status import Status, warn
from .._validation import as_positive
from .misfit import as_misfit
from .relaxation import Relaxation, RelaxationResult
from .structure import as_structure, check_determined
from .tradeoff import search_bound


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
        As in `nucnorm_approx`. The 2-norm is a second-order cone, which needs "cvxopt".

    Returns
    -------
    RelaxationResult

    Warns
    -----
    ConvergenceWarning
        If the status is not ``optimal``.
    """
    gamma = as_positive("gamma", gamma)
    settings = {"tol": tol, "max_iter": max_iter, "time_limit": time_limit, "verbose": verbose}
    data = structure, p, norm, weights, constant
    relaxation = _as_relaxation(*data, G, h, method, memory_limit, settings)
    result = relaxation.solve(gamma)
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
    memory_limit: float | None = None,
    verbose: bool = False,
) -> RelaxationResult:
    """Minimize the misfit subject to ``‖S(p̂)‖* <= bound`` and ``G p̂ <= h``.

    This is Markovsky's problem (RLRA). It takes about ten solves of `slra_regularized`.

    Parameters
    ----------
    structure : (rows, columns) array_like of int, or Operator
    p : (n,) array_like
        As in `slra`.
    bound : float
        The largest nuclear norm.
    norm, weights, constant, G, h, method, memory_limit, verbose : optional
        As in `slra_regularized`.
    tol : float, default 1e-6
        The relative accuracy of the misfit. Each solve is a hundred times as accurate.

    Returns
    -------
    RelaxationResult

    Warns
    -----
    ConvergenceWarning
        If the status is not ``optimal``. A bound that cannot be met gives ``infeasible``.
    """
    bound, tol = as_positive("bound", bound), as_positive("tol", tol)
    data, settings = (structure, p, norm, weights, constant), {"tol": tol / 100, "verbose": verbose}
    result = search_bound(_as_relaxation(*data, G, h, method, memory_limit, settings), bound, tol)
    if result.status == Status.INFEASIBLE and np.isinf(result.objective):
        warn("the problem is infeasible: no p̂ with the fixed values satisfies G p̂ <= h")
    elif result.status == Status.INFEASIBLE:
        warn(f"the problem is infeasible: the least nuclear norm is {result.nuclear_norm:.6g}")
    elif result.status != Status.OPTIMAL:
        warn("slra_bounded could not prove its misfit to be within tol of the least")
    return replace(
        result, objective=np.inf if result.status == Status.INFEASIBLE else result.misfit
    )


def _as_relaxation(
    structure: Any,
    p: Any,
    norm: Any,
    weights: Any,
    constant: Any,
    G: Any,
    h: Any,
    method: Any,
    memory_limit: Any,
    settings: dict[str, Any],
) -> Relaxation:
    misfit, limit = as_misfit(p, weights, norm), as_memory_limit(memory_limit)
    structure = as_structure(structure, constant, misfit.n, limit)
    if G is None:  # inequalities could determine any parameter
        check_determined(structure, misfit.missing, 1)
    return Relaxation(structure, misfit, method, settings | {"memory_limit": limit}, G=G, h=h)
