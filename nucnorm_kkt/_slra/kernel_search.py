"""The local method for any structure: descents from a few kernels, of which the best is kept."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._validation import Array
from .descent import Descender, Descent, misfit_of
from .kernel import KernelProblem, KernelProjection
from .status import SlraStatus

# The largest relative ‖R S(p̂)‖ at which the penalty method has reached the rank.
_RANK_TOL = 1e-10
_SOFTNESSES = 10.0 ** -np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 18])


class KernelSearch:
    """Descents from kernels, for each of which ``project`` solves (LNP).

    With ``needs_independent``, a kernel that only the penalty admits is the last resort.
    """

    def __init__(
        self,
        problem: KernelProblem,
        project: Callable[[Array], Any],
        descender: Descender,
        needs_independent: bool = False,
    ) -> None:
        self.needs_independent = needs_independent
        self.problem, self.project, self.descender = problem, project, descender

    def run(self, kernels: list[Array], is_given: bool = False) -> Descent[Any]:
        """Descend from each kernel, and follow the penalty method from the last."""
        descender, descents = self.descender, []
        for kernel in kernels:
            if (point := self._projection(kernel)) is not None:
                descents.append(descender.descend(point))
                first = descents[0]
                is_settled = first.status == SlraStatus.CONVERGED and not descender.used
                if is_settled and (len(kernels) == 1 or first.misfit < _RANK_TOL):
                    return first  # the SVD is the solution, or the data are exact
                if descender.is_late:
                    return descender.finish(descender.best_of(descents))
        if not (is_given and descents):
            # A soft penalty leads back to the SVD, and would forget the caller's start.
            last = self._harden(kernels[-1], _SOFTNESSES[3 if is_given else 0 :])
            is_soft = isinstance(last.point, KernelProjection) and last.point.softness > 0
            if not (descents and self.needs_independent and is_soft):
                descents.append(last)
        best = descender.finish(descender.best_of(descents))
        if best.status == SlraStatus.RANK_NOT_REACHED:
            best = replace(best, status=descender.limit_reached or best.status)
        if self.needs_independent and best.status != SlraStatus.CONVERGED:
            # Such a descent is usually on its way to dependent equations.
            minima = [d for d in descents if d.status == SlraStatus.CONVERGED]
            best = descender.best_of([d for d in minima if d.misfit < 1.1 * best.misfit] or [best])
        return best

    def _harden(self, kernel: Array, softnesses: Array) -> Descent[Any]:
        """Follow the minimizer as the penalty on R S(p̂) grows into the constraint.

        This needs no solution of (LNP), which most kernels lack if G has more rows than columns.
        """
        descend = self.descender.descend
        for softness in softnesses:
            try:
                soft = descend(KernelProjection(self.problem, kernel, softness), tol=1e-2)
            except np.linalg.LinAlgError:
                raise ValueError(
                    "the known entries of p do not determine the missing ones at this rank"
                ) from None
            if soft.status == self.descender.limit_reached:
                break  # a harder penalty on a kernel that cannot follow would only give p̂ = 0
            kernel = soft.point.R
            exact = self._projection(kernel)
            if exact is not None and misfit_of(exact) <= 1.01 * soft.misfit:
                return descend(exact)
            if soft.point.violation <= _RANK_TOL:
                return descend(soft.point)
        return replace(soft, status=SlraStatus.RANK_NOT_REACHED)

    def _projection(self, kernel: Array) -> Any:
        if self.problem.is_solvable:
            with suppress(np.linalg.LinAlgError):
                return self.project(kernel)
        return None
