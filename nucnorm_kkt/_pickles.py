"""The names under which classes are pickled, now and by version 0.1.0.

Public classes pickle as ``nucnorm_kkt.Name``, so they can move freely. Version 0.1.0 wrote the
private module instead, and `keep_released_names` lets ``pickle.load`` still find them there.
"""

import importlib
import sys
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from ._slra import SlraStatus
from ._sysid.result import Trial

# Every class that a pickle of version 0.1.0 can name. This is history: it does not follow a move.
_RELEASED = {
    "_control.design": "ControllerDesign",
    "_least_norm.equations": "Equations",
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
    "_problem.model": "Point Problem",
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
    _rebuild_on_load(public["ConeProgram"], public["cone_program"], _cone_arguments)
    _rebuild_on_load(public["LeastNormProgram"], public["least_nucnorm_program"], _least_arguments)


def _module(name: str) -> ModuleType:
    """Return the module of this name, or an empty one in its place."""
    if name != __package__:
        _module(name.rpartition(".")[0])
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        return sys.modules.setdefault(name, ModuleType(name))


def _rebuild_on_load(
    program: Any, build: Callable[..., Any], arguments: Callable[[dict[str, Any]], dict[str, Any]]
) -> None:
    """Have an old program built anew from its data, since all else in it is private and changes."""

    def get_state(self: Any) -> tuple[dict[str, Any]]:
        return (vars(self),)  # in a tuple, which tells it from the old state

    def set_state(self: Any, state: Any) -> None:
        is_old = isinstance(state, dict)
        vars(self).update(vars(build(**arguments(state))) if is_old else state[0])

    program.__getstate__, program.__setstate__ = get_state, set_state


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
