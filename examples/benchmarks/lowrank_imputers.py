"""Filling tables: real ones beside scikit-learn's imputers, sensors, and the gain of a refit.

The error is the root mean square on the hidden entries, and each figure is a mean over the draws.
"""

import importlib.util
import warnings
from functools import partial

import numpy as np

from nucnorm_kkt import complete_matrix

from timing import timed

from common import command_line


def error(filled: np.ndarray, truth: np.ndarray, hidden: np.ndarray) -> float:
    return float(np.sqrt(np.mean((filled - truth)[hidden] ** 2)))


def real_tables(quick: bool, seed: int) -> None:
    """30% are hidden. Columns are scaled by their known entries, for all imputers alike."""
    from sklearn import datasets, impute
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.preprocessing import StandardScaler

    from nucnorm_kkt.sklearn import LowRankImputer

    warnings.filterwarnings("ignore", ".*IterativeImputer", ConvergenceWarning)  # its ten rounds
    imputers = [impute.SimpleImputer(), impute.KNNImputer(), impute.IterativeImputer()]
    imputers += [LowRankImputer(), LowRankImputer(refit=True)]
    print(f"{'':14}" + "".join(f"{imputer!r:>28}" for imputer in imputers))
    for name in ["wine"] if quick else ["digits", "wine", "breast_cancer"]:
        table = getattr(datasets, f"load_{name}")().data
        figures = np.zeros((1 if quick else 3, len(imputers), 2))
        for draw, row in enumerate(figures, seed):
            hidden = np.random.default_rng(draw).random(table.shape) < 0.3
            truth = StandardScaler().fit(np.where(hidden, np.nan, table)).transform(table)
            X = np.where(hidden, np.nan, truth)
            for imputer, cell in zip(imputers, row, strict=True):
                seconds, filled = timed(partial(imputer.fit_transform, X))
                cell[:] = error(filled, truth, hidden), seconds
        cells = (f"{rms:.3f} in {seconds:5.2f} s" for rms, seconds in figures.mean(axis=0))
        print(f"{name:14}" + "".join(f"{cell:>28}" for cell in cells), flush=True)


def sensors(quick: bool, seed: int) -> None:
    """Each of 30 sensors has 12 readings a day, with 5% of noise, and loses 30% of its days."""
    from nucnorm_kkt.sklearn import LowRankImputer

    rng, days = np.random.default_rng(seed), 4 if quick else 40
    shape = 1 + 0.5 * np.sin(np.linspace(0, np.pi, 12))
    warnings.filterwarnings("ignore", "the spread of")  # they all have the same unit
    for name, draw_levels, axes in [
        ("rows, levels from 10 to 1000", lambda: 10 ** rng.uniform(1, 3, 30), (0, 1)),
        ("rows, lognormal levels", lambda: rng.lognormal(5, 1, 30), (0, 1)),
        ("columns, levels from 10 to 1000", lambda: 10 ** rng.uniform(1, 3, 30), (1, 0)),
    ]:
        ratios = []
        for _ in range(1 if quick else 8):
            truth = np.outer(draw_levels(), np.kron(rng.uniform(0.7, 1.3, days), shape))
            truth = (truth * (1 + 0.05 * rng.standard_normal(truth.shape))).transpose(axes)
            hidden = np.repeat(rng.random((30, days)) < 0.3, 12, axis=1).transpose(axes)
            M = np.where(hidden, np.nan, truth)
            imputed = error(LowRankImputer().fit_transform(M), truth, hidden)
            ratios.append(imputed / error(complete_matrix(M, "cv").matrix, truth, hidden))
        print(
            f"sensors as {name}: the imputer has {np.mean(ratios):.2f} times the error of "
            f"complete_matrix, and {max(ratios):.2f} at worst",
            flush=True,
        )


def refits(quick: bool, seed: int) -> None:
    """Products of Gaussian factors, with noise of deviation 0.5."""
    rng = np.random.default_rng(seed)
    cases = [(60, 50, 2, 0.4), (300, 200, 5, 0.2), (1000, 60, 3, 0.3), (400, 400, 12, 0.25)]
    for p, q, rank, known in cases[: 1 if quick else None]:
        figures, ranks = [], []
        for _ in range(1 if quick else 3):
            truth = rng.standard_normal((p, rank)) @ rng.standard_normal((rank, q))
            hidden = rng.random((p, q)) > known
            M = np.where(hidden, np.nan, truth + 0.5 * rng.standard_normal((p, q)))
            runs = [timed(partial(complete_matrix, M, "cv", refit=r)) for r in (False, True)]
            figures.append([(error(r.matrix, truth, hidden), r.rank, time) for time, r in runs])
            ranks.append(runs[1][1].rank)
        convex, refit = np.mean(figures, axis=0)
        print(
            f"{p} x {q} of rank {rank}, {known:.0%} known: error {convex[0]:.3f} at rank "
            f"{convex[1]:.0f} in {convex[2]:.1f} s; refit {refit[0]:.3f} at ranks {ranks} "
            f"in {refit[2]:.1f} s",
            flush=True,
        )


def main() -> None:
    parts = {"real": real_tables, "sensors": sensors, "refit": refits}
    parser = command_line(__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if importlib.util.find_spec("sklearn") is None:
        print("scikit-learn is not installed: it comes with the 'sklearn' extra.")
        return
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments.quick, arguments.seed)


if __name__ == "__main__":
    main()
