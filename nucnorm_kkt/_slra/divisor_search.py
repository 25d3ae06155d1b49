"""The search for a common divisor, by variable projection on (u c, v c)."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import linalg

from .._memory import require_memory
from .._validation import Array
from .descent import Descender, Descent, misfit_of
from .divisor_starts import DivisorStarts
from .image import ImageProblem, ImageProjection
from .polynomials import log_envelope
from .status import SlraStatus

# A relative change below this is the rounding of an exact factor, and no other can be better.
_EXACT = 1e-13
# Descents on the relative change look for an exact factor from starts that are this near one.
_NEARLY_EXACT = 1e-3
# A change to a coefficient this many times smaller than the data, or to such a polynomial, weighs
# more than its due. Otherwise rounding would decide its value.
_COEFFICIENT_RANGE, _POLYNOMIAL_RANGE = 1e10, 1e8
_STARTS = 6  # from the cheapest roots
_HOPELESS = 3.0  # a start whose misfit is this many times a minimum's is not followed


class DivisorSearch:
    """Searches for the divisors of p and q, whose leading coefficients are not zero.

    A change is measured in each coefficient's ``sizes``: its own, if the change is relative.
    """

    def __init__(self, p: Array, q: Array, is_relative: bool, descender: Descender) -> None:
        self.p, self.q, self.is_relative, self.descender = p, q, is_relative, descender
        self.data = np.concatenate([p, q])
        self.own_sizes = np.exp(np.concatenate([log_envelope(p), log_envelope(q)]))
        whole = linalg.norm(self.data)
        shares = np.repeat([linalg.norm(p), linalg.norm(q)], [len(p), len(q)]) / whole
        caps = np.minimum(_POLYNOMIAL_RANGE * shares, _COEFFICIENT_RANGE * (self.own_sizes / whole))
        self.sizes = self.own_sizes if is_relative else whole * np.minimum(caps, 1)
        self._problem: ImageProblem | None = None

    @cached_property
    def starts(self) -> DivisorStarts:
        size, advice = 40 * len(self.data) ** 2, "With a start it is not needed."
        limit = self.descender.limits.memory_limit
        require_memory("The Sylvester matrix's SVD", size, limit, advice)
        return DivisorStarts(self.p, self.q)

    def split(self, values: Array) -> list[Array]:
        """Return the parts of a vector that belong to p and to q."""
        return np.split(values, [len(self.p)])

    def relative_change(self, point: ImageProjection) -> float:
        """Return the root mean square of the changes, each beside its coefficient's own size."""
        changes = (point.approximation - self.data) / self.own_sizes
        return float(linalg.norm(changes) / np.sqrt(len(changes)))

    def without_descent(self, degree: int) -> Descent[ImageProjection]:
        """Return Algorithm 2's divisor."""
        c = self.starts.by_svd(degree, self.split(self.own_sizes))
        points = self._projections([c], self.own_sizes)
        if not self.is_relative and not any(map(_is_exact, points)):
            c = self.starts.by_svd(degree, self.split(self.sizes))
            points = self._projections([c], self.sizes)
        return Descent(self._some(points), SlraStatus.CONVERGED)

    def run(self, degree: int, start: Array | None = None) -> Descent[ImageProjection]:
        """Return an exact divisor if the starts lead to one, and else the best local minimum."""
        descender, guesses = self.descender, []
        for c in self._likely(degree) if start is None else [start]:
            guesses.append(c)
            for point in self._projections([c], self.own_sizes):
                if misfit_of(point) < _NEARLY_EXACT:
                    point = descender.descend(point, 10, tol=0.1).point
                    guesses[-1] = point.coefficients
                if _is_exact(point):
                    return Descent(point, SlraStatus.CONVERGED)
        if start is None and not descender.is_late:
            sizes = self.split(self.sizes)
            guesses += [] if self.is_relative else [self.starts.by_svd(degree, sizes)]
            guesses += self.starts.by_cost(degree, sizes, _STARTS)
        points = sorted(self._projections(guesses, self.sizes), key=misfit_of)
        minima = [descender.descend(self._some(points))]
        for point in points[1:]:
            if descender.is_spent or misfit_of(point) > _HOPELESS * minima[0].misfit:
                break
            minima = [descender.best_of([*minima, descender.descend(point)])]
        return descender.finish(minima[0])

    def _likely(self, degree: int) -> Iterator[Array]:
        yield self.starts.by_svd(degree, self.split(self.own_sizes))
        # The Sylvester matrix cannot choose among the factors of a divisor of higher degree,
        # nor see roots of very different sizes at once.
        if not self.descender.is_late:
            yield from self.starts.by_closeness(degree)

    def _projections(self, divisors: Iterable[Array], sizes: Array) -> list[ImageProjection]:
        points = []
        for c in divisors:
            # Each coefficient of c moves on its own scale, as far as the data have such scales.
            scales = log_envelope(c)
            scales = np.exp(scales - scales.max())
            scales = np.maximum(scales, self.own_sizes.min() / self.own_sizes.max())
            with suppress(np.linalg.LinAlgError):
                problem = self._multiples(len(c) - 1).rescaled(sizes, scales)
                points.append(ImageProjection(problem, c / np.abs(c).max() / scales))
        return points

    def _multiples(self, degree: int) -> ImageProblem:
        """Return the fit of (p, q) by (u c, v c), in which (u, v) is the latent vector."""
        if self._problem is None or self._problem.coefficients[-1] != degree:
            u_size, latent = len(self.p) - degree, len(self.data) - 2 * degree
            limit = self.descender.limits.memory_limit
            require_memory("variable projection", 200 * latent * (degree + 1), limit)
            columns, powers = np.indices((latent, degree + 1)).reshape(2, -1)
            rows = columns + powers + degree * (columns >= u_size)
            self._problem = ImageProblem(self.data, rows, columns, powers, limit)
        return self._problem

    @staticmethod
    def _some(points: list[ImageProjection]) -> ImageProjection:
        if not points:
            raise ValueError("the coefficients of p and q span too wide a range; give a start")
        return points[0]


def _is_exact(point: ImageProjection) -> bool:
    return misfit_of(point) <= _EXACT
