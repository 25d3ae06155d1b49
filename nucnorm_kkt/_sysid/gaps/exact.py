"""Filling the gaps of a noise-free record, by Gauss-Newton on its difference equation.

Expectation-maximization moves the equation and the gaps in turn, and crawls when the gaps are
nearly as many as the measured outputs. Here they move together.
"""

import numpy as np
from scipy import linalg, sparse

from ..._validation import Array, Mask
from .windows import gap_effects, gram_band, windows_of

_EXACT = 1e-8  # root mean square of the equation's error, for signals of unit variance
_ROUNDING = 1e-14
_MAX_ITER = 60
_OUTPUTS_FITTED = 1000


def exact_signals(signals: list[Array], gaps: list[Mask], inputs: int, lags: int) -> list[Array]:
    """Return noise-free signals with their gaps made exact, and any others as they are."""
    p = signals[0].shape[1] - inputs
    if 2 * sum(map(np.sum, gaps)) < p * sum(map(len, signals)):
        return signals  # with so few gaps, expectation-maximization has converged
    head = max(_OUTPUTS_FITTED // (p * len(signals)), 5 * lags)
    heads, head_gaps = [w[:head] for w in signals], [mask[:head] for mask in gaps]
    for lag in range(1, lags + 1):
        equations = _equations(heads, p, lag)
        missing = sum(map(np.sum, head_gaps))
        if not 0 < missing < p * sum(len(w) - lag for w in heads) - equations.size:
            break  # nothing to fill, or so many unknowns that any data would fit
        equations, fitted = _descend(equations, heads, head_gaps, move_equations=True)
        if _error(equations, fitted) <= _EXACT:
            start = [np.vstack([part, w[head:]]) for part, w in zip(fitted, signals, strict=True)]
            equations, filled = _descend(equations, start, gaps, move_equations=False)
            return filled if _error(equations, filled) <= _EXACT else signals
    return signals


def _windows(signals: list[Array], equations: Array) -> Array:
    lags = (equations.shape[1] - 1) // signals[0].shape[1] - 1
    return np.hstack([windows_of(w, lags) for w in signals])


def _equations(signals: list[Array], p: int, lags: int) -> Array:
    """Return (-theta, I), where theta predicts a window's last p entries from the others."""
    windows = np.hstack([windows_of(w, lags) for w in signals])
    theta = np.linalg.lstsq(windows[:-p].T, windows[-p:].T, rcond=None)[0].T
    return np.hstack([-theta, np.eye(p)])


def _error(equations: Array, signals: list[Array]) -> float:
    return float(np.sqrt(np.mean((equations @ _windows(signals, equations)) ** 2)))


def _descend(
    equations: Array, signals: list[Array], gaps: list[Mask], move_equations: bool
) -> tuple[Array, list[Array]]:
    """Take Gauss-Newton steps until the error is at rounding level or stops falling."""
    errors = [_error(equations, signals)]
    for _ in range(_MAX_ITER):
        stalled = len(errors) > 8 and min(errors[-8:]) > 0.99 * min(errors[:-8])
        if stalled or errors[-1] < _ROUNDING:
            break
        equations, signals = _step(equations, signals, gaps, errors[-1] ** 2, move_equations)
        errors.append(_error(equations, signals))
    return equations, signals


def _step(
    equations: Array, signals: list[Array], gaps: list[Mask], damping: float, move_equations: bool
) -> tuple[Array, list[Array]]:
    """Minimize |r - J dtheta + E' dw|^2 + damping |dw|^2, by eliminating the gaps' step dw."""
    p, windows = len(equations), _windows(signals, equations)
    E = sparse.csr_array(sparse.block_diag([gap_effects(equations, mask) for mask in gaps]))
    band = gram_band(E)
    damping = max(damping, 1e-14 * band[-1].max())
    band[-1] += damping
    factor = (linalg.cholesky_banded(band), False)
    r = (equations @ windows).T.ravel()
    if move_equations:
        J = np.kron(windows[:-p].T, np.eye(p))
        both = np.column_stack([J, r])
        absorbed = linalg.cho_solve_banded(factor, E @ both)
        left = np.vstack([both - E.T @ absorbed, np.sqrt(damping) * absorbed])
        dtheta = np.linalg.lstsq(left[:, :-1], left[:, -1], rcond=None)[0]
        equations = equations - np.pad(dtheta.reshape(-1, p).T, [(0, 0), (0, p)])
        r = r - J @ dtheta
    w = np.vstack(signals)
    w[np.vstack(gaps)] -= linalg.cho_solve_banded(factor, E @ r)
    return equations, np.split(w, np.cumsum([len(part) for part in signals[:-1]], dtype=int))
