"""How the proximal weight and the length of the descents follow the progress of the rounds."""

import numpy as np

from ..misfit import MisfitRule

_FIRST_STEPS, _MOST_STEPS = 10, 160  # of a descent; while the rank changes, short ones are best
_SETBACK = 4  # rounds without a gain, after which the descents are given an easier task
_PATIENCE = 60  # and after which the method gives up


class Schedule:
    """A small weight ρ speeds the rounds and slows the descents.

    It starts large, so that the large singular values enter first, and falls while the descents
    keep up. When they do not, it rises again, and from then on falls more warily.
    """

    def __init__(self, rho: float, misfit: MisfitRule, tol: float) -> None:
        self.rho, self.steps, self._misfit = rho, _FIRST_STEPS, misfit
        self._least = 1e-14 / max(tol, 1e-10)  # y is an error over ρ, so rounding limits it
        self._record = self._recent = np.inf
        self._highest_rank = self._idle = self._lately_idle = 0
        self._is_wary = False

    @property
    def has_stalled(self) -> bool:
        return self._idle > _PATIENCE

    def is_enough(self, steps: int, gain: float) -> bool:
        """Say whether a descent may end, whose last step gained this share of its best one."""
        return steps >= 0.4 * self.steps and gain < 1e-2 * (_FIRST_STEPS / self.steps) ** 2

    def update(
        self, error: float, excess: float, rank: int, is_growing: bool, y_norm: float
    ) -> None:
        """``excess`` is ‖Y‖₂ - 1: the part of the error that better descents would remove."""
        has_new_rank, self._highest_rank = rank > self._highest_rank, max(rank, self._highest_rank)
        self._idle, self._lately_idle = self._idle + 1, self._lately_idle + 1
        if error < 0.9 * self._record or has_new_rank:
            self._record, self._idle = min(error, self._record), 0
        if error < 0.7 * self._recent or has_new_rank:
            self._recent, self._lately_idle = error, 0

        if excess <= min((0.02 if self._is_wary else 0.5) * error, 0.2):
            self._lower(2 if self._is_wary else 4 if is_growing else 10, y_norm)
        elif self._lately_idle >= _SETBACK:
            self._recent, self._lately_idle = np.inf, 0
            self.steps = min(2 * self.steps, _MOST_STEPS)
            if self.rho and excess > 0.1 * min(error, 1):
                self.rho, self._is_wary = min(5 * self.rho, 1.0), True

    def _lower(self, factor: float, y_norm: float) -> None:
        rho = self.rho / factor
        if self._misfit.is_penalty:
            self.rho = rho if rho > 0.3 * self._misfit.threshold else 0.0
        else:  # a ball has a weight of its own, beside which a far smaller ρ gains nothing
            own = y_norm and self._misfit.max_error / y_norm
            self.rho = max(rho, self._least, min(0.05 * own, self.rho))
