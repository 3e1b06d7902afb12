"""Shape-constrained hazards on cells, alone or as the baseline of proportional hazards.

A layout says which cell each failure counts in, and which cells must share a rate. Given the
exposures, it pools the rest. With covariates, the baseline is profiled out of the likelihood.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.design import Design
from sklearn_ig._numerics.newton import Bounds, Evaluation, Solution, minimize
from sklearn_ig._typing import Array
from sklearn_ig.estimators.isotonic.cells import TimeOnTest
from sklearn_ig.estimators.isotonic.pooling import best_split, pool

# Hazard ratios beyond exp(±this) mean that covariates order the failures perfectly.
MAX_LOG_RATIO = 60.0


@dataclass(frozen=True, eq=False)
class Layout:
    failures: Array
    """In each cell."""
    groups: Array
    """The first cell of each run that shares one rate."""
    split: int
    """How many groups follow the first direction."""
    rises_first: bool | None
    """None leaves the groups unpooled."""
    closed_until: float
    """Cell edges up to this one belong to the cell that they end."""
    sudden: float = 0.0
    """Failures at the last edge with no exposure after them: an infinite rate."""

    def blocks(self, exposure: Array) -> Array:
        """The first cell of each block of the fit."""
        if self.rises_first is None:
            return self.groups
        failures, exposure = _sums(self.failures, self.groups), _sums(exposure, self.groups)
        first = pool(failures[: self.split], exposure[: self.split], self.rises_first)
        second = pool(failures[self.split :], exposure[self.split :], not self.rises_first)
        return self.groups[np.concatenate([first, self.split + second])]

    def rates(self, exposure: Array) -> tuple[Array, Array, Array]:
        """The blocks' first cells, failures and exposure."""
        blocks = self.blocks(exposure)
        return blocks, np.add.reduceat(self.failures, blocks), np.add.reduceat(exposure, blocks)

    def fit(self, exposure: Array) -> tuple[Array, float]:
        """The rate in each cell, and the log-likelihood."""
        blocks, failures, total = self.rates(exposure)
        rates = failures / total
        return np.repeat(rates, np.diff(blocks, append=len(exposure))), float((xlogy(failures, rates) - failures).sum())

    def log_likelihood(self, exposure: Array) -> float:
        return self.fit(exposure)[1]


def binned_layout(failures: Array, exposure: Array, trend: str | None, extend: bool, closed_until: float) -> Layout:
    """Each failure counts in the cell that it ends."""
    groups = _groups((exposure > 0) & ((failures > 0) | (not extend)), forward=trend != "increasing" and extend)
    split = len(groups)
    if trend in ("bathtub", "unimodal"):
        cells = _sums(failures, groups), _sums(exposure, groups)
        split = best_split(cells, cells, trend == "unimodal")
    rises_first = None if trend is None else trend in ("increasing", "unimodal")
    return Layout(failures, groups, split, rises_first, closed_until)


def gap_layout(failures: Array, exposure: Array, edges: Array, trend: str, extend: bool) -> Layout:
    """The increasing or bathtub MLE on the gaps between failures.

    One gap has no failure. Failures before it count in the gap that they end, and later ones in
    the gap that they start. An increasing hazard is the case in which it is the first.
    """
    n_gaps, n_counted = len(exposure), len(exposure) - 1
    sudden = float(failures[-1]) if len(failures) == n_gaps else 0.0
    counted, gap = failures[:n_counted], 0
    if trend == "bathtub":
        positive = np.maximum(exposure, 1e-300)  # with late entry, the last gap can be empty
        gap = best_split((counted, positive[:-1]), (counted, positive[1:]), False)
    cells = np.concatenate([counted[:gap], [0.0], counted[gap:]])
    if not extend:
        return Layout(cells, np.arange(n_gaps), gap, False, edges[gap], sudden)
    cells[-1] += sudden
    if cells[gap] > 0:
        return Layout(cells, np.arange(n_gaps), gap, False, edges[gap] if gap else 0.0)
    # The empty gap joins its right or its left neighbour, whichever fits better.
    sides = [gap + 1] * (gap + 1 < n_gaps) + [gap] * (gap > 0)
    layouts = [Layout(cells, np.delete(np.arange(n_gaps), merged), gap, False, edges[gap]) for merged in sides]
    if (
        len(layouts) == 2
        and layouts[1].log_likelihood(exposure) > layouts[0].log_likelihood(exposure) + 1e-12 * cells.sum()
    ):
        return layouts[1]
    return layouts[0]


def fit_ratios(
    layout: Layout,
    clock: TimeOnTest,
    data: Lifetimes,
    counted: Array,
    design: Design,
    start: Array,
    alpha: float,
    max_iter: int,
    tol: float,
) -> Solution:
    """Maximise the profile likelihood over the log hazard ratios; `counted` marks its failures.

    It is concave, because the order constraints are linear in the log rates.
    """
    whitened, ridge, n_units = design.whiten(data.X), design.ridge(alpha), data.n_units
    observed = whitened @ (data.weight * counted)

    def objective(beta: Array) -> Evaluation:
        eta = beta @ whitened
        if np.abs(eta).max() > MAX_LOG_RATIO:
            return math.inf, beta, ridge
        risk = data.weight * np.exp(eta)
        blocks, failures, exposure = layout.rates(clock(risk))
        rates = failures / exposure
        moments = np.array([np.add.reduceat(clock(risk * score, signed=True), blocks) for score in whitened])
        spent = risk * clock.spent(np.repeat(rates, np.diff(blocks, append=len(clock.widths))))
        value = beta @ observed + xlogy(failures, rates).sum()
        information = (whitened * spent) @ whitened.T - (moments * (rates / exposure)) @ moments.T
        pull = ridge @ beta
        return (
            beta @ pull / 2 - value / n_units,
            pull - (observed - whitened @ spent) / n_units,
            ridge + information / n_units,
        )

    return minimize(objective, start, Bounds.of([], design.rank), max_iter, tol)


def _sums(values: Array, groups: Array) -> Array:
    if len(groups) == len(values):
        return values
    return np.add.reduceat(values, groups)


def _groups(sound: Array, forward: bool) -> Array:
    """Join every other cell to the next `sound` one, or the previous; at an end, to the one there is."""
    cells = sound.nonzero()[0]
    return np.append(0, cells[:-1] + 1 if forward else cells[1:])
