import pickle
from concurrent.futures import ThreadPoolExecutor

import cvxopt
import numpy as np
import pytest
from scipy import sparse

from nucnorm_kkt import ConvergenceWarning, rank_lmi

from lmi_random_problems import is_solution, random_blocks

# [[1, x], [x, 2]] has rank one at x = ±√2.
ROOT = np.array([[[1, 0], [0, 2]], [[0, 1], [1, 0]]])
POSITIVE = {"G": [[-1]], "h": [0]}


def at(block, x):
    return block[0] + np.tensordot(x, block[1:], 1)


def planted(rng):
    """A small solvable problem: often sparse, with dependent, redundant or far-off parts."""
    m = rng.integers(0, 12)
    x, density = rng.standard_normal(m), rng.choice([0.1, 1])
    blocks, ranks = [], []
    for n in rng.integers(1, 6, rng.integers(1, 4)):
        F = rng.standard_normal((m + 1, n, n)) * (rng.random((m + 1, n, n)) < density)
        F = F + F.transpose(0, 2, 1)
        if m > 2 and m % 2:
            F[1], F[2] = 0, 2 * F[3]
        R = rng.standard_normal((n, rng.integers(0, n + 1)))
        F[0] = R @ R.T - np.tensordot(x, F[1:], 1)
        blocks.append(F)
        ranks.append(R.shape[1] if rng.random() < 0.7 else None)
    G, A = (rng.standard_normal((rows, m)) for rows in rng.integers(0, 3, 2))
    G, A = np.vstack([G, -G[:1]]), np.vstack([A, 3 * A[:1]])
    h = G @ x + rng.choice([0, 0, 1, 1e15], len(G))
    return blocks, ranks, {"G": G, "h": h, "A_eq": A, "b_eq": A @ x}


def rescaled(rng, blocks, rows):
    """The same problem in wild units, and the units of its variables."""

    def units(size, decades=8):
        return 10 ** rng.uniform(-decades, decades, size)

    d, g, a = units(len(blocks[0]) - 1), units(len(rows["h"])), units(len(rows["b_eq"]))
    sides = [units(F.shape[1], 4) * units(1, 4) for F in blocks]
    columns = np.append(1, d)[:, None, None]
    blocks = [F * columns * np.outer(s, s) for F, s in zip(blocks, sides, strict=True)]
    G, A = g[:, None] * rows["G"] * d, a[:, None] * rows["A_eq"] * d
    return blocks, {"G": G, "h": g * rows["h"], "A_eq": A, "b_eq": a * rows["b_eq"]}, d


def violation(x, blocks, ranks, G, h, A_eq, b_eq):
    parts = [0, *(G @ x - h), *np.abs(A_eq @ x - b_eq)]
    for F, rank in zip(blocks, ranks, strict=True):
        descending = np.linalg.eigvalsh(at(F, x))[::-1]
        parts += [-descending[-1], *(descending[rank:] if rank is not None else [])]
    return max(parts)


@pytest.mark.parametrize("m", [10, 20, 30, 40, 50])
def test_solves_a_sample_of_table_1(m):
    for seed in range(6):
        blocks = random_blocks(m, seed)
        result = rank_lmi(blocks, [None, 5], tol=1e-12)
        assert result.status == "feasible"
        assert is_solution(blocks, result.x)
        np.testing.assert_allclose(result.matrices[1], at(blocks[1], result.x), atol=1e-13)


def test_restarts_solve_what_one_run_cannot():
    # Signs s with a·s = 0: the entries of ssᵀ are the variables, and the relaxation is not tight.
    a = np.array([3.0, 5, 7, 11, 16])
    i, j = np.tril_indices(len(a), -1)

    def gram(x):
        lower = np.zeros((len(a), len(a)))
        lower[i, j] = x
        return np.eye(len(a)) + lower + lower.T

    options = {"variables": len(i), "A_eq": 2 * a[i] * a[j], "b_eq": -a @ a}
    with pytest.warns(ConvergenceWarning):
        rank_lmi([gram], [1], max_restarts=0, max_iter=100, **options)
    result = rank_lmi([gram], [1], **options)
    assert result.status == "feasible"
    assert result.restarts > 0
    signs = result.matrices[0][0]
    np.testing.assert_allclose(np.abs(signs), 1, atol=1e-6)
    assert a @ signs.round() == 0


@pytest.mark.parametrize("is_scaled", [False, True])
def test_solves_degenerate_problems_in_any_units(is_scaled):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        blocks, ranks, rows = planted(rng)
        given, given_rows, units = rescaled(rng, blocks, rows) if is_scaled else (blocks, rows, 1)
        result = rank_lmi(given, ranks, **given_rows)
        assert result.status == "feasible"
        assert violation(result.x * units, blocks, ranks, **rows) < 1e-7


@pytest.mark.parametrize("is_scaled", [False, True])
@pytest.mark.parametrize("cause", ["inequality", "equality", "inconsistent"])
def test_infeasible_problems_get_a_certificate(cause, is_scaled):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        blocks, ranks, rows = planted(rng)
        v = rng.standard_normal(blocks[0].shape[1])
        form = blocks[0] @ v @ v  # vᵀF(x)v, which cannot be -0.1
        matrix, side = ("G", "h") if cause == "inequality" else ("A_eq", "b_eq")
        for value in [0, 1] if cause == "inconsistent" else [-form[0] - 0.1]:
            rows[matrix] = np.vstack([rows[matrix], form[1:]])
            rows[side] = np.append(rows[side], value)
        blocks, rows, units = rescaled(rng, blocks, rows) if is_scaled else (blocks, rows, 1)

        result = rank_lmi(blocks, ranks, **rows)
        assert result.status == "infeasible"
        proof = result.certificate
        assert (proof.z >= 0).all()
        for Z in proof.Z:
            root = np.sqrt(np.diag(Z)) + 1e-100
            assert np.linalg.eigvalsh(Z / np.outer(root, root))[0] > -1e-9
        x = rng.standard_normal(len(result.x)) / units
        total = sum(np.vdot(Z, at(F, x)) for Z, F in zip(proof.Z, blocks, strict=True))
        total += proof.z @ (rows["h"] - rows["G"] @ x) + proof.y @ (rows["b_eq"] - rows["A_eq"] @ x)
        assert total == pytest.approx(-1, abs=1e-7)


def test_infeasibility_is_found_from_a_given_start():
    result = rank_lmi([ROOT], [1], G=[[-1], [1]], h=[-2, np.inf], x0=[3])
    assert result.status == "infeasible"
    assert result.certificate.z[0] > 0
    assert result.certificate.z[1] == 0


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
@pytest.mark.parametrize("tol", [None, 1e-6])
def test_an_impossible_rank_is_not_converged_at_any_scale(scale, tol):
    with pytest.warns(ConvergenceWarning, match="max_iter=30 ran out"):
        result = rank_lmi([scale * ROOT], [1], G=[[1], [-1]], h=1, tol=tol, max_iter=30)
    assert (result.status, result.iterations, result.certificate) == ("not_converged", 30, None)
    assert result.restarts > 0
    assert np.isfinite(result.x).all()


def test_an_lmi_met_only_at_infinity_is_not_feasible():
    with pytest.warns(ConvergenceWarning):
        result = rank_lmi([lambda x: [[x[0], 1], [1, 0]]], None, variables=1, max_iter=100)
    assert result.status == "not_converged"


def test_far_bounds_do_not_loosen_the_test():
    block = np.array([[[4.6, -0.77], [-0.77, 0.81]], [[-3.02, 0], [0, 0]]])
    result = rank_lmi([block], [None], G=[[-1]] * 5 + [[1]], h=[1e15] * 5 + [1.5])
    assert np.linalg.eigvalsh(at(block, result.x))[0] > -1e-9
    assert abs(result.x[0]) < 10


@pytest.mark.parametrize("sign", [1, -1])
def test_the_start_picks_the_solution(sign):
    assert rank_lmi([ROOT], [1], x0=[sign]).x == pytest.approx([sign * np.sqrt(2)])
    assert rank_lmi([ROOT], [1], x0=[sign * np.sqrt(2)]).iterations == 0


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_function_loses_no_digits(unit):
    def block(x):
        return [[1e8, 1e8 + unit * x[0]], [1e8 + unit * x[0], 4e8]]

    result = rank_lmi([block], [1], variables=1, **POSITIVE)
    assert result.x == pytest.approx([1e8 / unit], rel=1e-9)


@pytest.mark.parametrize(
    "convert",
    [
        lambda F: F.astype(np.float32),
        lambda F: F.tolist(),
        lambda F: np.asfortranarray(F),
        lambda F: np.repeat(F, 2, axis=2)[:, :, ::2],
        lambda F: np.ma.masked_array(F),
        lambda F: [sparse.coo_matrix(M) for M in F],
        lambda F: [cvxopt.matrix(M.astype(float)) for M in F],
    ],
)
def test_takes_any_kind_of_array(convert):
    result = rank_lmi((convert(ROOT),), np.array([1]), G=sparse.csc_matrix([[-1]]), h=0)
    assert result.x == pytest.approx([np.sqrt(2)])


@pytest.mark.parametrize(
    ("blocks", "ranks", "options", "error", "message"),
    [
        ([np.triu(ROOT)], [1], {}, ValueError, r"blocks\[0\] is not symmetric: its F_1"),
        ([1e-12 * np.triu(ROOT)], [1], {}, ValueError, "not symmetric"),
        ([lambda x: [[1, x[0]], [0, 1]]], [1], {"variables": 1}, ValueError, "not symmetric"),
        ([ROOT, np.ones((3, 1, 1))], [1, 1], {}, ValueError, r"1 in blocks\[0\], but 2 in"),
        ([ROOT], [1], {"x0": [1, 2]}, ValueError, "unequal numbers of variables"),
        ([ROOT], [3], {}, ValueError, r"ranks\[0\] must be between 0 and 2"),
        ([ROOT], [-1], {}, ValueError, r"ranks\[0\] must be between 0 and 2"),
        ([ROOT], [1.5], {}, TypeError, r"ranks\[0\] must be an integer"),
        ([ROOT], [1, 1], {}, ValueError, "2 entries for 1 blocks"),
        ([ROOT], 1, {}, TypeError, "ranks must be a list"),
        (ROOT, [1], {}, ValueError, "put a single block in a list"),
        ([], [], {}, ValueError, "blocks is empty"),
        ([ROOT * np.nan], [1], {}, ValueError, "NaN"),
        ([lambda x: x[0]], [1], {}, ValueError, "variables="),
        ([lambda x: x], [1], {"variables": 2}, ValueError, "square matrix"),
        ([lambda x: x[0] * x[1]], [1], {"variables": 2}, ValueError, "not an affine"),
        ([lambda x: abs(x[0])], [1], {"variables": 1}, ValueError, "not an affine"),
        ([lambda x: min(x[0], 5)], [1], {"variables": 1}, ValueError, "not an affine"),
        ([ROOT], [1], {"G": [[1]]}, ValueError, "G and h must be given together"),
        ([ROOT], [1], {"A_eq": [[1, 1]], "b_eq": 0}, ValueError, "A_eq must have 1 columns"),
        ([ROOT], [1], {"G": [[1]], "h": -np.inf}, ValueError, "h contains -inf"),
        ([ROOT], [1], {"tol": 0}, ValueError, "tol must be positive"),
        ([ROOT], [1], {"step": "newton"}, ValueError, "unknown step"),
        ([ROOT], [1], {"memory_limit": 100}, MemoryError, "memory_limit"),
    ],
)
def test_bad_input_is_named(blocks, ranks, options, error, message):
    with pytest.raises(error, match=message):
        rank_lmi(blocks, ranks, **options)


def test_time_limit():
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        assert rank_lmi([ROOT], [0], time_limit=1e-9).iterations == 1


def test_survives_a_breakdown_of_cvxopt(monkeypatch):
    def broken(*args, **kwargs):
        raise ValueError("domain error")

    monkeypatch.setattr(cvxopt.solvers, "conelp", broken)
    assert rank_lmi([ROOT], [1], **POSITIVE).x == pytest.approx([np.sqrt(2)])


def test_is_quiet_repeatable_and_leaves_no_trace(capsys):
    blocks = random_blocks(20, 0)
    for block in blocks:
        block.flags.writeable = False
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: rank_lmi(blocks, [None, 5]), range(2))
    copy = pickle.loads(pickle.dumps(second))
    np.testing.assert_allclose(first.x, copy.x)
    assert copy.status == "feasible"
    assert not cvxopt.solvers.options
    assert not capsys.readouterr().out
    result = rank_lmi(blocks, [None, 5], verbose=True)
    assert len(capsys.readouterr().out.splitlines()) == 1 + result.iterations


def test_sparse_blocks_are_refused_before_they_are_made_dense():
    with pytest.raises(MemoryError, match="system of LMIs"):
        rank_lmi([[sparse.identity(200_000)] * 3], [1])


def test_the_common_fields_and_a_spent_limit():
    assert rank_lmi([ROOT], [1]).success
    with pytest.warns(ConvergenceWarning, match="max_iter=0"):
        result = rank_lmi([ROOT], [1], max_iter=0)
    assert (result.success, result.iterations) == (False, 0)
    assert "max_iter=0" in result.message
