"""Time and memory of problem (30) as the record grows: one input, one output, 30 block rows.

The weight γ falls as 1 / √N, which keeps the optimal matrix at about the system's order.
Each solve runs in a fresh process, and its peak memory includes the interpreter.
"""

from nucnorm_kkt import nucnorm_approx

from timing import in_fresh_process

from common import is_quick
from workloads import long_record


def solve(samples: int, method: str) -> tuple[str, int, int, float, float]:
    problem = long_record(samples)
    tol = 1e-3 if method == "admm" else None
    runs = (nucnorm_approx(**problem, method=method, tol=tol) for _ in range(1 + (samples < 10**5)))
    result = min(runs, key=lambda result: result.solve_time)
    return str(result.status), result.rank, result.iterations, result.solve_time, result.objective


def main() -> None:
    lengths = [1000] if is_quick(__doc__) else [2000, 20_000, 100_000]
    print("      N  method   status   rank  iterations  seconds  per iteration  peak GB    error")
    for samples in lengths:
        exact = None
        for method in ("reduced", "admm"):
            row, peak = in_fresh_process(solve, samples, method)
            status, rank, iterations, seconds, objective = row
            error = f"{abs(objective / exact - 1):.0e}" if exact else "-"
            exact = exact or objective
            print(
                f"{samples:7}  {method:8} {status:8} {rank:4} {iterations:11} {seconds:8.2f} "
                f"{seconds / iterations:14.4f} {peak:8.2f} {error:>8}",
                flush=True,
            )


if __name__ == "__main__":
    main()
