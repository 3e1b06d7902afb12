"""Hard samples for Hypothesis. A recipe is short, so a failing one can be pasted into a test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from hypothesis import strategies as st


@dataclass(frozen=True)
class Recipe:
    n: int = 10
    seed: int = 0
    log_unit: int = 0
    log_ratio: int = 0
    """Of shape over mean."""
    levels: int = 0
    """Round the times to about this many values."""
    censored: float = 0.0
    staggered: bool = False
    inspected: float = 0.0
    late: float = 0.0
    weights: str = "none"
    features: int = 0

    def draw(self, *, wear=False):
        """X or None, y, and weights or None."""
        rng, n, ratio = np.random.default_rng(self.seed), self.n, 10.0**self.log_ratio
        # Michael, Schucany and Haas (1976), through the larger root, which does not cancel.
        half = rng.chisquare(1, n) / ratio / 2
        root = 1 + half + np.sqrt(half * (2 + half))
        life, spread = np.where(rng.random(n) < 1 / (1 + root), root, 1 / root), min(1.0, ratio**-0.5)
        X = rng.normal(size=(n, self.features)) if self.features else None
        if X is not None:
            X[:, -1] = X[:, -1] > 0.5
            life = life * np.exp(spread * X[:, 0])
            X = X * 10.0 ** rng.integers(-3, 4, self.features)
        if self.levels:
            marks = np.quantile(life, np.linspace(0, 1, self.levels + 1)[1:])
            life = marks[np.searchsorted(marks[:-1], life)]
        stop = np.full(n, np.quantile(life, 1 - self.censored) if self.censored else np.inf)
        stop = stop * np.exp(spread * rng.normal(size=n) * self.staggered)
        time, failed = np.minimum(life, stop), life <= stop
        inspected = failed & (rng.random(n) < self.inspected)
        before, after = np.exp(spread * rng.exponential(size=(2, n)) * 10.0 ** rng.integers(-6, 1, n))
        upper = np.where(inspected, time * after, np.where(failed, time, np.inf))
        entry = np.where(rng.random(n) < self.late, time * np.exp(-spread * rng.exponential(size=n)), 0.0)
        time = np.where(inspected, time / before * (rng.random(n) < 0.7), time)
        y = pd.DataFrame({"time": time, "upper": upper, "entry": entry}) * 10.0**self.log_unit
        if wear:
            level = np.minimum(time / life + 0.3 * spread * rng.normal(size=n), 1 - 0.01 * spread * rng.random(n))
            y["degradation"] = np.where(failed | (rng.random(n) < 0.2 * self.staggered), np.nan, level)
        weight = {
            "none": None,
            "counts": rng.integers(0, 5, n) + (np.arange(n) == 0),
            "tiny": np.full(n, 1e-6),
            "huge": np.full(n, 1e6),
            "wild": 10.0 ** rng.uniform(-6, 6, n),
        }[self.weights]
        return X, y, weight


RECIPES = st.builds(
    Recipe,
    n=st.sampled_from([2, 3, 4, 6, 10, 20, 40, 100, 300]),
    seed=st.integers(0, 9999),
    log_unit=st.integers(-9, 12),
    log_ratio=st.integers(-4, 6),
    levels=st.sampled_from([0, 0, 2, 3, 8]),
    censored=st.sampled_from([0.0, 0.3, 0.6, 0.9, 0.99]),
    staggered=st.booleans(),
    inspected=st.sampled_from([0.0, 0.3, 1.0]),
    late=st.sampled_from([0.0, 0.0, 0.4, 1.0]),
    weights=st.sampled_from(["none", "none", "counts", "tiny", "huge", "wild"]),
    features=st.sampled_from([0, 0, 0, 1, 3, 12]),
)
