"""The local method for any structure: descents from a few kernels, of which the best is kept."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._validation import Array
from .descent import RANK_TOL, Descender, Descent, misfit_of
from .kernel import KernelProblem, KernelProjection
from .status import SlraStatus

_PENALTY_PARAMETERS = 10.0 ** -np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 18])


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
                if descender.is_late:
                    return descender.finish(descender.best_of(descents))
        if not (is_given and descents):
            # A weak penalty leads back to the SVD, and would forget the caller's start.
            last = self._continuation(kernels[-1], _PENALTY_PARAMETERS[3 if is_given else 0 :])
            is_penalized = isinstance(last.point, KernelProjection) and last.point.mu > 0
            if not (descents and self.needs_independent and is_penalized):
                descents.append(last)
        best = descender.finish(descender.best_of(descents))
        if best.status == SlraStatus.RANK_NOT_REACHED:
            best = replace(best, status=descender.limit_reached or best.status)
        return best

    def _continuation(self, kernel: Array, mus: Array) -> Descent[Any]:
        """Follow the minimizer as the penalty on R S(p̂) grows into the constraint.

        This needs no solution of (LNP), which most kernels lack if G has more rows than columns.
        """
        descend = self.descender.descend
        for mu in mus:
            try:
                penalized = descend(KernelProjection(self.problem, kernel, mu), tol=1e-2)
            except np.linalg.LinAlgError:
                raise ValueError(
                    "the known entries of p do not determine the missing ones at this rank"
                ) from None
            if penalized.status == self.descender.limit_reached:
                break  # a larger penalty on a kernel that cannot follow would only give p̂ = 0
            kernel = penalized.point.R
            exact = self._projection(kernel)
            if exact is not None and misfit_of(exact) <= 1.01 * penalized.misfit:
                return descend(exact)
            if penalized.point.violation <= RANK_TOL:
                return descend(penalized.point)
        return replace(penalized, status=SlraStatus.RANK_NOT_REACHED)

    def _projection(self, kernel: Array) -> Any:
        if self.problem.is_solvable:
            with suppress(np.linalg.LinAlgError):
                return self.project(kernel)
        return None
