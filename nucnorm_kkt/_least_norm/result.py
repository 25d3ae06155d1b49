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
        if (matrix := vars(result)["matrix"]) is None:
            U, s, Vt = result.factors
            matrix = result._in_units((U * s) @ Vt, np.s_[:, None], np.s_[:])
        if result._is_frame and result._labels and isinstance(matrix, np.ndarray):
            matrix = result._labels[0](matrix, *result._labels[1:], copy=False)
        vars(result)["matrix"] = matrix
        return matrix

    def __set__(self, result: Any, matrix: Any) -> None:
        vars(result)["matrix"] = matrix


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeastNormResult(SuccessMixin):
    """The result of `least_nucnorm`, `complete_matrix` or `robust_pca`.

    Attributes
    ----------
    matrix : (p, q) ndarray or DataFrame
        ``(X + row_effects[:, None]) * column_scales + column_effects``, without the parts that are
        None; with any status but ``optimal``, the best that was seen. For a sparse or long table
        it is formed only when it is read.
    factors : (U, s, Vt)
        The singular value decomposition of X, without its negligible part.
    row_effects, column_effects : (p,) and (q,) ndarray, or None
        The offsets of ``effects=True``; ``standardize=True`` fits those of the columns too. Those
        of the rows have mean zero.
    column_scales : (q,) ndarray or None
        From ``standardize=True``. X, γ and all that follows belong to the standardized table.
    refitted : bool
        Whether X is the refit. The objective, multipliers, gap and status are the convex solve's.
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
    outliers : (p, q) ndarray, DataFrame, Series or None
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

    Examples
    --------
    >>> import pandas as pd
    >>> from nucnorm_kkt import complete_matrix
    >>> prices = pd.DataFrame({"tea": [2, 3, 4], "cake": [5, 6, None]}, index=["a", "b", "c"])
    >>> result = complete_matrix(prices, gamma=1.0, effects=True)
    >>> print(result.status, result.at("c", "cake").round(2), result.predict(2, 1).round(2))
    optimal 7.0 7.0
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
    column_scales: Array | None = None
    _refit_gamma: float | None = None
    _is_frame: bool = False  # whether ``matrix`` has the labels, if there are any
    _factors: tuple[Array, Array, Array] | None = None
    _labels: tuple[Any, Any, Any] | None = None  # the DataFrame class, index and columns

    @cached_property
    def factors(self) -> tuple[Array, Array, Array]:
        if self._factors is not None:
            return self._factors
        X = np.asarray(self.matrix)
        X = X - self._in_units(np.zeros_like(X), np.s_[:, None], np.s_[:])
        U, s, Vt = np.linalg.svd(X, full_matrices=False)
        return U[:, : self.rank].copy(), s[: self.rank], Vt[: self.rank].copy()

    @property
    def refitted(self) -> bool:
        return self._refit_gamma is not None

    def _in_units(self, X: Array, rows: Any, columns: Any) -> Array:
        """Turn entries of X, in place, into those of ``matrix``."""
        if self.row_effects is not None:
            X += self.row_effects[rows]
        if self.column_scales is not None:
            X *= self.column_scales[columns]
        if self.column_effects is not None:
            X += self.column_effects[columns]
        return X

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
        return self._in_units(values, rows, columns)[()]

    def at(self, row_labels: Any, column_labels: Any) -> Array:
        """Return entries of ``matrix`` by their labels, without forming it.

        Parameters
        ----------
        row_labels, column_labels : label or array_like of labels
            They are paired as in `predict`. One that the data did not have is a KeyError.

        Returns
        -------
        ndarray
        """
        _, index, columns = self._require_labels()
        rows = positions_of("the table's index", index, row_labels)
        return self.predict(rows, positions_of("the table's header", columns, column_labels))

    def to_frame(self) -> Any:
        """Return ``matrix`` as a DataFrame with the labels of the data, which must have had some.

        Returns
        -------
        pandas.DataFrame
        """
        frame, index, columns = self._require_labels()
        return frame(np.array(self.matrix), index=index, columns=columns)

    def _require_labels(self) -> tuple[Any, Any, Any]:
        if self._labels is None:
            raise ValueError("the data were not a DataFrame or a Series, so there are no labels")
        return self._labels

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


def positions_of(name: str, index: Any, labels: Any, error: type[Exception] = KeyError) -> Indices:
    """Return the places of the labels in a pandas index. A tuple is one label if it has levels."""
    if not index.is_unique:
        raise ValueError(f"{name} has a label twice, so its labels cannot be looked up")
    is_one = isinstance(labels, tuple) if index.nlevels > 1 else np.ndim(labels) == 0
    shape = () if is_one else (len(labels),) if index.nlevels > 1 else np.shape(labels)
    listed = [labels] if is_one else np.ravel(labels) if len(shape) > 1 else labels
    positions = index.get_indexer(list(listed) if isinstance(listed, tuple) else listed)
    if (positions < 0).any():
        raise error(f"{name} lacks the label {list(listed)[np.argmin(positions)]!r}")
    return positions.reshape(shape)


def _as_positions(name: str, value: Any, size: int) -> Indices:
    positions = np.asarray(value)
    if positions.size and positions.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integer positions, but have the type {positions.dtype}")
    if positions.size and not -size <= int(positions.min()) <= int(positions.max()) < size:
        raise IndexError(f"{name} has a position outside the {size} {name} of the matrix")
    return positions.astype(np.intp)
