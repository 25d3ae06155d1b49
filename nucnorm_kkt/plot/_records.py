"""Pictures of a model against a record: its outputs, and its prediction errors."""

import itertools
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import signal

from .._models import StateSpace
from .._models.recursion import longest_simulation
from .._models.signals import Signals, interpolate, read_record
from .._sysid import Identification
from .._validation import Array, as_count
from ._axes import as_model, grid, legend

_QUANTILE = 2.576  # of the normal distribution, for a band that holds 99%
_START_SAMPLES = 50  # from which a predictor's initial state is fitted


def outputs(
    model: StateSpace | Identification, u: Any, y: Any, ax: Any = None, *, x0: Any = None
) -> Any:
    """Plot measured against simulated outputs, with their fit, and ticks at missing samples.

    One-step predictions stand in where a simulation cannot follow the record: if the model has
    no input or is unstable, or if the identification was judged by prediction. The outliers
    that it set aside are marked, and do not count.

    Parameters
    ----------
    model : StateSpace or Identification
    u : (samples, inputs) or (samples,) array_like, or None
        Gaps are interpolated for the simulation.
    y : (samples, outputs) or (samples,) array_like
        A time index, if there is one, becomes the horizontal axis.
    ax : matplotlib.axes.Axes, or a sequence with one for each output, optional
    x0 : (order,) array_like, optional
        The initial state. By default it is fitted to this record.

    Returns
    -------
    matplotlib.axes.Axes, or an array of them if there are several outputs

    Examples
    --------
    >>> from nucnorm_kkt import StateSpace, plot
    >>> plot.outputs(StateSpace(0.5, 1, 1, 0), [1, 1, 1], [0, 1, 1.5]).get_title("left")
    'fit 100.0%'
    """
    wants_prediction = getattr(model, "fit_by", None) == "prediction"
    found, model = model, as_model(model)
    inputs, measured = read_record(u, y, (model.input_names, model.output_names))
    if len(measured.arrays) > 1:
        raise ValueError("u and y must be one experiment: plot each in turn")
    raw, (u,), (y,) = measured.arrays[0], _sound(found, inputs), _sound(found, measured)
    is_outlier = np.isnan(y) & ~np.isnan(raw)
    is_unstable = longest_simulation(model.without_delay().A) < len(y)
    if model.K.any() and (wants_prediction or is_unstable or not u.size):
        kind, modelled = "predicted one step ahead", _predictions(model, u, y, x0)
    else:
        kind = "simulated"
        modelled = model.simulate(u, model.initial_state(u, y) if x0 is None else x0)

    panels = grid(ax, y.shape[1], 1, "one for each output", sharex=True)[:, 0]
    time = _time_axis(panels[-1], measured, model.dt)
    for i, panel in enumerate(panels):
        # Dots keep a sample between two gaps visible.
        panel.plot(time, y[:, i], ".-", color="0.55", ms=2, lw=0.7, label="measured")
        panel.plot(time, modelled[:, i], lw=1.2, label=kind)
        if (rows := is_outlier[:, i]).any():
            panel.plot(time[rows], raw[rows, i], "x", color="C3", label="outlier")
        _ticks(panel, time[np.isnan(raw[:, i])], 0, "C3", "output missing")
        _ticks(panel, time[np.isnan(u).any(axis=1)], 0.96, "C1", "input missing")
        panel.set(ylabel=model.output_names[i], ymargin=0.1)
        panel.set_title(_fit_label(y[:, i], modelled[:, i]), loc="left", size="medium")
    _shorten_dates(panels, measured)
    entries: dict[str, Any] = {}
    for panel in panels:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "frameon": False, "ncols": 5}
    panels[0].legend(entries.values(), entries.keys(), fontsize="small", borderaxespad=0, **above)
    return panels[0] if len(panels) == 1 else panels


def residuals(
    found: Identification | StateSpace,
    u: Any = None,
    y: Any = None,
    ax: Any = None,
    *,
    lags: int = 25,
) -> Any:
    """Plot the one-step prediction errors, and their correlation with themselves and the inputs.

    The errors of a good model are white, and owe nothing to past inputs: 99% of the correlations
    then lie in the shaded band. Correlation with later inputs, at negative lags, is feedback.

    Parameters
    ----------
    found : Identification or StateSpace
    u, y : optional
        A record, in any form that `identify` takes. By default, the one that was identified.
    ax : (outputs, 3) array of matplotlib.axes.Axes, optional
        Two columns, if the model has no input.
    lags : int, default 25
        The largest lag, in samples. The correlation with the inputs goes on for the dead time.

    Returns
    -------
    (outputs, 3) array of matplotlib.axes.Axes

    Examples
    --------
    >>> from nucnorm_kkt import StateSpace, plot
    >>> plot.residuals(StateSpace(0.5, 1, 1, 0), [1, 0, 1, 1], [0, 1, 0.6, 1.2], lags=2).shape
    (1, 3)
    """
    model, lags = as_model(found), as_count("lags", lags, 1)
    names = model.input_names, model.output_names
    own = getattr(found, "residuals", None)
    if y is not None:
        inputs, record = read_record(u, y, names)
        runs = zip(_sound(found, inputs), _sound(found, record), strict=True)
        errors = [y - _predictions(model, u, y, None) for u, y in runs]
    elif u is None and isinstance(found, Identification) and own is not None:
        inputs, record = read_record(found.u, own, names)
        errors = record.arrays
    else:
        raise TypeError("give the record, as residuals(model, u, y): this model holds none")

    columns = 3 if model.input_names else 2
    options = {"sharex": "col", "width_ratios": [2, 1, 1][:columns]}
    panels = grid(ax, len(model.output_names), columns, f"{columns} for each output", **options)
    time, reach = _time_axis(panels[-1, 0], record, model.dt), lags + model.delay.max(initial=0)
    e, v = _apart(errors, reach), _apart(_sound(found, inputs), reach)
    for i, (series, auto, *cross) in enumerate(panels):
        series.plot(time, np.vstack(errors)[:, i], ".-", ms=2, lw=0.5)
        series.set_ylabel(f"error in {model.output_names[i]}")
        _correlations(auto, e[:, i], e[:, [i]], [None], np.arange(1, lags + 1))
        for panel in cross:
            _correlations(panel, e[:, i], v, model.input_names, np.arange(-lags, reach + 1))
    titles = ("one-step prediction error", "autocorrelation", "correlation with past inputs")
    for panel, title in zip(panels[0], titles, strict=False):
        panel.set_title(title, size="medium")
    for panel in panels[-1, 1:]:
        panel.set_xlabel("lag (samples)")
    _shorten_dates(panels[:, 0], record)
    legend(panels[0, -1])
    return panels


def _sound(found: Any, signals: Signals) -> list[Array]:
    """Return the signals without those of an identification's outliers that they hold."""
    arrays = [array.copy() for array in signals.arrays]
    for outlier, array in itertools.product(getattr(found, "outliers", ()), arrays):
        if outlier.channel in signals.names and outlier.sample < len(array):
            entry = outlier.sample, signals.names.index(outlier.channel)
            if np.isclose(array[entry], outlier.value, rtol=1e-12, atol=0):
                array[entry] = np.nan
    return arrays


def _predictions(model: StateSpace, u: Array, y: Array, x0: Any) -> Array:
    if x0 is None:
        head = model.order + _START_SAMPLES
        x0 = model.initial_state(interpolate(u)[:head], y[:head])
    return np.asarray(model.predict(u, y, x0=x0))


def _fit_label(measured: Array, modelled: Array) -> str:
    known = ~np.isnan(measured)
    if not known.any() or not (spread := measured[known].std()):
        return ""
    return f"fit {100 * (1 - np.sqrt(np.mean((measured - modelled)[known] ** 2)) / spread):.1f}%"


def _apart(runs: list[Array], gap: int) -> Array:
    """Stack experiments about their means, with NaN between them so that no lag spans two."""
    centred = [(run - np.ma.masked_invalid(run).mean(axis=0).filled(0)) for run in runs]
    return np.vstack([np.pad(run, [(0, gap), (0, 0)], constant_values=np.nan) for run in centred])


def _correlations(ax: Axes, error: Array, causes: Array, names: Any, lags: Any) -> None:
    """Plot the correlation of error(t) with each cause(t − lag), and the band for white errors."""
    count, error = max(np.sum(~np.isnan(error)), 1), np.nan_to_num(error)
    for cause, name in zip(np.nan_to_num(causes).T, names, strict=True):
        products = signal.correlate(error, cause)[len(cause) - 1 + lags]
        size = float(np.linalg.norm(error) * np.linalg.norm(cause)) or 1.0
        ax.plot(lags, products / size, ".-", ms=3, lw=0.7, label=name)
    band = _QUANTILE / np.sqrt(count)
    ax.axhspan(-band, band, color="0.5", alpha=0.2, lw=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.margins(y=0.25)


def _time_axis(ax: Axes, record: Signals, dt: float) -> Any:
    """Label the axis, and return each sample's time. Several experiments follow one another."""
    index = record.times[0]
    if index is None or len(record.times) > 1:
        ax.set_xlabel("time")
        return dt * np.arange(len(record.stacked))
    is_duration = index.dtype.kind == "m"
    ax.set_xlabel(str(index.name or "time") + " (s)" * is_duration)
    if is_duration:
        return index.total_seconds().to_numpy()
    return index.to_numpy() if getattr(index, "tz", None) is None else index.to_pydatetime()


def _shorten_dates(panels: Any, record: Signals) -> None:
    for panel in panels:
        if isinstance(locator := panel.xaxis.get_major_locator(), dates.AutoDateLocator):
            zone = getattr(record.times[0], "tz", None)
            panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))


def _ticks(ax: Axes, times: Any, bottom: float, colour: str, label: str) -> None:
    if len(times):
        edge = ax.get_xaxis_transform()
        ax.vlines(times, bottom, bottom + 0.04, colors=colour, lw=0.7, transform=edge, label=label)
