"""Refusing a problem before it is read, with CVXPY's own kinds of error."""

import textwrap
from typing import Any

import cvxpy as cp
from cvxpy.error import DCPError, ParameterError

_LONGEST_QUOTE = 200  # characters; an expression prints its data too


def check_problem(problem: Any) -> None:
    if not isinstance(problem, cp.Problem):
        raise TypeError(f"problem must be a cvxpy.Problem, not {type(problem).__name__}")
    if not problem.is_dcp():
        raise DCPError(f"Problem does not follow DCP rules: {_first_offence(problem)}")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise ParameterError(f"The Parameter {parameter.name()} has no value")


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
