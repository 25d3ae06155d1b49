import os

import numpy as np
import pytest

from common import NO_DAISY, has_daisy, load_daisy

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def daisy():
    """The loader of the DaISy records; skips the test without them."""
    if not has_daisy():
        pytest.skip(NO_DAISY)
    return load_daisy
