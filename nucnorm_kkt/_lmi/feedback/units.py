"""Units in which a plant has entries near one, and the modes that no controller moves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ..._models.plants import Plant
from ..._models.subspaces import balancing_scales, column_lengths, staircase
from ..._validation import Array
from ..balance import fit_scales

_STIFFEST = 1e-7  # modes slower than this, against the typical entry, may be rounded integrators


@dataclass(frozen=True)
class PlantUnits:
    """Scales of time, inputs and outputs that bring a plant's entries near one."""

    rate: float  # a stability degree of one in these units
    inputs: Array
    outputs: Array
    is_discrete: bool

    def gains(self, order: int) -> Array:
        """Return the factors, entry by entry, from a balanced controller to the caller's."""
        rows = np.append(np.ones(order), self.inputs) * (1 if self.is_discrete else self.rate)
        return np.outer(rows, np.append(np.ones(order), self.outputs))


def balance_plant(plant: Plant, goal: float) -> tuple[Plant, PlantUnits]:
    """Return the plant in balanced units, without D. The modes that matter have rates near one.

    In discrete time A keeps its size, and those rates become the sampling time.
    """
    states, inputs, outputs, typical = _fit_units(plant, goal)
    fitted = plant.transformed(np.diag(states))
    pace = _pace(fitted, goal, typical)
    # The fit may leave all of a stiff plant's smallness in one coupling. Equal norms of rows and
    # columns spread it out; the inputs and outputs take part as one more state.
    couplings = linalg.block_diag(fitted.generator / pace, 0)
    couplings[:-1, -1] = np.linalg.norm(fitted.B * inputs, axis=1)
    couplings[-1, :-1] = np.linalg.norm(fitted.C.T * outputs, axis=1)
    scaled = fitted.transformed(np.diag(balancing_scales(couplings)[:-1]))

    inputs, outputs = (1 / column_lengths(M) for M in (scaled.B, scaled.C.T))
    B, C, D = scaled.B * inputs, outputs[:, None] * scaled.C, np.zeros_like(plant.D)
    if plant.dt is None:
        return Plant(scaled.A / pace, B, C, D, None), PlantUnits(pace, inputs, outputs, False)
    dt = min(pace, 1.0)
    return Plant(scaled.A, B, C, D, dt), PlantUnits(dt / plant.dt, inputs, outputs, True)


def _fit_units(plant: Plant, goal: float) -> tuple[Array, Array, Array, float]:
    """Return scales of the states, inputs and outputs, and the size of the generator's entries."""
    (p, m), n = plant.D.shape, len(plant.A)
    system = np.block([[plant.generator, plant.B], [plant.C, np.zeros((p, m))]])
    i, j = np.nonzero(system)
    time = n + m + p
    factors = np.column_stack([np.where(i < n, i, i + m), j, np.full(len(i), time)])
    # A chain of integrators has no time scale but the one that is asked of it.
    entries = np.append(system[i, j], (goal or 1) * (plant.dt or 1))
    factors = np.vstack([factors, [0, 0, time]])
    is_goal = np.arange(len(entries)) == len(i)
    scales = fit_scales(entries, factors, np.array([-1.0, 1.0, -1.0]), time + 1, is_goal)
    states, inputs, outputs = np.split(scales[:time], [n, n + m])
    typical = float(scales[time])
    return states, inputs / typical, 1 / (outputs * typical), typical


def _pace(plant: Plant, goal: float, typical: float) -> float:
    """Return the size of the goal and of the modes that must move, if that is below the typical.

    Fast stable modes, such as an actuator's, would otherwise set the unit of time.
    """
    poles = np.linalg.eigvals(plant.A)
    degrees = np.array([plant.degree(pole) for pole in poles[:, None]])
    slow = poles[degrees <= max(goal, degrees.min())]
    pace = max(goal * (plant.dt or 1), np.abs(slow - (plant.dt is not None)).max())
    return min(float(pace), typical) if pace > _STIFFEST * typical else typical


def fixed_poles(plant: Plant) -> tuple[Any, Any]:
    """Return the poles of a balanced plant that no input moves, and that no output shows."""
    A = plant.generator / (plant.dt or 1)
    modes = _unreachable_modes(A, plant.B), _unreachable_modes(A.T, plant.C.T)
    return modes if plant.dt is None else (1 + plant.dt * modes[0], 1 + plant.dt * modes[1])


def _unreachable_modes(A: Array, B: Array) -> Any:
    rest = staircase(A, B)[1]
    return np.linalg.eigvals(rest.T @ A @ rest)
