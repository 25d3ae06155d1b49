"""The plant of an output feedback problem: reading it, its units, and its closed loop."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from .._validation import Array, as_array, as_positive
from .balance import fit_scales

_STIFFEST = 1e-7  # modes slower than this, against the typical entry, may be rounded integrators
_NEGLIGIBLE = 1e-11  # a coupling this weak, in balanced units, is taken for none


@dataclass(frozen=True)
class Plant:
    """dx/dt or x⁺ = A x + B u, y = C x + D u. The sampling time is None in continuous time."""

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float | None

    @property
    def generator(self) -> Array:
        """The part of A that moves the state. Fast sampling hides it under the identity."""
        return self.A if self.dt is None else self.A - np.eye(len(self.A))

    def transformed(self, T: Array) -> "Plant":
        """Return the plant for the state T⁻¹x."""
        inverse: Any = np.linalg.inv(T)
        return replace(self, A=inverse @ self.A @ T, B=inverse @ self.B, C=self.C @ T)

    def augmented(self, order: int) -> "Plant":
        """Return the paper's Ã, B̃, C̃, to which a controller of this order is a static gain."""
        (p, m), n = self.D.shape, len(self.A)
        identity, zero = np.eye(order), np.zeros((order, order))
        B = np.block([[np.zeros((n, order)), self.B], [identity, np.zeros((order, m))]])
        C = np.block([[np.zeros((order, n)), identity], [self.C, np.zeros((p, order))]])
        A, D = linalg.block_diag(self.A, zero), linalg.block_diag(zero, self.D)
        return Plant(A, B, C, D, self.dt)

    def poles(self, K: Array) -> Any:
        """Return the poles of the closed loop under u = K y."""
        gain = np.linalg.solve(np.eye(len(K)) - K @ self.D, K)
        return np.linalg.eigvals(self.A + self.B @ gain @ self.C).astype(complex)

    def degree(self, poles: Any) -> float:
        """Return the largest α for which modes with these poles decay like exp(−αt)."""
        if self.dt is None:
            return 0.0 - float(poles.real.max(initial=-np.inf))
        radius = np.abs(poles).max(initial=0)
        return 0.0 - float(np.log(radius)) / self.dt if radius else np.inf


def read_plant(A: Any, B: Any, C: Any, D: Any, dt: Any) -> Plant:
    """Check the matrices, or take them from a system given as A."""
    if hasattr(A, "dt") and not hasattr(A, "to_numpy"):  # pandas has a dt of its own
        if not (B is None and C is None and D is None and dt is None):
            raise TypeError(
                "a system holds its own B, C, D and dt, so name the other arguments: "
                "output_feedback(system, order=..., stability_degree=...)"
            )
        system = A.to_ss() if hasattr(A, "to_ss") and not hasattr(A, "A") else A
        if not hasattr(system, "A"):
            raise TypeError(f"A must be a matrix or a linear system, not a {type(A).__name__}")
        A, B, C, D, dt = system.A, system.B, system.C, system.D, system.dt
    elif B is None or C is None:
        raise TypeError("give the matrices A, B and C, or a SciPy or python-control system")
    A, B, C = np.atleast_2d(as_array("A", A)), as_array("B", B), np.atleast_2d(as_array("C", C))
    B = B.reshape(-1, 1) if B.ndim < 2 else B
    n = len(A)
    if A.shape != (n, n) or not n:
        raise ValueError(f"A must be square, with at least one state, but has shape {A.shape}")
    if B.ndim != 2 or len(B) != n or not B.size:
        raise ValueError(f"B must have shape ({n}, inputs) to match A, but has shape {B.shape}")
    if C.ndim != 2 or C.shape[1] != n or not C.size:
        raise ValueError(f"C must have shape (outputs, {n}) to match A, but has shape {C.shape}")
    shape = (len(C), B.shape[1])
    D = np.zeros(shape) if D is None else np.atleast_2d(as_array("D", D))
    if D.shape != shape:
        raise ValueError(f"D must have shape {shape} to match B and C, but has shape {D.shape}")
    return Plant(A, B, C, D, None if dt is None else as_positive("dt", dt, zero=True) or None)


@dataclass(frozen=True)
class Units:
    """Scales of time, inputs and outputs that bring a plant's entries near one."""

    rate: float  # a stability degree of one in these units
    inputs: Array
    outputs: Array
    is_discrete: bool

    def restore(self, K: Array, D: Array) -> Array:
        """Turn a controller of the balanced plant into one of the caller's, whose D̃ is given."""
        order = len(K) - len(self.inputs)
        rows = np.append(np.ones(order), self.inputs) * (1 if self.is_discrete else self.rate)
        K = rows[:, None] * K * np.append(np.ones(order), self.outputs)
        return np.asarray(np.linalg.solve(np.eye(len(K)) + K @ D, K))


def balance_plant(plant: Plant, goal: float) -> tuple[Plant, Units]:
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
    np.fill_diagonal(couplings, 0)
    spread = linalg.matrix_balance(couplings, permute=False, separate=True)[1][0]
    scaled = fitted.transformed(np.diag(spread[:-1]))

    inputs, outputs = (1 / column_lengths(M) for M in (scaled.B, scaled.C.T))
    B, C, D = scaled.B * inputs, outputs[:, None] * scaled.C, np.zeros_like(plant.D)
    if plant.dt is None:
        return Plant(scaled.A / pace, B, C, D, None), Units(pace, inputs, outputs, False)
    dt = min(pace, 1.0)
    return Plant(scaled.A, B, C, D, dt), Units(dt / plant.dt, inputs, outputs, True)


def column_lengths(M: Array) -> Array:
    """Return the norms of the columns, with one in place of zero."""
    lengths = np.linalg.norm(M, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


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
    """Peel off the states that B drives, then those that they drive: the staircase form."""
    threshold = _NEGLIGIBLE * max(float(np.linalg.norm(A)), 1)
    while len(A):
        U, s, _ = np.linalg.svd(B)
        driven = np.count_nonzero(s > threshold)
        if not driven:
            break
        rest = U[:, driven:]
        A, B = rest.T @ A @ rest, rest.T @ A @ U[:, :driven]
    return np.linalg.eigvals(A)
