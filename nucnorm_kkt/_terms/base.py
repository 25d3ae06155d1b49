"""The interface of a term, weight · f(A(x) − B), and the data that terms hold."""

import copy
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from scipy import optimize

from .._operators import Operator, as_operator, shape_of
from .._validation import Array, Sparse, as_array, as_linear_map, as_positive, as_vector


@dataclass(frozen=True, eq=False)
class ConeForm:
    """f(v) is the least cost't + Σ curvature t² for which of_v v + of_t t lies in the cone.

    The cone is an orthant or, if it has ``sizes``, second-order cones. v is flattened by columns,
    and its imaginary parts come after its real ones.
    """

    of_v: Sparse
    of_t: Sparse
    sizes: tuple[int, ...]
    cost: Array
    curvature: Array


class Function:
    """A closed convex function f of an array v. Its methods are private, since terms are public.

    The first five methods are all that a new one must define.
    """

    _is_entrywise = False  # whether `_prox` takes a step for each entry
    _per_entry: tuple[str, ...] = ()  # the attributes that may have a value for each entry

    def _value(self, v: Array) -> float:
        raise NotImplementedError

    def _prox(self, v: Array, step: Any) -> Array:
        """Minimize f(w) + ‖w − v‖² / (2 step)."""
        raise NotImplementedError

    def _conjugate(self, y: Array) -> float:
        """Return the most that ⟨y, v⟩ − f(v) can be, for a y from `_project_dual`."""
        raise NotImplementedError

    def _project_dual(self, y: Array) -> Array:
        """Return a point near y in the closure of the conjugate's domain: y, if that is one."""
        raise NotImplementedError

    def _recession(self, d: Array) -> float:
        """Return the slope of f far out along d."""
        raise NotImplementedError

    def _cone_form(self, like: Array) -> ConeForm | None:
        """Return the rows for the interior-point methods, for an argument like this one."""
        return None

    def _check(self, name: str, A: Operator, B: Array) -> None:
        """Refuse an argument that f does not take. A has real variables."""

    def _for_shape(self, shape: tuple[int, ...]) -> "Function":
        """Return f with its data for each entry, which come by columns, in the argument's shape."""
        twin = copy.copy(self)
        for name in self._per_entry:
            if np.ndim(data := getattr(self, name)):
                setattr(twin, name, np.reshape(data, shape, order="F"))
        return twin if self._per_entry else self

    def _summands(self, shape: tuple[int, ...]) -> int:
        """Return how many numbers f adds up."""
        return int(np.prod(shape))

    def _slope(self, size: float) -> float:
        """Return about the size of the gradient's entries, where those of v have this size."""
        return 1.0

    def _size(self, v: Array, value: float) -> float:
        """Return the part of the value that is no mere constant."""
        return value

    def _extent(self, v: Array) -> float:
        """Return about how far v must move for f to change by its own size."""
        length, count = float(np.linalg.norm(v)), self._summands(v.shape)
        slope = self._slope(length / v.size**0.5)
        return max(length, self._size(v, self._value(v)) / (slope * count**0.5) if slope else 0.0)

    def _project(self, v: Array, limit: float, rate: float) -> tuple[Array, float]:
        """Return the nearest w with f(w) <= limit + rate λ, and that constraint's multiplier λ.

        With a rate of one, this is the projection of (v, limit) on the epigraph.
        """

        def excess(log_step: float) -> float:
            step = np.exp(log_step)
            return float(np.arctan(self._value(self._prox(v, step)) - limit - rate * step))

        if self._value(v) <= limit:
            return v, 0.0
        low, high = np.log([1e-15, 1e15])
        is_inside = excess(low) > 0 > excess(high)
        root = optimize.brentq(excess, low, high) if is_inside else (low, high)[excess(low) > 0]
        return self._prox(v, np.exp(root)), float(np.exp(root))


class Rescaled(Function):
    """factor · f(unit · v), as far as the methods need it: the check sees only the caller's f."""

    def __init__(self, f: Function, unit: float, factor: float) -> None:
        self._f, self._unit, self._factor, self._is_entrywise = f, unit, factor, f._is_entrywise

    def _value(self, v: Array) -> float:
        return self._factor * self._f._value(self._unit * v)

    def _prox(self, v: Array, step: Any) -> Array:
        return self._f._prox(self._unit * v, step * (self._factor * self._unit**2)) / self._unit

    def _cone_form(self, like: Array) -> ConeForm | None:
        if (form := self._f._cone_form(like)) is None:
            return None
        gain = self._factor * self._unit
        costs = gain * form.cost, gain * self._unit * form.curvature
        return ConeForm(form.of_v, form.of_t, form.sizes, *costs)

    def _summands(self, shape: tuple[int, ...]) -> int:
        return self._f._summands(shape)


class Term:
    """What a caller puts in ``terms``."""

    __array_ufunc__ = None  # so that a NumPy number on the left leaves a comparison to us
    weight: float

    def _variables(self) -> int | None:
        """Return their number, if the data tell it."""
        raise NotImplementedError

    def __le__(self, bound: Any) -> Any:
        raise TypeError(f"only a norm or a SumSquares can be bounded, not a {type(self).__name__}")

    def __ge__(self, bound: Any) -> NoReturn:
        raise ValueError(
            f"a {type(self).__name__} cannot have a bound from below, since that is not convex; "
            "constraints take norm <= bound"
        )

    __gt__ = __ge__


class MatrixTerm(Term):
    """A term of the matrix A(x) − B."""

    def __init__(self, A: Any, B: Any = None, weight: float = 1.0) -> None:
        self.weight = as_positive("weight", weight, zero=True)
        if B is None:
            self.B: Array = np.zeros(shape_of(A, "A", "B, if only of zeros"))
        else:
            self.B = as_array("B", B, ndim=2, complex=True)
        if not self.B.size:
            raise ValueError(
                f"B must have at least one row and one column, but has shape {self.B.shape}"
            )
        self.A = as_operator(A, (self.B.shape[0], self.B.shape[1]))

    def _variables(self) -> int:
        return self.A.n

    def __repr__(self) -> str:
        p, q = self.B.shape
        return f"{type(self).__name__}({p} x {q}, {self.A.n} variables, weight={self.weight:g})"


class VectorTerm(Term):
    """A term of the vector F x − g. Without F, a scalar g leaves its length open."""

    def __init__(self, F: Any = None, g: Any = None, weight: float = 1.0) -> None:
        self.weight, g = as_positive("weight", weight, zero=True), 0 if g is None else g
        if isinstance(F, Operator):
            self.F: Any = as_operator(F, shape_of(F, "F", ""), "F")
            rows: int | None = F.shape[0] * F.shape[1]
        else:
            self.F = None if F is None else as_linear_map("F", F)
            rows = None if F is None else self.F.shape[0]
        is_open = rows is None and not np.ndim(g)
        self.g = (
            as_array("g", g, complex=True) if is_open else as_vector("g", g, rows, complex=True)
        )

    def _variables(self) -> int | None:
        if self.F is None:
            return self.g.size if self.g.ndim else None
        return self.F.n if isinstance(self.F, Operator) else self.F.shape[1]

    def __repr__(self) -> str:
        sizes = f"{self.g.size} rows, {self._variables()} variables, " if self.g.ndim else ""
        return f"{type(self).__name__}({sizes}weight={self.weight:g})"
