"""Refusing a problem before it is read, with CVXPY's own kinds of error."""

import textwrap
from typing import Any

import cvxpy as cp
from cvxpy.error import DCPError, DPPError, ParameterError

_LONGEST_QUOTE = 200  # characters; an expression prints its data too
# Keywords of Problem.solve: those that ask for what only CVXPY's own path does, and the others.
_ONLY_AT_DEFAULTS = ("solver", "gp", "qcp", "nlp", "requires_grad", "bibtex")
_OTHERS = ("enforce_dpp", "ignore_dpp", "canon_backend", "solver_verbose")


def check_problem(problem: Any) -> None:
    if not isinstance(problem, cp.Problem):
        raise TypeError(f"problem must be a cvxpy.Problem, not {type(problem).__name__}")
    if not problem.is_dcp():
        raise DCPError(f"Problem does not follow DCP rules: {_first_offence(problem)}")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise ParameterError(f"The Parameter {parameter.name()} has no value")


def check_keywords(problem: cp.Problem, keywords: dict[str, Any]) -> None:
    for name, value in keywords.items():
        if name not in _ONLY_AT_DEFAULTS + _OTHERS:
            raise TypeError(f"solve() got an unexpected keyword argument {name!r}")
        if value and name in _ONLY_AT_DEFAULTS:
            raise ValueError(f'{name}={value!r} cannot be combined with method="nucnorm_kkt"')
    if keywords.get("enforce_dpp") and not problem.is_dpp():
        raise DPPError("enforce_dpp is set, but the problem is not DPP")


def _first_offence(problem: cp.Problem) -> str:
    top = node = next(
        part for part in [problem.objective, *problem.constraints] if not part.is_dcp()
    )
    while below := [arg for arg in node.args if not arg.is_dcp()]:
        node = below[0]
    curvatures = " and ".join(arg.curvature.lower() for arg in node.args)
    if node is problem.objective:
        cause = f"the objective is {curvatures}"
    elif node is top:
        cause = f"the sides of a constraint are {curvatures}"
    else:
        cause = f"the atom {type(node).__name__} is applied to what is {curvatures}"
    return f"{cause}, in {textwrap.shorten(str(node), _LONGEST_QUOTE)}"
