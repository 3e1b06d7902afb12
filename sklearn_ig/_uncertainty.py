"""The one interface to how sure a fitted model is.

A *level* is the confidence that the quantity is below a bound. Each method gives the warning that says when its own
answer holds less often than that, so a tool cannot get the one without the other.
"""

import math
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from sklearn_ig._data.parameters import check_cells
from sklearn_ig._typing import Array, Table, Values
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.exceptions import CoverageWarning, _warn

# The distribution's method for each quantity, and the top of its range.
QUANTITIES = {
    "survival": ("sf", 1.0),
    "hazard": ("hazard", np.inf),
    "quantile": ("ppf", np.inf),
    "restricted_mean": ("restricted_mean", np.inf),
    "mean": ("mean", np.inf),
}
CURVES = ("survival", "hazard", "quantile")


class Draws(NamedTuple):
    """Equally likely distributions, in a batch of shape (n_draws, n_rows or 1)."""

    law: LifetimeDistribution
    known: Array
    """Where a draw says anything of a row. It broadcasts against that shape."""


class Uncertainty:
    """As it stands, that of a model which has no bounds, or only a `predict_interval` that its user wrote."""

    n_draws = 0
    """0 if `draws` gives only the fitted distribution."""

    def __init__(self, model: Any) -> None:
        self.model = model

    @property
    def quantities(self) -> tuple[str, ...]:
        """Those that `bounds` takes."""
        return CURVES if hasattr(self.model, "predict_interval") else ()

    @property
    def method(self) -> str | None:
        """How `bounds` are found, as a phrase."""
        return f"{type(self.model).__name__}.predict_interval" if self.quantities else None

    @property
    def summary_method(self) -> str | None:
        """The same of the intervals in the model's `summary`; None if that takes no `confidence`."""
        has_intervals = hasattr(self.model, "summary") and "confidence" in signature(self.model.summary).parameters
        return (self.method or "") if has_intervals else None

    def bounds(self, X: Table | None, at: Array, quantity: str, levels: Array) -> Array:
        """Of shape (n_levels, n_rows or 1, n_at). For the mean, `at` is one number, which is not used."""
        if len(levels) == 2:
            found = self.model.predict_interval(X, at, quantity=quantity, confidence=float(np.ptp(levels)))
            return np.reshape(found, (2, -1, len(at)))
        side, confidence = ("lower", 1 - levels[0]) if levels[0] < 0.5 else ("upper", levels[0])
        found = self.model.predict_interval(X, at, quantity=quantity, confidence=float(confidence), side=side)
        return np.reshape(found[side == "upper"], (1, -1, len(at)))

    def mean(self, X: Table | None) -> Values:
        """The estimate of the mean life that `bounds` are on."""
        return self.model.predict_distribution(X).mean()

    def contrast(self, X_test: Table, X_use: Table, levels: Array) -> Array:
        """Bounds on the log of how many times as long life is at `X_use`, of shape (n_levels, n_pairs or 1)."""
        _warn(
            f"This {type(self.model).__name__} has no bounds on its coefficients, so `lower` and `upper` are NaN. "
            "For bounds, fit `Bootstrapped(model)`.",
            CoverageWarning,
        )
        return np.full((len(levels), 1), np.nan)

    def draws(self, X: Table | None) -> Draws:
        """For bounds on a count of failures. Call `check_draws` once beside it."""
        return Draws(self.model.predict_distribution(X), np.ones((1, 1), dtype=bool))

    def check_draws(self, levels: Array) -> None:
        """Warn if bounds on a count at these levels will run narrow."""
        needed = math.ceil(1 / min(levels.min(), 1 - levels.max()) - 1 - 1e-9)
        if self.n_draws == 0:
            _warn(
                "These bounds allow for chance alone, and take the fitted parameters as exact. In trials on large "
                "fleets with few failures, 95% bounds of this kind held only 55% to 85% of the time. For bounds that "
                "allow for the fit's uncertainty, forecast from `Bootstrapped(model)`.",
                CoverageWarning,
            )
        elif self.n_draws < needed:
            _warn(
                f"{self.n_draws} draws of the parameters are too few for this confidence, so the bounds run narrow. "
                f"Use Bootstrapped with n_resamples of at least {needed}.",
                CoverageWarning,
            )


def levels_of(confidence: float, side: str = "both") -> Array:
    outside = 1 - confidence
    return np.array({"both": [outside / 2, 1 - outside / 2], "lower": [outside], "upper": [confidence]}[side])


def rule_nothing_out(bounds: Array, rows: Array, at: Array, quantity: str, levels: Array) -> Array:
    """Widen the bounds of `rows` to the quantity's whole range, wherever it depends on the parameters."""
    ends = np.where(levels[:, None, None] < 0.5, 0.0, at if quantity == "restricted_mean" else QUANTITIES[quantity][1])
    return np.where(rows[:, None] & is_uncertain(at, quantity), ends, bounds) if rows.any() else bounds


def is_uncertain(at: Array, quantity: str) -> Array:
    """At the start, and for the last quantile, every parameter value gives the same answer."""
    return (at > 0) & ((at < 1) | (quantity != "quantile"))


def on_grid(law: LifetimeDistribution, method: str, values: Array) -> Array:
    """Every value at every parameter set."""
    if method == "mean":
        return np.asarray(law.mean())[..., None]
    check_cells(math.prod(law._batch_shape), values.size, "The prediction")
    if values.ndim:
        law = law._map(lambda array: array[..., None])
    return getattr(law, method)(values)
