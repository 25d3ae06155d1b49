import numpy as np
import pytest

from nucnorm_kkt import IdentificationWarning, identify

U, Y = np.random.default_rng(1).normal(size=(2, 100, 2))


def replaced(signal, column):
    return np.column_stack([signal[:, 0], np.broadcast_to(column, 100)])


@pytest.mark.parametrize(
    ("u", "y", "message"),
    [
        (U[:90], Y, "u has 90 samples and y has 100"),
        (U.T, Y.T, "looks transposed"),
        (U[:10], Y[:10], "too short"),
        (replaced(U, 7.0), Y, r"input 'u\[1\]' is constant"),
        (U, replaced(Y, 0.0), r"output 'y\[1\]' is constant"),
        (U, replaced(Y, np.nan), r"output 'y\[1\]' is wholly missing"),
        (replaced(U, 3 - 2 * U[:, 0]), Y, "collinear"),
        (U, replaced(Y, np.inf), "infinite"),
        (U, 1j * Y, "complex"),
        (U, Y[:, :, None], "must have shape"),
        ([U, U], [Y], "2 experiment"),
        ([U, U[:, :1]], [Y, Y], r"u\[1\] must have 2 channel"),
    ],
)
def test_bad_signals(u, y, message):
    with pytest.raises(ValueError, match=message):
        identify(u, y)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"order": 9, "block_rows": 5}, "too high for 5 block rows"),
        ({"order": 40}, "too short for order 40"),
        ({"order": 2.5}, "order must be an integer"),
        ({"block_rows": 40}, "too short for block_rows=40"),
        ({"gamma": 0}, "gamma must be positive"),
        ({"gamma": np.inf, "input_gamma": 1}, "needs a finite gamma"),
        ({"weighting": "best"}, "unknown weighting"),
        ({"weighting": "cva", "instruments": False}, "needs instruments"),
        ({"formulation": "projected", "input_gamma": 1}, "exact inputs"),
        ({"refine": "always"}, "unknown refine"),
        ({"at_rest": "yes"}, "at_rest must be True or False"),
        ({"stable": "no"}, "stable must be True or False"),
        ({"bounds": (1, 0)}, "below its upper bound"),
        ({"operating_point": ([1, 2, 3], 0)}, "operating_point must have length 2"),
        ({"validation": (U, Y[:, 0])}, "validation y must have 2 channel"),
        ({"validation": U}, "validation must be a pair"),
        ({"delay": -1}, "delay must be whole"),
        ({"delay": [1, 2, 3]}, "delay must have length 2"),
        ({"delay": {"heat": 1}}, "delay names"),
        ({"delay": 90}, "leaves too few"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"executor": 4}, "submit"),
        ({"method": "simplex"}, "unknown method"),
        ({"ordre": 3}, "unexpected keyword argument 'ordre'"),
    ],
)
def test_bad_settings(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        identify(U, Y, **keywords)


def test_doubtful_records_get_a_warning(plant, record, rng):
    sine = 3 + np.sin(0.3 * np.arange(300))
    with pytest.warns(IdentificationWarning, match="does not determine the gain"):
        identify(sine, plant.simulate(sine), 3)
    with pytest.warns(IdentificationWarning, match="does not determine the gain|explains little"):
        identify(replaced(U, U[:, 0] + 1e-4 * rng.normal(size=100)), Y, 1, gamma=np.inf)
    with pytest.warns(IdentificationWarning, match="too short to trust"):
        identify(record[0][:30], record[2][:30], 3)
