"""Run the tests that ship inside CVXPY, and give each problem that they solve to our method too.

Each answer is judged against Clarabel's, as in stress_cvxpy.py. A problem that the manual says is
refused does not count. The tests themselves go on with the solver that they asked for.
"""

import contextlib
import io
import os
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import cvxpy as cp
import pytest

import timing  # noqa: F401  it puts the examples on the path

from common import command_line
from stress_cvxpy import FAULTS, judge

_MOST_IN_A_TEST = 12  # solves; a bisection would repeat one problem a hundred times
_MOST_ENTRIES = 3000  # of the variables; the larger problems there only time CVXPY's own reader


def is_ours(problem: cp.Problem, keywords: dict[str, Any]) -> bool:
    if any(keywords.get(key) for key in ("gp", "qcp", "nlp", "method")):
        return False
    has_values = all(parameter.value is not None for parameter in problem.parameters())
    size = sum(variable.size for variable in problem.variables())
    return has_values and 0 < size <= _MOST_ENTRIES and problem.is_dcp()


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("files", nargs="*", default=["test_*.py"], help="patterns of their names")
    options = parser.parse_args()
    solve, counts, seen, lines = cp.Problem.solve, Counter[str](), Counter[str](), []

    def solve_twice(problem: cp.Problem, *arguments: Any, **keywords: Any) -> Any:
        cp.Problem.solve = solve  # so that no solve of the judge's is judged
        try:
            seen[os.environ["PYTEST_CURRENT_TEST"]] += 1
            if seen[os.environ["PYTEST_CURRENT_TEST"]] <= _MOST_IN_A_TEST and is_ours(
                problem, keywords
            ):
                values = [(variable, variable._value) for variable in problem.variables()]
                verdict, why = judge(cp.Problem(problem.objective, problem.constraints))
                for variable, value in values:
                    variable._value = value
                counts[verdict] += 1
                if verdict not in ("solved", "undecided", "refused"):
                    lines.append(f"{os.environ['PYTEST_CURRENT_TEST']}: {verdict}: {why}")
            return solve(problem, *arguments, **keywords)
        finally:
            cp.Problem.solve = solve_twice

    cp.Problem.solve = solve_twice
    folder = Path(cp.__file__).parent / "tests"
    files = [
        file
        for pattern in (["test_convolution.py"] if options.quick else options.files)
        for file in sorted(folder.glob(pattern))
    ]
    with contextlib.redirect_stdout(io.StringIO()):
        pytest.main(
            [
                *map(str, files),
                "-q",
                "-c",
                os.devnull,
                "-p",
                "no:cacheprovider",
                "--continue-on-collection-errors",
            ]
        )
    print(*lines, sep="\n")
    for verdict in ("solved", "stopped short", *FAULTS, "refused", "undecided"):
        print(f"{verdict:14}{counts[verdict]:>8}")
    sys.exit(not counts["solved"] or any(counts[fault] for fault in FAULTS))


if __name__ == "__main__":
    main()
