import os

import numpy as np
import pytest

from common import NO_DAISY, has_daisy, load_daisy

os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_configure(config):
    if config.getoption("numprocesses", None):  # the workers' thread pools would slow each other
        os.environ.setdefault("OMP_NUM_THREADS", "1")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def daisy():
    """The loader of the DaISy records; skips the test without them."""
    if not has_daisy():
        pytest.skip(NO_DAISY)
    return load_daisy
