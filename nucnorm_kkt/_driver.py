"""The course of a solve: run a method, and follow up if it finds no optimum."""

from collections.abc import Iterator

import numpy as np

from ._limits import Limits
from ._methods import METHODS
from ._methods.cost import plugin_cost
from ._methods.monitor import Monitor, Stall, Stop
from ._methods.options import Options
from ._planning import Plan, fits, make_plan
from ._plugin.searches import search_point, search_ray
from ._problem.centring import closer_units, find_scaling
from ._problem.feasibility import settle_feasibility
from ._problem.model import Point, Problem
from ._problem.referee import Referee
from ._problem.report import Outcome
from ._problem.result import Result
from ._problem.scaling import Scaling
from ._problem.units import Units, natural_units
from ._status import Status

_DEAREST_RESCUE = 100.0  # the cost, in about seconds, up to which the plugin takes over unasked
_DEAREST_SEARCH = 2.0  # and up to which it, and not ADMM, looks for a feasible point
_MOST_RESTARTS = 3  # each gains about as many digits as the tolerance has
_FAIR_TRY = 100  # iterations; a caller who allows fewer wants no further work


def solve(
    problem: Problem,
    method: str,
    options: Options,
    warm_start: Point | None = None,
    scaling: Scaling | None = None,
) -> Result:
    """Solve a validated problem, without warning."""
    plan = make_plan(problem, method, options)
    monitor = Monitor(Referee(scaling or find_scaling(problem), plan.tol), options)
    shapes = ", ".join("{} x {}".format(*norm.B.shape) for norm in problem.norms) or "none"
    monitor.log.note(
        f"{problem.n} variables; matrices: {shapes}; method {plan.method!r}, {plan.reason}"
    )
    course = _Course(plan, options, monitor)
    outcome = course.run(warm_start)
    result = monitor.referee.result(outcome, monitor.iteration, course.method, options.limits.start)
    monitor.log.note(f"{result.status}: {result.message}")
    return result


class _Course:
    """Runs the planned methods, and then whatever their outcome calls for."""

    def __init__(self, plan: Plan, options: Options, monitor: Monitor) -> None:
        self.method, self._plan, self._options, self._monitor = plan.method, plan, options, monitor
        self._problem, self._note = monitor.referee.problem, monitor.log.note
        self._has_stalled = False

    @property
    def _referee(self) -> Referee:
        return self._monitor.referee

    def run(self, warm_start: Point | None) -> Outcome:
        if outcome := self._referee.examine_plainly():
            return outcome
        outcome = self._settled(self._follow_plan(warm_start))
        if self._is_stuck(outcome):
            outcome = self._try_again(outcome)
        if self._referee.is_optimal and outcome.status != Status.INFEASIBLE:
            self._look_closer()
        return outcome

    def _follow_plan(self, warm_start: Point | None) -> Outcome:
        plan = self._plan
        outcome = self._attempt(plan.method, warm_start, plan.budget)
        has_run_out = (
            outcome.status == Status.ITERATION_LIMIT and self._options.limits.max_iter is None
        )
        if plan.successor and (has_run_out or self._is_stuck(outcome)):
            self._note(
                f"method {plan.successor!r} takes over from {plan.method!r}: {outcome.message}"
            )
            best = self._referee.best
            outcome = self._attempt(plan.successor, best.point if best else None)
        return outcome

    def _attempt(self, method: str, start: Point | None, budget: float = np.inf) -> Outcome:
        monitor = self._monitor
        scaling = self._referee.scaling
        max_iter = self._options.limits.max_iter
        if max_iter is None:
            max_iter = monitor.iteration + METHODS[method].max_iter
        monitor.max_iter, monitor.budget = max_iter, budget
        monitor.warm_start = start and scaling.scale_point(start)
        stop = _run(method, scaling.scaled, self._options, monitor)
        self.method, self._has_stalled = method, isinstance(stop, Stall)
        return stop.outcome

    def _is_stuck(self, outcome: Outcome) -> bool:
        has_failed = outcome.status == Status.INACCURATE and not self._referee.is_optimal
        return self._has_stalled and has_failed

    def _settled(self, outcome: Outcome) -> Outcome:
        """Look for the proofs that the method lacks, unless the caller has ended the solve."""
        referee, status = self._referee, outcome.status
        has_tried = status == Status.ITERATION_LIMIT and self._monitor.iteration >= _FAIR_TRY
        has_ended = self._has_stalled or has_tried or referee.is_optimal
        if status == Status.INFEASIBLE or not (has_ended or status == Status.UNBOUNDED):
            return outcome
        if self._is_stuck(outcome):
            self._note(f"method {self.method!r} stalled: {outcome.message}")
        is_lost = status != Status.UNBOUNDED and not referee.is_nearly_optimal
        if is_lost and self._can_lift(self._problem, _DEAREST_SEARCH):
            outcome = search_ray(referee) or outcome
        verdict = settle_feasibility(referee, self._search, outcome.status)
        if verdict and (verdict.multipliers or outcome.status == Status.UNBOUNDED):
            return verdict
        return outcome

    def _can_lift(self, problem: Problem, cost: float) -> bool:
        is_taken = problem.penalty is None and fits(problem, "cvxopt", self._options)
        return is_taken and plugin_cost(problem) <= cost

    def _search(self, judge: Referee) -> Outcome | None:
        bare, limits = judge.scaling.scaled, self._options.limits
        if self._can_lift(bare, _DEAREST_SEARCH):
            return search_point(judge)
        options = Options(Limits(time_limit=limits.time_left, memory_limit=limits.memory_limit))
        monitor = Monitor(judge, options)
        monitor.max_iter = METHODS["admm"].max_iter
        return _run("admm", bare, options, monitor).outcome

    def _try_again(self, outcome: Outcome) -> Outcome:
        """After a stall, go on in any better units that the iterates suggest, with the plugin."""
        self._monitor.is_first_try, nearest = False, self._referee.nearest
        if self.method in ("admm", "smoothed"):
            if nearest and self._referee.is_nearly_optimal:
                outcome = self._settled(self._attempt(self.method, nearest.point))
            return outcome
        successor = "cvxopt" if self._can_lift(self._problem, _DEAREST_RESCUE) else self.method
        for units in self._other_units(successor != self.method):
            self._note(f"method {successor!r} starts afresh")
            self._rescale(units)
            outcome = self._settled(self._attempt(successor, None))
            if not self._is_stuck(outcome):
                break
        return outcome

    def _other_units(self, is_new_method: bool) -> Iterator[Units]:
        seen, units = self._referee.feasible, self._referee.scaling.units
        larger = seen and units.outgrown_by(seen.point.x, seen.size)
        if larger or is_new_method:
            yield larger or units
        if (nearest := self._referee.nearest) is not None and nearest.coarse_error < 1:
            yield natural_units(self._problem, nearest.point.x, nearest.gap)

    def _rescale(self, units: Units) -> None:
        old = self._referee
        if units is not old.scaling.units:
            self._monitor.referee = Referee(Scaling(self._problem, units), old.tol)
            for grade in filter(None, (old.feasible, old.best)):
                self._referee.grade_unscaled(grade.point)

    def _look_closer(self) -> None:
        """Solve again from the solution, if the centre was so far off that it inflated the size."""
        for _ in range(_MOST_RESTARTS):
            first, method = self._referee, self.method
            if self._monitor.is_spent or first.best is None:
                return
            if not (units := closer_units(first.scaling, first.best, first.tol)):
                return
            self._note("it starts afresh, centred at that solution")
            self._rescale(units)
            self._settled(self._attempt(method, None))
            if not self._referee.is_optimal:
                self._monitor.referee, self.method = first, method
                return


def _run(method: str, scaled: Problem, options: Options, monitor: Monitor) -> Stop:
    try:
        METHODS[method].run(scaled, options, monitor)
    except Stop as stop:
        stop.__traceback__ = stop.__cause__ = stop.__context__ = None  # frees the method's arrays
        return stop
    raise AssertionError("a method ends only by raising Stop")
