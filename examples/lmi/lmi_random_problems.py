"""Random rank-constrained LMIs: Table 1 of Orsi, Helmke and Moore, Automatica 42 (2006).

Each problem has two blocks of order 10, one with a rank bound of 5, and a planted solution.
The full run solves 1000 problems for each number m of variables, twice, and takes minutes.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from nucnorm_kkt import ConvergenceWarning, rank_lmi

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick

ORDER, RANK, TOLERANCE = 10, 5, 1e-12
# m: the problems solved in 1, 2-10, 11-20 and 21-1000 iterations, those unsolved, the mean.
PAPER = {
    10: ([965, 35, 0, 0, 0], 1.1),
    20: ([333, 448, 84, 112, 23], 21),
    30: ([279, 559, 70, 71, 21], 21),
    40: ([756, 214, 19, 9, 2], 3.2),
    50: ([967, 26, 6, 1, 0], 1.5),
}
METHODS: dict[str, dict[str, Any]] = {"plain": {"step": "plain", "max_restarts": 0}, "default": {}}


def random_blocks(m: int, seed: int) -> list[np.ndarray]:
    """Return the coefficients of F and G, drawn as in section 7.1 of the paper."""
    rng = np.random.default_rng([m, seed])
    solution = rng.standard_normal(m)
    spectrum_F = np.maximum(rng.standard_normal(ORDER), 0)
    spectrum_G = np.append(rng.random(RANK), np.zeros(ORDER - RANK))
    blocks = []
    for spectrum in (spectrum_F, spectrum_G):
        lower = np.tril(rng.standard_normal((m + 1, ORDER, ORDER)))
        block = lower + np.tril(lower, -1).transpose(0, 2, 1)
        V = np.linalg.qr(rng.standard_normal((ORDER, ORDER)))[0]
        constant = (V * spectrum) @ V.T - np.tensordot(solution, block[1:], 1)
        block[0] = (constant + constant.T) / 2
        blocks.append(block)
    return blocks


def is_solution(blocks: list[np.ndarray], x: np.ndarray) -> bool:
    """Apply the paper's test, without relying on the status."""
    F, G = (np.linalg.eigvalsh(block[0] + np.tensordot(x, block[1:], 1)) for block in blocks)
    return bool(max(-F[0], -G[0], G[-RANK - 1]) <= TOLERANCE)


def iterations_needed(m: int, seed: int, options: dict[str, Any]) -> float:
    blocks = random_blocks(m, seed)
    result = rank_lmi(blocks, [None, RANK], tol=TOLERANCE, max_iter=1000, **options)
    is_solved = result.status == "feasible" and is_solution(blocks, result.x)
    return result.iterations if is_solved else np.inf


def print_row(*cells: object) -> None:
    print("".join(f"{cell:>9}" for cell in cells), flush=True)


def main() -> None:
    problems = 3 if is_quick(__doc__) else 1000
    warnings.simplefilter("ignore", ConvergenceWarning)  # failures are counted instead
    solved = dict.fromkeys(METHODS, 0)
    print(f"Iterations on {problems} problems for each m (the paper has 1000)")
    print_row("m", "method", "1", "2-10", "11-20", "21-1000", "unsolved", "mean")
    for m, (counts, mean) in PAPER.items():
        print_row(m, "paper", *counts, mean)
        for name, options in METHODS.items():
            needed = np.array([iterations_needed(m, seed, options) for seed in range(problems)])
            finite = needed[np.isfinite(needed)]
            histogram = np.histogram(finite, [1, 2, 11, 21, 1001])[0]
            print_row("", name, *histogram, problems - len(finite), f"{finite.mean():.1f}")
            solved[name] += len(finite)
    shares = (f"{name} {count / (problems * len(PAPER)):.2%}" for name, count in solved.items())
    print("Solved: paper 99.08%,", ", ".join(shares))


if __name__ == "__main__":
    main()
