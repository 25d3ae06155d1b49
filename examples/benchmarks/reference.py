"""Independent answers: the same problem in CVXPY, and the optimality conditions in plain NumPy.

A problem is a dictionary of nucnorm_approx's arguments, with A an (n, p, q) array.
"""

import warnings
from typing import Any

import numpy as np


def _filled(problem: dict[str, Any]) -> dict[str, Any]:
    n = len(problem["A"])
    none = np.zeros((0, n))
    full = {"Q": 0, "x0": 0, "c": 0, "G": none, "h": [], "A_eq": none, "b_eq": [], **problem}
    lower, upper = problem.get("bounds", (-np.inf, np.inf))
    vectors = {"x0": full["x0"], "c": full["c"], "lower": lower, "upper": upper}
    full |= {key: value + np.zeros(n) for key, value in vectors.items()}
    full["Q"] = full["Q"] if np.ndim(full["Q"]) == 2 else np.diag(full["Q"] + np.zeros(n))
    full["dims"] = {"l": len(full["h"]), "q": [], "s": []} | problem.get("dims", {})
    return full


def _blocks(vector: Any, dims: dict[str, Any]) -> tuple[Any, list[Any], list[Any]]:
    edges = np.cumsum([0, dims["l"], *dims["q"], *(k * k for k in dims["s"])])
    parts = [vector[a:b] if b > a else None for a, b in zip(edges, edges[1:], strict=False)]
    count = 1 + len(dims["q"])
    squares = [v.reshape((k, k), order="F") for v, k in zip(parts[count:], dims["s"], strict=True)]
    return parts[0], parts[1:count], squares


def solve_with_cvxpy(problem: dict[str, Any], solver: str = "CLARABEL", **options: Any) -> Any:
    """Return the solved cvxpy.Problem."""
    import cvxpy as cp

    d = _filled(problem)
    n, p, q = d["A"].shape
    x = cp.Variable(n)
    X = cp.reshape(d["A"].reshape(n, p * q).T @ x, (p, q), order="C") - d["B"]
    objective = cp.normNuc(X) + d["c"] @ x
    if d["Q"].any():
        objective += cp.quad_form(x - d["x0"], cp.psd_wrap(d["Q"]))
    below, above = np.isfinite(d["lower"]), np.isfinite(d["upper"])
    constraints = [x[below] >= d["lower"][below]] if below.any() else []
    constraints += [x[above] <= d["upper"][above]] if above.any() else []
    constraints += [d["A_eq"] @ x == d["b_eq"]] if len(d["b_eq"]) else []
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


def clarabel_optimum(problem: dict[str, Any]) -> float:
    """Return the optimal value: inf if infeasible, and -inf if unbounded."""
    if not len(problem["A"]):
        return float(np.linalg.norm(problem["B"], "nuc"))
    return float(solve_with_cvxpy(problem).value)


def _outside_cone(vector: np.ndarray, dims: dict[str, Any]) -> float:
    linear, second_order, semidefinite = _blocks(vector, dims)
    return max(
        0.0 if linear is None else -linear.min(),
        *(np.linalg.norm(s[1:]) - s[0] for s in second_order),
        *(-np.linalg.eigvalsh(S)[0] for S in semidefinite),
        0.0,
    )


def optimality_error(problem: dict[str, Any], result: Any) -> float:
    """Return the worst violation of the optimality conditions, for data of about unit size."""
    d, x = _filled(problem), result.x
    X, s = np.tensordot(x, d["A"], 1) - d["B"], d["h"] - d["G"] @ x
    pull = d["Q"] @ (x - d["x0"])
    objective = np.linalg.norm(X, "nuc") + (x - d["x0"]) @ pull + d["c"] @ x
    gradient = 2 * pull + d["c"] + np.tensordot(d["A"], result.Z, 2)
    gradient += result.z @ d["G"] + result.y @ d["A_eq"] - result.z_lower + result.z_upper
    room = np.nan_to_num([x - d["lower"], d["upper"] - x], posinf=1.0)
    gap = np.linalg.norm(X, "nuc") - np.sum(result.Z * X) + s @ result.z
    gap += np.sum(room * [result.z_lower, result.z_upper])
    size = 1 + np.abs(x).max(initial=0)
    return max(
        abs(objective - result.objective) / (1 + abs(objective)),
        abs(gap) / (1 + abs(objective)),
        np.linalg.norm(result.Z, 2) - 1,
        np.abs(gradient).max(initial=0) / (np.sqrt(X.size) + np.abs(pull).max(initial=0)),
        max(_outside_cone(s, d["dims"]), -room.min(initial=0)) / size,
        np.abs(d["A_eq"] @ x - d["b_eq"]).max(initial=0) / size,
        _outside_cone(result.z, d["dims"]),
        -np.min([result.z_lower, result.z_upper], initial=0),
    )


def certificate_error(problem: dict[str, Any], result: Any) -> float:
    """Return how far an infeasible or unbounded result is from proving its status."""
    d = _filled(problem)
    if result.status == "infeasible":
        lower, upper = np.nan_to_num([d["lower"], d["upper"]], posinf=0, neginf=0)
        value = result.z @ d["h"] + result.y @ d["b_eq"]
        value += result.z_upper @ upper - result.z_lower @ lower
        residual = result.z @ d["G"] + result.y @ d["A_eq"] - result.z_lower + result.z_upper
        errors = [value + 1, np.abs(residual).max(), _outside_cone(result.z, d["dims"])]
        return max(*errors, -np.min([result.z_lower, result.z_upper]))
    ray = result.ray
    slope = np.linalg.norm(np.tensordot(ray, d["A"], 1), "nuc") + d["c"] @ ray
    leaving = np.concatenate([-ray[np.isfinite(d["lower"])], ray[np.isfinite(d["upper"])]])
    drift = np.concatenate([np.abs(d["A_eq"] @ ray), np.abs(d["Q"] @ ray), leaving])
    return max(slope + 1, drift.max(), _outside_cone(-d["G"] @ ray, d["dims"]))
