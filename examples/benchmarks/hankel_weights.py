"""Noisy Hankel completion by the plain call, as the weight of the data rises over six decades."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nucnorm_kkt import HankelOperator, IndexOperator, nucnorm_approx

from timing import timed

from common import is_quick


def one_level(samples: int, channels: int, rows: int) -> tuple[dict[str, Any], np.ndarray]:
    """Three damped tones, with 30% of the samples missing and one gap in all the channels."""
    rng, t = np.random.default_rng(0), np.arange(samples)[:, None]
    tones = np.exp(-t / samples) * np.cos(t * np.repeat([0.05, 0.11, 0.3], 2) + [0, 1.5] * 3)
    y = tones @ rng.standard_normal((6, channels)) + 0.1 * rng.standard_normal((samples, channels))
    y[rng.random(y.shape) < 0.3] = np.nan
    y[samples // 3 : samples // 3 + samples // 13] = np.nan
    return {"A": HankelOperator(rows, samples - rows + 1, block_shape=(channels, 1))}, y.ravel()


def two_levels(side: int) -> tuple[dict[str, Any], np.ndarray]:
    """Three plane waves on a grid, of which half is missing."""
    rng, grid = np.random.default_rng(0), np.indices((side, side)).reshape(2, -1).T
    y = np.exp(1j * grid @ [[0.3, -0.2, 0.05], [0.1, 0.4, -0.5]]) @ [1, 0.7, 0.4]
    y += 0.1 * rng.standard_normal((len(y), 2)) @ [1, 1j]
    y[rng.random(len(y)) < 0.5] = np.nan
    windows = sliding_window_view(np.arange(len(y)).reshape(side, side), (side // 2, side // 2))
    index = windows.reshape(-1, (side // 2) ** 2)
    return {"A": IndexOperator(index), "complex_variables": True}, y


def sweep(name: str, data: dict[str, Any], y: np.ndarray, weights: np.ndarray) -> None:
    runs = [timed(lambda w=w: nucnorm_approx(**data, Q=w * ~np.isnan(y), x0=y)) for w in weights]
    times, solved = np.array([run[0] for run in runs]), sum(run[1].success for run in runs)
    worst = np.exp(np.abs(np.diff(np.log(times))).max())
    print(f"{name}: {solved} of {len(runs)} optimal; neighbours differ {worst:.1f} times at most")
    print(*(f"{w:.3g}: {t:.2f} s" for w, t in zip(weights, times, strict=True)), sep=", ")


def main() -> None:
    if is_quick(__doc__):
        sweep("one level", *one_level(40, 1, 12), np.geomspace(0.1, 10, 3))
        sweep("two levels", *two_levels(6), np.geomspace(0.1, 10, 3))
        return
    weights = np.geomspace(1e-3, 1e3, 13)
    sweep("one level, 400 samples", *one_level(400, 1, 130), weights)
    sweep("one level, 400 samples of 8 channels", *one_level(400, 8, 12), weights)
    sweep("two levels, 24 x 24", *two_levels(24), weights)


if __name__ == "__main__":
    main()
