import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nucnorm_kkt import StateSpace, denoise_outputs, design_controller, identify, nucnorm_path

pyplot = pytest.importorskip("matplotlib.pyplot")
plot = pytest.importorskip("nucnorm_kkt.plot")

MODEL = StateSpace(0.8, 1, [1, -2], [[0], [1]], dt=0.5, output_names=["level", "flow"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_singular_values_before_and_after(rng):
    u = rng.normal(size=60)
    y = MODEL.simulate(u) + 0.1 * rng.normal(size=(60, 2))
    denoised, ax = denoise_outputs(u, y, 1, block_rows=4), pyplot.subplots()[1]
    assert plot.singular_values(denoised, ax, count=5) is ax
    before, after = (line.get_ydata() for line in ax.lines)
    assert_allclose(after, denoised.singular_values[:5] / denoised.singular_values[0], atol=1e-15)
    assert before[3] > after[3]
    assert len(plot.singular_values(denoised.result).lines) == 1
    assert len(plot.singular_values(identify(u, y, 1, gamma=np.inf)).lines) == 1


def test_trade_off(rng):
    curve = nucnorm_path(rng.normal(size=(5, 4, 3)), rng.normal(size=(4, 3)), 1, None, [10, 3, 1])
    points = plot.trade_off(curve).lines[0].get_xydata()
    assert_allclose(points, np.column_stack([curve.misfits, curve.nuclear_norms]))


def test_outputs_mark_the_gaps(rng):
    u = rng.normal(size=40)
    y = MODEL.simulate(u, 3)
    gappy = y.copy()
    gappy[[4, 10], 1] = np.nan
    level, flow = plot.outputs(MODEL, u, gappy)
    assert_allclose(flow.lines[1].get_ydata(), y[:, 1], atol=1e-10)
    assert [tick[0, 0] for tick in flow.collections[0].get_segments()] == [2, 5]
    assert not level.collections and flow.get_ylabel() == "flow"
    with pytest.raises(ValueError, match="2 axes"):
        plot.outputs(MODEL, u, y, level)


def test_step_response_leaves_out_infinite_bounds():
    lower = np.where(np.arange(13) < 5, -np.inf, 0.9)
    design = design_controller(([0.3], [1, -0.7]), lower, np.full(13, 1.1))
    response, below, _ = plot.step_response(design).lines
    assert_allclose(response.get_ydata(), design.step_response)
    assert np.isnan(below.get_ydata()).sum() == 5


def test_the_package_does_not_import_matplotlib():
    code = "import sys, nucnorm_kkt; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_chosen_order_is_marked(rng):
    u = rng.normal(size=80)
    found = identify(u, MODEL.simulate(u) + 0.1 * rng.normal(size=(80, 2)), 2, gamma=np.inf)
    (mark,) = plot.singular_values(found).collections
    assert (mark.get_label(), mark.get_segments()[0][0, 0]) == ("order 2", 2.5)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_outputs_use_the_time_index_and_the_names_and_show_the_fit(zone, rng):
    pd = pytest.importorskip("pandas")
    times = pd.date_range("2031-03-01", periods=40, freq="500ms", tz=zone)
    u = pd.Series(rng.normal(size=40), times)
    y = pd.DataFrame(MODEL.simulate(u) + 0.2 * rng.normal(size=(40, 2)), times, ["level", "flow"])
    gappy = y[["flow", "level"]].drop(times[7])
    panels = plot.outputs(MODEL, u, gappy)
    assert pd.DatetimeIndex(panels[0].lines[0].get_xdata()).tolist() == times.tolist()
    assert_allclose(panels[0].lines[0].get_ydata()[:7], y["level"].iloc[:7])
    fits = [float(panel.get_title("left")[4:-1]) for panel in panels]
    assert np.mean(fits) == pytest.approx(MODEL.fit(u, gappy), abs=0.05)
    panels[0].figure.canvas.draw()


def test_an_unstable_model_is_shown_by_its_predictions(rng):
    y = rng.normal(size=900)
    u = np.append(y[1:], 0) - 1.5 * y
    _, line = plot.outputs(StateSpace(1.5, 1, 1, 0, K=1.4), u, y).lines
    assert "predicted" in line.get_label()
    assert_allclose(line.get_ydata(), y, atol=1e-6)


def test_step_response_of_a_model_settles_at_its_gain():
    (level,), (flow,) = plot.step_response(replace(MODEL, y0=7, u0=3, x0=1).with_delay(10))
    time, response = level.lines[0].get_data()
    assert_allclose(response, 5 * (1 - 0.8 ** np.maximum(2 * time - 10, 0)), atol=1e-12)
    assert response[-1] > 0.99 * 5
    assert flow.lines[1].get_label() == "gain -9"
    with pytest.raises(TypeError, match="ControllerDesign, a StateSpace or an Identification"):
        plot.step_response(np.ones(5))


@pytest.mark.parametrize("pole", [0, 1, -1, 1.3, 1e9])
def test_any_pole_has_finite_pictures(pole):
    model = StateSpace(pole, 2, 1, 0)
    for ax in (plot.step_response(model), *plot.bode(model)):
        assert np.isfinite(ax.lines[0].get_ydata()).mean() > 0.99


def test_bode_counts_the_dead_time_in_the_phase():
    gain, phase = plot.bode(StateSpace(0.8, 1, 1, 0, dt=0.5).with_delay(200))
    omega = gain.lines[0].get_xdata()
    response = 1 / (np.exp(0.5j * omega) - 0.8)
    assert_allclose(gain.lines[0].get_ydata(), 20 * np.log10(np.abs(response)))
    assert_allclose(
        phase.lines[0].get_ydata(), np.degrees(np.unwrap(np.angle(response)) - 100 * omega)
    )
    assert omega[-1] == pytest.approx(2 * np.pi)


def test_residuals_show_what_the_model_leaves_out(rng):
    u = [rng.normal(size=400) for _ in range(2)]
    y = [MODEL.simulate(run) + 0.1 * rng.normal(size=(400, 2)) for run in u]
    for run, inputs in zip(y, u, strict=True):
        run[6:, 1] += 0.3 * inputs[:-6]
    level, flow = plot.residuals(MODEL, u, y)
    lags, correlation = flow[2].lines[0].get_data()
    assert lags[np.abs(correlation) > 0.2].tolist() == [6]
    assert max(np.abs(ax.lines[0].get_ydata()).max() for ax in level[1:]) < 0.15
    with pytest.raises(TypeError, match="give the record"):
        plot.residuals(MODEL)


def test_residuals_of_an_identification_are_its_own(rng):
    found = identify(None, MODEL.simulate(rng.normal(size=150))[:, 0], 1, gamma=np.inf)
    ((series, _),) = plot.residuals(found)
    assert_allclose(series.lines[0].get_ydata(), found.residuals)


def test_outliers_are_marked_and_left_out_of_the_fit(rng):
    u = rng.normal(size=200)
    y = MODEL.simulate(u)[:, 0] + 0.1 * rng.normal(size=200)
    y[70] = 40
    with pytest.warns(UserWarning, match="outlier"):
        found = identify(u, y, 1, gamma=np.inf, delay=0)
    ax = plot.outputs(found, u, y)
    assert ax.lines[2].get_xydata().tolist() == [[70, 40]]
    assert float(ax.get_title("left")[4:-1]) == pytest.approx(found.fit, abs=0.2)


def test_a_wild_input_is_left_out_too(rng):
    u = np.repeat(rng.normal(size=50), 6)
    y = MODEL.simulate(u)[:, 0] + 0.1 * rng.normal(size=300)
    u[140] = -9999
    with pytest.warns(UserWarning, match="outlier"):
        found = identify(u, y, 1, gamma=np.inf, delay=0)
    assert float(plot.outputs(found, u, y).get_title("left")[4:-1]) > found.fit - 1
    assert np.nanmax(np.abs(plot.residuals(found, u, y)[0, 0].lines[0].get_ydata())) < 2


def test_an_identification_has_bands_about_its_responses(rng):
    u = np.repeat(rng.normal(size=20), 20)
    found = identify(u, MODEL.with_delay(4).simulate(u)[:, 0] + 0.3 * rng.normal(size=400))
    x, y = plot.step_response(found, samples=400).collections[0].get_paths()[0].vertices.T
    assert not y[x <= 3].any()
    assert_allclose([y[x > 390].min(), y[x > 390].max()], found.gain_interval.ravel(), rtol=1e-3)
    gain, phase = plot.bode(found, frequencies=[1e-6, 0.1])
    x, y = gain.collections[0].get_paths()[0].vertices.T
    ends = 10 ** (np.array([y[x < 0.1].min(), y[x < 0.1].max()]) / 20)
    assert_allclose(ends, found.gain_interval.ravel(), rtol=2e-3)
    assert len(phase.collections) == 1 and not plot.bode(found.plant)[0].collections
