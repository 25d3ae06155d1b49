"""The convolutions into which Hankel structure turns the terms of a Schur matrix."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._validation import Array
from .pairs import weighted_pairs
from .workspace import Workspace

LONGEST_DIRECT = 64  # beyond this length of the shorter factor, FFTs beat a matrix product


def convolve_columns(first: Array, second: Array) -> Array:
    """Return the array whose row [a, b] convolves column a of first with column b of second."""
    if len(first) > len(second):
        return convolve_columns(second, first).transpose(1, 0, 2)
    length = len(first) + len(second) - 1
    dtype = np.result_type(first, second)
    if len(first) > LONGEST_DIRECT:
        size = fft.next_fast_len(length, real=True)
        forward, back = (fft.fft, fft.ifft) if dtype.kind == "c" else (fft.rfft, fft.irfft)
        spectra = forward(first.T, size)[:, None] * forward(second.T, size)
        return back(spectra, size, overwrite_x=True)[:, :, :length]
    margin = len(first) - 1
    padded = np.zeros((second.shape[1], length + margin), dtype)
    padded[:, margin:length] = second.T
    reversed_rows = np.ascontiguousarray(first[::-1].T)
    result = np.empty((second.shape[1], first.shape[1], length), dtype)
    for windows, out in zip(sliding_window_view(padded, length, axis=1), result, strict=True):
        np.matmul(reversed_rows, np.ascontiguousarray(windows), out=out)
    return result.transpose(1, 0, 2)


def paired_convolution_gram(L: Array, R: Array, weights: Sequence[Array], work: Workspace) -> Array:
    """Return the Gram matrix of `paired_rows`, where N[a, b] convolves L[:, :, a] with R[:, :, b].

    The rows are formed and multiplied as spectra. Only their Gram matrix is transformed back.
    """
    length, order = len(L) + len(R) - 1, L.shape[2]
    size, channels = fft.next_fast_len(length, real=True), L.shape[1] * R.shape[1]
    real = np.float32 if work.is_rough else np.float64
    left, right = (np.ascontiguousarray(fft.rfft(M.T.astype(real), size)) for M in (L, R))
    weights = [w.astype(real) for w in weights]
    left, right = left[:, :, None], right[:, None]
    width = 2 * channels * (size // 2 + 1)

    def as_real(spectra: np.ndarray) -> Array:
        return np.ascontiguousarray(spectra).view(real).reshape(-1, width)

    lines = ((as_real(left[a] * right[a:]), as_real(left[a:] * right[a])) for a in range(order))
    H: Array = np.zeros((width, width))
    for rows in weighted_pairs(lines, weights, width, work):
        H += rows.T @ rows
    for _ in range(2):
        spectra = np.ascontiguousarray(H).view(complex).reshape(-1, channels, size // 2 + 1)
        H = fft.irfft(spectra, size)[:, :, :length].T.reshape(length * channels, -1)
    return np.ascontiguousarray(H)


def convolve_blocks(P: Array, Q: Array) -> Array:
    """Convolve P[:, c, :, e] with Q[:, d, :, f] in two dimensions, for all pairs of channels.

    P and Q are Hermitian block matrices. The result is one too, with rows (time, c, d). This is
    equation (29) of Liu, Hansson and Vandenberghe (2013).
    """
    length = len(P) + len(Q) - 1
    size = fft.next_fast_len(length, real=True)
    channels = list(np.ndindex(P.shape[1], Q.shape[1]))
    H = np.empty((length, len(channels), length, len(channels)), np.result_type(P, Q))
    forward, back = (fft.fft, fft.ifft2) if H.dtype.kind == "c" else (fft.rfft, fft.irfft2)

    def transform(matrix: Array) -> Array:
        # Transforming the rows before padding them skips the rows of zeros.
        return fft.fft(forward(matrix, size, axis=1), size, axis=0, overwrite_x=True)

    Q_spectra = {(d, f): transform(Q[:, d, :, f]) for d, f in np.ndindex(Q.shape[1], Q.shape[1])}
    for row, (c, d) in enumerate(channels):
        for column, (e, f) in enumerate(channels[: row + 1]):
            spectrum = transform(P[:, c, :, e])
            spectrum *= Q_spectra[d, f]
            block = back(spectrum, (size, size), overwrite_x=True)[:length, :length]
            H[:, row, :, column] = block
            if column < row:
                H[:, column, :, row] = block.T.conj()
    return H.reshape(length * len(channels), -1)


def convolve_with_diagonal(P: Array, diagonal: Array) -> Array:
    """Return `convolve_blocks` for a diagonal Q of one channel, with H[j, j + k] at [k, j]."""
    rows, channels = P.shape[:2]
    width = rows * channels
    flat = P.reshape(width, width)
    skewed = np.zeros((width, width))  # row i starts at the diagonal
    for i in range(width):
        skewed[i, : width - i] = flat[i, i:]
    band = convolve_columns(skewed.reshape(rows, -1), diagonal[:, None])[:, 0]
    return band.reshape(channels, width, -1).transpose(1, 2, 0).reshape(width, -1)
