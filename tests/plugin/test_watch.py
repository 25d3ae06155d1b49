"""The view of CVXOPT's iterates: right today, and harmless if CVXOPT's inner calls change."""

import cvxopt
import numpy as np
import pytest
from cvxopt import solvers
from numpy.testing import assert_allclose

from nucnorm_kkt import ConvergenceWarning, cone_program, make_kktsolver, nucnorm_approx
from nucnorm_kkt._plugin.watch import WatchedSolver

from families import FAMILIES
from reference import clarabel_optimum

PROBLEM = FAMILIES["active_inequalities"](np.random.default_rng(3))
PROBLEM |= {"Q": 0.3, "A_eq": PROBLEM["G"][:1], "b_eq": PROBLEM["h"][:1] - 0.05}


@pytest.mark.parametrize("solver", ["conelp", "coneqp"])
def test_it_sees_the_iterates_at_which_cvxopt_would_stop(solver):
    program, seen = cone_program(**PROBLEM, solver=solver), []

    def observe(x, y, z, tau):
        seen.append([np.ravel(part) / tau for part in (x, y, z)])

    WatchedSolver(program, make_kktsolver(program), observe).solve(solver, tol=1e-6)
    arguments = (program.c, program.G, program.h, program.dims, program.A, program.b)
    for iterations in (1, 3):
        raw = getattr(solvers, solver)(
            *[program.P] * (solver == "coneqp"),
            *arguments,
            kktsolver=make_kktsolver(program),
            options={"show_progress": False, "maxiters": iterations},
        )
        rows = program.dims["l"]
        for got, key, count in zip(seen[iterations], "xyz", (None, None, rows), strict=True):
            assert_allclose(got[:count], np.ravel(raw[key])[:count], atol=1e-8)


def with_a_stray_product(solver, position, hide=False):
    """Wrap a solver so that just before each factorization it passes G another x."""

    def changed(*arguments, kktsolver, **keywords):
        c, G, h = arguments[position - 1 : position + 2]

        def factor(W):
            stray = cvxopt.matrix(1.0, (len(c) + hide, 1))
            G(stray, cvxopt.matrix(h)) if not hide else G.__self__._seen.clear()
            return kktsolver(W)

        return solver(*arguments, kktsolver=factor, **keywords)

    return changed


@pytest.mark.parametrize("hide", [False, True], ids=["wrong iterates", "no iterates"])
def test_another_order_of_calls_costs_only_the_log(hide, monkeypatch):
    monkeypatch.setattr(solvers, "conelp", with_a_stray_product(solvers.conelp, 1, hide))
    monkeypatch.setattr(solvers, "coneqp", with_a_stray_product(solvers.coneqp, 2, hide))
    result = nucnorm_approx(**PROBLEM, method="cvxopt")
    assert result.objective == pytest.approx(clarabel_optimum(PROBLEM), rel=1e-6)
    conflict = {"bounds": (0, 1), "A_eq": np.ones(len(PROBLEM["A"])), "b_eq": -1}
    with pytest.warns(ConvergenceWarning):
        assert nucnorm_approx(**PROBLEM | conflict, method="cvxopt").status == "infeasible"
