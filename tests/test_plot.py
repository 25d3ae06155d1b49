import subprocess
import sys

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
