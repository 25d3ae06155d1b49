"""Limits, logs, callbacks and warm starts, which every method shares."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cvxopt import solvers
from numpy.testing import assert_allclose

from nucnorm_kkt import (
    ConvergenceWarning,
    DenseOperator,
    IdentityOperator,
    cone_program,
    nucnorm_approx,
)

from problems import denoising_problem, random_problem, simulated_record

PROBLEM = random_problem(12)
every_method = pytest.mark.parametrize("method", ["cvxopt", "reduced", "admm", "smoothed"])


@every_method
def test_max_iter_returns_the_best_iterate(method):
    seen = []
    with pytest.warns(ConvergenceWarning, match="max_iter=3") as caught:
        result = nucnorm_approx(**PROBLEM, method=method, max_iter=3, callback=seen.append)
    assert caught[0].filename == __file__
    assert (result.status, result.iterations) == ("iteration_limit", 3)
    assert [progress.iteration for progress in seen] == [0, 1, 2, 3]
    best = min(seen, key=lambda p: max(p.relative_gap, p.primal_residual, p.dual_residual))
    assert_allclose(result.x, best.x)


@every_method
def test_time_limit(method):
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        result = nucnorm_approx(**PROBLEM, method=method, time_limit=0)
    assert (result.status, result.iterations) == ("time_limit", 0)


@every_method
def test_a_callback_can_stop_the_solve(method):
    with pytest.warns(ConvergenceWarning, match="callback"):
        result = nucnorm_approx(**PROBLEM, method=method, callback=lambda p: p.iteration == 2)
    assert (result.status, result.iterations) == ("inaccurate", 2)


@every_method
@pytest.mark.parametrize("kind", [KeyboardInterrupt, ValueError, ZeroDivisionError])
def test_interruptions_escape_and_leave_no_trace(kind, method):
    def interrupt(progress):
        if progress.iteration == 2:
            raise kind("from the callback")

    before = (dict(solvers.options), np.geterr())
    with pytest.raises(kind, match="from the callback"):
        nucnorm_approx(**PROBLEM, method=method, callback=interrupt)
    assert (solvers.options, np.geterr()) == before


@every_method
def test_it_prints_only_when_asked(method, capsys):
    nucnorm_approx(**PROBLEM, method=method)
    assert capsys.readouterr() == ("", "")
    result = nucnorm_approx(**PROBLEM, method=method, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert "relative gap" in lines[1]
    assert int(lines[-2].split()[0]) == result.iterations
    assert lines[-1].startswith("optimal")


@pytest.mark.parametrize("method", ["reduced", "admm", "smoothed"])
def test_a_warm_start_saves_iterations(method):
    problem = denoising_problem(*simulated_record(100), 8, 2.0)
    near = nucnorm_approx(**problem | {"Q": 2.02}, method=method)
    cold = nucnorm_approx(**problem, method=method)
    warm = nucnorm_approx(**problem, method=method, warm_start=near)
    assert warm.iterations < cold.iterations
    assert warm.objective == pytest.approx(cold.objective, rel=1e-3)
    assert nucnorm_approx(**problem, method=method, warm_start=near.x).status == "optimal"


@every_method
def test_threads_may_share_an_operator(method, rng):
    A, targets = DenseOperator(PROBLEM["A"]), rng.standard_normal((6, 12, 12))

    def solve(B):
        return nucnorm_approx(A, B, method=method).x

    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(solve, targets)), list(map(solve, targets)), atol=1e-9)


def test_results_pickle_and_print():
    result = nucnorm_approx(**PROBLEM)
    copy = pickle.loads(pickle.dumps(result))
    assert_allclose(copy.Z, result.Z)
    assert repr(copy).startswith("Result: optimal")


def test_too_large_a_solve_is_refused_with_advice():
    problem = denoising_problem(*simulated_record(30_000), 5, 1.0)
    with pytest.raises(MemoryError, match=r"needs about \d+ GB.*method='reduced' would need"):
        nucnorm_approx(**problem, method="cvxopt")
    with pytest.raises(MemoryError, match="memory_limit"):
        cone_program(**problem)
    with pytest.raises(MemoryError, match="No other method would fit"):
        nucnorm_approx(**PROBLEM, memory_limit=100)


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_the_default_limit_follows_a_memory_cap():
    script = (
        "import resource, numpy, nucnorm_kkt\n"
        "resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))\n"
        "nucnorm_kkt.nucnorm_approx(*map(numpy.ones, [(1, 4000, 2), (4000, 2)]), method='cvxopt')"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "over the limit of 3 GB" in run.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
@pytest.mark.parametrize(("room", "word"), [(1e8, "MemoryError"), (1e9, "optimal")])
def test_the_address_space_in_use_counts_against_a_cap(room, word):
    script = (
        "import resource, numpy, nucnorm_kkt\n"
        "ballast, A = numpy.empty(10**8), numpy.random.default_rng(0).random((40, 40, 40))\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        f"resource.setrlimit(resource.RLIMIT_AS, (used + {int(room)},) * 2)\n"
        "print(nucnorm_kkt.nucnorm_approx(A[1:], A[0], method='cvxopt').status)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert word in run.stdout + run.stderr


def test_admm_keeps_a_warm_start_where_it_tracks_singular_vectors():
    rng = np.random.default_rng(0)
    M = rng.standard_normal((80, 3)) @ rng.standard_normal((3, 80)) + rng.standard_normal((80, 80))
    weights = rng.uniform(0.01, 0.1, M.size)
    problem = {"A": IdentityOperator(M.shape), "Q": weights, "x0": M.ravel("F"), "method": "admm"}
    solved = nucnorm_approx(**problem, tol=1e-6)
    with pytest.warns(ConvergenceWarning):
        seen = []
        nucnorm_approx(**problem, tol=1e-12, max_iter=1, warm_start=solved, callback=seen.append)
    assert seen[1].relative_gap < 1e-4
