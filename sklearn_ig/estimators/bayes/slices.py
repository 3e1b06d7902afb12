"""Many one-dimensional densities at once: their masses and their quantiles.

A log density is far smoother than the density. So it is evaluated at a few Chebyshev points, in a
window that holds all the mass, and the density is integrated on a fine grid from that interpolant.

Here a row is one log shape, and its density is that of the position. Each evaluation is a pass over the data, so the
aim is few of them: usually 9 to find the window, and 17 or 33 within it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr

from sklearn_ig._numerics import chebyshev
from sklearn_ig._typing import Array

LogDensity = Callable[[Array, Array], Array]
"""Takes a column of row numbers, and a line of points for each."""

SCORE_STEP = 0.125
SCORES = SCORE_STEP * np.arange(-52, 53)
"""The normal scores at which quantiles are tabulated. Under 1e-10 of the mass lies beyond ±6.5."""
DROP = 30.0
"""A window ends where the log density is this far below its peak: 1e-13 of it, or 7.7 standard deviations."""

# An end this far below the peak is moved in. The fine grid's degree. The error allowed in the log density.
_CLIFF, _FINE, _TOLERANCE = 5 * DROP, 256, 1e-8
# `locate` puts a quintic through six columns. This gives its coefficients, in powers of the distance from the third.
_STENCIL = np.arange(6)
_TO_POWERS = np.linalg.inv(np.vander(_STENCIL - 2.0, increasing=True))


@dataclass(frozen=True, eq=False)
class Slices:
    """Each row's density over its peak, at the Chebyshev points of its window."""

    low: Array
    high: Array
    log_peak: Array
    density: Array
    """Of shape (n_rows, _FINE + 1). The other three have one value a row."""

    @classmethod
    def of(cls, log_density: LogDensity, centre: Array, width: Array, lowest: float, highest: float) -> "Slices":
        """`centre` and `width` are rough guesses, from which each row's window is searched."""

        def evaluate(rows: Array, x: Array) -> Array:
            return np.fmax(log_density(rows[:, None], x), -1e300)

        with np.errstate(all="ignore"):
            centre = np.clip(centre, lowest, highest)
            window = np.clip(np.column_stack([centre - 11 * width, centre + 11 * width]), lowest, highest)
            low, high = _find_windows(evaluate, window, lowest, highest).T
            logs = _interpolate(evaluate, low, high)
            peak = logs.max(axis=1)
            return cls(low=low, high=high, log_peak=peak, density=np.exp(logs - peak[:, None]))

    def log_mass(self) -> Array:
        with np.errstate(divide="ignore"):
            return self.log_peak + np.log(self.density @ _accumulator()[-1] * (self.high - self.low))

    def quantiles(self) -> Array:
        """An array of shape (n_rows, len(SCORES))."""
        reached = np.maximum.accumulate(self.density @ _accumulator().T, axis=1)
        reached /= reached[:, -1:]
        levels = ndtr(SCORES)
        cell = np.array([np.searchsorted(row, levels) for row in reached]) - 1
        index = locate(reached, np.arange(len(reached))[:, None], cell, levels)
        # Chebyshev point j lies at sin²(πj/2n) of the window.
        return self.low[:, None] + (self.high - self.low)[:, None] * np.sin(np.pi / 2 * index / _FINE) ** 2


def locate(table: Array, rows: Array, cell: Array, values: Array) -> Array:
    """The fractional columns at which smooth, rising `rows` of a table reach `values`, each within its `cell`.

    `rows`, `cell` and `values` broadcast together. It starts from a straight line across the cell, and takes three
    Newton steps on the quintic, each evaluated by Horner's rule.
    """
    cell = np.clip(cell, 0, table.shape[1] - 2)
    start = np.clip(cell - 2, 0, table.shape[1] - len(_STENCIL))
    near = table[rows[..., None], start[..., None] + _STENCIL] - values[..., None]
    powers, first = np.moveaxis(near @ _TO_POWERS.T, -1, 0), cell - start - 2.0
    below, above = table[rows, cell], table[rows, cell + 1]
    with np.errstate(all="ignore"):
        x = first + np.fmin(np.fmax((values - below) / (above - below), 0.0), 1.0)
        for _ in range(3):
            miss, slope = powers[-1], np.zeros(())
            for power in powers[-2::-1]:
                miss, slope = miss * x + power, slope * x + miss
            x = np.clip(np.where(slope > 0, x - miss / slope, x), first, first + 1)
    return start + 2 + x


def _find_windows(evaluate: LogDensity, window: Array, lowest: float, highest: float) -> Array:
    """Widen each window until both ends are `DROP` below its peak, and narrow it until the mass fills it.

    `window` has the shape (n_rows, 2). `inner` holds, for each end, the outermost point that is known to be inside.
    """
    rows, points = np.arange(len(window)), chebyshev.points(8)
    inner, end_values, peak = window.copy(), np.zeros(window.shape), np.zeros(len(window))
    for _ in range(100):
        low, span = window[rows, :1], np.diff(window[rows])
        x = np.minimum(low + span * points, highest)
        values = evaluate(rows, x)
        peak[rows] = values.max(axis=1)
        drop = peak[rows, None] - values
        inside = drop < DROP + 1e-13 * np.abs(values)
        last_inside = np.column_stack([inside.argmax(axis=1), 8 - inside[:, ::-1].argmax(axis=1)])
        line, ends = np.arange(len(rows))[:, None], np.clip(last_inside + np.array([-1, 1]), 0, 8)
        inner[rows], end_values[rows] = x[line, last_inside], values[line, ends]
        is_open = inside[:, ::8] & (window[rows] != [lowest, highest]) & (peak[rows, None] > -1e300)
        # On a straight tail, an end that has dropped d needs DROP/d times the half-width. A level one grows most.
        growth = np.where(drop[:, ::8] < 1, 4.0, np.minimum(DROP / drop[:, ::8], 4.0) / 2) * [-1, 1]
        window[rows] = np.clip(np.where(is_open, window[rows] + growth * span, x[line, ends]), lowest, highest)
        # Two points of about the same height may have a far higher peak between them.
        loose = (np.diff(window[rows]) < 0.45 * span)[:, 0] | (inside.sum(axis=1) < 3)
        rows = rows[is_open.any(axis=1) | loose]
        if rows.size == 0:
            break
    # An end far down a cliff would spoil the interpolant.
    for _ in range(40):
        rows, side = np.nonzero(peak[:, None] - end_values > _CLIFF + 1e-12 * np.abs(peak[:, None]))
        if rows.size == 0:
            break
        x = inner[rows, side, None] + (window - inner)[rows, side, None] * np.linspace(0, 1, 5)
        values = np.column_stack([peak[rows], evaluate(rows, x[:, 1:-1]), end_values[rows, side]])
        line, beyond = np.arange(len(rows)), np.maximum((peak[rows, None] - values >= DROP).argmax(axis=1), 1)
        inner[rows, side], window[rows, side] = x[line, beyond - 1], x[line, beyond]
        end_values[rows, side] = values[line, beyond]
    return window


def _interpolate(evaluate: LogDensity, low: Array, high: Array) -> Array:
    """The log density on the fine grid. A row's degree doubles until its last coefficients vanish."""
    rows, degree, result = np.arange(len(low)), 16, np.empty((len(low), _FINE + 1))

    def at(points: Array) -> Array:
        return evaluate(rows, low[rows, None] * (1 - points) + high[rows, None] * points)

    values, last_error = at(chebyshev.points(degree)), np.full(len(low), np.inf)
    while rows.size:
        peak = values.max(axis=1, keepdims=True)
        coefficients = np.maximum(values - peak, -10 * _CLIFF) @ chebyshev.to_coefficients(degree).T
        error = np.abs(coefficients[:, -2:]).max(axis=1)
        # A small error that doubling did not reduce is the function's own noise.
        noise = (error < 1e-4) & (error > 0.2 * last_error)
        rough = (error > _TOLERANCE + 1e-14 * np.abs(peak[:, 0])) & ~noise & (degree < _FINE)
        result[rows[~rough]] = peak[~rough] + coefficients[~rough] @ _fine_basis()[:, : degree + 1].T
        rows, known, last_error, degree = rows[rough], values[rough], error[rough], 2 * degree
        if rows.size:
            values = np.empty((len(rows), degree + 1))
            values[:, ::2], values[:, 1::2] = known, at(chebyshev.points(degree)[1::2])
    return result


@cache
def _fine_basis() -> Array:
    return chebyshev.basis(chebyshev.points(_FINE), _FINE)


@cache
def _accumulator() -> Array:
    """From values on the fine grid to their integrals from 0 to each of its points."""
    integrals = np.polynomial.chebyshev.chebint(chebyshev.to_coefficients(_FINE), lbnd=-1, scl=0.5)
    return chebyshev.basis(chebyshev.points(_FINE), _FINE + 1) @ integrals
