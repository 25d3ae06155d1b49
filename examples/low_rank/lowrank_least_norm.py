"""Recover a matrix of low rank from random measurements, calling CVXOPT with the plugin."""

import sys
from pathlib import Path

import cvxopt
import numpy as np

from nucnorm_kkt import least_nucnorm_program, make_least_nucnorm_kktsolver

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick


def main() -> None:
    size = 12 if is_quick(__doc__) else 30
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((size, 2)) @ rng.standard_normal((2, size))
    freedom = 2 * (2 * size - 2)
    print(f"A {size} x {size} matrix of rank 2 has {freedom} degrees of freedom.")
    for count in (freedom, 2 * freedom, 3 * freedom):
        F = rng.standard_normal((count, size, size))
        program = least_nucnorm_program(F, np.tensordot(F, truth))
        raw = cvxopt.solvers.conelp(
            program.c,
            program.G,
            program.h,
            program.dims,
            kktsolver=make_least_nucnorm_kktsolver(program),
            options={"show_progress": False},
        )
        result = program.unpack(raw)
        error = np.linalg.norm(result.matrix - truth) / np.linalg.norm(truth)
        print(f"{count:4} equations: {result.status}, rank {result.rank}, error {error:.1e}")


if __name__ == "__main__":
    main()
