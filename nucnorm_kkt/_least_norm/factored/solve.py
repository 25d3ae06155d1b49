"""The rounds of the factored method.

A round looks at the spectrum of the multipliers, which gives the gap and the directions that X
lacks. It then thresholds, which sets the rank, and descends on the factors at that rank. The
multipliers of each round shift the target of the next, as in the method of multipliers.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..._limits import Limits
from ..._linalg import numerical_rank
from ..._methods.monitor import INTERRUPTED
from ..._methods.options import Callback, Options, Progress
from ..._planning import Stage
from ..._progress import IterationLog
from ..._quasi_newton import MEMORY
from ..._status import Status
from ..._validation import Array
from ..entries import Entries
from ..equations import Equations
from ..fit import Fit
from ..misfit import MisfitRule
from ..result import LeastNormResult, Start
from .duality import LowerBound, relative_gap, upper_bound, worst_error
from .schedule import Schedule
from .spectrum import Spectrum
from .subproblem import WIDEST_BLOCK, LowRank, Sampler, Subproblem

_FEW_ENTRIES = 10_000  # up to here the default is the interior-point methods' tolerance
MAX_ITER = 10_000
_NEW_DIRECTIONS = 16  # at least; with fewer, the rank creeps through a cluster of noise
_COLUMNS = {
    "iteration": "d",
    "rank": "d",
    "objective": ".7e",
    "relative gap": ".1e",
    "seconds": ".2f",
}


def run(fit: Fit, options: Options, stage: Stage, start: Start | None) -> LeastNormResult:
    limits = options.limits
    if stage.budget < (np.inf if limits.max_iter is None else limits.max_iter):
        limits = replace(limits, max_iter=round(stage.budget))
    if "factored" not in fit.shared:
        fit.shared["factored"] = FactoredSolver(cast(Entries, fit.data), fit.has_effects, fit.rng)
    return fit.shared["factored"].solve(fit.misfit, limits, start, options.callback)


def default_tol(fit: Fit) -> float:
    """A gap that leaves out the cost of outliers is already the stricter measure."""
    return 1e-7 if len(fit.data.values) <= _FEW_ENTRIES and not fit.misfit.is_robust else 1e-5


def floats_needed(fit: Fit, options: Options) -> float:
    """Those of the first round. Later rounds look again."""
    return _bytes(fit.data, _NEW_DIRECTIONS) / 8


class FactoredSolver:
    """Completes one table, for any number of misfits.

    Inside, the table is tall, has no effects left to fit, and its largest entry is one.
    """

    def __init__(self, entries: Entries, has_effects: bool, rng: np.random.Generator) -> None:
        self.given, self.rng, self._order = entries, rng, None
        if entries.shape[0] < entries.shape[1]:
            entries, self._order = entries.transposed()
        self.entries, self.sampler = entries, Sampler(entries, has_effects)
        unit = float(np.abs(entries.values).max()) or 1.0
        m, effects = self.sampler.split(entries.values / unit)
        m = self.sampler.split(m)[0]  # a large level leaves rounding errors that are effects too
        size = float(np.abs(m).max())
        is_rounding = size <= 1e-13
        self.m: Array = 0 * m if is_rounding else m / size
        self.scale = unit if is_rounding else unit * size
        self._effects = 0.0 if effects is None else unit * effects

    def smallest_gamma(self) -> float:
        """Return about the γ up to which the solution is zero."""
        return 0.5 / (self.scale * (self.spectral_norm(self.m) or 1.0))

    def spectral_norm(self, values: Array) -> float:
        none = np.zeros((self.entries.shape[1], 0), self.m.dtype)
        return Spectrum(self.entries.as_matrix(values), none, none, 4, self.rng).estimate

    def solve(
        self,
        misfit: MisfitRule,
        limits: Limits,
        start: Start | None = None,
        callback: Callback = None,
    ) -> LeastNormResult:
        run = _Run(self, misfit.in_units_of(self.scale), limits, callback, *self._start(start))
        status, message = run.iterate()
        return self._result(run, status, message)

    def _start(self, start: Start | None) -> tuple[LowRank, Array | None]:
        p, q = self.entries.shape
        if start is None or not self.m.any():
            U, V = np.zeros((p, 0), self.m.dtype), np.zeros((q, 0), self.m.dtype)
            return self.sampler.low_rank(U, np.zeros(0), V), None
        U, s, Vt = start.factors
        U, Vt = (U, Vt) if self._order is None else (Vt.T, U.T)
        L, R = (U * (s / self.scale)).astype(self.m.dtype), Vt.conj().T.astype(self.m.dtype)
        y = None
        if len(start.y) == len(self.m) and start.y.any():
            y = start.y if self._order is None else start.y[self._order]
            y = self.sampler.split(y.astype(self.m.dtype))[0]
        return self.sampler.from_factors(L, R), y

    def _result(self, run: "_Run", status: Status, message: str) -> LeastNormResult:
        upper, lower, (p, q) = run.upper, run.lower, self.entries.shape
        X, size, y = upper.X, self.scale * upper.stretch, lower.y
        U, s, Vt = X.U, size * X.s, X.V.conj().T
        effects = None if X.effects is None else self._effects - size * X.effects
        if self._order is not None:
            U, Vt, y = Vt.T, U.T, np.empty_like(y)
            y[self._order] = lower.y
            effects = None if effects is None else self.given.normalized(np.roll(effects, -p))
        rows, columns = (None, None) if effects is None else np.split(effects, [len(U)])
        return LeastNormResult(
            matrix=None,
            _factors=(U, s, Vt),
            row_effects=rows,
            column_effects=columns,
            objective=self.scale * upper.objective,
            singular_values=np.pad(s, (0, q - len(s))),
            rank=numerical_rank(s, run.tol),
            y=y,
            Z=self.given.as_sparse(y).copy(),
            gap=self.scale * abs(upper.value - lower.value),
            relative_gap=relative_gap(upper, lower),
            primal_residual=upper.residual,
            status=status,
            message=message,
            iterations=run.iteration,
            method="factored",
            solve_time=run.limits.elapsed,
        )


@dataclass(eq=False)
class _Run:
    """One solve. ``upper`` and ``lower`` are the best bounds so far."""

    solver: FactoredSolver
    misfit: MisfitRule
    limits: Limits
    callback: Callback
    X: LowRank
    first_y: Array | None

    def __post_init__(self) -> None:
        limits, self.m = self.limits, self.solver.m
        self.tol = cast(float, limits.tol)
        self.max_iter = MAX_ITER if limits.max_iter is None else limits.max_iter
        self.log, self.iteration = IterationLog(limits.verbose, _COLUMNS), 0
        self.upper = upper_bound(self.X, self.m, self.misfit)
        self.lower = LowerBound(np.zeros_like(self.m), 0.0)
        self._directions, self._count = self.X.V[:, :0], _NEW_DIRECTIONS
        self._is_hard = False
        self._schedule = Schedule(self._first_rho(), self.misfit, self.tol)

    def iterate(self) -> tuple[Status, str]:
        optimal = Status.OPTIMAL, f"the optimality conditions hold to {self.tol:g}"
        if np.linalg.norm(self.m) <= self.misfit.max_error:
            self.upper = upper_bound(self.solver._start(None)[0], self.m, self.misfit)
            return optimal
        schedule, y = self._schedule, self.first_y
        if y is None or self.misfit.is_penalty:  # for which X determines it
            y = self.misfit.smoothed(self.m - self.X.fit, schedule.rho, 0.0)[1]
        while True:
            Y = self.solver.entries.as_matrix(y)
            spectrum = Spectrum(Y, self.X.V, self._directions, self._count, self.solver.rng)
            error, is_interrupted = self._check(y, spectrum)
            if worst_error(self.upper, self.lower) <= self.tol:
                self._drop_negligible()
                return optimal
            if ending := self._ending(is_interrupted):
                self._bound_below(y, spectrum, 1e-3)
                return optimal if worst_error(self.upper, self.lower) <= self.tol else ending
            if self.iteration:
                state = len(self.X.s), spectrum.wanted > 0, float(np.linalg.norm(y))
                # The excess costs that share of the whole objective, outliers included.
                share = self.upper.size / self.upper.value
                schedule.update(share * error, spectrum.estimate - 1, *state)
            # Multipliers that are far from feasible would throw the target off.
            target = self.m + schedule.rho / max(1.0, spectrum.estimate / 2) * y
            problem = Subproblem(self.solver.sampler, target, self.misfit, schedule.rho)
            self._improve(problem, spectrum)
            y = problem.loss(self.X.fit)[1]

    def _first_rho(self) -> float:
        rho = self.solver.spectral_norm(self.m - self.X.fit) / 2
        if self.misfit.is_penalty:
            return max(rho - self.misfit.threshold, 0.0)
        return max(rho, 1e-3 * self.solver.entries.fraction * self.X.s.max(initial=0.0))

    def _improve(self, problem: Subproblem, spectrum: Spectrum) -> None:
        sampler, rank = self.solver.sampler, len(self.X.s)
        wanted, others = np.hsplit(spectrum.directions, [spectrum.wanted])
        X, unused = problem.threshold(self.X, wanted)
        self._directions = np.hstack([unused, others])
        # The rank may double while most new directions find a use.
        is_growing = len(X.s) > rank + 0.7 * self._count
        self._count = max(_NEW_DIRECTIONS, len(X.s) // (1 if is_growing else 4))
        self.iteration += 1
        L, R, best = X.U * X.s, X.V, 0.0
        has_room = _bytes(self.solver.entries, len(X.s), True) <= self.limits.memory_limit
        steps = problem.descend(X, self._is_hard and has_room)
        for count in range(self._schedule.steps):
            if self._limit() or (step := next(steps, None)) is None:
                break
            L, R, fall = step
            self.iteration, best = self.iteration + 1, max(best, fall)
            if self._schedule.is_enough(count + 1, fall / best):
                break
        else:
            self._is_hard = True
        self.X = sampler.from_factors(L, R)

    def _check(self, y: Array, spectrum: Spectrum) -> tuple[float, bool]:
        """Return the estimated error of the iterate, and whether the callback wants to stop."""
        upper = upper_bound(self.X, self.m, self.misfit)
        hoped = LowerBound(*self.misfit.lower_bound(y, spectrum.estimate, self.m))
        error = worst_error(upper, hoped)
        if upper.value <= self.upper.value or error <= self.tol:
            self.upper = upper
        if error <= self.tol:
            self._bound_below(y, spectrum, min(self.tol / 4, 1e-4))
        scale, gap, elapsed = self.solver.scale, relative_gap(upper, hoped), self.limits.elapsed
        self.log.row(self.iteration, len(self.X.s), scale * upper.objective, gap, elapsed)
        if self.callback is None:
            return error, False
        figures = scale * upper.objective, scale * upper.size * gap, gap, upper.residual
        excess = max(spectrum.estimate - 1, 0.0)
        answer = self.callback(
            Progress(self.iteration, scale * self.X.s, *figures, excess, elapsed)
        )
        return error, isinstance(answer, bool | np.bool_) and bool(answer)

    def _bound_below(self, y: Array, spectrum: Spectrum, tol: float) -> None:
        lower = LowerBound(*self.misfit.lower_bound(y, spectrum.bound(tol), self.m))
        self.lower = max(self.lower, lower, key=lambda bound: bound.value)

    def _drop_negligible(self) -> None:
        """Cut the factors to the numerical rank, if the check still holds."""
        X = self.upper.X
        if (k := numerical_rank(X.s, self.tol)) < len(X.s):
            X = self.solver.sampler.low_rank(X.U[:, :k], X.s[:k], X.V[:, :k])
            upper = upper_bound(X, self.m, self.misfit)
            self.upper = upper if worst_error(upper, self.lower) <= self.tol else self.upper

    def _ending(self, is_interrupted: bool) -> tuple[Status, str] | None:
        rank = len(self.X.s)
        if is_interrupted:
            return Status.INACCURATE, INTERRUPTED
        if _bytes(self.solver.entries, rank + self._count) > self.limits.memory_limit:
            return Status.INACCURATE, f"a rank above {rank} needs a larger memory_limit"
        if self._schedule.has_stalled:
            return Status.INACCURATE, "the iterates stopped improving"
        return self._limit()

    def _limit(self) -> tuple[Status, str] | None:
        if self.iteration >= self.max_iter:
            return Status.ITERATION_LIMIT, f"it reached max_iter={self.max_iter}"
        if not self.limits.time_left:
            return Status.TIME_LIMIT, f"it reached time_limit={self.limits.time_limit:g} s"
        return None


def _bytes(entries: Entries | Equations, rank: int, has_blocks: bool = False) -> float:
    """Estimate the memory: vectors over the entries, and copies of the factors."""
    rank, lines = min(rank, *entries.shape), sum(entries.shape)
    blocks = 3 * min(rank, WIDEST_BLOCK) ** 2 if has_blocks else 0
    floats = 20 * len(entries.values) + lines * ((2 * MEMORY + 14) * rank + blocks)
    return entries.values.itemsize * floats
