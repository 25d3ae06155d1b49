"""Time and peak memory of identification on long records, each in a process of its own."""

import numpy as np

from nucnorm_kkt import StateSpace, denoise_outputs, identify

from timing import in_fresh_process, timed

from common import is_quick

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


def main() -> None:
    jobs = [("identify", 100_000), ("identify, 20% missing", 100_000)]
    jobs += [("denoise_outputs", samples) for samples in (2_000, 8_000, 32_000)]
    for task, samples in [("identify", 4_000)] if is_quick(__doc__) else jobs:
        (seconds, outcome), gigabytes = in_fresh_process(run, task, samples)
        print(f"{task:22} N = {samples:7,} {seconds:6.1f} s {gigabytes:5.2f} GB  {outcome}")


if __name__ == "__main__":
    main()
