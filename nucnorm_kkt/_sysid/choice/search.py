"""The search over subspaces, orders and refinements."""

import numpy as np

from ..._parallel import run_jobs
from ..fitting.candidates import Candidate, Fitter
from ..fitting.least_squares import EXACT
from ..settings import IdentifySettings
from ..subspaces.sweep import SubspaceEstimate, SubspaceSweep
from .vote import Vote

_ALWAYS_TRIED = 8  # orders
_PATIENCE = 5  # orders past the best so far
_RANK_TOL_2009 = 1e-3  # that paper's rule for the order, once the nuclear norm has been applied
_LONG_RECORD = 20_000  # measured outputs; beyond this only the likeliest orders are refined


def search(
    sweep: SubspaceSweep, fitter: Fitter, settings: IdentifySettings
) -> tuple[Candidate, list[Candidate], list[SubspaceEstimate]]:
    """Return the chosen candidate, all that were tried, and the subspaces they came from."""
    sources = sweep.plain()
    tried = _sweep_orders(sources, 0, fitter, settings)
    if not _exact(tried) or settings.gammas is not None:
        known, sources = len(sources), sources + sweep.optimized()
        tried += _sweep_orders(sources, known, fitter, settings)
    orders = sorted({candidate.order for candidate in tried})
    finalists = [_best([c for c in tried if c.order == order]) for order in orders]
    jobs = _refinements(finalists, fitter, settings)
    refined = list(run_jobs(fitter.refine, jobs, settings.executor))
    return _choose(finalists + refined, fitter, settings), tried + refined, sources


def _sweep_orders(
    sources: list[SubspaceEstimate], first: int, fitter: Fitter, settings: IdentifySettings
) -> list[Candidate]:
    """Raise the order for the sources from the first on, until it has long stopped paying."""
    p, is_given = fitter.record[0].y.shape[1], len(settings.orders) == 1
    tried: list[Candidate] = []
    for order in settings.orders:
        jobs = [
            (source.subspace, order, index)
            for index, source in enumerate(sources[first:], first)
            if is_given or order <= _highest_order(source, p, settings)
        ]
        if not jobs or (tried and 2 * fitter.parameters(order) > fitter.count):
            break
        tried += run_jobs(fitter.from_subspace, jobs, settings.executor)
        if _exact(tried) or order >= max(_ALWAYS_TRIED, _best(tried).order + _PATIENCE):
            break
    return tried


def _highest_order(source: SubspaceEstimate, outputs: int, settings: IdentifySettings) -> int:
    is_2009 = not settings.instruments and source.solution.gamma < np.inf
    rank = source.subspace.rank(_RANK_TOL_2009) if is_2009 else source.subspace.rank()
    return min(rank, (source.block_rows - 1) * outputs)


def _refinements(
    finalists: list[Candidate], fitter: Fitter, settings: IdentifySettings
) -> list[tuple[Candidate, str]]:
    best, kinds = _best(finalists).order, settings.refinements
    lowest, highest = (best - 2, best + 1) if fitter.count > _LONG_RECORD else (1, best + 3)
    starts = [c for c in finalists if max(lowest, 1) <= c.order <= highest]
    if _exact(finalists):
        # Only the last digits are left to gain, or a lower order that is as exact.
        starts, kinds = [c for c in starts if EXACT**1.5 < c.error < EXACT**0.5], kinds[:1]
    return [(start, kind) for start in starts for kind in kinds]


def _choose(finalists: list[Candidate], fitter: Fitter, settings: IdentifySettings) -> Candidate:
    if exact := _exact(finalists):
        return min(exact, key=lambda c: (c.order, c.error))
    best = _best(finalists)
    is_decided = fitter.validation is not None or len(settings.orders) == 1
    if is_decided or not fitter.simulates(best.estimate.A):
        return best
    vote = Vote([c for c in finalists if fitter.simulates(c.estimate.A)], fitter)
    # Blending moves the static gain, which only an estimated operating point can make up for.
    blends = len(settings.refinements) > 1 and settings.constant and fitter.count <= _LONG_RECORD
    return vote.blend(vote.winner()) if blends else vote.winner()


def _best(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda c: (c.error >= EXACT, c.score))


def _exact(candidates: list[Candidate]) -> list[Candidate]:
    return [candidate for candidate in candidates if candidate.error < EXACT]
