"""Random CVXPY models, drawn from a grammar of variables, atoms and ways of writing.

Nothing is known of a model's optimum, so another solver must judge it. Most constraints are made to
hold at one random point, and the others may well conflict. Nothing keeps the objective bounded.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.random import Generator
from scipy import sparse

LARGE = 0.01  # the share of models that have 500 to 5000 variables
ATTRIBUTES = {
    "plain": 8,
    "nonneg": 2,
    "nonpos": 0.5,
    "symmetric": 1,
    "PSD": 1,
    "diag": 0.3,
    "complex": 1.5,
    "hermitian": 0.7,
}

# Convex functions of a matrix. The first group also takes complex ones, and is zero at zero.
NORMS: dict[str, Callable[[Any], Any]] = {
    "nuclear": cp.normNuc,
    "spectral": cp.sigma_max,
    "frobenius": lambda X: cp.norm(X, "fro"),
    "l1": lambda X: cp.sum(cp.abs(X)),
    "largest": lambda X: cp.max(cp.abs(X)),
    "squares": cp.sum_squares,
}
OTHERS: dict[str, Callable[[Any], Any]] = {
    "norm1": lambda X: cp.norm1(flat(X)),
    "norm_inf": lambda X: cp.norm_inf(flat(X)),
    "groups": lambda X: cp.mixed_norm(X, 2, 1),
    "columns": lambda X: cp.sum(cp.norm(X, 2, axis=0)),
    "induced": lambda X: cp.norm(X, 1),
    "huber": lambda X: cp.sum(cp.huber(X, 0.5)),
    "hinge": lambda X: cp.sum(cp.pos(X)),
    "logistic": lambda X: cp.sum(cp.logistic(X)),
    "square": lambda X: cp.sum(cp.square(X)),
    "max": cp.max,
    "sum_largest": lambda X: cp.sum_largest(X, (X.size + 1) // 2),
    "cubic norm": lambda X: cp.pnorm(flat(X), 3),
    "quad_over_lin": lambda X: cp.quad_over_lin(X, 2.0),
    "lambda_max": lambda X: cp.lambda_max(symmetric(X)),
}


def flat(X: Any) -> Any:
    return cp.reshape(X, (X.size,), order="F")


def symmetric(X: Any) -> Any:
    k = min(X.shape)
    return (X[:k, :k] + X[:k, :k].T) / 2


def real(X: Any) -> Any:
    return cp.real(X) if X.is_complex() else X


def dense_value(expr: Any) -> np.ndarray:
    return expr.value.toarray() if sparse.issparse(expr.value) else np.asarray(expr.value)


def draw_model(rng: Generator, is_large: bool | None = None) -> tuple[cp.Problem, list[str]]:
    """Return a problem, and the names of the rules that made it."""
    writer = _Writer(rng)
    if rng.random() < LARGE if is_large is None else is_large:
        writer.add_long_vector()
    problem = writer.problem()
    for variable in problem.variables():
        variable.value = None
    return problem, writer.rules


class _Writer:
    """Every variable holds a value, the point at which most constraints are made to hold."""

    def __init__(self, rng: Generator) -> None:
        self.rng, self.rules = rng, []
        self.constraints: list[Any] = []
        self.costs: list[Any] = []
        self.variables = [self.variable() for _ in range(rng.choice([1, 1, 2, 3]))]

    def choose(self, weights: dict[str, float]) -> str:
        chances = np.array(list(weights.values()), dtype=float)
        self.rules.append(str(self.rng.choice(list(weights), p=chances / chances.sum())))
        return self.rules[-1]

    def numbers(self, *shape: int, is_complex: bool = False) -> np.ndarray:
        """People's data are as often small integers, with their ties and zeros, as generic."""
        values = self.rng.standard_normal(shape)
        values = np.round(1.5 * values) if self.rng.random() < 0.3 else values
        return values + 1j * self.numbers(*shape) if is_complex else values

    def weight(self) -> float:
        return self.rng.choice([1, 10 ** self.rng.uniform(-1, 1), 10 ** self.rng.uniform(-3, 3)])

    def variable(self) -> Any:
        attribute, (p, q) = self.choose(ATTRIBUTES), map(int, self.rng.integers(1, 7, 2))
        if attribute in ("symmetric", "PSD", "diag", "hermitian"):
            p = q = max(min(p, q), 2)
        X = cp.Variable((p, q), **({} if attribute == "plain" else {attribute: True}))
        value = X.project(self.numbers(p, q, is_complex=X.is_complex()))
        X.value = value.toarray() if sparse.issparse(value) else value
        return X

    def free_variable(self, value: Any, **attributes: bool) -> Any:
        variable = cp.Variable(np.shape(value), complex=np.iscomplexobj(value), **attributes)
        variable.value = value
        return variable

    # Affine expressions, which are always matrices

    def linear(self) -> Any:
        X = self.variables[self.rng.integers(len(self.variables))]
        for _ in range(self.rng.choice([0, 0, 1, 1, 2])):
            X = self.mapped(X)
        return X

    def mapped(self, X: Any) -> Any:
        rng, (p, q), k = self.rng, X.shape, int(self.rng.integers(1, 6))
        maps = {
            "left": lambda: self.numbers(k, p) @ X,
            "right": lambda: X @ self.numbers(q, k),
            "transpose": lambda: X.T,
            "slice": lambda: X[rng.integers(p) :, : rng.integers(q) + 1],
            "mask": lambda: cp.multiply(1.0 * (rng.random((p, q)) < 0.6), X),
            "stack": lambda: cp.hstack([X, -2 * X[:, :1]]),
            "differences": lambda: (np.eye(p) - np.eye(p, k=1)) @ X,
            "measurements": lambda: self.numbers(k, p * q) @ cp.reshape(X, (p * q, 1), order="F"),
            "sum": lambda: X + self.resized(self.linear(), p, q),
            "level": lambda: X + self.free_variable(rng.standard_normal()),
            "copy": lambda: self.copy(X),
        }
        return maps[self.choose(dict.fromkeys(maps, 1))]()

    def resized(self, X: Any, p: int, q: int) -> Any:
        if X.shape == (p, q):
            return X
        return self.numbers(p, X.shape[0]) @ X @ self.numbers(X.shape[1], q) / 2

    def copy(self, X: Any) -> Any:
        value = dense_value(X)
        Y = self.free_variable(value.astype(complex) if X.is_complex() else value)
        self.constraints.append(Y == X)
        return Y

    def affine(self, is_zero: bool = False) -> Any:
        X = self.linear()
        if is_zero:
            return X - dense_value(X)
        return X - self.numbers(*X.shape, is_complex=X.is_complex()) * (self.rng.random() < 0.6)

    def inner_product(self, X: Any) -> Any:
        return real(cp.sum(cp.multiply(self.numbers(*X.shape, is_complex=X.is_complex()), X)))

    # Convex expressions, which are always scalars

    def atom(self, X: Any, is_norm: bool = False) -> Any:
        weights = dict.fromkeys(NORMS, 2.0) | {"nuclear": 10.0, "spectral": 3.0}
        name = self.choose(weights | ({} if is_norm else dict.fromkeys(OTHERS, 1.0)))
        return NORMS[name](X) if name in NORMS else OTHERS[name](real(X))

    def convex(self, is_zero: bool = False) -> Any:
        def part() -> Any:
            return self.atom(self.affine(is_zero), is_zero)

        ways = {
            "atom": part,
            "epigraph": lambda: self.epigraph(self.convex(is_zero)),
            "max of two": lambda: cp.maximum(part(), part()),
            "sum of two": lambda: part() + self.weight() * part(),
            "excess": lambda: cp.pos(part() - self.rng.random()),
        }
        return ways[self.choose(dict(zip(ways, (12, 2.5, 1, 1, 0.5), strict=True)))]()

    def epigraph(self, f: Any) -> Any:
        t = self.free_variable(max(float(f.value), 0.0), nonneg=self.rng.random() < 0.4)
        self.constraints.append(f <= t)
        return self.copy(t) if self.rng.random() < 0.3 else t

    def log_det(self) -> Any:
        """Return a likelihood of a precision matrix, which is definite at the point."""
        S = symmetric(real(self.linear()))
        k, least = S.shape[0], np.linalg.eigvalsh(dense_value(S))[0]
        S, root = S + max(0.5 - least, 0) * np.eye(k), self.rng.standard_normal((k + 2, k))
        return cp.trace(root.T @ root @ S) * self.weight() - cp.log_det(S)

    def quadratic_form(self) -> Any:
        v = flat(real(self.affine()))
        root = self.numbers(self.rng.integers(1, v.size + 2), v.size)
        return cp.quad_form(v, cp.psd_wrap(root.T @ root))

    # Constraints

    def room(self) -> float:
        """Return the slack at the point. A negative one may leave no feasible point."""
        return self.rng.choice([0, 0.1, 1, 100, -1], p=[0.15, 0.3, 0.45, 0.04, 0.06])

    def ball(self, f: Any) -> Any:
        # A ball of no radius would have no interior, where no solver's answer can be judged.
        return f <= float(f.value) + (self.room() or 0.01)

    def constraint(self) -> list[Any]:
        X = self.linear()
        part, S = real(X), symmetric(real(X))
        value, least = dense_value(part), np.linalg.eigvalsh(dense_value(S))[0]
        ways = {
            "ball": lambda: [self.ball(self.convex())],
            "equal": lambda: [X - dense_value(X) == 0],
            "total": lambda: [cp.sum(part) == value.sum() - min(self.room(), 0)],
            "above": lambda: [part >= value - self.room()],
            "sign": lambda: [part >= 0],
            "box": lambda: [part >= value.min() - self.room(), part <= value.max() + self.room()],
            "semidefinite": lambda: [S >> (least - (self.room() or 0.01)) * np.eye(S.shape[0])],
            "cone": lambda: [self.ball(self.atom(X, True) - self.inner_product(self.linear()))],
        }
        return ways[self.choose(dict(zip(ways, (4, 1, 1, 1.5, 0.5, 1.5, 1, 1), strict=True)))]()

    def add_long_vector(self) -> None:
        """Add a signal, with a sparse fit, whose first entries are also in the small matrices."""
        rng, n = self.rng, int(500 * 10 ** self.rng.random())
        x = self.free_variable(rng.standard_normal(n))
        self.variables.append(cp.reshape(x[:36], (6, 6), order="F"))
        F = sparse.diags(rng.standard_normal((3, n)), [0, 1, 2], (n - 2, n)).tocsr()
        g, steps = rng.standard_normal(n), x[1:] - x[:-1]
        fits = {
            "long squares": lambda: cp.sum_squares(x - g),
            "long filtered": lambda: cp.sum_squares(F @ x - g[2:]) + 0.1 * cp.sum_squares(x),
            "long huber": lambda: cp.sum(cp.huber(x - g)),
            "long l1": lambda: cp.norm1(x - g),
            "long l2": lambda: cp.norm(x - g),
        }
        self.costs.append(fits[self.choose(dict.fromkeys(fits, 1))]())
        extra = self.choose(dict.fromkeys(["long plain", "long tv", "long box", "long total"], 1))
        self.costs += [0.3 * cp.norm1(steps)] if extra == "long tv" else []
        self.constraints += [cp.abs(x) <= 4] if extra == "long box" else []
        self.constraints += [cp.sum(x) == x.value.sum()] if extra == "long total" else []

    def problem(self) -> cp.Problem:
        rng, costs = self.rng, self.costs
        goal = self.choose({"fit": 6, "linear over balls": 2.5, "zero": 1, "feasibility": 0.3})
        if goal == "linear over balls":
            for X in self.variables:
                costs.append(self.inner_product(X))
                size = sum(self.atom(X, k == 0) for k in range(rng.choice([1, 1, 2])))
                self.constraints.append(self.ball(size))
        elif goal != "feasibility":
            count = rng.integers(1, 4)
            costs += [self.weight() * self.convex(goal == "zero") for _ in range(count)]
        if goal == "fit":
            costs += [0.3 * self.inner_product(self.linear())] if rng.random() < 0.25 else []
            costs += [self.log_det()] if rng.random() < 0.06 else []
            costs += [self.quadratic_form()] if rng.random() < 0.12 else []
        for _ in range(rng.choice([0, 1, 1, 2, 3]) + (goal == "feasibility")):
            self.constraints += self.constraint()
        cost = sum(costs, cp.Constant(0))
        objective = cp.Maximize(-cost) if rng.random() < 0.2 else cp.Minimize(cost)
        return cp.Problem(objective, self.constraints)
