"""Table 3 and Figures 4-10 of Liu and Vandenberghe (2009), by the procedure of its section 5.4.

For each gamma, problem (30) is solved on the raw DaISy record, the order is read from the singular
values, and the model follows from (28) and (29). The paper takes a gamma with about the least
identification error. Many have that, and some of their models run away afterward, so here B, D and
x0 are fitted to the first two thirds of the identification record for the comparison. The
validation samples play no part in it.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import pyplot

from nucnorm_kkt import DenoisedOutputs, StateSpace, denoise_outputs, plot

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import DAISY_RECORDS, is_quick, load_daisy, require_daisy, save_figure

# N_I, N_V, the order, e_I and e_V in the paper's Tables 2 and 3.
PAPER = [
    (200, 600, 3, 0.17, 0.18),
    (250, 700, 3, 0.23, 0.23),
    (150, 400, 4, 0.069, 0.12),
    (400, 1000, 6, 0.12, 0.20),
    (400, 800, 4, 0.02, 0.085),
    (100, 300, 4, 0.028, 0.038),
    (400, 1000, 8, 0.14, 0.14),
    (250, 600, 3, 0.17, 0.17),
    (150, 400, 5, 0.21, 0.36),
    (250, 600, 6, 0.28, 0.27),
]
SMALLEST = 1e-3  # the paper's bound on a singular value that counts, relative to the largest
CLEAR_GAP = 30  # a ratio of neighbouring singular values
HIGHEST_ORDER = 10  # as for the paper's N4SID models; a higher rank is not low


class Point(NamedTuple):
    gamma: float
    denoised: DenoisedOutputs
    model: StateSpace
    score: float


def read_order(denoised: DenoisedOutputs) -> int:
    """Count the singular values before a clear gap, or else those above 1e-3 of the largest."""
    values = denoised.singular_values[: denoised.result.rank]  # the rest is the solver's error
    values = values[values > SMALLEST * values.max(initial=0)]
    # A gap after the first value only sets a raw record's offset apart.
    gaps = np.flatnonzero(values[1:-1] > CLEAR_GAP * values[2:])
    return int(gaps[-1]) + 2 if gaps.size else len(values)


def fit_model(denoised: DenoisedOutputs, n: int, u: np.ndarray, y: np.ndarray) -> StateSpace:
    """Section 5.2: A and C from the shift in the leading singular vectors, then B, D and x0."""
    m, p = u.shape[1], y.shape[1]
    G = np.linalg.svd(denoised.result.matrix, full_matrices=False)[0][:, :n]
    A, C = np.linalg.lstsq(G[:-p], G[p:], rcond=None)[0], G[:p]
    poles, V = np.linalg.eig(A)  # unstable ones are reflected into the unit disc
    A = ((V * poles / np.maximum(np.abs(poles), 1) ** 2) @ np.linalg.inv(V)).real

    def model(theta: np.ndarray) -> StateSpace:
        B, D, x0 = np.split(theta, [n * m, (n + p) * m])
        return StateSpace(A, B.reshape(n, m), C, D.reshape(p, m), x0=x0)

    responses = np.array([model(unit).simulate(u).ravel() for unit in np.eye((n + p) * m + n)]).T
    sizes = np.linalg.norm(responses, axis=0)
    return model(np.linalg.lstsq(responses / sizes, y.ravel(), rcond=None)[0] / sizes)


def relative_error(model: StateSpace, u: np.ndarray, y: np.ndarray) -> float:
    """The paper's (31): the simulation starts from the identified initial state."""
    return np.linalg.norm(y - model.simulate(u)) / np.linalg.norm(y - y.mean(axis=0))


def trade_off(u: np.ndarray, y: np.ndarray, points: int) -> Iterator[Point]:
    """Yield a model for each gamma, from the smallest up, for as long as the rank is low."""
    start, part = None, round(2 / 3 * len(y))
    for gamma in np.geomspace(0.03, 300, points) / np.sqrt(y.var(axis=0).mean()):
        denoised = denoise_outputs(u, y, gamma, tol=1e-6, warm_start=start)
        order, start = read_order(denoised), denoised.result
        if order > 2 * HIGHEST_ORDER:
            return
        if 0 < order <= HIGHEST_ORDER:
            trial = fit_model(denoised, order, u[:part], y[:part])
            yield Point(
                gamma, denoised, fit_model(denoised, order, u, y), relative_error(trial, u, y)
            )


def draw_first_record(
    curve: list[Point], best: Point, u: np.ndarray, y: np.ndarray, samples: int
) -> None:
    figure, ax = pyplot.subplots(layout="constrained")
    norms = [point.denoised.singular_values.sum() for point in curve]
    for label, end in (("identification", samples), ("validation", len(y))):
        errors = [relative_error(point.model, u[:end], y[:end]) for point in curve]
        ax.plot(norms, errors, "o-", label=label)
    ax.set(xlabel="nuclear norm", ylabel="relative error")
    ax.legend()
    save_figure(figure, "daisy_figure_9")
    panels = plot.outputs(best.model, u, y, x0=best.model.x0)
    for panel in panels:
        panel.axvline(samples, color="k", lw=0.8, ls=":")
    save_figure(panels[0].figure, "daisy_figure_10")


def main() -> None:
    records, points = (1, 7) if is_quick(__doc__) else (10, 13)
    require_daisy()
    figure, panels = pyplot.subplots(5, 2, figsize=(10, 14), layout="constrained")
    headings = ("n", "paper", "e_I", "paper", "e_V", "paper")
    print(f"{'record':18}{'gamma':>10}" + "".join(f"{heading:>8}" for heading in headings))
    table = []
    for name, row, panel in zip(DAISY_RECORDS, PAPER[:records], panels.flat, strict=False):
        samples, total, order, paper_e_I, paper_e_V = row
        u, y = (signal[:total] for signal in load_daisy(name))
        curve = list(trade_off(u[:samples], y[:samples], points))
        best = min(curve, key=lambda point: point.score)
        e_I, e_V = (relative_error(best.model, u[:end], y[:end]) for end in (samples, total))
        n = best.model.order
        table.append([e_I, paper_e_I, e_V, paper_e_V])
        figures = "".join(f"{error:8.3f}" for error in table[-1])
        print(f"{name:18}{best.gamma:10.3g}{n:8}{order:8}{figures}", flush=True)
        panel.axvline(n + 0.5, color="C3", ls=":", label=f"order {n}")
        plot.singular_values(best.denoised, panel).set_title(f"{name} (the paper's order: {order})")
        if len(table) == 1:
            first = (curve, best, u, y, samples)
    print(f"{'mean':44}" + "".join(f"{error:8.3f}" for error in np.mean(table, axis=0)))
    save_figure(figure, "daisy_figures_4_to_8")
    draw_first_record(*first)


if __name__ == "__main__":
    main()
