"""What a running solve shows: the iteration log and the progress bar."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

Item = TypeVar("Item")


class IterationLog:
    """A table with a row for each iteration, printed only if asked for."""

    def __init__(self, verbose: bool, columns: Mapping[str, str]) -> None:
        """``columns`` maps each heading to the format of its values, such as ``".1e"``."""
        self._verbose, self._columns, self._has_headings = verbose, columns, False

    def row(self, *values: object) -> None:
        if not self._verbose:
            return
        if not self._has_headings:
            self._has_headings = True
            self._print(self._columns)
        self._print(map(format, values, self._columns.values()))

    def note(self, text: str) -> None:
        if self._verbose:
            print(text, flush=True)

    def _print(self, cells: Iterable[str]) -> None:
        widths = [max(len(heading), 14) for heading in self._columns]
        self.note(" ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True)))


def with_progress_bar(items: Iterable[Item], total: int, is_wanted: bool) -> Iterable[Item]:
    if not is_wanted:
        return items
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("progress=True needs tqdm: install the 'progress' extra") from None
    return tqdm(items, total=total)
