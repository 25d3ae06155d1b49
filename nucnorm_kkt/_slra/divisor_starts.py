"""First guesses of a common divisor: from the Sylvester matrix, and from roots that are close."""

from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyroots, polyval
from scipy.optimize import linear_sum_assignment

from .._linalg import singular_values
from .._validation import Array
from .index_matrices import shifts
from .polynomials import HUGE, from_roots, leja_order, log_envelope
from .starts import svd_kernel

# The variable is rescaled if that changes the ratio of the end coefficients by more than this.
_UNBALANCED = 1e3
_SHARED = 1e-11  # roots whose relative distance is less are one, to rounding
_SCAN = 16  # points on the real line, for each coefficient
_SWAPS = 2  # runners-up that are tried in place of the last root chosen


class DivisorStarts:
    """Guesses for two polynomials whose leading coefficients are not zero."""

    def __init__(self, p: Array, q: Array) -> None:
        self.pair = p, q
        envelopes = [log_envelope(p), log_envelope(q)]
        rise = sum(own[0] - own[-1] for own in envelopes) / (len(p) + len(q) - 2)
        #: The logarithm of a typical root's size, or zero if that is near enough.
        self._log_unit = rise * (abs(rise) * (max(len(p), len(q)) - 1) > np.log(_UNBALANCED))
        balanced = [_rescaled(own, self._log_unit) for own in self.pair]
        # The divisor does not depend on the polynomials' scales, so its estimate should not.
        self._balanced = [own / np.linalg.norm(own) for own in balanced]

    def by_svd(self, degree: int) -> Array:
        """Algorithm 2: the cofactors from p v = q u, and then c from (3.1)."""
        sylvester, (p, q) = self._sylvester(degree), self._balanced
        v, u = np.split(svd_kernel(sylvester, len(sylvester) - 1)[0], [len(q) - degree])
        cofactors = np.hstack([shifts(u, degree + 1), shifts(v, degree + 1)]).T
        c = np.linalg.lstsq(cofactors, np.concatenate([p, q]), rcond=None)[0]
        return _rescaled(c, -self._log_unit) if c.any() else np.ones(degree + 1)

    def highest_degree(self, changes: list[Array]) -> int:
        """Bound the degree that changes of these sizes, to the coefficients, could give."""
        reach = 0.0
        for own, balanced, change in zip(self.pair, self._balanced, changes, strict=True):
            k = np.argmax(np.abs(balanced))
            logs = np.log(change) + self._log_unit * (np.arange(len(own)) - k)
            # The 1-norm of a polynomial bounds the 2-norm of the matrix of its shifts.
            reach += np.exp(np.minimum(logs + np.log(abs(balanced[k]) / abs(own[k])), 0)).sum()
        nullity = int(np.sum(singular_values(self._sylvester(1)) <= reach))
        return min(nullity, *(len(own) - 1 for own in self.pair))

    def by_closeness(self, degree: int) -> list[Array]:
        """Return divisors made of the roots that p and q most nearly share."""
        roots, distances = self._matches
        # A multiple real root is computed as a ring of complex ones.
        is_real, is_upper = roots.imag == 0, roots.imag > 0
        choices = _choices(
            roots[is_real], distances[is_real], roots[is_upper], distances[is_upper], degree
        )
        return [from_roots(own) for own in [*choices[:1], roots[:degree]]]

    def by_cost(self, degree: int, sizes: list[Array], count: int) -> list[Array]:
        """Return divisors made of the roots that are cheapest, for coefficients of these sizes."""
        angles = np.linspace(-np.pi / 2, np.pi / 2, _SCAN * sum(map(len, sizes)), endpoint=False)
        every = np.concatenate([*self._roots, self._matches[0]])
        line = np.unique(np.append(np.exp(self._log_unit) * np.tan(angles + 1e-3), every.real))
        costs = self._costs(line, sizes)
        is_dip = (costs <= np.roll(costs, 1)) & (costs < np.roll(costs, -1))
        upper = self._matches[0][self._matches[0].imag > 0]
        choices = _choices(line[is_dip], costs[is_dip], upper, self._costs(upper, sizes), degree)
        return [from_roots(own) for own in choices[:count]]

    def _sylvester(self, degree: int) -> Array:
        p, q = self._balanced
        return np.vstack([shifts(p, len(q) - degree), shifts(-q, len(p) - degree)])

    @cached_property
    def _roots(self) -> list[Array]:
        unit, trimmed = np.exp(self._log_unit), []
        for own in self._balanced:  # a leading coefficient may have underflowed
            trimmed.append(np.append(own[:-1], own[-1] or HUGE**-5))
        return [unit * polyroots(own).astype(complex) for own in trimmed]

    @cached_property
    def _matches(self) -> tuple[Array, Array]:
        """Pair the roots of p with those of q. Return midpoints and distances, nearest first."""
        a, b = self._roots
        distances = np.abs(a[:, None] - b) / (np.abs(a)[:, None] + np.abs(b) + 1 / HUGE)
        i, j = linear_sum_assignment(np.log(distances + 1e-16))
        order = np.argsort(distances[i, j], kind="stable")
        roots, distances = (a[i] + b[j])[order] / 2, distances[i, j][order]
        # Among roots that are all shared, those that are spread out give a well-scaled divisor.
        is_shared = (distances < _SHARED) & np.isin(roots.conj(), roots[distances < _SHARED])
        roots[is_shared] = leja_order(roots[is_shared], in_pairs=True)
        distances[is_shared] = np.linspace(0, _SHARED, is_shared.sum())
        return roots, distances

    def _costs(self, roots: Array, sizes: list[Array]) -> Array:
        """Return the least squared change that gives both polynomials each root."""
        costs, is_inside = np.zeros(len(roots)), np.abs(roots) <= 1
        for own, size in zip(self.pair, sizes, strict=True):
            own, size = own / size.max(), size / size.max()
            for part, z, step in (
                (is_inside, roots[is_inside], 1),
                (~is_inside, 1 / roots[~is_inside], -1),
            ):
                room = polyval(np.abs(z) ** 2, size[::step] ** 2) + np.finfo(float).tiny
                costs[part] += np.abs(polyval(z, own[::step])) ** 2 / room
        return costs


def _choices(
    real: Array, real_costs: Array, upper: Array, upper_costs: Array, degree: int
) -> list[Array]:
    """Return sets of real roots and conjugate pairs with this many members, cheapest first."""
    roots = np.concatenate([real, upper])
    costs = np.concatenate([real_costs, 2 * upper_costs])
    reals, pairs = np.argsort(real_costs), len(real) + np.argsort(upper_costs)

    def best(ranked: Array, count: int) -> list[Array]:
        lasts = ranked[count - 1 : count + _SWAPS]
        return [np.append(ranked[: count - 1], k) for k in lasts] if count else [ranked[:0]]

    sets = [
        np.append(some, others)
        for count in range(degree % 2, min(degree, len(real)) + 1, 2)
        for some in best(reals, count)
        for others in best(pairs, (degree - count) // 2)
    ]
    sets.sort(key=lambda chosen: costs[chosen].sum())
    return [np.append(roots[k], roots[k[k >= len(real)]].conj()) for k in sets]


def _rescaled(coefficients: Array, log_unit: float) -> Array:
    """Return a multiple of p(unit z) whose largest coefficient is 1."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs(coefficients)) + log_unit * np.arange(len(coefficients))
    if not log_unit:
        return coefficients / np.abs(coefficients).max()
    return np.sign(coefficients) * np.exp(logs - logs.max())
