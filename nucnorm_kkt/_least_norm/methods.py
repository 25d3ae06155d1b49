"""The choice of a method for a table, made from its shape before any heavy work, and its run."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .box import Box
from .dense import require_dense_memory, solve_fit
from .entries import Entries
from .factored import STALLED, FactoredSolver, default_tol
from .fit import Fit
from .misfit import Misfit
from .result import LeastNormResult, Start
from .settings import MethodSettings, suits_interior_point
from .whole_table import WholeTable

METHODS = ("cvxopt", "admm", "factored")

# ADMM cannot stop within a check, which takes about this many seconds times p q min(p, q).
_CHECK_SECONDS = 5e-10
_LARGEST_RESCUE = 1e6  # entries, up to which ADMM takes over from a stalled method unasked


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
        self, misfit: Misfit, settings: MethodSettings, start: Start | None
    ) -> LeastNormResult:
        if settings.method != "factored":
            if self.box is None and not self.has_effects:
                return solve_fit(Fit(self.entries, misfit), settings, start)
            table = WholeTable(self.entries, self.box, self.has_effects)
            return table.solve(misfit, settings, start)
        limits, (p, q) = settings.limits, self.entries.shape
        first = self._factored.solve(misfit, limits, start, settings.callback)
        if first.message != STALLED or not settings.was_auto or p * q > _LARGEST_RESCUE:
            return first
        left = None if limits.max_iter is None else max(limits.max_iter - first.iterations, 0)
        limits = replace(limits, tol=limits.tol or default_tol(self.entries, misfit), max_iter=left)
        try:
            second = self.solve(misfit, replace(settings, method="admm", limits=limits), first)
        except MemoryError:
            return first
        best = second if second.success or second.relative_gap < first.relative_gap else first
        return best._with(iterations=first.iterations + second.iterations)
