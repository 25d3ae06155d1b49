"""The plant of an open-loop design: a discrete system, or an impulse response."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._models.plants import is_system, read_plant
from .._models.statespace import StateSpace, visible_poles
from .._validation import Array, as_vector


@dataclass(frozen=True, eq=False)
class SeriesPlant:
    """A plant with one input and one output."""

    source: StateSpace | Array

    @classmethod
    def read(cls, plant: Any) -> "SeriesPlant":
        if not is_system(plant):
            return cls(as_vector("plant", plant))
        system = read_plant("plant", plant, 1.0)
        if system.dt is None:
            raise ValueError("plant is a continuous-time system; discretize it first")
        if system.D.size != 1:
            raise ValueError(f"plant must have one input and one output, but D is {system.D.shape}")
        return cls(StateSpace(system.A, system.B, system.C, system.D, dt=system.dt))

    @property
    def dt(self) -> float:
        return self.source.dt if isinstance(self.source, StateSpace) else 1.0

    @property
    def radius(self) -> float:
        """The largest modulus of a pole that shows in the response."""
        if not isinstance(self.source, StateSpace):
            return 0.0
        return float(np.abs(visible_poles(self.source)).max(initial=0))

    def step_response(self, samples: int) -> Array:
        if not isinstance(self.source, StateSpace):
            return np.cumsum(np.pad(self.source, (0, samples))[:samples])
        with np.errstate(over="ignore", invalid="ignore"):
            return np.ravel(self.source.simulate(np.ones(samples)))
