"""Which rows a resample holds, and with what weights."""

from dataclasses import dataclass

import numpy as np

from sklearn_ig._typing import Array
from sklearn_ig._wrappers.units import as_counts, not_whole
from sklearn_ig.exceptions import CoverageWarning, _warn


@dataclass(frozen=True, eq=False)
class Resampler:
    rows: Array
    """Those that can be drawn."""
    weight: Array | None
    """Theirs, if weights were given."""
    counted: bool
    """Whether the units behind the rows are drawn, rather than the rows."""

    @classmethod
    def of(cls, weight: Array, *, given: bool, used: bool) -> "Resampler":
        """Weights that were not `used` by the lifetime estimator count nothing."""
        if not (given and used):
            return cls(rows=np.arange(len(weight)), weight=weight if given else None, counted=False)
        counts = as_counts(weight)
        if counts is None:
            _warn(
                f"sample_weight is not a whole number (first: {weight[not_whole(weight)][0]:.12g}), so the rows are "
                "resampled, each as one unit that keeps its weight. If a row stands for several units, these bounds "
                "are wrong: give whole counts.",
                CoverageWarning,
            )
        own = weight if counts is None else counts
        return cls(rows=np.flatnonzero(own), weight=own[own > 0], counted=counts is not None)

    def draw(self, seed: np.random.SeedSequence) -> tuple[Array, Array | None]:
        rng = np.random.default_rng(seed)
        if self.weight is not None and self.counted:
            total = self.weight.sum()
            counts = rng.multinomial(round(total), self.weight / total)
            return self.rows[counts > 0], counts[counts > 0].astype(float)
        drawn = rng.integers(len(self.rows), size=len(self.rows))
        return self.rows[drawn], None if self.weight is None else self.weight[drawn]
