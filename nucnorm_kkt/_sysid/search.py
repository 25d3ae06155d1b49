"""The search over subspaces, orders and refinements."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .candidates import Candidate, Fitter
from .refinement import EXACT
from .selection import consensus
from .settings import Settings
from .sources import Source, SourceMaker

_ALWAYS_TRIED = 8  # orders
_PATIENCE = 5  # orders past the best so far
_LONG_RECORD = 20_000  # measured outputs; beyond this only the likeliest orders are refined


def search(
    maker: SourceMaker, fitter: Fitter, settings: Settings
) -> tuple[Candidate, list[Candidate], list[Source]]:
    """Return the chosen candidate, all that were tried, and the subspaces they came from."""
    sources = maker.plain()
    tried = _sweep_orders(sources, 0, fitter, settings)
    if not _exact(tried) or settings.gammas is not None:
        known, sources = len(sources), sources + maker.optimized()
        tried += _sweep_orders(sources, known, fitter, settings)
    orders = sorted({candidate.order for candidate in tried})
    finalists = [_best([c for c in tried if c.order == order]) for order in orders]
    if not _exact(finalists):
        jobs = [
            (c, kind) for c in _worth_refining(finalists, fitter) for kind in settings.refinements
        ]
        refined = _map(fitter.refine, jobs, settings.executor)
        finalists, tried = finalists + refined, tried + refined
    return _choose(finalists, fitter), tried, sources


def _sweep_orders(
    sources: list[Source], first: int, fitter: Fitter, settings: Settings
) -> list[Candidate]:
    """Raise the order for the sources from the first on, until it has long stopped paying."""
    p, is_given = fitter.record[0].y.shape[1], len(settings.orders) == 1
    tried: list[Candidate] = []
    for order in settings.orders:
        jobs = [
            (source.subspace, order, index)
            for index, source in enumerate(sources[first:], first)
            if is_given or order <= min(source.subspace.rank, (source.block_rows - 1) * p)
        ]
        if not jobs or (tried and 2 * fitter.parameters(order) > fitter.count):
            break
        tried += _map(fitter.from_subspace, jobs, settings.executor)
        if _exact(tried) or order >= max(_ALWAYS_TRIED, _best(tried).order + _PATIENCE):
            break
    return tried


def _worth_refining(finalists: list[Candidate], fitter: Fitter) -> list[Candidate]:
    best = _best(finalists).order
    lowest, highest = (best - 2, best + 1) if fitter.count > _LONG_RECORD else (best - 4, best + 3)
    return [c for c in finalists if max(lowest, 1) <= c.order <= highest]


def _choose(finalists: list[Candidate], fitter: Fitter) -> Candidate:
    if exact := _exact(finalists):
        return min(exact, key=lambda c: (c.order, c.error))
    best = _best(finalists)
    if fitter.validation is not None or not fitter.simulates(best.estimate.A):
        return best
    voters = [c for c in finalists if fitter.simulates(c.estimate.A)]
    estimates, scores = [c.estimate for c in voters], np.array([c.score for c in voters])
    memories = np.array([c.memory for c in voters])
    return voters[consensus(estimates, scores, memories, fitter.record, fitter.inputs)]


def _best(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda c: (c.error >= EXACT, c.score))


def _exact(candidates: list[Candidate]) -> list[Candidate]:
    return [candidate for candidate in candidates if candidate.error < EXACT]


def _map(function: Callable[..., Candidate], jobs: list[Any], executor: Any) -> list[Candidate]:
    if executor is None:
        return [function(*job) for job in jobs]
    futures = [executor.submit(function, *job) for job in jobs]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
