"""Matrix completion as a scikit-learn transformer. This module needs the ``sklearn`` extra."""

import sys
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

try:
    from sklearn import exceptions
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.impute import MissingIndicator
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "nucnorm_kkt.sklearn needs scikit-learn 1.6 or later: install the 'sklearn' extra"
    ) from error

from ._least_norm.box import read_box
from ._least_norm.completion import Completion
from ._least_norm.diagnosis import warn_of_gaps
from ._least_norm.fit import Fit
from ._least_norm.methods import read_options
from ._least_norm.misfit import MisfitRule
from ._least_norm.new_rows import complete_rows
from ._least_norm.table import is_long, labels_of, read_table
from ._models.columns import as_numbers
from ._status import ConvergenceWarning
from ._validation import Array, as_choice, as_flag, as_generator, as_positive

__all__ = ["LowRankImputer"]


class ImputerConvergenceWarning(ConvergenceWarning, exceptions.ConvergenceWarning):
    """Caught by a filter for either library's ``ConvergenceWarning``."""


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill missing values from a matrix of low rank.

    `fit` minimizes ``‖X‖* + gamma ‖e‖²`` as `complete_matrix` does, with an offset for each column.
    Each row of that solution is a ridge regression of the row's known entries on the components,
    and `transform` runs the same regression for any row. Known entries are never changed.

    Parameters
    ----------
    gamma : float or "cv", default "cv"
        In the units of the centred and scaled data. ``"cv"`` takes the one that best predicts
        held-out entries.
    standardize : bool, default True
        Fit a scale for each column too. Turn it off where all have the same unit.
    effects : bool, default False
        Give each row an offset of its own too, as for the ratings of a generous user.
    bounds : (lower, upper), optional
        The filled values are clipped to them. Each is None, a scalar, or a value for each column.
        A Series is matched to the columns of a DataFrame by its labels.
    missing_values : number, str, NaN, None or pandas.NA, default NaN
        What marks a gap, beside NaN and pandas' missing values.
    add_indicator : bool, default False
        Append a column of zeros and ones for each feature that had gaps in `fit`.
    refit, tol, max_iter, time_limit, memory_limit, verbose, progress : optional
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
    indicator_ : sklearn.impute.MissingIndicator or None
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : (n_features,) ndarray
        Only after a fit to a DataFrame.

    Examples
    --------
    >>> from nucnorm_kkt.sklearn import LowRankImputer
    >>> X = [[metres, 100 * metres, 20 - metres] for metres in range(12)]
    >>> print(LowRankImputer().fit(X).transform([[2.5, float("nan"), 17.5]]).round(1))
    [[  2.5 250.   17.5]]
    """

    # What the pickles of earlier releases lack.
    missing_values: Any = np.nan
    add_indicator = refit = False
    _refit_gamma = _columns = None

    def __init__(
        self,
        gamma: float | str = "cv",
        *,
        standardize: bool = True,
        effects: bool = False,
        bounds: Any = None,
        missing_values: Any = np.nan,
        add_indicator: bool = False,
        refit: bool = False,
        tol: float | None = None,
        max_iter: int | None = None,
        time_limit: float | None = None,
        memory_limit: float | None = None,
        verbose: bool = False,
        progress: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.gamma, self.standardize, self.effects = gamma, standardize, effects
        self.bounds, self.missing_values = bounds, missing_values
        self.add_indicator, self.refit = add_indicator, refit
        self.tol, self.max_iter, self.time_limit = tol, max_iter, time_limit
        self.memory_limit, self.verbose, self.progress = memory_limit, verbose, progress
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> "LowRankImputer":
        """Learn the components.

        Parameters
        ----------
        X : (n_samples, n_features) array_like
            A column with no value is kept, and filled with zeros.
        y : ignored

        Returns
        -------
        LowRankImputer
        """
        limits = self.tol, self.max_iter, self.time_limit, self.memory_limit, self.verbose
        options, gamma = read_options("auto", *limits, callback=None), self.gamma
        gamma = (
            as_choice("gamma", gamma, ["cv"])
            if isinstance(gamma, str)
            else as_positive("gamma", gamma)
        )
        names = "effects", "standardize", "refit", "add_indicator"
        effects, standardize, refit, has_indicator = (as_flag(k, getattr(self, k)) for k in names)
        labels, X = labels_of(X), self._read(X, reset=True)
        table = replace(read_table(X, "X"), labels=labels)
        box = read_box(self.bounds, (1, X.shape[1]), labels, False)
        seed = self.random_state
        rng = as_generator(
            seed.randint(2**31 - 1) if isinstance(seed, np.random.RandomState) else seed
        )
        fit = Fit(table.entries, MisfitRule(1.0), None, effects, rng=rng)
        job = Completion(table, fit, "auto", options, standardize, refit, centre=True)
        job.category = ImputerConvergenceWarning
        warn_of_gaps(table, None, "zeros")
        can_hold_out = len(table.entries) > 1
        result: Any = job.single(gamma if can_hold_out else 1.0, None, self.progress)

        self._has_column = result.column_scales > 0  # the others take no part in the regression
        self.mean_, self.scale_ = result.column_effects, result.column_scales + ~self._has_column
        _, self.singular_values_, self.components_ = result.factors
        self.gamma_, self.rank_, self.n_iter_ = result.gamma, result.rank, max(result.iterations, 1)
        self.indicator_ = MissingIndicator(error_on_new=False) if has_indicator else None
        if self.indicator_:
            self.indicator_.set_output(transform="default").fit(X)
        self._box, self._columns = box, labels and labels[2]
        self._has_effects, self._refit_gamma = effects, result._refit_gamma
        return self

    def transform(self, X: Any) -> Array:
        """Fill the missing values of any rows.

        Parameters
        ----------
        X : (n_samples, n_features) array_like

        Returns
        -------
        (n_samples, n_features) ndarray
            With ``add_indicator``, the indicators follow as further columns.
        """
        check_is_fitted(self)
        X, used = self._read(X, reset=False), self._has_column
        indicator = getattr(self, "indicator_", None)
        flags = [indicator.transform(X)] if indicator else []
        rows = np.flatnonzero(np.isnan(X).any(axis=1))
        table = (X[rows] - self.mean_) / self.scale_
        model = self.singular_values_, self.components_[:, used], self._refit_gamma or self.gamma_
        filled = np.zeros(table.shape)
        filled[:, used] = complete_rows(table[:, used], *model, self._has_effects)
        filled = self.mean_ + self.scale_ * filled
        if self._box is not None:
            filled = np.clip(filled, self._box.lower, self._box.upper)
        X[rows] = np.where(np.isnan(table), filled, X[rows])
        return np.hstack([X, *flags]) if flags else X

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the features, and then those of any indicators.

        Parameters
        ----------
        input_features : array_like of str, optional

        Returns
        -------
        ndarray of str
        """
        names = super().get_feature_names_out(input_features)
        indicator = getattr(self, "indicator_", None)
        return np.append(names, indicator.get_feature_names_out(names)) if indicator else names

    def _read(self, X: Any, reset: bool) -> Array:
        """Find the gaps as `complete_matrix` does, and leave the other checks to scikit-learn."""
        if sparse.issparse(X) or is_long(X):
            raise TypeError(
                "X is sparse or long, but LowRankImputer returns every entry. Pass it as it is to "
                "complete_matrix, or make a dense table with NaN, not zero, for each gap"
            )
        given, marker = X, self.missing_values
        marker = marker if isinstance(marker, Real | str) and marker == marker else None
        if labels_of(X) or np.ma.isMaskedArray(X) or marker is not None or _has_pandas_gaps(X):
            is_single = set(X.dtypes if labels_of(X) else [np.asarray(X).dtype]) == {np.dtype("f4")}
            X = as_numbers("X", X, marker, complex=True)
            X = X.astype(np.float32) if is_single else X
        types = [np.float64, np.float32]
        X = check_array(X, dtype=types, ensure_all_finite="allow-nan", copy=True, input_name="X")
        validate_data(self, given if labels_of(given) else X, reset=reset, skip_check_array=True)
        # scikit-learn compares labels only if they are strings.
        fitted = None if reset or not labels_of(given) else self._columns
        if (
            fitted is not None
            and fitted.isin(given.columns).all()
            and not fitted.equals(given.columns)
        ):
            raise ValueError("X must have its columns in the same order as in fit")
        return np.asarray(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _has_pandas_gaps(X: Any) -> bool:
    """scikit-learn itself cannot read ``pandas.NA`` in an array of objects."""
    is_objects = getattr(X, "dtype", None) == "O" and "pandas" in sys.modules
    return is_objects and bool(sys.modules["pandas"].isna(X).any())
