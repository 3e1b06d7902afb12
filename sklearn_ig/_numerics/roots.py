"""The one root finder, for many rising functions at once."""

from collections.abc import Callable

import numpy as np

from sklearn_ig._typing import Array, Values

Miss = Callable[[Array, Array], Array]
"""`miss(rows, x)`: the value of each of the functions numbered `rows`, at its own x."""

# A bracket is closed when it is this narrow, relative to 1 + |x|. Bisection alone gets there in under 60 steps, and at
# least every third step halves.
PINCHED, _MAX_STEPS = 1e-11, 200


def solve_rising(
    miss: Miss,
    x: Array,
    step: Array,
    limits: tuple[float, float] = (-np.inf, np.inf),
    *,
    bracket: tuple[Values, Values] = (-np.inf, np.inf),
    tol: float = 1e-7,
) -> Array:
    """Where each function crosses 0, or the end of `limits` if it does not. All arrays are flat.

    The search starts at `x`, and each function gains about 1 over its `step`. It takes secant steps, which grow by up
    to four times until the root is bracketed. After that, a step that fails to halve is replaced by bisection. It ends
    where |miss| < `tol`, with one more secant step.
    """
    rows, result, x = np.arange(len(x)), np.empty(len(x)), np.clip(x, *limits)
    value = miss(rows, x)
    slope, stride, before = 1 / step, step, np.full(len(x), np.inf)
    low, high = (end + np.zeros(len(x)) for end in bracket)
    for _ in range(_MAX_STEPS):
        low, high = np.where(value < 0, x, low), np.where(value < 0, high, x)
        secant = x - value / slope
        move = np.abs(secant - x)
        useful = (slope > 0) & (slope < np.inf) & (secant >= low) & (secant <= high)
        bracketed = np.where(useful & (move < before / 2), secant, (low + high) / 2)
        searching = x + np.where(value < 0, 1.0, -1.0) * np.where(useful, np.minimum(move, 4 * stride), 4 * stride)
        new = np.clip(np.where(high - low < np.inf, bracketed, searching), *limits)
        close = np.abs(value) < tol
        result[rows] = np.where(close, np.where(useful & (move < stride), secant, x), new)
        todo = ~(close | (high - low < PINCHED * (1 + np.abs(x))) | (new == x))
        if not todo.any():
            break
        rows, last, last_value, x, low, high, before = (a[todo] for a in (rows, x, value, new, low, high, stride))
        value, stride = miss(rows, x), np.abs(x - last)
        slope = (value - last_value) / (x - last)
    return result
