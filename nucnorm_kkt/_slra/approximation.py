"""Structured low-rank approximation: the front door and its result."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .._memory import as_memory_limit, require_memory
from .._status import Status
from .._validation import Array, as_choice, as_count, as_positive, as_vector
from .descent import Outcome, warn_unless_converged
from .misfit import Misfit, as_misfit
from .relaxation import Relaxation
from .search import fit_locally
from .starts import svd_kernel
from .structure import Structure, as_structure, check_determined
from .tradeoff import has_rank, search_rank


@dataclass(frozen=True, eq=False)
class SlraResult:
    """A structured matrix of low rank.

    Attributes
    ----------
    parameters : (n,) ndarray
        The approximation p̂, with the missing values filled in.
    matrix : (rows, columns) ndarray
        The structured matrix S(p̂).
    rank : int
        The bound on its rank that was asked for.
    misfit : float
        The weighted norm of p - p̂, not squared.
    status : str
        "converged", or else "iteration_limit", "stalled" or "rank_not_reached", with a warning.
    iterations : int
        From all the starts, or of all the convex solves, together.
    gamma : float or None
        From ``method="nuclear"``: the weight at which `slra_regularized` gives this result.
    """

    parameters: Array
    matrix: Array = field(repr=False)
    rank: int
    misfit: float
    status: Outcome
    iterations: int
    gamma: float | None = None

    @cached_property
    def kernel(self) -> Array:
        """The certificate of the rank: rows - rank orthonormal rows R, with ``R @ matrix = 0``."""
        size, advice = 24 * len(self.matrix) ** 2, "That of the transposed structure is smaller."
        require_memory("The kernel", size, as_memory_limit(None), advice)
        return svd_kernel(self.matrix, self.rank)


def slra(
    structure: Any,
    p: Any,
    rank: int,
    *,
    weights: Any = None,
    method: str = "local",
    constant: Any = None,
    norm: float = 2,
    start: Any = "svd",
    tol: float | None = None,
    max_iter: int | None = None,
    memory_limit: float | None = None,
) -> SlraResult:
    """Return parameters p̂ near p for which the structured matrix S(p̂) has a given rank at most.

    The problem is not convex, and neither method is sure to find the least misfit.

    Parameters
    ----------
    structure : (rows, columns) array_like of int, or Operator
        The linear part of S. In an index matrix, k > 0 stands for ``p[k - 1]`` and 0 for no
        parameter. `hankel_structure`, `toeplitz_structure` and `sylvester_structure` build them.
    p : (n,) array_like
        The data. NaN is missing.
    rank : int
        From 1 to min(rows, columns) - 1.
    weights : float, (n,) array_like or (n, n) matrix, optional
        With the errors e = p - p̂, the misfit is ``sqrt(sum(weights * e**2))``, or
        ``sqrt(e @ weights @ e)`` for a positive semidefinite matrix. Zero or NaN marks a missing
        parameter, and infinity a fixed one. The default is 1.
    method : {"local", "nuclear"}, default "local"
        "local" finds a local minimum by variable projection on the kernel. "nuclear" finds the
        largest gamma for which `slra_regularized` gives the rank; its misfit is larger.
    constant : (rows, columns) array_like, optional
        The constant part of S. The default is zero.
    norm : {2, 1, numpy.inf}, default 2
        For "nuclear", the misfit can also be ``sum(weights * |e|)`` or ``max(weights * |e|)``.
    start : {"svd", "nuclear"} or (n,) array_like, default "svd"
        For "local": a few starts from singular value decompositions, the result of the other
        method, or a guess of p̂.
    tol : float, optional
        "local" stops when a step could remove at most this fraction of the errors' norm; by
        default 1e-6. For "nuclear" it is that of each convex solve; by default 1e-9, and
        singular values below 500 tol times the largest count as zero.
    max_iter : int, optional
        For "local", from all the starts together; by default 500. For "nuclear", of each solve.
    memory_limit : float, optional
        As in `nucnorm_approx`.

    Returns
    -------
    SlraResult

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".
    """
    method = as_choice("method", method, ("local", "nuclear"))
    misfit, limit = as_misfit(p, weights, norm), as_memory_limit(memory_limit)
    structure = as_structure(structure, constant, misfit.n, limit)
    if min(structure.shape) == 1:
        raise ValueError("structure has one row or one column, so it has no lower rank but zero")
    rank = as_count("rank", rank, 1, min(structure.shape) - 1)
    if misfit.fixed.all():
        raise ValueError("every parameter is fixed by an infinite weight, so none can be corrected")
    check_determined(structure, misfit.missing, rank)
    if isinstance(start, str):
        as_choice("start", start, ("svd", "nuclear"))
    else:
        start = as_vector("start", start, misfit.n)

    if method == "local":
        result = _local(structure, misfit, rank, start, tol, max_iter, limit)
    elif isinstance(start, str):
        result = _nuclear(structure, misfit, rank, tol, max_iter, limit)
    else:
        raise ValueError('start is for method="local" only')
    warn_unless_converged("slra", result.status)
    return result


def _local(
    structure: Structure,
    misfit: Misfit,
    rank: int,
    start: Array | str,
    tol: Any,
    max_iter: Any,
    memory_limit: float,
) -> SlraResult:
    if misfit.norm != 2:
        raise ValueError(f'norm={misfit.norm:g} needs method="nuclear"')
    tol = as_positive("tol", 1e-6 if tol is None else tol)
    max_iter = as_count("max_iter", 500 if max_iter is None else max_iter)
    if isinstance(start, str) and start == "nuclear":
        start = _nuclear(structure, misfit, rank, None, None, memory_limit).parameters
    guess = None if isinstance(start, str) else start
    descent = fit_locally(structure, misfit, rank, guess, tol, max_iter, memory_limit)
    p = descent.point.parameters
    return SlraResult(p, structure.apply(p), rank, misfit(p), descent.status, descent.iterations)


def _nuclear(
    structure: Structure, misfit: Misfit, rank: int, tol: Any, max_iter: Any, memory_limit: float
) -> SlraResult:
    settings = {
        "tol": 1e-9 if tol is None else tol,
        "max_iter": max_iter,
        "memory_limit": memory_limit,
    }
    # Of the two accurate methods, this is the one that gains from a warm start.
    relaxation = Relaxation(structure, misfit, "reduced", settings, squared=misfit.norm == 2)
    found = search_rank(relaxation, rank)
    if found.status == Status.ITERATION_LIMIT:
        status = Outcome.ITERATION_LIMIT
    elif not has_rank(found, rank, relaxation.tol):
        status = Outcome.RANK_NOT_REACHED
    else:
        status = Outcome.CONVERGED if found.status == Status.OPTIMAL else Outcome.STALLED
    return SlraResult(
        found.parameters, found.matrix, rank, found.misfit, status, found.iterations, found.gamma
    )
