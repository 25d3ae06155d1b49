"""Independent answers: the same problem in CVXPY, and the optimality conditions in plain NumPy.

A problem is a dictionary of nucnorm_approx's arguments, with A an (n, p, q) array. Its terms and
constraints are the plain records below, which `arguments` turns into the library's.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from losses import LOSSES
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import nucnorm_kkt

Data = dict[str, Any]


@dataclass(frozen=True)
class Norm:
    """The term weight ‖A(x) − B‖ or, with a bound, the constraint that it is ≤ bound + slope'x."""

    order: Any  # "nuc" or 2, or the name of one of the LOSSES in place of a norm
    A: np.ndarray
    B: np.ndarray
    weight: float = 1.0
    bound: float | None = None
    slope: np.ndarray | None = None

    def matrix(self, x: np.ndarray) -> np.ndarray:
        return np.tensordot(x, self.A, 1) - self.B

    def value(self, x: np.ndarray) -> float:
        if self.order in LOSSES:
            return self.weight * LOSSES[self.order].value(self.matrix(x))
        return self.weight * np.linalg.norm(self.matrix(x), self.order)

    def recession(self, d: np.ndarray) -> float:
        if self.order in LOSSES:
            return self.weight * LOSSES[self.order].recession(np.tensordot(d, self.A, 1))
        return replace(self, B=0).value(d)

    def conjugate(self, Z: np.ndarray) -> float:
        return LOSSES[self.order].conjugate(Z) if self.order in LOSSES else 0.0

    def room(self, x: np.ndarray) -> float:
        return self.bound + (0 if self.slope is None else self.slope @ x) - self.value(x)

    def gradient(self, Z: np.ndarray) -> np.ndarray:
        """Return the gradient of the term, or of minus the room, where Z is that of the norm."""
        pull = self.weight * np.tensordot(self.A.conj(), Z, 2)
        return pull if self.slope is None else pull - self.slope

    def dual_norm(self, Z: np.ndarray) -> float:
        if self.order in LOSSES:
            return LOSSES[self.order].gauge(Z)
        return np.linalg.norm(Z, 2 if self.order == "nuc" else "nuc")


@dataclass(frozen=True)
class Squares:
    """The term weight ‖F x − g‖². The form says how the library is given F."""

    F: np.ndarray
    g: np.ndarray
    weight: float = 1.0
    form: str = "dense"

    def value(self, x: np.ndarray) -> float:
        return self.weight * np.linalg.norm(self.F @ x - self.g) ** 2

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return 2 * self.weight * self.F.conj().T @ (self.F @ x - self.g)


def identity_stack(p: int, q: int) -> np.ndarray:
    return np.eye(p * q).reshape(-1, q, p).transpose(0, 2, 1)


def hankel_stack(p: int, q: int) -> np.ndarray:
    return 1.0 * (np.add.outer(np.arange(p), np.arange(q)) == np.arange(p + q - 1)[:, None, None])


def _structured(A: np.ndarray) -> Any:
    """Return the operator that suits these coefficients best."""
    n, p, q = A.shape
    if n == p + q - 1 and np.array_equal(A, hankel_stack(p, q)):
        return nucnorm_kkt.HankelOperator(p, q)
    if n == p * q and np.array_equal(A, identity_stack(p, q)):
        return nucnorm_kkt.IdentityOperator((p, q))
    if np.count_nonzero(A) < A.size / 2:
        columns = A.transpose(2, 1, 0).reshape(p * q, n)
        return nucnorm_kkt.SparseOperator(sparse.csc_array(columns), (p, q))
    return A


def _for_library(term: Norm | Squares) -> Any:
    if isinstance(term, Squares):
        forms = {"dense": np.asarray, "sparse": sparse.csr_array, "operator": aslinearoperator}
        return nucnorm_kkt.SumSquares(forms[term.form](term.F), term.g, term.weight)
    if term.order == "log det":
        return nucnorm_kkt.NegativeLogDet(term.A, term.B, term.weight)
    if term.order in LOSSES:
        F = term.A[:, :, 0].T
        F = (np.asarray, sparse.csr_array, aslinearoperator)[F.size % 3](F)
        norm = LOSSES[term.order].library(F, term.B[:, 0], term.weight)
    else:
        kind = nucnorm_kkt.NuclearNorm if term.order == "nuc" else nucnorm_kkt.SpectralNorm
        norm = kind(_structured(term.A), term.B, term.weight)
    if term.order == "squares":
        return norm <= term.bound**2
    return norm if term.bound is None else nucnorm_kkt.NormConstraint(norm, term.bound, term.slope)


def arguments(problem: Data) -> Data:
    """Return the keywords of nucnorm_approx and cone_program."""
    given = {key: list(map(_for_library, problem.get(key, []))) for key in ("terms", "constraints")}
    given = {key: value for key, value in given.items() if value}
    return problem | given | ({"A": _structured(problem["A"])} if "A" in problem else {})


def with_all_norms(problem: Data, result: Any) -> Any:
    """Give each of the LOSSES a record in ``norms``, like that of a matrix norm."""
    of_matrices, terms = (
        iter(result.norms),
        [*problem.get("terms", []), *problem.get("constraints", [])],
    )
    norms = [next(of_matrices)] if "A" in problem else []
    for term, record in zip(terms, result.terms, strict=True):
        if isinstance(term, Norm) and term.order in LOSSES:
            w = record.multiplier * 2 * term.bound if term.order == "squares" else record.multiplier
            Z = record.dual.reshape(term.B.shape) / (term.weight * (w or 1))
            norms.append(replace(result.norms[0], Z=Z, multiplier=w))
        elif isinstance(term, Norm):
            norms.append(next(of_matrices))
    return replace(result, norms=tuple(norms))


def filled(problem: Data) -> Data:
    """Return every part, at full size, with the objective's "norms" and "squares" sorted out."""
    terms = [Norm("nuc", problem["A"], problem["B"])] if "A" in problem else []
    terms += problem.get("terms", [])
    norms = [term for term in terms if isinstance(term, Norm)]
    n = len([*norms, *problem.get("constraints", [])][0].A)
    none, empty = np.zeros((0, n)), np.zeros(0)
    full = {"Q": 0, "x0": 0, "c": 0, "G": none, "h": empty, "A_eq": none, "b_eq": empty}
    full |= {"constraints": [], "complex_variables": False, **problem, "norms": norms, "n": n}
    full["squares"] = [term for term in terms if isinstance(term, Squares)]
    lower, upper = problem.get("bounds", (-np.inf, np.inf))
    vectors = {"x0": full["x0"], "c": full["c"], "lower": lower, "upper": upper}
    full |= {key: value + np.zeros(n) for key, value in vectors.items()}
    full["Q"] = full["Q"] if np.ndim(full["Q"]) == 2 else np.diag(full["Q"] + np.zeros(n))
    full["dims"] = {"l": len(full["h"]), "q": [], "s": []} | problem.get("dims", {})
    return full


def inner(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vdot(first, second).real)


def _blocks(vector: Any, dims: dict[str, Any]) -> tuple[Any, list[Any], list[Any]]:
    edges = np.cumsum([0, dims["l"], *dims["q"], *(k * k for k in dims["s"])])
    parts = [vector[a:b] if b > a else None for a, b in zip(edges, edges[1:], strict=False)]
    count = 1 + len(dims["q"])
    squares = [v.reshape((k, k), order="F") for v, k in zip(parts[count:], dims["s"], strict=True)]
    return parts[0], parts[1:count], squares


def _cvxpy_norm(norm: Norm, real: Any, imaginary: Any) -> Any:
    """Write a complex matrix in its real form, which has each singular value twice."""
    import cvxpy as cp

    def matrix(A: np.ndarray, x: Any) -> Any:
        return cp.reshape(A.reshape(len(A), -1).T @ x, A.shape[1:], order="C")

    X, share = matrix(norm.A.real, real) - norm.B.real, 1.0
    if imaginary is not None or np.iscomplexobj(norm.A) or np.iscomplexobj(norm.B):
        Y = matrix(norm.A.imag, real) - norm.B.imag
        if imaginary is not None:
            X, Y = X - matrix(norm.A.imag, imaginary), Y + matrix(norm.A.real, imaginary)
        X, share = cp.hstack([X, Y]) if norm.order in LOSSES else cp.bmat([[X, -Y], [Y, X]]), 0.5
    if norm.order in LOSSES:
        return norm.weight * LOSSES[norm.order].cvxpy(cp, X)
    return norm.weight * (share * cp.normNuc(X) if norm.order == "nuc" else cp.sigma_max(X))


def solve_with_cvxpy(problem: Data, solver: str = "CLARABEL", **options: Any) -> Any:
    """Return the solved cvxpy.Problem."""
    import cvxpy as cp

    d = filled(problem)
    x, imaginary = cp.Variable(d["n"]), cp.Variable(d["n"]) if d["complex_variables"] else None
    objective = sum(_cvxpy_norm(norm, x, imaginary) for norm in d["norms"])
    for part, take in [(x, np.real)] + ([] if imaginary is None else [(imaginary, np.imag)]):
        objective += take(d["c"]) @ part
        if d["Q"].any():
            objective += cp.quad_form(part - take(d["x0"]), cp.psd_wrap(d["Q"]))
    for term in d["squares"]:
        F, g = np.vstack([term.F.real, term.F.imag]), np.append(term.g.real, term.g.imag)
        turned = 0 if imaginary is None else np.vstack([-term.F.imag, term.F.real]) @ imaginary
        objective += term.weight * cp.sum_squares(F @ x + turned - g)
    below, above = np.isfinite(d["lower"]), np.isfinite(d["upper"])
    constraints = [x[below] >= d["lower"][below]] if below.any() else []
    constraints += [x[above] <= d["upper"][above]] if above.any() else []
    constraints += [d["A_eq"] @ x == d["b_eq"]] if len(d["b_eq"]) else []
    for norm in d["constraints"]:
        bound = norm.bound + (0 if norm.slope is None else norm.slope @ x)
        constraints.append(_cvxpy_norm(norm, x, imaginary) <= bound)
    if len(d["h"]):
        linear, second_order, semidefinite = _blocks(d["h"] - d["G"] @ x, d["dims"])
        constraints += [] if linear is None else [linear >= 0]
        constraints += [cp.norm(s[1:]) <= s[0] for s in second_order]
        constraints += [S >> 0 for S in semidefinite]
    model = cp.Problem(cp.Minimize(objective), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the status says as much
        model.solve(solver=solver, **options)
    return model


def clarabel_optimum(problem: Data) -> float:
    """Return the optimal value: inf if infeasible, and -inf if unbounded."""
    if not filled(problem)["n"]:
        return float(sum(objective_terms(problem, np.zeros(0))))
    return float(solve_with_cvxpy(problem).value)


def objective_terms(problem: Data, x: np.ndarray) -> list[float]:
    d = filled(problem)
    smooth = [inner(x - d["x0"], d["Q"] @ (x - d["x0"])), inner(d["c"], x)]
    return smooth + [term.value(x) for term in d["norms"] + d["squares"]]


def _outside_cone(vector: np.ndarray, dims: dict[str, Any]) -> float:
    linear, second_order, semidefinite = _blocks(vector, dims)
    return max(
        0.0 if linear is None else -linear.min(),
        *(np.linalg.norm(s[1:]) - s[0] for s in second_order),
        *(-np.linalg.eigvalsh(S)[0] for S in semidefinite),
        0.0,
    )


def violation(problem: Data, x: np.ndarray) -> float:
    """Return the worst violation of a constraint, in the constraint's own units."""
    d = filled(problem)
    return max(
        _outside_cone(d["h"] - d["G"] @ x.real, d["dims"]),
        np.max([d["lower"] - x.real, x.real - d["upper"]], initial=0),
        np.abs(d["A_eq"] @ x - d["b_eq"]).max(initial=0),
        *(-norm.room(x) for norm in d["constraints"]),
    )


def _norm_duals(d: Data, result: Any) -> list[tuple[Norm, np.ndarray, float]]:
    """Return each norm, the objective's first, with its Z and its multiplier."""
    pairs = zip(d["norms"] + d["constraints"], result.norms, strict=True)
    return [(norm, r.Z, 1.0 if norm.bound is None else r.multiplier) for norm, r in pairs]


def _pull(d: Data, result: Any, duals: list[Any]) -> tuple[np.ndarray, float]:
    """Return the multipliers' part of the gradient, and how far they are outside their cones."""
    pull = result.z @ d["G"] + result.y @ d["A_eq"] - result.z_lower + result.z_upper
    pull = pull + sum(multiplier * norm.gradient(Z) for norm, Z, multiplier in duals)
    return pull, max(
        _outside_cone(result.z, d["dims"]),
        -np.min([result.z_lower, result.z_upper], initial=0),
        *(max(-multiplier, multiplier * (norm.dual_norm(Z) - 1)) for norm, Z, multiplier in duals),
    )


def _largest(d: Data, gradient: np.ndarray) -> float:
    return np.abs(gradient if d["complex_variables"] else gradient.real).max(initial=0)


def multiplier_error(problem: Data, result: Any) -> float:
    """Return the worst violation of the conditions on the multipliers, for data of unit size."""
    d, x = filled(problem), result.x
    duals, objective = _norm_duals(d, result), sum(objective_terms(problem, x))
    pull, outside = _pull(d, result, duals)
    smooth = 2 * d["Q"] @ (x - d["x0"]) + sum(term.gradient(x) for term in d["squares"])
    room = np.nan_to_num([x.real - d["lower"], d["upper"] - x.real], posinf=1.0)
    gap = (d["h"] - d["G"] @ x.real) @ result.z + np.sum(room * [result.z_lower, result.z_upper])
    for norm, Z, multiplier in duals:
        ceiling = norm.value(x) + (0 if norm.bound is None else norm.room(x))
        gap += multiplier * (ceiling - norm.weight * (inner(Z, norm.matrix(x)) - norm.conjugate(Z)))
    slope = sum(np.sqrt(norm.B.size) for norm, _, _ in duals) + _largest(d, smooth) / 2
    return max(
        abs(gap) / (1 + abs(objective)), _largest(d, pull + smooth + d["c"]) / slope, outside
    )


def optimality_error(problem: Data, result: Any) -> float:
    """Return the worst violation of the optimality conditions, for data of about unit size."""
    objective = sum(objective_terms(problem, result.x))
    return max(
        abs(objective - result.objective) / (1 + abs(objective)),
        violation(problem, result.x) / (1 + np.abs(result.x).max(initial=0)),
        multiplier_error(problem, result),
    )


def certificate(problem: Data, result: Any) -> tuple[float, float]:
    """Return the number that a certificate makes negative, and its error in all else."""
    d = filled(problem)
    if result.status == "infeasible":
        duals = _norm_duals(d, result)[len(d["norms"]) :]
        lower, upper = np.nan_to_num([d["lower"], d["upper"]], posinf=0, neginf=0)
        value = result.z @ d["h"] + result.y @ d["b_eq"]
        value += result.z_upper @ upper - result.z_lower @ lower
        value += sum(w * (norm.bound + norm.weight * inner(Z, norm.B)) for norm, Z, w in duals)
        pull, outside = _pull(d, result, duals)
        return value, max(_largest(d, pull), outside)
    ray = result.ray

    def growth(norm: Norm) -> float:
        return norm.recession(ray) - (0 if norm.slope is None else norm.slope @ ray)

    leaving = [-ray.real[np.isfinite(d["lower"])], ray.real[np.isfinite(d["upper"])]]
    flat = [np.abs(M @ ray) for M in (d["A_eq"], d["Q"], *(term.F for term in d["squares"]))]
    drift = np.concatenate([*leaving, *flat, list(map(growth, d["constraints"]))]).max()
    slope = inner(d["c"], ray) + sum(map(growth, d["norms"]))
    return slope, max(drift, _outside_cone(-d["G"] @ ray.real, d["dims"]))


def certificate_error(problem: Data, result: Any) -> float:
    """Return how far an infeasible or unbounded result is from proving its status."""
    value, error = certificate(problem, result)
    return max(value + 1, error)
