"""The local method for a deep matrix of low rank: its kernel is large, but its factors are small.

It is the method of multipliers for S(p̂) = L Rᴴ. For given factors, the best p̂ is an average along
the structure. L-BFGS moves the factors, and a step costs about as much as one of Cadzow's.
"""

import numpy as np
from scipy import linalg, sparse

from .._linalg import adjoint, inner, scaled, symmetric_lu
from .._memory import require_memory
from .._quasi_newton import descend
from .._validation import Array
from .descent import RANK_TOL, ROUNDING, Descender
from .misfit import Misfit
from .starts import leading_vectors
from .status import SlraStatus
from .structure import AffineStructure

_STEPS = 100  # of L-BFGS, that count as one iteration


class FactorProblem:
    """(SLRA) for corrections x of the free parameters: the matrix is ``data + basis @ x``.

    Its rows and columns are scaled, which keeps the rank, so that a parameter's share of the matrix
    is more like its weight. In a Hankel matrix the two differ by the number of its repeats.
    """

    def __init__(self, structure: AffineStructure, misfit: Misfit) -> None:
        self.free, shape = np.flatnonzero(~misfit.fixed), structure.shape
        root, basis = misfit.scaled_root()[:, self.free], structure.basis[:, self.free]
        self.W, squares = root.T @ root, basis.power(2)
        weights = np.where(misfit.missing[self.free], 1, self.W.diagonal())
        self.scales = np.ones(shape)
        for axis in (0, 1):
            repeats = squares.T @ self.scales.ravel() ** 2
            shares = (squares @ (weights / (repeats + (repeats == 0)))).reshape(shape)
            shares = (shares * self.scales**2).mean(axis=axis, keepdims=True)
            self.scales *= np.sqrt(np.where(shares > 0, shares / shares.mean(), 1))
        self.basis = scaled(sparse.csr_array(basis), self.scales.ravel())
        self.gram = self.basis.T @ self.basis
        self.gains = self.gram.diagonal() / weights  # of the matrix's square, over the misfit's
        # Or each product would convert them.
        self.basis, self.W = self.basis.astype(misfit.p.dtype), self.W.astype(misfit.p.dtype)
        self.adjoint = self.basis.T
        data = structure.apply(misfit.p)
        self.unit = float(linalg.norm(data.ravel())) or 1.0
        self.data = self.scales * data / self.unit


class Lagrangian:
    """(mu xᴴWx + ‖E‖²) / 2 at the best x, where E = L Rᴴ + shift − the matrix, with L above R.

    The variable is the change of the factors, so that a good fit loses no digits to cancellation.
    The attributes describe the last point that was evaluated.
    """

    def __init__(self, problem: FactorProblem, factors: Array, shift: Array, mu: float) -> None:
        self.problem, self.mu, self.rows = problem, mu, len(problem.data)
        (U, A), (V, B) = (np.linalg.qr(part) for part in np.split(factors, [self.rows]))
        left, sigma, right = np.linalg.svd(A @ adjoint(B))
        self.origin = np.vstack([U @ left, V @ adjoint(right)]) * np.sqrt(sigma)
        self.sigma = sigma + ROUNDING
        L, R = np.split(self.origin, [self.rows])
        self._shift, self._offset = shift, L @ adjoint(R) + shift - problem.data
        self.E = np.empty_like(self._offset)
        self._lu = symmetric_lu(mu * problem.W + problem.gram, "COLAMD")

    def __call__(self, change: Array) -> tuple[float, Array]:
        problem, m = self.problem, self.rows
        self.factors = factors = self.origin + change
        left, right = np.hstack([change[:m], self.origin[:m]]), np.hstack([factors[m:], change[m:]])
        E = np.matmul(left, adjoint(right), out=self.E)
        E += self._offset
        self.x = self._lu.solve(problem.adjoint @ E.ravel())
        E -= (problem.basis @ self.x).reshape(E.shape)
        gradient = np.vstack([E @ factors[m:], adjoint(adjoint(factors[:m]) @ E)])
        self.misfit = inner(self.x, problem.W @ self.x) ** 0.5
        # The most that a step along the matrices of this rank could take from the errors' norm.
        slope = inner(gradient, gradient / self.sigma) ** 0.5
        self.removable = max(slope - ROUNDING, 0) * problem.gains.max() ** 0.5 / self.mu
        return (self.mu * self.misfit**2 + inner(E, E)) / 2, gradient

    def violation(self) -> float:
        return float(np.linalg.norm(self.E - self._shift))

    def minimize(self, descender: Descender) -> bool:
        """Take an iteration's steps. Return whether it is time to update the multipliers."""
        still = np.zeros_like(self.origin)
        value, gradient = self(still)
        steps, enough = descend(self, lambda g: g / self.sigma, still, value, gradient, 1.0), np.inf
        for _ in range(_STEPS):
            if descender.limit_reached or next(steps, None) is None:
                return True
            if self.removable <= enough:  # the violation is costly, so it is seldom measured
                enough = max(descender.tol * self.misfit, self.violation() / self.mu**0.5)
                if self.removable <= enough:
                    return True
        return False


def fit_factors(
    structure: AffineStructure, misfit: Misfit, rank: int, start: Array | None, descender: Descender
) -> tuple[Array, SlraStatus]:
    """Return the parameters and the status, from the leading singular vectors of a start."""
    size = (8 * misfit.p.itemsize + 32) * structure.constant.size + 80 * structure.terms
    require_memory("The search over the factors", size, descender.limits.memory_limit)
    problem = FactorProblem(structure, misfit)
    first = problem.scales * structure.apply(misfit.p if start is None else start) / problem.unit
    U = leading_vectors(first.__matmul__, lambda basis: adjoint(basis) @ first, first.shape, rank)
    # A weak penalty leads back to the SVD of the data, and would forget the caller's start.
    mu = problem.gains.mean() * (1 if start is None else 1e-4)
    point, status = _multipliers(problem, np.vstack([U, adjoint(first) @ U]), mu, descender)
    parameters = misfit.p.copy()
    parameters[problem.free] += problem.unit * point.x
    return parameters, status


def _multipliers(
    problem: FactorProblem, factors: Array, mu: float, descender: Descender
) -> tuple[Lagrangian, SlraStatus]:
    shift, before = np.zeros_like(problem.data), np.inf
    while True:
        point = Lagrangian(problem, factors, shift, mu)
        is_solved = point.minimize(descender)
        has_rank = np.linalg.norm((point.E - shift) / problem.scales) <= RANK_TOL
        if has_rank and point.removable <= descender.tol * point.misfit:
            return point, SlraStatus.CONVERGED
        if descender.limit_reached or mu < ROUNDING * problem.gains.min():
            return point, descender.limit_reached or SlraStatus.RANK_NOT_REACHED
        descender.count(point.misfit)
        factors = point.factors
        if is_solved:  # the shift is mu times the multipliers
            violation = point.violation()
            cut = 1 if violation < before / 4 or has_rank else 0.1
            shift, mu, before = cut * point.E, cut * mu, violation
