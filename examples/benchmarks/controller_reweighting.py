"""What the log-det rounds of design_controller gain, on random fourth-order plants."""

import warnings

import numpy as np

from nucnorm_kkt import ConvergenceWarning, design_controller

import timing  # noqa: F401  (it puts the examples on the path)

from common import is_quick

HORIZON = 30


def random_specification(seed: int) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
    """Return a plant with two resonances, and bounds for a quick rise into a narrow band."""
    rng = np.random.default_rng(seed)
    poles = rng.uniform(0.7, 0.95, 2) * np.exp(1j * rng.uniform(0.1, 1.2, 2))
    plant = np.poly(rng.uniform(-0.8, 0.8, 2)), np.poly([*poles, *poles.conj()]).real
    is_rising, band = np.arange(HORIZON + 1) < rng.integers(5, 12), rng.choice([0.01, 0.03, 0.06])
    return plant, np.where(is_rising, -0.01, 1 - band), np.where(is_rising, 1.1, 1 + band)


def main() -> None:
    cases = [random_specification(seed) for seed in range(100, 102 if is_quick(__doc__) else 200)]
    warnings.simplefilter("ignore", ConvergenceWarning)  # failures are counted instead
    plain = None
    print("reweight  mean order  lowered  within bounds  diverging")
    for rounds in (0, 1, 3):
        designs = [design_controller(*case, reweight=rounds, method="reduced") for case in cases]
        orders = np.array([design.order for design in designs])
        plain = orders if plain is None else plain
        print(
            f"{rounds:8} {orders.mean():11.2f} {np.sum(orders < plain):8} "
            f"{sum(d.success for d in designs):14} {sum(bool(d.diverges) for d in designs):10}"
        )


if __name__ == "__main__":
    main()
