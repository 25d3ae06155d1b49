"""Write stored/<commit>/, the record of what a release promised.

Run it once for each release, with a checkout of that commit, and with the lowest NumPy and SciPy,
whose pickles all later ones read. First add an object of each new public class.

    PYTHONPATH=<checkout>:tests python tests/release/store.py <commit>
"""

import json
import pickle
import re
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scipy
from cvxopt import solvers
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import nucnorm_kkt as nk
from nucnorm_kkt.sklearn import LowRankImputer

from release.describe import contents, interface, public_things
from release.subclasses import LabelledDense, LabelledHankel, ScaledDiagonal

STORED = Path(__file__).parent / "stored"
CODE_BLOCK = re.compile(r"^\.\. code-block:: python\n((?:\n| .*\n)+)", re.MULTILINE)
rng = np.random.default_rng(0)
normal = rng.standard_normal


def convex_results():
    A, B, history = normal((3, 4, 3)), normal((4, 3)), []
    for method in ("cvxopt", "reduced", "admm", "smoothed"):
        yield method, nk.nucnorm_approx(A, B, Q=1.0, method=method)
    yield "constrained", nk.nucnorm_approx(A, B, bounds=(0, 1), A_eq=np.ones(3), b_eq=1)
    yield "infeasible", nk.nucnorm_approx(A, B, bounds=(0, 1), A_eq=np.ones(3), b_eq=5)
    yield "unbounded", nk.nucnorm_approx(A, B, c=[100, 0, 0])
    yield "iteration_limit", nk.nucnorm_approx(A, B, max_iter=2, callback=history.append)
    yield "time_limit", nk.nucnorm_approx(A, B, time_limit=0)
    yield "inaccurate", nk.nucnorm_approx(A, B, callback=lambda progress: True)
    yield "of a callback", history[-1]
    yield "of three points", nk.nucnorm_path(A, B, 1.0, np.ones(3), [0.1, 1, 10])
    ball = nk.SpectralNorm(A, 1j * B) <= 5
    several = nk.nucnorm_approx(A, B, constraints=[ball], complex_variables=True)
    yield "complex", several
    yield "of a constraint", several.norms[1]
    yield "no norm", nk.nucnorm_approx(terms=[nk.SumSquares(B, normal(4))])
    M = np.outer(normal(6), normal(5))
    yield "equations", nk.least_nucnorm(A, normal(3))
    yield "infeasible", nk.least_nucnorm([B, B], [1, 2])
    yield "iteration_limit", nk.least_nucnorm(A, normal(3), max_iter=1)
    yield "time_limit", nk.least_nucnorm(A, normal(3), time_limit=0)
    yield "completion", nk.complete_matrix(np.where(np.eye(6, 5), np.nan, M))
    yield "outliers", nk.robust_pca(M + 9 * np.eye(6, 5, 4))
    yield "noise and outliers", nk.robust_pca(M + 9 * np.eye(6, 5, 4), 0.1)
    table = np.where(np.eye(12, 9), np.nan, np.outer(normal(12), normal(9)))
    yield "cv", nk.complete_matrix(table, "cv", effects=True)
    yield "bounds", nk.complete_matrix(table, 1.0, bounds=(-1, 1))
    yield "labels", nk.complete_matrix(pd.DataFrame(table, columns=list("abcdefghi")), 1.0)
    yield (
        "sparse",
        nk.complete_matrix(sparse.csr_array(np.nan_to_num(table)), 1.0, method="factored"),
    )


def models():
    plant = nk.StateSpace([[0.8, 0.2], [-0.2, 0.8]], [1, 0], [0, 1], 0, u0=4, y0=35)
    yield "plain", plant
    yield "static", nk.StateSpace([], [], [], [[1.0, 2.0]])
    names = {"input_names": ["valve"], "output_names": ["level"]}
    noise = {"K": 0.3, "innovation_covariance": 0.1}
    yield "full", nk.StateSpace(0.5, 1, 2, 3, x0=1, dt=0.1, **names, **noise)
    yield "with dead time", plant.with_delay(2)
    yield "with dead time", plant.with_delay(2).to_continuous()
    u = 4 + normal(120)
    y = plant.simulate(u) + 0.02 * normal(120)
    gaps, small = np.where(np.arange(120) % 17 == 5, np.nan, y), {"order": 2, "block_rows": 5}
    yield "plain", nk.identify(u, y, gamma=np.inf, **small)
    yield "gaps", nk.identify(u[:80], gaps[:80], gamma=1, validation=(u[80:], y[80:]), **small)
    yield "experiments", nk.identify([u[:60], u[60:]], [y[:60], y[60:]], **small)
    yield "no input", nk.identify(None, y, **small)
    stamps = pd.date_range("2020-01-01", periods=120, freq="2s")
    spiked = y + 50 * (np.arange(120) == 70)
    found = nk.identify(pd.Series(u, stamps, name="valve"), pd.Series(spiked, stamps), **small)
    yield "a log with a spike", found
    yield "a spike", found.outliers[0]
    yield "drift", nk.identify(u, y + np.arange(120) / 50, drift=True, block_rows=5)
    yield "gaps", nk.denoise_outputs(u[:40] - 4, gaps[:40] - 35, gamma=1, block_rows=4)
    lower = np.where(np.arange(16) < 5, -np.inf, 0.98)
    yield "first order", nk.design_controller(([0.1], [1, -0.8]), lower, 1.02)
    yield "with input", nk.identify_eiv(u[:40] - 4, y[:40] - 35, 2)
    yield "no input", nk.identify_eiv(None, y[:40] - 35, 2)


def low_rank_results():
    p, structure = np.cos(0.4 * np.arange(11)) + 0.05 * normal(11), nk.hankel_structure(4, 8)
    yield "local", nk.slra(structure, p, 2)
    yield "iteration_limit", nk.slra(structure, p, 2, max_iter=1)
    yield "nuclear", nk.slra(structure, p, 2, method="nuclear")
    yield "regularized", nk.slra_regularized(structure, p, 1.0)
    yield "bounded", nk.slra_bounded(structure, p, 3.0)
    yield "linear", nk.approximate_gcd([5, -6, 1], [5.72, -6.3, 1], 1)
    block = {"blocks": [lambda x: [[1, x[0]], [x[0], 2]]], "ranks": [1], "variables": 1}
    yield "feasible", nk.rank_lmi(**block)
    impossible = nk.rank_lmi(**block, G=[-1], h=-5)
    yield "infeasible", impossible
    yield "of infeasibility", impossible.certificate
    yield "not_converged", nk.rank_lmi(**block, G=[[1], [-1]], h=[1, 1], max_iter=5)
    A, B, C = [[0, 1], [0, 0]], [[0], [1]], [[1, 0]]
    yield "dynamic", nk.output_feedback(A, B, C, order=1, stability_degree=0.2)
    yield "failed", nk.output_feedback(A, B, C, stability_degree=0.2, max_iter=5)
    yield "discrete", nk.output_feedback([[1.1]], [[1]], [[1]], dt=0.1, stability_degree=1)


def constants():
    searches = type(nk.approximate_gcd([5, -6, 1], [6, -5, 1], 1).status)
    for member in [*nk.Status, *nk.LMIStatus, *searches]:
        yield member.value, member
    yield "caught", nk.ConvergenceWarning("stopped")
    yield "caught", nk.IdentificationWarning("too short")


def operators():
    yield "plain", nk.DenseOperator(normal((3, 4, 5)))
    yield "plain", nk.SparseOperator(sparse.random(20, 3, 0.4, random_state=0), (5, 4))
    yield "plain", nk.HankelOperator(3, 5)
    yield "plain", nk.IdentityOperator((3, 4))
    yield "blocks", nk.HankelOperator(2, 3, block_shape=(2, 3))
    yield "experiments", nk.HankelOperator(3, [4, 5], block_shape=(2, 1))
    yield "left", nk.HankelOperator(3, 5, left=normal((2, 3)))
    yield "right", nk.HankelOperator(3, 5, right=normal((5, 4)))
    yield "annihilate", nk.HankelOperator(3, 8, annihilate=normal((2, 8)))
    factors = {"left": normal((3, 4)), "right": normal((7, 4)), "annihilate": normal((2, 7))}
    yield "everything", nk.HankelOperator(2, [3, 4], block_shape=(2, 1), **factors)
    # A long record, whose solve leaves a cache in the operator.
    inputs = scipy.linalg.hankel(normal(4), normal(360))
    yield "long", nk.HankelOperator(4, 360, annihilate=inputs)
    yield "a user's", ScaledDiagonal(np.arange(1.0, 4))
    yield "a user's", LabelledDense(normal((2, 3, 3)), "mine")
    yield "a user's", LabelledHankel(3, "mine")


def terms():
    """Yield each with the keyword that takes it."""
    A, B, F = normal((3, 4, 5)), normal((4, 5)), normal((5, 3))
    yield "dense", nk.NuclearNorm(A, B, 2.0), "terms"
    yield "a user's operator", nk.NuclearNorm(ScaledDiagonal(np.arange(1.0, 4)), B[:3, :3]), "terms"
    yield "complex", nk.SpectralNorm(nk.HankelOperator(2, 2), 1j + B[:2, :2]), "terms"
    yield "dense", nk.SumSquares(F, normal(5), 0.5), "terms"
    yield "sparse", nk.SumSquares(sparse.csr_array(F), normal(5)), "terms"
    yield "matrix-free", nk.SumSquares(aslinearoperator(F), normal(5)), "terms"
    yield "plain", nk.NuclearNorm(A) <= 1, "constraints"
    yield "slope", nk.NormConstraint(nk.SpectralNorm(A, weight=3), 1, normal(3)), "constraints"


def imputers():
    X = np.outer(normal(20), normal(5)) + 0.1 * normal((20, 5))
    X[rng.random(X.shape) < 0.1] = np.nan
    yield "plain", LowRankImputer().fit(X), X
    yield "bounds", LowRankImputer(1.0, effects=True, bounds=(-1, 1)).fit(X), X


def solve_by_hand(program, **options):
    make = nk.make_kktsolver if type(program) is nk.ConeProgram else nk.make_least_nucnorm_kktsolver
    P = getattr(program, "P", None)
    cone = (program.c, program.G, program.h, program.dims, program.A, program.b)
    keywords = {"kktsolver": make(program), "options": {"show_progress": False, **options}}
    return solvers.coneqp(P, *cone, **keywords) if P else solvers.conelp(*cone, **keywords)


def programs():
    A, B = normal((3, 4, 5)), normal((4, 5))
    G = np.vstack([normal((1, 3)), np.zeros((1, 3)), np.eye(3), normal((4, 3))])
    cones = {"G": G, "h": [1, 1, 0, 0, 0, 1, 0, 0, 1], "dims": {"l": 1, "q": [4], "s": [2]}}
    rest = {"Q": 0.5, "x0": normal(3), "c": normal(3), "bounds": (-1, [1, 2, np.inf])}
    cases = {
        "plain": {"A": A, "B": B},
        "epigraph": dict(A=A, B=B, **rest, **cones, A_eq=np.ones(3), b_eq=0.1),
        "hankel": {"A": nk.HankelOperator(2, 3), "B": normal((2, 3)), "bounds": (0, [0, 1, 1, 1])},
        "dependent": {"A": [A[0], A[0], A[1]], "B": B, "A_eq": np.ones((2, 3)), "b_eq": [1, 1]},
        "sparse": {"A": sparse.eye(20, 4), "B": B, "Q": 1.0},
        "far off": {"A": A, "B": B + 1e4 * A.sum(axis=0), "bounds": (1e4, None)},
        "identity": {
            "A": nk.IdentityOperator((4, 5)),
            "B": B,
            "Q": sparse.eye(20) + 0.1 * np.ones((20, 20)),
        },
        "complex": {"A": A, "B": B + 1j * A[0], "Q": 0.5, "complex_variables": True},
        "all terms": {
            key: [term for _, term, keyword in terms() if keyword == key]
            for key in ("terms", "constraints")
        },
    }
    for name, data in cases.items():
        yield name, nk.cone_program(**data), nk.nucnorm_approx(**data)
    data = dict(A=A, B=B, **rest)
    yield "coneqp", nk.cone_program(**data, solver="coneqp"), nk.nucnorm_approx(**data)
    for name, F in [("dense", A), ("hankel", nk.HankelOperator(2, 2)), ("complex", A + 1j)]:
        g = normal(3)
        yield name, nk.least_nucnorm_program(F, g), nk.least_nucnorm(F, g)


def pickles():
    """Return, by kind and name, each object's pickle and the facts to check it against."""
    kinds = ("values", "operators", "terms", "programs", "answers", "imputers")
    stored = {kind: {} for kind in kinds}

    def add(kind, name, thing, facts):
        stored[kind][f"{type(thing).__name__}, {name}"] = (pickle.dumps(thing, 4), facts)

    for name, thing in [*convex_results(), *models(), *low_rank_results(), *constants()]:
        add("values", name, thing, contents(thing))
    for name, A in operators():
        x, B = normal(A.n), normal(A.shape)
        facts = {"x": x, "B": B, "apply": A.apply(x), "adjoint": A.adjoint(B)}
        facts["own"] = {key: value for key, value in vars(A).items() if key[0] != "_"}
        fresh = pickle.loads(pickle.dumps(A))
        facts["objective"] = nk.nucnorm_approx(A, B, Q=1.0, method="reduced").objective
        add("operators", name, fresh, facts)
        add("operators", f"{name}, after a solve", A, facts)
    for name, program, result in programs():
        add("programs", name, program, result.objective)
        add("answers", name, program, (pickle.dumps(solve_by_hand(program), 4), result.objective))
    for name, term, keyword in terms():
        problem = {"Q": 1.0, "x0": np.ones(3), keyword: [term]}
        facts = {"keyword": keyword, "repr": repr(term)}
        add("terms", name, term, facts | {"objective": nk.nucnorm_approx(**problem).objective})
    for name, imputer, X in imputers():
        fitted = {key: value for key, value in vars(imputer).items() if key[0] != "_"}
        add("imputers", name, imputer, {"X": X, "filled": imputer.transform(X), "own": fitted})
    return stored


def manual(root):
    pages = [root / "README.rst", *sorted((root / "docs").glob("*.rst"))]
    blocks = {page.stem: CODE_BLOCK.findall(page.read_text("utf-8")) for page in pages}
    return {name: "".join(map(textwrap.dedent, code)) for name, code in blocks.items() if code}


if __name__ == "__main__":
    assert np.__version__.startswith("1.24.") and scipy.__version__ == "1.11.1"
    warnings.simplefilter("ignore")
    folder = STORED / sys.argv[1]
    folder.mkdir()  # a record is never written twice
    snapshot = {name: interface(thing) for name, thing in public_things().items()}
    (folder / "interface.json").write_text(json.dumps(snapshot, indent=1) + "\n", "utf-8")
    (folder / "objects.pickle").write_bytes(pickle.dumps(pickles(), 4))
    for name, code in manual(Path(nk.__file__).parents[1]).items():
        (folder / f"manual_{name}.txt").write_text(code.strip() + "\n", "utf-8")
    model = next(thing for name, thing in models() if name == "full").with_delay(2)
    model.save(folder / "model.json")
    (folder / "model.pickle").write_bytes(pickle.dumps(contents(model), 4))
