"""First guesses of the kernel, from singular value decompositions."""

import numpy as np
from scipy import fft

from .._models.realization import realize
from .._operators import block_hankel
from .._validation import Array

# Hankel matrices with more rows than this are not formed.
_DENSE_ROWS = 200
_LONGEST_FOR_KUNG = 1000  # samples; its SVD is cubic in their number


def svd_kernel(matrix: Array, rank: int) -> Array:
    """Return the left kernel of the nearest unstructured matrix of that rank."""
    rows, columns = matrix.shape
    if columns > rows:
        matrix = np.transpose(np.linalg.qr(matrix.T, mode="r"))
    return np.linalg.svd(matrix)[0][:, rank:].T


def signal_kernels(signal: Array, block_rows: int, inputs: int, order: int) -> list[Array]:
    """Return guesses of the kernel of a (samples, channels) signal's block Hankel matrix."""
    kernels = [subspace_kernel(signal, block_rows, inputs, order)]
    if signal.shape[1] == 1 and 2 * order <= len(signal) <= _LONGEST_FOR_KUNG:
        # From the poles of Kung's model, the misfit can only fall below that model's.
        kung = realize(np.append(0.0, signal), order)
        kernels.append(np.poly(kung.A).real[None, ::-1].astype(float))
    return [kernel for kernel in kernels if kernel is not None]


def subspace_kernel(signal: Array, block_rows: int, inputs: int, order: int) -> Array | None:
    """Return a kernel for a (samples, channels) signal, from a deeper Hankel matrix.

    Depth averages the noise out. Every window of the dominant singular vectors is then
    nearly a trajectory of the system. Returns None if the signal is too short.
    """
    samples, channels = signal.shape
    depth = (samples + 1) // (channels + 1)
    if inputs:  # the rank grows with the depth, and the cost with its cube
        depth = min(depth, max(4 * block_rows, 20))
    if depth <= block_rows:
        return None
    rank = inputs * depth + order
    if inputs or depth * channels <= _DENSE_ROWS:
        basis = svd_kernel(block_hankel(signal[:, :, None], depth), 0)[:rank].T
    else:
        basis = _dominant_subspace(signal, depth, rank)
    windows = block_hankel(basis.reshape(depth, channels, rank), block_rows)
    return svd_kernel(windows, inputs * block_rows + order)


def _dominant_subspace(signal: Array, depth: int, rank: int) -> Array:
    """Return the leading left singular vectors of a Hankel matrix, by subspace iteration."""
    samples, channels = signal.shape
    size, columns = fft.next_fast_len(samples, real=True), samples - depth + 1
    spectrum = fft.rfft(signal.T, size)

    # A product with a Hankel matrix is a correlation. Vectors run along the last axis.
    def times(vectors: Array) -> Array:
        products = fft.irfft(spectrum * fft.rfft(vectors, size).conj()[:, None], size)
        return products[:, :, :depth].transpose(2, 1, 0).reshape(depth * channels, -1)

    def transpose_times(basis: Array) -> Array:
        transformed = fft.rfft(basis.reshape(depth, channels, -1).T, size)
        return fft.irfft((spectrum * transformed.conj()).sum(axis=1), size)[:, :columns]

    vectors = np.random.default_rng(0).standard_normal((min(rank + 6, columns), columns))
    for _ in range(4):
        basis = np.linalg.qr(times(vectors))[0]
        vectors = transpose_times(basis)
    return basis @ svd_kernel(vectors, 0)[:rank].T
