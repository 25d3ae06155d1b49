"""The problem of one round, and the two kinds of step that solve it.

With e the target less the known entries of X, a round minimizes

    ‖X‖* + max(‖e‖ − radius, 0)² / (2 weight).

This is the augmented Lagrangian of a penalty, of a ball and of equations alike; outliers turn the
square into Huber's function. Since ‖X‖* is the least (‖L‖² + ‖R‖²)/2 with X = L Rᴴ, it is a smooth
function of the factors.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._linalg import inner
from ..._quasi_newton import descend
from ..._validation import Array, Matrix
from ..entries import Entries, adjoint_product
from ..misfit import MisfitRule

_STIFF = 10  # a column whose curvature is this many times its ridge's joins the exact blocks
_VERY_STIFF = 200  # unless one is this stiff, the blocks cost more than they save
WIDEST_BLOCK = 32


@dataclass(frozen=True, eq=False)
class LowRank:
    """X = U diag(s) Vᴴ, and its known entries, less what effects can explain of them."""

    U: Array
    s: Array
    V: Array
    fit: Array
    effects: Array | None  # the part that was taken from the fit


class Sampler:
    """Finds the known entries of a factored matrix."""

    def __init__(self, entries: Entries, has_effects: bool) -> None:
        self.entries, self.has_effects = entries, has_effects

    def low_rank(self, U: Array, s: Array, V: Array) -> LowRank:
        return LowRank(U, s, V, *self.split(self.entries.sample(U * s, V)))

    def split(self, values: Array) -> tuple[Array, Array | None]:
        """Return what effects cannot explain of the values, and the effects."""
        if not self.has_effects:
            return values, None
        effects = self.entries.fit_effects(values)
        return values - self.entries.spread(effects), effects

    def from_factors(self, L: Array, R: Array) -> LowRank:
        """Return L Rᴴ without empty lines, or means that effects carry: both only add norm."""
        sides = []
        for factor, counts in ((L, self.entries.row_counts), (R, self.entries.column_counts)):
            mean = factor[counts > 0].mean(axis=0) if self.has_effects else 0.0
            sides.append(np.linalg.qr((factor - mean) * (counts > 0)[:, None]))
        (left, left_triangle), (right, right_triangle) = sides
        a, s, bh = np.linalg.svd(left_triangle @ right_triangle.conj().T, full_matrices=False)
        k = np.count_nonzero(s > 1e-14 * s.max(initial=0.0))
        return self.low_rank(left @ a[:, :k], s[:k], right @ bh[:k].conj().T)


class Subproblem:
    def __init__(self, sampler: Sampler, target: Array, misfit: MisfitRule, rho: float) -> None:
        self._sampler, self._entries = sampler, sampler.entries
        self._target, self._misfit, self._rho = target, misfit, rho
        self._weight = rho + misfit.threshold
        self._level = 0.0  # the last one at which errors were clipped, as a guess of the next

    def loss(self, fit: Array, *, may_overwrite: bool = False) -> tuple[float, Array]:
        """Return the second term, and the multipliers y, which are its gradient in e."""
        e = np.subtract(self._target, fit, out=fit if may_overwrite else None)
        value, y, self._level = self._misfit.smoothed(e, self._rho, self._level)
        return value, y

    def threshold(self, X: LowRank, directions: Array) -> tuple[LowRank, Array]:
        """Take a proximal gradient step in the span of X and the directions, which sets the rank.

        Return the new X, and the directions that it had no use for.
        """
        y = self.loss(X.fit)[1]
        right = np.linalg.qr(np.hstack([X.V, directions]))[0]
        image = self._entries.as_matrix(y) @ right
        left = np.linalg.qr(np.hstack([X.U, image[:, len(X.s) :]]))[0]
        core = (adjoint_product(left, X.U) * X.s) @ adjoint_product(X.V, right)
        slope = adjoint_product(left, image)
        # The first step suits entries that are spread evenly; the last one is always safe.
        step, safe = 1 / (self._stiffness(y) * self._entries.fraction), self._weight
        while True:
            a, s, bh = np.linalg.svd(core + step * slope, full_matrices=False)
            k = np.count_nonzero(s > step)
            s, V = s[:k] - step, right @ bh.conj().T
            new = self._sampler.low_rank(left @ a[:, :k], s, V[:, :k])
            # Unlike a fall of the objective, this test of the curvature survives rounding.
            move = (a[:, :k] * s) @ bh[:k] - core
            bend = inner(y - self.loss(new.fit)[1], new.fit - X.fit)
            if step <= safe or step * bend <= 1.5 * inner(move, move):
                return new, V[:, k:]
            step = max(step / 3, safe)

    def descend(self, X: LowRank, has_blocks: bool) -> Iterator[tuple[Array, Array, float]]:
        """Yield ever better factors L and R of the same width, and the fall of each step."""
        entries, (p, k) = self._entries, X.U.shape
        W, (loss, y) = np.vstack([X.U, X.V]) * np.sqrt(X.s), self.loss(X.fit)
        precondition = self._preconditioner(X, W, self._stiffness(y), has_blocks)
        if X.effects is not None:  # they are one more column, which has no ridge
            W = np.column_stack([W, -X.effects])

        def with_ridge(W: Array, loss: float, y: Array) -> tuple[float, Array]:
            L, R, Y, gradient = W[:p, :k], W[p:, :k], entries.as_matrix(y), W.copy()
            gradient[:p, :k] -= Y @ R
            gradient[p:, :k] -= adjoint_product(Y, L)
            if X.effects is not None:
                gradient[:, k] = -entries.line_sums(y)
            return loss + (inner(L, L) + inner(R, R)) / 2, gradient

        def evaluate(W: Array) -> tuple[float, Array]:
            fit = entries.sample(W[:p, :k], W[p:, :k])
            if X.effects is not None:
                fit += entries.spread(W[:, k])
            return with_ridge(W, *self.loss(fit, may_overwrite=True))

        # Both factors move at once, and each would remove the whole error.
        for point, fall in descend(evaluate, precondition, W, *with_ridge(W, loss, y), 0.5):
            yield point[:p, :k], point[p:, :k], fall

    def _stiffness(self, y: Array) -> float:
        """Return the curvature of the loss in the directions across its gradient y."""
        length = float(np.linalg.norm(y))
        return 1 / (self._weight + (length and self._misfit.max_error / length))

    def _preconditioner(
        self, X: LowRank, W: Array, stiffness: float, has_blocks: bool
    ) -> Callable[[Array], Array]:
        """Invert the normal matrix of each row's ridge regression, or only its diagonal.

        The blocks pay where singular values differ widely: a line that misses the entries which
        carry a large one is far less stiff than its diagonal says.
        """
        entries, p = self._entries, len(X.U)
        pattern = entries.as_matrix(np.full(len(entries), stiffness))
        squares = np.abs(W) ** 2
        diagonal = 1 + np.vstack([pattern @ squares[p:], pattern.T @ squares[:p]])
        if X.effects is not None:
            diagonal = np.column_stack([diagonal, stiffness * entries.line_counts])
        curvatures = stiffness * entries.fraction * X.s
        width = min(int(np.sum(curvatures > _STIFF)), WIDEST_BLOCK)
        if not has_blocks or width < 2 or curvatures[0] < _VERY_STIFF:
            return lambda gradient: gradient / diagonal
        sides = (pattern, W[p:, :width]), (pattern.T, W[:p, :width])
        inverses = np.linalg.inv(np.concatenate([normal_matrices(*side) for side in sides]))

        def precondition(gradient: Array) -> Array:
            step = gradient / diagonal
            step[:, :width] = (inverses @ gradient[:, :width, None])[:, :, 0]
            return step

        return precondition


def normal_matrices(weights: Matrix, R: Array) -> Array:
    """Return I + Rᵀ diag(w) conj(R) for each row w of the weights."""
    k = R.shape[1]
    blocks = np.empty((weights.shape[0], k, k), R.dtype)
    for i in range(k):
        blocks[:, i, i:] = weights @ (R[:, i, None] * R[:, i:].conj())
        blocks[:, i:, i] = blocks[:, i, i:].conj()
    # The second term keeps them definite where the ridge is lost in rounding.
    blocks[:, range(k), range(k)] += 1 + 1e-13 * blocks[:, range(k), range(k)]
    return blocks
