"""The pieces of the method, each against the paper's own statement of it."""

import numpy as np
import pytest
from scipy import linalg

from nucnorm_kkt._limits import Budget, Limits
from nucnorm_kkt._lmi.balance import balance
from nucnorm_kkt._lmi.feedback.bfgs import bfgs
from nucnorm_kkt._lmi.feedback.descent import GainDescent
from nucnorm_kkt._lmi.feedback.loop import Loop
from nucnorm_kkt._lmi.feedback.synthesis import Reconstruction, feedback_problem, lyapunov_factor
from nucnorm_kkt._lmi.feedback.units import balance_plant
from nucnorm_kkt._lmi.problem import LMISystem, evaluate
from nucnorm_kkt._lmi.relaxation import minimize_trace
from nucnorm_kkt._lmi.search import PLAIN_STEPS, SCALED_STEPS, TangentSearch
from nucnorm_kkt._lmi.tangent import tangent_step
from nucnorm_kkt._models.plants import Plant, plant_from_matrices

from lmi_random_problems import random_blocks
from lmi_two_mass_spring import A, B, C


def without_rows(blocks, ranks):
    no_rows = np.zeros((len(blocks[0]), 0))
    return LMISystem(blocks, ranks, no_rows, no_rows)


@pytest.mark.parametrize("m", [10, 50])  # (7) has one solution, and many
def test_plain_step_is_theorem_8(m, rng):
    blocks, ranks, x = random_blocks(m, 0), [10, 5], rng.standard_normal(m)
    normal_parts, offsets = [], []
    for F, rank in zip(blocks, ranks, strict=True):
        values, V = np.linalg.eigh(evaluate(F, x))
        kept = (values > 0) & (np.arange(10) >= 10 - rank)
        normal_parts.append((V[:, ~kept].T @ F @ V[:, ~kept]).reshape(m + 1, -1))
        offsets.append((F[0] - (V * values * kept) @ V.T).ravel())
    stacked = np.hstack(normal_parts)
    particular = np.linalg.lstsq(stacked[1:].T, -stacked[0], rcond=1e-10)[0]
    free = linalg.null_space(stacked[1:].T, 1e-10)
    images = np.hstack([F[1:].reshape(m, -1) for F in blocks]).T
    residual = images @ particular + np.concatenate(offsets)
    expected = particular - free @ np.linalg.lstsq(images @ free, residual, rcond=None)[0]

    problem = without_rows(blocks, ranks)
    np.testing.assert_allclose(tangent_step(problem, x)[0], expected, atol=1e-9)


def test_scaled_steps_avoid_the_zigzag_of_plain_ones(rng):
    problem = feedback_problem(plant_from_matrices(A, B, C), 2, 0.42, 1e-4)
    iterations = []
    for steps in (PLAIN_STEPS, SCALED_STEPS):
        search = TangentSearch(
            problem, lambda x: problem.violation(x) / 1e-4, Budget(Limits(), 2000), rng, steps
        )
        search.run(None, max_restarts=0)
        assert search.status == "feasible"
        iterations.append(search.budget.used)
    assert iterations[0] > 10 * iterations[1]


def test_trace_heuristic_matches_clarabel():
    cp = pytest.importorskip("cvxpy")
    blocks, x = random_blocks(50, 0), cp.Variable(50)
    F, G = (b[0] + sum(x[i] * b[i + 1] for i in range(50)) for b in blocks)
    least = cp.Problem(cp.Minimize(cp.trace(G)), [F >> 0, G >> 0]).solve(cp.CLARABEL)
    weights = [np.zeros((10, 10)), np.eye(10)]
    ours = minimize_trace(without_rows(blocks, [10, 5]), np.zeros(50), weights, Limits())
    assert np.trace(evaluate(blocks[1], ours)) == pytest.approx(least, abs=1e-5)


def test_balanced_data_do_not_depend_on_the_units(rng):
    block = random_blocks(10, 0)[1]
    columns, sides = 10 ** rng.uniform(-8, 8, (11, 1, 1)), 10 ** rng.uniform(-4, 4, 10)
    problems = [without_rows([F], [5]) for F in (block, block * columns * np.outer(sides, sides))]
    first, second = (balance(problem).apply(problem).blocks[0] for problem in problems)
    np.testing.assert_allclose(first, second, rtol=1e-2)


def test_lyapunov_matrix_extends_x_and_its_inverse_extends_y():
    s = np.array([7.0, 3, 1, 1])
    L = lyapunov_factor(s, 2)
    np.testing.assert_allclose((L @ L.T)[:4, :4], np.diag(s))
    np.testing.assert_allclose(np.linalg.inv(L @ L.T)[:4, :4], np.diag(s))


@pytest.mark.parametrize("dt", [None, 0.5])
def test_reconstruction_solves_15(dt, rng):
    cp = pytest.importorskip("cvxpy")
    A, B, C = (rng.standard_normal(shape) for shape in [(6, 6), (6, 2), (3, 6)])
    gain = cp.Variable((2, 3))
    loop = A + B @ gain @ C
    growth = cp.lambda_max((loop + loop.T) / 2) if dt is None else cp.sigma_max(loop)

    def gamma():
        return -growth.value if dt is None else -np.log(growth.value) / dt

    cp.Problem(cp.Minimize(growth)).solve(cp.CLARABEL)
    reconstruction = Reconstruction(Plant(A, B, C, np.zeros((3, 2)), dt))
    assert reconstruction.optimum == pytest.approx(gamma(), abs=1e-6)

    asked = reconstruction.optimum - 0.01
    central, least = reconstruction.gain(asked), reconstruction.least_gain(asked, Limits())
    assert np.linalg.norm(least) < np.linalg.norm(central)
    for gain.value in (central, least):
        assert gamma() > asked - 1e-6


@pytest.mark.parametrize("dt", [None, 0.5])
def test_the_gradient_of_the_degree(dt, rng):
    plant = plant_from_matrices(*(rng.normal(size=s) for s in [(5, 5), (5, 2), (3, 5)]), dt=dt)
    loop = Loop(plant, *balance_plant(plant, 0), 1)
    for K, change in rng.normal(size=(8, 2, 3, 4)):
        degree, gradient = loop.degree_and_gradient(K)
        above, below = (loop.evaluate(K + step * change).degree for step in (1e-6, -1e-6))
        assert degree == pytest.approx(loop.evaluate(K).degree)
        assert np.sum(gradient * change) == pytest.approx((above - below) / 2e-6, rel=1e-4)


def test_bfgs_follows_a_curved_kink():
    def objective(x):
        gap = x[1] - x[0] ** 2
        slope = 8 * np.sign(gap) * np.array([-2 * x[0], 1]) + [2 * (x[0] - 1), 0]
        return 8 * abs(gap) + (x[0] - 1) ** 2, slope

    *_, last = bfgs(objective, np.array([-0.7, 1.3]), 0.1, 300)
    np.testing.assert_allclose(last.x, 1, atol=1e-4)


def test_the_clock_ends_a_semidefinite_program_between_its_iterations():
    class Clock:
        readings = 0

        @property
        def time_left(self):
            self.readings += 1
            return self.readings <= 4

    problem, clock = without_rows(random_blocks(50, 0), [10, 5]), Clock()
    minimize_trace(problem, np.zeros(50), [np.eye(10)] * 2, clock)
    assert 5 <= clock.readings <= 6


def test_shrinking_stops_near_the_least_gain_that_keeps_the_degree(rng):
    plant = plant_from_matrices(1, 1, 1)  # already balanced: the pole is 1 + K
    loop = Loop(plant, *balance_plant(plant, 0), 0)
    descent = GainDescent(loop, Budget(Limits(), 100), rng)
    found = descent.shrink(loop.evaluate(np.array([[-1e9]])), 1, 1.1)
    assert -6 < loop.restore(found.K).item() < -2
