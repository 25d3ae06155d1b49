"""Time and memory of the plain call on a million samples, and on a Hankel matrix of order 4000.

Each solve runs in a fresh process, and its peak memory includes the interpreter and the data.
"""

import sys

from nucnorm_kkt import nucnorm_approx

from timing import in_fresh_process, timed

from common import command_line
from workloads import long_record, tones

# The maker, the size, the size for --quick and the tolerance.
CASES = {"record": (long_record, 1_000_000, 1000, 1e-6), "hankel": (tones, 4000, 60, 1e-5)}


def solve(name: str, size: int) -> tuple[str, str]:
    make, _, _, tol = CASES[name]
    problem = make(size)
    seconds, result = timed(lambda: nucnorm_approx(**problem, tol=tol))
    how = f"rank {result.rank}, {result.iterations} iterations of {result.method}, {seconds:.1f} s"
    return str(result.status), f"at {tol:g}, {how}"


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--only", choices=CASES)
    options, statuses = parser.parse_args(), set()
    for name in [options.only] if options.only else CASES:
        size = CASES[name][2 if options.quick else 1]
        (status, details), peak = in_fresh_process(solve, name, size)
        print(f"{name} {size}: {status} {details}, {peak:.2f} GB", flush=True)
        statuses.add(status)
    sys.exit(statuses != {"optimal"})


if __name__ == "__main__":
    main()
