"""Pictures of what a model or a design does: its step response and its frequency response."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._control import ControllerDesign
from .._models import StateSpace
from .._models.statespace import visible_poles
from .._sysid import Identification
from .._sysid.uncertainty import frequency_band, step_band
from .._validation import Array, as_count, as_vector
from ._axes import as_model, grid, legend, one_axes

# The time shown, in time constants of the slowest mode, and its limits in samples.
_TIME_CONSTANTS, _FEWEST_SAMPLES, _MOST_SAMPLES = 6, 20, 100_000
_UNDAMPED = 1e-7  # a mode that decays less than this in a sample has no time constant
_FREQUENCIES = 600
_LAG_SHOWN = 720  # degrees; the phase of a dead time falls without end


def step_response(
    design: ControllerDesign | StateSpace | Identification,
    ax: Any = None,
    *,
    samples: int | None = None,
) -> Any:
    """Plot a model's response to a unit step in each input, or a design's within its bounds.

    Parameters
    ----------
    design : ControllerDesign, StateSpace or Identification
        A model starts at rest, and its outputs are shown as changes from the operating point.
        An identification gets a 95% band.
    ax : matplotlib.axes.Axes, or an (outputs, inputs) array of them, optional
    samples : int, optional
        How many to show. By default, enough for a model to settle, and all of a design's.

    Returns
    -------
    matplotlib.axes.Axes, or an (outputs, inputs) array of them if there are several

    Examples
    --------
    >>> from nucnorm_kkt import StateSpace, plot
    >>> plot.step_response(StateSpace(0.5, 1, 1, 0), samples=3).lines[0].get_ydata().tolist()
    [0.0, 1.0, 1.5]
    """
    samples = None if samples is None else as_count("samples", samples, 2)
    if isinstance(design, ControllerDesign):
        return _within_bounds(design, one_axes(ax), samples)
    model = _with_inputs(as_model(design, "a ControllerDesign, "))
    (p, m), gain = model.D.shape, model.gain
    samples = samples or _settling_samples(model)
    panels = grid(ax, p, m, "one for each output and input", sharex=True)
    time, allowed = model.dt * np.arange(samples), getattr(design, "_allowed", ())
    about_zero = StateSpace(model.A, model.B, model.C, model.D)
    is_stable = np.abs(visible_poles(model)).max(initial=0) < 1 - _UNDAMPED
    for j, step in enumerate(np.eye(m)):
        response = about_zero.simulate(np.tile(step, (samples, 1)))
        band = step_band(allowed, m, j, samples) if allowed else None
        for i, panel in enumerate(panels[:, j]):
            panel.plot(time, response[:, i], drawstyle="steps-post")
            if band is not None:
                late = np.pad(band[:, :, i], [(0, 0), (model.delay[j], 0)])[:, :samples]
                _shade(panel, time, late, step="post", label="95% band")
            if is_stable:
                panel.axhline(
                    gain[i, j], color="0.3", ls="--", lw=1, label=f"gain {gain[i, j]:.4g}"
                )
            panel.grid(True, alpha=0.3)
            legend(panel)
        panels[0, j].set_title(f"unit step in {_input_label(model, j)}", size="medium")
        panels[-1, j].set_xlabel("time")
    for panel, name in zip(panels[:, 0], model.output_names, strict=True):
        panel.set_ylabel(f"change in {name}")
    return panels.item() if panels.size == 1 else panels


def bode(model: StateSpace | Identification, ax: Any = None, *, frequencies: Any = None) -> Any:
    """Plot the gain and the phase against frequency, with a column for each input.

    Parameters
    ----------
    model : StateSpace or Identification
        An identification gets 95% bands.
    ax : (2, inputs) array of matplotlib.axes.Axes, optional
    frequencies : array_like, optional
        In radians per unit of time. By default from below the slowest mode to π/dt.

    Returns
    -------
    (2, inputs) array of matplotlib.axes.Axes, or (2,) for one input

    Examples
    --------
    >>> from nucnorm_kkt import StateSpace, plot
    >>> gain, phase = plot.bode(StateSpace(0.9, 0.1, 2, 0, dt=5))
    """
    allowed, model = getattr(model, "_allowed", ()), _with_inputs(as_model(model))
    omega = _frequencies(model) if frequencies is None else as_vector("frequencies", frequencies)
    if not omega.size or omega.min() <= 0:
        raise ValueError("frequencies must be positive, since their axis is logarithmic")
    omega, (p, m) = np.sort(omega), model.D.shape
    panels = grid(ax, 2, m, "a gain and a phase for each input", sharex=True)
    # The dead time turns the phase too fast to unwrap, so its lag is added afterwards.
    response = model.without_delay().frequency_response(omega)
    response[(response == 0) | ~np.isfinite(response)] = np.nan
    lags = np.outer(omega * model.dt, model.delay)
    points = zip(np.exp(1j * omega * model.dt), response, strict=True)
    band = np.stack([frequency_band(allowed, *each) for each in points], -1) if allowed else None
    for j, (above, below) in enumerate(panels.T):
        own = np.column_stack([_phase(channel) for channel in response[:, :, j].T])
        phases = np.degrees(own - lags[:, [j]])
        for i, name in enumerate(model.output_names):
            decibels = 20 * np.log10(np.abs(response[:, i, j]))
            above.semilogx(omega, decibels, label=name)
            below.semilogx(omega, phases[:, i])
            if band is not None:
                _shade(above, omega, decibels + 20 / np.log(10) * band[:, 0, i, j])
                _shade(below, omega, phases[:, i] + np.degrees(band[:, 1, i, j]))
        shown = np.degrees(own[np.isfinite(own)])
        if shown.size and np.nanmin(phases) < (lowest := min(shown.min(), -_LAG_SHOWN)):
            below.set_ylim(lowest, np.nanmax(phases) + 0.05 * _LAG_SHOWN)
        target = "" if p > 1 else f" to {model.output_names[0]}"
        above.set_title(f"from {_input_label(model, j)}{target}", size="medium")
        below.set_xlabel("frequency (rad per unit of time)")
        for panel in (above, below):
            panel.grid(True, which="both", alpha=0.3)
    panels[0, 0].set_ylabel("gain (dB)")
    panels[1, 0].set_ylabel("phase (degrees)")
    if p > 1:
        legend(panels[0, 0])
    return panels[:, 0] if m == 1 else panels


def _shade(ax: Axes, x: Array, band: Array, **style: Any) -> None:
    """Draw a band about the last line. A very wide one is cut, or it would flatten the line."""
    line = ax.lines[-1]
    y = np.ma.masked_invalid(line.get_ydata())
    reach = np.ma.ptp(y) or abs(y.max())
    lower, upper = np.clip(band, y.min() - reach, y.max() + reach)
    ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.2, lw=0, **style)


def _within_bounds(design: ControllerDesign, ax: Axes, samples: int | None) -> Axes:
    time = np.arange(len(design.step_response))[:samples]
    ax.plot(time, design.step_response[time], label="step response")
    for bound, label in ((design.lower[time], "bounds"), (design.upper[time], None)):
        finite = np.where(np.isfinite(bound), bound, np.nan)
        ax.plot(time, finite, "--", color="0.3", lw=1, drawstyle="steps-mid", label=label)
    ax.set(xlabel="time (samples)", ylabel="output")
    legend(ax)
    return ax


def _with_inputs(model: StateSpace) -> StateSpace:
    if not model.input_names:
        raise ValueError("the model has no input, so it has no response to plot")
    return model


def _input_label(model: StateSpace, j: int) -> str:
    delay = model.delay[j] * model.dt
    return model.input_names[j] + (f" (dead time {delay:g})" if delay else "")


def _settling_samples(model: StateSpace) -> int:
    poles = visible_poles(model)
    exponents = np.log(poles[poles != 0])
    # An undamped oscillation is shown for five periods.
    rates = np.where(np.abs(exponents.real) > _UNDAMPED, exponents.real, -np.abs(exponents) / 5)
    rates = rates[np.abs(rates) > _UNDAMPED]
    if (rates > 0).any():  # the fastest growth soon hides all else
        span = _TIME_CONSTANTS / 2 / rates.max()
    else:
        span = max(_TIME_CONSTANTS / -rates.max(initial=-np.inf), _FEWEST_SAMPLES)
    delay = model.delay.max()
    return int(delay + min(span, _MOST_SAMPLES) + len(poles) + 2)


def _frequencies(model: StateSpace) -> Array:
    roots = np.concatenate([visible_poles(model), model.zeros])
    exponents = np.log(roots[roots != 0])
    corners = np.abs(exponents)[np.abs(exponents) > _UNDAMPED]
    lowest = min(corners.min(initial=0.1), 1 / (1 + model.delay.max())) / 20
    # A sharp resonance would fall between the points of any grid.
    peaks = exponents.imag[(exponents.imag > lowest) & (np.abs(exponents.real) > _UNDAMPED)]
    return np.union1d(np.geomspace(lowest, np.pi, _FREQUENCIES), peaks) / model.dt


def _phase(response: Any) -> Array:
    """Return the unwrapped angle. It starts below 135°, so that two integrators read as −180°."""
    phase, known = np.full(len(response), np.nan), np.isfinite(response)
    angles = np.unwrap(np.angle(response[known]))
    phase[known] = angles - 2 * np.pi * (angles[:1] > 0.75 * np.pi)
    return phase
