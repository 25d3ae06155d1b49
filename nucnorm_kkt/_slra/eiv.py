"""Identification when the inputs are as noisy as the outputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._limits import read_limits
from .._memory import require_memory
from .._models.signals import IdentificationWarning, read_record, sampling_period
from .._models.statespace import StateSpace
from .._status import warn
from .._validation import Array, Indices, as_count, as_vector
from .behavior import Behavior
from .descent import Descender, Descent
from .image import ImageProblem, ImageProjection
from .index_matrices import hankel_structure
from .kernel import KernelProblem, KernelProjection
from .kernel_search import KernelSearch
from .misfit import Misfit, as_misfit
from .starts import signal_kernels, svd_kernel
from .status import SlraReport, SlraStatus, warn_unless_converged
from .structure import AffineStructure

# From the kernel [-q, p] of p(σ) y = q(σ) u to the image (u, y) = (p, q)(σ) x, lag by lag.
_QUARTER_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


@dataclass(frozen=True, eq=False)
class EivResult(SlraReport):
    """A model, and its trajectory that is nearest to the record.

    Attributes
    ----------
    model : StateSpace
        Its initial state is that of the trajectory (of the first, if there are several).
    misfit : float
        The square root of the weighted sum of the squared corrections to u and y.
    u, y : ndarray or list of ndarray
        The trajectory, in the form of the record, with the missing samples filled in.
    status : SlraStatus
    success : bool
    message : str
    iterations : int
    solve_time : float
        As in `SlraResult`.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import identify_eiv
    >>> found = identify_eiv([1, 0, 0, 0, 1, 0], [0, 8, 4, 2, 1, np.nan], 1)
    >>> print(found.success, found.y[-1].round(3))
    True 8.5
    """

    model: StateSpace
    misfit: float
    u: Any
    y: Any
    status: SlraStatus
    iterations: int
    solve_time: float = 0.0


def identify_eiv(
    u: Any,
    y: Any,
    order: int,
    *,
    weights: Any = None,
    dt: Any = None,
    tol: float = 1e-6,
    max_iter: int | None = 500,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
) -> EivResult:
    """Return the model that needs the least corrections to both u and y to explain them.

    It minimizes ``‖u - û‖² + ‖y - ŷ‖²`` over the models of this order and their trajectories
    (û, ŷ). The minimum is a local one. The model has no offset and need not be stable.

    Parameters
    ----------
    u : (samples, m) or (samples,) array_like, or None
    y : (samples, p) or (samples,) array_like
        The record. NaN is missing. Lists of arrays are several experiments.
    order : int
        The number of states.
    weights : (m + p,) array_like, optional
        The weight of each channel's squared corrections, inputs first. The inverses of the
        noise variances give maximum likelihood, and infinity marks an exact channel.
        The default is 1, which suits channels with equal noise.
    dt : float or Timedelta, optional
        The model's sampling period; by default the step of a time index, or else 1.
    tol, max_iter, time_limit, memory_limit, verbose : optional
        As in `slra`.

    Returns
    -------
    EivResult

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import StateSpace, identify_eiv
    >>> u, noise, more = np.random.default_rng(0).standard_normal((3, 300))
    >>> y = StateSpace(0.8, 1, 1, 0).simulate(u)
    >>> print(identify_eiv(u + 0.1 * noise, y + 0.1 * more, 1).model.poles.real.round(1))
    [0.8]
    """
    limits = read_limits(tol, max_iter, time_limit, memory_limit, verbose)
    inputs, outputs = read_record(u, y)
    records = [np.hstack(pair) for pair in zip(inputs.arrays, outputs.arrays, strict=True)]
    m = len(inputs.names)
    behavior = Behavior(m, len(outputs.names), as_count("order", order, 1))
    dt = sampling_period(dt, outputs)
    _check_lengths(records, behavior)
    entries = behavior.block_rows * sum(record.size for record in records)
    require_memory("variable projection", 160 * behavior.outputs * entries, limits.memory_limit)
    # A short equation holds at one more time than the others: a missing sample makes room for it.
    padding = [(0, int(behavior.short > 0)), (0, 0)]
    padded = [np.pad(record, padding, constant_values=np.nan) for record in records]
    signal, firsts = np.vstack(padded), np.cumsum([0, *map(len, padded)])
    # In units of each channel's noise, the starts see the same problem as the descent.
    gains, is_exact = _channel_gains(weights, signal, inputs.names + outputs.names)
    fixed = is_exact & ~np.isnan(signal)
    misfit = as_misfit((signal * gains).ravel(), np.where(fixed, np.inf, 1.0).ravel())
    descender = Descender(limits)
    descent = _minimize_misfit(misfit, firsts, behavior, descender)
    warn_unless_converged("identify_eiv", descent.status)

    equations, parameters = _equations_and_parameters(descent.point)
    trajectory = np.where(fixed, signal, parameters.reshape(signal.shape) / gains)
    parts = [trajectory[k : k + len(record)] for k, record in zip(firsts, records, strict=False)]
    A, B, C, D = behavior.state_space(equations)
    to_u, to_y = gains[:m], 1 / gains[m:, None]
    names: dict[str, Any] = {"input_names": inputs.names, "output_names": outputs.names}
    model = _started(StateSpace(A, B * to_u, to_y * C, to_y * D * to_u, dt=dt, **names), parts[0])
    u = None if u is None else inputs.like([part[:, :m] for part in parts])
    y = outputs.like([part[:, m:] for part in parts])
    return EivResult(
        model, misfit(parameters), u, y, descent.status, descender.used, limits.elapsed
    )


def _channel_gains(weights: Any, signal: Array, names: tuple[str, ...]) -> tuple[Array, Any]:
    """Return the factors that give all channels the weight 1, and which channels are exact."""
    weights = as_vector("weights", 1 if weights is None else weights, signal.shape[1], inf=True)
    is_exact = np.isinf(weights)
    if (weights <= 0).any() or is_exact.all():
        raise ValueError(f"weights must be positive and not all infinite, not {weights}")
    sizes = np.linalg.norm(np.nan_to_num(signal), axis=0)
    if not sizes.all():
        name = names[np.argmin(sizes)]
        raise ValueError(f"channel {name!r} is all zero or missing, so it determines no model")
    gains = np.sqrt(weights)
    gains[is_exact] = (gains * sizes)[~is_exact].mean() / sizes[is_exact]
    return gains, is_exact


def _check_lengths(records: list[Array], behavior: Behavior) -> None:
    lengths, lag = np.array([len(record) for record in records]), behavior.block_rows - 1
    if lengths.min() <= lag or np.sum(lengths - lag) <= behavior.rank:
        raise ValueError(
            f"order {behavior.order} is too high for {lengths.sum()} samples: one experiment "
            f"needs {behavior.rank + lag + 1}, and none may have fewer than {lag + 1}"
        )


def _minimize_misfit(
    misfit: Misfit, firsts: Indices, behavior: Behavior, descender: Descender
) -> Descent[Any]:
    """Find the equations that annihilate the experiments' Hankel matrices, side by side."""
    rows, channels = behavior.block_rows, behavior.channels
    memory_limit = descender.limits.memory_limit
    index = np.hstack(
        [
            channels * first + hankel_structure(rows, length - rows + 1, block_shape=(channels, 1))
            for first, length in zip(firsts, np.diff(firsts), strict=False)
        ]
    )
    structure = AffineStructure(misfit.n, np.zeros(index.shape), index)
    rank = len(index) - behavior.outputs
    problem = KernelProblem(structure, misfit, rank, memory_limit, behavior.chart)
    project: Callable[[Array], Any] = partial(KernelProjection, problem)
    if (behavior.inputs, behavior.outputs, len(firsts)) == (1, 1, 2) and misfit.weights.all():
        project = _image_projector(misfit.p, rows, memory_limit)

    longest = max(np.split(misfit.p.reshape(-1, channels), firsts[1:]), key=len)
    longest = longest[: len(longest) - bool(behavior.short)]
    kernels = signal_kernels(longest, rows, behavior.inputs, behavior.order)
    kernels.append(svd_kernel(problem.data, behavior.rank))
    # Dependent equations lower the rank just as well, but leave an output free.
    search = KernelSearch(problem, project, descender, needs_independent=True)
    return search.run([behavior.equations(kernel) for kernel in kernels])


def _image_projector(
    signal: Array, block_rows: int, memory_limit: float
) -> Callable[[Array], ImageProjection]:
    """Return (misfit_P): w(t) = P_0 x(t) + ... + P_n x(t + n), for the P of a given kernel."""
    times, lags, channels = np.indices((len(signal) // 2, block_rows, 2)).reshape(3, -1)
    pattern = 2 * times + channels, times + lags, 2 * lags + channels
    problem = ImageProblem(signal, *pattern, memory_limit)
    return lambda kernel: ImageProjection(problem, (kernel.reshape(-1, 2) @ _QUARTER_TURN).ravel())


def _equations_and_parameters(point: KernelProjection | ImageProjection) -> tuple[Array, Array]:
    if isinstance(point, KernelProjection):
        return point.R, point.parameters
    return (point.c.reshape(-1, 2) @ _QUARTER_TURN.T).reshape(1, -1), point.approximation


def _started(model: StateSpace, trajectory: Array) -> StateSpace:
    """Give the model the initial state of one of its trajectories."""
    # A longer simulation of an unstable model would overflow.
    u, y = np.split(trajectory[: 2 * model.order + 1], [model.u0.size], axis=1)
    x0 = model.initial_state(u, y)
    if np.abs(model.simulate(u, x0) - y).max() > 1e-4 * np.abs(trajectory[:, u.shape[1] :]).max():
        warn(
            "the model does not reproduce its trajectory: the equations that fit best are not "
            "causal. Try a lower order, and check that no output leads an input",
            IdentificationWarning,
        )
    return replace(model, x0=x0)
