"""What least_nucnorm, complete_matrix and robust_pca return."""

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._linalg import numerical_rank
from .._status import Status, SuccessMixin
from .._validation import Array, Indices, Matrix, as_array
from .entries import sample_product


class _FormedOnDemand:
    """The field ``matrix``. If it is given as None, the factors form it when it is first read."""

    def __get__(self, result: Any, owner: Any = None) -> Any:
        if result is None:
            raise AttributeError("matrix")  # which tells the dataclass that there is no default
        if vars(result)["matrix"] is None:
            U, s, Vt = result.factors
            matrix = (U * s) @ Vt
            if result.row_effects is not None:
                matrix += result.row_effects[:, None]
                matrix += result.column_effects
            vars(result)["matrix"] = matrix
        return vars(result)["matrix"]

    def __set__(self, result: Any, matrix: Any) -> None:
        vars(result)["matrix"] = matrix


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeastNormResult(SuccessMixin):
    """The result of `least_nucnorm`, `complete_matrix` or `robust_pca`.

    Attributes
    ----------
    matrix : (p, q) ndarray or DataFrame
        The solution X, plus the effects if there are any; with any status but ``optimal``, the
        best that was seen. For sparse data it is formed only when it is read.
    factors : (U, s, Vt)
        The singular value decomposition of X, without its negligible part.
    row_effects, column_effects : (p,) and (q,) ndarray, or None
        The offsets of ``effects=True``. Those of the rows have mean zero.
    objective : float
        The nuclear norm of X, plus the cost of the errors or outliers; ``inf`` if infeasible.
    singular_values : (min(p, q),) ndarray
        Those of X.
    rank : int
        The number of singular values above ``10 * tol`` times their sum.
    y : (m,) ndarray
        The multipliers of the equations, or of the known entries row by row. They give the lower
        bound on the objective, which for equations is ``g @ y``. If the status is
        ``infeasible``, that is 1 although ``Z`` is zero.
    Z : (p, q) ndarray or sparse array
        The sum of the ``y[i] * F_i``, and of the multipliers of any bounds. Its spectral norm is
        at most one. It is sparse if the data are.
    outliers : (p, q) ndarray, DataFrame or None
        From `robust_pca`. They are exactly zero where there is none, or no data.
    gamma : float or None
        The weight of the errors or outliers: as given, as chosen, or the one that has the same
        solution as ``max_error`` in `complete_matrix`.
    held_out_errors : dict or None
        From ``gamma="cv"``: the root mean square error on held-out entries, for each γ tried.
    gap, relative_gap : float
        The objective less the lower bound, and its ratio to the objective, in which the cost of
        outliers does not count.
    primal_residual : float
        The largest relative error in a constraint.
    status : Status
        ``optimal`` only if ``relative_gap`` and ``primal_residual`` are at most ``tol``.
    success : bool
        Whether the status is ``optimal``.
    message : str
        Why the solve ended.
    iterations : int
    method : str
    solve_time : float
        Wall-clock seconds.
    """

    matrix: Any = _FormedOnDemand()
    objective: float
    singular_values: Array
    rank: int
    y: Array
    Z: Matrix
    outliers: Any = None
    gap: float
    relative_gap: float
    primal_residual: float
    status: Status
    message: str
    iterations: int
    method: str
    solve_time: float
    row_effects: Array | None = None
    column_effects: Array | None = None
    gamma: float | None = None
    held_out_errors: dict[float, float] | None = None
    _factors: tuple[Array, Array, Array] | None = None
    _labels: tuple[Any, Any, Any] | None = None  # the DataFrame class, index and columns

    @cached_property
    def factors(self) -> tuple[Array, Array, Array]:
        if self._factors is not None:
            return self._factors
        X = np.asarray(self.matrix)
        if self.row_effects is not None:
            X = X - self.row_effects[:, None] - self.column_effects
        U, s, Vt = np.linalg.svd(X, full_matrices=False)
        return U[:, : self.rank].copy(), s[: self.rank], Vt[: self.rank].copy()

    def predict(self, rows: Any, columns: Any) -> Array:
        """Return entries of ``matrix``, without forming it.

        Parameters
        ----------
        rows, columns : int or array_like of int
            Positions, also for a DataFrame. They are broadcast against each other.

        Returns
        -------
        ndarray
        """
        p, q = self.Z.shape
        rows, columns = _as_positions("rows", rows, p), _as_positions("columns", columns, q)
        try:
            rows, columns = np.broadcast_arrays(rows, columns)
        except ValueError:
            raise ValueError(
                f"rows and columns must come in pairs, but have the shapes {rows.shape} "
                f"and {columns.shape}"
            ) from None
        if vars(self)["matrix"] is not None:
            return np.asarray(self.matrix)[rows, columns]
        U, s, Vt = self.factors
        values = sample_product(U * s, Vt.T, rows.ravel(), columns.ravel()).reshape(rows.shape)
        if self.row_effects is not None and self.column_effects is not None:
            values += self.row_effects[rows] + self.column_effects[columns]
        return values[()]

    def to_frame(self) -> Any:
        """Return ``matrix`` as a DataFrame with the labels of the data, which must have been one.

        Returns
        -------
        pandas.DataFrame
        """
        if self._labels is None:
            raise ValueError("the data were not a DataFrame, so there are no labels")
        frame, index, columns = self._labels
        return frame(np.array(self.matrix), index=index, columns=columns)

    def _describe_errors(self) -> str:
        return (
            f"The best matrix has a relative gap of {self.relative_gap:.1e} "
            f"and a residual of {self.primal_residual:.1e}"
        )

    def _with(self, **changes: Any) -> "LeastNormResult":
        """Return a changed copy. Unlike ``dataclasses.replace``, this does not form ``matrix``."""
        result = copy.copy(self)
        vars(result).pop("factors", None)
        vars(result).update(changes)
        return result

    def __repr__(self) -> str:
        p, q = self.Z.shape
        weight = "" if self.gamma is None else f"; gamma {self.gamma:.4g}"
        return (
            f"LeastNormResult: {self.status}, objective {self.objective:.8g}\n"
            f"  {p} x {q} matrix of rank {self.rank}; relative gap {self.relative_gap:.1e}"
            f"{weight}\n"
            f"  method {self.method!r}: {self.iterations} iterations, {self.solve_time:.3g} s"
        )


@dataclass(frozen=True, eq=False)
class Guess:
    """A warm start that is only a matrix."""

    matrix: Array
    y: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def factors(self) -> tuple[Array, Array, Array]:
        U, s, Vt = np.linalg.svd(self.matrix, full_matrices=False)
        rank = numerical_rank(s, 1e-5)
        return U[:, :rank], s[:rank], Vt[:rank]


Start = LeastNormResult | Guess


def as_start(value: Any, shape: tuple[int, int], is_complex: bool) -> Start | None:
    """Check the argument ``warm_start``."""
    if value is None:
        return None
    if isinstance(value, LeastNormResult):
        start: Start = value
        example = value.Z
    else:
        example = as_array("warm_start", value, complex=True)
        start = Guess(example)
    if example.shape != shape:
        raise ValueError(f"warm_start has shape {example.shape}, but the matrix has shape {shape}")
    if np.iscomplexobj(example) and not is_complex:
        raise ValueError("warm_start is complex, but the data are real")
    return start


def _as_positions(name: str, value: Any, size: int) -> Indices:
    positions = np.asarray(value)
    if positions.size and positions.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integer positions, but have the type {positions.dtype}")
    if positions.size and not -size <= int(positions.min()) <= int(positions.max()) < size:
        raise IndexError(f"{name} has a position outside the {size} {name} of the matrix")
    return positions.astype(np.intp)
