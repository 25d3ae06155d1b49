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
from ._problem.centring import find_scaling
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
_FAIR_TRY = 100  # iterations; a caller who allows fewer wants no further work
_LARGEST_MISFIT = 1e3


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
    def __init__(self, plan: Plan, options: Options, monitor: Monitor) -> None:
        self.method, self._plan, self._options, self._monitor = plan.method, plan, options, monitor
        self._problem, self._note = monitor.referee.problem, monitor.log.note

    def run(self, warm_start: Point | None) -> Outcome:
        monitor, plan = self._monitor, self._plan
        if outcome := monitor.referee.examine_plainly():
            return outcome
        monitor.budget = plan.budget
        stop = self._attempt(plan.method, warm_start)
        monitor.budget = np.inf
        if (
            plan.successor
            and (isinstance(stop, Stall) or self._has_run_out(stop))
            and not monitor.referee.is_optimal
        ):
            self._note(
                f"method {plan.successor!r} takes over from {plan.method!r}: {stop.outcome.message}"
            )
            stop = self._attempt(
                plan.successor, monitor.referee.best and monitor.referee.best.point
            )
        outcome = self._settled(stop)
        if (
            outcome.status == Status.INACCURATE
            and isinstance(stop, Stall)
            and not monitor.referee.is_optimal
        ):
            outcome = self._try_again(outcome)
        if monitor.referee.is_optimal and outcome.status != Status.INFEASIBLE:
            self._look_closer()
        return outcome

    def _has_run_out(self, stop: Stop) -> bool:
        """Say whether a method has reached a limit that is its own, and not the caller's."""
        return (
            stop.outcome.status == Status.ITERATION_LIMIT and self._options.limits.max_iter is None
        )

    def _attempt(self, method: str, start: Point | None) -> Stop:
        monitor, max_iter = self._monitor, self._options.limits.max_iter
        scaling, self.method = monitor.referee.scaling, method
        monitor.max_iter = (
            monitor.iteration + METHODS[method].max_iter if max_iter is None else max_iter
        )
        monitor.warm_start = start and scaling.scale_point(start)
        return _run(method, scaling.scaled, self._options, monitor)

    def _settled(self, stop: Stop) -> Outcome:
        """Look for the proofs that the method lacks, unless the caller has ended the solve."""
        referee, status = self._monitor.referee, stop.outcome.status
        has_tried = status == Status.ITERATION_LIMIT and self._monitor.iteration >= _FAIR_TRY
        has_ended = isinstance(stop, Stall) or has_tried or referee.is_optimal
        if status == Status.INFEASIBLE or not (has_ended or status == Status.UNBOUNDED):
            return stop.outcome
        if isinstance(stop, Stall) and not referee.is_optimal:
            self._note(f"method {self.method!r} stalled: {stop.outcome.message}")
        outcome, nearest = stop.outcome, referee.nearest
        is_lost = status != Status.UNBOUNDED and not (
            nearest and nearest.coarse_error <= referee.tol
        )
        if is_lost and self._can_lift(self._problem, _DEAREST_SEARCH):
            outcome = search_ray(referee) or outcome
        verdict = settle_feasibility(referee, self._search, outcome.status)
        is_decisive = verdict and (verdict.multipliers or outcome.status == Status.UNBOUNDED)
        return verdict if verdict and is_decisive else outcome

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
        monitor, problem, referee = self._monitor, self._problem, self._monitor.referee
        monitor.may_await_repair, monitor.may_start_ahead, best = False, False, referee.nearest
        if self.method in ("admm", "smoothed"):
            is_worth_resuming = best is not None and best.coarse_error <= referee.tol
            return (
                self._settled(self._attempt(self.method, best.point))
                if best and is_worth_resuming
                else outcome
            )
        successor = "cvxopt" if self._can_lift(problem, _DEAREST_RESCUE) else self.method
        for units in self._other_units(successor != self.method):
            self._note(f"method {successor!r} starts afresh")
            self._rescale(units)
            stop = self._attempt(successor, None)
            outcome = self._settled(stop)
            if (
                outcome.status != Status.INACCURATE
                or not isinstance(stop, Stall)
                or monitor.referee.is_optimal
            ):
                break
        return outcome

    def _other_units(self, is_new_method: bool) -> Iterator[Units]:
        referee = self._monitor.referee
        seen, units = referee.feasible, referee.scaling.units
        larger = seen and units.outgrown_by(
            seen.point.x, seen.objective - float(self._problem.smooth.c @ units.centre)
        )
        if larger or is_new_method:
            yield larger or units
        referee = self._monitor.referee
        if (best := referee.nearest) is not None and best.coarse_error < 1:
            yield natural_units(self._problem, best.point.x, min(best.gap, best.size))

    def _rescale(self, units: Units) -> None:
        old = self._monitor.referee
        if units is not old.scaling.units:
            referee = self._monitor.referee = Referee(Scaling(self._problem, units), old.tol)
            for grade in filter(None, (old.feasible, old.best)):
                referee.grade_unscaled(grade.point)

    def _look_closer(self) -> None:
        """Solve again from the solution, if the centre was so far off that it inflated the size."""
        monitor, first = self._monitor, self._monitor.referee
        best, method, smooth = first.best, self.method, self._problem.smooth
        if (
            best is None
            or monitor.is_spent
            or not 10 * best.gap < best.norms < best.gap / (3 * first.tol)
        ):
            return
        d = best.point.x - first.scaling.units.centre
        units = natural_units(
            self._problem, best.point.x, best.norms / len(best.singular_values[0])
        )
        # The rest of the objective may well be large beside the norms, but not dwarf them.
        misfit = min(float(d @ smooth.curvature_times(d)), _LARGEST_MISFIT * best.norms)
        cost = min(abs(float(smooth.c @ d)), _LARGEST_MISFIT**0.5 * best.norms)
        if best.gap > 3 * first.tol * max(best.norms + misfit + cost, units.objective):
            self._note("it starts afresh, centred at that solution")
            self._rescale(units)
            self._settled(self._attempt(method, None))
            if not monitor.referee.is_optimal:
                monitor.referee = first


def _run(method: str, scaled: Problem, options: Options, monitor: Monitor) -> Stop:
    try:
        METHODS[method].run(scaled, options, monitor)
    except Stop as stop:
        stop.__traceback__ = stop.__cause__ = stop.__context__ = None  # frees the method's arrays
        return stop
    raise AssertionError("a method ends only by raising Stop")
