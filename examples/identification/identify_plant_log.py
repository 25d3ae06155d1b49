"""Identify a plant from a log with dead time, a controller, absent rows and a logger's -9999."""

import sys
import warnings
from pathlib import Path

import numpy as np

from nucnorm_kkt import identify, plot

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick, save_figure

DELAY, POLE, GAIN = 18, 0.9, 1.5


def main() -> None:
    samples = 500 if is_quick(__doc__) else 1500
    try:
        import pandas
    except ImportError:
        print("This example needs pandas.")
        return
    rng = np.random.default_rng(0)
    setpoint = np.repeat(rng.normal(size=samples // 25), 25)
    u, y, x = np.zeros(samples), np.zeros(samples), 0.0
    for t in range(samples):
        y[t] = x + 0.03 * rng.normal()
        u[t] = setpoint[t] - 0.4 * y[t]
        x = POLE * x + GAIN * (1 - POLE) * u[t - DELAY] + 0.01 * rng.normal()

    times = pandas.date_range("2024-03-01", periods=samples, freq="10s")
    log = pandas.DataFrame({"valve": 40 + u, "temperature": 350 + y}, index=times)
    log.loc[times[[90, 333]], "temperature"] = -9999
    log = log[rng.random(samples) > 0.02]

    with warnings.catch_warnings(record=True) as said:
        found = identify(log["valve"], log["temperature"])
    print(found, *(f"Warning: {warning.message}" for warning in said), sep="\n")
    plant = found.plant
    print(f"true:  gain {GAIN:.3f}, pole {POLE:.3f}, dead time {10 * DELAY} s")
    print(
        f"found: gain {plant.gain.item():.3f}, pole {plant.poles[0].real:.3f}, "
        f"dead time {found.delay[0] * plant.dt:g} s"
    )
    save_figure(np.ravel(plot.residuals(found))[0].figure, "plant_log_residuals")


if __name__ == "__main__":
    main()
