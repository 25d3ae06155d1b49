"""Solves by the core's methods, which hold the whole matrix.

What the core returns is made feasible on both sides, so the gap of the result is a proof.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._driver import solve
from .._linalg import densified, numerical_rank, singular_values, spectral_norm
from .._memory import require_memory
from .._methods.options import Options, Progress
from .._problem.model import Point, Problem
from .._problem.result import Result
from .._progress import IterationLog
from .._status import Status
from .._validation import Array
from .equations import Equations
from .fit import DualForm, Fit, PrimalForm
from .misfit import negligible_outlier, size_without_outliers
from .result import LeastNormResult, Start
from .settings import MethodSettings

DEFAULT_TOL = {"cvxopt": 1e-7, "admm": 1e-6}
# The dual's objective holds the cost of the outliers, which is not to count. ADMM's check charges
# for residuals that the final proof simply clips away.
_AIM_WITH_OUTLIERS = {"cvxopt": 0.1, "admm": 4.0}
_ATTEMPTS = 3  # the core measures its gap in its own way, so at times it must go further
_EQUATIONS_PER_ITERATION = 3  # so many iterations of ADMM cost about a third of the plugin
_FEWEST_ITERATIONS = 50  # with a smaller budget ADMM would seldom finish
_FLOATS_PER_ENTRY = 40  # at least, in ADMM


def require_dense_memory(
    shape: tuple[int, int], is_complex: bool, settings: MethodSettings, advice: str = ""
) -> None:
    """Refuse from the shape alone what the core would refuse only after building the problem."""
    (p, q), factor = shape, 1 + is_complex
    if settings.method == "cvxopt":
        floats, advice = 36 * (factor * (p + q)) ** 2, f"method='admm' needs less. {advice}".strip()
    else:
        floats = _FLOATS_PER_ENTRY * factor * p * q
    require_memory(f"method={settings.method!r}", 8 * floats, settings.limits.memory_limit, advice)


def run_core(
    problem: Problem,
    settings: MethodSettings,
    start: Point | None,
    iterate: Callable[[Array, float], tuple[Array, float]],
    shared: dict[str, float] | None = None,
) -> Result:
    """``iterate`` turns the core's x and objective into what the callback is to see."""
    callback = settings.callback

    def translated(progress: Progress) -> object:
        x, objective = iterate(progress.x, progress.objective)
        return callback and callback(replace(progress, x=x, objective=objective))

    options = Options(settings.limits, None if callback is None else translated, shared=shared)
    return solve(problem, settings.method, options, start)


def solve_fit(fit: Fit, settings: MethodSettings, start: Start | None) -> LeastNormResult:
    """Where "auto" chose the plugin, ADMM has a brief try first, and mends a near miss after."""
    limits, budget = settings.limits, len(fit.data.values) // _EQUATIONS_PER_ITERATION
    is_free = settings.was_auto and limits.max_iter is None and settings.callback is None
    if not is_free or settings.method != "cvxopt":
        return _solve(fit, settings, start)
    budget, tol = max(budget, _FEWEST_ITERATIONS), limits.tol or DEFAULT_TOL["cvxopt"]
    admm = replace(settings, method="admm", limits=replace(limits, tol=tol, max_iter=budget))
    results = [_solve(fit, admm, start)] if budget > _FEWEST_ITERATIONS else []
    if not results or results[0].status in (Status.ITERATION_LIMIT, Status.INACCURATE):
        results.append(_solve(fit, settings, start))
    best = results[-1]
    if best.status == Status.INACCURATE:
        results.append(_solve(fit, admm, best))
        best = results[-1] if results[-1].success else best
    spent = sum(result.iterations for result in results)
    return best._with(iterations=spent, solve_time=limits.elapsed)


def _solve(fit: Fit, settings: MethodSettings, start: Start | None) -> LeastNormResult:
    limits, method = settings.limits, settings.method
    tol = limits.tol or DEFAULT_TOL[method]
    if (settled := settled_at_once(fit, tol, method)) is not None:
        IterationLog(limits.verbose, {}).note(f"{settled.status}: {settled.message}")
        return settled._with(solve_time=limits.elapsed)
    form = DualForm(fit) if method == "cvxopt" else PrimalForm(fit)
    point = None
    if start is not None:
        Z = fit.zeros() + (densified(start.Z) if isinstance(start, LeastNormResult) else 0)
        point = form.start(fit.zeros() + np.asarray(start.matrix), Z)
    aim, spent = tol * _AIM_WITH_OUTLIERS[method] if fit.misfit.is_robust else tol, 0
    shared = None if form.first_rho is None else {"rho": form.first_rho}  # ADMM keeps it up to date
    for _ in range(_ATTEMPTS):
        left = None if limits.max_iter is None else limits.max_iter - spent
        attempt = replace(settings, limits=replace(limits, tol=aim, max_iter=left))
        core = run_core(form.problem, attempt, point, form.iterate, shared)
        spent += core.iterations
        X, y = form.solution(core)
        result = certified(fit, X, y, core, tol, aim)
        if result.relative_gap <= tol or not core.success:
            break
        aim, point = 0.3 * aim * tol / result.relative_gap, form.start(X, core.Z.T)
    return result._with(iterations=spent, solve_time=limits.elapsed)


def settled_at_once(fit: Fit, tol: float, method: str) -> LeastNormResult | None:
    """Return the result if the equations conflict, or the zero matrix meets them."""
    data, y = fit.data, np.zeros_like(fit.data.values)
    conflict = data.conflict(tol) if isinstance(data, Equations) else None
    if conflict is None and np.linalg.norm(data.values) > fit.misfit.max_error:
        return None
    result = _graded(fit, fit.feasible(fit.zeros()), y, None, tol)._with(method=method)
    if conflict is None:
        return result
    message = "the equations are inconsistent, as the multipliers y prove"
    return result._with(status=Status.INFEASIBLE, message=message, objective=np.inf, y=conflict)


def certified(
    fit: Fit, X: Array, y: Array, core: Result, tol: float, aim: float
) -> LeastNormResult:
    """Return the result for the core's X and y, which it solved for to the tolerance ``aim``."""
    for mended in _mendings(fit, X, min(aim, tol)):
        is_same = core.method == "admm" and np.abs(mended - X).max() <= 1e-14 * np.abs(X).max()
        result = _graded(fit, mended, y, core.singular_values if is_same else None, tol)
        if result.success:
            break
    result = result._with(
        iterations=core.iterations, method=core.method, solve_time=core.solve_time
    )
    if result.primal_residual > tol or result.success:
        return result
    if core.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INACCURATE):
        return result._with(status=core.status, message=core.message)
    return result


def _mendings(fit: Fit, X: Array, tol: float) -> Iterator[Array]:
    """Yield feasible matrices near X, with ever fewer of its small outliers taken for errors."""
    if not (fit.misfit.is_robust and fit.misfit.is_exact):
        yield fit.feasible(X)
        return
    data, sizes = fit.data, np.abs(fit.errors(X))
    negligible, last_count = negligible_outlier(X, data.values, tol), -1
    for share in (1, 0.1, 0.01):
        is_outlier = sizes > share * negligible
        if (count := int(is_outlier.sum())) > last_count:  # each matrix costs an SVD to grade
            yield data.replaced(X, np.where(is_outlier, data.measure(X), data.values))
        last_count = count


def _graded(fit: Fit, X: Array, y: Array, sigma: Array | None, tol: float) -> LeastNormResult:
    data, misfit = fit.data, fit.misfit
    sigma = singular_values(X) if sigma is None else sigma
    objective = float(sigma.sum()) + misfit.cost(fit.errors(X))
    size = size_without_outliers(float(sigma.sum()), objective) if misfit.is_robust else objective
    y, lower = misfit.lower_bound(y, spectral_norm(data.as_dense(y)) if y.any() else 0, data.values)
    gap = abs(objective - lower)
    residual = data.residual(X) if isinstance(data, Equations) else 0.0
    status, message = Status.INACCURATE, "rounding errors stopped the iterates from improving"
    if residual > tol:
        message = "rounding errors or nearly dependent equations leave one unmet"
    elif gap <= tol * size:
        status, message = Status.OPTIMAL, f"the optimality conditions hold to {tol:g}"
    return LeastNormResult(
        matrix=X,
        objective=objective,
        singular_values=sigma,
        rank=numerical_rank(sigma, tol, size),
        y=data.given_multipliers(y),
        Z=data.as_dense(y),
        gap=gap,
        relative_gap=size and gap / size,
        primal_residual=residual,
        status=status,
        message=message,
        iterations=0,
        method="",
        solve_time=0.0,
    )
