"""Large tables by the plain call: the exact split of a noisy video, and ratings within bounds."""

import tracemalloc
import warnings

import numpy as np

from nucnorm_kkt import complete_matrix, robust_pca

from timing import timed

from common import command_line


def video(pixels: int, frames: int) -> np.ndarray:
    """A background under two changing lights, with 5% of foreground and the sensor's noise."""
    rng, t = np.random.default_rng(0), np.arange(frames)
    M = rng.uniform(0.3, 0.8, (pixels, 2)) @ [1 + 0.05 * np.sin(t / 20), 0.1 * np.cos(t / 30)]
    M += (rng.random(M.shape) < 0.05) * rng.uniform(-0.5, 0.5, M.shape)
    return M + 0.01 * rng.standard_normal(M.shape)


def inexact_multipliers(M: np.ndarray) -> float:
    """Return the objective of Lin, Chen and Ma's method, which stops at a residual of 1e-7."""
    weight, norm = max(M.shape) ** -0.5, np.linalg.norm(M, 2)
    Y, L, mu = M / max(norm, np.abs(M).max() / weight), np.zeros_like(M), 1.25 / norm
    while True:
        S = M - L + Y / mu
        S -= np.clip(S, -weight / mu, weight / mu)
        U, s, Vt = np.linalg.svd(M - S + Y / mu, full_matrices=False)
        s = s[s > 1 / mu] - 1 / mu
        L = (U[:, : len(s)] * s) @ Vt[: len(s)]
        if np.linalg.norm(residual := M - L - S) < 1e-7 * np.linalg.norm(M):
            return s.sum() + weight * np.abs(M - L).sum()
        Y, mu = Y + mu * residual, 1.5 * mu


def split(pixels: int, frames: int, has_rival: bool) -> None:
    M = video(pixels, frames)
    tracemalloc.start()
    seconds, result = timed(lambda: robust_pca(M))
    copies = tracemalloc.get_traced_memory()[1] / M.nbytes
    tracemalloc.stop()
    line = f"video {pixels} x {frames}: {result.status}, {seconds:.1f} s, {copies:.1f} copies"
    if has_rival:
        theirs, objective = timed(lambda: inexact_multipliers(M))
        line += f"; the rival {theirs:.1f} s, {objective / result.objective - 1:.0e} above"
    print(line, flush=True)


def ratings(users: int, items: int, spread: float) -> None:
    """``spread`` is that of the users' and items' own levels, which takes ratings to the bounds."""
    rng = np.random.default_rng(0)
    taste = 0.3 * rng.standard_normal((users, 3)) @ rng.standard_normal((3, items))
    taste += spread * (rng.standard_normal((users, 1)) + rng.standard_normal(items))
    stars = np.clip(np.round(3.5 + taste + 0.8 * rng.standard_normal(taste.shape)), 1, 5)
    M = np.where(rng.random(stars.shape) < 0.06, stars, np.nan)
    without, free = timed(lambda: complete_matrix(M, 0.06, effects=True))
    within, held = timed(lambda: complete_matrix(M, 0.06, effects=True, bounds=(1, 5)))
    outside = np.count_nonzero(np.abs(free.matrix - 3) > 2)
    print(
        f"ratings {users} x {items}: {without:.1f} s, with {outside} entries outside the bounds; "
        f"{within:.1f} s within them, {held.status}",
        flush=True,
    )


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--long", action="store_true", help="also split a video of 1200 frames")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # that the exact split has fitted noise
    split(*((60, 12) if options.quick else (20_000, 200)), True)
    for spread in (0.0, 0.2, 0.35):
        ratings(*((30, 40) if options.quick else (1000, 1700)), spread)
    if options.long:
        split(20_000, 1200, False)


if __name__ == "__main__":
    main()
