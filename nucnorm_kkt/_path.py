"""The trade-off between the nuclear norm and the quadratic term."""

import itertools
import os
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._driver import as_warm_start, choose_method, make_options, solve
from ._methods.options import Options
from ._parallel import check_executor, run_jobs
from ._problem.build import build_problem
from ._problem.model import Point, Problem
from ._problem.referee import warn_unless_optimal
from ._problem.result import Result
from ._problem.scaling import Scaling
from ._progress import with_progress_bar
from ._status import Status
from ._validation import Array, as_array, as_count, as_vector

_PROBLEM_KEYWORDS = ("c", "G", "h", "dims", "A_eq", "b_eq", "bounds")


@dataclass(frozen=True, eq=False, repr=False)
class TradeOffCurve:
    """The solutions for several weights γ. It is also a sequence of its results.

    Attributes
    ----------
    gammas : (k,) ndarray
        In the caller's order, as are the other attributes.
    results : tuple of Result
    nuclear_norms : (k,) ndarray
        ``‖A(x) - B‖*``, plus ``c' x`` if there is a linear term.
    misfits : (k,) ndarray
        ``(x - x0)' Q (x - x0)``, without γ.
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
    A: Any,
    B: Any,
    Q: Any,
    x0: Any,
    gammas: Any,
    *,
    method: str = "auto",
    warm_start: Any = None,
    executor: Executor | None = None,
    chunks: int | None = None,
    progress: bool = False,
    **keywords: Any,
) -> TradeOffCurve:
    """Minimize ``‖A(x) - B‖* + γ (x - x0)' Q (x - x0)`` for each of several γ.

    The points are solved from the largest γ down, each starting from the one before. With
    ``method="admm"`` they also share one factorization.

    Parameters
    ----------
    A, B, Q, x0
        As in `nucnorm_regularized`.
    gammas : (k,) array_like
        Positive weights, in any order.
    method : str, default "auto"
        As in `nucnorm_approx`.
    warm_start : Result or (n,) array_like, optional
        A start for the largest γ.
    executor : concurrent.futures.Executor, optional
        Runs chunks of neighbouring points in parallel. A Dask client serves too.
    chunks : int, optional
        How many chunks the executor gets; by default one for each processor of this machine.
    progress : bool, default False
        Show a progress bar. This needs tqdm.
    **keywords
        The other constraints and settings of `nucnorm_approx`. Limits apply to each point.

    Returns
    -------
    TradeOffCurve
    """
    gammas = as_vector("gammas", gammas)
    if not gammas.size or gammas.min() <= 0:
        raise ValueError("gammas must hold at least one weight, and all must be positive")
    if Q is None:
        raise TypeError("Q must be a scalar, a diagonal or a matrix, not None")
    check_executor(executor)
    terms = {key: keywords.pop(key) for key in _PROBLEM_KEYWORDS if key in keywords}
    problem = build_problem(A, B, Q=Q, x0=x0, **terms)
    method = choose_method(problem, method)
    sweep = _Sweep(problem, method, make_options(method, **keywords))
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
    norms = [result.singular_values.sum() + problem.c @ result.x for result in results]
    misfits = [(r.x - problem.x0) @ (problem.Q @ (r.x - problem.x0)) for r in results]
    return TradeOffCurve(gammas, results, np.array(norms), np.array(misfits))


@dataclass(frozen=True, eq=False)
class _Sweep:
    problem: Problem
    method: str
    options: Options

    def stream(self, gammas: Array, start: Point | None) -> Iterator[Result]:
        options = replace(self.options, shared={})
        # ADMM's factorization holds in one scaling only.
        scaling = Scaling(self._weighted(gammas.min())) if self.method == "admm" else None
        for gamma in gammas:
            options = options if scaling else replace(options, shared={})
            result = solve(self._weighted(gamma), self.method, options, start, scaling)
            start = as_warm_start(self.problem, result)
            yield result

    def run(self, gammas: Array, start: Point | None) -> list[Result]:
        return list(self.stream(gammas, start))

    def _weighted(self, gamma: float) -> Problem:
        return replace(self.problem, Q=float(gamma) * self.problem.Q)
