"""Percentile bounds from the fits to resamples."""

from typing import Any

import numpy as np

from sklearn_ig._data.reader import count_rows
from sklearn_ig._typing import Array, Table
from sklearn_ig._uncertainty import QUANTITIES, Draws, Uncertainty, is_uncertain, on_grid
from sklearn_ig._wrappers.bootstrap.percentiles import percentiles, warn_if_few_failures, warn_of_draws
from sklearn_ig._wrappers.known import Part, known_parts, log_time_ratios
from sklearn_ig._wrappers.rows import take_rows
from sklearn_ig._wrappers.stack import stack_laws
from sklearn_ig._wrappers.walk import ends
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.exceptions import CoverageWarning, ExtrapolationWarning, _collect_warnings, _warn, _warn_again

# Predictions of all resamples that are held at once.
_CELLS = 2_000_000
# With fewer failures, a lower bound on a count holds less often than it says: alone, and as one of two.
_FEW_FOR_A_COUNT = {1: 30, 2: 10}


class BootstrapUncertainty(Uncertainty):
    quantities = tuple(QUANTITIES)

    def __init__(self, model: Any, resampled: list[Any]) -> None:
        """`model` is the wrapper, which predicts as the fit to all the data does."""
        self.model, self.resampled, self.n_draws = model, resampled, len(resampled)
        self._has_no_failures = any(stop.model._findings_.n_informative == 0 for stop in ends(model))

    @property
    def method(self) -> str:
        return f"bootstrap percentiles of {self.n_draws:,} resamples"

    @property
    def summary_method(self) -> str | None:
        return self.method if self.model._own_summary_ else self.model._inner_uncertainty().summary_method

    def bounds(self, X: Table | None, at: Array, quantity: str, levels: Array) -> Array:
        method, top = QUANTITIES[quantity]
        n_rows = 1 if X is None else count_rows(X)
        own, parts = self._full_parts(X)
        determined, estimate = _covered(parts, n_rows), np.atleast_2d(on_grid(own, method, at))
        if not self.model._has_covariates():
            X, n_rows, determined = None, 1, determined[:1]
        step, bounds, counts = max(1, _CELLS // (self.n_draws * max(len(at), 1))), [], []
        for start in range(0, n_rows, step):
            law, known = self.draws(X if n_rows <= step else take_rows(X, np.arange(start, min(start + step, n_rows))))
            with _collect_warnings():  # the full fit's distribution has given those that apply
                bounds.append(percentiles(on_grid(law, method, at), known, levels))
            counts.append(known.sum(axis=0))
        count = np.concatenate(counts)
        positions = np.flatnonzero(determined).tolist()
        warn_of_draws(count[determined], self.n_draws, levels, positions, "row of X, position")
        warn_if_few_failures([part.estimator for part in parts])
        found = np.clip(np.concatenate(bounds, axis=1), 0.0, at if quantity == "restricted_mean" else top)
        return np.where((count < 2)[:, None] & ~is_uncertain(at, quantity), estimate[:n_rows], found)

    def contrast(self, X_test: Table, X_use: Table, levels: Array) -> Array:
        values, known = map(np.array, zip(*(_ratios(each, X_test, X_use) for each in self.resampled), strict=True))
        count = known.sum(axis=0)
        warn_of_draws(count[count > 0], len(known), levels, np.flatnonzero(count).tolist(), "row of X, position")
        warn_if_few_failures([stop.model for stop in ends(self.model)])
        return percentiles(values, known, levels)

    def draws(self, X: Table | None) -> Draws:
        """Every resample's distribution for every row. A cell that it does not determine holds the full fit's."""
        X = X if self.model._has_covariates() else None
        rows = np.arange(1 if X is None else count_rows(X))
        group, position = np.zeros((2, self.n_draws, len(rows)), dtype=np.intp)
        with _collect_warnings():
            determined = _covered(list(known_parts(self.model, X)), len(rows))
            laws = [self.model.predict_distribution(X) if X is not None else self.model.predict_distribution()]
            for number, model in enumerate(self.resampled):
                for part in _computable_parts(model, X, rows):
                    group[number, part.rows], position[number, part.rows] = len(laws), part.positions
                    laws.append(part.law)
            # Where nothing failed, every resample is alike, so the fit's own draws stand in.
            for stop in ends(self.model, X, known_only=True) if self._has_no_failures else ():
                if stop.model._findings_.n_informative == 0 and (inner := self.model._inner_uncertainty()).n_draws:
                    own = inner.draws(take_rows(X, stop.rows)).law
                    n_own, n_columns = np.broadcast_shapes(own._batch_shape, (1, len(stop.rows)))
                    order = np.argsort(np.broadcast_to(own.median(), (n_own, n_columns))[:, 0])
                    picks = order[((np.arange(self.n_draws) + 0.5) * n_own / self.n_draws).astype(np.intp)]
                    group[:, stop.rows] = len(laws)
                    position[:, stop.rows] = picks[:, None] * n_columns + np.arange(n_columns)
                    laws.append(own._flat((n_own, n_columns)))
        known = (group > 0) & determined
        return Draws(stack_laws(laws, group * known, np.where(known, position, rows)), known)

    def check_draws(self, levels: Array) -> None:
        super().check_draws(levels)
        seen = [stop.model._findings_.n_informative for stop in ends(self.model)]
        if self._has_no_failures and not self.model._inner_uncertainty().n_draws:
            _warn(
                "Nothing failed in some of the training data, so every resample of them is alike, and these bounds "
                "leave out the uncertainty of that fit. Forecast from the model inside Bootstrapped.",
                CoverageWarning,
            )
        elif levels[0] < 0.5 and sum(seen) < _FEW_FOR_A_COUNT[len(levels)]:
            _warn(
                f"From only {sum(seen):g} failures, the bootstrap's lower bound holds less often than it says: 85% to "
                "93% of the time for 95%. Its upper bound (side='upper') holds. For a lower one, use a Bayes estimator "
                "with prior_location='vague'.",
                CoverageWarning,
            )

    def _full_parts(self, X: Table | None) -> tuple[LifetimeDistribution, list[Part]]:
        """The full fit's distribution, which refuses a bad `X`, and its parts. Rows outside them are warned of."""
        with _collect_warnings() as caught:
            law, parts = self.model.predict_distribution(X), list(known_parts(self.model, X))
        _warn_again(caught)
        unknown = ~_covered(parts, 1 if X is None else count_rows(X))
        if unknown.any() and ExtrapolationWarning not in dict(caught):
            _warn(
                f"The training data lack a level that is in {unknown.sum()} of the rows of X (first: position "
                f"{unknown.argmax()}), so their bounds span the whole range. Train on rows with that level.",
                ExtrapolationWarning,
            )
        return law, parts


def _covered(parts: list[Part], n_rows: int) -> Array:
    covered = np.zeros(n_rows, dtype=bool)
    for part in parts:
        covered[part.rows] = True
    return covered


def _computable_parts(model: Any, X: Any, rows: Array) -> list[Part]:
    """A resample's parts, less the rows that it refuses although the full fit took them."""
    try:
        return [part._replace(rows=rows[part.rows]) for part in known_parts(model, X)]
    except ValueError:
        halves = np.array_split(np.arange(len(rows)), 2) if len(rows) > 1 else []
        return [part for half in halves for part in _computable_parts(model, take_rows(X, half), rows[half])]


def _ratios(model: Any, X_test: Any, X_use: Any) -> tuple[Array, Array]:
    """A resample may lack a row's level or group, and then says nothing of that row."""
    n_rows = count_rows(X_test)
    try:
        return log_time_ratios(model, X_test, X_use)
    except ValueError:
        if n_rows == 1:
            return np.zeros(1), np.zeros(1, dtype=bool)
    halves = np.array_split(np.arange(n_rows), 2)
    values, known = zip(*(_ratios(model, take_rows(X_test, h), take_rows(X_use, h)) for h in halves), strict=True)
    return np.concatenate(values), np.concatenate(known)
