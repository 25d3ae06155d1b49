"""`identify`: a state-space model from measured inputs and outputs."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from .._limits import read_limits
from .._memory import require_memory
from .._models.signals import Signals, interpolate, read_record, same_period, sampling_period
from .._parallel import check_executor
from .._progress import IterationLog
from .._status import warn
from .._validation import Array, as_count, as_flag, as_positive
from . import settings as parse
from .choice.search import search
from .fitting.candidates import Fitter
from .fitting.estimate import Experiment
from .gaps.expectation import expected_signals
from .record import Record, check_channels, check_independent, side_by_side
from .report.cautions import warn_if_unsupported
from .report.summary import summarize
from .result import Identification
from .settings import IdentifySettings
from .subspaces.block_rows import choose_block_rows, spare_samples
from .subspaces.sweep import SubspaceSweep
from .survey.survey import Survey, survey, with_feedthrough_settled


def identify(
    u: Any,
    y: Any,
    order: int | None = None,
    *,
    delay: Any = None,
    gamma: Any = None,
    block_rows: int | None = None,
    weighting: str | None = None,
    validation: tuple[Any, Any] | None = None,
    max_order: int = 30,
    instruments: bool = True,
    formulation: str | None = None,
    input_gamma: float = np.inf,
    bounds: Any = None,
    operating_point: Any = True,
    at_rest: bool | None = None,
    drift: bool | None = None,
    outliers: bool = True,
    feedthrough: bool | None = None,
    stable: bool | None = None,
    refine: bool | str = True,
    dt: Any = None,
    executor: Executor | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    verbose: bool = False,
    **solver: Any,
) -> Identification:
    """Identify a discrete-time linear model from a record, which may be raw and have gaps.

    A survey of the record finds its outliers, dead time, feedback and levels. The subspace method
    of Liu, Hansson and Vandenberghe (2013) then gives candidate models, the best of each order are
    refined, and one rule chooses among them. The result does not depend on units.

    Parameters
    ----------
    u : (samples, inputs) or (samples,) array_like, list of arrays, or None
    y : (samples, outputs) or (samples,) array_like, or list of arrays
        NaN is missing. A list of arrays is several experiments. pandas names are kept, and an
        index of dates, durations or numbers is read as time: absent rows are missing, and uneven
        ones are resampled.
    order : int, optional
        The number of states, apart from those for dead time and levels. By default it is chosen.
    delay : int, sequence of int or mapping from input names, optional
        The dead time in samples, for all inputs or for each. By default it is estimated, up to an
        eighth of the record. With ``order`` or ``refine=False``, an estimate is kept only if it
        halves the error.
    gamma : float or sequence of float, optional
        The weight on the outputs' squared deviation, in scaled units, or several to choose
        from. ``inf`` keeps the measurements: the plain SVD method. By default it is chosen
        on a short record, with ``validation`` and without refinement, and is otherwise infinite.
    block_rows : int, optional
        The Hankel matrices' future block rows r, and as many past ones. By default chosen.
    weighting : {"ivm", "cva", "po-moesp", "n4sid", "none"}, optional
        The weights W1 and W2. By default chosen among the first three.
    validation : (u, y), optional
        Another record, whose fit then makes every choice.
    max_order : int, default 30
        The highest order that may be chosen, before any drift states.
    instruments : bool, default True
        False gives the form of Liu and Vandenberghe (2009), with the matrix Y U_perp.
    formulation : {"projected", "stacked"}, optional
        The nuclear norm of G(y), problems (14) and (15), or that of the Hankel matrix of
        inputs and outputs together, (16) to (19). By default gaps are filled in the second.
    input_gamma : float, default inf
        The weight on the inputs' squared deviation. A finite one gives problem (16).
    bounds : (lower, upper), optional
        Bounds on the completed and denoised outputs. Each is a scalar, (outputs,) or None.
        The model is fitted to measurements clipped to them.
    operating_point : bool or (u0, y0), default True
        True estimates it with the model, and False takes it to be zero.
    at_rest : bool, optional
        True starts each experiment in equilibrium: with its first inputs, or at a given operating
        point, so that a step may come on the first row. False leaves the initial states free. By
        default the better score decides, if the inputs make only a few moves.
    drift : bool, optional
        Whether each output gets a further state, a random walk that carries its level. By
        default all do if the experiments differ in level. Otherwise an output gets one if its
        errors wander slowly, unless ``order`` is given.
    outliers : bool, default True
        Set gross outliers aside as missing, with a warning. False keeps every measurement.
    feedthrough : bool, optional
        False holds D at zero. By default it is zero if it gains nothing, or is a controller's.
    stable : bool, optional
        True reflects unstable poles into the unit disc, and False leaves them. By default the
        model is unstable only if that predicts clearly better.
    refine : bool or {"simulation", "whitened", "prediction"}, default True
        The errors to minimize from the subspace models; True tries each. A refined model is kept
        only if the rule prefers it. False also leaves gaps as the nuclear norm fills them.
    dt : float or timedelta, optional
        The model's sampling period. By default the time index's step (in seconds, for dates and
        durations), or else 1.
    executor : concurrent.futures.Executor, optional
        Runs the sweep in parallel, as in `nucnorm_path`.
    tol, max_iter : optional
        For each convex solve, as in `nucnorm_approx`. A sweep takes tol=1e-3 by default.
    time_limit : float, optional
        In seconds. The search then ends with the best model so far, and a ConvergenceWarning.
    memory_limit : float, optional
        In bytes; 8e9 by default. A call that is estimated to need more is refused at once.
    verbose : bool, default False
        Print a line for each step.
    **solver
        The other settings of `nucnorm_approx`, such as method.

    Returns
    -------
    Identification

    Warns
    -----
    IdentificationWarning
        If the record does not determine a gain, if the model explains little, if the record is
        short for it, or if outliers were set aside or rows resampled.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import StateSpace, identify
    >>> u = np.repeat([40.0, 50.0], [10, 190])
    >>> y = StateSpace(0.95, 0.05, 0.6, 0, u0=40, y0=21).simulate(u)
    >>> found = identify(u, y + 0.01 * np.random.default_rng(0).normal(size=200))
    >>> round(found.plant.gain.item(), 2), round(found.plant.modes[0].time_constant)
    (0.6, 19)
    """
    limits = read_limits(tol, max_iter, time_limit, memory_limit, verbose)
    inputs, outputs = read_record(u, y)
    m, p = len(inputs.names), len(outputs.names)
    instruments = as_flag("instruments", instruments)
    settings = IdentifySettings(
        orders=parse.as_orders(order, max_order),
        gammas=parse.as_gammas(gamma),
        input_gamma=as_positive("input_gamma", input_gamma, inf=True),
        block_rows=None if block_rows is None else as_count("block_rows", block_rows, 2),
        weighting=parse.as_weighting(weighting, instruments),
        instruments=instruments,
        formulation=parse.as_formulation(formulation),
        centre=parse.as_operating_point(operating_point, m, p),
        at_rest=parse.as_optional_flag("at_rest", at_rest),
        delay=parse.as_delay(delay, inputs.names),
        outliers=as_flag("outliers", outliers),
        feedthrough=parse.as_optional_flag("feedthrough", feedthrough),
        stable=parse.as_optional_flag("stable", stable),
        drift=parse.as_optional_flag("drift", drift),
        refinements=parse.as_refinements(refine, m),
        bounds=parse.as_output_bounds(bounds, p),
        executor=executor,
        solver=solver,
        limits=limits,
    )
    dt = sampling_period(dt, outputs)
    _check(inputs, outputs, settings)
    held_out = _read_validation(validation, inputs, outputs)
    found = _identify(inputs, outputs, held_out, settings, dt)
    return replace(found, u=None) if u is None else found


def _identify(
    inputs: Signals,
    outputs: Signals,
    held_out: list[Array] | None,
    settings: IdentifySettings,
    dt: float,
) -> Identification:
    m, limits = len(inputs.names), settings.limits
    note = IterationLog(limits.verbose, {}).note

    found = survey(side_by_side(inputs, outputs), m, settings)
    record = found.record.delayed(found.delay)
    before = [] if record.rest is None else [record.rest]
    check_independent(np.vstack([*before, *(w[:, :m] for w in record.measured)]), inputs.names)
    note(
        f"Survey: dead time {found.delay}, "
        f"{max(record.constants, 1)} level(s); {limits.elapsed:.2f} s"
    )

    lower, upper = (found.scale[m:].apply(bound) for bound in settings.bounds)
    settings = replace(settings, bounds=(lower, upper))
    sweep = SubspaceSweep(record, settings, held_out is not None)
    note(f"Gaps: {np.isnan(np.vstack(record.measured)).sum()} filled; {limits.elapsed:.2f} s")

    found = with_feedthrough_settled(found, sweep.completed.signals, settings)
    validation = None if held_out is None else _validation_experiments(held_out, found, settings)
    fitter = Fitter(
        sweep.experiments,
        validation,
        sweep.innovations(),
        inputs=m,
        feedthrough=found.feedthrough,
        stable=settings.stable is not False,
        rest=record.rest,
        drift=settings.may_drift or record.constants > 1,
        feedback=found.feedback,
        filled=record.missing_inputs,
        brief=record.is_long,
        whitens=settings.refinements != ("simulation",),
    )
    choice = search(sweep, fitter, settings)
    note(
        f"Choice: order {choice.chosen.order}, of {len(choice.tried)} models from "
        f"{len(choice.sources)} subspaces; {limits.elapsed:.2f} s"
    )
    if not limits.time_left:
        warn("identify reached its time_limit: the model is the best of those it had tried")

    sides = inputs, outputs
    result = summarize(sides, held_out, found, sweep.completed, choice, fitter, settings, dt)
    warn_if_unsupported(result, found, choice, fitter, settings)
    return result


def _check(inputs: Signals, outputs: Signals, settings: IdentifySettings) -> None:
    """Refuse, before any heavy work, what cannot be done."""
    m, p, lengths = len(inputs.names), len(outputs.names), list(map(len, outputs.arrays))
    rows = max(choose_block_rows(settings, lengths, m, p))
    check_channels("input", inputs, None if settings.at_rest is False else settings.centre)
    check_channels("output", outputs)
    check_executor(settings.executor)
    parse.check_solver(settings)
    gammas, delay = settings.gammas, settings.delay
    if settings.input_gamma < np.inf and gammas is not None and np.isinf(gammas[-1]):
        raise ValueError("a finite input_gamma needs a finite gamma")
    if delay is not None and delay.max(initial=0) > spare_samples(settings, lengths, m, p):
        raise ValueError(f"delay {delay} leaves too few of the record's {sum(lengths)} samples")
    # The Jacobian of a model of modest order and its filtered copies; the LQ factorization.
    order, side = max(settings.orders[0], min(settings.orders[-1], 8)), 2 * rows * (m + p)
    floats = 4 * sum(lengths) * (order + 1) * (m + 2 * p) + 6 * side**2
    floats += 8 * (0 if delay is None else int(delay.sum())) ** 2
    require_memory("identify", 8 * floats, settings.limits.memory_limit)


def _read_validation(validation: Any, inputs: Signals, outputs: Signals) -> list[Array] | None:
    if validation is None:
        return None
    if not isinstance(validation, tuple | list) or len(validation) != 2:
        raise TypeError("validation must be a pair (u, y)")
    sides = read_record(validation[0], validation[1], (inputs.names, outputs.names), "validation ")
    if not same_period(sides[1].dt, outputs.dt):
        raise ValueError(
            f"the validation record steps by {sides[1].dt:g}, but the record by {outputs.dt:g}"
        )
    check_channels("validation output", sides[1])
    return side_by_side(*sides)


def _validation_experiments(
    signals: list[Array], found: Survey, settings: IdentifySettings
) -> list[Experiment]:
    m, constants = found.record.inputs, found.record.constants
    record = Record([found.scale.apply(w) for w in signals], m, min(constants, 1))
    if max(record.lengths) <= found.delay.max(initial=0) + 1:
        raise ValueError(f"the validation record is no longer than the dead time {found.delay}")
    record = record.delayed(found.delay)
    start = [interpolate(w) for w in record.measured]
    experiments = record.experiments(expected_signals(record.measured, start, m, settings.limits))
    # It is at none of the identification experiments' own levels.
    others = [(0, 0), (0, constants - record.constants)]
    return [replace(experiment, u=np.pad(experiment.u, others)) for experiment in experiments]
