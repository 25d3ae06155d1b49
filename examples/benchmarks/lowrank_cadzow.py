"""slra against Cadzow's iteration, on plane waves in noise, as a two-level Hankel matrix.

Cadzow's iteration truncates the SVD and averages along the structure, by turns. It runs until the
matrix is as near the rank as slra's. It comes in two forms: the usual one, with LAPACK's SVD, and a
fast one that follows only the leading vectors, as slra does. Each run draws new problems, unless
given --seed.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from nucnorm_kkt import slra

import timing  # noqa: F401 (it puts the examples on the path)

from common import command_line

RANK, RANK_TOL = 3, 1e-10
LARGEST_FOR_LAPACK = 32  # beyond this side, the usual form takes many seconds


def plane_waves(rng: np.random.Generator, side: int) -> tuple[np.ndarray, ...]:
    """Return the index matrix, the clean signal and the noisy one. Half of the signals decay."""
    places = np.indices((side, side)).reshape(2, -1).T
    decays = rng.integers(2) * rng.uniform(0, 3 / side, (2, RANK))
    waves = np.exp(places @ (1j * rng.uniform(-np.pi, np.pi, (2, RANK)) - decays))
    clean = waves @ (rng.uniform(0.3, 1, RANK) * np.exp(2j * np.pi * rng.random(RANK)))
    noise = 10 ** rng.uniform(-2, -0.5) * rng.standard_normal((side**2, 2)) @ [1, 1j]
    grid, window = np.arange(1, side**2 + 1).reshape(side, side), side // 2
    index = np.lib.stride_tricks.sliding_window_view(grid, (window, window))
    return index.reshape(-1, window**2), clean, clean + noise


def cadzow(index: np.ndarray, p: np.ndarray, is_fast: bool) -> np.ndarray:
    places = index - 1
    shares = 1 / np.bincount(places.ravel())[places.ravel()] + 0j
    average = sparse.csc_array((shares, places.ravel(), np.arange(places.size + 1)))
    U, H = np.random.default_rng(0).standard_normal((len(index), RANK + 6)), p[places]
    for _ in range(3):
        U = np.linalg.qr(H @ (U.conj().T @ H).conj().T)[0]
    U = U @ np.linalg.svd(U.conj().T @ H, full_matrices=False)[0][:, :RANK]
    goal = RANK_TOL * np.linalg.norm(H)
    for _ in range(5000):
        if is_fast:
            U = np.linalg.qr(H @ (U.conj().T @ H).conj().T)[0]
        else:
            U = np.linalg.svd(H, full_matrices=False)[0][:, :RANK]
        truncated = U @ (U.conj().T @ H)
        H -= truncated
        if np.vdot(H, H).real <= goal**2:
            break
        p = average @ truncated.ravel()
        H = p[places]
    return p


def cpu_time(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    value = function(*arguments)
    return time.process_time() - start, value


def compare(rng: np.random.Generator, side: int) -> list[float]:
    index, clean, p = plane_waves(rng, side)
    ours, result = cpu_time(slra, index, p, RANK)
    fast, rival = cpu_time(cadzow, index, p, True)
    usual = cpu_time(cadzow, index, p, False)[0] if side <= LARGEST_FOR_LAPACK else np.nan
    is_best = (
        result.success and result.misfit <= np.linalg.norm([p - clean, p - rival], axis=1).min()
    )
    return [is_best, ours, ours / usual, ours / fast]


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--seed", type=int, default=np.random.default_rng().integers(10**6))
    parser.add_argument("--count", type=int, default=10, help="problems of each size")
    options = parser.parse_args()
    sides, count = ([20], 2) if options.quick else ([20, 32, 48, 64], options.count)
    rng = np.random.default_rng(options.seed)
    print(f"Seed {options.seed}. Best: the misfit is at most Cadzow's and the clean signal's.")
    print("Grid     Best       slra, median  Time over the usual form's  Over the fast form's")
    for side in sides:
        best, ours, *ratios = np.transpose([compare(rng, side) for _ in range(count)])
        usual, fast = (f"{np.median(r):.2f} (worst {r.max():.2f})" for r in ratios)
        found = f"{best.sum():.0f} of {count}"
        print(
            f"{side} x {side}  {found:10} {np.median(ours):10.2f} s  {usual:27} {fast}", flush=True
        )


if __name__ == "__main__":
    main()
