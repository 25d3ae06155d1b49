"""Whether the inputs act at once, or a controller only makes it look so."""

from dataclasses import replace

import numpy as np

from ..._models.recursion import observability
from ..fitting.candidates import Candidate, attempt
from ..fitting.least_squares import EXACT
from ..fitting.scores import GOOD_ERROR, information_criterion, is_clearly_better
from .quick_fit import QuickFit, refinement

_HORIZON = 10  # samples of the step response that show which way the plant goes


def without_feedthrough(direct: QuickFit) -> Candidate:
    """Return the model refitted with D = 0."""
    model, fitter = direct.model, replace(direct.fitter, feedthrough=False)
    D = model.estimate.D * (np.arange(model.estimate.D.shape[1]) >= fitter.inputs)
    start = replace(model, estimate=replace(model.estimate, D=D))
    if model.order:
        return attempt(fitter.refine, start, refinement(model, fitter)) or fitter.rescore(start)
    return fitter.rescore(start)


def has_feedthrough(direct: QuickFit, proper: Candidate, feedback: bool) -> bool:
    """Say whether the D of a model is the plant's own, given the model refitted without it.

    A controller answers the noise in y(t) with u(t), and a fit reads that backward, as a D that
    opposes the plant's response. So under feedback, D must prove itself in simulation too.
    """
    model, fitter = direct
    D, plant = model.estimate.D[:, : fitter.inputs], proper.estimate
    if not feedback:
        gain = max(
            proper.score - model.score, np.log((proper.error + EXACT) / (model.error + EXACT))
        )
        return not model.order or gain > information_criterion(np.ones(len(D)), 1, fitter.record)
    impulse = observability(plant.A, plant.C, _HORIZON) @ plant.B[:, : fitter.inputs]
    opposes = np.sum(D * impulse.cumsum(axis=0)) < 0
    return (
        is_clearly_better(model.score, proper.score, fitter.record)
        and fitter.simulates(model.estimate.A)
        and model.error < (min(proper.error / 4, GOOD_ERROR) if opposes else GOOD_ERROR)
    )
