"""A model from one subspace, good enough to compare two readings of a record."""

from typing import NamedTuple

from ..._validation import Array
from ..fitting.candidates import Candidate, Fitter, attempt, attempts, best_of
from ..fitting.least_squares import EXACT
from ..record import Record
from ..subspaces.block_rows import most_block_rows
from ..subspaces.factorization import Factorization, Layout

_BLOCK_ROWS = 12
_PATIENCE = 3  # orders past the best so far, or past this many
HIGHEST_ORDER = 10


class QuickFit(NamedTuple):
    model: Candidate
    fitter: Fitter

    @property
    def score(self) -> float:
        return self.model.score


def refinement(model: Candidate, fitter: Fitter) -> str:
    return "whitened" if fitter.simulates(model.estimate.A) else "prediction"


def quick_fit(
    record: Record, feedthrough: bool, highest: int, filled: list[Array] | None = None
) -> QuickFit:
    """Return the best model of at most this order."""
    experiments, m, p = record.experiments(filled), record.inputs, record.outputs
    rows = most_block_rows(_BLOCK_ROWS, record.lengths, m, p)
    factorization = Factorization(experiments, Layout(rows, rows, record.constants))
    # Unstable models are scored by prediction, which several outputs would give an unfair lead.
    fitter = Fitter(
        experiments,
        None,
        factorization,
        m,
        feedthrough,
        stable=p > 1,
        rest=record.rest,
        brief=record.is_long,
    )
    subspace = factorization.subspace("cva")
    best = fitter.from_subspace(subspace, 0, 0)
    models = [best]
    for order in range(1, min(highest, subspace.rank(), (rows - 1) * p) + 1):
        if (
            order > max(best.order, _PATIENCE) + _PATIENCE
            or 2 * fitter.parameters(order) > fitter.count
        ):
            break
        if model := attempt(fitter.from_subspace, subspace, order, 0):
            models.append(model)
            best = model if model.score < best.score else best
    if m and best.error > EXACT:
        # Refinement often lets a lower order catch up.
        starts = [model for model in models[1:] if best.order - 1 <= model.order <= best.order]
        models += attempts(fitter.refine, [(start, refinement(start, fitter)) for start in starts])
    if record.rest is not None:
        models += fitter.grown(best_of(models), highest, "whitened")
    return QuickFit(min(models, key=lambda model: model.score), fitter)
