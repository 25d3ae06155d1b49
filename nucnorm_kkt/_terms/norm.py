"""What the norms share, and the constraint that bounds one.

A norm here is the sum of some magnitudes: moduli, lengths of groups or singular values. Clipping
them at a threshold projects on a ball of the dual norm, and what is cut off is the proximal map.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .._linalg import ratio
from .._validation import Array, as_array, as_vector
from .base import Function, Term

Rule = Callable[[Array], float]  # from the magnitudes to the threshold
# Writes v, clipped to the given accuracy, to the last argument. Returns the threshold and the cut.
Clipper = Callable[[Array, Rule, float, Array], tuple[float, float]]


def level(magnitudes: Array, budget: float, rate: float = 0.0) -> float:
    """Return the least θ >= 0 at which the parts above θ sum to at most budget + rate θ."""
    sums = np.cumsum(np.sort(magnitudes, axis=None)[::-1])
    candidates = (sums - budget) / (np.arange(1, len(sums) + 1) + rate)
    return float(max(candidates.max(), -budget / rate if rate else 0.0, 0.0))


class Bounded(Term):
    """A term that can stand in a constraint."""

    def __le__(self, bound: Any) -> "NormConstraint":
        return NormConstraint(self, bound)


class Norm(Function, Bounded):
    """A subclass defines `_magnitudes` and `_spread`, or else `_clipper`."""

    def _magnitudes(self, v: Array) -> Array:
        raise NotImplementedError

    def _spread(self, factors: Array, like: Array) -> Array:
        """Give each entry the factor of its magnitude."""
        return factors

    def _clipper(self, shape: tuple[int, ...]) -> Clipper:
        """Return the function for one sequence of arguments, each like the one before."""
        return self._clip

    def _clip(self, v: Array, rule: Rule, accuracy: float, out: Array) -> tuple[float, float]:
        magnitudes = self._magnitudes(v)
        kept = np.minimum(magnitudes, threshold := rule(magnitudes))
        np.multiply(v, self._spread(ratio(kept, magnitudes, 1.0), v), out=out)
        return threshold, float(magnitudes.sum() - kept.sum())

    def _split(self, clip: Clipper, v: Array, step: float, accuracy: float, out: Array) -> None:
        """Write to out what the proximal map leaves of v."""
        clip(v, lambda magnitudes: step, accuracy, out)

    def _split_ball(
        self, clip: Clipper, v: Array, limit: float, rate: float, accuracy: float, out: Array
    ) -> float:
        """Write to out what `_project` leaves of v, and return the multiplier."""
        return clip(v, lambda magnitudes: level(magnitudes, limit, rate), accuracy, out)[0]

    def _dual_norm(self, y: Array) -> float:
        return float(self._magnitudes(y).max())

    def _value(self, v: Array) -> float:
        return self._of_magnitudes(self._magnitudes(v))

    def _of_magnitudes(self, magnitudes: Array) -> float:
        return float(magnitudes.sum())

    def _prox(self, v: Array, step: Any) -> Array:
        self._split(self._clipper(v.shape), v, step, 0.0, rest := np.empty_like(v))
        return v - rest

    def _project(self, v: Array, limit: float, rate: float) -> tuple[Array, float]:
        rest = np.empty_like(v)
        multiplier = self._split_ball(self._clipper(v.shape), v, limit, rate, 0.0, rest)
        return v - rest, multiplier

    def _conjugate(self, y: Array) -> float:
        return 0.0

    def _project_dual(self, y: Array) -> Array:
        return y / size if (size := self._dual_norm(y)) > 1 else y

    def _recession(self, d: Array) -> float:
        return self._value(d)

    def _extent(self, v: Array) -> float:
        return float(np.linalg.norm(v))


class NormConstraint:
    """The constraint ``norm <= bound + slope' x``, where the norm includes its weight.

    Parameters
    ----------
    norm : NuclearNorm, SpectralNorm, L1Norm, L2Norm, GroupNorm or SumSquares
    bound : float
    slope : (n,) array_like, optional
        Zero by default. With complex variables, the term is the real part of ``slope' x``. A
        SumSquares takes none.

    Examples
    --------
    >>> from nucnorm_kkt import L1Norm, NormConstraint, SumSquares, nucnorm_approx
    >>> ball = NormConstraint(L1Norm(), 2)  # the same as L1Norm() <= 2
    >>> print(nucnorm_approx(terms=[SumSquares(g=[3, 2])], constraints=[ball]).x.round(2))
    [1.5 0.5]
    """

    def __init__(self, norm: Any, bound: float, slope: Any = None) -> None:
        if not isinstance(norm, Bounded):
            raise TypeError(
                "norm must be a NuclearNorm or a SpectralNorm, an L1Norm, L2Norm or GroupNorm, "
                f"or a SumSquares, not {norm!r}"
            )
        self.norm, self.bound = norm, float(as_array("bound", bound, ndim=0))
        count = norm._variables()
        self.slope = None if slope is None else as_vector("slope", slope, count, complex=True)
        if self.slope is not None and self.slope.any() and not isinstance(norm, Function):
            raise ValueError("slope is given, but a SumSquares takes only a constant bound")

    def __bool__(self) -> NoReturn:
        # Python would quietly drop one half of a chain such as 1 <= norm <= 2.
        raise TypeError("a NormConstraint has no truth value; pass it in constraints=")

    def __repr__(self) -> str:
        return f"{self.norm!r} <= {self.bound:g}{'' if self.slope is None else ' + slope @ x'}"
