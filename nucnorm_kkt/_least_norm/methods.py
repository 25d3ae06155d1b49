"""What the methods declare to the planner for a fit, and how each is run on one.

Costs are counted in iterations of ADMM.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._driver import Course
from .._methods import METHODS, Method
from .._methods.cost import Cost
from .._methods.monitor import INTERRUPTED
from .._methods.options import Options, Progress
from .._planning import Plan, Stage, make_options, make_plan
from .._problem.incumbent import Incumbent
from .._problem.magnitudes import Magnitudes
from .._progress import IterationLog, with_progress_bar
from .._scaling import Scaling, plain_units
from .._status import Status
from .._validation import Array
from . import active_bounds, factored, large_split
from .dual import DualScaling
from .entries import Entries
from .fit import Fit
from .misfit import negligible_outlier
from .primal import PrimalForm
from .result import LeastNormResult, Start
from .supervisor import MAX_ITER

_FEW_UNKNOWNS, _SHORT_SIDES = 500, 150  # the orders of the plugin's Newton equations and block
_SVD_SECONDS = 5e-10  # times p q min(p, q); ADMM cannot stop within one
_LARGE = 250_000  # entries, from which on the methods that save memory are the faster ones too


def read_options(method: Any, *limits: Any, callback: Any, has_table: bool = True) -> Options:
    """``limits`` are the five of `read_limits`."""
    names = ("tol", "max_iter", "time_limit", "memory_limit", "verbose")
    methods = FIT_METHODS if has_table else {name: FIT_METHODS[name] for name in ("cvxopt", "admm")}
    return make_options(method, methods, callback=callback, **dict(zip(names, limits, strict=True)))


def progress_ticker(is_wanted: bool) -> Callable[[], object]:
    """Return a function that moves a progress bar of unknown length by one."""
    bar = iter(with_progress_bar(itertools.count(), 0, is_wanted))
    next(bar)  # a bar counts an item when the next one is asked for
    return bar.__next__


def plan_fit(fit: Fit, method: str, options: Options) -> Plan:
    try:
        return make_plan(fit, method, options, FIT_METHODS)
    except MemoryError as error:
        advice = " The whole table is not needed if you leave out the bounds, and clip predictions."
        raise MemoryError(f"{error}{advice * bool(fit.box)}") from None


def solve_fit(fit: Fit, plan: Plan, options: Options, start: Start | None) -> LeastNormResult:
    limits, spent = options.limits, 0

    def attempt(stage: Stage) -> tuple[LeastNormResult, str | None]:
        nonlocal start, spent
        left = None if limits.max_iter is None else limits.max_iter - spent
        own = replace(options, limits=replace(limits, tol=plan.tol, max_iter=left))
        start = result = stage.method.run(fit, own, stage, start)
        spent += result.iterations
        is_short = result.status in (Status.INACCURATE, Status.ITERATION_LIMIT)
        is_stuck = is_short and spent != limits.max_iter and result.message != INTERRUPTED
        return result, result.message if is_stuck else None

    log = IterationLog(limits.verbose, {})
    result = plan.follow(attempt, log.note)
    log.note(f"{result.status}: {result.message}")
    return result._with(iterations=spent, solve_time=limits.elapsed)


def _run_on_matrix(
    fit: Fit, options: Options, stage: Stage, start: Start | None
) -> LeastNormResult:
    form, method, tol = PrimalForm(fit), METHODS[stage.method.name], options.limits.tol or 0.0
    incumbent = Incumbent(Magnitudes(form.problem), tol, options.limits)
    point, shown = None if start is None else form.start(start), form.table
    if method.is_accurate and fit.is_plain:
        scaling: Scaling = (dual := DualScaling(form))
        point, shown = None, dual.multipliers
    else:
        guess = form.nearest() if fit.misfit.is_robust else fit.feasible(fit.zeros())
        scaling = Scaling(form.problem, plain_units(incumbent.magnitudes, form.variables(guess)))
    course = Course(incumbent, _showing(options, shown), method, scaling)
    if np.linalg.norm(fit.data.values) <= fit.misfit.max_error:
        incumbent.offer(form.point(fit.zeros(), fit.zeros()))
    outcome = course.run(Plan((Stage(method, stage.budget),), tol, ""), point)
    if isinstance(fit.data, Entries) and fit.misfit.is_robust and fit.misfit.is_exact:
        _drop_negligible_outliers(form, fit.data, incumbent)
    return form.result(course.result(outcome), tol)


def _showing(options: Options, shown: Callable[[Array], Array]) -> Options:
    def callback(progress: Progress) -> Any:
        return options.callback and options.callback(replace(progress, x=shown(progress.x)))

    return replace(options, callback=options.callback and callback)


def _drop_negligible_outliers(form: PrimalForm, data: Entries, incumbent: Incumbent) -> None:
    """Prefer the matrix that meets all other entries exactly, if it is optimal too."""
    if (best := incumbent.best) and best.is_bounded:
        fitted = data.measure(X := form.table(best.point.x))
        level = negligible_outlier(X, data.values, incumbent.tol)
        is_outlier = np.abs(fitted - data.values) > level
        x = form.variables(data.replaced(X, np.where(is_outlier, fitted, data.values)))
        incumbent.prefer(replace(best.point, x=x))


def _unknowns(fit: Fit) -> int:
    """Count the plugin's real variables. With bounds or effects, every entry is one."""
    if not fit.is_plain:
        return _size(fit)
    return len(fit.data.values) * (1 + np.iscomplexobj(fit.data.values))


def _order(fit: Fit) -> int:
    return sum(fit.data.shape) * (1 + fit.data.is_complex)


def _plugin_cost(fit: Fit, options: Options) -> Cost | None:
    is_small = _unknowns(fit) <= _FEW_UNKNOWNS and _order(fit) <= _SHORT_SIDES
    return Cost(0.0, _unknowns(fit) * fit.is_plain / 30, 10) if is_small else None


def _size(fit: Fit) -> int:
    return math.prod(fit.data.shape) * (1 + fit.data.is_complex)


def _admm_floats(fit: Fit, options: Options) -> float:
    return (76 if fit.misfit.is_robust else 48) * _size(fit)


def _is_large(fit: Fit, options: Options) -> bool:
    return _size(fit) >= _LARGE or 8 * _admm_floats(fit, options) > options.limits.memory_limit


def _suits_factors(fit: Fit, options: Options) -> bool:
    """An exact fit has a rank that nothing keeps low, and a dense table is in memory anyway."""
    seconds = _SVD_SECONDS * _size(fit) * min(fit.data.shape)
    is_hurried = seconds > max(options.limits.time_limit / 4, 0.1)
    return not _factored_refusal(fit) and (fit.is_sparse or not fit.misfit.is_exact or is_hurried)


def _admm_cost(fit: Fit, options: Options) -> Cost | None:
    is_replaced = not _lean_refusal(fit) and _is_large(fit, options)
    return None if is_replaced else _dense_cost(fit, options)


def _lean_cost(fit: Fit, options: Options) -> Cost | None:
    return _dense_cost(fit, options) if _is_large(fit, options) else None


def _dense_cost(fit: Fit, options: Options) -> Cost | None:
    """A table that suits the factored method is formed for a rescue only if that is cheap."""
    return None if _size(fit) > 4 * _LARGE and _suits_factors(fit, options) else Cost(0.0, 1.0, 50)


def _factored_cost(fit: Fit, options: Options) -> Cost | None:
    is_suited = _suits_factors(fit, options) and not _plugin_cost(fit, options)
    return Cost(0.0, 1 / 30, 100) if is_suited else None


def _active_set_cost(fit: Fit, options: Options) -> Cost | None:
    return Cost(0.0, 1 / 30, 100) if _is_large(fit, options) else None


def _lean_refusal(fit: Fit) -> str | None:
    is_split = fit.misfit.is_robust and fit.misfit.is_exact
    return None if is_split else "takes only robust_pca without max_error"


def _factored_refusal(fit: Fit) -> str | None:
    if not isinstance(fit.data, Entries):
        return "takes only the entries of a table"
    return "takes no bounds" if fit.box else None


def _active_set_refusal(fit: Fit) -> str | None:
    return None if fit.box and fit.misfit.is_penalty else "takes only bounds together with gamma"


FIT_METHODS = {
    method.name: method
    for method in (
        Method(
            "cvxopt",
            _run_on_matrix,
            lambda fit: None,
            lambda fit, options: 36 * _order(fit) ** 2 + 4 * _unknowns(fit) ** 2,
            _plugin_cost,
            lambda fit: 1e-7,
            METHODS["cvxopt"].max_iter,
            is_accurate=True,
        ),
        Method(
            "admm",
            _run_on_matrix,
            lambda fit: None,
            _admm_floats,
            _admm_cost,
            lambda fit: 1e-6,
            METHODS["admm"].max_iter,
        ),
        Method(
            "lean_admm",
            large_split.run,
            _lean_refusal,
            lambda fit, options: large_split.COPIES * _size(fit),
            _lean_cost,
            lambda fit: 1e-5,
            MAX_ITER,
        ),
        Method(
            "factored",
            factored.run,
            _factored_refusal,
            factored.floats_needed,
            _factored_cost,
            factored.default_tol,
            MAX_ITER,
            economy="never forms the matrix, and ",
        ),
        Method(
            "active_set",
            active_bounds.run,
            _active_set_refusal,
            active_bounds.floats_needed,
            _active_set_cost,
            factored.default_tol,
            MAX_ITER,
        ),
    )
}
