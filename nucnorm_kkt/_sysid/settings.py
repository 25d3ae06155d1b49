"""The settings of `identify`, checked, with the defaults that depend on the record."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._validation import Array, as_array, as_choice, as_count, as_positive, as_vector
from .subspaces.factorization import WEIGHTINGS, Layout

_BLOCK_ROWS = (7, 15, 28)  # the paper's 15, and about half and twice that
_PAPERS_BLOCK_ROWS = 15
_REFINEMENTS = ("simulation", "whitened", "prediction")


@dataclass(frozen=True, kw_only=True)
class IdentifySettings:
    orders: range
    gammas: Array | None  # None: chosen from the data
    input_gamma: float
    block_rows: tuple[int, ...]  # the first is for the convex problem
    weightings: tuple[str, ...]  # so is the first of these
    instruments: bool
    stacked: bool  # problems (16)-(19), and not (14)-(15)
    names_problem: bool  # the caller gave a formulation or a weight
    constant: bool
    feedthrough: bool
    stable: bool
    drift: bool | None  # None: where the data call for it
    refinements: tuple[str, ...]
    bounds: tuple[Array, Array]  # on the outputs, scaled
    executor: Any
    solver: Mapping[str, Any]

    def layout(self, block_rows: int, past_outputs: bool = True) -> Layout:
        return Layout(block_rows, block_rows * self.instruments, self.constant, past_outputs)


def as_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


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


def as_weightings(weighting: Any, instruments: bool, outputs_known: bool) -> tuple[str, ...]:
    """``outputs_known`` is False where W1 would have to be made from outputs with gaps."""
    if weighting is None:
        if not instruments:
            return ("none",)
        return ("ivm", "cva", "po-moesp") if outputs_known else ("po-moesp",)
    name = weighting.lower() if isinstance(weighting, str) else weighting
    name = as_choice("weighting", "po-moesp" if name == "moesp" else name, WEIGHTINGS)
    if not instruments and name != "none":
        raise ValueError(f"weighting {name!r} needs instruments=True; the 2009 form has none")
    if not outputs_known and name in ("ivm", "cva"):
        raise ValueError(
            f"weighting {name!r} needs complete outputs in formulation='projected': "
            "use 'po-moesp', 'n4sid' or 'none', or formulation='stacked'"
        )
    return (name,)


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


def as_operating_point(value: Any) -> tuple[bool, Any, Any]:
    """Return whether it is estimated, and the centres of u and y (None is the mean)."""
    if isinstance(value, bool | np.bool_):
        return (True, None, None) if value else (False, 0, 0)
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise TypeError(f"operating_point must be True, False or a pair (u0, y0), not {value!r}")
    u0, y0 = value
    return False, as_array("operating_point", 0 if u0 is None else u0), as_array("y0", y0)


def count_columns(lengths: list[int], rows: int) -> int:
    return sum(max(length - rows + 1, 0) for length in lengths)


def rows_of_2009_form(lengths: list[int], m: int, p: int) -> int:
    """Return about 30 rows in all, or fewer if Y U_perp would be taller than it is wide."""
    rows = max(30 // p, 2)
    while rows > 1 and count_columns(lengths, rows) < rows * (m + p):
        rows -= 1
    return rows


def choose_block_rows(
    block_rows: Any, orders: range, lengths: list[int], shape: tuple[int, int], instruments: bool
) -> tuple[int, ...]:
    """Return the numbers of block rows to try, with the convex problem's first."""
    (m, p), order, depth = shape, orders[0], 2 if instruments else 1
    least = max(-(-order // p) + 1, 2)
    samples = f"{sum(lengths)} samples of {m} input(s) and {p} output(s)"
    if block_rows is not None:
        rows = as_count("block_rows", block_rows, 2)
        if rows < least:
            raise ValueError(
                f"order {order} is too high for {rows} block rows of {p} output(s), which "
                f"determine at most {(rows - 1) * p} states: block_rows must be at least {least}"
            )
        if count_columns(lengths, depth * rows) < rows * m + max(order, 1) + 2:
            raise ValueError(f"the record is too short for block_rows={rows}: it has {samples}")
        return (rows,)

    def fits(rows: int) -> bool:
        return count_columns(lengths, depth * rows) >= 1.1 * rows * (depth * m + p) + 2

    if not fits(least):
        needed = int(np.ceil(1.1 * least * (depth * m + p))) + 1 + depth * least
        goal = f"order {order}" if order else "identification"
        raise ValueError(
            f"the record is too short for {goal}: it has {samples}, and needs at least "
            f"{needed} in one experiment"
        )
    first = _PAPERS_BLOCK_ROWS if instruments else rows_of_2009_form(lengths, m, p)
    wanted = [first, *(_BLOCK_ROWS if instruments else ())]
    wanted = [rows if rows >= least else 2 * least - 2 for rows in wanted]
    fitting = (next(r for r in range(rows, 1, -1) if fits(r)) for rows in wanted)
    return tuple(dict.fromkeys(fitting))
