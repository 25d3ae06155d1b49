"""Matrix completion as a scikit-learn transformer. This module needs the ``sklearn`` extra."""

from typing import Any

import numpy as np

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "nucnorm_kkt.sklearn needs scikit-learn 1.6 or later: install the 'sklearn' extra"
    ) from error

from ._least_norm import complete_matrix
from ._least_norm.box import read_box
from ._least_norm.new_rows import complete_rows
from ._status import warn
from ._validation import Array, as_positive

__all__ = ["LowRankImputer"]


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill missing values from a matrix of low rank.

    `fit` centres the columns, and minimizes ``‖X‖* + gamma ‖e‖²`` as `complete_matrix` does. Each
    row of that solution is a ridge regression of the row's known entries on the components, and
    `transform` runs the same regression for any row. Known entries are never changed.

    Parameters
    ----------
    gamma : float or "cv", default "cv"
        In the units of the centred and scaled data. ``"cv"`` takes the one that best predicts
        held-out entries.
    standardize : bool, default True
        Scale each column to unit variance first. Turn it off where all have the same unit.
    effects : bool, default False
        Give each row an offset of its own too, as for the ratings of a generous user.
    bounds : (lower, upper), optional
        The filled values are clipped to them. Each is None, a scalar, or a value for each column.
    tol, max_iter, time_limit, memory_limit, verbose, progress : optional
        As in `complete_matrix`.
    random_state : int, numpy.random.Generator, RandomState or None, default 0
        For the held-out entries.

    Attributes
    ----------
    gamma_ : float
    components_ : (k, n_features) ndarray
        Orthonormal rows.
    singular_values_ : (k,) ndarray
    rank_ : int
    mean_, scale_ : (n_features,) ndarray
        The offset and the unit of each column.
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : (n_features,) ndarray
        Only after a fit to a DataFrame.
    """

    def __init__(
        self,
        gamma: float | str = "cv",
        *,
        standardize: bool = True,
        effects: bool = False,
        bounds: Any = None,
        tol: float | None = None,
        max_iter: int | None = None,
        time_limit: float | None = None,
        memory_limit: float | None = None,
        verbose: bool = False,
        progress: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.gamma, self.standardize, self.effects, self.bounds = (
            gamma,
            standardize,
            effects,
            bounds,
        )
        self.tol, self.max_iter, self.time_limit = tol, max_iter, time_limit
        self.memory_limit, self.verbose, self.progress = memory_limit, verbose, progress
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> "LowRankImputer":
        """Learn the components.

        Parameters
        ----------
        X : (n_samples, n_features) array_like
            NaN marks a missing value. A column with no value is kept, and filled with zeros.
        y : ignored

        Returns
        -------
        LowRankImputer
        """
        X = self._read(X, reset=True)
        gamma = self.gamma if isinstance(self.gamma, str) else as_positive("gamma", self.gamma)
        self._box = read_box(self.bounds, (1, X.shape[1]), False)
        known = ~np.isnan(X)
        has_row, has_column = known.any(axis=1), known.any(axis=0)
        if not has_column.any():
            raise ValueError("X has no known value")
        if not has_column.all():
            names = self.get_feature_names_out()[~has_column].tolist()
            warn(f"X has no known value in {names}; they are filled with zeros", UserWarning)
        table = X[np.ix_(has_row, has_column)].astype(float)
        mean, scale = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
        # The deviation of a constant column is only rounding.
        scale = np.where(self.standardize & (scale > 1e-14 * np.abs(mean)), scale, 1.0)
        seed = self.random_state
        result = complete_matrix(
            (table - mean) / scale,
            1.0 if table.size == 1 and gamma == "cv" else gamma,  # nothing can be held out
            effects=self.effects,
            method="factored",
            tol=self.tol,
            max_iter=self.max_iter,
            time_limit=self.time_limit,
            memory_limit=self.memory_limit,
            verbose=self.verbose,
            progress=self.progress,
            seed=seed.randint(2**31 - 1) if isinstance(seed, np.random.RandomState) else seed,
        )
        _, self.singular_values_, components = result.factors
        self.gamma_, self.rank_, self.n_iter_ = result.gamma, result.rank, max(result.iterations, 1)
        self.mean_, self.scale_ = np.zeros(X.shape[1]), np.ones(X.shape[1])
        self.components_ = np.zeros((len(components), X.shape[1]))
        self.mean_[has_column] = mean + (scale * result.column_effects if self.effects else 0)
        self.scale_[has_column], self.components_[:, has_column] = scale, components
        self._has_column, self._has_effects = has_column, self.effects
        return self

    def transform(self, X: Any) -> Array:
        """Fill the missing values of any rows.

        Parameters
        ----------
        X : (n_samples, n_features) array_like

        Returns
        -------
        (n_samples, n_features) ndarray
        """
        check_is_fitted(self)
        X, used = self._read(X, reset=False), self._has_column
        rows = np.flatnonzero(np.isnan(X).any(axis=1))
        table = (X[rows] - self.mean_) / self.scale_
        model = self.singular_values_, self.components_[:, used], self.gamma_, self._has_effects
        filled = np.zeros(table.shape)
        filled[:, used] = complete_rows(table[:, used], *model)
        filled = self.mean_ + self.scale_ * filled
        if self._box is not None:
            filled = np.clip(filled, self._box.lower, self._box.upper)
        X[rows] = np.where(np.isnan(table), filled, X[rows])
        return X

    def _read(self, X: Any, reset: bool) -> Array:
        if np.ma.isMaskedArray(X):  # scikit-learn would drop the mask
            X = np.ma.filled(X if X.dtype.kind in "fc" else X.astype(float), np.nan)
        types = [np.float64, np.float32]
        return np.asarray(
            validate_data(
                self, X, reset=reset, dtype=types, ensure_all_finite="allow-nan", copy=True
            )
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
