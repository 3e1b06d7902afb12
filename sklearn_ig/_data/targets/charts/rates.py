"""Patterns in the rates of return that no lifetime distribution gives, but that a misread chart does.

Each check takes the returns in a cell as Poisson, with a mean of the units at risk times a rate for that age.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from sklearn_ig._typing import Array

# Cells that are expected to hold this many returns are all empty by chance about once in 20,000.
_MANY = 10.0
# The first period's expectation is a guess from the next two. Below this, an empty one is no surprise.
_SOME = 4.0
# Returns behind the rate with which a fall is compared.
_ENOUGH = 20


class Returns(NamedTuple):
    failed: Array
    """Of shape (n_lots, n_ages)."""
    at_risk: Array
    """The units at work when each age began; 0 where the lot was not followed."""

    def quiet_start(self) -> int:
        """The ages before the first return of any lot."""
        return int(np.append(self.failed.any(axis=0), True).argmax())

    def lacks_returns(self, cells: Array) -> bool:
        """Whether the rates of the other cells, age by age, put many returns in these, which hold none."""
        return self.surprise(cells) > _MANY

    def surprise(self, cells: Array) -> float:
        """Minus the log of the chance that these cells hold no returns.

        With e′ units in these and e in the others, f returns all miss these with the chance (e/(e + e′))^f.
        """
        inside, outside = (self.at_risk * cells).sum(axis=0), (self.at_risk * ~cells).sum(axis=0)
        return float(self.failed.sum(axis=0) @ np.log1p(inside / np.maximum(outside, 1)))

    def starts_suddenly(self) -> bool:
        """Whether the first age has no returns, although the next two point to several.

        Where the rate follows a power of age, those of the first three ages keep h₀ ≈ h₁·(h₁/h₂)^2.15.
        """
        if self.quiet_start() != 1 or self.failed.shape[1] < 3:
            return False
        failed, at_risk = self.failed.sum(axis=0)[:3], self.at_risk.sum(axis=0)[:3]
        if not at_risk.all():
            return False
        _, second, third = failed / at_risk
        return bool(at_risk[0] * second * min(second / max(third, 1e-300), 1.0) ** 2.15 > _SOME)

    def late_lots(self) -> Array:
        """The lots whose own returns all miss the early ages that hold a good share of the other lots'."""
        failed, at_risk = self.failed, self.at_risk
        expected = at_risk * (failed.sum(axis=0) - failed) / np.maximum(at_risk.sum(axis=0) - at_risk, 1)
        waiting = np.cumsum(failed, axis=1) == 0
        share = (expected * waiting).sum(axis=1) / np.maximum(expected.sum(axis=1), 1e-300)
        # That share is itself estimated, and is tried for every lot, so this asks for twice the usual evidence.
        others = ((failed.sum(axis=0) - failed) * waiting).sum(axis=1)
        return (failed.sum(axis=1) * -np.log1p(-np.minimum(share, 0.99)) > 2 * _MANY) & (others > 2 * _MANY)

    def sudden_stop(self) -> int | None:
        """The age at which a steady rate falls to next to nothing, and stays there."""
        failed, at_risk = (np.append(0.0, np.cumsum(each.sum(axis=0))) for each in (self.failed, self.at_risk))
        n_ages = int(np.count_nonzero(self.at_risk.any(axis=0)))

        def rate(low: int, high: int) -> float:
            low, high = max(low, 0), min(high, n_ages)
            return (failed[high] - failed[low]) / (at_risk[high] - at_risk[low])

        for age in range(2, n_ages):
            # The window before `age` is the shortest that has enough returns, within the later half of the ages.
            low = max(int(np.searchsorted(failed, failed[age] - _ENOUGH, side="right")) - 1, (age + 1) // 2)
            width, before = age - low, rate(low, age)
            # Returns from a weak share of the units also end, but they tail off first.
            is_steady = rate(low - width, low) <= 1.6 * before and rate(age - (width + 2) // 3, age) >= 0.75 * before
            is_dead = max(rate(age, age + width), rate(age, n_ages)) <= 0.1 * before
            if not (is_steady and is_dead and failed[age] > failed[age - 1]):
                continue
            # The chance of so few returns in the next window, had the rate merely fallen by a quarter.
            high = min(age + width, n_ages)
            after = 0.75 * (at_risk[high] - at_risk[age])
            share = after / (after + at_risk[age] - at_risk[low])
            if binom.cdf(failed[high] - failed[age], failed[high] - failed[low], share) < 1e-3:
                return age
        return None
