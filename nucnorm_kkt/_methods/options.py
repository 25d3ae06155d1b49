"""The settings of a solve."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from .._limits import Limits
from .._validation import Array


@dataclass(frozen=True, eq=False)
class Progress:
    """What a callback is told about an iterate, in the caller's units.

    Attributes
    ----------
    iteration : int
        Zero for the starting point.
    x : (n,) ndarray
    objective, gap, relative_gap, primal_residual, dual_residual : float
        As in `Result`.
    elapsed : float
        Seconds since the solve began.

    Examples
    --------
    >>> import numpy as np
    >>> from nucnorm_kkt import nucnorm_approx
    >>> seen = []
    >>> result = nucnorm_approx([np.eye(2)], [[1, 2], [0, 1]], callback=seen.append)
    >>> print(seen[0].iteration, round(seen[-1].objective, 3))
    0 2.0
    """

    iteration: int
    x: Array
    objective: float
    gap: float
    relative_gap: float
    primal_residual: float
    dual_residual: float
    elapsed: float


Callback = Callable[[Progress], Any] | None


@dataclass(frozen=True, eq=False)
class Options:
    """Validated settings."""

    limits: Limits = field(default_factory=Limits)
    callback: Callback = None
    factorization: str | None = None
    x_update: str = "auto"
    line_search: str = "barzilai-borwein"
    accelerate: bool = True
    smoothing: float | None = None
    # What ADMM keeps for the next problem of a path, which differs by a factor on the curvature.
    shared: dict[str, Any] | None = None

    def ticking(self, tick: Callable[[], object]) -> "Options":
        """Return the settings with a callback that also moves a progress bar."""

        def callback(progress: Progress) -> Any:
            tick()
            return self.callback is not None and self.callback(progress)

        return replace(self, callback=callback)
