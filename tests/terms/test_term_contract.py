"""What every term must do. A new one needs only an entry in FUNCTIONS."""

import numpy as np
import pytest

import nucnorm_kkt
from nucnorm_kkt import SumSquares, _terms, nucnorm_approx
from nucnorm_kkt._linalg import inner
from nucnorm_kkt._problem.realify import split

GROUPS = np.array([3, 0, 3, 7, 0, 3])
COLUMN, WIDE, SQUARE = (6, 1), (3, 4), (4, 4)


def of_matrix(kind, shape):
    return kind(np.zeros((1, *shape))), shape


# Each term with the shape of an argument, whether that may be complex, and its value.
FUNCTIONS = {
    "NuclearNorm": (*of_matrix(_terms.NuclearNorm, WIDE), True, lambda v: np.linalg.norm(v, "nuc")),
    "SpectralNorm": (*of_matrix(_terms.SpectralNorm, WIDE), True, lambda v: np.linalg.norm(v, 2)),
    "L1Norm": (_terms.L1Norm(), COLUMN, True, lambda v: abs(v).sum()),
    "L2Norm": (_terms.L2Norm(), COLUMN, True, np.linalg.norm),
    "GroupNorm": (
        _terms.GroupNorm(groups=GROUPS),
        COLUMN,
        True,
        lambda v: sum(np.linalg.norm(v[k == GROUPS]) for k in (0, 3, 7)),
    ),
    "Huber": (
        _terms.Huber(threshold=0.7),
        COLUMN,
        True,
        lambda v: np.where(abs(v) < 0.7, abs(v) ** 2, 1.4 * abs(v) - 0.49).sum(),
    ),
    "Hinge": (_terms.Hinge(), COLUMN, False, lambda v: v[v > 0].sum()),
    "Logistic": (_terms.Logistic(), COLUMN, False, lambda v: np.log1p(np.exp(v)).sum()),
    "NegativeLogDet": (
        *of_matrix(_terms.NegativeLogDet, SQUARE),
        True,
        lambda v: -np.log(np.linalg.det(v).real),
    ),
}
CASES = [(name, False) for name in FUNCTIONS]
CASES += [(name, True) for name, (_, _, is_complex, _) in FUNCTIONS.items() if is_complex]


@pytest.fixture(params=CASES, ids=str)
def case(request, rng):
    """Return a function, a source of its arguments, and its value by plain NumPy."""
    name, is_complex = request.param
    f, shape, _, value = FUNCTIONS[name]

    def draw():
        v = rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)
        return v + v.conj().T if shape == SQUARE else v

    return f, draw, value


def test_every_public_term_is_here():
    classes = [each for each in vars(nucnorm_kkt).values() if isinstance(each, type)]
    names = {each.__name__ for each in classes if issubclass(each, _terms.Term)}
    assert names == {*FUNCTIONS, "SumSquares"}  # which joins Q, and has no proximal map


@pytest.mark.parametrize("step", [1e-3, 0.3, 2.0, 1e3])
def test_the_proximal_map_leaves_a_subgradient(case, step):
    f, draw, value = case
    for v in (draw() for _ in range(10)):
        given, w = v.copy(), f._prox(v, step)
        y = (v - w) / step
        assert np.array_equal(v, given)
        assert f._value(w) == pytest.approx(value(w), abs=1e-9)
        for other in (f._prox(w + size * draw(), 1e-3) for size in (1e-3, 0.1, 1, 10)):
            assert value(other) >= value(w) + inner(y, other - w) - 1e-8


def test_fenchels_inequality(case):
    f, draw, _ = case
    for size in np.geomspace(0.01, 10, 40):
        v, y = f._prox(draw(), 0.1), f._project_dual(size * draw())
        assert f._value(v) + f._conjugate(y) >= inner(y, v) - 1e-12
        assert np.allclose(f._project_dual(y), y)


@pytest.mark.parametrize("step", [0.05, 1.0, 20.0])
def test_moreaus_identity(case, step):
    """What the proximal map leaves is that of the conjugate, and makes Fenchel's gap zero."""
    f, draw, _ = case
    for v in (draw() for _ in range(10)):
        w = f._prox(v, step)
        y = f._project_dual((v - w) / step)
        assert np.allclose(w + step * y, v)
        assert f._value(w) + f._conjugate(y) == pytest.approx(inner(y, w), abs=1e-8)

        def dual_cost(z, v=v):
            return f._conjugate(z) + step / 2 * np.linalg.norm(z - v / step) ** 2

        others = (f._project_dual(y + size * draw()) for size in (1e-3, 0.1, 1))
        assert min(map(dual_cost, others)) >= dual_cost(y) - 1e-8


def test_the_recession_function_is_the_slope_far_out(case):
    f, draw, _ = case
    v = f._prox(draw(), 1.0)
    for d in draw(), f._prox(draw(), 1.0):
        assert f._recession(d) == pytest.approx(f._value(v + 1e9 * d) / 1e9, abs=1e-6)


@pytest.mark.parametrize("rate", [0.0, 1.0])
def test_the_projection_on_a_level_set_or_the_epigraph(case, rate):
    f, draw, value = case
    v = 3 * draw()
    limit = value(f._prox(v, 0.2)) - 0.2 * rate
    w, multiplier = f._project(v, limit, rate)
    assert multiplier == pytest.approx(0.2) and np.allclose(w, f._prox(v, 0.2))


def test_the_cone_form_has_the_value(case):
    f, draw, value = case
    v = draw()
    if (form := f._cone_form(v)) is None:
        assert isinstance(f, _terms.MatrixNorm | _terms.Logistic | _terms.NegativeLogDet)
        return
    h = form.of_v @ (split(v[:, 0]) if np.iscomplexobj(v) else v[:, 0])
    least = nucnorm_approx(
        terms=[SumSquares(np.diag(form.curvature**0.5))],
        c=form.cost,
        G=-form.of_t,
        h=h,
        dims={"q": form.sizes} if form.sizes else None,
    )
    assert least.objective == pytest.approx(value(v), rel=1e-6)
