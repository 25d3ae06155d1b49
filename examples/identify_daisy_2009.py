"""Table 3 and Figures 4-10 of Liu and Vandenberghe (2009), on the raw DaISy records.

As in the paper, the order is the table's, gamma is the one with the least identification error,
and the validation record includes the identification record. The last column is e_V for
identify(u, y, order) with its defaults.
"""

import warnings

import numpy as np
from matplotlib import pyplot

from nucnorm_kkt import Identification, IdentificationWarning, identify, plot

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
# The paper's method: raw data, no instruments, no refinement. Unstable poles are reflected.
FORM_2009 = {"instruments": False, "operating_point": False, "refine": False}


def relative_error(found: Identification, u: np.ndarray, y: np.ndarray) -> float:
    """The paper's (31): the simulation starts from the identified initial state."""
    return np.linalg.norm(y - found.model.simulate(u)) / np.linalg.norm(y - y.mean(axis=0))


def sweep(u: np.ndarray, y: np.ndarray, order: int, points: int) -> list[Identification]:
    gammas = np.geomspace(0.05, 100, points)  # for outputs scaled to unit variance
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IdentificationWarning)  # the curve's ends fit badly
        return [identify(u, y, order, gamma=g, method="reduced", **FORM_2009) for g in gammas]


def draw_first_record(
    curve: list[Identification], best: Identification, u: np.ndarray, y: np.ndarray, samples: int
) -> None:
    figure, ax = pyplot.subplots(layout="constrained")
    norms = [found.singular_values.sum() for found in curve]
    for label, end in (("identification", samples), ("validation", len(y))):
        errors = [relative_error(found, u[:end], y[:end]) for found in curve]
        ax.plot(norms, errors, "o-", label=label)
    ax.set(xlabel="nuclear norm (scaled outputs)", ylabel="relative error")
    ax.legend()
    save_figure(figure, "daisy_figure_9")
    panels = plot.outputs(best, u, y, x0=best.model.x0)
    for panel in panels:
        panel.axvline(samples, color="k", lw=0.8, ls=":")
    save_figure(panels[0].figure, "daisy_figure_10")


def main() -> None:
    records, points = (1, 4) if is_quick(__doc__) else (10, 16)
    require_daisy()
    figure, panels = pyplot.subplots(5, 2, figsize=(10, 14), layout="constrained")
    print(f"{'record':18}{'n':>3}{'gamma':>10}{'e_I':>8}{'paper':>8}{'e_V':>8}{'paper':>8} default")
    table = []
    for name, row, panel in zip(DAISY_RECORDS, PAPER[:records], panels.flat, strict=False):
        samples, total, order, paper_e_I, paper_e_V = row
        u, y = (signal[:total] for signal in load_daisy(name))
        curve = sweep(u[:samples], y[:samples], order, points)
        errors = [relative_error(found, u[:samples], y[:samples]) for found in curve]
        best = curve[int(np.argmin(errors))]
        default = relative_error(identify(u[:samples], y[:samples], order), u, y)
        table.append([min(errors), paper_e_I, relative_error(best, u, y), paper_e_V, default])
        print(f"{name:18}{order:3}{best.gamma:10.3g}" + "".join(f"{e:8.3f}" for e in table[-1]))
        plot.singular_values(best, panel).set_title(name)
        if len(table) == 1:
            first = (curve, best, u, y, samples)
    print(f"{'mean':31}" + "".join(f"{e:8.3f}" for e in np.mean(table, axis=0)))
    save_figure(figure, "daisy_figures_4_to_8")
    draw_first_record(*first)


if __name__ == "__main__":
    main()
