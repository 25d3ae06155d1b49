"""The search over subspaces, orders and refinements."""

from dataclasses import replace
from typing import NamedTuple

from ..fitting.candidates import Candidate, Fitter, Spread, attempts, best_of, exact_among
from ..fitting.least_squares import EXACT
from ..settings import IdentifySettings
from ..subspaces.sweep import SubspaceEstimate, SubspaceSweep
from .averaging import most_central
from .prediction import better_predictor
from .rivals import find_rivals

_ALWAYS_TRIED = 8  # orders
_PATIENCE = 5  # orders past the best so far


class Choice(NamedTuple):
    chosen: Candidate
    tried: list[Candidate]
    sources: list[SubspaceEstimate]  # which the candidates refer to by their index
    rivals: list[Spread]  # the models that the record allows
    is_bent: bool  # a curve or a drift has taken the place of a slow pole


def search(sweep: SubspaceSweep, fitter: Fitter, settings: IdentifySettings) -> Choice:
    """Fit models to the subspaces, refine the best of each order, and choose one."""
    sources = sweep.plain()
    tried = _sweep_orders(sources, 0, fitter, settings)
    if settings.gammas is not None or not (exact_among(tried) or not settings.limits.time_left):
        known, sources = len(sources), sources + sweep.optimized()
        tried += _sweep_orders(sources, known, fitter, settings)
    if not tried:  # the nuclear norm has left fewer states than the caller asked for
        order = max(source.resolved for source in sources)
        tried = _sweep_orders(sources, 0, fitter, replace(settings, orders=range(order, order + 1)))
    orders = sorted({candidate.order for candidate in tried})
    finalists = [best_of([c for c in tried if c.order == order]) for order in orders]
    refined = _refine(finalists, fitter, settings)
    kinds = settings.refinements
    if fitter.rest is not None and kinds and settings.limits.time_left:
        best = best_of(finalists + refined)
        refined += fitter.grown(best, settings.orders[-1], settings.main_refinement)
    chosen = _choose(finalists + refined, fitter, settings)
    if fitter.simulates(chosen.estimate.A) and chosen.error >= EXACT and settings.limits.time_left:
        chosen = better_predictor(chosen, tried + refined, sources, fitter, settings) or chosen
    # A caller who fixes the method, or the record to choose by, gets what that gives.
    may_replace = len(kinds) > 1 and fitter.validation is None and not fitter.feedback
    sound, rivals = find_rivals(chosen, finalists + refined, fitter, may_replace)
    return Choice(sound, tried + refined, sources, rivals, sound is not chosen)


def _sweep_orders(
    sources: list[SubspaceEstimate], first: int, fitter: Fitter, settings: IdentifySettings
) -> list[Candidate]:
    """Raise the order for the sources from the first on, until it has long stopped paying."""
    tried: list[Candidate] = []
    for order in settings.orders:
        jobs = [
            (source.subspace, order, index)
            for index, source in enumerate(sources[first:], first)
            if order <= source.resolved and (settings.order_is_given or order <= source.rank)
        ]
        jobs = jobs if order else jobs[:1]  # with no states, the subspace makes no difference
        if not jobs or (tried and 2 * fitter.parameters(order) > fitter.count):
            break
        tried += attempts(fitter.from_subspace, jobs, settings.executor)
        if exact_among(tried) or order >= max(_ALWAYS_TRIED, best_of(tried).order + _PATIENCE):
            break
        if order and not settings.limits.time_left:
            break
    return tried


def _refine(
    finalists: list[Candidate], fitter: Fitter, settings: IdentifySettings
) -> list[Candidate]:
    best, kinds = best_of(finalists).order, settings.refinements
    starts = [c for c in finalists if 1 <= c.order <= best + 3]
    if exact_among(finalists):
        # Only the last digits are left to gain, or a lower order that is as exact.
        starts, kinds = [c for c in starts if EXACT**1.5 < c.error < EXACT**0.5], kinds[:1]
    elif fitter.brief and kinds and starts:
        return _refine_likeliest(finalists, fitter, settings)
    starts.sort(key=lambda start: abs(start.order - best))  # in case time runs out
    return sorted(_refine_each(starts, kinds, fitter, settings), key=lambda c: c.order)


def _refine_likeliest(
    finalists: list[Candidate], fitter: Fitter, settings: IdentifySettings
) -> list[Candidate]:
    """On a long record, walk briefly through the orders while that pays, and finish the best."""
    kinds, starts = settings.refinements, {c.order: c for c in finalists if c.order}
    main = settings.main_refinement
    first = best_of(list(starts.values()))
    refined = _refine_each([first], (main,), fitter, settings)
    for step in (-1, 1):
        order = first.order + step
        # A pair of poles takes two states.
        while order in starts and abs(order - best_of([first, *refined]).order) <= 2:
            refined += _refine_each([starts[order]], (main,), fitter, settings)
            order += step
    others = tuple(kind for kind in kinds if kind != main)
    refined += _refine_each([best_of([first, *refined])], others, fitter, settings)
    best = best_of([first, *refined])
    in_full = replace(fitter, brief=False)
    return refined + _refine_each([best], (best.refinement or main,), in_full, settings)


def _refine_each(
    starts: list[Candidate], kinds: tuple[str, ...], fitter: Fitter, settings: IdentifySettings
) -> list[Candidate]:
    jobs = ((start, kind) for start in starts for kind in kinds if settings.limits.time_left)
    return attempts(fitter.refine, jobs, settings.executor)


def _choose(finalists: list[Candidate], fitter: Fitter, settings: IdentifySettings) -> Candidate:
    if exact := exact_among(finalists):
        return min(exact, key=lambda c: (c.order, c.error))
    best = best_of(finalists)
    is_decided = fitter.validation is not None or settings.order_is_given
    # Under feedback the models that simulate the record best are those of the controller.
    if is_decided or not fitter.simulates(best.estimate.A) or fitter.is_held_back(best):
        return best
    return most_central([c for c in finalists if fitter.simulates(c.estimate.A)], fitter)
