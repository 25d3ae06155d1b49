"""Problems whose kinds are composed at random, and whose answers are known by construction.

A problem is built around a point x, in natural units. Each part chooses its own value and
multiplier at x, and one last piece of data is chosen to make their gradients cancel, so that x is
optimal. Each part also respects a direction v: constraints have room along it, so that they have
an interior, and for an unbounded problem nothing but c'x stops a point from running along it.

Then the problem is disguised. The disguises share a budget of digits, so that rounding the data
moves the answer far less than any tolerance, and the truth can be decided in floating point.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from losses import GROUP, WIDTHS, draw_pair
from numpy.random import Generator
from scipy.linalg import svd

from families import Rescaling, Substitution, expanded
from reference import (
    Data,
    Norm,
    Squares,
    filled,
    hankel_stack,
    identity_stack,
    inner,
    objective_terms,
)

# The chance of each kind. They are drawn independently, and `_compatible` drops what conflicts.
KINDS = {
    "infeasible": 0.15,
    "descent": 0.15,  # a direction of descent: unbounded, unless infeasible too
    "medium": 0.08,
    "large": 0.015,
    "many_variables": 0.08,
    "hankel": 0.08,
    "identity": 0.08,
    "sparse": 0.08,
    "dependent": 0.1,
    "small_optimum": 0.12,
    "linear_term": 0.3,
    "quadratic": 0.25,
    "singular_Q": 0.2,
    "stiff_Q": 0.06,
    "faint_Q": 0.05,
    "inequalities": 0.3,
    "equalities": 0.2,
    "degenerate_rows": 0.15,
    "bounds": 0.25,
    "cones": 0.12,
    "ill_conditioned": 0.15,
    "far_off": 0.25,
    "expanded": 0.4,
    "bad_scales": 0.35,
    "several_norms": 0.15,
    "spectral": 0.12,
    "squares": 0.15,
    "ball": 0.15,
    "slope": 0.3,
    "complex": 0.1,
    "complex_variables": 0.06,
    "epigraph": 0.06,  # the first norm is a constraint, bounded by a variable of its own
}
# These are drawn apart, so that a problem without them stays what it was.
TERM_KINDS = {"losses": 0.2, "smooth_losses": 0.07, "vector_ball": 0.1}
DIGITS = 6  # that a stiff Q, a bad condition and a far-off optimum may cost together
_QUADRATIC = {"quadratic", "singular_Q", "stiff_Q", "faint_Q"}
_LINEAR = {"inequalities", "equalities", "degenerate_rows", "bounds", "cones"}


@dataclass(frozen=True)
class Planted:
    """A problem as it is given, the same in natural units, and the truth."""

    kinds: frozenset[str]
    given: Data
    natural: Data
    status: str
    x: np.ndarray  # in natural units; optimal if the status is
    disguises: tuple[Any, ...]
    amplification: float  # of an error in a gradient, on the way back to natural units

    @property
    def optimum(self) -> float:
        value = sum(objective_terms(self.natural, self.x))
        return {"optimal": value, "infeasible": np.inf, "unbounded": -np.inf}[self.status]

    def undo(self, result: Any) -> Any:
        """Bring a result's point, multipliers and ray back to natural units."""
        for disguise in reversed(self.disguises):
            result = disguise.undo(result)
        return result


def draw_kinds(rng: Generator) -> set[str]:
    kinds = {kind for kind, chance in KINDS.items() if rng.random() < chance}
    return kinds | ({"descent"} if "infeasible" in kinds and rng.random() < 0.5 else set())


def _compatible(kinds: set[str]) -> frozenset[str]:
    rules = {
        "large": {"medium", "identity", "many_variables"},
        "identity": {"hankel", "sparse", "dependent", "many_variables"},
        "hankel": {"sparse", "dependent", "many_variables"},
        "complex_variables": {"slope", "epigraph", *_LINEAR},
        "descent": {"quadratic", "stiff_Q", "faint_Q"},
        "stiff_Q": {"faint_Q", "quadratic"},
        "faint_Q": {"quadratic"},
    }
    for kind, excluded in rules.items():
        kinds = kinds - excluded if kind in kinds else kinds
    kinds = kinds | {"ball"} if "vector_ball" in kinds else kinds
    needs = {"slope": {"ball"}, "expanded": _QUADRATIC}
    return frozenset(kind for kind in kinds if kind not in needs or needs[kind] & kinds)


def plant(rng: Generator, kinds: Collection[str]) -> Planted:
    """Return a problem that has these kinds, as far as they go together."""
    if unknown := set(kinds) - {*KINDS, *TERM_KINDS}:
        raise ValueError(f"unknown kinds {sorted(unknown)}; there are {[*KINDS, *TERM_KINDS]}")
    builder = _Builder(rng, _compatible(set(kinds)))
    natural, kinds = builder.build(), builder.kinds
    substitution, condition = builder.substitution(natural)
    given, disguises = natural, ()
    if kinds & {"far_off", "ill_conditioned"}:
        given, disguises = substitution.of_problem(given), (substitution,)
    if "expanded" in kinds:
        given = expanded(given)
    if "bad_scales" in kinds:
        units = Rescaling.draw(rng, given)
        given, disguises = units.of_problem(given), (*disguises, units)
    status = "infeasible" if "infeasible" in kinds else "unbounded" if builder.runs else "optimal"
    return Planted(
        kinds, given, natural, status, builder.x, disguises, condition * builder.stiffness
    )


class _Builder:
    def __init__(self, rng: Generator, kinds: frozenset[str]) -> None:
        self.rng, self.kinds, self.runs = rng, kinds, "descent" in kinds
        self.is_complex = bool(kinds & {"complex", "complex_variables"})
        self.shape, self.n = self._sizes()
        self.x, self.v = self._vector(), rng.standard_normal(self.n)
        self.still = rng.random(self.n) < rng.choice([0, 0.5])  # where v is zero
        self.still[0], self.still[-1] = True, False
        self.v[self.still] = 0
        self.v /= np.linalg.norm(self.v)
        self.size = 1.0  # of the objective's terms at x
        if "small_optimum" in kinds:
            self.size = rng.choice([0, 10 ** -rng.uniform(2, 8)])
        self.digits, self.stiffness, self.gradient = float(DIGITS), 1.0, np.zeros(self.n)
        self.data: Data = {"complex_variables": True} if "complex_variables" in kinds else {}
        self.terms: list[Any] = []
        self.balls: list[Norm] = []
        self.rows: dict[str, list[Any]] = {"l": [], "q": [], "s": [], "equal": []}
        self.lower, self.upper = np.full(self.n, -np.inf), np.full(self.n, np.inf)

    def build(self) -> Data:
        first, Z = self._norm(self._first_stack(), 2 if "spectral" in self.kinds else "nuc", 1.0)
        parts = {
            "several_norms": self._further_norms,
            "squares": self._squares,
            "losses": self._losses,
            "smooth_losses": self._smooth_loss,
            "ball": self._ball,
            "inequalities": self._inequalities,
            "equalities": self._equalities,
            "degenerate_rows": self._degenerate_rows,
            "bounds": self._bounds,
            "cones": self._cones,
        }
        for kind, add in parts.items():
            if kind in self.kinds:
                add()
        if self.kinds & _QUADRATIC:
            self._quadratic()
        first = self._descend(first) if self.runs else self._balance(first, Z)
        if "infeasible" in self.kinds:
            self._conflict()
        problem = self._assemble(first)
        return self._lift(problem) if "epigraph" in self.kinds else problem

    def substitution(self, natural: Data) -> tuple[Substitution, float]:
        """Return the change of variables that the kinds ask for, and its condition number."""
        rng, mix, condition = self.rng, np.eye(self.n), 1.0
        free = np.flatnonzero(np.isinf(self.lower) & np.isinf(self.upper))
        if "ill_conditioned" in self.kinds and len(free) > 1:
            power = 2 if "Q" in natural or filled(natural)["squares"] else 1  # a square doubles it
            condition = self._spend(5, power)
            left, right = (np.linalg.qr(rng.standard_normal((len(free),) * 2))[0] for _ in "lr")
            mix[np.ix_(free, free)] = left * np.geomspace(1, 1 / condition, len(free)) @ right
        level = self._spend(DIGITS) if "far_off" in self.kinds else 0.0
        return Substitution(mix, level * rng.choice([self._vector(), np.ones(self.n)])), condition

    # Random numbers

    def _spend(self, most: float, power: int = 1) -> float:
        digits = self.rng.uniform(0.4, 1) * min(most, self.digits / power)
        self.digits -= power * digits
        return 10**digits

    def _sizes(self) -> tuple[tuple[int, int], int]:
        rng, kinds = self.rng, self.kinds
        low, high = (8, 17) if "medium" in kinds else (1, 8)
        p, q = (rng.integers(20, 41), rng.integers(15, 31)) if "large" in kinds else (0, 0)
        if not p:
            p, q = rng.integers(low, high, 2) // (
                2 if kinds & {"identity", "many_variables"} else 1
            )
        p, q = (int(side) for side in rng.permutation([max(p, 1), max(q, 1)]))
        if "identity" in kinds or "hankel" in kinds:
            return (p, q), p * q if "identity" in kinds else p + q - 1
        if "many_variables" in kinds:
            return (p, q), p * q + int(rng.integers(3))
        return (p, q), int(rng.integers(1, max(min(p * q, p + q), 2)))

    def _normal(self, *shape: int, is_complex: bool | None = None) -> np.ndarray:
        if not (self.is_complex if is_complex is None else is_complex):
            return self.rng.standard_normal(shape)
        return self.rng.standard_normal((*shape, 2)) @ [0.7, 0.7j]

    def _vector(self) -> np.ndarray:
        return self._normal(self.n, is_complex="complex_variables" in self.kinds)

    def _tilted(self, M: np.ndarray, image: Any = 0.0) -> np.ndarray:
        """Return the nearest array that takes v, along its last axis, to the image."""
        return M - np.multiply.outer(M @ self.v, self.v) + np.multiply.outer(image, self.v)

    def _rows(self, count: int, image: Any = 0.0) -> np.ndarray:
        return self._tilted(self.rng.standard_normal((count, self.n)), image)

    def _push(self, gradient: np.ndarray) -> None:
        self.gradient = self.gradient + (gradient if np.iscomplexobj(self.x) else gradient.real)

    # The objective

    def _first_stack(self) -> np.ndarray:
        if self.kinds & {"identity", "hankel"}:
            return (identity_stack if "identity" in self.kinds else hankel_stack)(*self.shape)
        A = self._normal(self.n, *self.shape)
        if "sparse" in self.kinds:
            A *= self.rng.random(A.shape) < 0.25
        if "dependent" in self.kinds and self.n > 1:
            A[-1] = self.rng.choice([0, 1, 0.3]) * A[0] + self.rng.integers(2) * A[self.n // 2 - 1]
        return A

    def _pair(self, shape: Any, order: Any, size: float) -> tuple[np.ndarray, np.ndarray]:
        """Return a matrix X and a gradient Z of the norm there, which is often not smooth."""
        if order not in ("nuc", 2):
            return draw_pair(self.rng, order, self._normal(GROUP * shape[0], 1), size)
        U, s, Vt = svd(self._normal(*shape), full_matrices=False)
        rank = self.rng.integers(1, len(s) + 1)
        is_leading, loose = np.arange(len(s)) < rank, self.rng.uniform(0.3, 0.9, len(s))
        if order == "nuc":
            values, duals = s * is_leading, np.where(is_leading & (size > 0), 1, loose)
        else:
            values, duals = s[0] * np.where(is_leading, 1, loose), loose * is_leading
            duals *= (1 if size else 0.7) / duals.sum()
        return size * (U * values) @ Vt, (U * duals) @ Vt

    def _norm(self, A: np.ndarray, order: Any, weight: float) -> tuple[Norm, np.ndarray]:
        X, Z = self._pair(A.shape[1:], order, self.size)
        norm = Norm(order, A, np.tensordot(self.x, A, 1) - X, weight)
        self._push(norm.gradient(Z))
        return norm, Z

    def _further_norms(self) -> None:
        for _ in range(self.rng.integers(1, 3)):
            A = self._normal(self.n, *self.rng.integers(1, 6, 2))
            order = ("nuc", 2)[self.rng.integers(2)]
            self.terms.append(self._norm(A, order, 10 ** self.rng.uniform(-1, 0.5))[0])

    def _losses(self) -> None:
        names = ["l1", "l2", "groups", "huber"] + ["hinge"] * (not self.is_complex)
        for name in self.rng.choice(names, self.rng.integers(1, 3)):
            self._loss(str(name), self._normal(self.n, GROUP * self.rng.integers(1, 7), 1))

    def _smooth_loss(self) -> None:
        if self.is_complex:
            return
        if self.rng.random() < 0.5:
            self._loss("logistic", self._normal(self.n, self.rng.integers(1, 20), 1))
            return
        k = self.rng.integers(1, 6)
        A = np.moveaxis(self._tilted(self._normal(k, k, self.n), np.eye(k)), -1, 0)
        self._loss("log det", (A + A.transpose(0, 2, 1)) / 2)

    def _loss(self, name: str, A: np.ndarray) -> None:
        X, Z = draw_pair(self.rng, name, self._normal(*A.shape[1:]), self.size)
        term = Norm(name, A, np.tensordot(self.x, A, 1) - X, 10 ** self.rng.uniform(-1, 0.5))
        self.terms.append(term)
        self._push(term.gradient(Z))

    def _ball_order(self) -> Any:
        orders = (
            list(WIDTHS)[: 4 - ("slope" in self.kinds)]
            if "vector_ball" in self.kinds
            else ("nuc", 2)
        )
        return orders[self.rng.integers(len(orders))]

    def _squares(self) -> None:
        F = self._normal(self.rng.integers(1, 2 * self.n + 1), self.n)
        F = self._tilted(F) if self.runs else F
        g, weight = F @ self.x + self.size * self._normal(len(F)), 10 ** self.rng.uniform(-2, 0)
        self.terms.append(Squares(F, g, weight, self.rng.choice(["dense", "sparse", "operator"])))
        self._push(self.terms[-1].gradient(self.x))

    def _quadratic(self) -> None:
        rng, n, weights = self.rng, self.n, self.rng.uniform(0.3, 3, self.n)
        if "stiff_Q" in self.kinds:
            self.stiffness = self._spend(DIGITS)
            weights *= self.stiffness ** rng.choice([rng.random(n), np.ones(n)])
        if "faint_Q" in self.kinds:
            weights *= 10 ** -rng.uniform(3, 9)
        basis = np.linalg.qr(rng.standard_normal((n, n)))[0] if rng.random() < 0.6 else np.eye(n)
        if "singular_Q" in self.kinds:
            weights[rng.integers(n) :] = 0
        root = np.sqrt(weights)[:, None] * basis
        root = self._tilted(root) if self.runs else root
        Q, offset = root.T @ root, self.size * self._vector() / np.maximum(weights, 1) @ basis
        self.data |= {"Q": Q, "x0": self.x - offset}
        self._push(2 * Q @ offset)

    def _balance(self, first: Norm, Z: np.ndarray) -> Norm:
        """Cancel the gradient, in a way that leaves the objective bounded below with a margin."""
        is_dense = not self.kinds & {"identity", "hankel", "sparse"}
        # A change of A keeps its dependence only where nothing else pulls on x.
        if is_dense and self.n < Z.size and ("dependent" not in self.kinds or self.rng.integers(2)):
            # Change A. Any c is minus A* of a matrix well inside the dual ball.
            inside = 0 * Z if "linear_term" not in self.kinds else self._normal(*Z.shape)
            inside *= 0.2 / max(first.dual_norm(inside), 1e-9)
            self._push(-first.gradient(inside))
            W = Z - inside
            A = first.A - np.multiply.outer(self.gradient.conj(), W) / inner(W, W)
            first = replace(first, A=A, B=np.tensordot(self.x, A, 1) - first.matrix(self.x))
            self.gradient = np.zeros(self.n)
            self._push(first.gradient(inside))
            self.data |= {"c": -self.gradient} if inside.any() else {}
            return first
        # Change c or x0. Something must then stop x far out: a definite Q, or a box.
        is_definite = self.kinds & {"quadratic", "stiff_Q"} and "singular_Q" not in self.kinds
        if not is_definite and not np.iscomplexobj(self.x) and self.rng.random() < 0.5:
            self.lower = np.where(np.isinf(self.lower), self.x - 3, self.lower)
            self.upper = np.where(np.isinf(self.upper), self.x + 3, self.upper)
        elif not is_definite:
            Q, x0 = self.data.get("Q", np.zeros((self.n, self.n))), self.data.get("x0", self.x)
            definite = Q + np.eye(self.n)
            x0 = self.x - np.linalg.solve(definite, Q @ (self.x - x0))
            self.data, is_definite = self.data | {"Q": definite, "x0": x0}, True
        if is_definite and "linear_term" not in self.kinds:
            self.data["x0"] = self.data["x0"] + np.linalg.solve(self.data["Q"], self.gradient / 2)
        else:
            self.data["c"] = -self.gradient
        return first

    def _descend(self, first: Norm) -> Norm:
        """Choose c so that the objective falls along v."""
        norms = [term for term in (first, *self.terms) if isinstance(term, Norm)]
        rise = sum(norm.recession(self.v) for norm in norms)
        fall = (1 + rise) * 10 ** self.rng.uniform(-1.5, 1)
        self.data["c"] = self._tilted(self._vector(), -rise - fall)
        return first

    # The constraints. A block is (G, its slack at x).

    def _ball(self) -> None:
        rng, order = self.rng, self._ball_order()
        X, Z = self._pair(rng.integers(1, 6, 2), order, 1.0)
        # Along v the matrix shrinks, or stays if the problem runs that way, and the bound grows.
        A = np.moveaxis(self._tilted(self._normal(*X.shape, self.n), -X * (not self.runs)), -1, 0)
        slope = self._rows(1, rng.random())[0] if "slope" in self.kinds else None
        ball = Norm(order, A, np.tensordot(self.x, A, 1) - X, rng.choice([1, 0.4]), 0.0, slope)
        is_active = not self.runs and rng.random() < 0.7
        self.balls.append(replace(ball, bound=(not is_active) - ball.room(self.x)))
        self._push(is_active * rng.uniform(0.2, 1) * ball.gradient(Z))

    def _block(self, cone: str, G: np.ndarray, slack: np.ndarray, z: np.ndarray) -> None:
        self.rows[cone].append((G, slack))
        self._push(z @ G)

    def _inequalities(self) -> None:
        rng, count = self.rng, self.rng.integers(1, 2 * self.n + 2)
        is_active, inward = rng.random(count) < 0.4, rng.uniform(0.3, 1, count)
        G = self._rows(count, -inward * (rng.integers(2) if self.runs else 1))
        slack = rng.uniform(0.1, 2, count) * (~is_active | self.runs)
        self._block("l", G, slack, is_active * rng.uniform(0.1, 1, count))

    def _equalities(self) -> None:
        count = self.rng.integers(1, self.n // 2 + 2)
        self._block("equal", self._rows(count), np.zeros(count), self.rng.standard_normal(count))

    def _degenerate_rows(self) -> None:
        """Add rows that repeat, vanish, leave no interior or hold with no multiplier."""
        rng, (a, b) = self.rng, self._rows(2)
        cone, rows = [
            ("equal", [a, b, a, a - 2 * b, 0 * a]),
            ("l", [a, -a]),
            ("l", [a, b, -a - b]),
            ("l", [a - self.v, a - self.v, b - self.v, 0 * a]),
        ][rng.integers(4)]
        z = rng.random(len(rows)) * rng.integers(2, size=len(rows))
        self._block(cone, np.array(rows), np.zeros(len(rows)), z)

    def _bounds(self) -> None:
        rng, n = self.rng, self.n
        # The bound behind x, as seen along v, may be active. Where v is zero, both may be.
        behind = rng.choice([0, 0.5, np.inf], n)
        ahead = np.where(self.still | (not self.runs), rng.choice([1, np.inf], n), np.inf)
        ahead[self.still & (behind == 0) & (rng.random(n) < 0.3)] = 0
        behind[self.still & (behind == 0) & (ahead > 0)] = 0.2  # or there may be no interior
        sign = np.where(self.v < 0, -1, 1)
        self.lower, self.upper = np.sort([self.x - sign * behind, self.x + sign * ahead], axis=0)
        self._push(-sign * (behind == 0) * rng.uniform(0.1, 1, n))

    def _cones(self) -> None:
        rng = self.rng
        for cone in rng.choice(["q", "s"], rng.integers(1, 4)):
            k, is_active = rng.integers(2, 5), not self.runs and rng.random() < 0.7
            if cone == "q":
                u, centre = rng.standard_normal(k - 1), np.eye(k)[0]
                slack, z = (np.append(1, sign * u / np.linalg.norm(u)) for sign in (1, -1))
                G = self._rows(k, -centre)
            else:
                U, V = np.hsplit(np.linalg.qr(rng.standard_normal((k, k)))[0], [rng.integers(1, k)])
                slack, z, centre = (U @ U.T).ravel(), (V @ V.T).ravel(), np.eye(k).ravel()
                G = self._rows(k * k, -centre).reshape(k, k, self.n)
                G = (G + G.transpose(1, 0, 2)).reshape(k * k, self.n) / 2
            self._block(cone, G, slack + (not is_active) * centre, is_active * z)

    def _conflict(self) -> None:
        """Add constraints that contradict each other by a margin, and that v does not cross."""
        rng, margin, (a, b) = self.rng, 10 ** self.rng.uniform(-2, 1), self._rows(2)
        ways = ["pair", "triangle", "equal", "mixed"] + ["box", "crossed"] * int(self.still[0])
        ways += ["q", "s"] * 2 * ("cones" in self.kinds) + ["ball"] * 6 * ("ball" in self.kinds)
        way, first = "ball" if np.iscomplexobj(self.x) else rng.choice(ways), np.eye(self.n)[0]
        blocks = {
            "pair": [("l", [a, -a], [0, -margin])],
            "triangle": [("l", [a, b, -a - b], [1, 2, -3 - margin])],
            "equal": [("equal", [a, b, a + b], [0, 0, margin])],
            "mixed": [("equal", [a], [0]), ("l", [2 * a], [-margin])],
            "box": [("equal", [first], [1 + margin])],
            "q": [("q", [0 * a, a, b], [1, 0, 0]), ("l", [a], [-1 - margin])],
            "s": [("s", [a, b, b, -a], [1, 0, 0, -1 - margin])],
        }
        for cone, rows, slack in blocks.get(way, []):
            self.rows[cone].append((np.array(rows), np.array(slack, dtype=float)))
        if way in ("box", "crossed"):
            self.lower[0] = self.x[0] + (1 + margin if way == "crossed" else -1)
            self.upper[0] = self.x[0] + 1
        if way == "ball":
            # No A_i has a part along Z, so the norm is nowhere less than it is at x.
            order = self._ball_order()
            X, Z = self._pair(rng.integers(2, 6, 2), order, 1 + margin)
            A = np.moveaxis(self._tilted(self._normal(*X.shape, self.n)), -1, 0)
            A -= np.multiply.outer(np.tensordot(A, Z.conj(), 2), Z) / inner(Z, Z)
            ball = Norm(order, A, np.tensordot(self.x, A, 1) - X)
            self.balls.append(replace(ball, bound=ball.value(self.x) / (1 + margin)))

    def _assemble(self, first: Norm) -> Data:
        d, terms = dict(self.data), self.terms
        if first.order == "nuc" and not (terms and self.rng.random() < 0.3):
            d |= {"A": first.A, "B": first.B}
        else:
            terms = [first, *terms]
        d |= {key: value for key, value in (("terms", terms), ("constraints", self.balls)) if value}
        for rows, side, cones in (("G", "h", "lqs"), ("A_eq", "b_eq", ["equal"])):
            if blocks := [block for cone in cones for block in self.rows[cone]]:
                d[rows] = np.vstack([G for G, _ in blocks])
                d[side] = d[rows] @ self.x + np.concatenate([slack for _, slack in blocks])
        sizes = {cone: [len(G) for G, _ in self.rows[cone]] for cone in "lqs"}
        if sizes["q"] or sizes["s"]:
            orders = [round(size**0.5) for size in sizes["s"]]
            d["dims"] = {"l": sum(sizes["l"]), "q": sizes["q"], "s": orders}
        if np.isfinite([self.lower, self.upper]).any():
            d["bounds"] = (self.lower, self.upper)
        return d

    def _lift(self, problem: Data) -> Data:
        """Minimize a new last variable t in place of the first norm, which t then bounds."""

        def widened(term: Any) -> Any:
            if isinstance(term, Squares):
                return replace(term, F=np.pad(term.F, [(0, 0), (0, 1)]))
            slope = None if term.slope is None else np.append(term.slope, 0)
            return replace(term, A=np.concatenate([term.A, 0 * term.A[:1]]), slope=slope)

        d, t = filled(problem), np.eye(self.n + 1)[-1]
        first, *terms = map(widened, d["norms"] + d["squares"])
        self.x, self.n = np.append(self.x, d["norms"][0].value(self.x)), self.n + 1
        self.lower, self.upper = np.append(self.lower, -np.inf), np.append(self.upper, np.inf)
        changes = {key: np.pad(d[key], [(0, 0), (0, 1)]) for key in ("G", "A_eq")}
        changes |= {key: np.pad(d[key], (0, 1)) for key in ("Q", "x0")}
        changes["bounds"] = (self.lower, self.upper)
        kept = {key: changes.get(key, problem[key]) for key in problem if key not in ("A", "B")}
        balls = [replace(first, bound=0.0, slope=t), *map(widened, self.balls)]
        return kept | {"c": np.append(d["c"], 1), "terms": terms, "constraints": balls}
