"""The local method: the search that suits the structure, and the check of its result."""

from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._linalg import adjoint, numerical_rank, singular_values
from .._operators import block_hankel
from .._status import warn
from .._validation import Array, Indices
from .descent import RANK_TOL, ROUNDING, Descender
from .factor_search import fit_factors
from .kernel import KernelProblem, KernelProjection
from .kernel_search import KernelSearch
from .misfit import Misfit
from .starts import signal_kernels, svd_kernel
from .status import SlraStatus
from .structure import AffineStructure
from .tones import fit_tones

_SMALL_KERNEL, _NARROW_BAND = 50, 100  # its unknowns, and the bandwidth of its equations
_SPARE_COLUMNS = 10  # of the sketch that checks a rank
_CHECKED_RANK_TOL = 30 * RANK_TOL  # a result's, with room for the rounding of the check


class LocalFit(NamedTuple):
    parameters: Array
    status: SlraStatus
    poles: Any = None


def fit_locally(
    structure: AffineStructure, misfit: Misfit, rank: int, start: Array | None, descender: Descender
) -> LocalFit:
    """Solve (SLRA) from the given parameters, or else from starts of its own."""
    if structure.shape[0] > structure.shape[1]:
        structure = structure.transposed()
    has_rank = partial(_has_rank, structure, rank, misfit.p)
    order, fit = structure.sequence(), None
    # More fixed samples than poles constrain the poles, which only the kernel's penalty can do.
    if order is not None and misfit.fixed.sum() <= rank:
        _warn_of_freedom(rank - int(np.sum(~misfit.missing)))
        descent = fit_tones(misfit, order, rank, start, descender)
        parameters = np.where(misfit.fixed, misfit.p, descent.point.signal[np.argsort(order)])
        fit = LocalFit(parameters, descent.status, descent.point.poles)
    if fit is None or (misfit.fixed.any() and not has_rank(fit.parameters)):
        fit = _fit_matrix(structure, misfit, rank, start, descender)
    is_valid = has_rank(fit.parameters)
    if fit.status == SlraStatus.CONVERGED and not is_valid:
        fit = LocalFit(fit.parameters, SlraStatus.RANK_NOT_REACHED)
    if start is None or (start != misfit.p)[misfit.fixed].any():
        return fit
    slack = descender.tol * misfit(start) + misfit.n * ROUNDING * misfit(0 * start)
    if (not is_valid or misfit(fit.parameters) > misfit(start) + slack) and has_rank(start):
        return LocalFit(start, descender.limit_reached or SlraStatus.STALLED)
    return fit


def _fit_matrix(
    structure: AffineStructure, misfit: Misfit, rank: int, start: Array | None, descender: Descender
) -> LocalFit:
    places = structure.signal()
    if places is not None and places.shape[1] == 1:
        # A scalar Hankel matrix of any shape has this rank if the one with rank + 1 rows has.
        index: Indices = block_hankel(places.astype(float), rank + 1).astype(np.intp) + 1
        structure = AffineStructure(structure.n, np.zeros(index.shape), index)
    problem = _small_kernel(structure, misfit, rank, descender.limits.memory_limit)
    if problem is None:
        return LocalFit(*fit_factors(structure, misfit, rank, start, descender))
    _warn_of_freedom(problem.undetermined)
    kernels = [svd_kernel(problem.data if start is None else structure.apply(start), rank)]
    if start is None and places is not None:
        # Each row of the kernel is taken for the equation of one output.
        channels = places.shape[1]
        block_rows, inputs = structure.shape[0] // channels, max(channels - problem.nullity, 0)
        if (states := rank - inputs * block_rows) >= 0:
            signal = misfit.p[places]
            kernels[:0] = signal_kernels(signal, block_rows, inputs, states)
    search = KernelSearch(problem, partial(KernelProjection, problem), descender)
    descent = search.run(kernels, is_given=start is not None)
    return LocalFit(descent.point.parameters, descent.status)


def _small_kernel(
    structure: AffineStructure, misfit: Misfit, rank: int, memory_limit: float
) -> KernelProblem | None:
    """Return the problem in the kernel, unless the one in the factors is the cheaper."""
    nullity, columns = structure.shape[0] - rank, structure.shape[1]
    if nullity == 1 or (nullity <= rank and nullity * columns <= misfit.n):
        return KernelProblem(structure, misfit, rank, memory_limit)
    # The factors converge slowly on a long matrix with few rows, where the kernel is still cheap.
    if nullity * rank <= _SMALL_KERNEL:
        with suppress(MemoryError):  # the band is known only once the equations are ordered
            problem = KernelProblem(structure, misfit, rank, memory_limit)
            return problem if problem.system.bandwidth <= _NARROW_BAND else None
    return None


def _warn_of_freedom(degrees: int) -> None:
    if degrees > 0:
        warn(
            f"the known entries of p leave the missing ones {degrees} degree(s) of "
            "freedom at this rank; the values of least norm are returned",
            UserWarning,
        )


def _has_rank(structure: AffineStructure, rank: int, data: Array, parameters: Array) -> bool:
    """Test the rank of the caller's own matrix, at a cost that is linear in its entries."""
    matrix = structure.apply(parameters)
    # An approximation that is rounding error beside the data is zero.
    size = max(np.abs(matrix).max(), 1e-4 * np.abs(structure.apply(data)).max()) or 1.0
    matrix = matrix / size
    # What the sketch misses bounds the other singular values.
    count = min(rank + _SPARE_COLUMNS, len(matrix))
    basis = np.linalg.qr(
        matrix @ np.random.default_rng(0).standard_normal((matrix.shape[1], count))
    )[0]
    sketch = adjoint(basis) @ matrix
    sigma = singular_values(sketch) + linalg.norm(matrix - basis @ sketch)
    return numerical_rank(sigma, _CHECKED_RANK_TOL, floor=1.0) <= rank
