"""How often slra and approximate_gcd find a minimum that is known to be within reach.

A clean sum of tones has the rank, so its misfit bounds the least one. The best common root of two
polynomials comes from a scan of the real line. Each run draws new problems, unless given --seed.
"""

import time
from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyval

from nucnorm_kkt import approximate_gcd, hankel_structure, slra

import timing  # noqa: F401 (it puts the examples on the path)

from common import command_line

Generator = np.random.Generator


def low(rng: Generator) -> tuple[int, np.ndarray]:
    """Up to six harmonics, of which the first makes 1 to 10 cycles in the record."""
    samples = rng.integers(500, 3000)
    return samples, 2 * np.pi * rng.uniform(1, 10) / samples * np.arange(1, rng.integers(3, 8))


def close(rng: Generator) -> tuple[int, np.ndarray]:
    """Two to four tones, from a fifth of an FFT bin to two bins apart."""
    samples = rng.integers(200, 3000)
    gaps = 2 * np.pi / samples * rng.uniform(0.2, 2, rng.integers(2, 5))
    return samples, rng.uniform(0.1, 2.8) + np.cumsum(gaps)


def many(rng: Generator) -> tuple[int, np.ndarray]:
    return rng.integers(500, 3000), rng.uniform(0, np.pi, 16)


def long(rng: Generator) -> tuple[int, np.ndarray]:
    """Two to four tones, as likely in one decade of frequency as in another."""
    return 100_000, np.pi * 10 ** rng.uniform(-4, 0, rng.integers(2, 5))


def tones_are_found(rng: Generator, kind: Callable, is_complex: bool, longest: int) -> bool:
    samples, frequencies = kind(rng)
    t, count = np.arange(min(samples, longest))[:, None], len(frequencies)
    decays = rng.integers(2) * rng.uniform(0, 3, count) / len(t)
    tones = np.exp((1j * frequencies - decays) * t + 2j * np.pi * rng.random(count))
    clean = tones @ rng.uniform(0.3, 1, count)
    noise = 10 ** rng.uniform(-3, -0.3) * (rng.standard_normal((len(t), 2)) @ [1, 1j])
    if not is_complex:
        clean, noise, count = clean.real, noise.real, 2 * count
    result = slra(hankel_structure(count + 1, len(t) - count), clean + noise, count)
    return result.success and result.misfit <= np.linalg.norm(noise)


def root_is_found(rng: Generator) -> bool:
    """A polynomial f needs the squared change f(z)² / Σ z²ᵏ to have the root z."""
    p, q = rng.standard_normal((2, 6))
    z = np.tan(np.linspace(-np.pi / 2, np.pi / 2, 200_001)[1:-1])
    least = np.min((polyval(z, p) ** 2 + polyval(z, q) ** 2) / polyval(z**2, np.ones(6)))
    result = approximate_gcd(p, q, 1)
    return result.success and result.error <= least * (1 + 1e-9)


def report(name: str, trial: Callable[[int], bool], count: int) -> None:
    start = time.process_time()
    found = sum(trial(k) for k in range(count))
    seconds = (time.process_time() - start) / count
    print(f"{name:24} {found:4} of {count}, {seconds:.3f} s of CPU each", flush=True)


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--seed", type=int, default=np.random.default_rng().integers(10**6))
    parser.add_argument("--count", type=int, default=100, help="problems of each kind")
    options = parser.parse_args()
    count, longest = (2, 2000) if options.quick else (options.count, 100_000)
    rng = np.random.default_rng(options.seed)
    print(f"Seed {options.seed}. Half of the signals are real, and half complex.")
    for kind in (low, close, many, long):
        name = f"slra, {kind.__name__} tones"
        report(name, lambda k, kind=kind: tones_are_found(rng, kind, k % 2 == 1, longest), count)
    report("approximate_gcd", lambda _: root_is_found(rng), count)


if __name__ == "__main__":
    main()
