"""The choice among models that the record can hardly tell apart.

The best score often goes to a model whose slow pole mimics a disturbance, and which runs away on
new data. Such models disagree with each other, so the one nearest to the rest is safer.
"""

import numpy as np

from ..._models.recursion import propagate
from ..fitting.candidates import Candidate, Fitter

_TEMPERATURE = 25  # divides the log-likelihoods, which spreads the weights over more models
_TIE = 0.25  # in standard errors of a response: a smaller gain does not pay for a worse score


def most_central(candidates: list[Candidate], fitter: Fitter) -> Candidate:
    """Return the model whose response is at the least weighted distance from the others'."""
    ranked, m = sorted(candidates, key=lambda c: c.score), fitter.inputs
    u = np.vstack([experiment.u[:, :m] for experiment in fitter.record])
    # The record twice over, about another level, shows what the record itself hides.
    u = np.vstack([u, u]) - u.mean(axis=0) + 0.5
    responses = np.array(
        [
            propagate(e.A, u @ e.B[:, :m].T, np.zeros(len(e.A))) @ e.C.T + u @ e.D[:, :m].T
            for e in (c.estimate for c in ranked)
        ]
    )
    best, N = ranked[0], fitter.count / responses.shape[2]
    weights = np.exp([N / 2 * (best.score - c.score) / _TEMPERATURE for c in ranked])
    risks = np.full(len(ranked), np.inf)
    for k, model in enumerate(ranked):
        # A model that hardly responds is close to all others, but only for that reason.
        if model.error <= 2 * best.error:
            distances = np.std(responses - responses[k], axis=1).mean(axis=1)
            risks[k] = np.average(distances, weights=weights)
    return ranked[np.argmax(risks <= risks.min() + _TIE * np.sqrt(best.error / N))]
