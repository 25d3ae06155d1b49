"""SCS with its own nuclear norm cone, called directly. It is the fastest general solver here.

The wheels lack that cone. With OpenBLAS's headers and pkg-config installed, this builds it:

    pip install --force-reinstall --no-binary scs "scs>=3.4" -Csetup-args=-Duse_spectral_cones=true
"""

import time
from typing import Any

import numpy as np
from scipy import sparse

import nucnorm_kkt

EPS = 1e-6
NO_CONE = "SCS with its nuclear cone is not installed; scs_nuclear.py says how to build it."


def has_nuclear_cone() -> bool:
    try:
        _, status, objective = solve({"A": np.ones((1, 2, 2)), "B": np.eye(2), "Q": 1.0})
    except (ImportError, ValueError):
        return False
    return status == "optimal" and abs(objective - 1.25) < 1e-4


def _columns(A: Any) -> Any:
    """Return the sparse matrix that takes x to A(x) in column-major order."""
    if isinstance(A, np.ndarray):
        return sparse.csc_matrix(A.transpose(2, 1, 0).reshape(-1, len(A)))
    if sparse.issparse(A):
        return A
    if isinstance(A, nucnorm_kkt.IdentityOperator):
        return sparse.identity(A.n)
    matrices = (A.apply(np.eye(1, A.n, i)[0]) for i in range(A.n))
    return sparse.vstack([sparse.csr_matrix(X.ravel("F")) for X in matrices]).T


def solve(problem: dict[str, Any], **settings: Any) -> tuple[float, str, float]:
    """Return the seconds, the status and the objective at SCS's x.

    The problem has p ≥ q and may have a diagonal Q, and G with linear and second-order cones.
    The time counts SCS's factorization and iterations, but not the assembly of its matrices.
    """
    import scs

    A, B = _columns(problem["A"]), problem["B"]
    n, h = A.shape[1], problem.get("h", np.zeros(0))
    Q, x0 = (problem.get(key, 0) + np.zeros(n) for key in ("Q", "x0"))
    G = sparse.csc_matrix(problem.get("G", np.zeros((0, n))))
    data = {  # the variables are x and t, and the last cone holds (t, A(x) − B)
        "P": sparse.diags(np.append(2 * Q, 0), format="csc"),
        "c": np.append(-2 * Q * x0, 1),
        "A": sparse.bmat([[G, None], [None, -sparse.identity(1)], [-A, None]], format="csc"),
        "b": np.concatenate([h, [0], -B.ravel("F")]),
    }
    cones = problem.get("dims", {"l": len(h)}) | {"nuc_m": [len(B)], "nuc_n": [B.shape[1]]}
    start = time.perf_counter()
    answer = scs.SCS(data, cones, eps_abs=EPS, eps_rel=EPS, verbose=False, **settings).solve()
    seconds, x, status = time.perf_counter() - start, answer["x"][:n], answer["info"]["status"]
    objective = np.linalg.norm((A @ x).reshape(B.shape, order="F") - B, "nuc") + Q @ (x - x0) ** 2
    return seconds, "optimal" if status == "solved" else status, float(objective)
