"""Structured low-rank approximation: `slra` and its result."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._limits import Limits, read_limits
from .._memory import as_memory_limit, require_memory
from .._status import Status
from .._validation import Array, as_choice, as_count, as_vector
from .descent import Descender
from .local import fit_locally
from .misfit import Misfit, as_misfit
from .relaxation import Relaxation
from .starts import subspace_poles, svd_kernel
from .status import SlraReport, SlraStatus, warn_unless_converged
from .structure import AffineStructure, as_structure, check_determined
from .tradeoff import has_rank, search_rank


@dataclass(frozen=True, eq=False)
class SlraResult(SlraReport):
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
    poles : (rank,) complex ndarray or None
        For a scalar Hankel or Toeplitz matrix of that rank: the z for which p̂ is a sum of tones
        ``a * z**t``, in order of angle. A repeated pole stands for a polynomial times its powers.
    status : SlraStatus
        "converged" only if ``matrix`` has the rank. The others, which come with a warning, are
        "iteration_limit", "time_limit", "stalled" and "rank_not_reached".
    success : bool
        Whether the status is "converged".
    message : str
        Why the search ended.
    iterations : int
        From all the starts, or of all the convex solves, together.
    solve_time : float
        Wall-clock seconds.
    gamma : float or None
        From ``method="nuclear"``: the weight at which `slra_regularized` gives this result.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import hankel_structure, slra
    >>> result = slra(hankel_structure(2, 3), [8, 4, 2, 1], 1)
    >>> print(result.poles.real.round(3), np.allclose(result.kernel @ result.matrix, 0))
    [0.5] True
    """

    parameters: Array
    matrix: Array = field(repr=False)
    rank: int
    misfit: float
    status: SlraStatus
    iterations: int
    gamma: float | None = None
    poles: Any = None
    solve_time: float = 0.0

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
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
) -> SlraResult:
    """Return parameters p̂ near p for which the structured matrix S(p̂) has a given rank at most.

    The problem is not convex, and neither method is sure to find the least misfit.

    Parameters
    ----------
    structure : (rows, columns) array_like of int, or Operator
        The linear part of S. In an index matrix, k > 0 stands for ``p[k - 1]`` and 0 for no
        parameter. `hankel_structure`, `toeplitz_structure` and `sylvester_structure` build them.
    p : (n,) array_like
        The data. NaN is missing. For "local" they may be complex.
    rank : int
        From 1 to min(rows, columns) - 1.
    weights : float, (n,) array_like or (n, n) matrix, optional
        With the errors e = p - p̂, the misfit is ``sqrt(sum(weights * e**2))``, or
        ``sqrt(e @ weights @ e)`` for a positive semidefinite matrix. Zero or NaN marks a missing
        parameter, and infinity a fixed one. The default is 1.
    method : {"local", "nuclear"}, default "local"
        "local" finds a local minimum by variable projection, on the poles of a scalar Hankel or
        Toeplitz matrix and on the kernel of any other. "nuclear" finds the largest gamma
        for which `slra_regularized` gives the rank; its misfit is larger.
    constant : (rows, columns) array_like, optional
        The constant part of S. The default is zero.
    norm : {2, 1, numpy.inf}, default 2
        For "nuclear", the misfit can also be ``sum(weights * |e|)`` or ``max(weights * |e|)``.
    start : {"svd", "nuclear"} or (n,) array_like, default "svd"
        For "local": a few starts from singular value decompositions, the result of the other
        method, or a guess of p̂. If a guess has the rank, the result is no worse.
    tol : float, optional
        "local" stops when a step could remove at most this fraction of the errors' norm; by
        default 1e-6. For "nuclear" it is that of each convex solve; by default 1e-9, and
        singular values below 500 tol times their sum count as zero.
    max_iter : int, optional
        For "local", from all the starts together; by default 500. For "nuclear", of each solve.
    time_limit, memory_limit, verbose : optional
        As in `nucnorm_approx`.

    Returns
    -------
    SlraResult

    Warns
    -----
    ConvergenceWarning
        If the status is not "converged".

    Examples
    --------
    The geometric sequence that is nearest to some data, with a gap filled in:

    >>> import numpy as np
    >>> from nucnorm_kkt import hankel_structure, slra
    >>> result = slra(hankel_structure(2, 4), [1.0, 2.1, np.nan, 7.9, 16.0], 1)
    >>> print(result.status, result.parameters.round(1))
    converged [ 1.  2.  4.  8. 16.]
    """
    limits = read_limits(tol, max_iter, time_limit, memory_limit, verbose)
    is_local = as_choice("method", method, ("local", "nuclear")) == "local"
    misfit = as_misfit(p, weights, norm, complex=True)
    structure = as_structure(
        structure, constant, misfit.n, limits.memory_limit, complex=misfit.is_complex
    )
    if min(structure.shape) == 1:
        raise ValueError("structure has one row or one column, so it has no lower rank but zero")
    rank = as_count("rank", rank, 1, min(structure.shape) - 1)
    if misfit.fixed.all():
        raise ValueError("every parameter is fixed by an infinite weight, so none can be corrected")
    check_determined(structure, misfit.missing, rank)
    if is_local and misfit.norm != 2:
        raise ValueError(f'norm={misfit.norm:g} needs method="nuclear"')
    if isinstance(start, str):
        as_choice("start", start, ("svd", "nuclear"))
    elif is_local:
        start = as_vector("start", start, misfit.n, complex=misfit.is_complex)
    else:
        raise ValueError('start is for method="local" only')

    if is_local:
        result = _local(structure, misfit, rank, start, limits)
    else:
        result = _nuclear(structure, misfit, rank, limits)
    warn_unless_converged("slra", result.status)
    poles, order = result.poles, structure.sequence()
    if poles is None and order is not None and result.success:
        signal = result.parameters[order]
        poles = subspace_poles(signal / (np.abs(signal).max() or 1.0), rank)
    if poles is not None:
        poles = poles[np.lexsort([np.abs(poles), np.angle(poles + 0.0j)])]
    return replace(result, poles=poles, solve_time=limits.elapsed)


def _local(
    structure: AffineStructure, misfit: Misfit, rank: int, start: Array | str, limits: Limits
) -> SlraResult:
    guess = None if isinstance(start, str) else start.astype(misfit.p.dtype)
    if isinstance(start, str) and start == "nuclear":
        own_limits = replace(limits, tol=None, max_iter=None)
        guess = _nuclear(structure, misfit, rank, own_limits).parameters
    descender = Descender(limits)
    p, status, poles = fit_locally(structure, misfit, rank, guess, descender)
    matrix = structure.apply(p)
    return SlraResult(p, matrix, rank, misfit(p), status, descender.used, poles=poles)


def _nuclear(structure: AffineStructure, misfit: Misfit, rank: int, limits: Limits) -> SlraResult:
    if misfit.is_complex:
        raise ValueError(
            'p is complex, which needs method="local" and a start other than "nuclear"'
        )
    tol = limits.tol or 1e-9
    # Of the two accurate methods, this is the one that gains from a warm start.
    relaxation = Relaxation(
        structure, misfit, "reduced", replace(limits, tol=tol), squared=misfit.norm == 2
    )
    found = search_rank(relaxation, rank, tol)
    if found.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT):
        status = SlraStatus(found.status.value)
    elif not has_rank(found, rank, tol):
        status = SlraStatus.RANK_NOT_REACHED
    else:
        status = SlraStatus.CONVERGED if found.status == Status.OPTIMAL else SlraStatus.STALLED
    return SlraResult(
        found.parameters, found.matrix, rank, found.misfit, status, found.iterations, found.gamma
    )
