"""Pickles of version 0.1.0 load whole and work, and today's name no private home of a class."""

import dataclasses
import enum
import inspect
import io
import os
import pickle
import subprocess
import sys
import typing
from pathlib import Path

import numpy as np
import pytest
from cvxopt import solvers
from numpy.testing import assert_allclose

import nucnorm_kkt as nk
from nucnorm_kkt import plot

from release import store
from release.describe import own_members

FILE = Path(__file__).parent / "stored" / "objects.pickle"
STORED = pickle.loads(FILE.read_bytes())
VALUES, OPERATORS, PROGRAMS = (STORED[kind] for kind in ("values", "operators", "programs"))
CLASSES = {name: getattr(nk, name) for name in nk.__all__ if isinstance(getattr(nk, name), type)}


def load(name):
    return pickle.loads(VALUES[name][0])


def named(prefix):
    return [name for name in VALUES if name.startswith(prefix + ",")]


def assert_holds(thing, facts):
    if isinstance(facts, dict):
        for name, value in facts.items():
            assert_holds(getattr(thing, name), value)
    elif isinstance(facts, list):
        for item, value in zip(thing, facts, strict=True):
            assert_holds(item, value)
    elif isinstance(facts, np.ndarray | float):
        assert np.shape(thing) == np.shape(facts)
        assert_allclose(thing, facts, rtol=1e-9, atol=1e-12)  # properties are computed anew
    else:
        assert thing == facts


def read_everything(thing):
    """Read each field and property of today's class, in the object and in those that it holds."""
    if isinstance(thing, tuple | list):
        for item in thing:
            read_everything(item)
    elif dataclasses.is_dataclass(thing):
        for name in {*own_members(type(thing)), *(f.name for f in dataclasses.fields(thing))}:
            if (value := getattr(thing, name)) is not thing:
                read_everything(value)
    assert repr(thing)


def classes_in(data):
    found = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(data)).load()
    return {(module, name) for module, name in found if module.startswith("nucnorm_kkt")}


@pytest.mark.parametrize("name", VALUES)
def test_a_result_or_model_loads_whole_and_pickles_again(name):
    thing, kind = load(name), name.split(",")[0]
    assert type(thing) is CLASSES[kind] if kind in CLASSES else isinstance(thing, enum.Enum)
    for copy in (thing, pickle.loads(pickle.dumps(thing))):
        assert_holds(copy, VALUES[name][1])
        read_everything(copy)


@pytest.mark.parametrize("name", [n for n in VALUES if "status" in VALUES[n][1]])
def test_an_old_result_answers_in_the_common_vocabulary(name):
    result = load(name)
    assert isinstance(result.status, enum.Enum) and result.status == str(result.status)
    if hasattr(type(result), "success"):
        assert result.success == (result.status in ("optimal", "feasible", "converged"))


@pytest.mark.parametrize("name", named("StateSpace") + named("Identification") + named("EivResult"))
def test_an_old_model_works_like_a_new_one(name, rng):
    old = getattr(load(name), "model", load(name))
    new = nk.StateSpace(old.A, old.B, old.C, old.D, x0=old.x0, K=old.K, u0=old.u0, y0=old.y0)
    u = rng.standard_normal((30, old.D.shape[1])) if old.D.size else None
    y = rng.standard_normal((30, len(old.D)))
    assert_allclose(old.predict(u, y), new.predict(u, y))
    if u is not None:
        assert_allclose(old.simulate(u), new.simulate(u))
        assert old.to_scipy().dt == old.dt


def test_an_old_result_starts_a_solve(rng):
    A, B = rng.standard_normal((3, 4, 3)), rng.standard_normal((4, 3))
    for method in ("reduced", "admm"):
        warm = nk.nucnorm_approx(A, B, method=method, warm_start=load("Result, reduced"))
        assert warm.objective == pytest.approx(nk.nucnorm_approx(A, B).objective, rel=1e-4)


def test_old_results_are_drawn():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    curve = load("TradeOffCurve, of three points")
    assert curve.lower_envelope(curve.misfits[1]) <= curve.upper_envelope(curve.misfits[1]) + 1e-6
    for draw, thing in [
        (plot.trade_off, curve),
        (plot.singular_values, load("Identification, gaps")),
        (plot.singular_values, load("DenoisedOutputs, gaps")),
        (plot.step_response, load("ControllerDesign, first order")),
    ]:
        axes = pyplot.subplots()[1]
        draw(thing, ax=axes)
        assert axes.has_data()
    pyplot.close("all")


@pytest.mark.parametrize("name", OPERATORS)
def test_an_old_operator_works(name, rng):
    data, facts = OPERATORS[name]
    A = pickle.loads(data)
    assert_holds(A, facts["own"])
    assert_allclose(A.apply(facts["x"]), facts["apply"], atol=1e-12)
    assert_allclose(A.adjoint(facts["B"]), facts["adjoint"], atol=1e-12)
    F, K = (rng.standard_normal((size, 2)) for size in A.shape)
    assert_allclose(A.congruence(F, K) @ facts["x"], F.T @ facts["apply"] @ K, atol=1e-10)
    assert_allclose(A.gram() @ facts["x"], A.adjoint(facts["apply"]), atol=1e-10)
    for method in ("reduced", "admm") if A.n > 100 else ("cvxopt", "reduced", "admm"):
        result = nk.nucnorm_approx(A, facts["B"], Q=1.0, method=method)
        assert result.objective == pytest.approx(facts["objective"], rel=1e-4)


@pytest.mark.parametrize("name", PROGRAMS)
def test_an_old_program_is_solved(name):
    data, objective = PROGRAMS[name]
    old = pickle.loads(data)
    make = nk.make_kktsolver if type(old) is nk.ConeProgram else nk.make_least_nucnorm_kktsolver
    for program in (old, pickle.loads(pickle.dumps(old))):
        solve, P = (solvers.coneqp, [program.P]) if "coneqp" in name else (solvers.conelp, [])
        cone = (program.c, program.G, program.h, program.dims, program.A, program.b)
        raw = solve(*P, *cone, kktsolver=make(program), options={"show_progress": False})
        assert program.unpack(raw).objective == pytest.approx(objective, rel=1e-4)


def test_a_new_process_loads_an_old_pickle_without_importing_the_package():
    script = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read()).rank)"
    data, facts = VALUES["LeastNormResult, completion"]
    environment = {**os.environ, "PYTHONPATH": str(Path(nk.__file__).parents[1])}
    output = subprocess.check_output([sys.executable, "-c", script], input=data, env=environment)
    assert int(output) == facts["rank"]


@pytest.mark.parametrize("name", CLASSES)
def test_a_public_class_pickles_under_the_name_of_the_package(name):
    cls = CLASSES[name]
    assert classes_in(pickle.dumps(cls)) == {("nucnorm_kkt", name)}
    # Annotations in quotes are now looked up in the package, where private names are not.
    assert set(typing.get_type_hints(cls)) >= set(inspect.get_annotations(cls))


@pytest.mark.filterwarnings("ignore")
def test_todays_results_hold_no_class_that_could_not_move():
    things = [*store.convex_results(), *store.models(), *store.low_rank_results()]
    private = {found for found in classes_in(pickle.dumps(things)) if found[0] != "nucnorm_kkt"}
    assert private <= {("nucnorm_kkt._sysid.result", "Trial")}  # _pickles.py keeps this name
