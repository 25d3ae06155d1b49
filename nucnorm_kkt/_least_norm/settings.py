"""The settings that least_nucnorm, complete_matrix and robust_pca share."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .._limits import Limits
from .._methods.options import Progress
from .._progress import with_progress_bar
from .._validation import as_choice, check_callback

Callback = Callable[[Progress], Any] | None

_FEW_EQUATIONS = 500  # the order of the interior-point method's Newton equations
_SHORT_SIDES = 150  # p + q, the order of its semidefinite block


@dataclass(frozen=True, eq=False)
class MethodSettings:
    method: str
    limits: Limits
    callback: Callback = None
    was_auto: bool = False

    def choosing(self, method: str) -> "MethodSettings":
        """Return the settings with this method in the place of "auto"."""
        return replace(self, method=method, was_auto=True) if self.method == "auto" else self

    def ticking(self, tick: Callable[[], object]) -> "MethodSettings":
        """Return the settings with a callback that also moves a progress bar."""

        def callback(progress: Progress) -> Any:
            tick()
            return self.callback is not None and self.callback(progress)

        return replace(self, callback=callback)


def read_settings(
    method: Any, methods: tuple[str, ...], limits: Limits, callback: Any
) -> MethodSettings:
    check_callback(callback)
    return MethodSettings(as_choice("method", method, ("auto", *methods)), limits, callback)


def suits_interior_point(shape: tuple[int, int], unknowns: int, is_complex: bool) -> bool:
    factor = 2 if is_complex else 1
    return factor * unknowns <= _FEW_EQUATIONS and factor * sum(shape) <= _SHORT_SIDES


def progress_ticker(is_wanted: bool) -> Callable[[], object]:
    """Return a function that moves a progress bar of unknown length by one."""
    bar = iter(with_progress_bar(itertools.count(), 0, is_wanted))
    next(bar)  # a bar counts an item when the next one is asked for
    return bar.__next__
