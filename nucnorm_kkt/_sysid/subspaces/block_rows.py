"""The numbers of block rows that a record has room for."""

import bisect

import numpy as np

from ..settings import IdentifySettings

_BLOCK_ROWS = (7, 15, 28)  # the paper's 15, and about half and twice that
_PAPERS_BLOCK_ROWS = 15


def count_columns(lengths: list[int], rows: int) -> int:
    return sum(max(length - rows + 1, 0) for length in lengths)


def rows_of_2009_form(lengths: list[int], m: int, p: int) -> int:
    """Return about 30 rows in all, or fewer if Y U_perp would be taller than it is wide."""
    rows = max(30 // p, 2)
    while rows > 1 and count_columns(lengths, rows) < rows * (m + p):
        rows -= 1
    return rows


def choose_block_rows(
    settings: IdentifySettings, lengths: list[int], m: int, p: int
) -> tuple[int, ...]:
    """Return the numbers of block rows to try, with the convex problem's first."""
    order, instruments, rows = settings.orders[0], settings.instruments, settings.block_rows
    depth = 2 if instruments else 1
    least = max(-(-order // p) + 1, 2)
    samples = f"{sum(lengths)} samples of {m} input(s) and {p} output(s)"
    if rows is not None:
        if rows < least:
            raise ValueError(
                f"order {order} is too high for {rows} block rows of {p} output(s), which "
                f"determine at most {(rows - 1) * p} states: block_rows must be at least {least}"
            )
        if count_columns(lengths, depth * rows) < rows * m + max(order, 1) + 2:
            raise ValueError(f"the record is too short for block_rows={rows}: it has {samples}")
        return (rows,)

    if not _fits(least, lengths, m, p, depth):
        needed = int(np.ceil(1.1 * least * (depth * m + p))) + 1 + depth * least
        goal = f"order {order}" if order else "identification"
        raise ValueError(
            f"the record is too short for {goal}: it has {samples}, and needs at least "
            f"{needed} in one experiment"
        )
    first = _PAPERS_BLOCK_ROWS if instruments else rows_of_2009_form(lengths, m, p)
    wanted = [first, *(_BLOCK_ROWS if instruments else ())]
    wanted = [rows if rows >= least else 2 * least - 2 for rows in wanted]
    return tuple(dict.fromkeys(most_block_rows(rows, lengths, m, p, depth) for rows in wanted))


def most_block_rows(wanted: int, lengths: list[int], m: int, p: int, depth: int = 2) -> int:
    """Return the wanted number, or as many as fit."""
    return next((rows for rows in range(wanted, 1, -1) if _fits(rows, lengths, m, p, depth)), 1)


def spare_samples(settings: IdentifySettings, lengths: list[int], m: int, p: int) -> int:
    """Return how many samples each experiment can lose, if the record is to stay long enough."""

    def is_too_many(lost: int) -> bool:
        try:
            choose_block_rows(settings, [length - lost for length in lengths], m, p)
        except ValueError:
            return True
        return False

    return max(bisect.bisect_left(range(max(lengths)), True, key=is_too_many) - 1, 0)


def _fits(rows: int, lengths: list[int], m: int, p: int, depth: int) -> bool:
    return count_columns(lengths, depth * rows) >= 1.1 * rows * (depth * m + p) + 2
