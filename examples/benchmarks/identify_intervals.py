"""How far identify's gain intervals and warnings can be trusted, on stable linear systems.

Each system is identified several times, with its noise shifted in time, which shows the spread of
the estimates. "Covered" is the share of the true gains that lie in their intervals. "Width" is the
median ratio of an interval to the one that the root-mean-square error implies. A system is well
determined if that error is under 5%, and "false" is the share of its runs that warn. "Silent"
counts the runs with no warning whose gain is wrong by over 15%, and "narrow" those of them whose
interval also misses the true gain.
"""

from dataclasses import replace

import numpy as np

import timing  # noqa: F401

from common import command_line
from identify_records import KINDS, Case
from identify_systems import FIRST_SEED, WRONG_GAIN, coverage, identify_quietly

PLANT_TESTS = ["single step", "doublet", "binary test", "few steps"]
RANDOM_INPUTS = ["white noise", "coloured noise", "several channels", "dead time", "stiff", "short"]


def measure(case: Case, repeats: int) -> list[float]:
    """Return one system's figures, in the order of the table's columns."""
    noise, runs = case.y - case.clean, []
    for k in range(repeats):
        y = case.clean + np.roll(noise, k * len(noise) // repeats, axis=0)
        runs.append(identify_quietly(replace(case, y=y)))
    results, warned = [found for found, _ in runs], np.array([warned for _, warned in runs])
    errors = np.array([case.gain_error(found.plant.gain) for found in results])
    covered = np.array([coverage(case, found) for found in results])
    spread = np.sqrt(np.mean([(found.plant.gain - case.gain) ** 2 for found in results], axis=0))
    widths = np.median([np.ptp(found.gain_interval, axis=0) for found in results], axis=0)
    false = warned.mean() if np.mean(errors**2) < 0.05**2 else np.nan
    silent = (errors > WRONG_GAIN) & ~warned
    width = np.median(widths / (2 * 1.96 * spread))
    return [covered.mean(), width, false, silent.sum(), np.sum(silent & (covered < 1))]


def print_row(label: str, rows: list[list[float]]) -> None:
    covered, width, false, silent, narrow = np.transpose(rows)
    false = false[~np.isnan(false)]
    print(
        f"{label:18}{covered.mean():9.1%}{np.median(width):9.2f}{len(false):12}"
        f"{false.sum() / max(len(false), 1):9.1%}{silent.sum():9.0f}{narrow.sum():9.0f}",
        flush=True,
    )


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--systems", type=int, default=20, help="of each kind")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    systems, repeats = (1, 2) if options.quick else (options.systems, options.repeats)
    print(f"{'':18}  covered    width  determined    false   silent   narrow")
    everything = []
    for kind in PLANT_TESTS[:1] if options.quick else PLANT_TESTS + RANDOM_INPUTS:
        seeds = [[list(KINDS).index(kind), FIRST_SEED + k] for k in range(systems)]
        rows = [measure(KINDS[kind](np.random.default_rng(seed)), repeats) for seed in seeds]
        print_row(kind, rows)
        everything += rows
    print_row("all", everything)


if __name__ == "__main__":
    main()
