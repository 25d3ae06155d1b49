"""The convex relaxation: minimize a weighted trace in CVXOPT, or prove that no point exists."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from cvxopt import misc, solvers

from .._cvxopt import to_cvxopt, view
from .._limits import Limits
from .._validation import Array
from .problem import LMISystem, evaluate

# The constraints are widened by this much, which gives every feasible problem an interior.
_WIDENING = 1e-8
# A certificate must rule out every point up to this size, in units where the data are near one.
_CERTIFIED_RADIUS = 1e10
# The weight of ‖x‖, which keeps the minimizer from drifting where the trace does not care.
_NORM_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class LMICertificate:
    """A Farkas certificate: it proves that the constraints have no solution, of any rank.

    For every x, ``Σ ⟨Z_k, F_k(x)⟩ + zᵀ(h − G x) + yᵀ(b_eq − A_eq x) = −1`` up to rounding,
    while a solution would make that sum nonnegative.

    Attributes
    ----------
    Z : list of ndarray
        A positive semidefinite (n, n) matrix for each block.
    z : ndarray, shape (inequalities,)
        Nonnegative multipliers of ``G x ≤ h``.
    y : ndarray, shape (equalities,)
        Multipliers of ``A_eq x = b_eq``.

    Examples
    --------
    >>> from nucnorm_kkt import rank_lmi
    >>> proof = rank_lmi([lambda x: [[x[0]]]], [None], variables=1, G=[1], h=-1).certificate
    >>> print(proof.Z[0].round(3), proof.z.round(3))  # x + (-1 - x) = -1
    [[1.]] [1.]
    """

    Z: list[Array]
    z: Array
    y: Array


def minimize_trace(
    problem: LMISystem, x: Array, weights: list[Array], limits: Limits
) -> Array | None:
    """Minimize Σ ⟨weights_k, F_k⟩ without the rank bounds: (5), if the weights are identities.

    x is any point on the equalities. The result is only a start, so it need not be accurate.
    None means that CVXOPT found no point.
    """
    if not problem.basis.size:
        return None
    objective = np.concatenate([np.zeros(problem.inequalities.shape[1]), *map(np.ravel, weights)])
    solution = _solve(problem, x, objective, limits, reltol=1e-7)
    return None if solution is None else solution.x


def find_certificate(problem: LMISystem, x: Array, limits: Limits) -> LMICertificate | None:
    """Return a checked certificate, or None. x is a least-squares point of the equalities."""
    rows = problem.inequalities.shape[1]
    sizes = [block.shape[1] for block in problem.blocks]
    residual = evaluate(problem.equalities, x)
    nothing = [np.zeros((n, n)) for n in sizes]
    if np.abs(residual).max(initial=0) > _WIDENING * max(1, np.abs(x).max(initial=0)):
        return _checked(problem, nothing, np.zeros(rows), -residual)
    for dual in _dual_candidates(problem, x, limits):
        z, *flat = np.split(dual, np.cumsum([rows] + [n * n for n in sizes])[:-1])
        Z = [_positive_part(f.reshape(n, n).T) for f, n in zip(flat, sizes, strict=True)]
        if certificate := _checked(problem, Z, np.maximum(z, 0), np.zeros(len(residual))):
            return certificate
    return None


def _dual_candidates(problem: LMISystem, x: Array, limits: Limits) -> Iterator[Array]:
    constraints = _widened(problem, x)
    if not problem.basis.size:  # nothing can move, so their negative part is the certificate
        yield -constraints
        return
    for accuracy in (0.01 / _CERTIFIED_RADIUS, 1 / _CERTIFIED_RADIUS):
        solution = _solve(problem, x, np.zeros_like(constraints), limits, feastol=accuracy)
        if solution is not None and solution.dual is not None:
            yield solution.dual


def _checked(problem: LMISystem, Z: list[Array], z: Array, y: Array) -> LMICertificate | None:
    """Complete y, and accept the multipliers if their sum of constraints is a negative constant."""
    combined = problem.inequalities @ z
    for block, multiplier in zip(problem.blocks, Z, strict=True):
        combined += np.tensordot(block, multiplier)
    y = y - problem.equality_multipliers((combined + problem.equalities @ y)[1:])
    combined += problem.equalities @ y
    gap = -combined[0]
    size = sum(map(np.trace, Z)) + z.sum() + np.abs(y).sum()
    if not gap > max(_CERTIFIED_RADIUS * np.linalg.norm(combined[1:]), _WIDENING / 2 * size):
        return None
    return LMICertificate([multiplier / gap for multiplier in Z], z / gap, y / gap)


def _positive_part(matrix: Array) -> Array:
    eigenvalues, vectors = np.linalg.eigh(matrix)  # reads the lower triangle, as CVXOPT does
    return (vectors * np.maximum(eigenvalues, 0)) @ vectors.T


def _widened(problem: LMISystem, x: Array) -> Array:
    """Return the widened constraints at x as one vector of CVXOPT's cone."""
    blocks = [evaluate(F, x) + _WIDENING * np.eye(F.shape[1]) for F in problem.blocks]
    return np.concatenate([evaluate(problem.inequalities, x) + _WIDENING, *map(np.ravel, blocks)])


class _Solution(NamedTuple):
    x: Array | None
    dual: Array | None  # laid out like the result of `_widened`


def _solve(
    problem: LMISystem, x: Array, objective: Array, limits: Limits, **options: float
) -> _Solution | None:
    """Minimize ⟨objective, constraints⟩ + weight t over ‖x + basis z‖ ≤ t. None is a breakdown."""
    if not limits.time_left:
        return None
    rows, (m, d) = problem.inequalities.shape[1], problem.basis.shape
    flat = [D.reshape(d, -1) for D in problem.block_directions]
    images = np.hstack([problem.row_directions, *flat])
    c = np.append(images @ objective, _NORM_WEIGHT)
    # CVXOPT wants the second-order cone (t, x + basis z) between the linear rows and the blocks.
    norm_rows = slice(rows, rows + m + 1)
    G = np.zeros((images.shape[1] + m + 1, d + 1))
    G[:, :d] = -np.vstack([images.T[:rows], np.zeros(d), problem.basis, images.T[rows:]])
    G[rows, d] = -1
    h = np.insert(_widened(problem, x), rows, np.append(0, x))
    G, dims = to_cvxopt(G), {"l": rows, "q": [m + 1], "s": [F.shape[1] for F in problem.blocks]}
    factor = misc.kkt_qr(G, dims, to_cvxopt(np.zeros((0, d + 1))))

    def kktsolver(W: Any) -> Any:
        if not limits.time_left:
            raise ArithmeticError  # CVXOPT has no clock, but ends its run on a singular system
        return factor(W)

    try:
        raw = solvers.conelp(
            to_cvxopt(c / np.linalg.norm(c)),
            G,
            to_cvxopt(h),
            dims,
            kktsolver=kktsolver,
            options={"show_progress": False, "maxiters": 60, **options},
        )
    except (ArithmeticError, ValueError):  # a singular system, or the root of a negative number
        return None
    solution = _Solution(
        None if raw["x"] is None else x + problem.basis @ view(raw["x"])[:d],
        None if raw["z"] is None else np.delete(view(raw["z"]), norm_rows),
    )
    return solution if all(part is None or np.isfinite(part).all() for part in solution) else None
