"""First guesses of a kernel or of poles, from singular value decompositions."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .._linalg import adjoint
from .._models.realization import realize
from .._operators import block_hankel
from .._validation import Array
from .polynomials import pencil_roots

# Hankel matrices with more rows than this are not formed.
_DENSE_ROWS = 200
_LONGEST_FOR_KUNG = 1000  # samples; its SVD is cubic in their number
_SPARE_VECTORS = 6  # they speed the subspace iteration where the gap is small
_SWEEPS = 3


def left_vectors(matrix: Array) -> Array:
    """Return the square matrix of left singular vectors."""
    rows, columns = matrix.shape
    if columns > rows:
        matrix = np.transpose(np.linalg.qr(matrix.T, mode="r"))
    return np.linalg.svd(matrix)[0]


def svd_kernel(matrix: Array, rank: int) -> Array:
    """Return the left kernel of the nearest unstructured matrix of that rank."""
    return left_vectors(matrix)[:, rank:].conj().T


def leading_vectors(
    times: Callable[[Array], Array],
    coordinates: Callable[[Array], Array],
    shape: tuple[int, ...],
    rank: int,
) -> Array:
    """Estimate the leading left singular vectors of M by subspace iteration, from M X and Qᴴ M."""
    rows = np.random.default_rng(0).standard_normal((min(rank + _SPARE_VECTORS, *shape), shape[1]))
    for _ in range(_SWEEPS):
        basis = np.linalg.qr(times(adjoint(rows)))[0]
        rows = coordinates(basis)
    return basis @ left_vectors(rows)[:, :rank]


def signal_kernels(signal: Array, block_rows: int, inputs: int, order: int) -> list[Array]:
    """Return guesses of the kernel of a (samples, channels) signal's block Hankel matrix.

    Depth averages the noise out. Every window of the dominant singular vectors of a deeper
    matrix is then nearly a trajectory of the system.
    """
    (samples, channels), kernels = signal.shape, []
    depth = (samples + 1) // (channels + 1)
    if inputs:  # the rank grows with the depth, and the cost with its cube
        depth = min(depth, max(4 * block_rows, 20))
    if depth > block_rows:
        rank = inputs * depth + order
        basis = _dominant_subspace(signal, depth, rank, is_dense=inputs > 0)
        windows = block_hankel(basis.reshape(depth, channels, rank), block_rows)
        kernels.append(svd_kernel(windows, inputs * block_rows + order))
    if channels == 1 and (poles := kung_poles(signal[:, 0], order)) is not None:
        kernels.append(np.poly(poles).real[None, ::-1].astype(float))
    return kernels


def subspace_poles(signal: Array, count: int, depth: int | None = None) -> Array:
    """Return the poles that shift the dominant subspace of a Hankel matrix by one sample.

    They are exact if the signal is a sum of that many tones. The default depth is the greatest.
    """
    depth = max(depth or (len(signal) + 1) // 2, count + 1)
    basis = _dominant_subspace(signal[:, None], depth, count)
    # Total least squares, unlike the plain kind, allows a pole at infinity.
    windows = np.hstack([basis[1:], basis[:-1]])
    pencil = left_vectors(windows.T)[:, :count].T
    return pencil_roots(*np.hsplit(pencil, 2))


def kung_poles(signal: Array, count: int) -> Array | None:
    """Return the poles of Kung's model, or None. From them, the misfit can only be below his."""
    if np.iscomplexobj(signal) or not 2 * count <= len(signal) <= _LONGEST_FOR_KUNG:
        return None
    return np.linalg.eigvals(realize(np.append(0.0, signal), count).A).astype(complex)


def _dominant_subspace(signal: Array, depth: int, rank: int, is_dense: bool = False) -> Array:
    """Return the leading left singular vectors of a block Hankel matrix."""
    samples, channels = signal.shape
    if is_dense or depth * channels <= max(_DENSE_ROWS, rank + _SPARE_VECTORS):
        return left_vectors(block_hankel(signal[:, :, None], depth))[:, :rank]
    is_real = not np.iscomplexobj(signal)
    forward, inverse = (fft.rfft, fft.irfft) if is_real else (fft.fft, fft.ifft)
    size, columns = fft.next_fast_len(samples, real=is_real), samples - depth + 1
    spectrum = forward(signal.T, size)

    # A product of a Hankel matrix with a conjugate is a correlation, so no matrix is formed.
    def times(vectors: Array) -> Array:
        products = inverse(spectrum * forward(adjoint(vectors), size).conj()[:, None], size)
        return products[:, :, :depth].transpose(2, 1, 0).reshape(depth * channels, -1)

    def coordinates(basis: Array) -> Array:
        transformed = forward(basis.reshape(depth, channels, -1).T, size)
        return inverse((spectrum * transformed.conj()).sum(axis=1), size)[:, :columns]

    return leading_vectors(times, coordinates, (depth * channels, columns), rank)
