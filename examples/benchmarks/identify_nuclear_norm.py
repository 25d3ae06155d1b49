"""What the sweep over gamma adds to identify, on short records and on records with gaps.

The table gives mean fits on a second record: with the plain SVD alone, and with the default.
"""

import warnings

import numpy as np

from nucnorm_kkt import IdentificationWarning, identify

import timing  # noqa: F401

from common import is_quick
from identify_records import KINDS
from identify_systems import FIRST_SEED


def main() -> None:
    counts = {"short": 1} if is_quick(__doc__) else {"short": 30, "gaps": 12}
    warnings.simplefilter("ignore", IdentificationWarning)
    print(f"{'':8}{'systems':>10}{'gamma=inf':>10}{'default':>10}{'gain':>16}")
    for kind, count in counts.items():
        fits = []
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            case = KINDS[kind](np.random.default_rng([list(KINDS).index(kind), seed]))
            fits.append([case.fit(identify(case.u, case.y, gamma=g).model) for g in (np.inf, None)])
        (plain, default), gains = np.mean(fits, axis=0), np.diff(fits)
        gain = f"{gains.mean():.2f} +- {gains.std() / np.sqrt(count):.2f}"
        print(f"{kind:8}{count:10}{plain:10.1f}{default:10.1f}{gain:>16}", flush=True)


if __name__ == "__main__":
    main()
