"""A linear system as the kernel of its trajectories' block Hankel matrix."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from .._validation import Array
from .kernel import free_chart
from .starts import svd_kernel


@dataclass(frozen=True)
class Behavior:
    """The difference equations of a generic system: one for each output, with lags that sum
    to the order.

    If the outputs do not divide the order, the first few equations are one lag short. The full
    kernel then holds their shifts too, and a search over it would lose that structure.
    """

    inputs: int
    outputs: int
    order: int

    @property
    def channels(self) -> int:
        return self.inputs + self.outputs

    @property
    def block_rows(self) -> int:
        return 1 + -(-self.order // self.outputs)

    @property
    def rank(self) -> int:
        return self.inputs * self.block_rows + self.order

    @property
    def short(self) -> int:
        """The number of equations that are one lag short."""
        return -self.order % self.outputs

    def chart(self, equations: Array) -> tuple[Array, list[Array]]:
        """Let each equation move only where that changes the system, and within its lags."""
        if not self.short:
            return free_chart(equations)
        R = free_chart(equations)[0]
        R[: self.short, -self.channels :] = 0
        within = free_chart(R[: self.short, : -self.channels])[1][0]
        within = np.pad(within, [(0, 0), (0, self.channels)])
        beyond = free_chart(self.full_kernel(R))[1][0]
        return R, [within] * self.short + [beyond] * (self.outputs - self.short)

    def full_kernel(self, equations: Array) -> Array:
        return np.vstack([np.roll(equations[: self.short], self.channels, axis=1), equations])

    def equations(self, kernel: Array) -> Array:
        """Return equations whose `full_kernel` is near an estimate of it."""
        if not self.short:
            return kernel
        short = svd_kernel(kernel[:, -self.channels :], self.outputs) @ kernel
        short[:, -self.channels :] = 0
        others = free_chart(self.full_kernel(short))[1][0]
        long = svd_kernel(others @ kernel.T, 0)[: self.outputs - self.short] @ others
        return np.vstack([short, long])

    def state_space(self, equations: Array) -> tuple[Array, Array, Array, Array]:
        """Return A, B, C and D."""
        lags, m, p = self.block_rows, self.inputs, self.outputs
        kernel = self.full_kernel(equations).reshape(-1, lags, self.channels)
        R_u, R_y = kernel[:, :, :m], kernel[:, :, m:].reshape(len(kernel), -1)
        # With no input, the windows of y that the kernel allows are those of C Aᵗ x.
        free = svd_kernel(R_y.T, len(kernel)).T
        A = np.linalg.lstsq(free[:-p], free[p:], rcond=None)[0].astype(float)
        # It also allows the impulse response D, CB, CAB, ..., from each lag on.
        markov = block_diag(np.eye(p), free)  # times D stacked on B
        left = np.vstack([R_y[:, k * p :] @ markov[: (lags - k) * p] for k in range(lags)])
        right = -R_u.transpose(1, 0, 2).reshape(len(left), m)
        solution = np.linalg.lstsq(left, right, rcond=None)[0]
        return A, solution[p:], free[:p], solution[:p]
