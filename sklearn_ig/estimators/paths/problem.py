"""The objective of a fit to paths, as the one solver takes it.

The gradient is exact. The Hessian is its difference, taken in each unit's own few parameters, so
that any number of covariates costs one more pass over the readings.
"""

import itertools
import math
from functools import cached_property, partial

import numpy as np

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.design import Design
from sklearn_ig._numerics.newton import Bounds, Evaluation, Solution, minimize
from sklearn_ig._typing import Array
from sklearn_ig.estimators.paths.dual import Dual
from sklearn_ig.estimators.paths.process import Guess, Parameters, Process
from sklearn_ig.estimators.paths.steps import Steps

MAX_ITER, _TOL = 200, 1e-11
# Readings and units in one block, whose temporaries then stay in the processor's cache.
_BLOCK = 64_000
# The step of the Hessian's differences, in standard deviations of one unit's estimate.
_NUDGE = 1e-6
# With many paths, a Hessian is kept while no parameter has moved by this fraction.
_STILL = 3e-3
# With this many paths, the outer product of their gradients is nearly the Hessian, and takes the first steps.
_MANY_PATHS = 200
# Those steps end at this gain for each unit.
_ROUGH_TOL, _ROUGH_STEPS = 5e-4, 6


def seeded(values: dict[str, Array], names: list[str]) -> Parameters:
    """The parameters, with those in `names` as the variables of dual numbers."""
    axes = np.eye(len(names))[:, :, None]
    shape = (len(names), len(values[names[0]]))
    return values | {name: Dual(values[name], np.broadcast_to(axes[k], shape)) for k, name in enumerate(names)}


def split(data: Lifetimes) -> list[Steps]:
    """Whole units, in blocks of about equal work."""
    # Having freed one large, untouched array, glibc keeps a block's temporaries between passes instead of
    # handing their pages back each time, which took half of a fit.
    np.empty(40 * _BLOCK)
    work = np.cumsum(4 + Steps(data).readings.counts)
    if work[-1] <= _BLOCK:
        return [Steps(data)]
    edges = np.unique(np.searchsorted(work, np.linspace(0, work[-1], math.ceil(work[-1] / _BLOCK) + 1), side="right"))
    return [Steps(data._take(slice(low, high))) for low, high in itertools.pairwise(edges.tolist())]


class _Block:
    def __init__(self, steps: Steps, design: Design, copies: int) -> None:
        self.steps, self.weight, self.copies = steps, steps.data.weight, copies
        self.whitened = design.whiten(steps.data.X) if design.rank else np.zeros((0, len(steps.data)))
        self.small = (4 * len(steps.data) + len(steps.times)) * copies <= _BLOCK

    @cached_property
    def repeated(self) -> Steps:
        """A copy for each nudge: a small block's cost is in its calls, not in its arithmetic."""
        return Steps(self.steps.data._take(np.tile(np.arange(len(self.weight)), self.copies)))


class PathProblem:
    """The solver's x holds the `free` parameters, each divided by its scale, and then the coefficients."""

    def __init__(
        self,
        process: Process,
        blocks: list[Steps],
        design: Design,
        *,
        fixed: dict[str, float],
        free: dict[str, Guess],
        limits: dict[str, tuple[float, float]],
        alpha: float,
    ) -> None:
        self.process, self.fixed, self.free, self.rank = process, fixed, list(free), design.rank
        self.local = self.free + ["stretch"] * bool(self.rank)
        self.blocks = [_Block(steps, design, len(self.local)) for steps in blocks]
        self.scale = np.array([guess.scale for guess in free.values()] + [1.0] * bool(self.rank))
        # A level may be far from 0, so it is counted from its guess.
        self.origin = np.array([guess.value * (name in ("start", "threshold")) for name, guess in free.items()])
        self.bounds = Bounds.of([tuple(np.divide(limits[name], free[name].scale)) for name in free], self.rank)
        self.n_units = sum(steps.data.n_units for steps in blocks)
        self.n_terms = self.n_units + sum(float(steps.data.weight @ steps.readings.counts) for steps in blocks)
        self.ridge = np.pad(design.ridge(alpha * self.n_units), (len(free), 0))
        self.many = sum(len(steps.read) for steps in blocks) >= _MANY_PATHS
        self._lowest, self._kept = math.inf, (np.array(np.nan), np.zeros(0))
        self.last_gradients: tuple[Array, Array]
        """The gradient and the outer product at the last point that the solver took."""

    def point(self, values: dict[str, float], beta: Array) -> Array:
        free = (np.array([values[name] for name in self.free]) - self.origin) / self.scale[: len(self.free)]
        return np.concatenate([free, beta])

    def values(self, x: Array) -> dict[str, float]:
        free = self.origin + (x[: len(self.free)] * self.scale[: len(self.free)])
        return self.fixed | dict(zip(self.free, free.tolist(), strict=True))

    def log_likelihoods(self, x: Array) -> Array:
        """Of every unit."""
        return np.concatenate([self.process.log_likelihoods(b.steps, self._by_unit(b, x)) for b in self.blocks])

    def penalty(self, x: Array) -> float:
        return float(x @ self.ridge @ x) / 2

    def solve(self, x: Array, max_iter: int = MAX_ITER) -> Solution:
        n_iter = 0
        if self.many:
            tol = _ROUGH_TOL * self.n_units / self.n_terms
            rough = minimize(partial(self.objective, exact=False), x, self.bounds, _ROUGH_STEPS, tol)
            x, n_iter = rough.x, rough.n_iter
        found = minimize(self.objective, x, self.bounds, max_iter, _TOL)
        return Solution(found.x, found.value, found.hessian, n_iter + found.n_iter, found.status)

    def objective(self, x: Array, *, exact: bool = True) -> Evaluation:
        """Minus the penalised log-likelihood, over the number of units and readings."""
        value, gradient, outer, slopes = self.first_order(x)
        hessian = outer
        # A point that is worse than the best so far will be turned down, whatever its Hessian.
        if exact and value / self.n_terms <= self._lowest + 1e-9 * (1 + abs(self._lowest)) and np.isfinite(outer).all():
            if not (self.many and (np.abs(x - self._kept[0]) <= _STILL * np.maximum(np.abs(x), 0.1)).all()):
                self._kept = x, self._hessian(x, slopes)
            self._lowest, self.last_gradients, hessian = value / self.n_terms, (gradient, outer), self._kept[1]
        return value / self.n_terms, gradient / self.n_terms, hessian / self.n_terms

    def first_order(self, x: Array) -> tuple[float, Array, Array, list[Array]]:
        """The total loss, its gradient, the outer product of the units' gradients, and each block's slopes."""
        value, gradient, outer, slopes = self.penalty(x), self.ridge @ x, self.ridge.copy(), []
        for block in self.blocks:
            found = self.process.log_likelihoods(block.steps, seeded(self._by_unit(block, x), self.local))
            slopes.append(self._slope(found))
            lines = np.vstack([slopes[-1][: len(self.free)], slopes[-1][-1] * block.whitened])
            value -= float(block.weight @ getattr(found, "value", found))
            gradient, outer = gradient - lines @ block.weight, outer + (lines * block.weight) @ lines.T
        return value if math.isfinite(value) else math.inf, gradient, outer, slopes

    def _slope(self, found: Dual | Array) -> Array:
        return found.slope * self.scale[:, None] if isinstance(found, Dual) else np.zeros((len(self.local), len(found)))

    def _by_unit(self, block: _Block, x: Array) -> dict[str, Array]:
        values = {name: np.full(len(block.weight), value) for name, value in self.values(x).items()}
        return values | {"stretch": x[len(self.free) :] @ block.whitened}

    def _hessian(self, x: Array, slopes: list[Array]) -> Array:
        k, hessian = len(self.free), self.ridge.copy()
        information = sum(np.square(slope) @ b.weight for b, slope in zip(self.blocks, slopes, strict=True))
        size = np.append(np.abs(x[:k]) + (self.bounds.lower[:k] <= 0), [1.0] * bool(self.rank))
        nudges = _NUDGE * np.clip(np.sqrt(self.n_units / information), 1e-5 * size, size)
        for block, slope in zip(self.blocks, slopes, strict=True):
            second_derivative = (slope - self._nudged_slopes(block, x, nudges)) / nudges[:, None, None] * block.weight
            second_derivative = (second_derivative + second_derivative.transpose(1, 0, 2)) / 2
            hessian[:k, :k] += second_derivative[:k, :k].sum(axis=2)
            hessian[:k, k:] += second_derivative[:k, -1] @ block.whitened.T
            hessian[k:, k:] += (block.whitened * second_derivative[-1, -1]) @ block.whitened.T
        hessian[k:, :k] = hessian[:k, k:].T
        return hessian

    def _nudged_slopes(self, block: _Block, x: Array, nudges: Array) -> Array:
        """Of shape (nudged parameter, parameter, unit)."""
        values, n, k = self._by_unit(block, x), len(block.weight), len(self.local)
        moves = zip(self.local, nudges * self.scale, strict=True)
        moved = [values | {name: values[name] + move} for name, move in moves]

        def slope(steps: Steps, values: dict[str, Array]) -> Array:
            return self._slope(self.process.log_likelihoods(steps, seeded(values, self.local)))

        if not block.small:
            return np.array([slope(block.steps, each) for each in moved])
        joined = {name: np.concatenate([each[name] for each in moved]) for name in values}
        return slope(block.repeated, joined).reshape(k, k, n).transpose(1, 0, 2)
