"""What the maximum-likelihood estimators share: errors and intervals from one fitted regression."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._intervals import QUANTITIES, IntervalMixin, is_uncertain, rule_nothing_out
from sklearn_ig._likelihood.bounds.curve import Curve
from sklearn_ig._likelihood.bounds.delta import DeltaBounds
from sklearn_ig._likelihood.bounds.finder import BoundFinder
from sklearn_ig._likelihood.clock import Clock
from sklearn_ig._likelihood.design import Design
from sklearn_ig._likelihood.families.inverse_gaussian import INVERSE_GAUSSIAN
from sklearn_ig._likelihood.problem import Problem
from sklearn_ig._likelihood.regression import Regression
from sklearn_ig._likelihood.table import Parameter, ParameterTable
from sklearn_ig._typing import Array, Table
from sklearn_ig.base import BaseLifetimeEstimator, _on_grid
from sklearn_ig.exceptions import ExtrapolationWarning, InfiniteMeanWarning, _warn


@dataclass
class LastFit:
    """The latest fit made in a context, and the rows that it received."""

    regression: Regression | None = None
    rows: Lifetimes | None = None


_last_fit: ContextVar[LastFit | None] = ContextVar("last_fit", default=None)


@contextmanager
def watching_fits() -> Iterator[LastFit]:
    """Only the last step knows its rows: a transformer may give it others than it later predicts for."""
    token = _last_fit.set(last := _last_fit.get() or LastFit())
    try:
        yield last
    finally:
        _last_fit.reset(token)


class LikelihoodEstimator(IntervalMixin, BaseLifetimeEstimator):
    _regression_: Regression

    @abstractmethod
    def _reported(self) -> list[Parameter]:
        """The rows of the summary."""

    @abstractmethod
    def _problem(self, data: Lifetimes) -> Problem:
        """The problem that `fit` solved for these rows, for profiling its likelihood."""

    @classmethod
    def _from_format_1(cls, state: dict[str, Any]) -> dict[str, Any]:
        if "_regression_" in state:
            fields = dict(vars(state["_regression_"]))
            power, fitted = fields.pop("time_power"), len(fields["covariance"]) > len(fields["theta"])
            clock = Clock(power=power, fitted="power" if fitted else None)
            state["_regression_"] = Regression(family=INVERSE_GAUSSIAN, clock=clock, **fields)
        return state

    @property
    def covariance_(self) -> Array:
        """The covariance of the rows of :meth:`summary`, from the observed information."""
        check_is_fitted(self)
        return self._table().covariance()

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """Estimates with standard errors, intervals and, for coefficients, p-values against 0.

        A fixed parameter has a standard error of 0. One that the data do not determine, such as
        an infinite mean or the coefficient of a redundant column, has inf and no p-value.
        The intervals come from the delta method, and warn below 30 failures: ``Profiled`` gives better ones.
        """
        check_is_fitted(self)
        return self._summary_by(confidence)

    def _is_watched(self) -> bool:
        return _last_fit.get() is not None

    def _offer_rows(self, rows: Lifetimes) -> None:
        if (last := _last_fit.get()) is not None:
            last.regression, last.rows = getattr(self, "_regression_", None), rows

    def _table(self) -> ParameterTable:
        rows = [row if row.tested else replace(row, estimate=getattr(self, f"{row.name}_")) for row in self._reported()]
        return ParameterTable(rows, self._regression_.point, self._regression_.covariance)

    def _with_stretch(self, parameters: list[Parameter]) -> list[Parameter]:
        """Followed by the intercept and the coefficients, if there are covariates."""
        if not self.n_features_in_:
            return parameters
        fit, labels = self._regression_, self._feature_labels([*(each.name for each in parameters), "intercept"])
        return parameters + fit.linear_parameters(fit.family.intercept(fit), labels)

    def _fitted_design(self) -> Design | None:
        return self._regression_.design if hasattr(self, "_regression_") else None

    def _record_stretch(self, fit: Regression, life: float) -> None:
        """`life` is the average unit's value of what the coefficients multiply."""
        self.coef_ = fit.coef
        self.intercept_ = math.log(life) - float(fit.design.centre @ self.coef_)

    @property
    def _n_informative(self) -> float:
        """The failures, and any survivors that say as much."""
        return self._regression_.n_events

    def _has_plain_ages(self, rows: Lifetimes) -> bool:
        """Whether all that the fit uses of each row is one age, at which it failed or still worked."""
        unusual = self._n_informative > self._regression_.n_events or self._regression_.clock.fitted == "offset"
        return not (unusual or ((rows.interval | rows.cut_off) & (rows.weight > 0)).any())

    def _bounds_method(self) -> str:
        return "the delta method"

    # Profiled calls these three with a `finder` of its own.

    def _summary_by(self, confidence: float, finder: BoundFinder | None = None) -> pd.DataFrame:
        table = self._table()
        with self._finding(finder) as finder:
            frame = table.frame(confidence, partial(finder.on_parameter, table))
            frame["p_value"] = [
                wald if math.isnan(wald) or (own := finder.p_value(table, parameter)) is None else own
                for parameter, wald in zip(table.parameters, frame["p_value"], strict=True)
            ]
        return frame

    def _bounds(
        self, X: Table | None, at: Array, quantity: str, levels: Array, finder: BoundFinder | None = None
    ) -> Array:
        """With `quantity="mean"`, `at` only gives the shape."""
        fit, matrix = self._regression_, self._covariates(X)
        if quantity == "mean":
            rows = [None] if matrix is None else list(matrix[:, None])
            bounds = self._on_parameters([fit.mean_life(row) for row in rows], levels, finder)[..., None]
            return rule_nothing_out(bounds, self._unbounded_rows(matrix), np.full(1, 0.5), "quantile", levels)
        curve, estimate = Curve(fit, quantity), _on_grid(self._distribution(matrix), QUANTITIES[quantity][0], at)
        bounds = np.repeat(np.atleast_2d(estimate)[None], len(levels), axis=0)
        uncertain = is_uncertain(at, quantity) & ((at > curve.floor) | (quantity == "quantile"))
        if np.isinf(at[uncertain]).any():
            raise ValueError("Bounds are not computed at an infinite time. Pass a large finite one in `at`.")
        if uncertain.any() and not fit.coefficients_are_lost:
            with self._finding(finder) as finder:
                bounds[..., uncertain] = finder.on_curve(curve, matrix, at[uncertain], levels)
        return rule_nothing_out(bounds, self._unbounded_rows(matrix), at, quantity, levels)

    def _contrast_bounds(self, X_test: Table, X_use: Table, levels: Array, finder: BoundFinder | None = None) -> Array:
        """On the log of how many times as long life is at `X_use`; of shape (n_levels, n_pairs)."""
        fit, test, use = self._regression_, self._covariates(X_test), self._covariates(X_use)
        assert test is not None and use is not None
        known = ~fit.design.undetermined(fit.design.centre + (use - test))
        stretches = [
            replace(fit.log_time_ratio(change), determined=each) for change, each in zip(use - test, known, strict=True)
        ]
        return self._on_parameters(stretches, levels, finder)

    def _on_parameters(self, parameters: list[Parameter], levels: Array, finder: BoundFinder | None) -> Array:
        table = ParameterTable(parameters, self._regression_.point, self._regression_.covariance)
        with self._finding(finder) as finder:
            return np.array([finder.on_parameter(table, each, levels) for each in parameters]).T

    @contextmanager
    def _finding(self, finder: BoundFinder | None) -> Iterator[BoundFinder]:
        yield (finder := finder or DeltaBounds(self._n_informative))
        finder.warn()

    def _unbounded_rows(self, X: Array | None) -> Array:
        """The rows of which the fit says too little for any bound, with a warning."""
        rows = self._warn_if_undetermined(X)
        if self._regression_.coefficients_are_lost:
            _warn(
                "At zero drift regression='mean' cannot tell what the covariates do, so its bounds span the whole "
                "range. Use regression='aft'.",
                ExtrapolationWarning,
            )
        return rows | self._regression_.coefficients_are_lost


def warn_infinite_mean(cure: str) -> None:
    """`cure` leads up to the words "allow_cure=True"."""
    _warn(
        "The best drift is not positive, so the fit stopped at zero drift, where the mean is inf. The usual causes are "
        "early failures, or a law that does not suit the data: rank others with `compare('standard', X, y)`. "
        f"Only if some units really can never fail, {cure[0].lower()}{cure[1:]} allow_cure=True to estimate "
        "that fraction.",
        InfiniteMeanWarning,
    )
