"""The problem ``minimize ‖X‖* + misfit``, before any method has formed a matrix."""

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from .._validation import Array
from .box import Box
from .entries import Entries
from .equations import Equations
from .misfit import MisfitRule


@dataclass(frozen=True, eq=False)
class Fit:
    """Data, and how closely X must meet them. General equations must be met exactly."""

    data: Entries | Equations
    misfit: MisfitRule = MisfitRule()
    box: Box | None = None
    has_effects: bool = False
    is_sparse: bool = False  # whether the caller's table is
    rng: Any = None
    shared: dict[str, Any] = field(default_factory=dict)  # with fits that differ only in the misfit

    @property
    def entries(self) -> Entries:
        """The data, for code that takes only tables."""
        return cast(Entries, self.data)

    @property
    def is_plain(self) -> bool:
        return self.box is None and not self.has_effects

    def zeros(self) -> Array:
        return np.zeros(self.data.shape, complex if self.data.is_complex else float)

    def errors(self, X: Array) -> Array:
        return self.data.values - self.data.measure(X)

    def feasible(self, X: Array) -> Array:
        """Return the nearest matrix at which the misfit is finite."""
        if self.misfit.is_penalty or self.misfit.is_robust:
            return X
        e = self.errors(X)
        length = float(np.linalg.norm(e))
        if length <= self.misfit.max_error:
            return X
        return self.data.replaced(X, self.data.values - self.misfit.max_error / length * e)

    def multipliers(self, Z: Array) -> Array:
        """Return the y whose matrix is nearest to Z."""
        return self.data.solve_gram(self.data.measure(Z))
