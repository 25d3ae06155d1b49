"""Models of every kind agree with Clarabel: in value, in the variables and in the duals."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg, sparse

import nucnorm_kkt.cvxpy  # noqa: F401

VERSION = tuple(map(int, cp.__version__.split(".")[:2]))
MODELS, AS_TERMS = {}, []


def model(function=None, *, unique=True, duals=True, as_terms=False, since=(0, 0)):
    """Register a function of a generator that returns an objective and constraints."""

    def register(function):
        MODELS[function.__name__] = function, unique, duals, since
        AS_TERMS.extend([function.__name__] * as_terms)

    return register if function is None else register(function)


def normal(rng, *shape):
    return rng.standard_normal(shape)


def complex_normal(rng, *shape):
    return normal(rng, *shape) + 1j * normal(rng, *shape)


def hermitian(rng, order):
    M = complex_normal(rng, order, order)
    return M + M.conj().T


def combination(rng, x, p=5, q=4, draw=normal):
    return sum(x[i] * draw(rng, p, q) for i in range(x.size)) - draw(rng, p, q)


def hankel(x, rows):
    return cp.vstack([x[i : x.size - rows + 1 + i] for i in range(rows)])


def near(rng, X, weight=0.5):
    return weight * cp.sum_squares(
        X - (complex_normal if X.is_complex() else normal)(rng, *X.shape)
    )


# Where the norms stand.


@model
def sum_of_matrices(rng):
    return cp.Minimize(cp.normNuc(combination(rng, cp.Variable(3)))), []


@model
def reshaped_product(rng):
    x = cp.Variable(4)
    X = cp.reshape(normal(rng, 30, 4) @ x, (5, 6), order="C")
    return cp.Minimize(cp.norm(X - normal(rng, 5, 6), "nuc") + 7), [x >= 0.1, cp.sum(x) == 1]


@model
def spectral_norm(rng):
    x = cp.Variable(3)
    return cp.Minimize(cp.sigma_max(combination(rng, x)) + near(rng, x)), [x[0] <= -1]


@model
def weighted_norms(rng):
    x = cp.Variable(3)
    norms = [cp.normNuc(combination(rng, x)), cp.norm(combination(rng, x, 3, 6), 2)]
    return cp.Minimize(2 * (norms[0] / 3 + 0.4 * norms[1]) + norms[0] - x[1]), []


@model
def vector_of_norms(rng):
    x = cp.Variable(3)
    norms = cp.hstack([cp.normNuc(combination(rng, x)) for _ in range(3)])
    return cp.Minimize(np.array([1, 0, 2.5]) @ norms), [norms[1] <= 9]


@model
def maximized(rng):
    x = cp.Variable(3)
    gain = normal(rng, 3) @ x - cp.normNuc(combination(rng, x)) - cp.sum_squares(x) + 3
    return cp.Maximize(gain), [x[0] + x[1] == 1, x[2] >= 0.5]


@model
def nuclear_ball(rng):
    W = cp.Variable((4, 3))
    loss = cp.sum_squares(normal(rng, 12, 4) @ W - normal(rng, 12, 3))
    return cp.Minimize(loss), [cp.normNuc(W) <= 0.5]


@model
def regression_with_intercepts(rng):
    W, b = cp.Variable((3, 4), complex=True), cp.Variable((1, 4))
    fitted = complex_normal(rng, 15, 3) @ W + np.ones((15, 1)) @ b
    second = cp.norm(W @ normal(rng, 4, 11) - normal(rng, 3, 11), "fro") ** 2
    return cp.Minimize(
        cp.sum_squares(fitted - complex_normal(rng, 15, 4)) + second + 3 * cp.normNuc(W)
    ), []


@model
def spectral_ball(rng):
    X = cp.Variable((4, 4))
    return cp.Maximize(cp.trace(normal(rng, 4, 4) @ X)), [3 * cp.sigma_max(X) <= 2]


@model
def inactive_ball(rng):
    X = cp.Variable((3, 4))
    return cp.Minimize(near(rng, X) + near(rng, X)), [cp.normNuc(X) <= 100]


@model
def epigraph(rng):
    x, t = cp.Variable(3), cp.Variable()
    return cp.Minimize(2 * t + near(rng, x)), [t + x[0] >= 3 * cp.normNuc(combination(rng, x)) - 1]


@model
def two_norms_in_one_row(rng):
    X = cp.Variable((3, 4))
    return cp.Minimize(near(rng, X)), [cp.normNuc(X) + 2 * cp.sigma_max(X[:2]) <= 2 - X[0, 0]]


@model
def one_norm_in_many_rows(rng):
    X, t = cp.Variable((3, 3)), cp.Variable(2)
    norm = cp.normNuc(X)
    return cp.Minimize(near(rng, X) + cp.sum_squares(t) + norm), [norm <= t, norm <= 5]


@model
def largest_of_norms(rng):
    x = cp.Variable(3)
    norms = cp.normNuc(combination(rng, x)), 2 * cp.sigma_max(combination(rng, x))
    return cp.Minimize(cp.maximum(*norms) + near(rng, x, 0.1)), []


@model
def squared_norm(rng):
    X = cp.Variable((3, 4))
    return cp.Minimize(cp.square(cp.normNuc(X)) / 5 + near(rng, X)), []


@model
def nested_norms(rng):
    X = cp.Variable((3, 4))
    both = cp.norm(cp.hstack([cp.normNuc(X), cp.sigma_max(X - 1)]))
    hinge = cp.pos(cp.normNuc(X[:, :2]) - 0.2)
    return cp.Maximize(cp.sqrt(20 - both) - hinge - near(rng, X)), [cp.huber(cp.normNuc(X)) <= 2]


@model
def tensor_unfoldings(rng):
    x, places = cp.Variable(24), np.arange(24).reshape(2, 3, 4)
    unfoldings = [np.moveaxis(places, k, 0).reshape(places.shape[k], -1) for k in range(3)]
    norms = [cp.normNuc(cp.reshape(x[u.ravel()], u.shape, order="C")) for u in unfoldings]
    return cp.Minimize(sum(norms) + 0.1 * cp.sum_squares(x)), [x[::2] == normal(rng, 12)]


@model
def norm_of_a_constant(rng):
    x = cp.Variable(2)
    constant = cp.normNuc(normal(rng, 2, 3)) + cp.normNuc(0 * combination(rng, x) + 1)
    return cp.Minimize(constant + near(rng, x)), [x >= 0]


# Completion.


@model
def known_entries(rng):
    X, mask = cp.Variable((5, 6)), rng.random((5, 6)) < 0.7
    return cp.Minimize(cp.normNuc(X) + near(rng, X, 0.1)), [X[mask] == normal(rng, mask.sum())]


@model
def masked_equality(rng):
    X, mask = cp.Variable((5, 6)), rng.random((5, 6)) < 0.7
    known = cp.multiply(mask, X) == mask * normal(rng, 5, 6)
    return cp.Minimize(cp.normNuc(X) + near(rng, X, 0.1)), [known]


@model
def entry_by_entry(rng):
    X = cp.Variable((4, 4))
    known = [rng.random() == 2 * X[i, j] for i in range(4) for j in range(4) if (i + j) % 3]
    return cp.Minimize(cp.normNuc(X) + near(rng, X, 0.1)), known


@model
def penalized_completion(rng):
    X, mask = cp.Variable((6, 5)), sparse.csr_matrix(rng.random((6, 5)) < 0.7, dtype=float)
    misfit = cp.norm(cp.multiply(mask, X - normal(rng, 6, 5)), "fro") ** 2
    return cp.Minimize(cp.normNuc(X) + misfit), []


@model
def noise_ball(rng):
    X, mask = cp.Variable((5, 5)), rng.random((5, 5)) < 0.8
    error = cp.multiply(mask, X - normal(rng, 5, 5))
    return cp.Minimize(cp.normNuc(X)), [cp.norm(error, "fro") <= 1.5]


@model
def squared_noise_ball(rng):
    X = cp.Variable((4, 5))
    return cp.Minimize(cp.normNuc(X)), [cp.quad_over_lin(X - normal(rng, 4, 5), 2) <= 3]


@model
def robust_pca(rng):
    L, S = cp.Variable((5, 5)), cp.Variable((5, 5))
    objective = cp.normNuc(L) + 0.4 * cp.sum(cp.abs(S)) + 0.05 * cp.sum_squares(cp.vstack([L, S]))
    return cp.Minimize(objective), [normal(rng, 5, 5) == L + S]


@model
def huber_loss_and_offsets(rng):
    X, b = cp.Variable((5, 4)), cp.Variable((1, 4))
    loss = cp.sum(cp.huber(X + np.ones((5, 1)) @ b - 2 * normal(rng, 5, 4), 0.7))
    return cp.Minimize(loss + 2 * cp.normNuc(X) + cp.sum(cp.square(b)) + near(rng, X, 0.1)), []


@model(as_terms=True)
def sparse_outliers(rng):
    L, S, mask = cp.Variable((6, 5)), cp.Variable((6, 5)), rng.random((6, 5)) < 0.8
    outliers = cp.sum(cp.multiply(0.1 + 0.2 * rng.random((6, 5)), cp.abs(2 * S - 1)))
    known = normal(rng, 6, 5)[mask] == (L / 2 - 3 * S)[mask]
    return cp.Maximize(-0.1 * cp.normNuc(L) - outliers - near(rng, L, 0.02)), [known]


@model(as_terms=True)
def outliers_and_noise(rng):
    L, S = cp.Variable((5, 6)), cp.Variable((5, 6))
    return cp.Minimize(cp.normNuc(L) + 0.5 * cp.norm1(S + 1) + near(rng, 2 * L - S, 0.7)), []


@model(as_terms=True)
def robust_hankel_fit(rng):
    y, mask = cp.Variable(11), rng.random(11) < 0.8
    loss = cp.sum(cp.huber(cp.multiply(mask, y) - 2 * normal(rng, 11), 0.8))
    return cp.Minimize(cp.normNuc(hankel(y, 5)) / 2 + loss + near(rng, y, 0.1)), []


@model(as_terms=True)
def sparse_and_low_rank(rng):
    X, S = cp.Variable((4, 4), symmetric=True), cp.Variable(2)
    sparsity = cp.norm1(X[np.triu_indices(4, 1)]) + cp.norm1(S)
    return cp.Minimize(cp.sigma_max(X) + 0.3 * sparsity + near(rng, X, 1)), [2 * S[0] == -1]


@model(as_terms=True)
def column_outliers(rng):
    D, Z, E = normal(rng, 4, 5), cp.Variable((5, 5)), cp.Variable((4, 5))
    errors = rng.uniform(0.2, 0.6, 5) @ cp.norm(E, 2, axis=0)
    return cp.Minimize(cp.normNuc(Z) + errors + near(rng, Z, 0.1)), [D == D @ Z + 2 * E]


@model(as_terms=True)
def complex_outliers_in_a_ball(rng):
    L, M = cp.Variable((4, 3), complex=True), complex_normal(rng, 4, 3)
    return cp.Minimize(cp.normNuc(L) + cp.sum_squares(L)), [2 * cp.sum(cp.abs(L - M)) <= 9]


@model(as_terms=True)
def terms_that_share_a_constraint(rng):
    X, t = cp.Variable((4, 5)), cp.Variable()
    budget = cp.mixed_norm(X, 2, 1) + 0.3 * cp.norm1(X) + cp.sum(cp.neg(X + 0.1)) <= 2 + t
    return cp.Minimize(near(rng, X) + cp.square(t)), [budget, cp.norm(X - 0.1, "fro") <= 1]


@model(as_terms=True)
def eliminated_within_a_ball(rng):
    L, S = cp.Variable((5, 4)), cp.Variable((5, 4))
    split = [normal(rng, 5, 4) == L - 3 * S, cp.norm1(S) <= 2]
    return cp.Minimize(cp.normNuc(L) + near(rng, L, 0.1)), split


@model(as_terms=True)
def hinges_of_many_samples(rng):
    W, samples = cp.Variable((3, 3)), normal(rng, 9, 3, 3)
    losses = [(k + 1) / 5 * cp.pos(1 - cp.trace(S @ W)) for k, S in enumerate(samples)]
    floor = cp.sum(cp.minimum(W, normal(rng, 3, 3), 0.5))
    return cp.Minimize(sum(losses) - floor + cp.normNuc(W) + near(rng, W)), []


@model(as_terms=True)
def weighted_logistic_loss(rng):
    X, weights = cp.Variable((4, 5)), rng.random((4, 5)) * (rng.random((4, 5)) < 0.8)
    loss = cp.sum(cp.multiply(weights, cp.logistic(cp.multiply(normal(rng, 4, 5), X))))
    return cp.Minimize(loss + 0.1 * cp.normNuc(X) + near(rng, X, 0.1)), []


@model(as_terms=True)
def logistic_constraints(rng):
    x = cp.Variable(4)
    limits = [cp.sum(cp.logistic(normal(rng, 9, 4) @ x)) <= 6, cp.logistic(x[:2]) <= 0.9]
    return cp.Minimize(cp.sum_squares(x - 2)), limits


@model(as_terms=True)
def graphical_lasso(rng):
    S = cp.Variable((4, 4), symmetric=True)
    fit = cp.trace(np.cov(normal(rng, 4, 30)) @ S) - cp.log_det(S)
    return cp.Minimize(fit + 0.05 * cp.sum(cp.abs(S))), []


@model(as_terms=True)
def least_volume(rng):
    S = cp.Variable((3, 3), symmetric=True)
    volumes = [2 * cp.log_det(S) + cp.log_det(S[:2, :2] + np.eye(2)) >= 3]
    return cp.Minimize(near(rng, S)), volumes


@model
def errors_in_a_box(rng):
    X = cp.Variable((4, 5))
    error = X - normal(rng, 4, 5)
    limits = [cp.abs(error[:2]) <= rng.random((2, 5)), cp.norm(error[2] + error[3], "inf") <= 0.3]
    return cp.Minimize(cp.normNuc(X) + near(rng, X, 0.1)), limits


@model
def total_variation(rng):
    X = cp.Variable((4, 4))
    return cp.Minimize(0.3 * cp.normNuc(X) + 0.2 * cp.tv(X) + near(rng, X)), [X <= 0.3]


# Structure.


@model
def hankel_with_a_projector(rng):
    y, R = cp.Variable(14), linalg.null_space(normal(rng, 3, 11))
    return cp.Minimize(cp.normNuc(hankel(y, 4) @ R) + near(rng, y)), []


@model
def toeplitz_with_both_factors(rng):
    x = cp.Variable(8)
    T = cp.bmat([[x[4 + i - j] for j in range(5)] for i in range(4)])
    X = normal(rng, 3, 5) - normal(rng, 3, 4) @ (2 * T + 1) @ normal(rng, 5, 5)
    return cp.Minimize(cp.normNuc(X) + near(rng, x)), []


@model
def block_hankel(rng):
    Y = cp.Variable((2, 9))
    H = cp.vstack([Y[:, i : i + 7] for i in range(3)])
    return cp.Minimize(cp.normNuc(H.T - normal(rng, 7, 6)) + near(rng, Y)), []


@model
def hankel_with_known_samples(rng):
    x = cp.Variable(5)
    H = hankel(cp.hstack([normal(rng, 3), x, np.ones(1)]), 4)
    return cp.Minimize(cp.normNuc(H) + near(rng, x, 0.1)), []


@model
def symmetric_toeplitz(rng):
    x = cp.Variable(4)
    T = cp.bmat([[x[abs(i - j)] for j in range(4)] for i in range(4)])
    return cp.Minimize(cp.normNuc(T @ normal(rng, 4, 6)) / 4 + near(rng, x)), [x[0] == 1]


@model
def sums_and_stacks_of_products(rng):
    X, Y = cp.Variable((6, 5)), cp.Variable((5, 5))
    M = cp.hstack([normal(rng, 6, 6) @ X - X @ normal(rng, 5, 5), normal(rng, 6, 5) @ Y])
    return cp.Minimize(cp.normNuc(M[1:, ::2]) / 8 + near(rng, X) + near(rng, Y)), []


@model
def sparse_coefficients(rng):
    x = cp.Variable(5)
    X = sum(x[i] * sparse.random(6, 6, 0.15, "csr", random_state=i) for i in range(5))
    return cp.Minimize(cp.normNuc(X + cp.diag(cp.hstack([x, 1])) - normal(rng, 6, 6))), []


# Variables and parameters.


@model
def nonnegative_variable(rng):
    X = cp.Variable((4, 5), nonneg=True)
    return cp.Minimize(cp.normNuc(X) + near(rng, X, 1)), [cp.sum(X, axis=1) == 1]


@model
def symmetric_variable(rng):
    X, M = cp.Variable((4, 4), symmetric=True), normal(rng, 4, 4)
    mask = np.add.outer(range(4), range(4)) % 3 == 0
    return cp.Minimize(cp.normNuc(X) + near(rng, X)), [X[mask] == (M + M.T)[mask]]


@model
def semidefinite_variable(rng):
    X = cp.Variable((4, 4), PSD=True)
    return cp.Minimize(cp.normNuc(X - normal(rng, 4, 4)) + near(rng, X)), [cp.diag(X) == 1]


@model
def diagonal_and_nonpositive_variables(rng):
    D, x = cp.Variable((4, 4), diag=True), cp.Variable(4, nonpos=True)
    X = D + cp.reshape(x, (4, 1), order="F") @ normal(rng, 1, 4) - normal(rng, 4, 4)
    return cp.Minimize(cp.normNuc(X) + near(rng, x) + near(rng, cp.diag(D))), []


@model(since=(1, 6))
def bounded_variable(rng):
    X = cp.Variable((3, 4), bounds=[-0.2, rng.random((3, 4))])
    return cp.Minimize(cp.normNuc(X) + near(rng, X, 2)), []


@model(since=(1, 7))
def three_way_variable(rng):
    T = cp.Variable((2, 3, 4))
    norms = cp.normNuc(cp.reshape(T, (6, 4), order="F")) + cp.normNuc(cp.sum(T, axis=0))
    return cp.Minimize(norms / 2 + near(rng, T)), [T[:, 0] >= 0.1]


@model
def parameters(rng):
    x, gamma = cp.Variable(3), cp.Parameter(nonneg=True, value=0.7)
    L, b = cp.Parameter((4, 5), value=normal(rng, 4, 5)), cp.Parameter(3, value=normal(rng, 3))
    objective = gamma * cp.normNuc(L @ combination(rng, x)) + cp.norm1(x - gamma * b) / gamma
    return cp.Minimize(objective + near(rng, x)), [b @ x == cp.exp(gamma)]


@model
def complex_data(rng):
    x = cp.Variable(3)
    return cp.Minimize(cp.normNuc(combination(rng, x, 4, 3, complex_normal))), [x[0] >= 0.5]


@model
def complex_matrix(rng):
    X = cp.Variable((3, 4), complex=True)
    return cp.Minimize(cp.normNuc(X.H) + near(rng, X)), [X[0, :2] == complex_normal(rng, 2)]


@model
def complex_hankel(rng):
    x = cp.Variable(9, complex=True)
    return cp.Minimize(cp.normNuc(hankel(x, 4)) + near(rng, x)), [x[::2] == complex_normal(rng, 5)]


@model
def complex_factors(rng):
    x = cp.Variable(7, complex=True)
    X = complex_normal(rng, 3, 3) @ cp.conj(1j * hankel(x, 3)) @ complex_normal(rng, 5, 4)
    return cp.Minimize(near(rng, x)), [cp.sigma_max(X - complex_normal(rng, 3, 4)) <= 4]


@model
def real_and_complex_variables(rng):
    z, x, w = cp.Variable(2, complex=True), cp.Variable(2), cp.Variable(imag=True)
    X = combination(rng, z, 3, 3, complex_normal) + combination(rng, x, 3, 3) + w * np.eye(3)
    objective = cp.normNuc(X) + cp.norm1(z) + cp.real((1 + 2j) * z[0]) + cp.square(cp.abs(w))
    return cp.Minimize(objective + near(rng, x)), [cp.imag(z[1]) >= 1, cp.norm(z - 1) <= 1.5]


@model
def state_tomography(rng):
    X = cp.Variable((3, 3), hermitian=True)
    measured = [cp.real(cp.trace(hermitian(rng, 3) @ X)) == 0.1 for _ in range(2)]
    return cp.Minimize(cp.normNuc(X) + near(rng, X)), measured


@model(duals=VERSION >= (1, 9))  # before that, CVXPY halves the dual of a complex matrix inequality
def hermitian_inequality(rng):
    X = cp.Variable((3, 3), hermitian=True)
    return cp.Minimize(cp.normNuc(X) + near(rng, X)), [X >> hermitian(rng, 3)]


@model
def hermitian_marginal(rng):
    X = cp.Variable((4, 4), hermitian=True)
    return cp.Minimize(cp.normNuc(X) + near(rng, X)), [X[:2, :2] + X[2:, 2:] == hermitian(rng, 2)]


@model
def perspective_and_support_function(rng):
    x, s, y = cp.Variable(3), cp.Variable(nonneg=True), cp.Variable(3)
    support = cp.suppfunc(y, [cp.norm(y) <= 0.5])(x + 1)
    objective = cp.perspective(cp.sum_squares(x - 1), s) + s + support + near(rng, s)
    return cp.Minimize(cp.normNuc(combination(rng, x)) + objective), []


@model
def hermitian_eigenvalue(rng):
    X = cp.Variable((3, 3), hermitian=True)
    form = cp.quad_form(X[:, 0] - complex_normal(rng, 3), hermitian(rng, 3) + 9 * np.eye(3))
    return cp.Minimize(cp.lambda_max(X) + cp.sigma_max(X) + near(rng, X) + form / 9), []


# Other atoms and cones, with a norm or without.


@model
def quadratic_forms(rng):
    x, R = cp.Variable(3), normal(rng, 3, 3)
    objective = cp.normNuc(combination(rng, x)) + cp.quad_form(2 * x - 1, R @ R.T)
    return cp.Minimize(objective), [cp.quad_form(x - 1, R.T @ R) <= 0.2]


@model
def second_order_cones(rng):
    X, t = cp.Variable((3, 2)), cp.Variable(3)
    cones = [cp.SOC(t, X - 1, axis=1), cp.SOC(0.3 + t[:2], X + normal(rng, 3, 2))]
    return cp.Minimize(cp.normNuc(X) + cp.sum(t) + near(rng, X)), cones


@model
def lyapunov_inequality(rng):
    P, A = cp.Variable((3, 3), symmetric=True), normal(rng, 3, 3) - 3 * np.eye(3)
    return cp.Minimize(cp.normNuc(P) + near(rng, P)), [A.T @ P + P @ A << -4 * np.eye(3)]


@model
def unsymmetric_inequality_and_eigenvalue(rng):
    X, P, A = cp.Variable((3, 3)), cp.Variable((3, 3), symmetric=True), normal(rng, 3, 3)
    objective = cp.normNuc(X) + cp.lambda_max(A.T @ P @ A) + near(rng, X) + near(rng, P)
    return cp.Minimize(objective), [X >> np.eye(3) / 2]


@model
def explicit_constraint_classes(rng):
    x = cp.Variable(4)
    constraints = [cp.constraints.NonNeg(x[:2] - 1), cp.constraints.Zero(x[2] + x[3] - 1)]
    return cp.Minimize(cp.normNuc(combination(rng, x))), constraints


@model
def powers_and_means(rng):
    x = cp.Variable(3)
    objective = cp.normNuc(combination(rng, x)) + cp.pnorm(x, 3) + cp.sum(cp.inv_pos(x))
    return cp.Minimize(objective - cp.geo_mean(x)), [cp.sum_largest(x, 2) <= 0.8]


@model
def convolutions_and_kronecker_products(rng):
    x, X = cp.Variable(5), cp.Variable((2, 2))
    first = cp.normNuc(hankel(cp.convolve(normal(rng, 3), cp.cumsum(x)), 3))
    second = cp.normNuc(cp.kron(normal(rng, 2, 3), X) + cp.kron(X, normal(rng, 2, 3)) - 1)
    return cp.Minimize((first + second) / 4 + near(rng, x) + near(rng, X)), []


@model
def group_lasso_without_a_norm(rng):
    X = cp.Variable((3, 4))
    weighted = cp.sum(cp.multiply(1 + rng.random((3, 4)), cp.square(X - normal(rng, 3, 4))))
    return cp.Minimize(cp.sum(cp.norm(X, 2, axis=0)) + weighted), [cp.norm(X[0], "inf") <= 0.2]


@model
def linear_program(rng):
    x = cp.Variable(3)
    return cp.Maximize(normal(rng, 3) @ x), [normal(rng, 5, 3) @ x <= 1, x >= -1, x <= 2, x <= 3]


@model
def least_squares(rng):
    x = cp.Variable(3)
    return cp.Minimize(cp.sum_squares(normal(rng, 6, 3) @ x - normal(rng, 6))), []


@model(unique=False)
def feasibility(rng):
    X = cp.Variable((3, 3))
    return cp.Minimize(1), [cp.normNuc(X - 1) <= 1, cp.trace(X) == 3.5]


@model(duals=False)
def norms_in_perspective(rng):
    X, s = cp.Variable((2, 3)), cp.Variable(nonneg=True)
    f = cp.normNuc(X - normal(rng, 2, 3)) + cp.sigma_max(X)
    return cp.Minimize(cp.perspective(f, s) + near(rng, X) + cp.square(s - 3)), []


@model(duals=False)
def relative_entropy_by_quadrature(rng):
    X = cp.Variable((3, 2))
    cone = cp.RelEntrConeQuad(X[0] + 1, X[1] + 2, X[2] - 1, 2, 2)
    return cp.Minimize(cp.normNuc(X) + near(rng, X)), [cone]


@model(as_terms=True)
def quantile_loss(rng):
    X = cp.Variable((4, 3))
    error = X - normal(rng, 4, 3)
    loss = cp.sum(cp.maximum(0.3 * error, -0.7 * error)) - cp.sum(cp.minimum(X[0], 1 - X[1]))
    return cp.Minimize(0.4 * cp.normNuc(X) + loss + near(rng, X)), []


@model
def larger_of_a_convex_and_an_affine_function(rng):
    X = cp.Variable((4, 3))
    excess = cp.sum(cp.maximum(X[1] + 1, cp.square(X[0] - 2)))
    return cp.Minimize(cp.normNuc(X) + near(rng, X)), [excess <= 4]


@model
def indicator(rng):
    X = cp.Variable((3, 3))
    return cp.Minimize(near(rng, X) + cp.transforms.indicator([cp.normNuc(X) <= 1])), []


def answers(problem):
    values = [each.value for each in problem.variables()]
    values = [value.toarray() if sparse.issparse(value) else value for value in values]
    duals = [part.value for each in problem.constraints for part in each.dual_variables]
    return problem.value, values, duals


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [(name, "auto") for name in MODELS] + [(name, "admm") for name in AS_TERMS],
)
def test_a_model_agrees_with_clarabel(name, algorithm, rng):
    build, is_unique, has_duals, since = MODELS[name]
    if since > VERSION:
        pytest.skip("this CVXPY cannot state the model")
    problem = cp.Problem(*build(rng))
    problem.solve(
        method="nucnorm_kkt", algorithm=algorithm, tol=None if algorithm == "auto" else 1e-7
    )
    if algorithm == "admm":
        assert not len(problem.solver_stats.extra_stats.z)  # the atoms needed no rows
    assert problem.status == cp.OPTIMAL
    assert all(np.max(each.violation()) < 1e-6 for each in problem.constraints)
    ours = answers(problem)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # CVXPY's remarks on its own reductions
        problem.solve(solver=cp.CLARABEL)
    theirs = answers(problem)

    assert ours[0] == pytest.approx(theirs[0], rel=1e-6)
    # A value that is right to 1e-7 fixes the rest only to about the root of that.
    for part in [1] * is_unique + [2] * has_duals:
        for found, expected in zip(ours[part], theirs[part], strict=True):
            # CVXPY gives some scalar constraints a dual of shape (1,).
            assert np.shape(found) == np.shape(expected) or np.shape(expected) == (1,)
            np.testing.assert_allclose(found, expected, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize(
    "limited",
    [
        lambda X, far: cp.sum(cp.maximum(X, -far)),
        lambda X, far: cp.sum(cp.maximum(X, np.where(np.eye(4, 3), -0.3, -far))),
        lambda X, far: cp.max(cp.maximum(-far, X)),
        lambda X, far: cp.sum(cp.maximum(X[0] - far, X[1])),
        lambda X, far: cp.sum(cp.maximum(cp.abs(X), -far)),
        lambda X, far: -cp.sum(cp.minimum(cp.sqrt(X + 5), far)),
        lambda X, far: cp.sum(cp.maximum(cp.logistic(X), -far)),
    ],
)
def test_a_floor_or_cap_that_is_never_reached_costs_no_accuracy(limited, rng):
    X = cp.Variable((4, 3))
    fit = cp.normNuc(X) + near(rng, X)
    expected = cp.Problem(cp.Minimize(fit + limited(X, 50) / 10)).solve(solver=cp.CLARABEL)
    problem = cp.Problem(cp.Minimize(fit + limited(X, 1e9) / 10))
    problem.solve(method="nucnorm_kkt", warm_start=False)
    assert problem.status == cp.OPTIMAL
    assert problem.value == pytest.approx(expected, rel=1e-5)
