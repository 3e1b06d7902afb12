"""A few intervals that stand in for many, since the joint posterior takes some 30,000 likelihoods."""

import numpy as np

from sklearn_ig._likelihood.blocks import Block
from sklearn_ig._typing import Array

_FEW, _CANDIDATES = 100, 600
# A column with less than this share outside the span of others is a combination of them, as far as doubles can tell.
_DEPENDENT = 1e-14
# Trial parameters, as changes in the log spread and in θ, the latter in standard deviations of one life.
SPREAD_STEPS, THETA_STEPS = np.array(
    [(0, 0), (0, -1), (0, 1), (-1, 0), (0.7, 0), (-1, -3), (-1, 3), (-3, -8), (-3, 0), (-3, 8), (-6, -30), (-6, 30)]
).T
_IMPORTANCE = np.array([1e3] + [1.0] * 4 + [0.1] * 2 + [0.03] * 5)


def thin(block: Block, sharpness: Array, position: Array) -> Block:
    """Some rows of an interval block, with positive weights that keep its derivatives at the trial parameters.

    Positive weights make the result the likelihood of a possible sample, so it is sound far from them too.
    """
    if len(block.ages) != 2 or len(block.weight) <= _FEW:
        return block
    lower, upper = block.ages
    ranks = np.rint((len(lower) - 1) * np.sin(np.linspace(0, np.pi / 2, _CANDIDATES // 3)) ** 2).astype(int)
    rows = np.unique([np.argsort(key, kind="stable")[ranks] for key in (lower, upper, lower / upper)])
    share, features, totals = block.weight / block.weight.sum(), [], []
    with np.errstate(all="ignore"):
        for trial, importance in zip(zip(sharpness, position, strict=True), _IMPORTANCE, strict=True):
            for derivative in np.broadcast_arrays(*block.kernel(*trial, lower, upper))[1:]:
                scaled = importance * derivative / np.sqrt(share @ derivative**2)
                if np.isfinite(scaled).all():
                    features.append(scaled[rows])
                    totals.append(share @ scaled)
    weight = _positive_least_squares(np.array(features), np.array(totals)) * block.weight.sum()
    rows, weight = rows[weight > 0], weight[weight > 0]
    return block._replace(ages=(lower[rows], upper[rows]), weight=weight)


def _positive_least_squares(matrix: Array, target: Array) -> Array:
    """Lawson and Hanson's method. SciPy's, before 1.15, squares a condition number that is already large."""
    weight, sizes = np.zeros(matrix.shape[1]), np.linalg.norm(matrix, axis=0)
    for _ in range(10 * len(matrix)):
        # The columns are nearly dependent. Only their parts outside the span of those in use can lower the residual,
        # and a product with the whole column would bury that gain in rounding.
        basis = np.linalg.qr(matrix[:, weight > 0])[0]
        outside, residual = (_outside(basis, _outside(basis, each)) for each in (matrix, target))
        lengths = np.linalg.norm(outside, axis=0)
        gain = np.where((weight == 0) & (lengths > _DEPENDENT * sizes), residual @ outside / (lengths + 1e-300), 0.0)
        used, before = np.append(np.flatnonzero(weight), gain.argmax()), weight.copy()
        while gain.max() > 0 and used.size:
            best = np.linalg.lstsq(matrix[:, used], target, rcond=None)[0]
            if best.min() > 0:
                weight[used] = best
                break
            # Go as far towards it as keeps every weight positive, and drop the one that reaches 0.
            room = np.divide(weight[used], weight[used] - best, out=np.full(len(used), np.inf), where=best < 0)
            weight[used] = np.maximum(weight[used] + min(room.min(), 1.0) * (best - weight[used]), 0.0)
            weight[used[room.argmin()]] = 0.0
            used = used[weight[used] > 0]
        if np.array_equal(weight > 0, before > 0):
            break
    return weight


def _outside(basis: Array, vectors: Array) -> Array:
    return vectors - basis @ (basis.T @ vectors)
