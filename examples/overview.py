"""What the library is for: recover a signal of low order from noisy samples with gaps.

A sum of damped tones has a Hankel matrix of low rank, and the nuclear norm stands in for that
rank. The problem goes to CVXOPT's conelp, with the plugin as its KKT solver.
"""

import numpy as np
from cvxopt import solvers
from matplotlib import pyplot

from nucnorm_kkt import HankelOperator, cone_program, make_kktsolver

from common import is_quick, save_figure


def main() -> None:
    order = 30 if is_quick(__doc__) else 70
    rng, t = np.random.default_rng(0), np.arange(2 * order - 1)
    truth = 0.995**t * np.cos(0.22 * t) + 0.7 * 0.992**t * np.sin(0.55 * t)
    is_known = (rng.random(len(t)) < 0.7) & (np.abs(t - 0.7 * order) > order / 10)
    measured = np.where(is_known, truth + 0.1 * rng.standard_normal(len(t)), 0)

    # minimize ‖H(x)‖* + γ Σ w (x − measured)², where w counts a known sample's places in H
    H = HankelOperator(order, order)
    weights = is_known * H.adjoint(np.ones(H.shape))
    program = cone_program(H, Q=0.25 * weights, x0=measured)
    arguments = (program.c, program.G, program.h, program.dims, program.A, program.b)
    result = program.unpack(solvers.conelp(*arguments, kktsolver=make_kktsolver(program)))
    print(f"\n{result}")

    figure, (left, right) = pyplot.subplots(
        1, 2, figsize=(11, 3.8), width_ratios=[2, 1], layout="constrained"
    )
    left.plot(t, truth, color="0.7", lw=3, label="true signal")
    left.plot(t[is_known], measured[is_known], "k.", ms=5, label="measured")
    left.plot(t, result.x, "C0", label="recovered")
    left.set(title="Noisy samples with gaps", xlabel="time")
    before, count = np.linalg.svd(H.apply(measured), compute_uv=False), np.arange(1, 16)
    right.semilogy(count, before[: len(count)], "k.-", label="measured")
    right.semilogy(count, result.singular_values[: len(count)], "C0s-", ms=4, label="recovered")
    right.set(
        title=f"Hankel singular values: rank {result.rank}", xlabel="index", xticks=count[::2]
    )
    for ax in (left, right):
        ax.legend()
    save_figure(figure, "overview")


if __name__ == "__main__":
    main()
