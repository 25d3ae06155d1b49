"""Pictures of results. Each function draws on the axes it is given, or on new ones.

This module needs matplotlib, and is not imported with the package.
"""

from typing import Any

import numpy as np

from ._control import ControllerDesign
from ._models import StateSpace
from ._models.signals import interpolate, read_record
from ._path import TradeOffCurve
from ._sysid import Identification
from ._validation import as_count

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator
except ImportError:
    raise ImportError("nucnorm_kkt.plot needs matplotlib: pip install matplotlib") from None

__all__ = ["outputs", "singular_values", "step_response", "trade_off"]


def singular_values(result: Any, ax: Axes | None = None, *, count: int = 20) -> Axes:
    """Plot the singular values before and after the nuclear norm step, relative to the largest.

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
    """
    result = result.result if isinstance(result, ControllerDesign) else result
    if not hasattr(result, "singular_values"):
        raise TypeError(f"result must have singular values, which a {type(result).__name__} lacks")
    count, ax = as_count("count", count, 1), _axes(ax)
    before = getattr(result, "measured_singular_values", None)
    series = [("measured", before, "o"), ("optimized", result.singular_values, "s")]
    if before is not None and np.array_equal(before, result.singular_values):
        series.pop()
    for label, values, marker in series:
        if values is not None and len(values):
            shown = np.maximum(values[:count] / (values[0] or 1), np.finfo(float).eps)
            ax.semilogy(np.arange(1, len(shown) + 1), shown, marker=marker, ms=4, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="index", ylabel="singular value / largest")
    _legend(ax)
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
    """
    ax, order = _axes(ax), np.argsort(curve.misfits)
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
    _legend(ax)
    return ax


def outputs(
    model: StateSpace | Identification, u: Any, y: Any, ax: Any = None, *, x0: Any = None
) -> Any:
    """Plot measured against simulated outputs, with ticks where samples are missing.

    Parameters
    ----------
    model : StateSpace or Identification
    u : (samples, inputs) or (samples,) array_like, or None
        Gaps are interpolated for the simulation.
    y : (samples, outputs) or (samples,) array_like
    ax : matplotlib.axes.Axes, or a sequence with one for each output, optional
    x0 : (order,) array_like, optional
        The initial state. By default it is fitted to this record.

    Returns
    -------
    matplotlib.axes.Axes, or an array of them if there are several outputs
    """
    model = model.model if isinstance(model, Identification) else model
    inputs, measured = (side.arrays for side in read_record(u, y))
    if len(measured) > 1:
        raise ValueError("u and y must be one experiment: plot each in turn")
    filled, p = interpolate(inputs[0]), len(model.output_names)
    start = model.initial_state(filled, measured[0])
    simulated = model.simulate(filled, start if x0 is None else x0)
    if ax is None:
        ax = pyplot.subplots(p, sharex=True, figsize=(8, 1.5 + 1.7 * p), layout="constrained")[1]
    panels, time = np.ravel(ax), model.dt * np.arange(len(filled))
    if len(panels) != p:
        raise ValueError(f"ax must hold {p} axes, one for each output, not {len(panels)}")
    for i, panel in enumerate(panels):
        # Dots keep a sample between two gaps visible.
        panel.plot(time, measured[0][:, i], ".-", color="0.55", ms=2, lw=0.7, label="measured")
        panel.plot(time, simulated[:, i], lw=1.2, label="simulated")
        _ticks(panel, time[np.isnan(measured[0][:, i])], 0, "C3", "output missing")
        _ticks(panel, time[np.isnan(inputs[0]).any(axis=1)], 0.96, "C1", "input missing")
        panel.set(ylabel=model.output_names[i], ymargin=0.1)
    panels[-1].set_xlabel("time")
    entries: dict[str, Any] = {}
    for panel in panels:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "frameon": False, "ncols": 4}
    panels[0].legend(entries.values(), entries.keys(), fontsize="small", **above)
    return panels[0] if p == 1 else panels


def step_response(design: ControllerDesign, ax: Axes | None = None) -> Axes:
    """Plot the step response of the controller and the plant, within its bounds.

    Parameters
    ----------
    design : ControllerDesign
        From `design_controller`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, time = _axes(ax), np.arange(len(design.step_response))
    ax.plot(time, design.step_response, label="step response")
    for bound, label in ((design.lower, "bounds"), (design.upper, None)):
        finite = np.where(np.isfinite(bound), bound, np.nan)
        ax.plot(time, finite, "--", color="0.3", lw=1, drawstyle="steps-mid", label=label)
    ax.set(xlabel="time (samples)", ylabel="output")
    _legend(ax)
    return ax


def _axes(ax: Axes | None) -> Axes:
    return pyplot.subplots(layout="constrained")[1] if ax is None else ax


def _legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")


def _ticks(ax: Axes, times: Any, bottom: float, colour: str, label: str) -> None:
    if len(times):
        edge = ax.get_xaxis_transform()
        ax.vlines(times, bottom, bottom + 0.04, colors=colour, lw=0.7, transform=edge, label=label)
