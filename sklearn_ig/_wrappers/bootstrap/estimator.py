"""Bootstrap bounds around any estimator."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.frozen import FrozenEstimator

from sklearn_ig._data.kinds import EVERY_KIND
from sklearn_ig._data.pairing import as_checked
from sklearn_ig._data.parameters import check_integer, check_number
from sklearn_ig._data.reader import count_rows, read_outcomes
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._intervals import QUANTITIES, IntervalMixin, is_uncertain
from sklearn_ig._likelihood.batch.problem import Samples
from sklearn_ig._progress import Progress
from sklearn_ig._typing import Array, Seed, Table, Target
from sklearn_ig._wrappers.bootstrap.estimates import resampled_estimates
from sklearn_ig._wrappers.bootstrap.percentiles import percentiles, warn_if_few_failures, warn_of_draws
from sklearn_ig._wrappers.bootstrap.resamples import Resampler
from sklearn_ig._wrappers.known import Part, is_bare, known_parts, own_part
from sklearn_ig._wrappers.many import BatchFitter
from sklearn_ig._wrappers.meta import Attempt, SameModel, fit_clone, try_fit
from sklearn_ig._wrappers.route import Names, unwrap
from sklearn_ig._wrappers.rows import take_rows, take_target
from sklearn_ig._wrappers.stack import stack_laws
from sklearn_ig._wrappers.tasks import run_tasks, seed_batches
from sklearn_ig.base import _on_grid
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.estimators.isotonic.estimator import IsotonicHazard
from sklearn_ig.exceptions import (
    ExtrapolationWarning,
    NoMaximumError,
    PartialFitWarning,
    _collect_warnings,
    _internal_refit,
    _warn,
)
from sklearn_ig.pipeline import _uses_weights

# Predictions of all resamples that are held at once.
_CELLS = 2_000_000


class Bootstrapped(SameModel, IntervalMixin):
    """Give any estimator percentile bounds, by refitting it to resamples of the units.

    Whole-number weights are counts, and the units behind them are resampled. With other weights
    the rows are resampled and keep their weights, with a ``CoverageWarning``.

    A resample that lacks a rare dummy, level or group is left out for the rows that have it, with a
    warning that counts them. Below 30 failures percentile bounds run narrow, and say so.
    :meth:`predict_interval` also takes ``quantity="restricted_mean"``, with `at` as the limits.

    Parameters
    ----------
    estimator : lifetime estimator, pipeline or search
    n_resamples : int, default=999
    n_jobs : int, optional
        Workers of the active joblib backend. The result does not depend on it.
    random_state : int, Generator or RandomState, optional
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    estimator_ : estimator
        The fit to all the data. Predictions and other fitted attributes are its own.
    estimators_ : list
        The fits to the resamples.
    n_failed_ : int
        Resamples that could not be fitted, which a ``PartialFitWarning`` reports.
    failures_, warnings_ : dict
        How many resamples gave each error, and each warning. Those that warned are kept.

    Examples
    --------
    >>> from sklearn_ig import IGMLPD, Bootstrapped
    >>> from sklearn_ig.datasets import load_repair_times
    >>> model = Bootstrapped(IGMLPD(), n_resamples=99, random_state=0).fit(load_repair_times().target)
    >>> lower, upper = model.predict_interval(2.0)
    >>> bool(lower < model.predict_survival(2.0) < upper)
    True
    """

    _quantities = (*IntervalMixin._quantities, "restricted_mean")

    def __init__(
        self,
        estimator: Any,
        n_resamples: int = 999,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Table | None = None, y: Target | None = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the estimator to the data, and to each resample."""
        check_integer(self.n_resamples, "n_resamples", 2)
        if unwrap(self.estimator).find(FrozenEstimator) is not None:
            raise ValueError(
                "A FrozenEstimator is never refitted, so every resample would agree and the bounds would have no "
                "width. Pass the estimator itself; only transformers may be frozen."
            )
        target = as_checked(X if y is None else y)
        X, data = read_outcomes(X, y, sample_weight, kinds=EVERY_KIND)
        fitted = fit_clone(self.estimator, X, target, sample_weight)
        if any(isinstance(final, IsotonicHazard) and final._on_failure_grid() for final in unwrap(fitted).finals):
            _warn(
                "The bootstrap is known not to work for the isotonic hazard on grid='failures', whose error shrinks as "
                "the cube root of n: bounds on the hazard will not have their stated coverage. Use grid='auto'.",
                UserWarning,
            )
        resampler = Resampler.of(data.weight, given=sample_weight is not None, used=_uses_weights(fitted))
        fitter, data = BatchFitter.prepare(self.estimator, X, data, fitted)
        work: Callable[..., list[Attempt]]
        if fitter is None:
            work, size = partial(_fit_in_turn, self.estimator, X, target, data, resampler), None
        else:
            work, size = partial(_fit_together, fitter, data, resampler), fitter.samples_a_task(len(resampler.rows))
        tasks = ((seeds,) for seeds in seed_batches(self.random_state, self.n_resamples, size))
        progress = Progress("Resamples", self.n_resamples, self.verbose)
        self._keep(fitted, run_tasks(work, tasks, self.n_jobs, progress))
        return self

    @classmethod
    def _from_format_1(cls, state: dict[str, Any]) -> dict[str, Any]:
        return state | {"_own_summary_": False} if "estimator_" in state else state

    def _keep(self, fitted: Any, attempts: list[Attempt]) -> None:
        models = [each.model for each in attempts if each.model is not None]
        failures = Counter(each.reason for each in attempts if each.model is None)
        n_failed = len(attempts) - len(models)
        report = f"{n_failed} of {len(attempts)} resamples could not be fitted"
        if len(models) < 2:
            raise NoMaximumError(f"{report}, most often because: {failures.most_common(1)[0][0]}")
        self.estimator_, self.estimators_, self.n_failed_, self.failures_ = fitted, models, n_failed, dict(failures)
        self.warnings_ = dict(Counter(message for each in attempts for _, message in each.caught))
        self._own_summary_ = True
        if failures:
            _warn(
                f"{report}. The bounds come from the rest, and may be too narrow; see `failures_`. Most often: "
                f"{failures.most_common(1)[0][0]}",
                PartialFitWarning,
            )

    def _summary(self, names: Names, **options: Any) -> pd.DataFrame:
        if not self._own_summary_:
            return super()._summary(names, **options)
        confidence = options.pop("confidence", 0.95)
        check_number(confidence, "confidence", 0, 1)
        with _collect_warnings():  # they are about intervals that are not shown
            inner = super()._summary(names, **options)
            estimates, values, shared = resampled_estimates(self.estimator_, self.estimators_, names)
        known = ~np.isnan(values) & shared & ~np.isnan(estimates)
        levels, count = np.array([1 - confidence, 1 + confidence]) / 2, known.sum(axis=0)
        asked = shared & ~np.isnan(estimates)
        warn_of_draws(count[asked], len(values), levels, inner.index[asked].tolist(), "parameter")
        warn_if_few_failures(self._route().finals)
        table = inner[["estimate"]].assign(
            std_error=[_spread(own[kept]) for own, kept in zip(values.T, known.T, strict=True)]
        )
        table["lower"], table["upper"] = percentiles(values, known, levels)
        beyond = np.minimum((known & (values <= 0)).sum(axis=0), (known & (values >= 0)).sum(axis=0))
        tested = inner["p_value"].notna().to_numpy() & (count > 1) if "p_value" in inner else False
        table["p_value"] = np.where(tested, np.minimum(2 * (beyond + 1) / (count + 1), 1.0), np.nan)
        table.loc[~shared, ["std_error", "lower", "upper"]] = np.nan
        return table

    def _bounds(self, X: Table | None, at: Array, quantity: str, levels: Array) -> Array:
        method, top = QUANTITIES[quantity]
        n_rows, n_draws = 1 if X is None else count_rows(X), len(self.estimators_)
        own, parts = self._full_parts(X)
        determined, estimate = _covered(parts, n_rows), np.atleast_2d(_on_grid(own, method, at))
        if not self._has_covariates():
            X, n_rows, determined = None, 1, determined[:1]
        step, bounds, counts = max(1, _CELLS // (n_draws * max(len(at), 1))), [], []
        for start in range(0, n_rows, step):
            law, known = self._draws(X if n_rows <= step else take_rows(X, np.arange(start, min(start + step, n_rows))))
            with _collect_warnings():  # the full fit's law has given those that apply
                bounds.append(percentiles(_on_grid(law, method, at), known, levels))
            counts.append(known.sum(axis=0))
        count = np.concatenate(counts)
        warn_of_draws(count[determined], n_draws, levels, np.flatnonzero(determined).tolist(), "row of X, position")
        warn_if_few_failures([part.estimator for part in parts])
        found = np.clip(np.concatenate(bounds, axis=1), 0.0, at if quantity == "restricted_mean" else top)
        return np.where((count < 2)[:, None] & ~is_uncertain(at, quantity), estimate[:n_rows], found)

    def _full_parts(self, X: Table | None) -> tuple[LifetimeDistribution, list[Part]]:
        """The full fit's law, which refuses a bad `X`, and its parts. Rows outside them are warned of."""
        with _collect_warnings() as caught:
            law = self.predict_distribution(X)
            parts = list(known_parts(self.estimator_, X, np.arange(1 if X is None else count_rows(X))))
        for category, message in dict.fromkeys(caught):
            _warn(message, category)
        unknown = ~_covered(parts, 1 if X is None else count_rows(X))
        if unknown.any() and ExtrapolationWarning not in dict(caught):
            _warn(
                f"The training data lack a level that is in {unknown.sum()} of the rows of X (first: position "
                f"{unknown.argmax()}), so their bounds span the whole range. Train on rows with that level.",
                ExtrapolationWarning,
            )
        return law, parts

    def _draws(self, X: Table | None) -> tuple[LifetimeDistribution, Array]:
        """Every resample's law for every row, and the cells that are determined: both (n_draws, n_rows or 1).

        A cell that is not determined holds the law of the full fit.
        """
        X = X if self._has_covariates() else None
        rows = np.arange(1 if X is None else count_rows(X))
        group, position = np.zeros((2, len(self.estimators_), len(rows)), dtype=np.intp)
        with _collect_warnings():
            determined = _covered(list(known_parts(self.estimator_, X, rows)), len(rows))
            bare = is_bare(self.estimator_)
            matrix = self.estimator_._covariates(X) if bare else None
            laws = [self.estimator_._distribution(matrix) if bare else self.predict_distribution(X)]
            for number, model in enumerate(self.estimators_):
                for part in _computable_parts(model, matrix if bare else X, rows, checked=bare):
                    group[number, part.rows], position[number, part.rows] = len(laws), part.positions
                    laws.append(part.law)
        known = (group > 0) & determined
        return stack_laws(laws, group * known, np.where(known, position, rows)), known

    def _percentiles(self, values: Array, known: Array, levels: Array) -> Array:
        """Bounds from any values of shape (n_draws, n_rows, ...) that were computed from `_draws`."""
        count = known.sum(axis=0)
        warn_of_draws(count[count > 0], len(known), levels, np.flatnonzero(count).tolist(), "row of X, position")
        warn_if_few_failures(self._route().finals)
        return percentiles(values, known, levels)


def _covered(parts: list[Part], n_rows: int) -> Array:
    covered = np.zeros(n_rows, dtype=bool)
    for part in parts:
        covered[part.rows] = True
    return covered


def _computable_parts(model: Any, X: Any, rows: Array, *, checked: bool) -> list[Part]:
    """A resample's parts, less the rows that it refuses although the full fit took them."""
    try:
        return [own_part(model, X, rows)] if checked else list(known_parts(model, X, rows))
    except ValueError:
        halves = np.array_split(np.arange(len(rows)), 2) if len(rows) > 1 else []
        return [part for h in halves for part in _computable_parts(model, take_rows(X, h), rows[h], checked=checked)]


def _spread(values: Array) -> float:
    if len(values) < 2 or not (np.abs(values) < 1e150).all():
        return np.inf
    return float(np.std(values - values[0], ddof=1))


def _fit_together(fitter: BatchFitter, data: Lifetimes, resampler: Resampler, seeds: list[Any]) -> list[Attempt]:
    rows, weights = zip(*map(resampler.draw, seeds), strict=True)
    drawn = data._take(np.concatenate(rows))
    if resampler.counted:
        drawn = replace(drawn, weight=np.concatenate(weights))
    with _internal_refit():
        return fitter.fit(Samples(data=drawn, sizes=np.array([len(each) for each in rows])))


def _fit_in_turn(
    estimator: Any, X: Table | None, y: Target, data: Lifetimes, resampler: Resampler, seeds: list[Any]
) -> list[Attempt]:
    with _internal_refit():
        return [
            try_fit(estimator, take_rows(X, rows), take_target(estimator, y, data, rows), weight)
            for rows, weight in map(resampler.draw, seeds)
        ]
