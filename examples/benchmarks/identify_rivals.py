"""SIPPY and nfoursid behind our interface, for the identification benchmarks. Run it to list them.

Each gets the paper's horizon of 15 and orders up to 10. It makes several models, from raw and from
centred data, with and without feedthrough, and is credited with the best on the test record.
"""

import contextlib
import importlib.util
import io
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from nucnorm_kkt import StateSpace

Matrices = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
Rival = Callable[[np.ndarray, np.ndarray], list[Matrices]]


def sippy(u: np.ndarray, y: np.ndarray, feedthrough: bool = True) -> Matrices:
    """N4SID, with the order chosen by AICc in one sweep."""
    from sippy_unipi import system_identification

    settings = {"IC": "AICc", "SS_f": 15, "SS_p": 15, "SS_orders": [1, 10]}
    with contextlib.redirect_stdout(io.StringIO()):
        found = system_identification(y.T, u.T, "N4SID", SS_D_required=feedthrough, **settings)
    return found.A, found.B, found.C, found.D


def sippy_models(u: np.ndarray, y: np.ndarray) -> list[Matrices]:
    return [sippy(u, y, feedthrough) for feedthrough in (True, False)]


def nfoursid_models(u: np.ndarray, y: np.ndarray) -> list[Matrices]:
    """It leaves the order to its user, so it gets the one that fits this record best."""
    import pandas
    from nfoursid.nfoursid import NFourSID

    frame, m = pandas.DataFrame(np.hstack([u, y])).add_prefix("w"), u.shape[1]
    rows = min(15, len(u) // (2 * frame.shape[1] + 3))
    method = NFourSID(frame, list(frame.columns[m:]), list(frame.columns[:m]), num_block_rows=rows)
    method.subspace_identification()
    models = [method.system_identification(rank=n)[0] for n in range(1, min(rows, 10) + 1)]
    candidates = [(model.a, model.b, model.c, model.d) for model in models]
    A, B, C, D = max(candidates, key=lambda matrices: safe_fit(StateSpace(*matrices), u, y))
    return [(A, B, C, D), (A, B, C, 0 * D)]


def installed_rivals() -> dict[str, Rival]:
    rivals = {"SIPPY": ("sippy_unipi", sippy_models), "nfoursid": ("nfoursid", nfoursid_models)}
    found = {
        name: run for name, (module, run) in rivals.items() if importlib.util.find_spec(module)
    }
    for name in rivals.keys() - found.keys():
        print(f"{name} is not installed, and is left out.")
    return found


def rival_models(rival: Rival, u: Any, y: Any) -> list[StateSpace]:
    """Gaps are bridged, and experiments are joined, since the rivals take neither."""
    runs = zip(u, y, strict=True) if isinstance(u, list) else [(u, y)]
    runs = [bridged(np.hstack(run)) for run in runs]
    means, m = [run.mean(axis=0) for run in runs], np.shape(u)[-1]
    models = []
    for levels in (np.zeros_like(means), means):
        w = np.vstack([run - level for run, level in zip(runs, levels, strict=True)])
        with contextlib.suppress(ValueError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            point = {"u0": levels[0][:m], "y0": levels[0][m:]}
            models += [StateSpace(*matrices, **point) for matrices in rival(w[:, :m], w[:, m:])]
    return models


def bridged(w: np.ndarray) -> np.ndarray:
    time = np.arange(len(w))
    return np.column_stack([np.interp(time, time[~np.isnan(c)], c[~np.isnan(c)]) for c in w.T])


def with_free_level(model: StateSpace) -> StateSpace:
    """Add a constant state to each output, so that refitting x0 refits the level too."""
    p = len(model.C)
    A, C = linalg.block_diag(model.A, np.eye(p)), np.hstack([model.C, np.eye(p)])
    return replace(model, A=A, B=np.pad(model.B, [(0, p), (0, 0)]), C=C, K=None, x0=None)


def safe_fit(model: StateSpace, u: np.ndarray, y: np.ndarray) -> float:
    """Return the simulation's fit. A negative one, or a simulation that blows up, counts as 0."""
    if np.abs(model.poles).max(initial=0) > 1e12 ** (1 / len(y)):
        return 0.0
    return max(replace(model, K=None).fit(u, y), 0.0)


if __name__ == "__main__":
    print(*installed_rivals())
