"""The course of a solve: run a method, refine its answer, or find out why it has none."""

from dataclasses import replace

import numpy as np

from ._limits import Limits
from ._methods import METHODS
from ._methods.cost import plugin_cost
from ._methods.monitor import Monitor, Stall, Stop
from ._methods.options import Options
from ._planning import Plan, fits, make_plan
from ._plugin.recession import search_ray
from ._problem.incumbent import Incumbent
from ._problem.magnitudes import Magnitudes
from ._problem.model import Point, Problem
from ._problem.report import Outcome
from ._problem.result import Result
from ._scaling import Scaling, plain_units, units_around
from ._status import Status

_DEAREST_RESCUE = 100.0  # the cost, in about seconds, up to which the plugin takes over unasked
_DEAREST_SEARCH = 2.0  # and up to which it, and not ADMM, looks for a feasible point
_MOST_REFINEMENTS = 3  # each gains about as many digits as the tolerance has
_FEASIBLE = 1e-10  # the tolerance for the point from which a ray starts
_FAIR_TRY = 100  # iterations; a caller who allows fewer wants no further work
_UNDECIDED = Outcome(Status.INACCURATE, "it found no feasible point, nor a proof that none exists")


def solve(
    problem: Problem,
    method: str,
    options: Options,
    warm_start: Point | None = None,
    scaling: Scaling | None = None,
) -> Result:
    """Solve a validated problem, without warning."""
    plan = make_plan(problem, method, options)
    course = Course(Incumbent(Magnitudes(problem), plan.tol, options.limits), options, scaling)
    shapes = ", ".join("{} x {}".format(*norm.B.shape) for norm in problem.norms) or "none"
    course.note(f"{problem.n} variables; matrices: {shapes}; method {plan.method!r}, {plan.reason}")
    result = course.result(course.run(plan, warm_start))
    course.note(f"{result.status}: {result.message}")
    return result


class Course:
    """Runs the planned methods, and then whatever their outcome calls for."""

    def __init__(
        self, incumbent: Incumbent, options: Options, scaling: Scaling | None = None
    ) -> None:
        self._incumbent, self._options, self._method = incumbent, options, "cvxopt"
        self._scaling = scaling or Scaling(incumbent.problem, plain_units(incumbent.magnitudes))
        self.monitor = Monitor(incumbent, self._scaling, options)
        self.note = self.monitor.log.note

    def result(self, outcome: Outcome) -> Result:
        return self._incumbent.result(outcome, self.monitor.iteration, self._method)

    def run(self, plan: Plan, warm_start: Point | None = None) -> Outcome:
        self._method = plan.method
        if outcome := self._incumbent.examine_plainly():
            return outcome
        stop = self._attempt(plan.method, self._scaling, warm_start, plan.budget)
        has_run_out = (
            stop.outcome.status == Status.ITERATION_LIMIT and self._options.limits.max_iter is None
        )
        if plan.successor and (has_run_out or self._is_stuck(stop)):
            self.note(
                f"method {plan.successor!r} takes over from {plan.method!r}: {stop.outcome.message}"
            )
            best = self._incumbent.best
            stop = self._attempt(plan.successor, self._scaling, best.point if best else None)
        return self.follow_up(stop)

    def follow_up(self, stop: Stop) -> Outcome:
        """Refine a point that is nearly optimal. Of any other, first ask if there is an optimum."""
        if self.monitor.is_near():
            return self.certified(self.refined(stop))
        outcome = self.certified(stop)
        if outcome is not stop.outcome or not self._is_stuck(stop):
            return outcome
        if self._method != self._rescuer():
            self.note(f"method 'cvxopt' takes over from 'reduced': {outcome.message}")
            stop = self._attempt("cvxopt", self._scaling, None)
        stop = self.refined(stop)
        return self.certified(stop) if stop.outcome.status == Status.UNBOUNDED else stop.outcome

    def _attempt(
        self, method: str, scaling: Scaling, start: Point | None, budget: float = np.inf
    ) -> Stop:
        monitor, options, self._method = self.monitor, self._options, method
        max_iter = options.limits.max_iter
        if max_iter is None:
            max_iter = monitor.iteration + METHODS[method].max_iter
        monitor.scaling, monitor.max_iter, monitor.budget = scaling, max_iter, budget
        monitor.warm_start = start and scaling.scale_point(start)
        if scaling is not self._scaling:
            options = replace(options, shared=None)
        try:
            METHODS[method].run(scaling.scaled, options, monitor)
        except Stop as stop:
            stop.__traceback__ = stop.__cause__ = stop.__context__ = (
                None  # frees the method's arrays
            )
            return stop
        raise AssertionError("a method ends only by raising Stop")

    def _rescuer(self) -> str:
        """The plugin keeps more digits than the reduced method."""
        may_lift = self._method == "reduced" and self._can_lift(
            self._incumbent.problem, _DEAREST_RESCUE
        )
        return "cvxopt" if may_lift else self._method

    def _is_stuck(self, stop: Stop) -> bool:
        return isinstance(stop, Stall) and not self._incumbent.is_optimal

    def refined(self, stop: Stop) -> Stop:
        """Shift the origin to the best point and solve for the correction, while that gains."""
        incumbent, tried = self._incumbent, []
        for count in range(_MOST_REFINEMENTS):
            best, method = incumbent.best, self._rescuer() if count else self._method
            if not self._is_stuck(stop) or best is None or (best, method) in tried:
                break
            tried.append((best, method))
            self.note(f"{stop.outcome.message}; method {method!r} goes on around the best point")
            scaling = Scaling(
                incumbent.problem, units_around(incumbent.magnitudes, best, incumbent.tol)
            )
            self.monitor.is_first_try = False
            stop = self._attempt(
                method, scaling, best.point if method in ("admm", "smoothed") else None
            )
        return stop

    def certified(self, stop: Stop) -> Outcome:
        """Look for the certificates that the method lacks, unless the caller ended the solve."""
        incumbent, outcome = self._incumbent, stop.outcome
        has_tried = outcome.status == Status.ITERATION_LIMIT and self.monitor.iteration >= _FAIR_TRY
        if outcome.status != Status.UNBOUNDED:
            if incumbent.is_optimal or not (self._is_stuck(stop) or has_tried):
                return outcome
            if self._can_lift(incumbent.problem, _DEAREST_SEARCH):
                outcome = search_ray(incumbent, self._scaling) or outcome
        return self._with_feasibility(outcome)

    def _can_lift(self, problem: Problem, cost: float) -> bool:
        is_taken = problem.penalty is None and fits(problem, "cvxopt", self._options)
        return is_taken and plugin_cost(problem) <= cost

    def _with_feasibility(self, outcome: Outcome) -> Outcome:
        """Solve the constraints on their own, so that the objective cannot change the verdict.

        Return the certificate that they conflict, or else the outcome, with an x for any ray.
        """
        problem, given = self._incumbent.problem, self._options.limits
        limits = Limits(time_limit=given.time_left, memory_limit=given.memory_limit)
        bare = Incumbent(self._incumbent.magnitudes.of_constraints(), _FEASIBLE, limits)
        course = Course(bare, Options(limits))
        bare.offer(replace(bare.problem.origin(), x=course._scaling.units.centre))
        if not bare.is_optimal:
            method = "cvxopt" if self._can_lift(bare.problem, _DEAREST_SEARCH) else "admm"
            found = course.refined(course._attempt(method, course._scaling, None)).outcome
            if (ray := found.multipliers) is not None:
                count = len(problem.terms)
                Z, w = problem.origin().Z[:count] + ray.Z, np.append(np.zeros(count), ray.w)
                return replace(found, multipliers=replace(ray, Z=Z, w=w))
        if outcome.status != Status.UNBOUNDED:
            return outcome
        return (
            replace(outcome, feasible_x=bare.best.point.x)
            if bare.best and bare.is_optimal
            else _UNDECIDED
        )
