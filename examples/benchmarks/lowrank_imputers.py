"""LowRankImputer beside scikit-learn's imputers, on the real tables that ship with it.

30% of the entries are hidden at random. Every column is scaled to the mean and variance of its
known entries, for all imputers alike, and the error is the root mean square on the hidden ones.
"""

import importlib.util
import warnings
from functools import partial

import numpy as np

from timing import timed

from common import is_quick


def main() -> None:
    quick = is_quick(__doc__)
    if importlib.util.find_spec("sklearn") is None:
        print("scikit-learn is not installed: it comes with the 'sklearn' extra.")
        return
    from sklearn import datasets, impute
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.preprocessing import StandardScaler

    from nucnorm_kkt.sklearn import LowRankImputer

    warnings.simplefilter("ignore", ConvergenceWarning)  # IterativeImputer's ten rounds
    imputers = [impute.SimpleImputer, impute.KNNImputer, impute.IterativeImputer, LowRankImputer]
    print(f"{'':14}" + "".join(f"{imputer.__name__:>20}" for imputer in imputers))
    for name in ["wine"] if quick else ["digits", "wine", "breast_cancer"]:
        table = getattr(datasets, f"load_{name}")().data
        figures = np.zeros((1 if quick else 3, len(imputers), 2))
        for seed, row in enumerate(figures):
            hidden = np.random.default_rng(seed).random(table.shape) < 0.3
            truth = StandardScaler().fit(np.where(hidden, np.nan, table)).transform(table)
            X = np.where(hidden, np.nan, truth)
            for imputer, cell in zip(imputers, row, strict=True):
                seconds, filled = timed(partial(imputer().fit_transform, X))
                cell[:] = np.sqrt(np.mean((filled - truth)[hidden] ** 2)), seconds
        cells = (f"{error:.3f} in {seconds:5.2f} s" for error, seconds in figures.mean(axis=0))
        print(f"{name:14}" + "".join(f"{cell:>20}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
