"""The rounds of the factored method.

A round looks at the spectrum of the multipliers, which gives the gap and the directions that X
lacks. It then thresholds, which sets the rank, and descends on the factors at that rank. The
multipliers of each round shift the target of the next, as in the method of multipliers.
"""

from dataclasses import dataclass
from itertools import islice
from typing import Any, cast

import numpy as np

from ..._limits import Limits
from ..._linalg import numerical_rank
from ..._methods.options import Options
from ..._planning import Stage
from ..._quasi_newton import MEMORY
from ..._validation import Array
from ..entries import Entries
from ..equations import Equations
from ..fit import Fit
from ..misfit import MisfitRule
from ..result import LeastNormResult, Start
from ..supervisor import Supervisor
from .duality import LowerBound, relative_gap, upper_bound, worst_error
from .schedule import Schedule
from .spectrum import Spectrum
from .subproblem import WIDEST_BLOCK, LowRank, Sampler, Subproblem

_FEW_ENTRIES = 10_000  # up to here the default is the interior-point methods' tolerance
_NEW_DIRECTIONS = 16  # at least; with fewer, the rank creeps through a cluster of noise
_REFIT_STEPS = 15  # of a descent, and the most descents


def run(fit: Fit, options: Options, stage: Stage, start: Start | None) -> LeastNormResult:
    if "factored" not in fit.shared:
        fit.shared["factored"] = FactoredSolver(fit.entries, fit.has_effects, fit.rng)
    return fit.shared["factored"].solve(fit.misfit, Supervisor.of(options, stage), start)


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
        m, offsets = self.sampler.split(entries.values / unit)
        m = self.sampler.split(m)[0]  # a large level leaves rounding errors that are effects too
        size = float(np.abs(m).max())
        is_rounding = size <= 1e-13
        self.m: Array = 0 * m if is_rounding else m / size
        self.scale = unit if is_rounding else unit * size
        self._effects = 0.0 if offsets is None else unit * offsets

    def smallest_gamma(self) -> float:
        """Return about the γ up to which the solution is zero."""
        return 0.5 / (self.scale * (self.spectrum(self.m).bound(1e-8) or 1.0))

    def spectrum(self, values: Array) -> Spectrum:
        none = np.zeros((self.entries.shape[1], 0), self.m.dtype)
        return Spectrum(self.entries.as_matrix(values), none, none, 4, self.rng)

    def solve(
        self, misfit: MisfitRule, supervisor: Supervisor, start: Start | None
    ) -> LeastNormResult:
        run = _Run(self, misfit.in_units_of(self.scale), supervisor, *self._start(start))
        run.iterate()
        return self._result(run)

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

    def refit(
        self, start: LeastNormResult, rank: int, noise: float, gamma: float, limits: Limits
    ) -> LeastNormResult:
        """Return the fit of this rank by least squares, from the leading part of a solution.

        The factors keep the faint ridge that Bayes' rule gives them under noise of this variance.
        It holds the lines with few entries, and is never stronger than that of ``gamma``.
        """
        X = self._start(start)[0]
        X = self.sampler.low_rank(X.U[:, :rank], X.s[:rank], X.V[:, :rank])
        if X.s.any() and noise:
            typical = self.scale * X.s.mean() / np.sqrt(len(X.U) * len(X.V))
            gamma = max(gamma, typical / (2 * noise))
        problem = Subproblem(self.sampler, self.m, MisfitRule(gamma * self.scale), 0.0)
        has_blocks = _bytes(self.entries, rank, True) <= limits.memory_limit
        for _ in range(_REFIT_STEPS if X.s.any() else 0):  # each descent starts in balance
            least, factors = cast(float, limits.tol) ** 2 * problem.loss(X.fit)[0], None
            for L, R, fall in islice(problem.descend(X, has_blocks), _REFIT_STEPS):
                if fall <= least or not limits.time_left:
                    break
                factors = L, R
            if factors is None:
                break
            X = self.sampler.from_factors(*factors)
        return start._with(**self._model(X, 1.0), rank=len(X.s), _refit_gamma=gamma)

    def _model(self, X: LowRank, stretch: float) -> dict[str, Any]:
        """Return the fields of a result that describe a multiple of X, in the given table."""
        size, (p, q) = self.scale * stretch, self.entries.shape
        U, s, Vt = X.U, size * X.s, X.V.conj().T
        effects = None if X.effects is None else self._effects - size * X.effects
        if self._order is not None:
            U, Vt = Vt.T, U.T
            effects = None if effects is None else self.given.normalized(np.roll(effects, -p))
        rows, columns = (None, None) if effects is None else np.split(effects, [len(U)])
        return {
            "matrix": None,
            "_factors": (U, s, Vt),
            "row_effects": rows,
            "column_effects": columns,
            "singular_values": np.pad(s, (0, q - len(s))),
        }

    def _result(self, run: "_Run") -> LeastNormResult:
        upper, lower, y = run.upper, run.lower, run.lower.y.copy()
        if self._order is not None:
            y[self._order] = lower.y
        return run.supervisor.result(
            **self._model(upper.X, upper.stretch),
            objective=self.scale * upper.objective,
            rank=numerical_rank(upper.X.s, run.tol),
            y=y,
            Z=self.given.as_sparse(y).copy(),
            gap=self.scale * abs(upper.value - lower.value),
            relative_gap=relative_gap(upper, lower),
            primal_residual=upper.residual,
        )


@dataclass(eq=False)
class _Run:
    """One solve. ``upper`` and ``lower`` are the best bounds so far."""

    solver: FactoredSolver
    misfit: MisfitRule
    supervisor: Supervisor
    X: LowRank
    first_y: Array | None

    def __post_init__(self) -> None:
        self.m, self.tol = self.solver.m, self.supervisor.tol
        self.upper = upper_bound(self.X, self.m, self.misfit)
        self.lower = LowerBound(np.zeros_like(self.m), 0.0)
        self._directions, self._count = self.X.V[:, :0], _NEW_DIRECTIONS
        self._is_hard = False
        self._schedule = Schedule(self._first_rho(), self.misfit, self.tol)

    def iterate(self) -> None:
        if np.linalg.norm(self.m) <= self.misfit.max_error:
            self.upper = upper_bound(self.solver._start(None)[0], self.m, self.misfit)
            return
        schedule, y = self._schedule, self.first_y
        if y is None or self.misfit.is_penalty:  # for which X determines it
            y = self.misfit.smoothed(self.m - self.X.fit, schedule.rho, 0.0)[1]
        while True:
            Y = self.solver.entries.as_matrix(y)
            spectrum = Spectrum(Y, self.X.V, self._directions, self._count, self.solver.rng)
            error = self._check(y, spectrum)
            if worst_error(self.upper, self.lower) <= self.tol:
                self._drop_negligible()
                return
            if not self._has_room(len(self.X.s) + self._count):
                self.supervisor.stop(f"a rank above {len(self.X.s)} needs a larger memory_limit")
            if self.supervisor.is_over or schedule.has_stalled:
                self._bound_below(y, spectrum, 1e-3)
                return
            if self.supervisor.used:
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
        rho = self.solver.spectrum(self.m - self.X.fit).estimate / 2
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
        self.supervisor.used += 1
        L, R, best = X.U * X.s, X.V, 0.0
        steps = problem.descend(X, self._is_hard and self._has_room(len(X.s), has_blocks=True))
        for count in range(self._schedule.steps):
            if self.supervisor.is_spent or (step := next(steps, None)) is None:
                break
            L, R, fall = step
            self.supervisor.used, best = self.supervisor.used + 1, max(best, fall)
            if self._schedule.is_enough(count + 1, fall / best):
                break
        else:
            self._is_hard = True
        self.X = sampler.from_factors(L, R)

    def _check(self, y: Array, spectrum: Spectrum) -> float:
        """Report the iterate, and return its estimated error."""
        upper = upper_bound(self.X, self.m, self.misfit)
        hoped = LowerBound(*self.misfit.lower_bound(y, spectrum.estimate, self.m))
        error = worst_error(upper, hoped)
        if upper.value <= self.upper.value or error <= self.tol:
            self.upper = upper
        if error <= self.tol:
            self._bound_below(y, spectrum, min(self.tol / 4, 1e-4))
        scale, gap = self.solver.scale, relative_gap(upper, hoped)
        figures = scale * upper.objective, scale * upper.size * gap, gap
        residuals = upper.residual, max(spectrum.estimate - 1, 0.0)
        self.supervisor.report(scale * self.X.s, *figures, residuals, len(self.X.s))
        return error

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

    def _has_room(self, rank: int, has_blocks: bool = False) -> bool:
        return _bytes(self.solver.entries, rank, has_blocks) <= self.supervisor.limits.memory_limit


def _bytes(entries: Entries | Equations, rank: int, has_blocks: bool = False) -> float:
    """Estimate the memory: vectors over the entries, and copies of the factors."""
    rank, lines = min(rank, *entries.shape), sum(entries.shape)
    blocks = 3 * min(rank, WIDEST_BLOCK) ** 2 if has_blocks else 0
    floats = 20 * len(entries.values) + lines * ((2 * MEMORY + 14) * rank + blocks)
    return entries.values.itemsize * floats
