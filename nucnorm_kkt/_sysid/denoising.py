"""Problem (30) of Liu and Vandenberghe (2009), and its two variants in section 5.3."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._limits import Limits, read_limits
from .._linalg import singular_values
from .._memory import require_memory
from .._models.reweighting import log_det_weight
from .._models.signals import interpolate, read_record
from .._operators import HankelOperator, block_hankel
from .._problem.result import Result
from .._solve import nucnorm_approx
from .._validation import Array, Sparse, as_array, as_count, as_positive
from .settings import as_output_bounds
from .subspaces.block_rows import count_columns, rows_of_2009_form

_COPIES = 5  # of a matrix, that even the leanest method holds at once


@dataclass(frozen=True, eq=False, repr=False)
class DenoisedOutputs:
    """Outputs close to the measured ones, from a system of low order.

    Attributes
    ----------
    y : array, pandas object or list of them
        In the form of the measured outputs, with any gaps filled.
    block_rows : int
    singular_values, measured_singular_values : ndarray
        Those of Y U_perp, for ``y`` and for the measured outputs (with gaps interpolated).
    result : Result
        The last solve. Its ``rank`` is the order of the system that explains ``y``.

    Examples
    --------
    >>> from nucnorm_kkt import denoise_outputs
    >>> denoise_outputs(None, [8.1, 3.9, 2.1, 0.9, 0.5, 0.3], gamma=1, block_rows=3).result.rank
    1
    """

    y: Any
    block_rows: int
    singular_values: Array
    measured_singular_values: Array
    result: Result

    def __repr__(self) -> str:
        return (
            f"DenoisedOutputs: {self.result.status}, objective {self.result.objective:.8g}, "
            f"rank {self.result.rank} with {self.block_rows} block rows"
        )


def denoise_outputs(
    u: Any,
    y: Any,
    gamma: float | None = None,
    *,
    block_rows: int | None = None,
    weights: Any = None,
    max_error: Any = None,
    bounds: Any = None,
    reweight: int = 0,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
    **settings: Any,
) -> DenoisedOutputs:
    """Move measured outputs toward those of a linear system of low order.

    With Y and U the block Hankel matrices of the outputs and inputs, and U_perp a basis of
    U's null space, this solves ::

        minimize    ‖Y U_perp‖* + gamma Σ ‖W(t) (y(t) - y_meas(t))‖²
        subject to  ‖y(t) - y_meas(t)‖ <= max_error(t)

    in the units of the data, with no mean removed. Give at least one of gamma, weights and
    max_error. The work is linear in the number of samples, except under a Euclidean bound on
    several outputs, which needs the plugin.

    Parameters
    ----------
    u : (samples, inputs) or (samples,) array_like, list of arrays, or None
    y : (samples, outputs) or (samples,) array_like, or list of arrays
        NaN in y is missing. A list of arrays is several experiments, whose samples follow
        one another in weights and max_error.
    gamma : float, optional
        By default 1 if weights are given, and otherwise the quadratic term is left out.
    block_rows : int, optional
        The number of block rows of Y and U: the paper's r + 1. By default Y has about 30 rows.
    weights : (samples,), (samples, outputs) or (samples, outputs, outputs) array_like, optional
        W(t) as a multiple of the identity, a diagonal or a matrix.
    max_error : float, (samples,), (1, outputs) or (samples, outputs) array_like, optional
        A bound on each sample's Euclidean error or, if 2-D, on each entry's. It may be infinite.
    bounds : (lower, upper), optional
        Bounds on the outputs. Each is a scalar, an (outputs,) array_like or None.
    reweight : int, default 0
        Further solves, with Y multiplied on the left by the log-det heuristic's weight. They
        spare the large singular values, which the nuclear norm shrinks along with the noise.
    tol, max_iter, time_limit, memory_limit, verbose : optional
        As in `nucnorm_approx`. The time limit is for all the solves together.
    **settings
        The other settings of `nucnorm_approx`, such as method.

    Returns
    -------
    DenoisedOutputs

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import denoise_outputs
    >>> y = np.where(np.arange(20) == 5, np.nan, 0.9 ** np.arange(20))
    >>> denoise_outputs(None, y, max_error=0, block_rows=5).y[4:7].round(2).tolist()
    [0.66, 0.59, 0.53]
    """
    limits = read_limits(tol, max_iter, time_limit, memory_limit, verbose)
    reweight = as_count("reweight", reweight)
    inputs, outputs = read_record(u, y)
    if np.isnan(inputs.stacked).any():
        raise ValueError(
            "u has gaps (NaN or absent rows), but this problem needs complete inputs: use identify"
        )
    measured, lengths = outputs.stacked, list(map(len, outputs.arrays))
    for name, channel in zip(outputs.names, measured.T, strict=True):
        if np.isnan(channel).all():
            raise ValueError(f"output {name!r} is wholly missing: every sample is NaN")
    if gamma is None and weights is None and max_error is None:
        raise TypeError("give gamma, weights or max_error: without any, y = 0 is optimal")

    m, p = len(inputs.names), len(outputs.names)
    rows = rows_of_2009_form(lengths, m, p) if block_rows is None else block_rows
    rows = as_count("block_rows", rows, 1)
    if min(lengths) < rows or count_columns(lengths, rows) <= rows * m:
        raise ValueError(
            f"the record is too short for block_rows={rows}: with {m} input(s) and {lengths} "
            "samples, U has no null space"
        )
    columns = [length - rows + 1 for length in lengths]
    _check_memory(rows * m, rows * p, sum(columns), settings.get("method"), limits)

    x0 = np.vstack([interpolate(run) for run in outputs.arrays]).ravel()
    terms = _constraints(max_error, as_output_bounds(bounds, p), measured)
    if gamma is not None or weights is not None:
        gamma = as_positive("gamma", 1 if gamma is None else gamma)
        terms.update(Q=gamma * _quadratic(weights, measured), x0=x0)

    def operator(left: Array | None = None) -> HankelOperator:
        U = np.hstack([block_hankel(run, rows) for run in inputs.arrays])
        return HankelOperator(rows, columns, block_shape=(p, 1), left=left, annihilate=U)

    def solve(A: HankelOperator, **start: Any) -> Result:
        return nucnorm_approx(A, np.zeros(A.shape), **limits.keywords(), **terms | settings | start)

    plain = operator()
    result = solve(plain)
    X, values, before = result.matrix, result.singular_values, plain.apply(x0)
    # What the first solve took away was noise. Singular values above it are to be spared.
    noise = singular_values(before - X)[0] if reweight else 0
    for _ in range(reweight):
        if not (result.success and result.rank and noise):
            break
        result = solve(operator(log_det_weight(X, noise)), warm_start=result.x)
        X = plain.apply(result.x)
        values = singular_values(X)
    denoised = outputs.like(np.split(result.x.reshape(-1, p).copy(), np.cumsum(lengths)[:-1]))
    return DenoisedOutputs(denoised, rows, values, singular_values(before), result)


def _check_memory(U_rows: int, Y_rows: int, columns: int, method: Any, limits: Limits) -> None:
    """Refuse from the shapes what no solve could hold, before U is factored for it."""
    floats = _COPIES * columns * (U_rows + Y_rows)
    if method == "cvxopt":
        floats += _COPIES * (Y_rows + columns) ** 2
    how = f" with method={method!r}" if method else ""
    what = f"denoise_outputs on a {Y_rows} x {columns} matrix{how}"
    require_memory(what, 8 * floats, limits.memory_limit)


def _quadratic(weights: Any, measured: Array) -> Array | Sparse:
    """Return the diagonal, or the block diagonal matrix, of the W(t)' W(t)."""
    (N, p), known = measured.shape, ~np.isnan(measured)
    W = np.ones(N) if weights is None else as_array("weights", weights)
    if W.shape not in ((N,), (N, p), (N, p, p)):
        raise ValueError(f"weights must have shape {(N,)}, {(N, p)} or {(N, p, p)}, not {W.shape}")
    if W.ndim < 3:
        return (W.reshape(N, -1) ** 2 * known).ravel()
    W = W * known[:, None, :]
    return sparse.csr_array(sparse.bsr_array((W.transpose(0, 2, 1) @ W, range(N), range(N + 1))))


def _constraints(max_error: Any, bounds: tuple[Array, Array], measured: Array) -> dict[str, Any]:
    (N, p), known, centre = measured.shape, ~np.isnan(measured), np.nan_to_num(measured)
    radius = as_array("max_error", np.inf if max_error is None else max_error, inf=True)
    if radius.shape not in ((), (N,), (1, p), (N, p)):
        raise ValueError(
            f"max_error must be a scalar or have shape {(N,)}, {(1, p)} or {(N, p)}, "
            f"not {radius.shape}"
        )
    as_positive("max_error", radius.min(), zero=True, inf=True)
    in_cone = np.zeros(N, dtype=bool)
    if radius.ndim < 2:
        radius = np.broadcast_to(radius, N)[:, None]
        # With one measured entry, or a zero radius, the ball is a box.
        in_cone = (known.sum(axis=1) > 1) & (radius[:, 0] > 0) & (radius[:, 0] < np.inf)
    box = np.where(known & ~in_cone[:, None], radius, np.inf)
    lower, upper = np.maximum(centre - box, bounds[0]), np.minimum(centre + box, bounds[1])
    if np.any(lower > upper):
        raise ValueError("a measured output lies outside bounds by more than max_error")
    constraints: dict[str, Any] = {"bounds": (lower.ravel(), upper.ravel())}
    if times := np.flatnonzero(in_cone).tolist():
        cones, channels = np.nonzero(known[times])
        entries = (cones * (p + 1) + 1 + channels, np.take(times, cones) * p + channels)
        G = sparse.csr_array((np.ones(len(cones)), entries), shape=(len(times) * (p + 1), N * p))
        h = np.hstack([radius[times], centre[times]]).ravel()
        constraints.update(G=G, h=h, dims={"l": 0, "q": [p + 1] * len(times)})
    return constraints
