"""From the chosen candidate to the result, on the caller's own samples."""

from dataclasses import replace

import numpy as np

from ..._models.signals import Signals, interpolate, same_period
from ..._models.statespace import StateSpace
from ..._validation import Array
from ..choice.search import Choice
from ..fitting.candidates import Candidate, Fitter
from ..record import side_by_side
from ..result import Identification, Outlier, Trial
from ..settings import IdentifySettings
from ..subspaces.nuclear_norm import Solution
from ..survey.survey import Survey
from ..uncertainty import gain_interval
from .cautions import USELESS_FIT
from .noise_model import (
    find_drift,
    innovation_covariance,
    with_drift_states,
    with_kalman_gain,
    with_levels_as_states,
)
from .units import to_ellipsoid, to_state_space, with_dead_time


def summarize(
    sides: tuple[Signals, Signals],
    held_out: list[Array] | None,
    survey: Survey,
    completed: Solution,
    choice: Choice,
    fitter: Fitter,
    settings: IdentifySettings,
    dt: float,
) -> Identification:
    (inputs, outputs), (chosen, tried, sources, rivals, _) = sides, choice
    m, given, source = fitter.inputs, side_by_side(*sides), sources[chosen.source]
    # The record as the model saw it: its inputs completed, and only its sound outputs.
    seen = _unscaled(completed.signals, given, survey, settings)
    for w, measured in zip(seen, survey.record.measured, strict=True):
        w[:, m:][np.isnan(measured[:, m:])] = np.nan

    bare = with_kalman_gain(chosen.estimate, fitter)
    drifts = np.full(len(outputs.names), bool(settings.drift) or survey.record.constants > 1)
    if settings.drift is None and settings.may_drift:
        drifts |= find_drift(bare, fitter)
    drifting = with_drift_states(bare, fitter, drifts)
    labels = {"dt": dt, "input_names": inputs.names, "output_names": outputs.names}
    labels["time_unit"] = (outputs.dt or dt) / dt
    models: list[tuple[StateSpace, Array]] = []
    for estimate, fitted in ((bare, bare), (with_levels_as_states(drifting, m), drifting)):
        covariance = innovation_covariance(fitted, fitter.record)
        model, starts = to_state_space(estimate, survey.scale, m, covariance, **labels)
        # Without drift states, the plant has the level of the first experiment alone.
        count = None if models else 1
        models.append(with_dead_time(model, starts[:count], survey, seen[:count]))
    (plant, _), (model, starts) = models

    fit, fit_by = _fit(model, starts, seen, chosen, fitter)
    horizon = 1 if fit_by == "prediction" and model.K.any() else None
    denoised = _unscaled(source.solution.signals, given, survey, settings)
    allowed = tuple(to_ellipsoid(rival, survey.scale, m) for rival in rivals)
    interval = gain_interval(allowed, m)
    interval = np.array([np.fmin(interval[0], plant.gain), np.fmax(interval[1], plant.gain)])
    interval[:, :, survey.unexcited] = [[[-np.inf]], [[np.inf]]]
    return Identification(
        model=model,
        plant=plant,
        order=model.order,
        drifting=tuple(name for name, has in zip(outputs.names, drifts, strict=True) if has),
        gamma=source.solution.gamma,
        block_rows=source.block_rows,
        weighting=source.weighting,
        singular_values=source.subspace.singular_values,
        measured_singular_values=source.measured_singular_values,
        u=inputs.like([w[:, :m] for w in denoised]),
        y=outputs.like([w[:, m:] for w in denoised]),
        initial_states=starts,
        refinement=chosen.refinement,
        stabilized=chosen.stabilized,
        fit=fit,
        fit_by=fit_by,
        validation_fit=model.fit(*_split(held_out, m), horizon=horizon) if held_out else None,
        trials=tuple(
            Trial(c.order, s.solution.gamma, s.block_rows, s.weighting, c.refinement, c.score)
            for c in tried
            for s in [sources[c.source]]
        ),
        result=source.solution.result,
        feedback=survey.feedback,
        at_rest=survey.record.rest is not None,
        outliers=_outliers(sides, survey),
        residuals=outputs.like(
            _residuals(model, starts, seen, survey.record.first_row(survey.delay))
        ),
        solve_time=settings.limits.elapsed,
        _interval=interval,
        _allowed=allowed,
        _unit=" s" if outputs.is_dated and same_period(dt, outputs.dt) else "",
    )


def _unscaled(
    delayed: list[Array], given: list[Array], survey: Survey, settings: IdentifySettings
) -> list[Array]:
    """Undo the shift and the scaling. A measurement that was kept comes back to the last bit."""
    record, scale, signals = survey.record, survey.scale, []
    places = record.places(survey.delay)
    for new, old, measured, place in zip(delayed, given, record.measured, places, strict=True):
        w = interpolate(measured)
        w[:, record.inputs :] = np.clip(w[:, record.inputs :], *settings.bounds)
        w[place] = new
        signals.append(np.where(w == measured, old, scale.undo(w)))
    return signals


def _fit(
    model: StateSpace,
    starts: Array,
    seen: list[Array],
    chosen: Candidate,
    fitter: Fitter,
) -> tuple[float, str]:
    u, y = _split(seen, fitter.inputs)
    if fitter.simulates(chosen.estimate.A):
        fit = replace(model, K=0 * model.K).fit(u, y)
        runs_away = fitter.feedback or fitter.integrates(chosen) or fitter.is_held_back(chosen)
        if fit >= USELESS_FIT or not runs_away:
            return fit, "simulation"
    return model.fit(u, y, x0=starts, horizon=1), "prediction"


def _residuals(model: StateSpace, starts: Array, seen: list[Array], wait: int) -> list[Array]:
    u, y = _split(seen, model.u0.size)
    residuals = [a - b for a, b in zip(y, model.predict(u, y, x0=starts), strict=True)]
    for errors in residuals:
        errors[:wait] = np.nan  # inputs from before the record were chosen to fit these
    return residuals


def _outliers(sides: tuple[Signals, Signals], survey: Survey) -> tuple[Outlier, ...]:
    names, found = sides[0].names + sides[1].names, []
    for k, (w, kept) in enumerate(zip(side_by_side(*sides), survey.record.measured, strict=True)):
        times = sides[1].times[k]
        for t, i in np.argwhere(np.isnan(kept) & ~np.isnan(w)).tolist():
            found.append(Outlier(k, t, t if times is None else times[t], names[i], float(w[t, i])))
    return tuple(found)


def _split(signals: list[Array], inputs: int) -> tuple[list[Array], list[Array]]:
    return [w[:, :inputs] for w in signals], [w[:, inputs:] for w in signals]
