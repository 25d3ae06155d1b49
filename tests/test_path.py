import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from nucnorm_kkt import ConvergenceWarning, nucnorm_path

from families import generic
from reference import clarabel_optimum

DATA = generic(np.random.default_rng(0), 5, (6, 4)) | {"Q": np.arange(5.0), "x0": np.ones(5)}
GAMMAS = np.array([1, 0.01, 10, 0.1, 3])


@pytest.fixture(scope="module")
def optima():
    return [clarabel_optimum(DATA | {"Q": gamma * DATA["Q"]}) for gamma in GAMMAS]


def objectives(curve):
    return curve.nuclear_norms + curve.gammas * curve.misfits


@pytest.mark.parametrize(
    ("method", "rtol"), [("auto", 1e-6), ("reduced", 1e-6), ("admm", 2e-4), ("smoothed", 2e-3)]
)
def test_points_are_optimal_and_in_the_callers_order(method, rtol, optima):
    curve = nucnorm_path(**DATA, gammas=GAMMAS, method=method)
    assert_allclose(objectives(curve), optima, rtol=rtol)
    assert_allclose([result.objective for result in curve], objectives(curve))
    assert len(repr(pickle.loads(pickle.dumps(curve))).splitlines()) == len(curve) + 1


def test_more_variables_than_entries_with_admm(rng):
    data = generic(rng, 20, (3, 4)) | {"Q": rng.uniform(1, 2, 20), "x0": np.ones(20)}
    expected = [clarabel_optimum(data | {"Q": gamma * data["Q"]}) for gamma in GAMMAS]
    assert_allclose(objectives(nucnorm_path(**data, gammas=GAMMAS, method="admm")), expected, 2e-4)


def test_admm_factors_once_for_a_whole_path(monkeypatch):
    calls, eigh = [], linalg.eigh
    monkeypatch.setattr(linalg, "eigh", lambda *a, **k: calls.append(1) or eigh(*a, **k))
    nucnorm_path(**DATA, gammas=GAMMAS, method="admm", bounds=(-1, 0.9))
    assert len(calls) == 1


def test_envelopes_enclose_the_curve_and_touch_its_points():
    coarse = nucnorm_path(**DATA, gammas=GAMMAS)
    fine = nucnorm_path(**DATA, gammas=np.geomspace(0.02, 9, 8))
    assert np.all(coarse.lower_envelope(fine.misfits) <= fine.nuclear_norms + 1e-6)
    assert np.all(coarse.upper_envelope(fine.misfits) >= fine.nuclear_norms - 1e-6)
    for envelope in (coarse.lower_envelope, coarse.upper_envelope):
        assert_allclose(envelope(coarse.misfits), coarse.nuclear_norms, rtol=1e-6)
    assert coarse.upper_envelope(0) == np.inf


def test_process_pool(optima):
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        curve = nucnorm_path(**DATA, gammas=GAMMAS, executor=pool)
        with pytest.warns(ConvergenceWarning, match="max_iter"):
            nucnorm_path(**DATA, gammas=[1], executor=pool, max_iter=1)
    assert_allclose(objectives(curve), optima, rtol=1e-6)


def test_dask_cluster_on_loopback(optima):
    from dask.distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        for executor in (client, client.get_executor()):
            curve = nucnorm_path(**DATA, gammas=GAMMAS, executor=executor, chunks=3)
            assert_allclose(objectives(curve), optima, rtol=1e-6)


def test_progress_bar(capsys):
    nucnorm_path(**DATA, gammas=GAMMAS, progress=True)
    assert "5/5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gammas": [1, 0]}, "all must be positive"),
        ({"gammas": []}, "at least one weight"),
        ({"executor": 4}, "executor must have a submit method"),
        ({"tolerance": 1e-3}, "unexpected keyword argument 'tolerance'"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nucnorm_path(**DATA | {"gammas": GAMMAS} | change)
