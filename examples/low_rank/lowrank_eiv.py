"""Identify a system whose input is measured with as much noise as its output.

A fit that trusts the input underestimates the gain, however long the record.
"""

import sys
from pathlib import Path

import numpy as np

from nucnorm_kkt import StateSpace, identify_eiv

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick


def static_gain(model: StateSpace) -> float:
    return (model.C @ np.linalg.solve(np.eye(model.order) - model.A, model.B) + model.D).item()


def main() -> None:
    samples = 1000 if is_quick(__doc__) else 10_000
    rng = np.random.default_rng(0)
    system = StateSpace([[1.5, -0.7], [1, 0]], [1, 0], [0.3, 0.1], 0)
    exact_u = rng.standard_normal(samples)
    u = exact_u + 0.5 * rng.standard_normal(samples)
    y = system.simulate(exact_u) + 0.5 * rng.standard_normal(samples)

    models = {
        "true system": system,
        "errors in variables": identify_eiv(u, y, 2).model,
        "input taken as exact": identify_eiv(u, y, 2, weights=[np.inf, 1]).model,
    }
    for name, model in models.items():
        print(f"{name:21} gain {static_gain(model):.3f}, pole {model.poles[0]:.3f}")


if __name__ == "__main__":
    main()
