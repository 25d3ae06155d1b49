"""The plain call against the twenty lines that one would write for a single problem.

Each rival stops as soon as it is within 1e-9 of our objective, which it gets for free at every
iteration from its own residual and singular values. Use one BLAS thread.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from nucnorm_kkt import IdentityOperator, NuclearNorm, ProductOperator, SumSquares, nucnorm_approx

from timing import fastest, timed

from common import command_line

Map = Callable[[np.ndarray], np.ndarray]
MOST_ITERATIONS = 5000


def shrunk(V: np.ndarray, threshold: float) -> tuple[np.ndarray, float]:
    """Return the proximal map of the nuclear norm, and the norm there."""
    U, s, Vt = np.linalg.svd(V, full_matrices=False)
    s = s[s > threshold] - threshold
    return (U[:, : len(s)] * s) @ Vt[: len(s)], s.sum()


def fista(forward: Map, back: Map, g: np.ndarray, weight: float, L: float, goal: float) -> int:
    """Minimize ‖forward(X) − g‖² + weight ‖X‖*, with restarts. Return the iterations."""
    X = Y = 0 * back(g)
    r, at_Y, age = -g, -g, 0
    for iteration in range(1, MOST_ITERATIONS):
        new, norm = shrunk(Y - back(at_Y) * (2 / L), weight / L)
        residual = forward(new) - g
        if np.vdot(residual, residual).real + weight * norm <= goal:
            return iteration
        age = 0 if np.vdot(Y - new, new - X).real > 0 else age + 1
        beta = max(age - 1, 0) / (age + 2)
        Y, at_Y, X, r = new + beta * (new - X), residual + beta * (residual - r), new, residual
    return MOST_ITERATIONS


def diagonalized_admm(X: np.ndarray, Y: np.ndarray, weight: float, goal: float) -> int:
    (values, V), XY = np.linalg.eigh(X.T @ X), X.T @ Y
    rho, Z, U, total = 2 * np.median(values), 0 * XY, 0 * XY, np.sum(Y**2)
    for iteration in range(1, MOST_ITERATIONS):
        W = V @ (V.T @ (2 * XY + rho * (Z - U)) / (2 * values + rho)[:, None])
        Z, norm = shrunk(W + U, weight / rho)
        U += W - Z
        if total - 2 * np.vdot(XY, Z) + values @ np.sum((V.T @ Z) ** 2, 1) + weight * norm <= goal:
            return iteration
    return MOST_ITERATIONS


def report(name: str, call: Callable[[], Any], rivals: dict[str, Any], budget: float) -> None:
    ours, result = fastest(partial(timed, call), budget)
    line = f"{name:34}{ours:7.3f} s, {result.iterations:4} of {result.method}, {result.status}"
    for label, rival in rivals.items():
        run = partial(rival, result.objective * (1 + 1e-9))
        theirs, iterations = fastest(partial(timed, run), budget)
        line += f"; {label} {theirs:.3f} s, {iterations}: {ours / theirs:.2f} times"
    print(line, flush=True)


def regression(samples: int, features: int, tasks: int, correlation: float, budget: float) -> None:
    rng, lags = np.random.default_rng(0), np.arange(features)
    X = rng.standard_normal((samples, features))
    X = X @ np.linalg.cholesky(correlation ** np.abs(lags[:, None] - lags)).T
    W = rng.standard_normal((features, 5)) @ rng.standard_normal((5, tasks)) / features**0.5
    Y = X @ W + rng.standard_normal((samples, tasks))
    weight = 0.05 * np.linalg.norm(2 * X.T @ Y, 2)

    def call() -> Any:
        loss = SumSquares(ProductOperator(W.shape, left=X), Y.ravel("F"))
        return nucnorm_approx(terms=[NuclearNorm(IdentityOperator(W.shape), weight=weight), loss])

    def by_fista(goal: float) -> int:
        L = 2 * np.linalg.eigvalsh(X.T @ X)[-1]
        return fista(X.__matmul__, X.T.__matmul__, Y, weight, L, goal)

    rivals = {"FISTA": by_fista, "ADMM": partial(diagonalized_admm, X, Y, weight)}
    report(f"{samples} x {features} x {tasks}, correlation {correlation}", call, rivals, budget)


def sensing(side: int, frames: int, budget: float) -> None:
    """A beating disc, of whose Fourier transform each frame has 30% of the lines."""
    rng, shape = np.random.default_rng(0), (side * side, frames)
    radius = np.add.outer(*[np.linspace(-1, 1, side) ** 2] * 2)[..., None]
    film = 1.0 * (radius < 0.7) + (radius < 0.1 + 0.05 * np.sin(np.arange(frames) / 3))
    lines = (rng.random((side, 1, frames)) < 0.3) | (abs(fft.fftfreq(side)) < 0.05)[:, None, None]
    kept = np.broadcast_to(lines, film.shape)

    def forward(X: np.ndarray) -> np.ndarray:
        return fft.fft2(X.reshape(film.shape), axes=(0, 1), norm="ortho")[kept]

    def back(r: np.ndarray) -> np.ndarray:
        spectra = np.zeros(film.shape, complex)
        spectra[kept] = r
        return fft.ifft2(spectra, axes=(0, 1), norm="ortho").reshape(shape)

    g = forward(film) + 0.01 * rng.standard_normal(kept.sum())
    F = LinearOperator(
        (g.size, film.size),
        lambda x: forward(x.reshape(shape, order="F")),
        lambda r: back(r).ravel("F"),
        dtype=complex,
    )
    terms = [NuclearNorm(IdentityOperator(shape), weight=0.5), SumSquares(F, g)]
    call = partial(nucnorm_approx, terms=terms, complex_variables=True)
    rivals = {"FISTA": partial(fista, forward, back, g, 0.5, 2.0)}
    report(f"FFT, {film.size} complex variables", call, rivals, budget)


def main() -> None:
    if command_line(__doc__).parse_args().quick:
        regression(60, 30, 10, 0.5, 0.0)
        sensing(8, 6, 0.0)
        return
    for tasks in (60, 600):
        for correlation in (0.0, 0.9):
            regression(600, 120, tasks, correlation, 0.5)
    sensing(32, 25, 1.0)
    sensing(64, 25, 1.0)


if __name__ == "__main__":
    main()
