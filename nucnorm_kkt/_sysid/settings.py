"""The settings of `identify`, checked, with the defaults that depend on the record."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._limits import Limits
from .._solve import nucnorm_approx
from .._validation import Array, Indices, as_choice, as_count, as_flag, as_positive, as_vector
from .subspaces.factorization import WEIGHTINGS

_REFINEMENTS = ("simulation", "whitened", "prediction")
_ADMM_SETTINGS = {"x_update", "line_search", "accelerate"}
_SOLVER_SETTINGS = {"method", "callback", "factorization", "smoothing", *_ADMM_SETTINGS}
_SWEEP_TOL = 1e-3  # the 2013 paper's; the fit changes no more beyond this


@dataclass(frozen=True, kw_only=True)
class IdentifySettings:
    """Wherever a setting may be None, that leaves it to the data."""

    orders: range
    gammas: Array | None
    input_gamma: float
    block_rows: int | None
    weighting: str | None
    instruments: bool
    formulation: str | None
    centre: Array | None  # the operating point
    at_rest: bool | None
    delay: Indices | None
    outliers: bool
    feedthrough: bool | None
    stable: bool | None
    drift: bool | None
    refinements: tuple[str, ...]
    bounds: tuple[Array, Array]  # on the outputs
    executor: Any
    solver: Mapping[str, Any]
    limits: Limits

    @property
    def order_is_given(self) -> bool:
        return len(self.orders) == 1

    @property
    def may_drift(self) -> bool:
        return not self.order_is_given if self.drift is None else self.drift

    @property
    def main_refinement(self) -> str:
        """The one to use where only one is run."""
        return "whitened" if "whitened" in self.refinements else self.refinements[-1]

    def solver_keywords(self) -> dict[str, Any]:
        """Return the settings of the next convex solve."""
        limits, keywords = self.limits, dict(self.solver)
        if _ADMM_SETTINGS & keywords.keys():
            keywords.setdefault("method", "admm")
        # The 2009 form, and an order that must come from a given gamma, need small singular values.
        is_exacting = not self.instruments or (self.order_is_given and self.gammas is not None)
        is_rough = not is_exacting and keywords.get("method", "auto") in ("auto", "admm")
        tol = limits.tol or (_SWEEP_TOL if is_rough else None)
        return keywords | replace(limits, tol=tol, verbose=False).keywords()


def check_solver(settings: IdentifySettings) -> None:
    """Check now what only a convex solve would read: a run may need none."""
    if unknown := sorted(settings.solver.keys() - _SOLVER_SETTINGS):
        raise TypeError(f"identify() got an unexpected keyword argument {unknown[0]!r}")
    if settings.solver:
        keywords = {**settings.solver_keywords(), "max_iter": None, "time_limit": None}
        if callable(keywords.get("callback")):
            del keywords["callback"]
        nucnorm_approx(np.ones((1, 1, 1)), np.zeros((1, 1)), Q=1, **keywords)


def as_optional_flag(name: str, value: Any) -> bool | None:
    return None if value is None else as_flag(name, value)


def as_delay(delay: Any, names: tuple[str, ...]) -> Indices | None:
    """Return each input's dead time. A mapping or a pandas series gives it by name."""
    if delay is None:
        return None
    if hasattr(delay, "items") and any(isinstance(name, str) for name, _ in delay.items()):
        given = {str(name): value for name, value in delay.items()}
        if unknown := sorted(given.keys() - set(names)):
            raise ValueError(f"delay names {unknown}, but the inputs are {names}")
        delay = [given.get(name, 0) for name in names]
    samples = as_vector("delay", delay, len(names))
    if np.asarray(delay).dtype == bool or (samples < 0).any() or (samples % 1).any():
        raise ValueError(f"delay must be whole numbers of samples, at least 0, not {delay!r}")
    return np.minimum(samples, 2**31).astype(np.intp)


def as_orders(order: Any, max_order: Any) -> range:
    if order is None:
        return range(as_count("max_order", max_order) + 1)
    return range(as_count("order", order), int(order) + 1)


def as_gammas(gamma: Any) -> Array | None:
    """Return the distinct weights, the largest first."""
    if gamma is None:
        return None
    gammas = as_vector("gamma", gamma, inf=True)
    if not gammas.size:
        raise ValueError("gamma must hold at least one weight")
    as_positive("gamma", gammas.min(), inf=True)
    return np.unique(gammas)[::-1]


def as_refinements(refine: Any, inputs: int) -> tuple[str, ...]:
    if isinstance(refine, str):
        return (as_choice("refine", refine, _REFINEMENTS),)
    if not as_flag("refine", refine):
        return ()
    return _REFINEMENTS if inputs else ("simulation", "prediction")


def as_weighting(weighting: Any, instruments: bool) -> str | None:
    if weighting is None:
        return None if instruments else "none"
    name = weighting.lower() if isinstance(weighting, str) else weighting
    name = as_choice("weighting", "po-moesp" if name == "moesp" else name, WEIGHTINGS)
    if not instruments and name != "none":
        raise ValueError(f"weighting {name!r} needs instruments=True; the 2009 form has none")
    return name


def as_formulation(formulation: Any) -> str | None:
    if formulation is None:
        return None
    return as_choice("formulation", formulation, ("projected", "stacked"))


def as_output_bounds(bounds: Any, outputs: int) -> tuple[Array, Array]:
    if bounds is None:
        bounds = (None, None)
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise ValueError("bounds must be a pair (lower, upper)")
    lower, upper = (
        as_vector(f"bounds[{k}]", default if side is None else side, outputs, inf=True)
        for k, (side, default) in enumerate(zip(bounds, (-np.inf, np.inf), strict=True))
    )
    if np.any(lower >= upper):
        raise ValueError("each lower bound in bounds must be below its upper bound")
    return lower, upper


def as_operating_point(value: Any, m: int, p: int) -> Array | None:
    """Return (u0, y0) as one vector, or None if it is to be estimated."""
    if isinstance(value, bool | np.bool_):
        return None if value else np.zeros(m + p)
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(f"operating_point must be True, False or a pair (u0, y0), not {value!r}")
    u0, y0 = 0 if value[0] is None else value[0], value[1]
    return np.r_[as_vector("operating_point", u0, m), as_vector("operating_point", y0, p)]
