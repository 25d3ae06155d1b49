"""A second choice, by one-step predictions, for plants that a simulation cannot follow.

They are unstable, or they integrate under feedback. The first choice has reflected their poles.
"""

from dataclasses import replace
from typing import Any

from ..._models.recursion import spectral_radius
from ..fitting.candidates import Candidate, Fitter, attempt, attempts, best_of, exact_among
from ..fitting.scores import GOOD_ERROR, USELESS_ERROR, is_clearly_better
from ..settings import IdentifySettings
from ..subspaces.sweep import SubspaceEstimate

_MORE_STATES = 4  # than the first choice has: an unstable pole and the noise may need them
_HOPELESS = 0.5  # a lag in the score that refinement does not make up


def better_predictor(
    chosen: Candidate,
    tried: list[Candidate],
    sources: list[SubspaceEstimate],
    fitter: Fitter,
    settings: IdentifySettings,
) -> Candidate | None:
    """Return a model that predicts clearly better than those judged by simulation, if any does."""
    is_useless = chosen.error > USELESS_ERROR and bool(settings.refinements)
    unrestricted, fitter = replace(fitter, stable=False), replace(fitter, validation=None)
    free = replace(fitter, stable=bool(settings.stable), predicts=True)
    jobs: list[tuple[Any, ...]] = []
    for order in range(1, chosen.order + _MORE_STATES + 1):
        starts = [c for c in tried if c.order == order and c.refinement is None]
        mostly_reflected = 2 * sum(c.stabilized for c in starts) > len(starts)
        if is_useless or (settings.stable is None and mostly_reflected):
            jobs += [(sources[c.source].subspace, order, c.source) for c in starts]
    models = attempts(free.from_subspace, jobs, settings.executor)
    if not models:
        return None
    simulated = best_of([fitter.rescore(c) for c in (chosen, best_of(tried))])
    if best_of(models).score > simulated.score + _HOPELESS:
        return None
    best = _refined(models, free, settings)

    is_unstable, is_single = spectral_radius(best.estimate.A) > 1, len(best.estimate.C) == 1
    if not is_unstable and not is_useless:
        return None
    if not is_useless and not (fitter.feedback and chosen.error > GOOD_ERROR):
        return _better_simulator(best, chosen, unrestricted)
    # An unstable model must beat stable predictors, and so must any that several outputs inform.
    starts = [best, chosen] if is_unstable else [] if is_single else [chosen]
    jobs = [(start, "prediction") for start in starts if start.order]
    rival = best_of([simulated, *attempts(replace(free, stable=True).refine, jobs)])
    if is_clearly_better(best.score, rival.score, fitter.record):
        return best
    if is_unstable and best.score < rival.score:
        return best  # the stable model simulates poorly, so there is little to lose
    leads = is_clearly_better(rival.score, simulated.score, fitter.record)
    return rival if is_useless and is_single and leads else None


def _better_simulator(unstable: Candidate, chosen: Candidate, fitter: Fitter) -> Candidate | None:
    """Where a stable model follows the record, an unstable one must halve its error."""
    if not fitter.simulates(unstable.estimate.A):
        return None
    model = attempt(fitter.refine, unstable, "whitened")
    if model is None or not fitter.simulates(model.estimate.A) or model.score > chosen.score:
        return None
    return model if model.halves_error_of(chosen) else None


def _refined(models: list[Candidate], fitter: Fitter, settings: IdentifySettings) -> Candidate:
    if exact := exact_among(models):
        return min(exact, key=lambda c: c.order)
    orders = sorted({c.order for c in models if c.order <= best_of(models).order + 1})
    starts = [best_of([c for c in models if c.order == order]) for order in orders]
    jobs = [(start, "prediction") for start in starts if settings.refinements]
    return best_of(starts + attempts(fitter.refine, jobs, settings.executor))
