"""Units in which the data have entries near one, whatever units they came in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._linalg import symmetric_lu
from .._validation import Array, Indices
from .problem import LMISystem

_SWEEPS = 8
_RIDGE = 1e-9  # picks one of the scalings that give the same entries
_BOUND_WEIGHT = 1e-5


def fit_scales(
    entries: Array, factors: Indices, powers: Array, count: int, is_bound: NDArray[np.bool_]
) -> Array:
    """Return `count` scales s that bring each entries[e] * prod(s[factors[e]] ** powers) near one.

    This is least squares on the logarithms, so rescaled data give the same scaled entries.
    Entries that stay small lose weight at each sweep: they may be rounding errors. Those marked
    as bounds have a say only where nothing else does, and lose it if they stay large.
    """
    logs = np.zeros(count)
    if not entries.size:
        return np.exp(logs)
    rows = np.repeat(np.arange(len(entries)), len(powers))
    incidence = sparse.csr_array(
        (np.tile(powers, len(entries)), (rows, factors.ravel())), shape=(len(entries), count)
    )
    order = np.argsort(np.bincount(factors.ravel(), minlength=count), kind="stable")
    incidence = incidence[:, order]  # the busiest scales last, which keeps the factor sparse
    sizes = np.log(np.abs(entries))
    weights = np.where(is_bound, _BOUND_WEIGHT, 1.0)
    for _ in range(_SWEEPS):
        weighted = incidence.T.multiply(weights).tocsr()
        normal = sparse.csc_matrix(weighted @ incidence)
        normal += sparse.diags(_RIDGE + 1e-14 * normal.diagonal())
        factor = symmetric_lu(normal, "NATURAL")
        logs -= factor.solve(weighted @ (sizes + incidence @ logs))
        scaled = sizes + incidence @ logs
        small, large = np.minimum(scaled, 0), np.maximum(scaled, 0)
        weights = np.where(is_bound, _BOUND_WEIGHT * np.exp(-large), 1 / (1 + small**2))
    return np.exp(logs[np.argsort(order)])


@dataclass(frozen=True)
class LMIScaling:
    """x = variables * (balanced x); a block F becomes D F D, and a linear row d times itself."""

    variables: Array
    blocks: list[Array]  # the diagonal of each D
    inequalities: Array
    equalities: Array

    def apply(self, problem: LMISystem) -> LMISystem:
        columns = np.append(1.0, self.variables)[:, None]
        blocks = [
            block * columns[:, None] * np.outer(d, d)
            for block, d in zip(problem.blocks, self.blocks, strict=True)
        ]
        return LMISystem(
            blocks,
            problem.ranks,
            problem.inequalities * columns * self.inequalities,
            problem.equalities * columns * self.equalities,
        )


def balance(problem: LMISystem) -> LMIScaling:
    """Scale the variables, and the rows and columns of every constraint. Ranks do not change."""
    columns = problem.variables + 1
    parts = [*problem.blocks, problem.inequalities, problem.equalities]
    # A positive constant on a diagonal may be a bound that is never reached, like x <= 1e20.
    may_be_loose = [r == F.shape[1] for F, r in zip(problem.blocks, problem.ranks, strict=True)]
    may_be_loose += [True, False]
    starts = np.cumsum([columns] + [part.shape[1] for part in parts])
    entries, factors, loose = [], [], []
    for part, start, has_bounds in zip(parts, starts[:-1], may_be_loose, strict=True):
        where = np.nonzero(np.tril(part) if part.ndim == 3 else part)
        i, a, b = where[0], where[1], where[-1]  # a linear row is a 1 x 1 block
        entries.append(part[where])
        factors.append(np.column_stack([i, start + a, start + b]))
        loose.append(has_bounds & (i == 0) & (a == b) & (part[where] > 0))
    values, index, is_loose = map(np.concatenate, (entries, factors, loose))
    scales = fit_scales(values, index, np.ones(3), starts[-1], is_loose)

    scales[columns:] *= np.sqrt(scales[0])  # F_0 has no variable to take its scale
    scales[:columns] /= scales[0]
    bounded = index[is_loose, 1]
    scales[bounded] = np.minimum(scales[bounded], 1 / np.sqrt(values[is_loose]))
    variables, *blocks, inequalities, equalities = np.split(scales, starts[:-1])
    return LMIScaling(variables[1:], blocks, inequalities**2, equalities**2)
