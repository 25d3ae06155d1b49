"""Reading the arguments of `rank_lmi` into an `LMISystem`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._cvxopt import from_cvxopt
from .._memory import require_memory
from .._validation import Array, as_array, as_count, as_rows
from .problem import LMISystem, evaluate
from .search import estimate_memory

# A step so long that subtracting F_0 costs no digit of F_i, and a power of two, so it is exact.
_LONG_STEP = 2.0**100
_WHOLE = "This system of LMIs"


def read_problem(
    blocks: Any,
    ranks: Any,
    variables: int | None,
    G: Any,
    h: Any,
    A_eq: Any,
    b_eq: Any,
    memory_limit: float,
) -> LMISystem:
    """Check the arguments. A row of h may be +inf here."""
    blocks = _as_list("blocks", blocks, "blocks; put a single block in a list, as [F]")
    if not blocks:
        raise ValueError("blocks is empty; give at least one LMI")
    names = [f"blocks[{k}]" for k in range(len(blocks))]
    blocks = [
        F if callable(F) else _stack(name, F, memory_limit)
        for name, F in zip(names, blocks, strict=True)
    ]
    m = _count_variables(names, blocks, variables)
    G, h = as_rows("G", G, "h", h, m, inf=True)
    if (h == -np.inf).any():
        raise ValueError("h contains -inf, a bound that no x can meet")
    A_eq, b_eq = as_rows("A_eq", A_eq, "b_eq", b_eq, m)
    named = list(zip(names, blocks, strict=True))
    entries = sum((_call(name, F, np.zeros(m)) if callable(F) else F[0]).size for name, F in named)
    entries += 2 * (len(h) + len(b_eq))
    require_memory(_WHOLE, estimate_memory(m, entries), memory_limit)
    blocks = [_symmetric(name, _probe(name, F, m) if callable(F) else F) for name, F in named]
    inequalities = np.vstack([h, -as_array("G", G).T])
    equalities = np.vstack([b_eq, -as_array("A_eq", A_eq).T])
    return LMISystem(blocks, _read_ranks(ranks, blocks), inequalities, equalities)


def _as_list(name: str, value: Any, contents: str) -> list[Any]:
    try:
        return list(value)
    except TypeError:
        raise TypeError(f"{name} must be a list of {contents}") from None


def _read_ranks(ranks: Any, blocks: list[Array]) -> list[int]:
    if ranks is None:
        ranks = [None] * len(blocks)
    ranks = _as_list("ranks", ranks, "rank bounds, one for each block, with None for no bound")
    if len(ranks) != len(blocks):
        raise ValueError(
            f"ranks has {len(ranks)} entries for {len(blocks)} blocks; use None for no bound"
        )
    return [
        F.shape[1] if rank is None else as_count(f"ranks[{k}]", rank, 0, F.shape[1])
        for k, (F, rank) in enumerate(zip(blocks, ranks, strict=True))
    ]


def _stack(name: str, block: Any, memory_limit: float) -> Array:
    """Return F_0..F_m as one array. In a list, each may be sparse or a CVXOPT matrix."""
    if isinstance(block, list | tuple) and block:
        entries = np.prod(getattr(from_cvxopt(block[0]), "shape", 1), dtype=float)
        require_memory(_WHOLE, estimate_memory(len(block) - 1, int(entries)), memory_limit)
        block = [as_array(name, matrix) for matrix in block]
    array = as_array(name, block)
    if array.ndim != 3 or array.shape[1] != array.shape[2] or not array.size:
        hint = "; put a single block in a list, as [F]" if array.ndim == 2 else ""
        raise ValueError(
            f"{name} must hold square matrices F_0..F_m, with shape (m + 1, n, n), "
            f"but has shape {array.shape}{hint}"
        )
    return array


def _count_variables(names: list[str], blocks: list[Any], variables: int | None) -> int:
    counts = {name: len(F) - 1 for name, F in zip(names, blocks, strict=True) if not callable(F)}
    if variables is not None:
        counts["variables or x0"] = as_count("variables", variables)
    if not counts:
        raise ValueError("every block is a function, so give the length of x as variables=")
    (first, m), *others = counts.items()
    for name, count in others:
        if count != m:
            raise ValueError(f"unequal numbers of variables: {m} in {first}, but {count} in {name}")
    return m


def _symmetric(name: str, block: Array) -> Array:
    transposed = block.transpose(0, 2, 1)
    skew = np.abs(block - transposed).max(axis=(1, 2))
    size = np.abs(block).max(axis=(1, 2))
    # Data that came in single precision were rounded to it.
    is_single = np.array_equal(block, block.clip(-1e38, 1e38).astype(np.float32))
    allowed = (1e-6 if is_single else 1e-10) * size + 1e-15 * size.max()
    if (skew > allowed).any():
        i = np.argmax(skew > allowed)
        raise ValueError(
            f"{name} is not symmetric: its F_{i} differs from its transpose by {skew[i]:.3g}"
        )
    return (block + transposed) / 2


def _call(name: str, function: Callable[[Array], Any], x: Array) -> Array:
    value = np.atleast_2d(as_array(f"the value of {name}", function(x.copy())))
    if value.ndim != 2 or value.shape[0] != value.shape[1] or not value.size:
        raise ValueError(f"{name} must return a square matrix, not shape {value.shape}")
    return value


def _probe(name: str, function: Callable[[Array], Any], m: int) -> Array:
    """Return the coefficients of an affine function, checked at other points, near and far."""
    call = partial(_call, name, function)
    constant = call(np.zeros(m))
    generic = np.random.default_rng(0).uniform(0.5, 1.5, m) * (-1.0) ** np.arange(m)
    for step in (1.0, _LONG_STEP):
        block = np.array([constant, *((call(step * e) - constant) / step for e in np.eye(m))])
        for x in (step * generic, -step * generic):
            terms = evaluate(np.abs(block), np.abs(x)).max()
            if np.abs(call(x) - evaluate(block, x)).max() > 1e-10 * terms:
                raise ValueError(f"{name} is not an affine function of x")
    return block
