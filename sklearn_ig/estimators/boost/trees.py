"""Oblivious trees on what the linear stage leaves, with the clock held.

Every node on one level of a tree has the same cut, so a leaf's number is a row of bits. Several models grow side by
side, each without one fold, whose rows say when to stop. Arrays by row have the shape (..., n_folds, n_rows).

The trees work on two axes in (u, b), the columns of A. The first is the risk, along which covariates mostly act, and
the second is the shape. On both, a unit's mean curvature is 1. With g and H for the gradient and the curvature on them:

    a cut gains  Σ over nodes and axes of (Σg)²/(ΣH₀₀ + λ)          a leaf is  rate·A·(ΣH + diag λ)⁻¹·Σg
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from sklearn_ig._data.chunks import split_rows
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.blocks import Block, make_blocks
from sklearn_ig._likelihood.design import Design
from sklearn_ig._likelihood.families.inverse_gaussian import INVERSE_GAUSSIAN
from sklearn_ig._progress import Progress
from sklearn_ig._typing import Array
from sklearn_ig.estimators.boost.linear import Metric, gradient_and_curvature

# λ on each axis, in failures: a leaf needs that many before it moves half as far as its rows ask.
_PENALTIES = np.array([10.0, 50.0])
_LARGEST_LEAF = 0.5
_PATIENCE = 10
# For each held-out unit. Rows that never fail would otherwise go on gaining, by ever less.
_LEAST_GAIN = 5e-5
# The folds' average can go on for longer than one of them alone.
_OVERRUN = 1.3
# Cells in one call of a kernel, which then works in the cache; and the most chunks of them that one tree is fitted to.
_CELLS, _CHUNKS_A_ROUND = 12_500, 4
LARGEST_U = 30.0


class Growth(NamedTuple):
    max_iter: int
    rate: float
    depth: int
    n_cuts: int
    """Tried in each round."""
    fewest: int = 0
    """Rounds that are kept, whatever the held-out rows say."""


@dataclass(frozen=True, eq=False)
class Trees:
    variable: Array
    cut: Array
    """Both of shape (n_trees, depth). A row's bit is 1 where its code is above the cut."""
    leaves: Array
    """Of shape (n_trees, 2, 2^depth). Their sum is the average of the folds."""

    def predict(self, codes: Array) -> Array:
        """What they add to (u, b), of shape (2, n_rows)."""
        total, size = np.zeros((2, codes.shape[1])), max(1, 200_000 // max(codes.shape[1], 1))
        for start in range(0, len(self.cut), size):
            some = slice(start, start + size)
            total += _leaf_values(self.leaves[some], _leaf_numbers(codes, self.variable[some], self.cut[some])).sum(
                axis=1
            )
        return total


class Grown(NamedTuple):
    trees: Trees
    n_rounds: int
    gains: Array
    """Each variable's, in log-likelihood."""
    held_out: Array
    """The (u, b) of each row that was held out, from the model that left it out, of shape (2, n_held_out)."""
    is_cut_short: bool


class _Chunk(NamedTuple):
    rows: slice
    blocks: list[Block]


class Booster:
    """`data` has the clock's readings as its ages. Its first `n_held_out` rows are held out, each by its `fold`."""

    def __init__(
        self, data: Lifetimes, codes: Array, start: Array, fold: Array, n_held_out: int, metric: Metric
    ) -> None:
        self.codes, self.scores, self.n_folds, self.n_held_out = codes, start, start.shape[1], n_held_out
        self.fold, self.axes = fold[:n_held_out], linalg.eigh(np.linalg.inv(metric.prior), metric.information)[1]
        self.least_gain = _LEAST_GAIN * data.weight[:n_held_out].sum()
        # From a row's value, gradient and curvature in (u, b) to those on the axes.
        (p, q), (r, s) = self.axes.T
        self.turn = linalg.block_diag(
            1, self.axes.T, [[p * p, 2 * p * q, q * q], [p * r, p * s + q * r, q * s], [r * r, 2 * r * s, s * s]]
        )
        self.penalties = _PENALTIES / metric.failed
        self.held_out = self._chunks(data, 0, n_held_out)
        self.training = self.held_out if self.n_folds > 1 else self._chunks(data, n_held_out, len(data))

    def grow(self, n_cuts: Array, growth: Growth, rng: np.random.Generator, progress: Progress) -> Grown:
        rounds: list[tuple[Array, ...]] = []
        best, best_value, held_out = 0, -np.inf, self._held_out_scores()
        while True:
            value, window, slopes = self._evaluate(len(rounds))
            if value > best_value + self.least_gain:
                best, best_value, held_out = len(rounds), value, self._held_out_scores()
            kept = max(round(best * (_OVERRUN if self.n_folds > 1 else 1)), growth.fewest)
            is_done = len(rounds) >= max(best + _PATIENCE, kept) or not n_cuts.size
            progress.say(f"round {len(rounds)}: the best so far is {best}", always=is_done)
            if is_done or len(rounds) == growth.max_iter:
                break
            rounds.append(self._add_tree(window, slopes, _draw_cuts(n_cuts, growth.n_cuts, rng), growth))
        shapes = [(0, growth.depth), (0, growth.depth), (0, 2, 2**growth.depth), (0, growth.depth)]
        parts = (
            map(np.concatenate, zip(*rounds[:kept], strict=True))
            if rounds[:kept]
            else (np.zeros(each, int) for each in shapes)
        )
        variable, cut, leaves, gains = parts
        by_variable = np.bincount(variable.ravel(), gains.ravel(), len(n_cuts)) * growth.rate * (1 - growth.rate / 2)
        trees = Trees(variable.astype(np.int32), cut, leaves / self.n_folds)
        return Grown(
            trees, len(rounds[:kept]), by_variable / self.n_folds, held_out, best > len(rounds) - 3 and not is_done
        )

    def _chunks(self, data: Lifetimes, start: int, stop: int) -> list[_Chunk]:
        size = _CELLS // self.n_folds
        return [
            _Chunk(slice(first, first + len(part)), make_blocks(part, Design.empty(), family=INVERSE_GAUSSIAN))
            for first, part in zip(
                range(start, stop, size), split_rows(data._take(slice(start, stop)), size), strict=True
            )
        ]

    def _held_out_scores(self) -> Array:
        return self.scores[:, self.fold, np.arange(self.n_held_out)]

    def _evaluate(self, number: int) -> tuple[float, slice, Array]:
        """The held-out log-likelihood; and some training rows, with their g and H, of shape (5, n_folds, n_rows)."""
        if self.n_folds > 1:
            found = np.concatenate([self._slopes(chunk) for chunk in self.training], axis=-1)
            own = self.fold, np.arange(self.n_held_out)
            value = found[0][own].sum()
            found[:, own[0], own[1]] = 0.0
            return value, slice(0, self.n_held_out), found[1:]
        # The rows are in random order, so each run of them is a fair sample.
        n_runs = -(-len(self.training) // _CHUNKS_A_ROUND)
        run = [self.training[each] for each in np.array_split(np.arange(len(self.training)), n_runs)[number % n_runs]]
        found = np.concatenate([self._slopes(chunk)[1:] for chunk in run], axis=-1)
        return (
            sum(self._slopes(chunk)[0].sum() for chunk in self.held_out),
            slice(run[0].rows.start, run[-1].rows.stop),
            found,
        )

    def _slopes(self, chunk: _Chunk) -> Array:
        """Each row's log-likelihood, g and H, with its weight. Truncation enters g alone: its H is negative."""
        u, b = self.scores[..., chunk.rows]
        found = np.zeros((6, *u.shape))
        for block in chunk.blocks:
            terms = block.kernel(np.exp(u[:, block.rows].clip(-LARGEST_U, LARGEST_U)), b[:, block.rows], *block.ages)
            lines = np.array([terms.value, *gradient_and_curvature(terms)]) * block.weight
            if block.weight[0] < 0:
                lines[3:] = 0.0
            elif block.kernel is INVERSE_GAUSSIAN.between:
                lines[3::2] = np.abs(lines[3::2])
                lines[4] = lines[4].clip(-(limit := np.sqrt(lines[3] * lines[5])), limit)
            found[..., block.rows] = lines if block.weight[0] > 0 else found[..., block.rows] + lines
        if not np.isfinite(found.sum()):
            found = np.nan_to_num(found, posinf=0.0, neginf=0.0)
        return (self.turn @ found.reshape(6, -1)).reshape(found.shape)

    def _add_tree(self, window: slice, slopes: Array, tried: tuple[Array, Array], growth: Growth) -> tuple[Array, ...]:
        """Grow one for each fold, and move all rows by it. Returns their variables, cuts, leaves and gains."""
        chosen, gains, leaf = self._choose_cuts(self.codes[tried[0], window] > tried[1][:, None], slopes, growth.depth)
        size = self.n_folds * 2**growth.depth
        g, h, hh, mixed, shape = (np.bincount(leaf.ravel(), each.ravel(), size) for each in slopes)
        hh, shape = hh + self.penalties[0], shape + self.penalties[1]
        leaves = self.axes @ (
            np.array([shape * g - mixed * h, hh * h - mixed * g]) * growth.rate / (hh * shape - mixed**2)
        )
        leaves /= np.maximum(np.abs(leaves).max(axis=0) / _LARGEST_LEAF, 1.0)
        leaves = np.nan_to_num(leaves).reshape(2, self.n_folds, -1).swapaxes(0, 1)
        variable, cut = tried[0][chosen], tried[1][chosen]
        for start in range(0, self.codes.shape[1], 8 * _CELLS):
            rows = slice(start, start + 8 * _CELLS)
            self.scores[..., rows] += _leaf_values(leaves, _leaf_numbers(self.codes[:, rows], variable, cut))
        return variable, cut, leaves, gains

    def _choose_cuts(self, above: Array, slopes: Array, depth: int) -> tuple[Array, Array, Array]:
        """`above` has the shape (n_tried, n_rows). Returns each fold's choices and gains, and each row's leaf.

        A level's sums, for every node and every cut, are one product: of a sparse matrix with each row's three values
        in the lines of its node, and the matrix of 0 and 1 that says which cuts the row is above.
        """
        (n_tried, n_rows), folds = above.shape, np.arange(self.n_folds)
        bits = np.ones((n_rows, n_tried + 1), dtype=np.float32)
        bits[:, :-1] = above.T
        values = np.ascontiguousarray(slopes[:3].transpose(2, 0, 1), dtype=np.float32).ravel()
        starts, node = (
            np.arange(n_rows + 1, dtype=np.int32) * 3 * self.n_folds,
            np.zeros((self.n_folds, n_rows), np.int32),
        )
        chosen, gains, first_line = [], [], np.arange(3 * self.n_folds, dtype=np.int32).reshape(3, -1, 1)
        for level in range(depth):
            lines = ((first_line << level) + node).reshape(-1, n_rows).T.ravel()
            sums = sparse.csc_array((values, lines, starts), (3 * self.n_folds << level, n_rows)) @ bits
            sums = sums.reshape(3, self.n_folds, -1, n_tried + 1).astype(float)
            whole = self._worth(sums[..., -1:])
            gain = self._worth(sums[..., :-1]) + self._worth(sums[..., -1:] - sums[..., :-1]) - whole
            # Cuts that gain alike, but for rounding, are taken in the order in which they were drawn.
            chosen.append((gain >= gain.max(axis=1, keepdims=True) - 1e-4).argmax(axis=1))
            gains.append(gain[folds, chosen[-1]].clip(0))
            node = 2 * node + above[chosen[-1]]
        return np.transpose(chosen), np.transpose(gains), node + (folds[:, None] << depth)

    def _worth(self, sums: Array) -> Array:
        return (sums[:2] ** 2 / (sums[2].clip(0) + self.penalties[:, None, None, None])).sum(axis=(0, 2))


def _draw_cuts(n_cuts: Array, n_tried: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Their variables and their numbers. A variable with many cuts has only four times the chance of a flag."""
    chance = np.minimum(n_cuts, 4)
    variable = rng.choice(len(n_cuts), n_tried, p=chance / chance.sum())
    return variable, rng.integers(n_cuts[variable]).astype(np.uint8)


def _leaf_numbers(codes: Array, variable: Array, cut: Array) -> Array:
    """Of shape (n_trees, n_rows)."""
    leaf = np.zeros((len(cut), codes.shape[1]), dtype=np.uint16)
    for level in range(cut.shape[1]):
        leaf += leaf
        leaf += codes[variable[:, level]] > cut[:, level, None]
    return leaf


def _leaf_values(leaves: Array, leaf: Array) -> Array:
    """Of shape (2, n_trees, n_rows)."""
    return leaves.swapaxes(0, 1).reshape(2, -1).take(leaf + leaves.shape[-1] * np.arange(len(leaves))[:, None], axis=1)
