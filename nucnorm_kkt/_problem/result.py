"""What a solve returns."""

from dataclasses import dataclass, field
from typing import Any

from .._status import Status, SuccessMixin
from .._validation import Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NormResult:
    """One norm of a problem, at the solution.

    Attributes
    ----------
    value : float
        The norm of ``matrix``, without its weight.
    matrix : (p, q) ndarray
        ``A(x) - B``.
    singular_values : (min(p, q),) ndarray
        Those of ``matrix``, largest first.
    rank : int
        The number of them above ``10 * tol`` times the size that the gap is measured against.
    Z : (p, q) ndarray
        The dual matrix. Its dual norm is at most one, and at an optimum its inner product with
        ``matrix`` is ``value``, unless the multiplier is zero.
    multiplier : float or None
        That of a constraint: how fast the optimum falls as its bound is raised.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import nucnorm_approx
    >>> (norm,) = nucnorm_approx([np.eye(2)], np.diag([1, 2]), bounds=(2, None)).norms
    >>> print(norm.singular_values.round(3), norm.rank)
    [1. 0.] 1
    """

    value: float
    matrix: Array
    singular_values: Array
    rank: int
    Z: Array
    multiplier: float | None = None

    def __repr__(self) -> str:
        p, q = self.matrix.shape
        multiplier = "" if self.multiplier is None else f", multiplier {self.multiplier:.6g}"
        return f"NormResult: {self.value:.8g}, {p} x {q} matrix of rank {self.rank}{multiplier}"


@dataclass(frozen=True, eq=False, kw_only=True)
class TermResult:
    """One entry of ``terms`` or ``constraints``, at the solution.

    Attributes
    ----------
    value : float
        That of the term, with its weight. For a constraint it is the left side.
    dual : ndarray
        The gradient of the term in its argument, ``F x - g`` or ``A(x) - B``, whose shape it has.
        It includes the weight, and a constraint's multiplier.
    multiplier : float or None
        That of a constraint: how fast the optimum falls as its bound is raised.

    Examples
    --------
    >>> from nucnorm_kkt import L1Norm, SumSquares, nucnorm_approx
    >>> result = nucnorm_approx(terms=[SumSquares(g=[3.0])], constraints=[L1Norm() <= 1])
    >>> print(round(result.terms[0].value, 3), round(result.terms[1].multiplier, 3))
    4.0 4.0
    """

    value: float
    dual: Array = field(repr=False)
    multiplier: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(SuccessMixin):
    """The solution of a nuclear norm problem, in the caller's units.

    At an optimum, ``2 Q (x - x0) + c + A*(Z) + G' z + A_eq' y - z_lower + z_upper = 0``. Each
    record in ``terms`` adds ``F' dual`` or ``A*(dual)``, and a constraint also
    ``-multiplier * slope``.

    Attributes
    ----------
    x : (n,) ndarray
        The solution; with any status but ``optimal``, the best point that was seen.
    objective : float
        The objective at ``x``; ``inf`` if infeasible and ``-inf`` if unbounded.
    norms : tuple of NormResult
        One for each nuclear or spectral norm, in the order (A, B), terms, constraints.
    terms : tuple of TermResult
        One for each entry of ``terms``, and then of ``constraints``.
    matrix, singular_values, rank, Z
        Those of the first norm. Without any, they are empty.
    z, y : ndarray
        The multipliers of the rows of ``G`` and of ``A_eq``. If the status is ``infeasible``,
        they, the next two and the constraints' records are the certificate.
    z_lower, z_upper : (n,) ndarray
        The multipliers of the bounds.
    ray : (n,) ndarray or None
        If the status is ``unbounded``, a direction in which ``x`` stays feasible and the
        objective falls at a rate of at least one.
    gap, relative_gap : float
        The duality gap, and its ratio to the part of the objective that is not constant.
    primal_residual, dual_residual : float
        The relative errors in the constraints, and in the equation above.
    status : Status
        ``optimal`` only if ``relative_gap`` and both residuals are at most ``tol``.
    success : bool
        Whether the status is ``optimal``.
    message : str
        Why the solve ended.
    iterations : int
    method : str
        The method that ran last.
    solve_time : float
        Wall-clock seconds.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import nucnorm_approx
    >>> result = nucnorm_approx([np.eye(2)], np.eye(2), bounds=(2, None))
    >>> print(result.status, result.x.round(3), result.z_lower.round(3))
    optimal [2.] [2.]
    """

    x: Array
    objective: float
    matrix: Array
    singular_values: Array
    rank: int
    Z: Array
    z: Array
    y: Array
    z_lower: Array
    z_upper: Array
    ray: Array | None
    gap: float
    relative_gap: float
    primal_residual: float
    dual_residual: float
    status: Status
    message: str
    iterations: int
    method: str
    solve_time: float
    norms: tuple[NormResult, ...] = ()
    terms: tuple[TermResult, ...] = ()

    def _describe_errors(self) -> str:
        return (
            f"The best point has a relative gap of {self.relative_gap:.1e}, and residuals of "
            f"{self.primal_residual:.1e} (primal) and {self.dual_residual:.1e} (dual)"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "norms" not in state:  # version 0.1.0 had one nuclear norm
            first = {key: state[key] for key in ("matrix", "singular_values", "rank", "Z")}
            state = state | {
                "norms": (NormResult(value=float(first["singular_values"].sum()), **first),)
            }
        vars(self).update(state)

    def __repr__(self) -> str:
        matrices = "".join(
            "; {} x {} matrix of rank {}".format(*norm.matrix.shape, norm.rank)
            for norm in self.norms
        )
        return (
            f"Result: {self.status}, objective {self.objective:.8g}\n"
            f"  {self.x.size} variables{matrices}\n"
            f"  relative gap {self.relative_gap:.1e}; residuals {self.primal_residual:.1e} "
            f"(primal), {self.dual_residual:.1e} (dual)\n"
            f"  method {self.method!r}: {self.iterations} iterations, {self.solve_time:.3g} s"
        )
