"""The objectives of many small regressions at once, from the kernels that serve one.

The samples lie one after another in one record. As in `Problem`, each has its own unit of time and
its own design. Covariates stretch time, so they reach a row through one number, η = z·β.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sklearn_ig._data.census import typical_times
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.blocks import Block, make_blocks
from sklearn_ig._likelihood.design import Design
from sklearn_ig._likelihood.problem import Settings
from sklearn_ig._numerics.batch_newton import Evaluations
from sklearn_ig._typing import Array, Values


@dataclass(frozen=True, eq=False)
class Samples:
    """Runs of rows in `data`, none of them empty."""

    data: Lifetimes
    sizes: Array

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def group(self) -> Array:
        """The sample of each row."""
        return np.arange(len(self)).repeat(self.sizes)

    @cached_property
    def n_units(self) -> Array:
        return self.total(1.0)

    def total(self, values: Values) -> Array:
        """Each sample's weighted sum, over the last axis."""
        return np.add.reduceat(values * self.data.weight, self.starts, axis=-1)

    def mean(self, values: Array) -> Array:
        return self.total(values) / self.n_units

    def select(self, chosen: Array) -> "Samples":
        if chosen.all():
            return self
        return Samples(data=self.data._take(np.flatnonzero(chosen[self.group])), sizes=self.sizes[chosen])

    def one(self, number: int) -> Lifetimes:
        return self.data._take(slice(self.starts[number], self.starts[number] + self.sizes[number]))


class Designs(NamedTuple):
    """A `Design` for each sample, where its columns are far from constant or redundant."""

    centre: Array
    basis: Array
    regular: Array

    @classmethod
    def of(cls, samples: Samples) -> "Designs":
        X, count = samples.data.X, len(samples)
        if X is None:
            return cls(centre=np.zeros((count, 0)), basis=np.zeros((count, 0, 0)), regular=np.ones(count, dtype=bool))
        centre = samples.mean(X.T).T
        span = np.maximum.reduceat(X, samples.starts) - np.minimum.reduceat(X, samples.starts)
        regular = ((span > 1e-7 * np.abs(centre)) & (span > 1e-100) & (span < 1e100)).all(axis=1)
        columns = (X - centre[samples.group]).T
        gram = samples.mean(columns[:, None] * columns).transpose(2, 0, 1)
        gram[~regular] = np.eye(X.shape[1])
        scale = 1 / np.sqrt(np.diagonal(gram, axis1=1, axis2=2))
        variances, directions = np.linalg.eigh(gram * scale[:, None] * scale[:, :, None])
        basis = scale[:, :, None] * directions / np.sqrt(np.maximum(variances, 1e-7))[:, None]
        return cls(centre=centre, basis=basis, regular=regular & (variances[:, 0] > 1e-7))

    def select(self, chosen: Array) -> "Designs":
        return Designs(*(field[chosen] for field in self))

    def each(self) -> list[Design]:
        count, rank = self.centre.shape
        if rank == 0:
            return [Design.empty() for _ in range(count)]
        return [
            Design(centre=centre.copy(), basis=basis.copy(), aliased=np.zeros(rank, bool), unseen=np.zeros((rank, 0)))
            for centre, basis in zip(self.centre, self.basis, strict=True)
        ]


class BatchProblem:
    """θ = (sharpness, position, β) for each sample. The solver moves all of it but a fixed sharpness."""

    def __init__(self, samples: Samples, designs: Designs, settings: Settings) -> None:
        self.samples, self.settings, self.link, self.rank = samples, settings, settings.link, designs.basis.shape[2]
        data, group, family = samples.data, samples.group, settings.family
        timed = data.time > 0
        self.unit = np.exp(samples.total(np.log(np.where(timed, data.time, 1.0))) / samples.total(timed))
        self.data = data._divided(self.unit[group])
        self.whitened = np.zeros((0, len(data)))
        if self.rank and data.X is not None:
            self.whitened = np.einsum("nj,njk->kn", data.X - designs.centre[group], designs.basis[group], order="C")
        self.blocks = make_blocks(self.data, Design.empty(), family=family)
        self.ridge = settings.alpha * designs.basis.transpose(0, 2, 1) @ designs.basis
        shape = settings.shape
        self.fixed = None if shape is None else np.array([family.sharpness_for(shape, unit) for unit in self.unit])
        self.free = slice(0 if shape is None else 1, None)

    def theta(self, x: Array, which: Array | slice = slice(None)) -> Array:
        return x if self.fixed is None else np.column_stack([self.fixed[which], x])

    def penalty(self, theta: Array, which: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Its values, and its gradients in β."""
        slope = np.einsum("mij,mj->mi", self.ridge[which], theta[:, 2:])
        return (slope * theta[:, 2:]).sum(axis=1) / 2, slope

    def least_squares(self) -> Array:
        """A first θ: the regression of log time on the whitened covariates, which ignores the censoring."""
        samples, log_time = self.samples, np.log(typical_times(self.data))
        centre = samples.mean(log_time)
        log_time = log_time - centre[samples.group]
        beta, variance = samples.mean(self.whitened * log_time).T, samples.mean(log_time**2)
        slopes = beta
        if self.rank and self.settings.alpha:
            beta = np.linalg.solve(np.eye(self.rank) + self.ridge * variance[:, None, None], slopes[..., None])[..., 0]
        variance = variance + (beta * (beta - 2 * slopes)).sum(axis=1)
        sharpness = 1 / np.sqrt(np.where(variance > 1e-9, variance, 1.0)) if self.fixed is None else self.fixed
        # A law whose position is 0, or equals its sharpness if a stretch scales it, lies around age 1.
        return np.column_stack([sharpness, centre if self.link.shifts else sharpness * np.exp(-centre), beta])

    def row_parameters(self, theta: Array, whitened: Array) -> tuple[Array, Array, Values]:
        """As `Link.apply`, with a column of θ for each row."""
        if not self.rank:
            return theta[0], theta[1], 1.0
        eta = np.einsum("kn,kn->n", theta[2:], whitened)
        if self.link.shifts:
            return theta[0], theta[1] + eta, 1.0
        factor = np.exp(self.link.position_power * eta)
        return theta[0] * np.exp(self.link.sharpness_power * eta), theta[1] * factor, factor

    def objective(self, x: Array, which: Array) -> Evaluations:
        theta, place = self.theta(x, which), np.full(len(self.samples), -1)
        place[which], size = np.arange(len(which)), theta.shape[1]
        sums = np.zeros(((size + 1) * (size + 2) // 2, len(which)))
        for block in self.blocks:
            self._add_block(sums, block, np.ascontiguousarray(theta.T), place)
        sums /= -self.samples.n_units[which]
        value, gradient, hessian = sums[0], sums[1 : size + 1].T.copy(), np.empty((len(which), size, size))
        first, second = np.triu_indices(size)
        hessian[:, first, second] = hessian[:, second, first] = sums[size + 1 :].T
        # From the log of the sharpness to the sharpness itself.
        hessian[:, 0, 0] -= gradient[:, 0]
        for slopes in (gradient[:, :1], hessian[:, 0], hessian[:, :, 0]):
            slopes /= theta[:, :1]
        if self.rank and self.settings.alpha:
            penalty, slope = self.penalty(theta, which)
            value += penalty
            gradient[:, 2:] += slope
            hessian[:, 2:, 2:] += self.ridge[which]
        return value, gradient[:, self.free], hessian[:, self.free, self.free]

    def _add_block(self, sums: Array, block: Block, theta: Array, place: Array) -> None:
        """Add the rows of the samples that have a `place`: value, gradient, and the Hessian's upper triangle.

        `theta` has the shape (n_parameters, n_active), `sums` (n_lines, n_active), and `place` gives each sample's
        column in them, or −1. With a = ∂u/∂η and b = ∂v/∂η, a row's log probability g has

            ∂g/∂β = z·(a·g_u + b·g_v)          ∂²g/∂β∂β′ = z·z′·(a²·g_uu + 2ab·g_uv + b²·g_vv + ∂b/∂η·g_v)

        as in `Link.add_derivatives`. The first parameter is u, the log sharpness; `objective` converts it.
        """
        rows, ages, weight = np.asarray(block.rows), block.ages, block.weight
        owner = place[self.samples.group[rows]]
        if theta.shape[1] < len(place):
            kept = np.flatnonzero(owner >= 0)
            rows, owner, weight, ages = rows[kept], owner[kept], weight[kept], tuple(age[kept] for age in ages)
        if rows.size == 0:
            return
        whitened = self.whitened.take(rows, axis=1)
        sharpness, position, factor = self.row_parameters(theta.take(owner, axis=1), whitened)
        value, u, v, uu, uv, vv = block.kernel(sharpness, position, *ages)
        if self.rank:
            power, along_u = self.link.position_power, self.link.sharpness_power
            along_v = 1.0 if self.link.shifts else power * position
            with_u, with_position = along_u * uu + along_v * uv, along_u * uv + along_v * vv + power * v
            curved = whitened * (along_u * with_u + along_v * with_position)
            # The value and the gradient; the Hessian's rows for u and the position; then its rows for β.
            lines = [value, u, v * factor, *whitened * (along_u * u + along_v * v)]
            lines += [uu, uv * factor, *whitened * with_u, vv * factor * factor, *whitened * (with_position * factor)]
            lines += [line for number, own in enumerate(curved) for line in own * whitened[number:]]
        else:
            lines = [value, u, v, uu, uv, vv]
        # A sample's rows are next to each other.
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        sums[:, owner[starts]] += [np.add.reduceat(line * weight, starts) for line in lines]
