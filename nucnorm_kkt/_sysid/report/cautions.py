"""Warnings about a chosen model that the record does not support."""

import numpy as np

from ..._models.signals import IdentificationWarning
from ..._status import warn
from ..choice.search import Choice
from ..fitting.candidates import Candidate, Fitter
from ..fitting.least_squares import EXACT
from ..fitting.scores import USELESS_ERROR
from ..result import Identification
from ..settings import IdentifySettings
from ..survey.survey import Survey

USELESS_FIT = 100 * (1 - USELESS_ERROR**0.5)
_VALUES_PER_PARAMETER = 5
_UNDETERMINED = 0.2  # of a gain: how far its interval may reach from it


def warn_if_unsupported(
    found: Identification,
    survey: Survey,
    choice: Choice,
    fitter: Fitter,
    settings: IdentifySettings,
) -> None:
    chosen = choice.chosen
    # Each of these would explain those after it.
    doubt = _loop(found, survey) or _usefulness(found, chosen, settings) or _length(chosen, fitter)
    cautions = [_outliers(found), doubt or _gain(found, survey)]
    if choice.is_bent:
        cautions.append(
            "a curved response to the inputs, or a drift, explains the record better than a slow "
            "pole does. The model leaves it out, and its gain is the mean over the record's range"
        )
    if chosen.order < settings.orders[0]:
        cautions.append(
            f"the model has order {chosen.order}, not {settings.orders[0]}: the nuclear norm "
            "leaves no more singular values above the solver's accuracy. Raise gamma, or lower tol"
        )
    for caution in filter(None, cautions):
        warn(caution, IdentificationWarning)


def _outliers(found: Identification) -> str | None:
    if not found.outliers:
        return None
    named = [f"{o.channel} = {o.value:g} at {o.time}" for o in found.outliers[:3]]
    return (
        f"{len(found.outliers)} gross outlier(s) were set aside as missing, such as "
        f"{', '.join(named)}. The result's outliers lists them; outliers=False keeps them"
    )


def _loop(found: Identification, survey: Survey) -> str | None:
    if not survey.unexcited.any():
        return None
    return (
        f"input {found.model.input_names[survey.unexcited.argmax()]!r} only answers the outputs, "
        "as in a loop at a fixed set point. Such a record does not determine the gain, and the "
        "model may be the inverse of the controller. Move the set point, or add a test signal. "
        "If there was no controller, pass feedthrough=True"
    )


def _gain(found: Identification, survey: Survey) -> str | None:
    """Name the gain that the record determines least, if its interval is wide."""
    model, gain, (lower, upper) = found.plant, found.plant.gain, found.gain_interval
    if not gain.size:
        return None
    w, m = np.vstack(survey.record.measured), gain.shape[1]
    ranges = (np.nanmax(w, axis=0, initial=0) - np.nanmin(w, axis=0, initial=0)) * survey.scale.size
    share = ranges[:m] / ranges[m:, None]  # turns a gain into a share of its output's range
    with np.errstate(invalid="ignore"):
        # A gain that is surely small beside the output's moves is known well enough.
        size = np.abs(gain * share).max(axis=1, keepdims=True, initial=_UNDETERMINED)
        reach = np.nan_to_num(np.maximum(upper - gain, gain - lower) * share / size, nan=0)
    reach[np.isinf(gain)] = np.inf  # or rounding would decide whether an integrator is warned of
    if reach.max() <= _UNDETERMINED:
        return None
    i, j = np.unravel_index(reach.argmax(), reach.shape)
    return (
        f"the record does not determine the gain from {model.input_names[j]!r} to "
        f"{model.output_names[i]!r}: it is {gain[i, j]:.3g} in this model, but anything from "
        f"{lower[i, j]:.3g} to {upper[i, j]:.3g} fits about as well. Unless the plant integrates, "
        "step that input alone, and hold it until the output settles"
        + ". If the plant started in equilibrium, pass at_rest=True"
        * (not found.at_rest)
    )


def _length(chosen: Candidate, fitter: Fitter) -> str | None:
    """On so few values, the intervals cannot be trusted either."""
    parameters = fitter.parameters(chosen.order) + len(chosen.estimate.C) * (fitter.inputs + 1)
    missing = fitter.filled  # each is one more unknown
    needed = max(_VALUES_PER_PARAMETER * parameters, missing + 2 * parameters)
    if fitter.count >= needed or chosen.error < EXACT:
        return None
    return (
        f"the record is too short to trust a model of order {chosen.order}: it has "
        f"{fitter.count} measured output values for {parameters} parameters"
        + (f" and {missing} missing input values" if missing else "")
    )


def _usefulness(found: Identification, chosen: Candidate, settings: IdentifySettings) -> str | None:
    if settings.stable and chosen.stabilized and found.model.u0.size and chosen.error > 0.25:
        return (
            "stability was enforced, and the model fits badly: if the plant is unstable, "
            "pass stable=False"
        )
    for name, fit in {"record": found.fit, "validation record": found.validation_fit}.items():
        if fit is not None and not fit >= USELESS_FIT:
            return (
                f"the model explains little of the {name}: its fit is {fit:.0f}%, where a "
                "constant gives 0. Look for a missing input, a strong disturbance, a dead time "
                "beyond an eighth of the record, or a plant that is far from linear"
            )
    return None
