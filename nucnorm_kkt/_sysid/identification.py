"""`identify`: a state-space model from measured inputs and outputs."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from .._methods import METHODS
from .._models.signals import Signals, interpolate, read_record, same_period, sampling_period
from .._parallel import check_executor
from .._planning import make_options
from .._validation import Array, as_choice, as_positive
from . import settings as parse
from .choice.search import search
from .fitting.candidates import Fitter
from .fitting.estimate import Experiment
from .gaps.expectation import expected_signals
from .record import Scale, as_experiments, check_channels, check_independent
from .report.cautions import warn_if_unsupported
from .report.noise_model import (
    find_drift,
    innovation_covariance,
    with_drift_states,
    with_kalman_gain,
)
from .result import Identification, Trial, to_state_space
from .settings import IdentifySettings
from .subspaces.factorization import Layout
from .subspaces.sweep import SubspaceSweep


def identify(
    u: Any,
    y: Any,
    order: int | None = None,
    *,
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
    drift: bool | None = None,
    feedthrough: bool = True,
    stable: bool = True,
    refine: bool | str = True,
    dt: Any = None,
    executor: Executor | None = None,
    **solver: Any,
) -> Identification:
    """Identify a discrete-time linear model from a record, which may be raw and have gaps.

    The nuclear norm subspace method of Liu, Hansson and Vandenberghe (2013) gives candidate
    models, the best of each order are refined, and one rule chooses among them. Every channel
    is first scaled to unit variance, so the result does not depend on units.

    Parameters
    ----------
    u : (samples, inputs) or (samples,) array_like, list of arrays, or None
    y : (samples, outputs) or (samples,) array_like, or list of arrays
        NaN is missing. A list of arrays is several experiments. pandas names are kept.
    order : int, optional
        The number of states. By default it is chosen.
    gamma : float or sequence of float, optional
        The weight on the outputs' squared deviation, in scaled units, or several to choose
        from. ``inf`` keeps the measurements: the plain SVD method. By default it is chosen.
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
    drift : bool, optional
        Whether each output gets a further state, a random walk that carries its level. By
        default an output gets one if its errors wander slowly, unless ``order`` is given.
    feedthrough : bool, default True
        False holds D at zero.
    stable : bool, default True
        Reflect unstable poles into the unit disc. Turn it off for an unstable plant.
    refine : bool or {"simulation", "whitened", "prediction"}, default True
        The errors to minimize from the subspace models; True tries each, and then blends the
        plausible models. A refined model is kept only if the rule prefers it. False also leaves
        gaps as the nuclear norm fills them.
    dt : float, default 1
        The model's sampling period.
    executor : concurrent.futures.Executor, optional
        Runs the sweep in parallel, as in `nucnorm_path`.
    **solver
        Settings of `nucnorm_approx`. The default is ``method="admm"`` with ``tol=1e-3``.

    Returns
    -------
    Identification

    Warns
    -----
    IdentificationWarning
        If the inputs are nearly collinear or do not excite a model of the order found, if the
        record is short for that order, or if enforcing stability has spoilt the fit.
    """
    inputs, outputs = read_record(u, y)
    m, p, lengths = len(inputs.names), len(outputs.names), list(map(len, outputs.arrays))
    orders, instruments = (
        parse.as_orders(order, max_order),
        parse.as_flag("instruments", instruments),
    )
    rows = parse.choose_block_rows(block_rows, orders, lengths, (m, p), instruments)
    check_channels("input", inputs)
    check_channels("output", outputs)
    constant, u0, y0 = parse.as_operating_point(operating_point)
    scales = Scale.of(inputs, u0), Scale.of(outputs, y0)
    check_independent(scales[0].apply(inputs.stacked), inputs.names)

    input_gamma, dt = (
        as_positive("input_gamma", input_gamma, inf=True),
        sampling_period(dt, outputs),
    )
    stacked = _is_stacked(formulation, inputs, outputs, input_gamma, instruments)
    has_gaps = bool(np.isnan(outputs.stacked).any())
    lower, upper = parse.as_output_bounds(bounds, p)
    _check_execution(executor, solver)
    settings = IdentifySettings(
        orders=orders,
        gammas=parse.as_gammas(gamma),
        input_gamma=input_gamma,
        block_rows=rows,
        weightings=parse.as_weightings(weighting, instruments, stacked or not has_gaps),
        instruments=instruments,
        stacked=stacked,
        names_problem=formulation is not None or gamma is not None or input_gamma < np.inf,
        constant=constant,
        feedthrough=parse.as_flag("feedthrough", feedthrough),
        stable=parse.as_flag("stable", stable),
        drift=(None if order is None else False)
        if drift is None
        else parse.as_flag("drift", drift),
        refinements=parse.as_refinements(refine, m),
        bounds=(scales[1].apply(lower), scales[1].apply(upper)),
        executor=executor,
        solver=solver,
    )
    if input_gamma < np.inf and settings.gammas is not None and np.isinf(settings.gammas[-1]):
        raise ValueError("a finite input_gamma needs a finite gamma")
    held_out = _read_validation(validation, (inputs, outputs), scales, constant)
    found = _identify((inputs, outputs), scales, held_out, settings, dt)
    return replace(found, u=None) if u is None else found


def _identify(
    sides: tuple[Signals, Signals],
    scales: tuple[Scale, Scale],
    validation: list[Experiment] | None,
    settings: IdentifySettings,
    dt: float,
) -> Identification:
    inputs, outputs = sides
    m = len(inputs.names)
    sweep = SubspaceSweep(_scaled(sides, scales), settings, 5 if validation is None else 8)
    rows = settings.block_rows[0] if settings.instruments else max(settings.block_rows[0] // 2, 1)
    fitter = Fitter(
        sweep.record,
        validation,
        sweep.factorization(Layout(rows, rows, settings.constant)),
        inputs=m,
        feedthrough=settings.feedthrough,
        stable=settings.stable,
        drift=settings.drift is not False,
        whitens=settings.refinements != ("simulation",),
    )
    chosen, tried, sources = search(sweep, fitter, settings)
    warn_if_unsupported(chosen, fitter, inputs)
    bare = with_kalman_gain(chosen.estimate, fitter)
    drifts = np.full(len(outputs.names), bool(settings.drift))
    drifts = find_drift(bare, fitter) if settings.drift is None else drifts
    estimate = with_drift_states(bare, fitter, drifts)
    labels = {"dt": dt, "input_names": inputs.names, "output_names": outputs.names}
    (plant, _), (model, starts) = (
        to_state_space(each, scales, innovation_covariance(each, sweep.record), **labels)
        for each in (bare, estimate)
    )
    source, signals = sources[chosen.source], sources[chosen.source].solution.signals
    return Identification(
        model=model,
        plant=plant,
        order=model.order,
        drifting=tuple(name for name, has in zip(outputs.names, drifts, strict=True) if has),
        gamma=source.solution.gamma,
        block_rows=source.block_rows,
        weighting=source.weighting,
        singular_values=source.subspace.singular_values,
        measured_singular_values=source.measured_singular_values,
        u=_unscaled(inputs, scales[0], [w[:, :m] for w in signals]),
        y=_unscaled(outputs, scales[1], [w[:, m:] for w in signals]),
        initial_states=starts,
        refinement=chosen.refinement,
        stabilized=chosen.stabilized,
        fit=fitter.fit(estimate, sweep.record),
        validation_fit=None if validation is None else fitter.fit(estimate, validation),
        trials=tuple(
            Trial(c.order, s.solution.gamma, s.block_rows, s.weighting, c.refinement, c.score)
            for c in tried
            for s in [sources[c.source]]
        ),
        result=source.solution.result,
    )


def _scaled(sides: tuple[Signals, Signals], scales: tuple[Scale, Scale]) -> list[Array]:
    pairs = zip(sides[0].arrays, sides[1].arrays, strict=True)
    return [np.hstack([scales[0].apply(u), scales[1].apply(y)]) for u, y in pairs]


def _unscaled(given: Signals, scale: Scale, values: list[Array]) -> Any:
    """Undo the scaling. A measurement that was kept comes back to the last bit."""
    pairs = zip(given.arrays, values, strict=True)
    return given.like(
        [np.where(scale.apply(old) == new, old, scale.undo(new)) for old, new in pairs]
    )


def _is_stacked(
    formulation: Any, inputs: Signals, outputs: Signals, input_gamma: float, instruments: bool
) -> bool:
    moves_inputs = bool(np.isnan(inputs.stacked).any()) or input_gamma < np.inf
    has_gaps = bool(np.isnan(outputs.stacked).any())
    if formulation is None:
        return moves_inputs or (has_gaps and instruments)
    if as_choice("formulation", formulation, ("projected", "stacked")) == "stacked":
        return True
    if moves_inputs or (has_gaps and instruments and not inputs.names):
        raise ValueError(
            "formulation='projected' needs complete, exact inputs: use formulation='stacked'"
        )
    return False


def _check_execution(executor: Any, solver: dict[str, Any]) -> None:
    """Check now what only a convex solve would read: a run may need none."""
    check_executor(executor)
    method = as_choice("method", solver.get("method", "admm"), ("auto", *METHODS))
    options = {key: value for key, value in solver.items() if key != "method"}
    make_options("cvxopt" if method == "auto" else method, **options)


def _read_validation(
    validation: Any, like: tuple[Signals, Signals], scales: tuple[Scale, Scale], constant: bool
) -> list[Experiment] | None:
    if validation is None:
        return None
    if not isinstance(validation, tuple | list) or len(validation) != 2:
        raise TypeError("validation must be a pair (u, y)")
    sides = read_record(validation[0], validation[1], (like[0].names, like[1].names), "validation ")
    if not same_period(sides[1].dt, like[1].dt):
        raise ValueError(
            f"the validation record steps by {sides[1].dt:g}, but the record by {like[1].dt:g}"
        )
    check_channels("validation output", sides[1])
    measured, inputs = _scaled(sides, scales), len(sides[0].names)
    filled = expected_signals(measured, [interpolate(w) for w in measured], inputs)
    return as_experiments(measured, filled, inputs, constant)
