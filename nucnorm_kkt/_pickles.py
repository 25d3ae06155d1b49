"""The names under which classes are pickled, now and by earlier releases.

Public classes pickle as ``nucnorm_kkt.Name``, so they can move freely. The first release wrote the
private module instead, and programs hold private classes. `keep_released_names` lets
``pickle.load`` still find them all.
"""

import importlib
import sys
from collections.abc import Mapping
from dataclasses import fields, replace
from types import ModuleType
from typing import Any

import numpy as np

from ._least_norm import LeastNormProgram, least_nucnorm_program
from ._problem.model import Composite, Problem
from ._program import ConeProgram, cone_program
from ._scaling import Units
from ._slra import SlraStatus
from ._sysid.result import Trial
from ._terms import NuclearNorm, SpectralNorm

# The classes that released pickles name. This is history: it does not follow a move.
_RELEASED = {
    "_control.design": "ControllerDesign",
    "_least_norm.equations": "Equations",
    "_least_norm.fit": "DualForm",
    "_least_norm.plugin": "LeastNormProgram",
    "_least_norm.referee": "LeastNormResult",
    "_lmi.feedback": "FeedbackResult",
    "_lmi.relaxation": "LMICertificate",
    "_lmi.search": "LMIStatus",
    "_lmi.solve": "LMIResult",
    "_methods.options": "Progress",
    "_newton.factors": "TriangularFactor",
    "_operators.base": "Operator _Transposed",
    "_operators.dense": "DenseOperator",
    "_operators.derived": "_Padded _Selected",
    "_operators.hankel": "HankelOperator",
    "_operators.projector": "ShiftedBasis",
    "_operators.sparse": "SparseOperator",
    "_path": "TradeOffCurve",
    "_plugin.lifting": "Lifting Triangle",
    "_plugin.program": "ConeProgram",
    "_plugin.standard_form": "StandardForm",
    "_problem.cones": "Cones",
    "_problem.degeneracy": "FullRank",
    "_problem.model": "Norm Point Problem",
    "_problem.result": "Result",
    "_problem.scaling": "Scaling",
    "_problem.units": "Units",
    "_slra.approximation": "SlraResult",
    "_slra.descent": "Outcome",
    "_slra.divisor": "DivisorResult",
    "_slra.eiv": "EivResult",
    "_slra.relaxation": "RelaxationResult",
    "_status": "ConvergenceWarning Status",
    "_sysid.denoising": "DenoisedOutputs",
    "_sysid.record": "IdentificationWarning",
    "_sysid.result": "Identification Trial",
    "_sysid.statespace": "StateSpace",
}
# The classes that were private then and that results hold, by their names of that time.
_HELD_BY_RESULTS = {"Outcome": SlraStatus, "Trial": Trial}


class _Retired:
    """Takes the attributes of an inner part of an old program, whose class is gone."""

    G = P = NotImplemented  # a program names these two methods of its standard form


def keep_released_names(public: Mapping[str, Any]) -> None:
    """Name the public classes after the package, and leave each where old pickles look for it."""
    for thing in public.values():
        if isinstance(thing, type):
            thing.__module__ = __package__
    classes = {**public, **_HELD_BY_RESULTS}
    for path, names in _RELEASED.items():
        module = _module(f"{__package__}.{path}")
        for name in names.split():
            vars(module).setdefault(name, classes.get(name, _Retired))
    for program, get_state, set_state in [
        (public["ConeProgram"], _cone_state, _rebuild_cone_program),
        (public["LeastNormProgram"], _least_state, _rebuild_least_program),
    ]:
        program.__getstate__, program.__setstate__ = get_state, set_state


def _module(name: str) -> ModuleType:
    """Return the module of this name, or an empty one in its place."""
    if name != __package__:
        _module(name.rpartition(".")[0])
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        return sys.modules.setdefault(name, ModuleType(name))


def _cone_state(program: ConeProgram) -> Any:
    problem, units = program._scaling.problem, vars(program._scaling.units)
    problem = replace(problem, composites=tuple(map(replace, problem.composites)))  # without caches
    return 3, problem, program._form.solver, program._limits.memory_limit, units


def _rebuild_cone_program(program: Any, state: Any) -> None:
    """Build it anew from its data, since all else in it is private and changes.

    It keeps its units, so that an answer of CVXOPT that was saved with it still fits.
    """
    if isinstance(state, dict):
        vars(program).update(vars(cone_program(**_cone_arguments(state))))
        return
    if len(state) == 1:
        scaling, form = state[0]["_scaling"], state[0]["_form"]
        state = 2, _with_composites(vars(scaling.problem)), form.solver, np.inf, vars(scaling.units)
    _, problem, solver, memory_limit, units = state
    program.__init__(problem, solver, memory_limit, Units(**units))


def _with_composites(old: dict[str, Any]) -> Problem:
    """In version 2 a problem had ``norms``, each of them nuclear or spectral."""
    norms = [((SpectralNorm if n.is_spectral else NuclearNorm)(n.A, n.B), n) for n in old["norms"]]
    composites = tuple(Composite(f, n.A, n.B, n.weight, n.bound, n.slope) for f, n in norms)
    return Problem(composites, **{f.name: old[f.name] for f in fields(Problem) if f.name in old})


def _least_state(program: LeastNormProgram) -> Any:
    return (vars(program),)


def _rebuild_least_program(program: Any, state: Any) -> None:
    if isinstance(state, dict):
        state = (vars(least_nucnorm_program(**_least_arguments(state))),)
    vars(program).update({key: value for key, value in state[0].items() if key != "_form"})


def _cone_arguments(state: dict[str, Any]) -> dict[str, Any]:
    problem = vars(state["_problem"])
    cones, bounds = vars(problem["cones"]), (problem["lower"], problem["upper"])
    bound_rows = int(np.isfinite(bounds).sum())  # the first rows of G repeat the bounds
    arguments = {name: problem[name] for name in ("A", "B", "Q", "x0", "c")}
    if len(problem["h"]) > bound_rows:
        sizes = (cones["linear"] - bound_rows, cones["second_order"], cones["semidefinite"])
        arguments["dims"] = dict(zip("lqs", sizes, strict=True))
        arguments.update(G=problem["G"][bound_rows:], h=problem["h"][bound_rows:])
    if len(problem["b_eq"]):
        arguments.update(A_eq=problem["A_eq"], b_eq=problem["b_eq"])
    solver = "conelp" if state["P"] is None else "coneqp"
    return dict(arguments, bounds=bounds, solver=solver, memory_limit=state["_memory_limit"])


def _least_arguments(state: dict[str, Any]) -> dict[str, Any]:
    equations = vars(state["_equations"])
    return {"F": equations["given_F"], "g": equations["given_g"], "memory_limit": np.inf}
