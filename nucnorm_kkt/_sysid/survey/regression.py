"""Regressions of each output on its own past and on a window of each input (ARX models).

Lag 0 is always among the regressors, and never counts toward a dead time: under feedback it seems
to matter. They are crude, but linear: one pass of FFTs tries a window at every lag.
"""

import numpy as np
from scipy import fft, special

from ..._models.signals import interpolate
from ..._validation import Array, Indices, Mask
from ..record import Record
from ..subspaces.factorization import triangular_factor

_MOST_LAGS = 8
_SAMPLES_PER_COEFFICIENT = 8
_FALSE_ALARMS = 1e-3  # of the test for feedback
_FLOOR = 1e-8  # an error variance, in scaled units, below which fits count as equal


class Regression:
    """The scaled experiments end to end, each with room to look ``longest`` samples back.

    A loss is the mean over the outputs of the log variance of their errors.
    """

    def __init__(self, record: Record, longest: int) -> None:
        measured, inputs = record.measured, record.inputs
        count = sum(np.sum(~np.isnan(w[:, inputs:])) for w in measured)
        self.count = max(int(count), 2)
        samples = count // (measured[0].shape[1] - inputs)
        self.lags = int(
            np.clip(samples // (_SAMPLES_PER_COEFFICIENT * (inputs + 1)), 2, _MOST_LAGS)
        )
        self.longest, room = longest, longest + 3 * self.lags
        signals, times, rows = [], [], []
        for k, w in enumerate(measured):
            filled = interpolate(w)
            filled[:, inputs:] -= filled[:, inputs:].mean(axis=0)  # each has its own level
            signals.append(np.pad(filled, [(room, self.lags), (0, 0)], mode="edge"))
            if record.rest is not None:
                signals[-1][:room, :inputs] = record.rest[k]
            times.append(np.arange(-room, len(w) + self.lags))
            rows.append(np.pad(~np.isnan(w[:, inputs:]), [(room, self.lags), (0, 0)]))
        self._u, self._y = np.vstack(signals)[:, :inputs], np.vstack(signals)[:, inputs:]
        self._time = np.concatenate(times)
        self._at_rest = record.rest is not None
        self._rows = np.vstack(rows) & self._is_after(self.lags)[:, None]

    @property
    def chance(self) -> float:
        """The fall in the loss that Schwarz's criterion asks of one more lag of an input."""
        outputs = self._y.shape[1]
        return float(outputs * np.log(self.count / outputs) / self.count)

    @property
    def is_possible(self) -> bool:
        """Whether each output has more samples than the largest regression has coefficients."""
        return bool(self._rows.sum(axis=0).min() > (2 * self._u.shape[1] + 4) * self.lags)

    def windows(self) -> tuple[Indices, float]:
        """Return the lag at which each input's window starts, and the loss."""
        starts, loss = np.ones(self._u.shape[1], dtype=np.intp), 0.0
        for _ in range(min(len(starts), 3)):
            before = starts.copy()
            for i in range(len(starts)):
                losses = self._scan(i, starts)[1:]
                # The earliest that is as good: a periodic input fits again a period later.
                best = int(np.argmax(losses <= losses.min() + self.lags * self.chance / 2))
                starts[i], loss = 1 + best, float(losses[best])
            if np.array_equal(starts, before):
                break
        return starts, loss

    def onset(self, i: int, starts: Indices) -> int:
        """Return the first lag of input i that matters, near its window, or 0 if none does."""
        lags = np.arange(max(starts[i] - self.lags, 1), starts[i] + 2 * self.lags)[::-1]
        since = max(lags[0], starts.max() + self.lags)
        losses = self._nested(starts, i, [(i, lag) for lag in lags], since)
        needed = int(np.argmin(losses + self.chance * np.arange(len(losses))))
        return int(lags[needed - 1]) if needed else 0

    def finds_feedback(self) -> bool:
        """Say whether later inputs tell of the outputs' noise (Sims's test), as in no open loop."""
        starts, outputs = self.windows()[0], self._y.shape[1]
        inputs, leads = range(len(starts)), range(1, self.lags // 2 + 1)
        recent = [(i, lag) for i in inputs for lag in range(1, min(starts[i], self.lags))]
        future = [(i, -lead) for i in inputs for lead in leads]
        losses = self._nested(starts, None, recent + future, 0)
        freedom = self._rows.sum() - outputs * (self.lags * (len(starts) + 1) + len(losses))
        statistic = (losses[len(recent)] - losses[-1]) * freedom
        return bool(statistic > special.chdtri(outputs * len(future), _FALSE_ALARMS))

    def input_surprises(self) -> tuple[Array, Array]:
        """Return each input's variance given the inputs' past, and given the outputs so far too."""
        rows = np.flatnonzero(self._rows.all(axis=1))
        lags, u = rows[:, None] - np.arange(self.lags + 1), self._u[rows]
        own = np.hstack([np.ones((len(u), 1)), *self._u[lags[:, 1:].T]])
        R = triangular_factor(np.hstack([own, *self._y[lags.T], u]))[:, -u.shape[1] :]
        known = own.shape[1], own.shape[1] + self._y.shape[1] * (self.lags + 1)
        alone, helped = (np.sum(R[k:] ** 2, axis=0) / max(len(u) - k, 1) for k in known)
        return alone, helped if len(u) > 2 * known[1] else alone

    def _is_after(self, time: int) -> Mask:
        return self._time >= (0 if self._at_rest else time)

    def _others(self, output: int, rows: Indices, starts: Indices, without: int | None) -> Array:
        lags = np.arange(self.lags)
        columns = [np.ones((len(rows), 1)), self._y[rows[:, None] - 1 - lags, output]]
        columns.append(self._u[rows])
        kept = [i for i in range(len(starts)) if i != without]
        return np.hstack(columns + [self._u[rows[:, None] - starts[i] - lags, i] for i in kept])

    def _nested(
        self, starts: Indices, without: int | None, added: list[tuple[int, int]], since: int
    ) -> Array:
        """Return the losses as the (input, lag) pairs are added in turn, from time ``since`` on."""
        losses, (inputs, lags) = [], np.transpose(added)
        for output, is_row in enumerate(self._rows.T):
            rows = np.flatnonzero(is_row & self._is_after(since))
            others = self._others(output, rows, starts, without)
            matrix = np.hstack(
                [others, self._u[rows[:, None] - lags, inputs], self._y[rows][:, [output]]]
            )
            # The ridge keeps a dependent column from taking a direction of its own.
            ridge = np.sqrt(_FLOOR) * np.eye(matrix.shape[1])
            parts = triangular_factor(np.vstack([matrix, ridge]))[others.shape[1] :, -1]
            losses.append(np.log(np.cumsum(parts[::-1] ** 2)[::-1] / max(len(rows), 1) + _FLOOR))
        return np.mean(losses, axis=0)

    def _scan(self, i: int, starts: Indices) -> Array:
        """Return the loss with input i's window at each lag up to the longest, and one more."""
        u, lags = self._u[:, i], np.arange(self.lags)
        length, places = fft.next_fast_len(len(u), real=True), np.arange(self.longest + 2)[:, None]
        spectrum = fft.rfft(u, length).conj()
        products = fft.rfft([u * np.roll(u, lag) for lag in lags], length).conj()
        losses = []
        for output, is_row in enumerate(self._rows.T):
            rows = np.flatnonzero(is_row)
            others, y = self._others(output, rows, starts, i), self._y[rows, output]
            values, vectors = np.linalg.eigh(others.T @ others)
            basis = others @ (vectors / np.sqrt(np.abs(values) + _FLOOR * len(rows)))
            signals = np.zeros((basis.shape[1] + 1, len(u)))
            signals[:, rows] = np.vstack([y - basis @ (y @ basis), basis.T])
            # Inner products with u(t − lag), and those of u(t − lag) with u(t − lag − j).
            cross = fft.irfft(fft.rfft(signals, length) * spectrum, length).T[places + lags]
            band = fft.irfft(fft.rfft(is_row, length) * products, length)
            gram = band[abs(lags - lags[:, None]), places[..., None] + np.minimum.outer(lags, lags)]
            gram -= cross[..., 1:] @ cross[..., 1:].transpose(0, 2, 1)
            gram += _FLOOR * len(rows) * np.eye(self.lags)
            explained = np.sum(cross[..., :1] * np.linalg.solve(gram, cross[..., :1]), axis=(1, 2))
            left = np.maximum(signals[0] @ signals[0] - explained, 0)
            losses.append(np.log(left / len(rows) + _FLOOR))
        return np.mean(losses, axis=0)
