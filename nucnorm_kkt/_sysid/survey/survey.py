"""How a record must be read before a model is fitted to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._models.signals import interpolate
from ..._validation import Array, Indices, Mask
from ..fitting.scores import clear_lead, information_criterion, is_clearly_better
from ..record import FEW_GAPS, Record, Scale
from ..settings import IdentifySettings
from ..subspaces.block_rows import spare_samples
from .dead_time import rough_delay, settled_delay
from .feedback import has_feedthrough, only_answers, reads_a_controller, without_feedthrough
from .outliers import far_outputs, input_glitches, is_pulsed, spikes
from .quick_fit import HIGHEST_ORDER, QuickFit, quick_fit
from .regression import Regression
from .rest import possible_rests

_ROUNDS = 4  # large outliers hide smaller ones
_LONGEST_DELAY = 1 / 8  # of the record


@dataclass(frozen=True)
class Survey:
    record: Record  # with the outliers missing, and with the levels that it needs
    scale: Scale
    delay: Indices
    feedback: bool  # the inputs react to the outputs
    feedthrough: bool
    quick: QuickFit  # of the record so read
    unexcited: Mask  # the inputs that are a controller's answer to the outputs, and nothing more


def survey(signals: list[Array], inputs: int, settings: IdentifySettings) -> Survey:
    """Survey the signals w = (u, y), which are in the caller's units."""
    lengths = [len(w) for w in signals]
    spare = spare_samples(settings, lengths, inputs, signals[0].shape[1] - inputs)
    longest = min(int(_LONGEST_DELAY * sum(lengths)), max(lengths) // 2, spare)
    look = partial(_survey_structure, inputs=inputs, longest=longest, settings=settings)
    return _without_outliers(signals, inputs, longest, look) if settings.outliers else look(signals)


def with_feedthrough_settled(
    found: Survey, completed: list[Array], settings: IdentifySettings
) -> Survey:
    """Decide on D and on weak feedback. Straight lines across gaps would blur both."""
    record, quick = found.record.delayed(found.delay), found.quick
    if not record.inputs or not settings.refinements:
        return found
    if record.has_gaps:
        quick = quick_fit(record, found.feedthrough, HIGHEST_ORDER, completed)
    proper = without_feedthrough(quick) if found.feedthrough else quick.model
    # Weak feedback escapes the regression, but shows in a model that is about as good without D.
    is_plausible = not is_clearly_better(quick.score, proper.score, quick.fitter.record)
    feedback = found.feedback or quick.fitter.is_held_back(proper if is_plausible else quick.model)
    if settings.feedthrough is None:
        feedback = feedback or reads_a_controller(quick, proper)
        found = replace(found, feedthrough=has_feedthrough(quick, proper, feedback))
    return replace(found, feedback=feedback)


def _without_outliers(
    signals: list[Array],
    inputs: int,
    longest: int,
    look: Callable[[list[Array]], Survey],
) -> Survey:
    """Set outliers aside and look again, until no more turn up."""
    w, ends = np.vstack(signals), np.cumsum([len(run) for run in signals])[:-1]

    def without(aside: Mask) -> list[Array]:
        return np.split(np.where(aside, np.nan, w), ends)

    glitches = input_glitches(without(far_outputs(signals, inputs, False)), inputs, longest)
    has_pulses = any(is_pulsed(u) for run in without(glitches) for u in run.T[:inputs])
    far = far_outputs(signals, inputs, has_pulses)
    aside = far | glitches
    for _ in range(_ROUNDS):
        found = look(without(aside))
        outputs = _unexplained(found, signals, far)
        if np.array_equal(outputs | glitches, aside):
            return found
        glitches = input_glitches(without(outputs), inputs, longest)
        aside = outputs | glitches
    return look(without(aside))


def _survey_structure(
    signals: list[Array], inputs: int, longest: int, settings: IdentifySettings
) -> Survey:
    """Read the record from each start that it may have had, and keep the best score."""
    read = partial(_survey_from, signals=signals, inputs=inputs, longest=longest)
    rests = possible_rests(signals, inputs, settings)
    if not rests:
        return read(None, settings=settings)
    best = min((read(rest, settings=settings) for rest in rests), key=lambda r: r.quick.score)
    if settings.at_rest or not all(np.ptp(interpolate(np.vstack(signals))[:, :inputs], axis=0)):
        return best  # only the rest shows that a constant input has moved
    free = read(None, settings=replace(settings, delay=best.delay)).quick
    # With a free start, a dead time also frees the first samples from the comparison.
    ones, freed = np.ones(best.record.outputs), int(np.count_nonzero(best.delay))
    if free.score + information_criterion(ones, freed, free.fitter.record) < best.quick.score:
        return read(None, settings=settings)
    return best


def _survey_from(
    rest: Array | None, signals: list[Array], inputs: int, longest: int, settings: IdentifySettings
) -> Survey:
    scale = Scale.of(signals, settings.centre)
    if rest is not None and settings.centre is None:  # so that the first state is zero
        scale = replace(scale, centre=np.r_[rest[0], scale.centre[inputs:]])
    rest = None if rest is None else scale[:inputs].apply(rest)
    record = Record([scale.apply(w) for w in signals], inputs, int(settings.centre is None), rest)
    delay = np.zeros(inputs, dtype=np.intp) if settings.delay is None else settings.delay
    regression = Regression(record, longest)
    has_room = inputs > 0 and regression.is_possible
    # Later inputs also tell of missing ones, which would pass for feedback.
    is_testable = has_room and record.missing_share(slice(inputs)) < FEW_GAPS
    feedback = is_testable and regression.finds_feedback()
    highest = settings.orders[-1] if settings.order_is_given else HIGHEST_ORDER

    def fit(record: Record, order: int | None = None) -> QuickFit:
        direct = not feedback if settings.feedthrough is None else settings.feedthrough
        return quick_fit(record, direct, min(order or highest, highest))

    may_shift = len(signals) > 1 and settings.centre is None and settings.drift is not False
    records = [record, replace(record, constants=len(signals))] if may_shift else [record]
    if settings.delay is None and has_room and (rough := rough_delay(regression)).any():
        # A caller who fixes the order or the method expects no states but those.
        only_if_vital = settings.order_is_given or not settings.refinements
        delay = settled_delay(records[-1], rough, regression, fit, only_if_vital, settings.limits)
    feedthrough = settings.feedthrough is not False
    fits = [quick_fit(each.delayed(delay), feedthrough, HIGHEST_ORDER) for each in records]
    record, quick = min(zip(records, fits, strict=True), key=lambda pair: _standing(pair[1]))
    unexcited = np.zeros(inputs, dtype=bool)
    if has_room and not settings.feedthrough:
        unexcited = only_answers(regression, quick, feedback)
    return Survey(record, scale, delay, feedback, feedthrough, quick, unexcited)


def _standing(quick: QuickFit) -> float:
    """An integrator can stand in for the experiments' levels, so it must lead clearly."""
    return quick.score + quick.fitter.integrates(quick.model) * clear_lead(quick.fitter.record)


def _unexplained(found: Survey, signals: list[Array], far: Mask) -> Mask:
    """Mark the outputs that are spikes or far values beside a model of the surveyed record."""
    m, quick, estimate = found.record.inputs, found.quick, found.quick.model.estimate
    marks = np.split(far.copy(), np.cumsum(found.record.lengths)[:-1])
    runs = found.record.delayed(found.delay).measured, quick.fitter.record, estimate.x0
    for w, mark, seen, experiment, x0 in zip(signals, marks, *runs, strict=True):
        modelled = np.s_[len(w) - len(experiment.y) :, m:]
        y = found.scale.apply(w)[modelled]
        errors = y - experiment.y + estimate.run(experiment, x0)[1]
        mark[modelled] &= np.abs(errors) > np.abs(y - np.median(experiment.y, axis=0)) / 2
        y, errors = np.where(mark[modelled], np.nan, [y, errors])
        mark[modelled] |= spikes(y, errors, np.isnan(seen[:, :m]).any(axis=1))
    return np.vstack(marks)
