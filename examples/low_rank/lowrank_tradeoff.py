"""Rank against misfit for the nuclear norm heuristic and its rivals: Markovsky's Figure 3.1."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from nucnorm_kkt import hankel_structure, realize, slra

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from common import is_quick, save_figure


def with_noise(rng: np.random.Generator, p: np.ndarray, level: float) -> np.ndarray:
    noise = rng.standard_normal(len(p))
    return p + level * noise * np.linalg.norm(p) / np.linalg.norm(noise)


def kung_misfit(p: np.ndarray, rank: int) -> float:
    response = realize(np.append(0, p), rank).simulate(np.eye(1, len(p) + 1)[0])
    return float(np.linalg.norm(p - response[1:]))


def main() -> None:
    step = 3 if is_quick(__doc__) else 1
    rng, t = np.random.default_rng(0), np.arange(11)
    product = (rng.random((5, 3)) @ rng.random((3, 5))).ravel()
    response = 0.8**t * np.cos(0.7 * t) + 0.5 * (-0.6) ** t
    cases = {
        "Unstructured, 5 x 5": (np.arange(1, 26).reshape(5, 5), with_noise(rng, product, 1.0)),
        "Hankel, 6 x 6": (hankel_structure(6, 6), with_noise(rng, response, 0.1)),
    }
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6))
    for panel, (title, (structure, p)) in zip(panels, cases.items(), strict=True):
        ranks = range(1, len(structure), step)
        curves = {
            "nuclear norm": [slra(structure, p, r, method="nuclear").misfit for r in ranks],
            "local": [slra(structure, p, r).misfit for r in ranks],
        }
        if title.startswith("Hankel"):
            curves["Kung"] = [kung_misfit(p, r) for r in ranks]
        else:
            sigma = np.linalg.svd(p[structure - 1], compute_uv=False)
            curves["SVD"] = [float(np.linalg.norm(sigma[r:])) for r in ranks]
        print(f"{title}: misfit at ranks {list(ranks)}")
        for (name, misfits), style in zip(curves.items(), ["x-", "o-", "+--"], strict=True):
            print(f"  {name:13}", np.round(misfits, 4))
            panel.plot(misfits, ranks, style, label=name, fillstyle="none")
        panel.set(title=title, xlabel="misfit", ylabel="rank", yticks=ranks)
        panel.legend()
    save_figure(figure, "lowrank_tradeoff")


if __name__ == "__main__":
    main()
