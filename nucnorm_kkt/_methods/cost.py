"""What each method would cost, from shapes alone.

The unit is a second of a two-core machine, but only ratios matter: no clock is read, so a problem
always takes the same course. The coefficients count operations, rounded to fit measured times.
"""

from typing import NamedTuple

import numpy as np

from .._conic import ConicSize
from .._linalg import count_entries, entries_by_row
from .._problem.epigraph import epigraph_variables
from .._problem.model import Composite, Problem
from .options import Options
from .proximal_gradient import refusal
from .reduced_schur import low_rank_size
from .x_update import choose_update

_FLOP = 1 / 60e9  # in a large matrix product
_NUMBER = 0.4e-9  # read from memory
_INTERIOR_ITERATIONS = 9
_ITERATIONS_FOR_CONSTRAINTS = 4
_CG_STEPS, _ADMM_ITERATIONS, _GRADIENT_ITERATIONS = 8, 45, 170
_SMALL_ORDER, _SMALL_COUNT = 60, 200  # of p + q and of the variables
_HARDSHIP, _LONGEST_PLAIN_ROW = 15.0, 20


class Cost(NamedTuple):
    setup: float
    each: float  # of an iteration
    iterations: float  # that are to be expected

    @property
    def total(self) -> float:
        return self.setup + self.each * self.iterations


def _sides(norm: Composite) -> tuple[float, float, float]:
    """Return the longer side, the shorter, and the cost of a product against a real one."""
    return max(norm.B.shape), min(norm.B.shape), 4.0 if norm.is_complex else 1.0


def _eigenvalues(order: float) -> float:
    """With their vectors. LAPACK is far from its peak rate at small orders."""
    return 1e-5 + 8e-8 * order**2 + 9 * _FLOP * order**3


def _schur(problem: Problem, size: ConicSize, pairs_per_entry: float) -> float:
    """Forming and factoring the dense Schur matrix."""
    n = size.n
    total = (n**3 / 2 + size.products) * _FLOP + 20 * (n**2 + size.entries) * _NUMBER
    total += n * min(n, size.cones.block_sizes.sum() + len(problem.b_eq)) ** 2 * 2 * _FLOP
    for norm in size.norms:
        _, q, dearer = _sides(norm)
        used, entries = len(norm.A._used()), dearer**0.5 * pairs_per_entry * q**2
        total += (dearer * norm.A._congruence_cost() + 1.5 * entries * used**2) * _FLOP
        total += (10 * entries * used + 12 * norm.A._apply_cost()) * _NUMBER
    return total


def admm_hardship(problem: Problem) -> float:
    """Return how many times its usual number of iterations ADMM should be expected to take.

    Inequalities that couple many variables tend to be nearly parallel where they are active, and
    epigraph variables make a linear program.
    """
    rows = problem.G[problem.bound_rows : problem.cones.linear]
    is_coupled = np.count_nonzero(entries_by_row(rows) > _LONGEST_PLAIN_ROW) > _LONGEST_PLAIN_ROW
    return _HARDSHIP if is_coupled else _HARDSHIP**0.5 if epigraph_variables(problem).any() else 1.0


def of_plugin(problem: Problem, options: Options) -> Cost | None:
    """A small problem costs nothing to speak of, and so gets this, the most reliable method."""
    order = sum((1 + n.is_complex) * sum(n.B.shape) for n in problem.composites if n.is_matrix_norm)
    if order + sum(problem.cones.semidefinite) <= _SMALL_ORDER and problem.n <= _SMALL_COUNT:
        rows = sum(term.B.size for term in problem.composites if not term.is_matrix_norm)
        if rows <= _SMALL_COUNT:
            return Cost(0.0, 0.0, _INTERIOR_ITERATIONS)
    return Cost(0.0, plugin_iteration(problem), _interior_iterations(problem))


def of_reduced(problem: Problem, options: Options) -> Cost | None:
    return Cost(0.0, reduced_iteration(problem), _interior_iterations(problem))


def _interior_iterations(problem: Problem) -> float:
    has_rows = problem.has_constraints or not all(t.is_matrix_norm for t in problem.composites)
    return _INTERIOR_ITERATIONS + _ITERATIONS_FOR_CONSTRAINTS * has_rows


def plugin_iteration(problem: Problem) -> float:
    size = ConicSize.of(problem)
    orders = [(1 + norm.is_complex) * sum(norm.B.shape) for norm in size.norms] or [2]
    cones = sum(
        1.2e-3 + 9 * _eigenvalues(order) + 100 * order**3 * _FLOP
        for order in [*orders, *problem.cones.semidefinite]
    )
    pairs = 2.0 if any(norm.is_complex for norm in size.norms) else 1.0
    return cones + _schur(problem, size, pairs) + 1e-4 * len(size.cones.second_order)


def reduced_iteration(problem: Problem) -> float:
    size, rank = ConicSize.of(problem), low_rank_size(problem)
    if rank is None:
        total = _schur(problem, size, 0.7)
    else:
        total = (problem.n + size.entries) * rank * (1.5 * rank * _FLOP + 40 * _NUMBER)
    for norm in size.norms:
        p, q, dearer = _sides(norm)
        total += 7e-4 + dearer * (
            3 * _eigenvalues(q) + 60 * p * q**2 * _FLOP + 100 * p * q * _NUMBER
        )
    return total if size.norms else total + 7e-4


def _products(problem: Problem) -> float:
    """Return how many numbers one product with all the data reads, and one with their adjoint."""
    of_terms = sum(2 * term.A._apply_cost() for term in problem.composites)
    of_squares = 0.0 if problem.smooth.is_diagonal else problem.smooth.product_cost()
    return of_terms + of_squares + 3 * count_entries(problem.rows)


def _projections(problem: Problem) -> float:
    """The proximal maps of all the terms and cones."""
    total = 1e-4 + 30 * len(problem.sides) * _NUMBER
    total += sum(map(_eigenvalues, problem.cones.semidefinite))
    for norm in problem.composites:
        p, q, dearer = _sides(norm)
        total += 3e-5 + dearer**0.7 * (
            _eigenvalues(q) / 2 + 4 * p * q**2 * _FLOP + 30 * p * q * _NUMBER
        )
    return total


def of_proximal_gradient(problem: Problem, options: Options) -> Cost | None:
    """Where ADMM's step is diagonal, that costs no more and needs fewer iterations."""
    if problem.smooth.is_diagonal:
        return None
    return Cost(0.0, _projections(problem) + _products(problem) * _NUMBER, _GRADIENT_ITERATIONS)


def of_admm_unless_dominated(problem: Problem, options: Options) -> Cost | None:
    """Conjugate gradients in each step would only repeat the proximal gradient method's work."""
    is_dominated = choose_update(problem, options)[0] == "cg" and refusal(problem) is None
    return None if is_dominated else of_admm(problem, options)


def of_admm(problem: Problem, options: Options) -> Cost:
    iterations = _ADMM_ITERATIONS * admm_hardship(problem)
    kind, structure, n = choose_update(problem, options)[0], problem.structure, problem.n
    products = _products(problem)
    each = _projections(problem) + (_CG_STEPS if kind == "cg" else 1) * products * _NUMBER
    if kind != "direct":
        return Cost(0.0, each, iterations)
    if order := structure.product and structure.product.order:
        return Cost(20 * order**3 * _FLOP, each + 2 * n * order * _FLOP, iterations)
    if structure.is_sparse:
        setup = 10 * n * structure.rank**2 * _FLOP + 300 * structure.floats * _NUMBER
        return Cost(setup, each + structure.floats * _NUMBER, iterations)
    setup = 3 * n**3 * _FLOP + n * products * _FLOP
    setup += n * products * _NUMBER * problem.smooth.has_callers_function
    return Cost(setup, each + 2 * n**2 * _NUMBER, iterations)
