"""Warnings about a chosen model that the record does not support."""

from dataclasses import replace

import numpy as np

from ..._models.signals import IdentificationWarning
from ..._operators import block_hankel
from ..._status import warn
from ..choice.search import Choice
from ..fitting.candidates import Candidate, Fitter, best_of
from ..fitting.estimate import Experiment
from ..fitting.least_squares import EXACT
from ..fitting.scores import USELESS_ERROR, information_criterion, whiten
from ..result import Identification
from ..settings import IdentifySettings

USELESS_FIT = 100 * (1 - USELESS_ERROR**0.5)
_VALUES_PER_PARAMETER = 5
_SIGNAL_TO_NOISE = 3  # over the whole record, for a direction of the input to count as excited
_SHARP_EDGE = 30  # a ratio of neighbouring singular values, as a sum of sinusoids gives
_OUTLIERS_NAMED = 3


def warn_if_unsupported(
    found: Identification,
    choice: Choice,
    fitter: Fitter,
    settings: IdentifySettings,
) -> None:
    chosen = choice.chosen
    noise = float(np.sqrt(chosen.error / chosen.memory))
    cautions = [
        _outliers(found),
        *(
            _excitation(fitter.record, i, name, chosen.order, noise)
            for i, name in enumerate(found.model.input_names)
        ),
        _length(chosen, fitter),
        _usefulness(found, choice, fitter, settings),
    ]
    if chosen.order < settings.orders[0]:
        cautions.append(
            f"the model has order {chosen.order}, not {settings.orders[0]}: the nuclear norm "
            "leaves no more singular values above the solver's accuracy. Raise gamma, or lower tol"
        )
    for caution in filter(None, cautions):
        warn(caution, IdentificationWarning)


def _outliers(found: Identification) -> str | None:
    if not found.outliers:
        return None
    named = [f"{o.channel} = {o.value:g} at {o.time}" for o in found.outliers[:_OUTLIERS_NAMED]]
    return (
        f"{len(found.outliers)} gross outlier(s) were set aside as missing, such as "
        f"{', '.join(named)}. The result's outliers lists them; outliers=False keeps them"
    )


def _excitation(
    record: list[Experiment], i: int, name: str, order: int, noise: float
) -> str | None:
    """Find whether an input is persistently exciting, above the noise, of the order needed."""
    runs = [experiment.u[:, i] for experiment in record]
    # After a step the transient shows the poles; in a steady state the input must.
    is_steps = np.mean(np.concatenate([np.abs(np.diff(run)) < 1e-9 for run in runs])) > 0.5
    lag = -(-order // record[0].y.shape[1])
    rows = order + 1 if is_steps else 2 * max(lag, 1) + 1
    windows = np.vstack(
        [np.zeros((0, rows)), *(block_hankel(run, rows).T for run in runs if len(run) >= rows)]
    )
    if len(windows) <= 2 * rows:
        return None
    values = np.linalg.svd(windows - windows.mean(axis=0), compute_uv=False)
    rank = int(np.sum(values > max(1e-7 * values[0], _SIGNAL_TO_NOISE * noise * (not is_steps))))
    # A smooth input fades into the noise by degrees, and has shown the plant within its band.
    if rank == rows or (rank > lag + 1 and values[rank - 1] < _SHARP_EDGE * values[rank]):
        return None
    return (
        f"input {name!r} does not excite a model of order {order}: above the noise it is "
        f"persistently exciting of order {rank} (a sinusoid gives 2), and {rows} is needed. "
        "The model may be wrong for other inputs"
    )


def _length(chosen: Candidate, fitter: Fitter) -> str | None:
    parameters = fitter.parameters(chosen.order) + len(chosen.estimate.C) * (fitter.inputs + 1)
    missing = fitter.filled  # each is one more unknown
    needed = max(_VALUES_PER_PARAMETER * parameters, missing + 2 * parameters)
    if fitter.count >= needed or chosen.error < EXACT:
        return None
    return (
        f"the record is too short to trust a model of order {chosen.order}: it has "
        f"{fitter.count} measured output values for {parameters} parameters"
        + (f" and {missing} missing input values" if missing else "")
    )


def _usefulness(
    found: Identification, choice: Choice, fitter: Fitter, settings: IdentifySettings
) -> str | None:
    chosen = choice.chosen
    if settings.stable and chosen.stabilized and fitter.inputs and chosen.error > 0.25:
        return (
            "stability was enforced, and the model fits badly: if the plant is unstable, "
            "pass stable=False"
        )
    fits = {"record": found.fit, "validation record": found.validation_fit}
    for name, fit in fits.items():
        if fit is not None and not fit >= USELESS_FIT:
            return (
                f"the model explains little of the {name}: its fit is {fit:.0f}%, where a "
                "constant gives 0. Look for a missing input, a strong disturbance, a dead time "
                "beyond an eighth of the record, or a plant that is far from linear"
            )
    # Smooth outputs flatter a fit: anything slow follows a random walk for a while.
    if fitter.inputs and not _inputs_matter(choice, fitter):
        return (
            "the model explains little of the record: the outputs' own past predicts them about "
            "as well without the inputs. Excite the plant more, or look for a missing input"
        )
    return None


def _inputs_matter(choice: Choice, fitter: Fitter) -> bool:
    """Say whether any model scores better than an autoregression of the outputs alone."""
    p = len(choice.chosen.estimate.C)
    outputs = [[e.y[e.known[:, i], i] for e in fitter.record] for i in range(p)]
    centred = [[run - run.mean() for run in runs if run.size] for runs in outputs]
    alone = information_criterion(whiten(centred)[1], -1, fitter.record)  # less a chance gain
    scorer = replace(fitter, validation=None, whitens=True)
    return any(scorer.rescore(c).score < alone for c in (choice.chosen, best_of(choice.tried)))
