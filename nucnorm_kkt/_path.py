"""The trade-off between the nuclear norm and the quadratic term."""

import copy
import itertools
import os
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._driver import solve
from ._methods.options import Options
from ._parallel import check_executor, run_jobs
from ._planning import make_options, make_plan
from ._problem.build import PROBLEM_KEYWORDS, as_variable, build_problem
from ._problem.magnitudes import Magnitudes
from ._problem.model import Point, Problem
from ._problem.report import as_warm_start
from ._problem.result import Result
from ._progress import with_progress_bar
from ._scaling import Scaling, plain_units
from ._status import Status, warn_unless_optimal
from ._terms import SumSquares
from ._validation import Array, as_array, as_count, as_vector


@dataclass(frozen=True, eq=False, repr=False)
class TradeOffCurve:
    """The solutions for several weights γ. It is also a sequence of its results.

    Attributes
    ----------
    gammas : (k,) ndarray
        In the caller's order, as are the other attributes.
    results : tuple of Result
    nuclear_norms : (k,) ndarray
        The part of the objective that γ does not multiply: the other terms and ``c' x``.
    misfits : (k,) ndarray
        ``(x - x0)' Q (x - x0)`` and the sums of squares, without γ.

    Examples
    --------
    >>> from nucnorm_kkt import nucnorm_path
    >>> curve = nucnorm_path([[[1.0]]], Q=1.0, x0=[3.0], gammas=[0.5, 1])
    >>> print(curve.misfits.round(2), curve.lower_envelope(0.5).round(2))
    [1.   0.25] 2.25
    """

    gammas: Array
    results: tuple[Result, ...]
    nuclear_norms: Array
    misfits: Array

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, index: int) -> Result:
        return self.results[index]

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __repr__(self) -> str:
        lines = [f"{'gamma':>10} {'nuclear norm':>13} {'misfit':>13} {'rank':>5}  status"]
        columns = (self.gammas, self.nuclear_norms, self.misfits, self.results)
        for gamma, norm, misfit, result in zip(*columns, strict=True):
            lines.append(
                f"{gamma:10.4g} {norm:13.6g} {misfit:13.6g} {result.rank:5}  {result.status}"
            )
        return "\n".join(lines)

    def upper_envelope(self, misfit: Any) -> Array:
        """Bound from above the least nuclear norm at a given misfit.

        The curve is convex, so it lies below the chords between its optimal points.

        Parameters
        ----------
        misfit : float or array_like

        Returns
        -------
        ndarray
            Of the same shape; infinite below the smallest misfit that was computed.
        """
        misfit, solved = as_array("misfit", misfit), self._solved()
        if not solved.size:
            return np.full(misfit.shape, np.inf)
        order = solved[np.argsort(self.misfits[solved])]
        norms = np.minimum.accumulate(self.nuclear_norms[order])
        return np.interp(misfit, self.misfits[order], norms, left=np.inf)

    def lower_envelope(self, misfit: Any) -> Array:
        """Bound from below the least nuclear norm at a given misfit.

        The curve lies above the line of slope -γ through each optimal point, less its gap.

        Parameters
        ----------
        misfit : float or array_like

        Returns
        -------
        ndarray
            Of the same shape.
        """
        misfit, solved = as_array("misfit", misfit), self._solved()
        intercepts = np.array([self.results[k].objective - self.results[k].gap for k in solved])
        lines = intercepts - misfit[..., None] * self.gammas[solved]
        return lines.max(axis=-1, initial=-np.inf)

    def _solved(self) -> np.ndarray:
        return np.flatnonzero([result.status == Status.OPTIMAL for result in self.results])


def nucnorm_path(
    A: Any = None,
    B: Any = None,
    Q: Any = None,
    x0: Any = None,
    gammas: Any = None,
    *,
    terms: Any = (),
    constraints: Any = (),
    method: str = "auto",
    warm_start: Any = None,
    executor: Executor | None = None,
    chunks: int | None = None,
    progress: bool = False,
    **keywords: Any,
) -> TradeOffCurve:
    """Minimize ``‖A(x) - B‖* + γ (x - x0)' Q (x - x0)`` for each of several γ.

    γ multiplies any `SumSquares` terms too, and one of those may stand in for Q.
    The points are solved from the largest γ down, each starting from the one before. With
    ``method="admm"`` they also share one factorization.

    Parameters
    ----------
    A, B, Q, x0, terms, constraints : optional
        As in `nucnorm_approx`.
    gammas : (k,) array_like
        Positive weights, in any order.
    method : str, default "auto"
        As in `nucnorm_approx`.
    warm_start : Result or (n,) array_like, optional
        A start for the largest γ.
    executor : concurrent.futures.Executor, optional
        Runs chunks of neighbouring points in parallel. A Dask client serves too. A callback
        needs a ThreadPoolExecutor, since other processes could not report to this one.
    chunks : int, optional
        How many chunks the executor gets; by default one for each processor of this machine.
    progress : bool, default False
        Show a progress bar. This needs tqdm.
    **keywords
        The other constraints and settings of `nucnorm_approx`. Limits apply to each point.

    Returns
    -------
    TradeOffCurve

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import IdentityOperator, nucnorm_path
    >>> x0 = np.diag([3.0, 0.2]).ravel("F")
    >>> curve = nucnorm_path(IdentityOperator((2, 2)), Q=1.0, x0=x0, gammas=[1, 10])
    >>> print(curve.nuclear_norms.round(3), [result.rank for result in curve])
    [2.5 3.1] [1, 2]
    """
    gammas = as_vector("gammas", gammas)
    if not gammas.size or gammas.min() <= 0:
        raise ValueError("gammas must hold at least one weight, and all must be positive")
    check_executor(executor, keywords.get("callback"))
    data = {key: keywords.pop(key) for key in PROBLEM_KEYWORDS if key in keywords}
    options = make_options(method, **keywords)
    problem = build_problem(A, B, Q=Q, x0=x0, terms=terms, constraints=constraints, **data)
    if Q is None and not problem.smooth.squares:
        raise TypeError("Q must be a scalar, a diagonal or a matrix, unless terms has a SumSquares")
    make_plan(problem, method, options)  # so that it refuses here, and not in a worker
    sweep = _Sweep(problem, method, options)
    start = as_warm_start(problem, warm_start)

    order = np.argsort(-gammas, kind="stable")
    if executor is None:
        stream = sweep.stream(gammas[order], start)
    else:
        count = (os.cpu_count() or 1) if chunks is None else as_count("chunks", chunks, 1)
        jobs = [(chunk, start) for chunk in np.array_split(gammas[order], min(count, len(order)))]
        stream = itertools.chain.from_iterable(run_jobs(sweep.run, jobs, executor))
    solved = list(with_progress_bar(stream, len(order), progress))
    results = tuple(warn_unless_optimal(solved[k]) for k in np.argsort(order))
    norms, misfits = np.array([_two_parts(problem, result) for result in results]).T
    return TradeOffCurve(gammas, results, norms, misfits)


def _two_parts(problem: Problem, result: Result) -> tuple[float, float]:
    x = as_variable("x", result.x, len(result.x), problem.has_complex_x)
    rest = sum(term.value(x) for term in problem.terms) + float(problem.smooth.c @ x)
    return rest, problem.smooth.misfit(x)


@dataclass(frozen=True, eq=False)
class _Sweep:
    problem: Problem
    method: str
    options: Options

    def stream(self, gammas: Array, start: Point | None) -> Iterator[Result]:
        options, scaling = self.options, None
        if self.method == "admm":  # its factorization holds in one scaling only
            options = replace(options, shared={})
            problem = self._weighted(gammas.min())
            scaling = Scaling(problem, plain_units(Magnitudes(problem)))
        for gamma in gammas:
            problem = self._weighted(gamma)
            options = replace(options, limits=replace(options.limits, start=time.perf_counter()))
            result = solve(
                problem, self.method, options, start, scaling and scaling.with_smooth(problem)
            )
            start = as_warm_start(self.problem, result)
            yield result

    def run(self, gammas: Array, start: Point | None) -> list[Result]:
        return list(self.stream(gammas, start))

    def _weighted(self, gamma: float) -> Problem:
        given = dict(self.problem.given)
        for name, term in given.items():
            if isinstance(term, SumSquares):
                given[name] = copy.copy(term)
                given[name].weight *= float(gamma)
        return replace(self.problem, smooth=self.problem.smooth.weighted(float(gamma)), given=given)
