"""What each release stored loads whole and works, and today's pickles name no private class."""

import dataclasses
import enum
import inspect
import io
import json
import os
import pickle
import subprocess
import sys
import typing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nucnorm_kkt as nk
from nucnorm_kkt import plot

from release import store
from release.describe import own_members, public_things

STORED = {
    file.parent.name: pickle.loads(file.read_bytes())
    for file in sorted(store.STORED.glob("*/objects.pickle"))
}
VALUES, OPERATORS, TERMS, PROGRAMS, ANSWERS, IMPUTERS = (
    {
        f"{name}, {release}": entry
        for release, stored in STORED.items()
        for name, entry in stored.get(kind, {}).items()
    }
    for kind in ("values", "operators", "terms", "programs", "answers", "imputers")
)
CLASSES = {name: getattr(nk, name) for name in nk.__all__ if isinstance(getattr(nk, name), type)}


def load(name):
    return pickle.loads(VALUES[name][0])


def named(prefix):
    return [name for name in VALUES if name.startswith(prefix + ",")]


def assert_holds(thing, facts):
    if isinstance(facts, dict):
        for name, value in facts.items():
            found = getattr(thing, name.removesuffix("()"))
            assert_holds(found() if name.endswith("()") else found, value)
    elif isinstance(facts, list):
        for item, value in zip(thing, facts, strict=True):
            assert_holds(item, value)
    elif isinstance(facts, np.ndarray) and facts.dtype.kind not in "fc":
        assert np.array_equal(thing, facts)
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


@pytest.mark.parametrize("release", STORED)
def test_an_old_result_starts_a_solve(release, rng):
    A, B = rng.standard_normal((3, 4, 3)), rng.standard_normal((4, 3))
    for method in ("reduced", "admm"):
        warm = nk.nucnorm_approx(
            A, B, method=method, warm_start=load(f"Result, reduced, {release}")
        )
        assert warm.objective == pytest.approx(nk.nucnorm_approx(A, B).objective, rel=1e-4)


@pytest.mark.parametrize("release", STORED)
def test_old_results_are_drawn(release):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    curve = load(f"TradeOffCurve, of three points, {release}")
    assert curve.lower_envelope(curve.misfits[1]) <= curve.upper_envelope(curve.misfits[1]) + 1e-6
    for draw, thing in [
        (plot.trade_off, curve),
        (plot.singular_values, load(f"Identification, gaps, {release}")),
        (plot.singular_values, load(f"DenoisedOutputs, gaps, {release}")),
        (plot.step_response, load(f"ControllerDesign, first order, {release}")),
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
    for program in (old, pickle.loads(pickle.dumps(old))):
        result = program.unpack(store.solve_by_hand(program))
        assert result.objective == pytest.approx(objective, rel=1e-4)


@pytest.mark.parametrize("name", ANSWERS)
def test_an_old_program_unpacks_the_answer_that_was_saved_with_it(name):
    data, (raw, objective) = ANSWERS[name]
    old = pickle.loads(data)
    for program in (old, pickle.loads(pickle.dumps(old))):
        result = program.unpack(pickle.loads(raw))
        assert result.success and result.objective == pytest.approx(objective, rel=1e-4)


@pytest.mark.parametrize("name", TERMS)
def test_an_old_term_works(name):
    data, facts = TERMS[name]
    term = pickle.loads(data)
    assert repr(term) == facts["repr"]
    result = nk.nucnorm_approx(Q=1.0, x0=np.ones(3), **{facts["keyword"]: [term]})
    assert result.objective == pytest.approx(facts["objective"], rel=1e-6)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
@pytest.mark.parametrize("name", IMPUTERS)
def test_an_old_imputer_fills_and_fits_again(name):
    data, facts = IMPUTERS[name]
    imputer = pickle.loads(data)
    assert_holds(imputer, facts["own"])
    assert_allclose(imputer.transform(facts["X"]), facts["filled"], rtol=1e-9)
    assert repr(imputer) and np.isfinite(imputer.fit_transform(facts["X"])).all()


@pytest.mark.parametrize(
    "file", sorted(store.STORED.glob("*/model.json")), ids=lambda file: file.parent.name
)
def test_an_old_model_file_loads_whole(file):
    facts = pickle.loads(file.with_suffix(".pickle").read_bytes())
    assert_holds(nk.StateSpace.load(file), facts)


@pytest.mark.parametrize("release", STORED)
def test_a_release_has_a_pickle_of_each_of_its_classes(release):
    stored = {name.split(",")[0] for kind in STORED[release].values() for name in kind}
    names = json.loads((store.STORED / release / "interface.json").read_text("utf-8"))
    things = [public_things()[name] for name in names]
    classes = {thing.__name__ for thing in things if isinstance(thing, type)}
    assert classes - stored == {"Operator"}  # which is abstract


def test_a_new_process_loads_an_old_pickle_without_importing_the_package():
    script = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read()).rank)"
    data, facts = VALUES["LeastNormResult, completion, 0ff9f3d"]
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
    things.append(nk.StateSpace(0.5, 1, 1, 0).modes)
    private = {found for found in classes_in(pickle.dumps(things)) if found[0] != "nucnorm_kkt"}
    assert private <= {("nucnorm_kkt._sysid.result", "Trial")}  # _pickles.py keeps this name
