"""Section 4.2 of Liu and Vandenberghe (2009): a low-order controller, with Figures 2 and 3."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

from nucnorm_kkt import design_controller, plot

from common import is_quick, save_figure
from problems import PLANT, step_bounds


def main() -> None:
    N = 90 if is_quick(__doc__) else 160
    design = design_controller(PLANT, *step_bounds(N))
    print(design, design.result, sep="\n")
    transfer = design.controller.to_scipy().to_tf()
    print(f"Controller: {np.round(transfer.num, 4)} / {np.round(transfer.den, 4)}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4))
    alone = signal.dstep((*PLANT, 1), n=N + 1)[1][0]
    left.plot(alone, ":", color="gray", label="plant alone")
    plot.step_response(design, left)
    plot.singular_values(design.result, right)
    save_figure(figure, "controller")


if __name__ == "__main__":
    main()
