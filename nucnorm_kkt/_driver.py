"""The course of a solve: follow the plan, refine the answer, or find out why there is none."""

from dataclasses import replace

import numpy as np

from ._limits import Limits
from ._linalg import ratio
from ._methods import METHODS, Method
from ._methods.monitor import Monitor, OverBudget, Restart, Stall, Stop
from ._methods.options import Options
from ._planning import Plan, Stage, make_plan, serves
from ._problem.check import LOOSE_TOL, SHARP_TOL, Residuals
from ._problem.incumbent import Incumbent
from ._problem.magnitudes import Magnitudes
from ._problem.model import Point, Problem
from ._problem.quadratic import Quadratic
from ._problem.report import Outcome
from ._problem.result import Result
from ._scaling import Scaling, plain_units
from ._status import Status
from ._validation import Array

_DEAREST_SEARCH = 2.0  # the cost, in about seconds, up to which a ray is looked for unasked
_MOST_REFINEMENTS = 3  # each gains about as many digits as the tolerance has
_FEASIBLE = 1e-10  # the tolerance for the point from which a ray starts
_FAIR_TRY = 100  # iterations; a caller who allows fewer wants no further work
_QUICK = 0.5  # a cost, in about seconds
_SHARP_ITERATIONS = 200
_SHARP_WORK = 2_000_000  # entries of the terms, times iterations


def solve(
    problem: Problem,
    method: str,
    options: Options,
    warm_start: Point | None = None,
    scaling: Scaling | None = None,
) -> Result:
    """Solve a validated problem, without warning."""
    plan = make_plan(problem, method, options)
    first, (tol, sharp_iterations) = plan.stages[0].method, (plan.tol, 0)
    if method == "auto" and options.limits.tol is None and not first.is_accurate:
        tol, sharp_iterations = _default_accuracy(problem, plan, options)
    aim = SHARP_TOL if sharp_iterations else tol
    incumbent = Incumbent(Magnitudes(problem), tol, options.limits, aim=aim)
    course = Course(incumbent, options, first, scaling)
    course.monitor.sharp_iterations = sharp_iterations
    shapes = ", ".join("{} x {}".format(*term.B.shape) for term in problem.composites) or "none"
    course.note(f"{problem.n} variables; matrices: {shapes}; method {first.name!r}, {plan.reason}")
    result = course.result(course.run(plan, warm_start))
    course.note(f"{result.status}: {result.message}")
    return result


def _default_accuracy(problem: Problem, plan: Plan, options: Options) -> tuple[float, int]:
    """Return the tolerance, and for how many iterations a first-order method may try for more.

    The last two digits are worth a hand-over only to a method that is quick.
    """
    accurate = [stage.method for stage in plan.stages if stage.method.is_accurate]
    cost = accurate[0].cost(problem, options) if accurate else None
    if cost and cost.total <= _QUICK:
        return plan.tol, 0
    entries = problem.n + sum(term.B.size for term in problem.composites)
    cheap = min(_SHARP_WORK // entries, plan.stages[0].method.max_iter // 2)
    return LOOSE_TOL, max(cheap, _SHARP_ITERATIONS) if accurate or cheap > _FAIR_TRY else 0


class Course:
    """Runs the planned methods, and then whatever their outcome calls for."""

    def __init__(
        self, incumbent: Incumbent, options: Options, method: Method, scaling: Scaling | None = None
    ) -> None:
        self._incumbent, self._options, self._method = incumbent, options, method
        self._scaling = scaling or Scaling(incumbent.problem, plain_units(incumbent.magnitudes))
        self.monitor = Monitor(incumbent, self._scaling, options)
        self.note, self._may_search = self.monitor.log.note, True

    def result(self, outcome: Outcome) -> Result:
        return self._incumbent.result(outcome, self.monitor.iteration, self._method.name)

    def run(self, plan: Plan, start: Point | None = None, *, may_search: bool = True) -> Outcome:
        """Unless ``may_search``, the only certificates are those that the methods come upon."""

        def attempt(stage: Stage) -> tuple[Outcome, str | None]:
            best, self._method = self._incumbent.best, stage.method
            stop = self._attempt(self._scaling, best.point if best else start, stage.budget)
            has_run_out = stop.outcome.status == Status.ITERATION_LIMIT and has_own_limit
            if stage is not plan.stages[-1] and (has_run_out or isinstance(stop, OverBudget)):
                return stop.outcome, stop.outcome.message
            # A nearly optimal point is refined. Of any other, first ask if there is an optimum.
            if not self.monitor.is_near():
                stop = self.certified(stop)
            stop = self.certified(self.refined(stop))
            return stop.outcome, stop.outcome.message if self._is_stuck(stop) else None

        self._may_search, has_own_limit = may_search, self._options.limits.max_iter is None
        if self._incumbent.is_optimal:
            return Outcome(Status.OPTIMAL, "")
        return self._incumbent.examine_plainly() or plan.follow(attempt, self.note)

    def _attempt(self, scaling: Scaling, start: Point | None, budget: float = np.inf) -> Stop:
        monitor, options, method = self.monitor, self._options, self._method
        max_iter = options.limits.max_iter
        monitor.max_iter = monitor.iteration + method.max_iter if max_iter is None else max_iter
        deadline = monitor.iteration + budget
        while True:
            monitor.scaling, monitor.budget = scaling, deadline - monitor.iteration
            monitor.warm_start = start and scaling.scale_point(start)
            if scaling is not self._scaling:
                options = replace(options, shared=None)
            try:
                method.run(scaling.scaled, options, monitor)
                raise AssertionError("a method ends only by raising Stop")
            except Restart as restart:
                self.note("it restarts in a new scaling")
                scaling, start = self._around(restart.found) or scaling, restart.found.point
            except Stop as stop:
                stop.__traceback__ = stop.__cause__ = stop.__context__ = None  # frees its arrays
                return stop

    def _around(self, found: Residuals) -> Scaling | None:
        return self._scaling.around(self._incumbent.magnitudes, found, self._incumbent.tol)

    def _is_stuck(self, stop: Stop) -> bool:
        return isinstance(stop, Stall) and not self._incumbent.is_optimal

    def refined(self, stop: Stop) -> Stop:
        """Shift the origin to the best point and solve for the correction, while that gains."""
        incumbent, last = self._incumbent, None
        for _ in range(_MOST_REFINEMENTS):
            if not self._is_stuck(stop) or (best := incumbent.best) is None or best is last:
                break
            if (scaling := self._around(best)) is None:
                break
            self.note(f"{stop.outcome.message}, so it solves again around the best point")
            self.monitor.is_first_try, last = False, best
            # An interior-point method does better from the middle of the cones.
            start = None if self._method.is_accurate else best.point
            stop = self._attempt(scaling, start)
        return stop

    def certified(self, stop: Stop) -> Stop:
        """Look once for the certificates that the method lacks, unless the caller stopped it."""
        incumbent, outcome, options = self._incumbent, stop.outcome, self._options
        if outcome.status != Status.UNBOUNDED:
            has_run_out = outcome.status == Status.ITERATION_LIMIT and not incumbent.is_optimal
            has_tried = self._is_stuck(stop) or (
                has_run_out and self.monitor.iteration >= _FAIR_TRY
            )
            if not (self._may_search and has_tried):
                return stop
            for method in METHODS.values():
                if method.search_ray and serves(method, incumbent.problem, options):
                    cost = method.cost(incumbent.problem, options)
                    if cost and cost.total <= _DEAREST_SEARCH:
                        outcome = method.search_ray(incumbent, self._scaling) or outcome
        self._may_search = False
        if outcome.feasible_x is None:
            outcome = self._with_feasibility(outcome)
        return stop if outcome is stop.outcome else Stop(outcome)

    def _with_feasibility(self, outcome: Outcome) -> Outcome:
        """Solve the constraints on their own, so that the objective cannot change the verdict.

        Return the certificate that they conflict, or else the outcome, with an x for any ray.
        """
        problem, given = self._incumbent.problem, self._options.limits
        options = Options(Limits(time_limit=given.time_left, memory_limit=given.memory_limit))
        bare = Incumbent(self._incumbent.magnitudes.of_constraints(), _FEASIBLE, options.limits)
        course = Course(bare, options, self._method)
        bare.offer(replace(bare.problem.origin(), x=course._scaling.units.centre))
        if not bare.is_optimal:
            bare.best = None
            found = course.run(make_plan(bare.problem, "auto", options), may_search=False)
            if (ray := found.multipliers) is not None:
                count = len(problem.terms)
                Z, w = problem.origin().Z[:count] + ray.Z, np.append(np.zeros(count), ray.w)
                return replace(found, multipliers=replace(ray, Z=Z, w=w))
        if outcome.status != Status.UNBOUNDED:
            return outcome
        x = bare.best.point.x if bare.best and bare.is_optimal else None
        if x is not None and any(term.value(x) == np.inf for term in problem.terms):
            x = self._proximal_point(x, options)
        if x is None:
            return Outcome(Status.INACCURATE, "it found neither a feasible point nor a certificate")
        return replace(outcome, feasible_x=x)

    def _proximal_point(self, x: Array, options: Options) -> Array | None:
        """Return a feasible point near x at which the terms are finite."""
        units = self._scaling.units
        distance = Quadratic(ratio(units.objective, units.x**2), x, 0 * x)
        problem = replace(self._incumbent.problem, smooth=distance)
        nearest = Incumbent(Magnitudes(problem), self._incumbent.tol, options.limits)
        plan = make_plan(problem, "auto", options)
        Course(nearest, options, self._method).run(plan, may_search=False)
        return nearest.best.point.x if nearest.best and nearest.is_optimal else None
