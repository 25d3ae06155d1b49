"""Denoise two damped tones and fill a gap in them, by Hankel low-rank approximation."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from nucnorm_kkt import hankel_structure, slra

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick, save_figure


def main() -> None:
    is_quick(__doc__)
    rng, t = np.random.default_rng(0), np.arange(200)
    exact = 0.99**t * (np.sin(0.15 * t) + 0.6 * np.cos(0.5 * t))
    measured = exact + 0.15 * rng.standard_normal(len(t))
    measured[60:90] = np.nan

    result = slra(hankel_structure(5, len(t) - 4), measured, 4)
    poles = result.poles[result.poles.imag > 0]
    print(f"{result.status} in {result.iterations} iterations, misfit {result.misfit:.4f}")
    print("Frequencies (0.15 and 0.5):", np.angle(poles).round(4))
    print("Decay rates (0.99):", np.abs(poles).round(4))
    print(f"Largest error in the gap: {np.abs(result.parameters - exact)[60:90].max():.3f}")

    figure, panel = plt.subplots(figsize=(8, 3.2))
    panel.plot(measured, ".", color="0.6", label="measured")
    panel.plot(result.parameters, label="rank 4")
    panel.plot(exact, "k:", label="exact")
    panel.set(xlabel="sample")
    panel.legend()
    save_figure(figure, "lowrank_hankel")


if __name__ == "__main__":
    main()
