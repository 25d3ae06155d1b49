"""Variable projection on a kernel: the nearest parameters with R S(p̂) = 0, problem (LNP)."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, norm
from scipy.sparse.csgraph import structural_rank

from .._linalg import median
from .._memory import require_memory
from .._validation import Array
from .descent import ROUNDING, as_real
from .misfit import Misfit
from .saddle import SaddleSystem
from .structure import AffineStructure

#: From a kernel to one with orthonormal rows, and the directions in which each row may move.
KernelChart: TypeAlias = Callable[[Array], tuple[Array, list[Array]]]


def free_chart(kernel: Array) -> tuple[Array, list[Array]]:
    """Let the rows move at right angles to their span, which is all that matters."""
    R, complement = np.split(np.linalg.qr(kernel.T, mode="complete")[0].T, [len(kernel)])
    return R, [complement] * len(R)


class KernelProblem:
    """(SLRA) in the corrections of the parameters that are not fixed, scaled to unit size."""

    def __init__(
        self,
        structure: AffineStructure,
        misfit: Misfit,
        rank: int,
        memory_limit: float,
        chart: KernelChart = free_chart,
    ) -> None:
        self.misfit, self.chart = misfit, chart
        rows, columns = structure.shape
        self.nullity = rows - rank
        self.free = np.flatnonzero(~misfit.fixed)
        # Roughly: the pattern of G, and a few arrays with a column for each entry of R.
        parts = 4 if misfit.is_complex else 1
        arrays = 6 * parts * rank * (misfit.n + self.nullity * columns)
        size = 8 * self.nullity * (20 * structure.terms + arrays)
        require_memory("variable projection", size, memory_limit)
        basis = structure.basis[:, self.free]
        self.gain = median(np.abs(basis.data)) or 1.0
        self.basis = basis / self.gain
        terms = self.basis.tocoo()

        data = structure.apply(misfit.p)
        self.scale = float(norm(data.ravel())) / np.sqrt(rows) or 1.0
        self.data = data / self.scale
        missing = misfit.missing[self.free]
        self.root = misfit.scaled_root()[:, self.free]

        # Equation (a, j) is row a of R times column j of the matrix.
        self.term_rows, term_columns = np.divmod(terms.row.astype(np.intp), columns)
        self.term_values = terms.data
        equations = np.add.outer(columns * np.arange(self.nullity), term_columns).ravel()
        unknowns, count = np.tile(terms.col, self.nullity), self.nullity * columns
        W = self.root.T @ self.root
        self.system = SaddleSystem(W, equations, unknowns, count, memory_limit)

        pattern = (np.ones(len(equations)), (equations, unknowns))
        G = sparse.csr_matrix(pattern, shape=(count, len(self.free)))
        is_affine = bool(structure.apply(misfit.p * misfit.fixed).any())
        #: Whether nearly every kernel is that of a structured matrix other than zero.
        self.is_solvable = len(self.free) + is_affine > count and structural_rank(G) == count
        #: How many degrees of freedom the missing values keep, whatever the kernel.
        self.undetermined = missing.sum() - structural_rank(G[:, missing]) if missing.any() else 0


class KernelProjection:
    """The correction x and multipliers Λ with W x + Gᴴ Λ = 0 and R S(p + x) = mu Λ.

    With the penalty parameter mu at zero this is (LNP). Otherwise the constraint is the penalty
    ‖R S(p + x)‖² / mu, which every kernel R admits.
    """

    noise = ROUNDING

    def __init__(self, problem: KernelProblem, kernel: Array, mu: float = 0.0) -> None:
        self.problem, self.mu = problem, mu
        self.R, self._directions = problem.chart(kernel)
        if problem.misfit.is_complex:  # steps stay real
            self.R = self.R.astype(complex)
            self._directions = [np.vstack([own, 1j * own]) for own in self._directions]
        G = self.R[:, problem.term_rows] * problem.term_values
        self._solve = problem.system.factor(G.ravel(), mu)
        right = np.concatenate([np.zeros(len(problem.free)), -(self.R @ problem.data).ravel()])
        solution = self._solve(right[:, None])[:, 0]
        self.x = solution[: len(problem.free)]
        self._multipliers = solution[len(problem.free) :].reshape(problem.nullity, -1)
        self.residual = self._residual(solution)
        # Their ratio estimates the least singular value of G.
        if not mu and 1e-13 * np.abs(self._multipliers).max() > np.abs(self.x).max():
            raise np.linalg.LinAlgError("the equations of this kernel are dependent")

    @property
    def matrix(self) -> Array:
        return self.problem.data + (self.problem.basis @ self.x).reshape(self.problem.data.shape)

    @property
    def parameters(self) -> Array:
        """The approximation, in the caller's units."""
        parameters = self.problem.misfit.p.copy()
        parameters[self.problem.free] += self.problem.scale / self.problem.gain * self.x
        return parameters

    @property
    def violation(self) -> float:
        """‖R S(p̂)‖, relative to the data."""
        return float(np.linalg.norm(self.R @ self.matrix) / np.sqrt(len(self.problem.data)))

    def derivatives(self) -> tuple[Array, Array]:
        # Each coordinate of a step adds one direction to one row of R, which is its owner.
        directions, matrix = np.vstack(self._directions), self.matrix
        owners = np.repeat(np.arange(len(self.R)), [len(own) for own in self._directions])
        multipliers = self._multipliers[owners]
        gradients = [
            self.problem.basis.T @ np.outer(direction.conj(), multiplier).ravel()
            for direction, multiplier in zip(directions, multipliers, strict=True)
        ]
        violations = block_diag(*(own @ matrix for own in self._directions))
        forcing = np.hstack([gradients, violations]).T
        response = -self._solve(forcing)
        # Making the rows of R orthonormal again shortens them, which lowers the penalty.
        overlaps = (multipliers.conj() @ multipliers.T) * (directions @ directions.conj().T)
        hessian = forcing.conj().T @ response - self.mu * overlaps
        return self._residual(response), hessian.real

    def moved(self, step: Array) -> "KernelProjection":
        change = (step @ block_diag(*self._directions)).reshape(self.R.shape)
        return KernelProjection(self.problem, self.R + change, self.mu)

    def _residual(self, solution: Array) -> Array:
        x, multipliers = np.split(solution, [len(self.problem.free)])
        if not self.mu:
            return as_real(self.problem.root @ x)
        return as_real(np.concatenate([self.problem.root @ x, self.mu**0.5 * multipliers]))
