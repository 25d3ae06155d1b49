"""Named families of small problems, and ways to write a problem anew without changing it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from reference import Data, Norm, Squares, filled

FAMILIES: dict[str, Callable[[Generator], Data]] = {}


def _family(function: Callable[[Generator], Data]) -> Callable[[Generator], Data]:
    FAMILIES[function.__name__] = function
    return function


@_family
def generic(rng: Generator, n: int | None = None, shape: Any = None) -> Data:
    p, q = rng.integers(3, 9, 2) if shape is None else shape
    n = rng.integers(3, min(p * q, 12)) if n is None else n
    return {"A": rng.standard_normal((n, p, q)), "B": rng.standard_normal((p, q))}


def _with_terms(rng: Generator, d: Data, x: Any = None) -> Data:
    """Add, at random, a quadratic term and constraints that x satisfies."""
    n = len(d["A"])
    x = rng.standard_normal(n) if x is None else x
    G, A_eq = rng.standard_normal((rng.integers(1, 2 * n + 1), n)), rng.standard_normal((1, n))
    options = [
        {"Q": rng.uniform(0.1, 2), "x0": rng.standard_normal(n)},
        {"G": G, "h": G @ x + rng.random(len(G))},
        {"A_eq": A_eq, "b_eq": A_eq @ x},
        {"bounds": (x - rng.random(n), x + rng.random(n))},
    ]
    for option in options:
        d = option | d if rng.random() < 0.4 else d
    return d


@_family
def mixed_terms(rng: Generator) -> Data:
    d = _with_terms(rng, generic(rng))
    return d | {"c": rng.standard_normal(len(d["A"]))} if "Q" in d or "bounds" in d else d


@_family
def low_rank_optimum(rng: Generator) -> Data:
    d = generic(rng, 4, rng.integers(6, 10, 2))
    spike = np.outer(*(rng.standard_normal(side) for side in d["B"].shape))
    return d | {"B": np.tensordot(rng.standard_normal(4), d["A"], 1) + spike}


@_family
def zero_optimum(rng: Generator) -> Data:
    A = generic(rng)["A"]
    x = rng.standard_normal(len(A))
    d = _with_terms(rng, {"A": A, "B": np.tensordot(x, A, 1)}, x)
    return d | {"x0": x} if "Q" in d else d


@_family
def zero_B(rng: Generator) -> Data:
    d = mixed_terms(rng)
    return d | {"B": 0 * d["B"]}


@_family
def diagonal(rng: Generator) -> Data:
    d = generic(rng, 3, (8, 8))
    return {"A": d["A"] * np.eye(8), "B": d["B"] * np.eye(8)}


@_family
def one_column(rng: Generator) -> Data:
    return _with_terms(rng, generic(rng, 3, (rng.integers(2, 9), 1)))


@_family
def one_row(rng: Generator) -> Data:
    return _with_terms(rng, generic(rng, 3, (1, rng.integers(2, 9))))


@_family
def one_entry(rng: Generator) -> Data:
    return _with_terms(rng, generic(rng, rng.integers(1, 4), (1, 1)))


@_family
def no_variables(rng: Generator) -> Data:
    return generic(rng, 0)


@_family
def as_many_variables_as_entries(rng: Generator) -> Data:
    p, q = rng.integers(2, 5, 2)
    return _with_terms(rng, generic(rng, p * q, (p, q)))


@_family
def active_inequalities(rng: Generator) -> Data:
    d = generic(rng)
    G = rng.standard_normal((3 * len(d["A"]), len(d["A"])))
    return d | {"G": G, "h": G @ rng.standard_normal(len(d["A"])) + 0.1 * rng.random(len(G))}


@_family
def all_cones(rng: Generator) -> Data:
    d = generic(rng)
    n = len(d["A"])
    x, F = rng.standard_normal(n), rng.standard_normal((3, 3, n))
    G = np.vstack([rng.standard_normal((9, n)), (F + F.transpose(1, 0, 2)).reshape(9, n)])
    inside = np.concatenate([[1, 1], [1, 0, 0], [1, 0, 0, 0], np.eye(3).ravel()])
    cones = {"G": G, "h": G @ x + inside, "dims": {"l": 2, "q": [3, 4], "s": [3]}}
    return _with_terms(rng, d | cones, x)


@_family
def badly_scaled_Q(rng: Generator) -> Data:
    d = generic(rng)
    n = len(d["A"])
    return d | {"Q": 10 ** rng.uniform(-6, 6, n), "x0": rng.standard_normal(n)}


@_family
def singular_Q(rng: Generator) -> Data:
    d = generic(rng)
    R = rng.standard_normal((2, len(d["A"])))
    return _with_terms(rng, d | {"Q": R.T @ R, "x0": rng.standard_normal(len(d["A"]))})


@_family
def extreme_gamma(rng: Generator) -> Data:
    d = generic(rng)
    gamma = 10 ** (rng.choice([-1, 1]) * rng.uniform(5, 10))
    return d | {"Q": gamma, "x0": rng.standard_normal(len(d["A"]))}


@_family
def dependent_matrices(rng: Generator) -> Data:
    d = generic(rng)
    extra = np.tensordot(rng.standard_normal((2, len(d["A"]))), d["A"], 1)
    A = np.concatenate([d["A"], extra, d["A"][:1], 0 * d["A"][:1]])
    return _with_terms(rng, d | {"A": rng.permutation(A)})


@_family
def redundant_equalities(rng: Generator) -> Data:
    d = generic(rng)
    x = rng.standard_normal(len(d["A"]))
    A_eq = np.vstack([rng.standard_normal((4, 2)), [0, 0]]) @ rng.standard_normal((2, len(x)))
    return _with_terms(rng, d | {"A_eq": A_eq, "b_eq": A_eq @ x}, x)


@_family
def fixed_and_infinite_bounds(rng: Generator) -> Data:
    d = generic(rng)
    x = rng.standard_normal(len(d["A"]))
    below, above = np.array([[0, 0], [1, np.inf], [np.inf, 0], [np.inf, np.inf]]).T
    kind = rng.integers(0, rng.integers(1, 5), len(x))
    return _with_terms(rng, d | {"bounds": (x - below[kind], x + above[kind])}, x)


@_family
def no_interior(rng: Generator) -> Data:
    d = generic(rng)
    x, rows = rng.standard_normal(len(d["A"])), rng.standard_normal((2, len(d["A"])))
    G = np.vstack([rows, -rows if rng.random() < 0.5 else -rows.sum(axis=0)])
    return _with_terms(rng, d | {"G": G, "h": G @ x}, x)


@_family
def infeasible(rng: Generator) -> Data:
    d = generic(rng)
    n = len(d["A"])
    rows, margin = rng.standard_normal((3, n)), 10 ** rng.uniform(-2, 1)
    rows[2] = -rows[0] - rows[1]
    conflicts = [
        {"G": rows, "h": np.array([1, 2, -3 - margin])},
        {"A_eq": rows, "b_eq": np.array([1, 2, -3 - margin])},
        {"bounds": (np.zeros(n), np.append(np.ones(n - 1), -margin))},
        {"bounds": (0, 1), "A_eq": np.ones((1, n)), "b_eq": np.array([n + margin])},
    ]
    return _with_terms(rng, d | conflicts[rng.integers(4)])


@_family
def unbounded(rng: Generator) -> Data:
    d = generic(rng)
    n = len(d["A"])
    d["A"][0] *= rng.integers(2)
    c = np.append(-np.linalg.norm(d["A"][0], "nuc") - rng.uniform(0.1, 2), rng.random(n - 1))
    options = [{}, {"Q": np.append(0, np.ones(n - 1))}, {"bounds": (-1, np.inf)}]
    return d | {"c": c} | options[rng.integers(3)]


@dataclass(frozen=True)
class Rescaling:
    """A change of units: of the objective, of each variable and of each constraint's rows."""

    objective: float
    x: np.ndarray
    rows: np.ndarray
    equalities: np.ndarray
    balls: np.ndarray

    @classmethod
    def draw(cls, rng: Generator, d: Data) -> "Rescaling":
        def factors(count: int) -> np.ndarray:
            spread = 8 * rng.integers(2)
            return 10 ** (rng.uniform(-1, 1) * (8 - spread) + rng.uniform(-spread, spread, count))

        d = filled(d)
        sizes = [1] * d["dims"]["l"] + d["dims"]["q"] + [k * k for k in d["dims"]["s"]]
        rows = np.repeat(factors(len(sizes)), np.array(sizes, dtype=int))
        others = [factors(1)[0], factors(d["n"]), rows, factors(len(d["b_eq"]))]
        return cls(*others, factors(len(d["constraints"])))

    def of_problem(self, d: Data) -> Data:
        f, x = self.objective, self.x
        changes = {
            "A": lambda A: f * A / x[:, None, None],
            "B": lambda B: f * B,
            "Q": lambda Q: f * Q / (np.outer(x, x) if np.ndim(Q) == 2 else x**2),
            "x0": lambda x0: x0 * x,
            "c": lambda c: f * c / x,
            "G": lambda G: self.rows[:, None] * G / x,
            "h": lambda h: self.rows * h,
            "A_eq": lambda A_eq: self.equalities[:, None] * A_eq / x,
            "b_eq": lambda b_eq: self.equalities * b_eq,
            "bounds": lambda bounds: (bounds[0] * x, bounds[1] * x),
            "terms": lambda terms: [self._of_term(term) for term in terms],
            "constraints": lambda norms: list(map(self._of_ball, norms, self.balls)),
        }
        return d | {key: change(d[key]) for key, change in changes.items() if key in d}

    def _of_term(self, term: Norm | Squares) -> Norm | Squares:
        if isinstance(term, Squares):
            return replace(term, F=term.F / self.x, weight=self.objective * term.weight)
        return replace(term, A=term.A / self.x[:, None, None], weight=self.objective * term.weight)

    def _of_ball(self, norm: Norm, factor: float) -> Norm:
        A, B = factor * norm.A / self.x[:, None, None], factor * norm.B
        slope = None if norm.slope is None else factor * norm.slope / self.x
        return replace(norm, A=A, B=B, bound=factor * norm.bound, slope=slope)

    def undo(self, result: Any) -> Any:
        # A certificate of infeasibility does not involve the objective.
        f = 1.0 if result.status == "infeasible" else self.objective
        if count := len(self.balls):
            pairs = zip(result.norms[-count:], self.balls, strict=True)
            balls = [replace(r, multiplier=r.multiplier * factor / f) for r, factor in pairs]
            result = replace(result, norms=(*result.norms[:-count], *balls))
        return replace(
            result,
            x=result.x / self.x,
            objective=result.objective / f,
            z=result.z * self.rows / f,
            y=result.y * self.equalities / f,
            z_lower=result.z_lower * self.x / f,
            z_upper=result.z_upper * self.x / f,
            ray=None if result.ray is None else result.ray * f / self.x,
        )


@dataclass(frozen=True)
class Substitution:
    """New variables w, with x = mix @ (w − shift). The mix leaves bounded variables alone."""

    mix: np.ndarray
    shift: np.ndarray

    def of_problem(self, d: Data) -> Data:
        full, mix, shift = filled(d), self.mix, self.shift
        new = {
            key: list(map(self._of_term, d[key])) for key in ("terms", "constraints") if key in d
        }
        if "A" in d:
            first = self._of_term(full["norms"][0])
            new |= {"A": first.A, "B": first.B}
        if "Q" in d:
            Q = mix.T @ full["Q"] @ mix
            new |= {"Q": (Q + Q.T) / 2, "x0": shift + np.linalg.solve(mix, full["x0"])}
        if "c" in d:
            new["c"] = d["c"] @ mix
        for rows, side in (("G", "h"), ("A_eq", "b_eq")):
            if rows in d:
                new |= {rows: d[rows] @ mix, side: d[side] + d[rows] @ mix @ shift}
        if "bounds" in d:
            new["bounds"] = (full["lower"] + shift, full["upper"] + shift)
        return d | new

    def _of_term(self, term: Norm | Squares) -> Norm | Squares:
        if isinstance(term, Squares):
            return replace(term, F=term.F @ self.mix, g=term.g + term.F @ self.mix @ self.shift)
        A = np.tensordot(self.mix.T, term.A, 1)
        term = replace(term, A=A, B=term.B + np.tensordot(self.shift, A, 1))
        if term.slope is None:
            return term
        slope = term.slope @ self.mix
        return replace(term, slope=slope, bound=term.bound - slope @ self.shift)

    def undo(self, result: Any) -> Any:
        """Return x and the ray in the old variables. The objective keeps any new constant."""
        ray = None if result.ray is None else self.mix @ result.ray
        return replace(result, x=self.mix @ (result.x - self.shift), ray=ray)


def expanded(d: Data) -> Data:
    """Write the square through Q and c alone, which changes the objective by a constant."""
    full = filled(d)
    c = full["c"] - 2 * full["Q"] @ full["x0"]
    return {key: value for key, value in d.items() if key != "x0"} | {"c": c}
