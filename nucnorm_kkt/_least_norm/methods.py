"""The choice of a method for a table, made from its shape before any heavy work, and its run."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._status import Status
from .box import Box
from .dense import require_dense_memory, solve_fit
from .entries import Entries
from .factored import STALLED, FactoredSolver, default_tol
from .fit import Fit
from .misfit import MisfitRule
from .result import LeastNormResult, Start
from .settings import MethodSettings, suits_interior_point
from .whole_table import WholeTable

METHODS = ("cvxopt", "admm", "factored")

# ADMM cannot stop within a check, which takes about this many seconds times p q min(p, q).
_CHECK_SECONDS = 5e-10
# ADMM takes over from the factored method, unasked, after so many iterations or a stall, if the
# table has at most so many entries and each may have so many bytes.
_PATIENCE, _LARGEST_RESCUE, _RESCUE_BYTES = 1500, 1e6, 4000


def with_method(
    settings: MethodSettings,
    entries: Entries,
    unknowns: int,
    *,
    prefers_admm: bool,
    has_bounds: bool = False,
) -> MethodSettings:
    """Resolve "auto", and refuse what would not fit. ``unknowns`` are those of the plugin."""
    (p, q), limits = entries.shape, settings.limits
    if has_bounds and settings.method == "factored":
        raise ValueError(
            "method='factored' takes no bounds, since they concern every entry: "
            "clip the predictions, or choose another method"
        )
    if suits_interior_point(entries.shape, unknowns, entries.is_complex):
        settings = settings.choosing("cvxopt")
    has_time = _CHECK_SECONDS * p * q * min(p, q) <= max(limits.time_limit / 4, 0.1)
    settings = settings.choosing(
        "admm" if has_bounds or (prefers_admm and has_time) else "factored"
    )
    if settings.method == "factored":
        FactoredSolver.require_memory(entries, limits.memory_limit)
    else:
        advice = "method='factored' never forms the matrix"
        advice += ": leave out the bounds, and clip its predictions." if has_bounds else "."
        require_dense_memory(entries.shape, entries.is_complex, settings, advice)
    return settings


class TableSolver:
    """Solves one table with its bounds and effects, for any number of misfits."""

    def __init__(
        self, entries: Entries, box: Box | None, has_effects: bool, rng: np.random.Generator
    ) -> None:
        self.entries, self.box, self.has_effects, self.rng = entries, box, has_effects, rng

    @cached_property
    def _factored(self) -> FactoredSolver:
        return FactoredSolver(self.entries, self.has_effects, self.rng)

    def solve(
        self, misfit: MisfitRule, settings: MethodSettings, start: Start | None
    ) -> LeastNormResult:
        if settings.method != "factored":
            if self.box is None and not self.has_effects:
                return solve_fit(Fit(self.entries, misfit), settings, start)
            table = WholeTable(self.entries, self.box, self.has_effects)
            return table.solve(misfit, settings, start)
        limits, size = settings.limits, math.prod(self.entries.shape)
        has_room = size <= min(_LARGEST_RESCUE, limits.memory_limit / _RESCUE_BYTES)
        if not (settings.was_auto and has_room):
            return self._factored.solve(misfit, limits, start, settings.callback)
        most = _PATIENCE if limits.max_iter is None else min(_PATIENCE, limits.max_iter)
        brief = replace(limits, max_iter=most)
        first = self._factored.solve(misfit, brief, start, settings.callback)
        is_slow = first.status == Status.ITERATION_LIMIT and most != limits.max_iter
        if not is_slow and first.message != STALLED:
            return first
        left = None if limits.max_iter is None else limits.max_iter - first.iterations
        limits = replace(limits, tol=limits.tol or default_tol(self.entries, misfit), max_iter=left)
        second = self.solve(misfit, replace(settings, method="admm", limits=limits), first)
        return second._with(iterations=first.iterations + second.iterations)
