"""What the library is for: recover a signal of low order from noisy samples with gaps.

A sum of damped tones has a Hankel matrix of low rank, and the nuclear norm stands in for that
rank. The problem goes to CVXOPT's conelp, with the plugin as its KKT solver. The nuclear norm also
shrinks the tones that it keeps, so a second solve weights the matrix to spare them.
"""

import numpy as np
from cvxopt import solvers
from matplotlib import pyplot

from nucnorm_kkt import HankelOperator, Result, cone_program, make_kktsolver

from common import is_quick, save_figure

NOISE = 0.15  # the standard deviation


def denoise(measured: np.ndarray, W: np.ndarray) -> Result:
    """Minimize ‖W H(x) W‖* + γ Σ w (x − measured)². w counts a known sample's places in H."""
    n = len(W)
    w = ~np.isnan(measured) * np.convolve(np.ones(n), np.ones(n))
    gamma = 1 / (5 * NOISE * np.sqrt(n))  # 1 / (2γ) is about the noise's largest singular value
    program = cone_program(HankelOperator(n, n, left=W, right=W), Q=gamma * w, x0=measured)
    arguments = (program.c, program.G, program.h, program.dims, program.A, program.b)
    return program.unpack(solvers.conelp(*arguments, kktsolver=make_kktsolver(program)))


def main() -> None:
    order = 30 if is_quick(__doc__) else 70
    rng, t = np.random.default_rng(0), np.arange(2 * order - 1)
    truth = 0.995**t * np.cos(0.22 * t) + 0.7 * 0.992**t * np.sin(0.55 * t)
    noisy = truth + NOISE * rng.standard_normal(len(t))
    is_in_gap = np.abs(t - 0.8 * order) < order / 6
    measured = np.where((rng.random(len(t)) < 0.3) | is_in_gap, np.nan, noisy)

    # The log-det heuristic: W is small along the large singular vectors of the first solution.
    first = denoise(measured, np.eye(order))
    U, sigma, _ = np.linalg.svd(first.matrix)
    result = denoise(measured, U / np.sqrt(1 + sigma / NOISE) @ U.T)
    error = np.sqrt(np.mean((result.x - truth) ** 2))
    print(f"\n{result}\nThe noise is {NOISE}, and the error {error:.3f}, gaps included.")

    figure, (left, right) = pyplot.subplots(
        1, 2, figsize=(11, 3.8), width_ratios=[2.2, 1], layout="constrained"
    )
    left.axvspan(*t[is_in_gap][[0, -1]], color="0.95")
    left.plot(t, truth, color="0.75", lw=4, label="true")
    left.plot(t, measured, "k.", ms=5, label="measured")
    left.plot(t, result.x, "C0", label="recovered")
    left.set(title=f"{np.isnan(measured).mean():.0%} of the samples are missing", xlabel="time")
    left.legend(ncols=3)
    count, H = np.arange(1, 13), HankelOperator(order, order)
    for signal, style in [
        (truth, {"color": "0.75", "lw": 4, "label": "true"}),
        (noisy, {"color": "k", "marker": ".", "ls": "", "label": "with noise, before the gaps"}),
        (result.x, {"color": "C0", "label": "recovered"}),
    ]:
        right.plot(count, np.linalg.svd(H.apply(signal), compute_uv=False)[: len(count)], **style)
    right.set(title=f"Hankel singular values: rank {result.rank}", xlabel="index", xticks=count)
    right.legend()
    save_figure(figure, "overview")


if __name__ == "__main__":
    main()
