import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from nucnorm_kkt import IdentificationWarning, StateSpace, identify

pytestmark = pytest.mark.filterwarnings("error::nucnorm_kkt.IdentificationWarning")


@pytest.fixture
def fit_to(rng):
    """The fit of a model to a true system's exact response to a new input."""

    def fit(true, model):
        u = true.u0 + rng.normal(size=(500, len(true.u0)))
        return model.fit(u, true.simulate(u))

    return fit


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("shape", [(2, 1, 1), (5, 1, 1), (4, 2, 2), (3, 2, 1), (5, 1, 2)])
def test_exact_data(shape, missing, random_system, rng, with_gaps, pole_error, fit_to):
    n, m, p = shape
    system = random_system(n, m, p, x0=rng.normal(size=n), y0=100 * rng.normal(size=p))
    u = 1 + rng.normal(size=(250, m))
    y = system.simulate(u)
    found = identify(with_gaps(u, missing), with_gaps(y, missing))
    assert found.order == n
    assert pole_error(system, found.model) < 1e-6
    assert fit_to(system, found.model) > 99.999
    assert_allclose(found.y[20:-20], y[20:-20], atol=1e-4)


@pytest.mark.parametrize("lengths", [[600], [1500], [300, 250, 3]])
def test_exact_data_with_as_many_gaps_as_outputs(
    lengths, random_system, rng, with_gaps, pole_error
):
    system = random_system(3, 3, 1)
    inputs = [rng.normal(size=(length, 3)) for length in lengths]
    found = identify(
        [with_gaps(u) for u in inputs], [with_gaps(system.simulate(u)) for u in inputs]
    )
    assert found.order == 3
    assert pole_error(system, found.model) < 1e-6


def test_missing_inputs_that_outnumber_the_outputs(random_system, rng, with_gaps):
    u = rng.normal(size=(300, 3))
    y = random_system(3, 3, 1).simulate(u)
    with pytest.warns(IdentificationWarning, match="missing input values"):
        identify(with_gaps(u, 0.3), with_gaps(y, 0.3))


def test_noisy_data(plant, record, fit_to):
    u, clean, y = record
    found = identify(u, y, dt=0.5)
    assert (found.order, found.drifting, found.stabilized, found.model.dt) == (3, (), False, 0.5)
    assert fit_to(plant, found.model) > 98.5
    assert_allclose(found.model.simulate(u), clean, atol=0.1 * clean.std())
    assert found.fit == pytest.approx(found.model.fit(u, y))
    assert not found.model.K.any()
    assert found.model.innovation_covariance[0, 0] == pytest.approx(np.var(y - clean), rel=0.1)
    assert "order 3" in repr(pickle.loads(pickle.dumps(found)))


@pytest.mark.parametrize(
    "keywords",
    [
        *({"weighting": name} for name in ("ivm", "CVA", "po-moesp", "n4sid", "none")),
        {"instruments": False},
        {"instruments": False, "gamma": 10, "method": "reduced"},
        {"gamma": np.inf},
        {"formulation": "stacked"},
    ],
)
def test_subspace_variants(keywords, plant, record, fit_to):
    found = identify(record[0], record[2], 3, refine=False, **keywords)
    assert found.refinement is None
    assert fit_to(plant, found.model) > 97


def test_the_nuclear_norm_sharpens_the_order(record):
    u, _, y = record
    found = identify(u, y, gamma=1.5, instruments=False, refine=False)
    assert (found.order, found.gamma) == (3, 1.5)
    assert found.singular_values[5] < 0.1 * found.measured_singular_values[5]
    assert found.result.status == "optimal"


@pytest.mark.parametrize("kind", ["simulation", "whitened", "prediction"])
def test_refinement_mends_a_poor_subspace(kind, plant, record, fit_to):
    poor = {"gamma": np.inf, "block_rows": 4, "instruments": False}
    with pytest.warns(IdentificationWarning, match="does not determine the gain"):
        before = identify(record[0], record[2], 3, refine=False, **poor)
    after = identify(record[0], record[2], 3, refine=kind, **poor)
    assert after.refinement == kind
    assert fit_to(plant, before.model) < 97 < fit_to(plant, after.model)


def test_too_low_an_order_can_be_fitted_for_simulation(record):
    u, clean, _ = record
    fits = [identify(u, clean, 2, refine=r).fit for r in ("simulation", "prediction", False)]
    assert fits[0] > max(fits[1:])


def test_units_do_not_matter(random_system, rng):
    u = rng.normal(size=(200, 2))
    y = random_system(2, 2, 2).simulate(u) + 0.2 * rng.normal(size=(200, 2))
    new_u, new_y = u * [1e-8, 1e5] + [0, 3e6], y * [1e8, 1e-6] + [1e9, 0]
    first, second = identify(u, y, max_order=4), identify(new_u, new_y, max_order=4)
    assert (first.order, first.gamma) == (second.order, pytest.approx(second.gamma))
    rescaled = (second.model.simulate(new_u) - [1e9, 0]) / [1e8, 1e-6]
    assert_allclose(rescaled, first.model.simulate(u), atol=1e-5)


def test_kalman_gain_and_innovation_covariance(rng):
    u, e = rng.normal(size=3000), 0.5 * rng.normal(size=3000)
    y = signal.lfilter([0, 1], [1, -0.8], u) + signal.lfilter([1, -0.3], [1, -0.8], e)
    model = identify(u, y, 1).model
    assert (model.C @ model.K).item() == pytest.approx(0.5, abs=0.04)
    assert model.innovation_covariance.item() == pytest.approx(0.25, rel=0.06)
    assert np.std((y - model.predict(u, y) - e)[20:]) < 0.04


def test_drift_gets_a_state_and_spares_the_dynamics(plant, record, rng, pole_error):
    u, clean, _ = record
    y = clean + np.cumsum(0.1 * rng.normal(size=300))
    found = identify(u, y)
    assert (found.order, found.drifting) == (found.plant.order + 1, ("y[0]",))
    assert_allclose(found.model.simulate(u), found.plant.simulate(u), atol=1e-6)
    model = identify(u, y, 3, drift=True).model
    assert pole_error(plant, model) < 0.03
    assert abs(np.mean((clean + 20 - model.predict(u, clean + 20))[100:])) < 0.05


def test_a_short_record_of_a_slow_plant_does_not_run_away(daisy):
    """Models of nearly equal score fit the glass furnace's next samples by 5% to 58%."""
    u, y = daisy("glassfurnace")
    with pytest.warns(IdentificationWarning, match="does not determine the gain"):
        model = identify(u[:220], y[:220], max_order=7).model
    assert model.fit(u[220:970], y[220:970]) > 45


def test_operating_point_and_feedthrough(plant, record):
    u, clean, _ = record
    model = identify(u, clean).model
    steady = plant.simulate(np.full(500, model.u0[0]))[-1]
    assert model.y0[0] == pytest.approx(steady, abs=1e-8)
    assert identify(u, clean, operating_point=(3, 50)).model.y0[0] == 50
    with pytest.warns(IdentificationWarning, match="gain"):  # the offset costs a pole at 1
        assert identify(u, clean, operating_point=False).order == 4
    assert not identify(u, clean, 3, feedthrough=False).model.D.any()


@pytest.mark.parametrize("seed", range(3))
def test_an_integrator_has_a_finite_operating_point(seed):
    rng = np.random.default_rng(seed)
    tank, u = StateSpace([[1, 0.1], [0, 0.8]], [0, 1], [1, 0], 0, u0=2.3), 3 + rng.normal(size=200)
    y = tank.simulate(u)
    with pytest.warns(IdentificationWarning, match="Unless the plant integrates"):
        model = identify(u, y).model
    assert_allclose(model.poles, [1, 0.8], atol=1e-6)
    assert (model.u0[0], model.y0[0]) == pytest.approx((2.3, y.mean()), rel=1e-3)


def test_stability_is_enforced_and_reported(rng):
    unstable, u = StateSpace(1.03, 1, 1, 0), rng.normal(size=150)
    y = unstable.simulate(u)
    for free in (identify(u, y), identify(u, y, stable=False)):
        assert not free.stabilized and free.model.poles == pytest.approx([1.03])
    with pytest.warns(IdentificationWarning, match="stable=False"):
        forced = identify(u, y, 1, operating_point=False, stable=True)
    assert forced.stabilized and abs(forced.model.poles[0]) < 1
    assert "stability was enforced" in repr(forced)


def test_an_unstable_plant_under_feedback(rng):
    x, u, y = 0.0, np.zeros(600), np.zeros(600)
    for t in range(600):
        y[t] = x + 0.05 * rng.normal()
        u[t] = rng.normal() - 0.8 * y[t]
        x = 1.2 * x + u[t]
    found = identify(u, y, stable=False, feedthrough=False, max_order=3)
    assert found.model.poles == pytest.approx([1.2], abs=0.01)


@pytest.mark.parametrize("kind", ["step", "long rest"])
def test_ordinary_but_poor_inputs(kind, plant, record, rng, pole_error, fit_to):
    u = 3.0 + (np.arange(200) >= 20) if kind == "step" else np.r_[np.full(900, 3.0), record[0]]
    y = plant.simulate(u)
    assert pole_error(plant, identify(u, y).model) < 1e-6
    assert fit_to(plant, identify(u, y + 0.02 * y.std() * rng.normal(size=len(y))).model) > 90


def test_experiments_of_unequal_length(plant, rng, with_gaps, pole_error):
    us = [3 + rng.normal(size=length) for length in (120, 50, 8, 200)]
    ys = [plant.simulate(u, rng.normal(size=3)) for u in us]
    found = identify(us, [with_gaps(y, 0.1) for y in ys])
    assert found.order == 3 and pole_error(plant, found.model) < 1e-6
    for u, y, completed, start in zip(us, ys, found.y, found.initial_states, strict=True):
        assert completed.shape == y.shape
        assert_allclose(found.model.simulate(u, start), y, atol=1e-5)


def test_records_with_no_input(plant, rng, pole_error):
    decay = identify(None, plant.simulate(np.full(80, 3.0), [5, 1, 4]))
    assert decay.u is None and pole_error(plant, decay.model) < 1e-6
    series = identify(None, signal.lfilter([1], [1, -1.2, 0.72], rng.normal(size=1500)))
    assert series.model.poles == pytest.approx([0.6 + 0.6j, 0.6 - 0.6j], abs=0.04)


def test_a_static_plant_has_no_states(record):
    found = identify(record[0], 2 * record[0] + 1)
    assert found.order == 0 and found.model.simulate([5.0]) == pytest.approx([11])


def test_gaps_and_an_outage_in_noisy_data(plant, record, with_gaps, fit_to):
    u, y = with_gaps(record[0], 0.1), with_gaps(record[2])
    u[100:140] = y[100:140] = np.nan
    given = u.copy(), y.copy()
    found = identify(u, y)
    assert fit_to(plant, found.model) > 95
    assert np.isfinite(found.u).all() and np.isfinite(found.y).all()
    assert_array_equal(found.u[~np.isnan(u)], u[~np.isnan(u)])
    assert_array_equal((u, y), given)


@pytest.mark.parametrize("gamma", [None, 5, np.inf])
def test_bounds_hold_for_the_completed_outputs(gamma, record, with_gaps):
    u, _, y = record
    lower, upper = np.quantile(y, [0.02, 0.98])
    found = identify(u, with_gaps(y), 3, gamma=gamma, bounds=(lower, upper))
    assert lower - 1e-12 <= found.y.min() and found.y.max() <= upper + 1e-12


def test_pandas_names_and_index_are_kept(record):
    pandas = pytest.importorskip("pandas")
    index = pandas.date_range("2020-01-01", periods=300, freq="min")
    u = pandas.DataFrame({"steam": record[0]}, index=index)
    y = pandas.Series(record[1], index=index, name="temperature", dtype="Float64")
    y.iloc[7] = pandas.NA
    found = identify(u, y)
    assert (found.model.input_names, found.model.output_names) == (("steam",), ("temperature",))
    assert found.y.index.equals(index) and list(found.u.columns) == ["steam"]
    assert found.y.iloc[7] == pytest.approx(record[1][7])


def test_a_validation_record_makes_the_choice(plant, record, rng, with_gaps):
    u = 3 + rng.normal(size=400)
    y = with_gaps(plant.simulate(u) + 0.2 * rng.normal(size=400))
    found = identify(record[0], record[2], validation=(u, y))
    assert found.order == 3
    assert found.validation_fit == pytest.approx(found.model.fit(u, y))
    assert len({trial.gamma for trial in found.trials}) > 5


def test_an_executor_changes_nothing(record):
    keywords = {"gamma": [3, 30], "max_order": 4, "tol": 1e-7}
    with ThreadPoolExecutor(2) as executor:
        parallel = identify(record[0], record[2], executor=executor, **keywords)
    assert_allclose(parallel.model.poles, identify(*record[::2], **keywords).model.poles, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "first", "second", "paper"), [("dryer", 300, 700, 86.3), ("robot_arm", 300, 700, 96.0)]
)
def test_daisy_records_reach_the_papers_fit(daisy, name, first, second, paper):
    u, y = (signal[: first + second] for signal in daisy(name))
    assert identify(u[:first], y[:first]).model.fit(u[first:], y[first:]) > paper - 1


@pytest.mark.filterwarnings("error")
def test_gaps_that_leave_enough_outputs_bring_no_warning(record, with_gaps):
    u, clean, y = record
    found = identify(with_gaps(u, 0.4), with_gaps(y, 0.4))
    assert found.model.fit(u, clean) > 80
