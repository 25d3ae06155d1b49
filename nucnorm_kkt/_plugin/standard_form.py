"""A scaled problem as CVXOPT's cone program: equation (3), with the further terms."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._cvxopt import accumulate, to_cvxopt, to_cvxopt_sparse, view
from .._linalg import stack_rows
from .._operators import append_variables
from .._problem.model import Point, Problem
from .._problem.quadratic import square_root
from .._validation import Indices, Sparse
from .lifting import Lifting


class StandardForm:
    """The variable is (x, U, V), and the lifted block is the last of the cones."""

    def __init__(self, problem: Problem, solver: str) -> None:
        self._n, self._rows = problem.n, np.arange(len(problem.h))
        self.has_epigraph = solver == "conelp" and problem.Q.nnz > 0
        if self.has_epigraph:
            problem, self._rows = _with_epigraph(problem)
        self.problem, self.lifting = problem, Lifting(*problem.B.shape)
        lifting, cones = self.lifting, problem.cones
        self._G_transposed = problem.G.T
        self.c = to_cvxopt(np.concatenate([problem.c, lifting.half_trace]))
        offset = lifting.join(np.zeros(len(lifting.half_trace)), -problem.B)
        self.h = to_cvxopt(np.concatenate([problem.h, offset]))
        self.dims = {
            "l": cones.linear,
            "q": list(cones.second_order),
            "s": [*cones.semidefinite, lifting.order],
        }
        self.A = to_cvxopt_sparse(_widened(problem.A_eq, len(self.c)))
        self.b = to_cvxopt(problem.b_eq)

    def G(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        """Set y to alpha G x + beta y, or the same with the adjoint of G if trans is "T"."""
        problem, lifting, v = self.problem, self.lifting, view(x)
        n, m = problem.n, len(problem.h)
        if trans == "N":
            block = lifting.join(-alpha * v[n:], problem.A.apply(-alpha * v[:n]))
            accumulate(y, beta, alpha * (problem.G @ v[:n]), block)
        else:
            UV, Z = lifting.split(v[m:])
            head = self._G_transposed @ v[problem.cones.lower_rows] - 2 * problem.A.adjoint(Z)
            accumulate(y, beta, alpha * head, -alpha * lifting.multiplicity * UV)

    def P(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0) -> None:
        """Set y to alpha P x + beta y, where P is 2Q bordered by zeros."""
        head = 2 * alpha * (self.problem.Q @ view(x)[: self.problem.n])
        accumulate(y, beta, head, 0.0)

    def point(self, x: Any, y: Any, z: Any, tau: float = 1.0) -> Point:
        """Read CVXOPT's vectors, divided by tau. A certificate has None for some of them."""
        x, y, z = (
            np.zeros(len(like)) if vector is None else view(vector)
            for vector, like in [(x, self.c), (y, self.b), (z, self.h)]
        )
        _, Z_21 = self.lifting.split(z[len(self.problem.h) :])
        multipliers = z[self.problem.cones.lower_rows[self._rows]]
        return Point(x[: self._n] / tau, Z_21 * (-2 / tau), multipliers / tau, y / tau)


def _widened(M: Sparse, columns: int) -> Sparse:
    return sparse.csr_array((M.data, M.indices, M.indptr), shape=(M.shape[0], columns))


def _with_epigraph(problem: Problem) -> tuple[Problem, Indices]:
    """Replace x'Qx by a new variable t, with (t + 1, t − 1, 2 Q^½ x) in a second-order cone.

    Also return where the old rows of G now are.
    """
    n, cut = problem.n, problem.cones.second_order_rows.stop
    root = square_root(problem.Q)
    t_rows = sparse.csr_array(([-1.0, -1.0], ([0, 1], [n, n])), shape=(2, n + 1))
    G, size = _widened(problem.G, n + 1), root.shape[0] + 2
    rows = np.arange(len(problem.h))
    lifted = replace(
        problem,
        A=append_variables(problem.A, 1),
        Q=sparse.csr_array((n + 1, n + 1)),
        x0=np.zeros(n + 1),
        c=np.append(problem.c, 1.0),
        G=stack_rows([G[:cut], t_rows, _widened(-2 * root, n + 1), G[cut:]]),
        h=np.concatenate([problem.h[:cut], [1.0, -1.0], np.zeros(size - 2), problem.h[cut:]]),
        cones=replace(problem.cones, second_order=(*problem.cones.second_order, size)),
        A_eq=_widened(problem.A_eq, n + 1),
        lower=np.append(problem.lower, -np.inf),
        upper=np.append(problem.upper, np.inf),
    )
    return lifted, rows + size * (rows >= cut)


def plugin_floats(problem: Problem) -> float:
    """Estimate how many numbers CVXOPT and the plugin hold at once."""
    A, cones = problem.A._leading(), problem.cones
    cone_entries = sum(A.shape) ** 2 + cones.size
    dense_rows = sum(cones.block_sizes[cones.block_sizes > 16]) + len(problem.b_eq)
    return 36 * cone_entries + A._schur_floats() + 6 * A.n * (A.n + dense_rows)
