"""Starting values for a discrete mixture: ways to deal the sample out to its components."""

from typing import NamedTuple

import numpy as np

from sklearn_ig._data.census import SufficientStatistics
from sklearn_ig._likelihood.blocks import Block
from sklearn_ig._likelihood.families import kernels
from sklearn_ig._typing import Array

# Spans of the failures, in order of age, that a new component is given first. At 1 it takes the survivors too.
# Of some twenty tried, these together most often reached the highest maximum on public and simulated samples.
WINDOWS = {
    "all": [(0, 0.5), (0, 0.08), (0.25, 0.75), (0.88, 0.999), (0.6, 0.9), (0.05, 0.2), (0.1, 0.4), (0, 0.01)],
    "quality": [(0, 0.5), (0.9, 1), (0, 0.999), (0, 0.05)],
    "drift": [(0, 0.5), (0, 0.05), (0.9, 1), (0, 0.01)],
    "variance": [(0.1, 0.4), (0, 0.01), (0.9, 1), (0.7, 0.999)],
}


class Components(NamedTuple):
    weight: Array
    distance: Array
    rate: Array
    """1 over the mean."""


def windows(vary: str, count: int) -> list[tuple[float, float]]:
    """The listed spans, and then ever more of every place and width, spread evenly by irrational steps."""
    listed, number = WINDOWS[vary][:count], np.arange(1, count + 1)
    middle, half = number * 0.7548776662 % 1, 0.02 + 0.4 * (number * 0.5698402910 % 1) ** 2
    spread = zip(np.maximum(middle - half, 0.0), np.minimum(middle + half, 1.0), strict=True)
    return [*listed, *spread][:count]


class Sample:
    """The failures in order of age, and the survivors, each of which is supposed to fail somewhat later."""

    def __init__(self, blocks: list[Block], least_variation: float) -> None:
        seen = [block for block in blocks if block.weight[0] > 0]
        time = np.concatenate([np.mean(block.ages, axis=0) for block in seen])
        weight = np.concatenate([block.weight for block in seen])
        alive = np.concatenate([np.full(len(block.weight), block.kernel is kernels.survived) for block in seen])
        order = np.lexsort([alive, time])
        self.time, self.weight, self.alive = time[order], weight[order] / weight.sum(), alive[order]
        self.reached = np.append(0.0, np.cumsum(self.weight * ~self.alive))
        self.reached /= self.reached[-1]
        # A survivor's weight passes to the rows beyond it, as in Kaplan–Meier.
        at_risk = np.cumsum(self.weight[::-1])[::-1]
        survival = np.cumprod(np.append(1.0, 1 - self.weight * ~self.alive / at_risk))
        overall = SufficientStatistics.of(self.time, self.weight)
        self.variation = max(overall.spread * overall.mean, least_variation)
        self.mass = np.append(-np.diff(survival), max(survival[-1], 0.0))
        self.time = np.append(self.time, self.time[-1] * (1 + np.sqrt(self.variation)))

    def between(self, low: float, high: float) -> Array:
        """The mass in a span of the failures."""
        widths = np.diff(self.reached)
        share = np.diff(np.clip(self.reached, low, high)) / np.where(widths > 0, widths, 1.0)
        return self.mass * np.append(share, high >= 1)

    def components(self, masses: list[Array]) -> Components:
        """One law fitted to each part of the mass. A part with no spread of its own is lent some."""
        pools = [SufficientStatistics.of(self.time, np.maximum(mass, 0.0)) for mass in masses]
        weight, mean, spread = np.array(pools).T
        mean *= np.linspace(0.999, 1.001, len(pools))
        spread = np.where(spread * mean > 1e-6 * self.variation, spread, self.variation / mean / 4)
        weight = np.maximum(weight, 1e-9)
        return Components(weight=weight / weight.sum(), distance=1 / np.sqrt(spread), rate=1 / mean)

    def split(self, low: float, high: float) -> Components:
        """A span of the failures, and all the rest."""
        inside = self.between(low, high)
        return self.components([inside, self.mass - inside])
