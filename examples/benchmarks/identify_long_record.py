"""Time and peak memory of identification on long records, each in a process of its own."""

import numpy as np
from scipy import linalg, signal

from nucnorm_kkt import StateSpace, denoise_outputs, identify

from timing import in_fresh_process, timed

from common import is_quick
from identify_rivals import installed_rivals, safe_fit, sippy

PLANT = StateSpace([[0.9, 0.2, 0], [-0.2, 0.9, 0], [0, 0, 0.6]], [1, 0.5, 1], [1, 0, 1], 0.2)


def run(task: str, samples: int) -> tuple[float, str]:
    rng = np.random.default_rng(0)
    u = rng.normal(size=samples)
    clean = PLANT.simulate(u)
    y = clean + 0.2 * clean.std() * rng.normal(size=samples)
    if task == "denoise_outputs":
        seconds, denoised = timed(lambda: denoise_outputs(u, y, 3 / np.sqrt(samples)))
        return seconds, f"{denoised.result.status}, rank {denoised.result.rank}"
    missing = 0.2 * task.endswith("missing")
    gappy = [np.where(rng.random(samples) < missing, np.nan, signal) for signal in (u, y)]
    seconds, found = timed(lambda: identify(*gappy))
    return seconds, f"order {found.order}, fit to the true output {found.model.fit(u, clean):.2f}%"


def resonant_record(samples: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Two inputs, and the clean and noisy output of six light resonances and a lag."""
    rng = np.random.default_rng(0)
    poles = rng.uniform(0.97, 0.997, 6) * np.exp(1j * np.geomspace(0.08, 2, 6))
    A = linalg.block_diag(*([[z.real, z.imag], [-z.imag, z.real]] for z in poles), 0.9)
    u = rng.normal(size=(samples, 2))
    clean = StateSpace(A, rng.normal(size=(13, 2)), rng.normal(size=13), [[0, 0]]).simulate(u)
    noise = signal.lfilter([1], [1, -0.5], rng.normal(size=clean.shape), axis=0)
    return u, clean, clean + 0.1 * clean.std() * noise


def against_sippy(samples: int) -> None:
    u, clean, y = resonant_record(samples)
    ours, found = timed(lambda: identify(u, y))
    outcome = f"order {found.plant.order}, fit to the true output {found.model.fit(u, clean):.2f}%"
    print(f"{'identify, resonant':22} N = {samples:7,} {ours:6.1f} s          {outcome}")
    if "SIPPY" in installed_rivals():
        sippy(u[:200], y[:200])  # its import is no part of the sweep
        theirs, matrices = timed(lambda: sippy(u, y))
        outcome = f"fit {safe_fit(StateSpace(*matrices), u, clean):.2f}%; ratio {ours / theirs:.1f}"
        print(f"{'SIPPY, orders 1 to 10':22} N = {samples:7,} {theirs:6.1f} s          {outcome}")


def main() -> None:
    quick = is_quick(__doc__)
    against_sippy(1_000 if quick else 16_000)
    jobs = [("identify", 100_000), ("identify, 20% missing", 100_000)]
    jobs += [("denoise_outputs", samples) for samples in (2_000, 8_000, 32_000)]
    for task, samples in [("identify", 4_000)] if quick else jobs:
        (seconds, outcome), gigabytes = in_fresh_process(run, task, samples)
        print(f"{task:22} N = {samples:7,} {seconds:6.1f} s {gigabytes:5.2f} GB  {outcome}")


if __name__ == "__main__":
    main()
