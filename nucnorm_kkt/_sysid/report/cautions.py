"""Warnings about a chosen model that the record does not support."""

import numpy as np

from ..._models.signals import IdentificationWarning, Signals
from ..._operators import block_hankel
from ..._status import warn
from ..fitting.candidates import Candidate, Fitter
from ..fitting.estimate import Experiment
from ..fitting.least_squares import EXACT

_VALUES_PER_PARAMETER = 5


def warn_if_unsupported(chosen: Candidate, fitter: Fitter, inputs: Signals) -> None:
    _check_excitation(fitter.record, inputs.names, chosen.order)
    parameters = fitter.parameters(chosen.order) + chosen.estimate.D.size
    missing = sum(int(np.isnan(u).sum()) for u in inputs.arrays)  # each is one more unknown
    short = fitter.count < max(_VALUES_PER_PARAMETER * parameters, missing + 2 * parameters)
    if short and chosen.error >= EXACT:
        warn(
            f"the record is too short to trust a model of order {chosen.order}: it has "
            f"{fitter.count} measured output values for {parameters} parameters"
            + (f" and {missing} missing input values" if missing else ""),
            IdentificationWarning,
        )
    if chosen.stabilized and fitter.inputs and chosen.error > 0.25:
        warn(
            "stability was enforced, and the model fits badly: if the plant is unstable, "
            "pass stable=False",
            IdentificationWarning,
        )


def _check_excitation(record: list[Experiment], names: tuple[str, ...], order: int) -> None:
    """Warn of an input that is not persistently exciting of the order that the model needs."""
    for i, name in enumerate(names):
        runs = [experiment.u[:, i] for experiment in record]
        # After a step the transient shows the poles; in a steady state the input must.
        is_steps = np.mean(np.concatenate([np.abs(np.diff(run)) < 1e-9 for run in runs])) > 0.5
        rows = order + 1 if is_steps else max(2 * order, 3)
        windows = np.vstack(
            [np.zeros((0, rows)), *(block_hankel(run, rows).T for run in runs if len(run) >= rows)]
        )
        if len(windows) > 2 * rows:
            values = np.linalg.svd(windows - windows.mean(axis=0), compute_uv=False)
            if (rank := int(np.sum(values > 1e-7 * values[0]))) < rows:
                warn(
                    f"input {name!r} does not excite a model of order {order}: it is "
                    f"persistently exciting of order {rank} (a sinusoid gives 2), and {rows} "
                    "is needed. The model may be wrong for other inputs",
                    IdentificationWarning,
                )
