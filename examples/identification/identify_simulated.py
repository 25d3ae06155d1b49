"""Identify a simulated plant: from exact data, by the 2009 method, and from a raw, gappy record."""

import sys
from pathlib import Path

import numpy as np

from nucnorm_kkt import StateSpace, denoise_outputs, identify, impulse_response, plot, realize

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick, save_figure

A = [[0.9, 0.25, 0], [-0.25, 0.9, 0], [0, 0, 0.7]]
B = [[1, 0], [0, 0.5], [0.5, 1]]
C = [[1, 0, 1], [0, 1, -0.5]]
D = np.zeros((2, 2))


def report(title: str, model: StateSpace) -> None:
    print(f"{title:24} poles {np.round(model.poles, 4)}")


def main() -> None:
    samples = 200 if is_quick(__doc__) else 500
    rng = np.random.default_rng(0)
    u = np.repeat(rng.normal(size=(samples // 4, 2)), 4, axis=0)
    noise = 0.4 * rng.normal(size=(samples, 2))
    plant = StateSpace(A, B, C, D)
    clean = plant.simulate(u)
    report("true", plant)

    report("exact data", realize(impulse_response(u, clean, 3, 20)))

    denoised = denoise_outputs(u, clean + noise, gamma=0.12, block_rows=10)
    paper = identify(u, clean + noise, instruments=False, refine=False)
    report("noisy data, 2009 form", paper.model)
    print(f"\n{denoised}\n")

    # A plant log: the signals sit at an operating point, and a fifth of the entries are lost.
    raw_u, raw_y = u + [40, 3], clean + noise + [350, 12]
    for signal in (raw_u, raw_y):
        signal[rng.random(signal.shape) < 0.2] = np.nan
    found = identify(raw_u, raw_y)
    print(found)
    report("raw data with gaps", found.model)
    new_u = rng.normal(size=(1000, 2))
    fit = found.model.fit(new_u + [40, 3], plant.simulate(new_u) + [350, 12])
    print(f"Fit to the true plant on a new input: {fit:.1f}%")

    save_figure(plot.singular_values(denoised).figure, "identify_singular_values")
    save_figure(plot.outputs(found, found.u, raw_y)[0].figure, "identify_outputs")


if __name__ == "__main__":
    main()
