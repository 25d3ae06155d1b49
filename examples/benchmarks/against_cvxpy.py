"""The two interior-point methods against each other and against CVXPY, side by side.

Ours run at their default tolerance of 1e-7, and SCS at eps = 1e-6. The error of each is against
a solve to 1e-9. CVXPY's times include its compilation, and ours include validation and scaling.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from nucnorm_kkt import nucnorm_approx

from timing import in_fresh_process, timed

from common import NO_DAISY, has_daisy, is_quick
from problems import (
    centred_record,
    controller_problem,
    denoising_problem,
    input_hankel,
    random_problem,
)
from reference import solve_with_cvxpy

CAP = 200  # seconds for CVXPY
SCS = {"solver": "SCS", "eps": 1e-6}


def hankel_variable(x: Any, rows: int, columns: int) -> Any:
    import cvxpy as cp

    times = np.add.outer(np.arange(rows), np.arange(columns)).ravel()
    pick = sparse.csr_array((np.ones(times.size), (np.arange(times.size), times)))
    return cp.reshape(pick @ x, (rows, columns), order="C")


def cvxpy_dense(n: int, options: dict[str, Any]) -> float:
    return solve_with_cvxpy(random_problem(n), **options).value


def cvxpy_controller(N: int) -> float:
    import cvxpy as cp

    data, x = controller_problem(N), cp.Variable(2 * N)
    norm = cp.normNuc(hankel_variable(x[1:], N, N))
    model = cp.Problem(cp.Minimize(norm), [data["G"] @ x <= data["h"]])
    model.solve(**SCS)
    return model.objective.value


def cvxpy_denoising(name: str, samples: int, gamma: float) -> float:
    import cvxpy as cp

    (u, y), x = centred_record(name, samples), cp.Variable(samples)
    X = hankel_variable(x, 30, samples - 29) @ linalg.null_space(input_hankel(u, 30))
    model = cp.Problem(cp.Minimize(cp.normNuc(X) + gamma * cp.sum_squares(x - y[:, 0])))
    model.solve(**SCS)
    return model.objective.value


def clock(function: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    import cvxpy  # noqa: F401  its import is not part of a solve

    return timed(lambda: function(*arguments))


def compare(label: str, problem: dict[str, Any], rival: tuple[Any, ...] | None) -> None:
    exact = nucnorm_approx(**problem, method="reduced", tol=1e-9).objective
    print(label)
    times = {}
    for method in ("reduced", "cvxopt"):
        repeats = 5 if method == "reduced" else 3 if times["reduced"] < 0.3 else 1
        times[method], result = timed(lambda m=method: nucnorm_approx(**problem, method=m), repeats)
        error = abs(result.objective / exact - 1)
        print(
            f"  {method:9}{times[method]:8.3f} s  error {error:.0e}  {result.iterations} iterations"
        )
    print(f"  reduced is {times['cvxopt'] / times['reduced']:.1f}x the plugin", flush=True)
    if rival is None:
        return
    name, *call = rival
    try:
        (seconds, value), _ = in_fresh_process(clock, *call, cap=CAP)
        print(f"  {name:9}{seconds:8.3f} s  error {abs(value / exact - 1):.0e}")
        bound = ""
    except TimeoutError:
        seconds, bound = CAP, "over "
        print(f"  {name:9} stopped after {CAP} s")
    ratios = [f"{method} is {bound}{seconds / ours:.0f}x" for method, ours in times.items()]
    print(f"  against CVXPY + {name}: {', '.join(ratios)}", flush=True)


def main() -> None:
    start = time.perf_counter()
    if is_quick(__doc__):
        compare("dense 10", random_problem(10), ("Clarabel", cvxpy_dense, 10, {}))
        return
    compare("dense 50", random_problem(50), ("Clarabel", cvxpy_dense, 50, {}))
    compare("dense 100", random_problem(100), ("SCS", cvxpy_dense, 100, SCS))
    compare("dense 150", random_problem(150), None)
    compare("controller, N = 160", controller_problem(160), ("SCS", cvxpy_controller, 160))
    records = [("dryer", 250, 4.2), ("exchanger", 500, 1.0), ("exchanger", 1000, 1.0)]
    for name, samples, gamma in records if has_daisy() else []:
        problem = denoising_problem(*centred_record(name, samples), 30, gamma)
        rival = ("SCS", cvxpy_denoising, name, samples, gamma) if name == "dryer" else None
        compare(f"{name}, N = {samples}", problem, rival)
    if not has_daisy():
        print(NO_DAISY)
    print(f"The run took {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
