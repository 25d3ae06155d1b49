"""The local method: descents from a few starts, of which the best is kept."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._operators import block_hankel
from .._status import warn
from .._validation import Array
from .descent import Descent, Outcome, best_of, descend
from .kernel import KernelProblem, KernelProjection
from .misfit import Misfit
from .starts import signal_kernels, svd_kernel
from .structure import Structure

# A start gets this many iterations to show its worth, and so does each stage of the penalty.
_TRIAL = 30
# The largest relative ‖R S(p̂)‖ at which the penalty method has reached the rank.
_RANK_TOL = 1e-10
_SOFTNESSES = 10.0 ** -np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 18])


def fit_locally(
    structure: Structure,
    misfit: Misfit,
    rank: int,
    start: Array | None,
    tol: float,
    max_iter: int,
    memory_limit: float,
) -> Descent[KernelProjection]:
    """Solve (SLRA) from the given parameters, or else from singular value decompositions."""
    if structure.shape[0] > structure.shape[1]:
        structure = structure.transposed()
    places = structure.signal()
    if places is not None and places.shape[1] == 1:
        # A scalar Hankel matrix of any shape has this rank if the one with rank + 1 rows has.
        index = block_hankel(places.astype(float), rank + 1).astype(np.intp) + 1
        structure = Structure(structure.n, np.zeros(index.shape), index)
    problem = KernelProblem(structure, misfit, rank, memory_limit)
    if problem.undetermined:
        warn(
            f"the known entries of p leave the missing ones {problem.undetermined} degree(s) of "
            "freedom at this rank; the values of least norm are returned",
            UserWarning,
        )
    search = Search(problem, partial(KernelProjection, problem), tol, max_iter)
    if start is not None:
        return search.run([svd_kernel(structure.apply(start), rank)], is_given=True)
    kernels = []
    if places is not None:
        # Each row of the kernel is taken for the equation of one output.
        channels = places.shape[1]
        block_rows, inputs = structure.shape[0] // channels, max(channels - problem.nullity, 0)
        if rank >= inputs * block_rows:
            signal = misfit.p[places]
            kernels = signal_kernels(signal, block_rows, inputs, rank - inputs * block_rows)
    return search.run([*kernels, svd_kernel(problem.data, rank)])


class Search:
    """Descents that share one budget of iterations. ``project`` solves (LNP) for a kernel.

    With ``needs_independent``, a kernel that only the penalty admits is the last resort.
    """

    def __init__(
        self,
        problem: KernelProblem,
        project: Callable[[Array], Any],
        tol: float,
        max_iter: int,
        needs_independent: bool = False,
    ) -> None:
        self.needs_independent = needs_independent
        self.problem, self.project, self.tol = problem, project, tol
        self.max_iter, self.iterations = max_iter, 0

    def run(self, kernels: list[Array], is_given: bool = False) -> Descent[Any]:
        """Descend from each kernel, and follow the penalty method from the last."""
        descents = []
        for kernel in kernels:
            if (point := self._projection(kernel)) is not None:
                descents.append(self._descend(point, self.tol, _TRIAL))
                is_settled = descents[0].status == Outcome.CONVERGED and not self.iterations
                if is_settled and (len(kernels) == 1 or descents[0].misfit < _RANK_TOL):
                    return descents[0]  # the SVD is the solution, or the data are exact
        if not (is_given and descents):
            # A soft penalty leads back to the SVD, and would forget the caller's start.
            last = self._harden(kernels[-1], _SOFTNESSES[3 if is_given else 0 :])
            is_soft = isinstance(last.point, KernelProjection) and last.point.softness > 0
            if not (descents and self.needs_independent and is_soft):
                descents.append(last)
        best = best_of(descents, self.tol)
        if best.status == Outcome.ITERATION_LIMIT and self.iterations < self.max_iter:
            best = self._descend(best.point, self.tol, self.max_iter)
        if best.status == Outcome.RANK_NOT_REACHED and self.iterations == self.max_iter:
            best = replace(best, status=Outcome.ITERATION_LIMIT)
        if self.needs_independent and best.status != Outcome.CONVERGED:
            # Such a descent is usually on its way to dependent equations.
            minima = [d for d in descents if d.status == Outcome.CONVERGED]
            best = best_of([d for d in minima if d.misfit < 1.1 * best.misfit] or [best], self.tol)
        return replace(best, iterations=self.iterations)

    def _harden(self, kernel: Array, softnesses: Array) -> Descent[Any]:
        """Follow the minimizer as the penalty on R S(p̂) grows into the constraint.

        This needs no solution of (LNP), which most kernels lack if G has more rows than columns.
        """
        for softness in softnesses:
            try:
                soft = self._descend(KernelProjection(self.problem, kernel, softness), 1e-2, _TRIAL)
            except np.linalg.LinAlgError:
                raise ValueError(
                    "the known entries of p do not determine the missing ones at this rank"
                ) from None
            if soft.status == Outcome.ITERATION_LIMIT and self.iterations == self.max_iter:
                break  # a harder penalty on a kernel that cannot follow would only give p̂ = 0
            kernel = soft.point.R
            exact = self._projection(kernel)
            if exact is not None and np.linalg.norm(exact.residual) <= 1.01 * soft.misfit:
                return self._descend(exact, self.tol, _TRIAL)
            if soft.point.violation <= _RANK_TOL:
                return self._descend(soft.point, self.tol, _TRIAL)
        return replace(soft, status=Outcome.RANK_NOT_REACHED)

    def _projection(self, kernel: Array) -> Any:
        if self.problem.is_solvable:
            with suppress(np.linalg.LinAlgError):
                return self.project(kernel)
        return None

    def _descend(self, point: Any, tol: float, limit: int) -> Descent[Any]:
        descent = descend(point, tol, min(limit, self.max_iter - self.iterations))
        self.iterations += descent.iterations
        return descent
