"""SIPPY and nfoursid behind our interface, for the identification benchmarks. Run it to list them.

Each gets the paper's horizon of 15 and orders up to 10, on raw data or with the means removed.
"""

import contextlib
import importlib.util
import io
from collections.abc import Callable

import numpy as np

from nucnorm_kkt import StateSpace

Matrices = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
Rival = Callable[[np.ndarray, np.ndarray], Matrices]


def sippy(u: np.ndarray, y: np.ndarray) -> Matrices:
    """N4SID, with the order chosen by AICc."""
    from sippy_unipi import system_identification

    settings = {"IC": "AICc", "SS_f": 15, "SS_p": 15, "SS_orders": [1, 10], "SS_D_required": True}
    with contextlib.redirect_stdout(io.StringIO()):
        found = system_identification(y.T, u.T, "N4SID", **settings)
    return found.A, found.B, found.C, found.D


def nfoursid(u: np.ndarray, y: np.ndarray) -> Matrices:
    """It leaves the order to its user, so it gets the one that fits this record best."""
    import pandas
    from nfoursid.nfoursid import NFourSID

    frame, m = pandas.DataFrame(np.hstack([u, y])).add_prefix("w"), u.shape[1]
    method = NFourSID(frame, list(frame.columns[m:]), list(frame.columns[:m]), num_block_rows=15)
    method.subspace_identification()
    models = [method.system_identification(rank=order)[0] for order in range(1, 11)]
    candidates = [(model.a, model.b, model.c, model.d) for model in models]
    return max(candidates, key=lambda matrices: safe_fit(StateSpace(*matrices), u, y))


def installed_rivals() -> dict[str, Rival]:
    rivals = {"SIPPY": ("sippy_unipi", sippy), "nfoursid": ("nfoursid", nfoursid)}
    found = {
        name: run for name, (module, run) in rivals.items() if importlib.util.find_spec(module)
    }
    for name in rivals.keys() - found.keys():
        print(f"{name} is not installed, and is left out.")
    return found


def safe_fit(model: StateSpace, u: np.ndarray, y: np.ndarray) -> float:
    """Return the fit. A negative one, or a simulation that blows up, counts as 0."""
    if np.abs(model.poles).max(initial=0) > 1e12 ** (1 / len(y)):
        return 0.0
    return max(model.fit(u, y), 0.0)


def rival_fit(
    rival: Rival, u: np.ndarray, y: np.ndarray, u_test: np.ndarray, y_test: np.ndarray
) -> float:
    """Return the better test fit of the models from the raw and from the centred record."""
    points = [(0, 0), (u.mean(axis=0), y.mean(axis=0))]
    models = [StateSpace(*rival(u - u0, y - y0), u0=u0, y0=y0) for u0, y0 in points]
    return max(safe_fit(model, u_test, y_test) for model in models)


if __name__ == "__main__":
    print(*installed_rivals())
