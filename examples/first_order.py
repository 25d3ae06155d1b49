"""Figures 11 and 12 of Liu and Vandenberghe (2009), with all four methods.

The problem is (30) for 200 samples of the CD player arm, so that n = 400. Without DAISY_DIR it
is a simulated record.
"""

import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from nucnorm_kkt import ConvergenceWarning, Progress, nucnorm_approx

from common import NO_DAISY, has_daisy, is_quick, save_figure
from problems import centred_record, denoising_problem, simulated_record


def choose_problem(quick: bool) -> dict[str, Any]:
    if has_daisy() and not quick:
        return denoising_problem(*centred_record("CD_player_arm", 200), 40, 1.0)
    if not quick:
        print(NO_DAISY, "A simulated record takes its place.")
    return denoising_problem(*simulated_record(60 if quick else 400), 8 if quick else 30, 1.0)


def main() -> None:
    quick = is_quick(__doc__)
    problem = choose_problem(quick)
    optimum = nucnorm_approx(**problem, method="reduced", tol=1e-9).objective
    runs: dict[str, dict[str, Any]] = {
        "cvxopt": {"method": "cvxopt"},
        "reduced": {"method": "reduced"},
        "admm": {"method": "admm", "tol": 1e-7},
        "smoothed, falling mu": {"method": "smoothed", "tol": 1e-5},
    }
    for mu in (1e-2, 1e-3, 1e-4):
        runs[f"smoothed, mu = {mu:g}"] = {"method": "smoothed", "smoothing": mu, "tol": 1e-7}

    convergence, (by_iteration, by_time) = plt.subplots(1, 2, figsize=(11, 4), sharey=True)
    spectrum, by_index = plt.subplots(figsize=(6, 4))
    print(f"{'method':22} iterations  relative error")
    for label, settings in runs.items():
        history: list[Progress] = []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # fixed smoothing stops short
            limit = 100 if quick else 1500
            result = nucnorm_approx(**problem, **settings, max_iter=limit, callback=history.append)
        errors = np.maximum([step.objective / optimum - 1 for step in history], 1e-9)
        by_iteration.loglog(np.arange(1, len(errors) + 1), errors, label=label)
        by_time.loglog([step.elapsed for step in history], errors)
        by_index.semilogy(
            result.singular_values[:20] / result.singular_values[0], ".-", label=label
        )
        print(f"{label:22} {result.iterations:10} {result.objective / optimum - 1:15.1e}")

    by_iteration.set(xlabel="iteration + 1", ylabel="relative error of the objective")
    by_time.set(xlabel="seconds, with every iterate checked")
    by_index.set(xlabel="index", ylabel="singular value / largest", xticks=range(0, 20, 2))
    convergence.legend(loc="lower center", ncol=4, bbox_to_anchor=(0.5, 0.9))
    by_index.legend(fontsize="small")
    save_figure(convergence, "first_order_convergence")
    save_figure(spectrum, "first_order_singular_values")


if __name__ == "__main__":
    main()
