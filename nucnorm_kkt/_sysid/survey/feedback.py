"""Whether the inputs act at once, or a controller only makes it look so."""

from dataclasses import replace

import numpy as np

from ..._models.recursion import observability
from ..._models.subspaces import Part
from ..._models.transfer import limit_at_zero
from ..._validation import Mask
from ..fitting.candidates import Candidate, attempt
from ..fitting.least_squares import EXACT
from ..fitting.scores import GOOD_ERROR, information_criterion, is_clearly_better
from .quick_fit import QuickFit, refinement
from .regression import Regression

_HORIZON = 10  # samples of the step response that show which way the plant goes
_ANSWERED = 0.1  # the share of an input's news that the outputs leave unexplained
_LONG_MEMORY = 10  # the variance of the simulation error over that of the prediction error


def only_answers(regression: Regression, direct: QuickFit, feedback: bool) -> Mask:
    """Say which inputs are a function of the outputs so far, as under a fixed set point.

    A plant with feedthrough and little noise can be read backward too, and no test of causality
    tells the two apart. So without one, both the input and the model must look like a controller's.
    """
    alone, helped = regression.input_surprises()
    (model, fitter), m = direct, len(alone)
    e, u = model.estimate, np.vstack([experiment.u[:, :m] for experiment in fitter.record])
    D = e.D[:, :m]
    gain = np.abs(limit_at_zero(Part(e.A - np.eye(model.order), e.B[:, :m], e.C), D))
    # The inverse of integral action has no gain. That of other control is static, or opposes.
    is_inverse = (5 * gain < np.abs(D)) | (gain < -5 * D) | (model.order == 0)
    # A test signal is white, or moves in steps.
    is_coloured = alone < np.exp(-regression.lags * regression.chance / 2) * u.var(axis=0)
    wanders = is_coloured & (np.mean(np.diff(u, axis=0) == 0, axis=0) < 0.5)
    is_answer = (helped < _ANSWERED * alone) & (alone > EXACT)
    return np.asarray(is_answer & (feedback | is_inverse.any(axis=0) & wanders))


def without_feedthrough(direct: QuickFit) -> Candidate:
    """Return the model refitted with D = 0."""
    model, fitter = direct.model, replace(direct.fitter, feedthrough=False)
    D = model.estimate.D * (np.arange(model.estimate.D.shape[1]) >= fitter.inputs)
    start = replace(model, estimate=replace(model.estimate, D=D))
    if model.order:
        return attempt(fitter.refine, start, refinement(model, fitter)) or fitter.rescore(start)
    return fitter.rescore(start)


def reads_a_controller(direct: QuickFit, proper: Candidate) -> bool:
    """Say whether a model is the inverse of a controller that drowns a sluggish plant.

    No test of causality tells such a loop from an open one. But few plants jump one way and then
    move the other, and this model predicts very well what it cannot simulate.
    """
    model = direct.model
    return (
        model.error > GOOD_ERROR
        and model.memory > _LONG_MEMORY
        and is_clearly_better(model.score, proper.score, direct.fitter.record)
        and _opposes(direct, proper)
    )


def _opposes(direct: QuickFit, proper: Candidate) -> bool:
    """Say whether D goes against the step response of the model without it."""
    m, plant = direct.fitter.inputs, proper.estimate
    impulse = observability(plant.A, plant.C, _HORIZON) @ plant.B[:, :m]
    return bool(np.sum(direct.model.estimate.D[:, :m] * impulse.cumsum(axis=0)) < 0)


def has_feedthrough(direct: QuickFit, proper: Candidate, feedback: bool) -> bool:
    """Say whether the D of a model is the plant's own, given the model refitted without it.

    A controller answers the noise in y(t) with u(t), and a fit reads that backward, as a D that
    opposes the plant's response. So under feedback, D must prove itself in simulation too.
    """
    model, fitter = direct
    D = model.estimate.D[:, : fitter.inputs]
    if not feedback:
        gain = max(
            proper.score - model.score, np.log((proper.error + EXACT) / (model.error + EXACT))
        )
        return not model.order or gain > information_criterion(np.ones(len(D)), 1, fitter.record)
    return (
        is_clearly_better(model.score, proper.score, fitter.record)
        and fitter.simulates(model.estimate.A)
        and model.error < GOOD_ERROR
        and (model.halves_error_of(proper) or not _opposes(direct, proper))
    )
