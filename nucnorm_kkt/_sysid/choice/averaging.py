"""Model averaging: the choice among candidates, when there is no validation record.

The best score often goes to a model whose slow pole mimics a disturbance, and which runs away on
new data. Such models disagree with each other. So every model gets a weight that falls with its
score, and the one with the least expected distance from the others wins.
Only a model whose score is not clearly worse than the best may win.
"""

import numpy as np

from ..._models.recursion import propagate
from ..._validation import Array
from ..fitting.candidates import Candidate, Fitter, attempt, best_of
from ..fitting.estimate import Estimate
from ..fitting.scores import USELESS_ERROR, is_clearly_better

_TEMPERATURE = 24.0  # divides the log-likelihoods, which spreads the weights over more models
_EXCESS_PENALTY = 0.2  # the score's rise with the log of a response's excess variance
_INTEGRATING = np.log(2)  # an excess that no plant shows whose record covers its response
_TIE = 1.1  # risks within this factor of the least are left to the score
_LONGEST_MEMORY = 4.0  # or tiny, smooth errors would give every poor model a weight
_MEDIAN_STEPS = 20


class ModelAverage:
    """The candidates' responses to a common input, and their weights."""

    def __init__(self, candidates: list[Candidate], fitter: Fitter) -> None:
        self._fitter = fitter
        u = np.vstack([experiment.u[:, : fitter.inputs] for experiment in fitter.record])
        # The record twice over, about another level, shows what the record itself hides.
        self._probe = np.vstack([u, u]) - u.mean(axis=0) + 0.5
        responses = np.array([self._respond(c.estimate) for c in candidates])
        # A response far larger than the measured one, which has unit variance, is less plausible.
        excess = np.log(np.maximum(responses.var(axis=1), 1)).mean(axis=1)
        # So a lead must be clearer if it comes with one, though a true integrator can still lead.
        standings = [c.score for c in candidates] + _EXCESS_PENALTY * np.minimum(
            excess, _INTEGRATING
        )
        may_win = np.array(
            [not is_clearly_better(standings.min(), each, fitter.record) for each in standings]
        )
        # A model that hardly responds is close to all others, but only for that reason.
        if (best := best_of(candidates)).error < USELESS_ERROR:
            may_win &= [c.error < USELESS_ERROR and not best.halves_error_of(c) for c in candidates]
            if not may_win.any():
                may_win = np.array([c is best for c in candidates])
        # If all that may win have such a response, the plant integrates, and averaging misleads.
        self.is_moot = excess[may_win].min() > _INTEGRATING
        excess = np.maximum(excess, excess[may_win].min())
        scores = np.array([c.score for c in candidates]) + _EXCESS_PENALTY * excess
        # Correlated errors, in time or between outputs, are less evidence than their number.
        memory = min(candidates[scores.argmin()].memory, _LONGEST_MEMORY)
        evidence = fitter.count / responses.shape[2] / memory
        weights = np.exp((scores.min() - scores) * evidence / (2 * _TEMPERATURE))
        ranking = [i for i in np.argsort(scores) if weights[i] > 1e-3 or may_win[i]]
        self._may_win = may_win[ranking]
        self._models = [candidates[i] for i in ranking]
        self._responses, self._weights = responses[ranking], weights[ranking]

    def winner(self) -> Candidate:
        risks = np.array([self._risk(response) for response in self._responses])
        risks[~self._may_win] = np.inf
        return self._models[int(np.argmax(risks <= _TIE * risks.min()))]

    def toward_median(self, start: Candidate) -> Candidate:
        """Refine a candidate toward the weighted median response, if that lowers its risk."""
        if len(self._models) < 2 or not start.order:
            return start
        shares = np.outer(self._weights, np.ones(self._responses.shape[2]))
        for _ in range(_MEDIAN_STEPS):  # Weiszfeld's iteration, for each output
            median = np.einsum("kp,ktp->tp", shares / shares.sum(axis=0), self._responses)
            shares = self._weights[:, None] / (self._distances(median) + 1e-12)
        refined = attempt(self._fitter.refine_toward, start, self._probe, median) or start
        before, after = (self._risk(self._respond(c.estimate)) for c in (start, refined))
        return refined if after < before else start

    def _respond(self, estimate: Estimate) -> Array:
        u, m = self._probe, self._probe.shape[1]
        x = propagate(estimate.A, u @ estimate.B[:, :m].T, np.zeros(len(estimate.A)))
        return x @ estimate.C.T + u @ estimate.D[:, :m].T

    def _distances(self, response: Array) -> Array:
        return (self._responses - response).std(axis=1)

    def _risk(self, response: Array) -> float:
        return float(self._weights @ self._distances(response).sum(axis=1))
