"""One step of the tangent-and-lift method (Orsi, Helmke and Moore 2006, section 5)."""

import numpy as np

from .._validation import Array
from .problem import LMISystem, evaluate


def tangent_step(problem: LMISystem, x: Array, stiffness: float = np.inf) -> tuple[Array, float]:
    """Return the next point, and the distance d of the constraints at x from their projection.

    With P the projection of F(x), the step is the shortest that minimizes ‖S (F − P) S‖ over
    all blocks, where S = (I + stiffness P/d)^(−1/2).

    With infinite stiffness S projects on the null space of P, and this is the paper's step. The
    tangent space at P is {X : SXS = 0}, which gives (7). F(x) − P is at right angles to that
    space, so the point that is nearest to P, as (6) asks, is also the nearest to F(x).

    That step is blind to a small positive eigenvalue until it has driven it negative, and so it
    zigzags. A finite stiffness spares the eigenvalues that are small against d, and tends to the
    paper's step as d falls.
    """
    slack = evaluate(problem.inequalities, x)
    spectra = [np.linalg.eigh(evaluate(block, x)) for block in problem.blocks]
    kept = [
        _project(values, rank) for (values, _), rank in zip(spectra, problem.ranks, strict=True)
    ]
    dropped = [values - p for (values, _), p in zip(spectra, kept, strict=True)]
    distance = float(np.linalg.norm(np.concatenate([np.minimum(slack, 0), *dropped])))
    if distance == 0:
        return x, distance

    def weights(eigenvalues: Array) -> Array:
        """Return the eigenvalues of S², from those of P."""
        if stiffness == np.inf:
            return np.where(eigenvalues > 0, 0.0, 1.0)
        return distance / (distance + stiffness * eigenvalues)

    B, b = [problem.row_directions * weights(np.maximum(slack, 0))], [np.minimum(slack, 0)]
    for directions, (_, V), p, lost in zip(
        problem.block_directions, spectra, kept, dropped, strict=True
    ):
        VS = V * np.sqrt(weights(p))
        i, j = np.tril_indices(len(V))
        B.append((VS.T @ directions @ VS)[:, i, j] * np.where(i == j, 1, np.sqrt(2)))
        b.append(np.diag(lost)[i, j])
    z = np.linalg.lstsq(np.hstack(B).T, -np.concatenate(b), rcond=1e-14)[0]
    return problem.onto_equalities(x + problem.basis @ z), distance


def _project(eigenvalues: Array, rank: int) -> Array:
    """Return the ascending eigenvalues of the nearest matrix ⪰ 0 of this rank (Theorem 7)."""
    kept = np.maximum(eigenvalues, 0)
    kept[: len(kept) - rank] = 0
    return kept
