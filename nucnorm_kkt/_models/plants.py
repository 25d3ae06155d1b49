"""The one reader of plants, in the forms that SciPy, python-control and this package give them."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import linalg, signal

from .._status import warn
from .._validation import Array, as_array, as_positive
from .continuous import ContinuousModel
from .subspaces import Part
from .transfer import ComplexArray


@dataclass(frozen=True, eq=False)
class Plant:
    """dx/dt or x⁺ = A x + B u, y = C x + D u. The sampling time is None in continuous time."""

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float | None = None

    @property
    def generator(self) -> Array:
        """The part of A that moves the state. Fast sampling hides it under the identity."""
        return self.A if self.dt is None else self.A - np.eye(len(self.A))

    def transformed(self, T: Array) -> "Plant":
        """Return the plant for the state T⁻¹x."""
        inverse: Any = np.linalg.inv(T)
        return replace(self, A=inverse @ self.A @ T, B=inverse @ self.B, C=self.C @ T)

    def augmented(self, order: int) -> "Plant":
        """Return Ã, B̃, C̃ and D̃, to which a controller of this order is a static gain."""
        (p, m), n = self.D.shape, len(self.A)
        identity, zero = np.eye(order), np.zeros((order, order))
        B = np.block([[np.zeros((n, order)), self.B], [identity, np.zeros((order, m))]])
        C = np.block([[np.zeros((order, n)), identity], [self.C, np.zeros((p, order))]])
        A, D = linalg.block_diag(self.A, zero), linalg.block_diag(zero, self.D)
        return Plant(A, B, C, D, self.dt)

    def poles(self, K: Array) -> ComplexArray:
        """Return the poles of the closed loop under u = K y."""
        gain = np.linalg.solve(np.eye(len(K)) - K @ self.D, K)
        return np.linalg.eigvals(self.A + self.B @ gain @ self.C).astype(complex)

    def degree(self, poles: Any) -> float:
        """Return the largest α for which modes with these poles decay like exp(−αt)."""
        if self.dt is None:
            return 0.0 - float(poles.real.max(initial=-np.inf))
        radius = np.abs(poles).max(initial=0)
        return 0.0 - float(np.log(radius)) / self.dt if radius else np.inf


def is_system(value: Any) -> bool:
    """Say whether this is a system or a tuple that stands for one, as opposed to an array."""
    if not isinstance(value, tuple | list):
        forms = ("ABCD", ("num", "den"), ("zeros", "poles", "gain"), ("plant",))
        is_table = hasattr(value, "to_numpy")  # whose columns are attributes
        return not is_table and any(all(hasattr(value, key) for key in form) for form in forms)
    if not 2 <= len(value) <= 5:
        return False
    depths = [1 if isinstance(item, list | tuple) else np.ndim(item) for item in value]
    if len(value) == 2:
        return depths[1] > 0
    return len(set(depths)) > 1 or (len(value) == 4 and all(np.ndim(M) == 2 for M in value))


def read_plant(name: str, system: Any, default_dt: float | None) -> Plant:
    """Return a checked copy. ``default_dt`` is the timebase of a system that states none."""
    if not is_system(system):
        raise TypeError(f"{name} must be a linear system, not a {type(system).__name__}")
    if isinstance(system, tuple | list):
        return _from_tuple(name, system, default_dt)
    system = getattr(system, "plant", system)  # of an identification
    if isinstance(system, ContinuousModel) and system.delay.any():
        raise ValueError(
            f"{name} has dead time, which its A, B, C and D lack: pass the discrete model, "
            "or an approximation such as to_scipy(pade=3)"
        )
    if hasattr(system, "A"):
        plant = plant_from_matrices(system.A, system.B, system.C, system.D)
    elif hasattr(system, "num"):
        plant = _from_polynomials(name, system.num, system.den)
    else:
        plant = _from_roots(name, system.zeros, system.poles, system.gain)
    return replace(plant, dt=_timebase(name, system, default_dt, len(plant.A)))


def as_sampling_time(dt: Any) -> float | None:
    """Return None for continuous time, which None and 0 stand for. True is 1."""
    return None if dt is None else as_positive("dt", dt, zero=True) or None


def plant_from_matrices(A: Any, B: Any, C: Any, D: Any = None, dt: Any = None) -> Plant:
    """Check the shapes. A vector is one input's B, or one output's C."""
    A, B, C = np.atleast_2d(as_array("A", A)), as_array("B", B), np.atleast_2d(as_array("C", C))
    D = None if D is None else np.atleast_2d(as_array("D", D))
    if D is not None and not (A.size or B.size or C.size):  # a static gain
        return replace(_static(D), dt=as_sampling_time(dt))
    B, n = B.reshape(-1, 1) if B.ndim < 2 else B, len(A)
    if A.shape != (n, n):
        raise ValueError(f"A must be square, but has shape {A.shape}")
    if B.ndim != 2 or len(B) != n or not B.size:
        raise ValueError(f"B must have shape ({n}, inputs) to match A, but has shape {B.shape}")
    if C.ndim != 2 or C.shape[1] != n or not C.size:
        raise ValueError(f"C must have shape (outputs, {n}) to match A, but has shape {C.shape}")
    shape = (len(C), B.shape[1])
    if D is not None and D.shape != shape:
        raise ValueError(f"D must have shape {shape} to match B and C, but has shape {D.shape}")
    return Plant(A, B, C, np.zeros(shape) if D is None else D, as_sampling_time(dt))


def _timebase(name: str, system: Any, default: float | None, states: int) -> float | None:
    if isinstance(system, signal.lti | ContinuousModel):
        return None
    if (dt := getattr(system, "dt", None)) is not None:
        return as_sampling_time(dt)
    if isinstance(system, signal.dlti):
        return 1.0
    if states and hasattr(system, "isctime"):  # python-control lets it be either
        reading = "continuous" if default is None else f"discrete, with dt={default:g}"
        warn(f"{name} has dt=None, and is read as {reading}: give it a dt", UserWarning)
    return default


def _from_tuple(name: str, items: Any, default_dt: float | None) -> Plant:
    """Read (num, den) or (A, B, C, D), or SciPy's discrete forms, which end with dt."""
    if len(items) == 2 or (len(items) == 4 and np.ndim(items[0]) == 2):
        items = (*items, default_dt)
    elif np.ndim(items[-1]) or (len(items) == 3 and default_dt is None and np.ndim(items[0]) < 2):
        raise ValueError(
            f"{name} is a tuple that can be read in several ways: make it a scipy.signal.lti or "
            "dlti, or give (A, B, C, D) or (A, B, C, D, dt)"
        )
    *form, dt = items
    if len(form) == 4:
        plant = plant_from_matrices(*form)
    else:
        plant = _from_polynomials(name, *form) if len(form) == 2 else _from_roots(name, *form)
    return replace(plant, dt=default_dt if dt is None else as_sampling_time(dt))


def _from_polynomials(name: str, num: Any, den: Any) -> Plant:
    """Read SciPy's rows over one denominator, or python-control's table of fractions."""
    if not (isinstance(den, list) and den and isinstance(den[0], list) and np.ndim(den[0][0])):
        num = [[row] for row in np.atleast_2d(as_array(f"the numerator of {name}", num))]
        den = [[den]] * len(num)
    p, m = len(den), len(den[0])
    entries = [_fraction(name, num[i][j], den[i][j]) for i in range(p) for j in range(m)]
    if len(entries) == 1:
        return entries[0]
    A, B, C, D = (linalg.block_diag(*(getattr(G, key) for G in entries)) for key in "ABCD")
    fan_out, add_up = np.tile(np.eye(m), (p, 1)), np.repeat(np.eye(p), m, axis=1)
    return Plant(*Part(A, B @ fan_out, add_up @ C).minimal(), add_up @ D @ fan_out)


def _fraction(name: str, num: Any, den: Any) -> Plant:
    """Return the controller form. SciPy's own would drop small leading coefficients."""
    num = np.trim_zeros(_as_polynomial(f"the numerator of {name}", num), "f")
    den = np.trim_zeros(_as_polynomial(f"the denominator of {name}", den), "f")
    if not den.size or num.size > den.size:
        raise ValueError(
            f"{name} must be causal: in descending powers, its denominator must be nonzero "
            "and at least as long as its numerator"
        )
    num, den, n = np.pad(num, (den.size - num.size, 0)) / den[0], den / den[0], den.size - 1
    A = np.eye(n, k=-1)
    A[:1] = -den[1:]
    return Plant(A, np.eye(n, 1), (num - num[0] * den)[None, 1:], num[None, :1])


def _as_polynomial(name: str, value: Any) -> Array:
    coefficients = np.atleast_1d(as_array(name, value))
    if coefficients.size != coefficients.shape[-1]:
        raise ValueError(f"{name} must be a row of coefficients, not {coefficients.shape}")
    return coefficients.ravel()


def _from_roots(name: str, zeros: Any, poles: Any, gain: Any) -> Plant:
    """Chain sections of second order: one long polynomial would lose clustered roots."""
    gain = as_array(f"the gain of {name}", gain)
    if gain.size != 1 or np.ndim(np.squeeze(zeros)) > 1:
        raise ValueError(f"{name}, as zeros and poles, must have one input and one output")
    try:
        rows = signal.zpk2sos(np.ravel(zeros), np.ravel(poles), 1, "minimal", analog=True)
    except ValueError as error:
        raise ValueError(f"{name} must be causal, and real: {error}") from None
    sections = (_fraction(name, row[:3], row[3:]) for row in rows)
    return reduce(_series, sections, _static(gain.reshape(1, 1)))


def _static(D: Array) -> Plant:
    return Plant(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)


def _series(first: Plant, then: Plant) -> Plant:
    A = np.block([[first.A, np.zeros((len(first.A), len(then.A)))], [then.B @ first.C, then.A]])
    B, C = np.vstack([first.B, then.B @ first.D]), np.hstack([then.D @ first.C, then.C])
    return Plant(A, B, C, then.D @ first.D)
