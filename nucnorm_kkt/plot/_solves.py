"""Pictures of solves: singular values, and the trade-off curve."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._control import ControllerDesign
from .._path import TradeOffCurve
from .._sysid import Identification
from .._validation import as_count
from ._axes import legend, one_axes


def singular_values(result: Any, ax: Axes | None = None, *, count: int = 20) -> Axes:
    """Plot the singular values before and after the nuclear norm step, relative to the largest.

    A line marks the chosen order, without states for dead time or drift, or else the rank.

    Parameters
    ----------
    result : Identification, DenoisedOutputs, ControllerDesign or Result
        The last two have no values from before.
    ax : matplotlib.axes.Axes, optional
    count : int, default 20
        How many of the largest to show.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from nucnorm_kkt import denoise_outputs, plot
    >>> ax = plot.singular_values(denoise_outputs(None, [8, 4, 2, 1.1, 0.5], 1, block_rows=2))
    """
    name, kept = _cut(result)
    result = result.result if isinstance(result, ControllerDesign) else result
    if not hasattr(result, "singular_values"):
        raise TypeError(f"result must have singular values, which a {type(result).__name__} lacks")
    count, ax = as_count("count", count, 1), one_axes(ax)
    before = getattr(result, "measured_singular_values", None)
    series = [("measured", before, "o"), ("optimized", result.singular_values, "s")]
    if before is not None and np.array_equal(before, result.singular_values):
        series.pop()
    for label, values, marker in series:
        if values is not None and len(values):
            shown = np.maximum(values[:count] / (values[0] or 1), np.finfo(float).eps)
            ax.semilogy(np.arange(1, len(shown) + 1), shown, marker=marker, ms=4, label=label)
    if kept is not None:
        label = f"{name} {kept}" + " (beyond the plot)" * (kept > count)
        height = ax.get_xaxis_transform()
        ax.vlines(
            min(kept, count) + 0.5, 0, 1, colors="0.3", ls="--", lw=1, label=label, transform=height
        )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="index", ylabel="singular value / largest")
    legend(ax)
    return ax


def trade_off(curve: TradeOffCurve, ax: Axes | None = None) -> Axes:
    """Plot the nuclear norm against the misfit, with the band in which the curve must lie.

    Each point where the rank changes is labelled with it.

    Parameters
    ----------
    curve : TradeOffCurve
        From `nucnorm_path`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from nucnorm_kkt import HankelOperator, nucnorm_path, plot
    >>> curve = nucnorm_path(HankelOperator(2, 2), [[0, 0], [0, 0]], 1, [4, 2, 3], [0.5, 1, 2])
    >>> ax = plot.trade_off(curve)
    """
    ax, order = one_axes(ax), np.argsort(curve.misfits)
    misfits, norms = curve.misfits[order], curve.nuclear_norms[order]
    grid = np.union1d(misfits, np.linspace(misfits[0], misfits[-1], 200))
    band = curve.lower_envelope(grid), curve.upper_envelope(grid)
    (line,) = ax.plot(misfits, norms, "o", ms=4, label="solutions, with their rank")
    ax.fill_between(grid, *band, color=line.get_color(), alpha=0.3, label="bounds on the curve")
    ranks = np.array([curve[k].rank for k in order])
    for k in np.flatnonzero(np.diff(ranks, prepend=-1)):
        point = (misfits[k], norms[k])
        ax.annotate(str(ranks[k]), point, xytext=(4, 4), textcoords="offset points", size="small")
    ax.set(xlabel="misfit", ylabel="nuclear norm")
    legend(ax)
    return ax


def _cut(result: Any) -> tuple[str, int | None]:
    """Return the name and the number of the singular values that were kept."""
    if isinstance(result, Identification):
        return "order", result.plant.without_delay().order
    if isinstance(result, ControllerDesign):
        return "order", result.order
    return "rank", getattr(getattr(result, "result", result), "rank", None)
