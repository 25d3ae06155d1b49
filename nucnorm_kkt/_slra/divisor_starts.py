"""First guesses of a common divisor: from the Sylvester matrix, and from roots that are close."""

from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyroots, polyval
from scipy import linalg
from scipy.optimize import linear_sum_assignment

from .._linalg import singular_values
from .._validation import Array
from .index_matrices import shifts, sylvester_structure
from .polynomials import HUGE, from_roots, leja_order, log_envelope
from .starts import svd_kernel

_SHARED = 1e-11  # roots whose relative distance is less are one, to rounding
_SCAN = 16  # points on the real line, for each coefficient
_SWAPS = 2  # runners-up that are tried in place of the last root chosen


class DivisorStarts:
    """Guesses for two polynomials whose leading coefficients are not zero."""

    def __init__(self, p: Array, q: Array) -> None:
        self.pair = p, q
        envelopes = [log_envelope(p), log_envelope(q)]
        #: The logarithm of a typical root's size.
        self._log_unit = sum(own[0] - own[-1] for own in envelopes) / (len(p) + len(q) - 2)

    def by_svd(self, degree: int, sizes: list[Array]) -> Array:
        """Algorithm 2, for errors of these sizes: the cofactors from p v = q u, then c by (3.1)."""
        # The divisor does not depend on the polynomials' scales, so its estimate should not.
        sizes = [size * linalg.norm(own / size) for own, size in zip(self.pair, sizes, strict=True)]
        sylvester, _, scales = self._sylvester(degree, sizes)
        kernel = scales * svd_kernel(sylvester, len(sylvester) - 1)[0]
        v, u = np.split(kernel, [len(self.pair[1]) - degree])
        size = np.concatenate(sizes)
        cofactors = np.hstack([shifts(u, degree + 1), shifts(v, degree + 1)]) * (size.min() / size)
        gains = np.abs(cofactors).max(axis=1) + np.finfo(float).tiny
        c = np.linalg.lstsq(cofactors.T / gains, np.concatenate(self.pair) / size, rcond=None)[0]
        return c * (gains.min() / gains) if c.any() else np.ones(degree + 1)

    def highest_degree(self, changes: list[Array]) -> int:
        """Bound the degree that changes of these sizes, to the coefficients, could give."""
        sylvester, errors, _ = self._sylvester(1, changes)
        reach = np.sqrt(errors.sum(axis=0).max() * errors.sum(axis=1).max())  # bounds its 2-norm
        nullity = int(np.sum(singular_values(sylvester) <= reach))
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

    def _sylvester(self, degree: int, sizes: list[Array]) -> tuple[Array, Array, Array]:
        """Return the equilibrated Sylvester submatrix, that of the sizes, and their rows' scales.

        A row is scaled by the likely size of its coefficient in v or u, and a column by its largest
        size. Otherwise the SVD sees only the largest coefficients, which for multiple roots are
        many decades above the rest.
        """
        (p, q), logs = self.pair, [np.log(size) for size in sizes]
        index = sylvester_structure(len(p) - 1, len(q) - 1, degree)
        rows = np.concatenate([_cofactor_envelope(own, degree) for own in logs[::-1]])
        entries = np.concatenate([[-np.inf], *logs])[index] + rows[:, None]
        errors = np.exp(entries - entries.max(axis=0))
        data = np.concatenate([[0], p / sizes[0], -q / sizes[1]])
        return errors * data[index], errors, np.exp(rows - rows.max())

    @cached_property
    def _roots(self) -> list[Array]:
        roots = []
        for own in self.pair:
            with np.errstate(divide="ignore"):
                logs = np.log(np.abs(own)) + self._log_unit * np.arange(len(own))
            balanced = np.sign(own) * np.exp(logs - logs.max())
            balanced[-1] = balanced[-1] or HUGE**-5  # it may have underflowed
            roots.append(np.exp(self._log_unit) * polyroots(balanced).astype(complex))
        return roots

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


def _cofactor_envelope(logs: Array, degree: int) -> Array:
    """Guess the logarithms of a cofactor's sizes: its roots are a fair sample of the whole's."""
    whole, part = len(logs) - 1, len(logs) - 1 - degree
    rise = np.interp(np.linspace(0, whole, part + 1), np.arange(whole + 1), logs - logs[0])
    return logs[0] + rise * part / whole
