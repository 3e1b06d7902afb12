"""Profile-likelihood bounds around a maximum-likelihood estimator."""

import copy
from dataclasses import replace
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike

from sklearn_ig._data.dask.tasks import is_dask
from sklearn_ig._data.parameters import check_choice, check_flag
from sklearn_ig._intervals import IntervalMixin
from sklearn_ig._likelihood.bounds.correction import stopped_at_a_failure
from sklearn_ig._likelihood.bounds.delta import FEW_FAILURES
from sklearn_ig._likelihood.bounds.finder import BoundFinder
from sklearn_ig._likelihood.bounds.no_failures import ClassicalBounds
from sklearn_ig._likelihood.bounds.profile_bounds import ProfileBounds
from sklearn_ig._progress import Progress
from sklearn_ig._typing import Array, Table, Target
from sklearn_ig._wrappers.meta import SameModel, fit_clone
from sklearn_ig._wrappers.route import Names, unwrap, with_names
from sklearn_ig.estimators._likelihood import LikelihoodEstimator, watching_fits
from sklearn_ig.exceptions import LifetimeDataError

# From this many failures or fewer, even the corrected bounds hold only 92% to 94% of the time.
_TOO_FEW = 3
# So do those from fewer failures than this for each of several coefficients.
_FOR_EACH_COEFFICIENT = 5


class Profiled(SameModel, IntervalMixin):
    """Give an estimator profile-likelihood bounds, corrected so that they hold from a few failures.

    A bound is the value at which r*, the signed root of the deviance with a small-sample correction,
    reaches the normal quantile. It needs no finite mean. With the spread given and no covariates, a
    test in which nothing failed gets the classical bound. The wrapper keeps a copy of the training rows.

    Parameters
    ----------
    estimator : IGMLE, WeibullMLE, LognormalMLE, WienerEMCensored(method="mmle"), or a pipeline that ends in one
        With ``alpha > 0``, the penalised likelihood is profiled, and the bounds warn.
    corrected : bool, default=True
        False gives the plain profile likelihood, as most other software does. Its lower bounds on
        life are too high in small samples.
    stopped_by : {"auto", "time", "failures"}, default="auto"
        Whether the test ended by the clock (as do field records and inspections) or at a set number
        of failures. ``"auto"`` says failures if each survivor's age is that of a failure, which
        rounded times can fool.
    verbose : int, default=0
        Show a progress bar in ``predict_interval``, which profiles each different row of X.

    Attributes
    ----------
    estimator_ : estimator
        The fit to the data. Predictions and other fitted attributes are its own.

    Examples
    --------
    >>> from sklearn_ig import IGMLE, Profiled
    >>> from sklearn_ig.datasets import load_bearings
    >>> model = Profiled(IGMLE()).fit(load_bearings().target)
    >>> print(model.predict_interval(0.1, quantity="quantile", side="lower")[0].round(1))
    106.7
    """

    def __init__(self, estimator: Any, *, corrected: bool = True, stopped_by: str = "auto", verbose: int = 0) -> None:
        self.estimator = estimator
        self.corrected = corrected
        self.stopped_by = stopped_by
        self.verbose = verbose

    @classmethod
    def _from_format_1(cls, state: dict[str, Any]) -> dict[str, Any]:
        """It keeps the bounds and the summary that it had."""
        fitted = {"_wrapped_summary_": True} if "estimator_" in state else {}
        return state | {"corrected": False, "stopped_by": "auto", "verbose": 0} | fitted

    def fit(self, X: Table | None = None, y: Target | None = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the estimator, and keep the rows that its last step received."""
        self._check_options()
        _check_profilable(unwrap(self.estimator).predictor)
        if any(map(is_dask, (X, y, sample_weight))):
            raise LifetimeDataError(
                "Profiled keeps the rows in memory, so it takes no Dask collection. Call `compute()`; or, with so many "
                "rows, fit the estimator itself, whose bounds are then as good."
            )
        with watching_fits() as last:
            fitted = fit_clone(self.estimator, None if y is None else X, X if y is None else y, sample_weight)
        final = unwrap(fitted).predictor
        _check_profilable(final)
        if last.rows is None or last.regression is not final._regression_:
            raise ValueError(
                "Profiled must fit the estimator itself, to know the rows that it bounds, but this one was not "
                "refitted. Take it out of FrozenEstimator, or freeze the fitted Profiled instead."
            )
        self._wrapped_summary_ = False
        self.estimator_, self._data_ = fitted, copy.deepcopy(replace(last.rows, labels=None))
        return self

    def _bounds(self, X: Table | None, at: Array, quantity: str, levels: Array) -> Array:
        final, X = self._route().reach(X)
        return final._bounds(X, at, quantity, levels, self._finder())

    def _contrast_bounds(self, X_test: Table, X_use: Table, levels: Array) -> Array:
        (final, test), (_, use) = self._route().reach(X_test), self._route().reach(X_use)
        return final._contrast_bounds(test, use, levels, self._finder())

    def _summary(self, names: Names, **options: Any) -> pd.DataFrame:
        if self._wrapped_summary_:
            return super()._summary(names, **options)
        return self._own_summary(self._route().names(names), **options)

    def _own_summary(self, names: Names, confidence: float = 0.95) -> pd.DataFrame:
        final = self._route().predictor
        named = with_names(final, names if names is not None and len(names) == final.n_features_in_ else None)
        return named._summary_by(confidence, self._finder())

    def _bounds_method(self) -> str:
        if self._route().predictor._n_informative == 0:
            return "the classical bound for a test with no failures"
        return "the corrected profile likelihood (r*)" if self.corrected else "the profile likelihood"

    def _finder(self) -> BoundFinder:
        self._check_options()
        final, rows = self._route().predictor, self._data_._informative()
        fit, problem, n_failures = final._regression_, final._problem(self._data_), final._n_informative
        if n_failures == 0:
            return ClassicalBounds(problem, fit)
        doubts, show = [], Progress("Bounds", 100, self.verbose).show
        if final._penalised_:
            doubts.append("`alpha` shrinks the coefficients, and they leave out that bias")
        if not self.corrected:
            doubts += [f"corrected=False is too narrow below {FEW_FAILURES} failures"] * (n_failures < FEW_FAILURES)
            return ProfileBounds(problem, fit, [], doubts, show)
        if n_failures <= _TOO_FEW and problem.free[0]:
            doubts.append(f"the spread rests on only {n_failures:g} failure{'s' * (n_failures != 1)}")
        n_coefficients = fit.link.n_coefficients(fit.design.rank)
        if n_coefficients > 1 and n_failures < _FOR_EACH_COEFFICIENT * n_coefficients:
            doubts.append(f"{n_failures:g} failures are too few for {n_coefficients} coefficients")
        has_ages = final._has_plain_ages(self._data_)
        at_failure = stopped_at_a_failure(rows) if self.stopped_by == "auto" else self.stopped_by == "failures"
        if at_failure and not has_ages and rows.survived.any() and n_failures < FEW_FAILURES:
            doubts.append("the correction for a stop at a failure takes no intervals, cutoffs, wear or fitted offset")
        if n_failures < 1:  # weights that are no counts, for which the correction means nothing
            return ProfileBounds(problem, fit, [], ["the weights add up to less than one failure"], show)
        forms = [False] if not has_ages else [True] if at_failure else [False, True]
        return ProfileBounds(problem, fit, forms, doubts, show)

    def _check_options(self) -> None:
        check_flag(self.corrected, "corrected")
        check_choice(self.stopped_by, "stopped_by", ("auto", "time", "failures"))


def _check_profilable(estimator: Any) -> None:
    if not (isinstance(estimator, LikelihoodEstimator) and hasattr(estimator, "predict_interval")):
        raise ValueError(
            "Profiled takes IGMLE, WeibullMLE, LognormalMLE or WienerEMCensored(method='mmle'); got "
            f"{estimator!r}. The Bayes estimators and the path models have bounds of their own. For the rest, use "
            "Bootstrapped."
        )
