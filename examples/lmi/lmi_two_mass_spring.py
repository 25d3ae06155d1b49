"""Low-order controllers for two masses on a spring, with a plot of the closed-loop poles.

This is Table 2 of Orsi, Helmke and Moore, Automatica 42 (2006), and then a search beyond it.
A force acts on one mass, and the position of the other is measured.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from nucnorm_kkt import ConvergenceWarning, FeedbackResult, output_feedback

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick, save_figure

A = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [1, -1, 0, 0]])
B = np.array([[0], [0], [1], [0]])
C = np.array([[0, 1, 0, 0]])
OPTIMUM = np.sqrt(15) / 5  # of second-order controllers: all six poles in one place
# (degree asked for, tolerance): the paper's degree reached and iterations.
PAPER = {
    (0.2, 1e-4): (0.20, 59),
    (0.42, 1e-4): (0.42, 644),
    (0.46, 1e-4): (0.46, 1187),
    (0.2, 1e-9): (0.21, 195),
    (0.42, 1e-9): (0.42, 1536),
    (0.46, 1e-9): (0.46, 2846),
}


def plot_poles(designs: dict[str, FeedbackResult]) -> None:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        print("matplotlib is not installed, so there is no plot.")
        return
    figure, axes = plt.subplots(figsize=(7.5, 5))
    open_loop = np.linalg.eigvals(A)
    axes.plot(open_loop.real, open_loop.imag, "ko", fillstyle="none", label="open loop")
    for name, design in designs.items():
        label = f"{name}: {design.stability_degree:.3f}"
        (points,) = axes.plot(design.poles.real, design.poles.imag, "x", label=label)
        axes.axvline(-design.stability_degree, color=points.get_color(), linewidth=0.7)
    axes.axvline(-OPTIMUM, color="gray", linestyle="--", label=f"optimum: {OPTIMUM:.3f}")
    axes.set(xlabel="real part", ylabel="imaginary part")
    axes.set_title("Closed-loop poles with second-order controllers")
    axes.legend(title="stability degree", loc="upper left", bbox_to_anchor=(1, 1))
    save_figure(figure, "lmi_two_mass_spring")


def main() -> None:
    max_iter = 300 if is_quick(__doc__) else 5000
    designs = {}
    print("asked      tol  reached  (paper)  iterations  (paper)")
    for (degree, tol), (reached, iterations) in PAPER.items():
        design = output_feedback(A, B, C, 2, degree, tol=tol, method="lmi")
        print(
            f"{degree:5.2f} {tol:8.0e} {design.stability_degree:8.3f} {reached:8.2f} "
            f"{design.iterations:11d} {iterations:8d}"
        )
        designs.setdefault(f"asked for {degree}", design)

    best = designs["best found"] = output_feedback(A, B, C, 2, max_iter=max_iter)
    print(
        f"\nBest degree found: {best.stability_degree:.4f} in {best.iterations} iterations, "
        f"{best.solve_time:.1f} s (the paper: 0.46, the optimum: {OPTIMUM:.4f})"
    )

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        static = output_feedback(A, B, C, 0, 0.2, max_iter=max_iter)
    print(
        f"A static gain, which cannot stabilize this plant: {static.status} after "
        f"{static.iterations} iterations, {static.solve_time:.1f} s"
    )
    plot_poles(designs)


if __name__ == "__main__":
    main()
