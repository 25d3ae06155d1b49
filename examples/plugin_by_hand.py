"""The main job: pass the plugin to CVXOPT's conelp yourself, and check the answer."""

import numpy as np
from cvxopt import solvers

from nucnorm_kkt import cone_program, make_kktsolver

from common import is_quick


def main() -> None:
    n = p = q = 20 if is_quick(__doc__) else 100
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((n, p, q)), rng.standard_normal((p, q))

    program = cone_program(A, B)
    raw = solvers.conelp(
        program.c,
        program.G,
        program.h,
        program.dims,
        program.A,
        program.b,
        kktsolver=make_kktsolver(program),
        options={"show_progress": True},
    )
    result = program.unpack(raw)
    print(f"\n{result}")

    # Any Z with norm at most one and <A_i, Z> = 0 gives the lower bound -<B, Z>.
    upper = np.linalg.norm(np.tensordot(result.x, A, 1) - B, "nuc")
    print(f"\nChecked with NumPy: {-np.sum(B * result.Z):.7f} <= optimum <= {upper:.7f}")


if __name__ == "__main__":
    main()
