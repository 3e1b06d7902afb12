"""One family, fitted by maximum likelihood to rows in memory or on Dask."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ig._data.census import Census
from sklearn_ig._data.chunks import Chunks, LocalChunks, thread_map
from sklearn_ig._data.dask.tasks import is_dask, read_partitions
from sklearn_ig._data.kinds import LIFETIMES, Kind
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._empirical.misfit import check_fit
from sklearn_ig._likelihood.bounds.no_failures import fit_without_failures
from sklearn_ig._likelihood.joint.models import FamilyModel
from sklearn_ig._likelihood.joint.problem import JointFit
from sklearn_ig._likelihood.problem import Problem, Settings
from sklearn_ig._likelihood.regression import Regression, conclude, require_maximum
from sklearn_ig._likelihood.search import solve
from sklearn_ig._likelihood.table import Parameter
from sklearn_ig._typing import Array, Table, Target
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.distributions._wrappers import Stretched
from sklearn_ig.estimators._joint_bounds import lifted
from sklearn_ig.estimators._likelihood import LikelihoodEstimator
from sklearn_ig.estimators.mle.rivals import check_rivals


class PlainMLE(LikelihoodEstimator):
    """A subclass writes `__init__`, `_settings` and `_record_parameters`."""

    _row_kinds = LIFETIMES | Kind.CUTOFF
    alpha: float
    n_jobs: int | None

    @abstractmethod
    def _settings(self) -> Settings:
        """The checked arguments."""

    @abstractmethod
    def _record_parameters(self, fit: Regression) -> None:
        """Set the family's own fitted attributes."""

    def _fit_inputs(
        self, X: Table | None, y: Target | None, sample_weight: ArrayLike | None
    ) -> Lifetimes | Chunks | None:
        if not any(map(is_dask, (X, y, sample_weight))):
            return super()._fit_inputs(X, y, sample_weight)
        chunks = read_partitions(self, X, y, sample_weight)
        self._adopt(self._maximise(chunks))
        return chunks

    def _fit(self, data: Lifetimes) -> None:
        with thread_map(self.n_jobs) as mapper:
            self._adopt(self._maximise(LocalChunks.of(data, mapper)))
        self._offer_rows(data)

    def _maximise(self, chunks: Chunks) -> Regression:
        settings, census = self._settings(), Census.of(chunks)
        one_unknown = settings.shape is not None and settings.mean is None and census.moments is None
        # Without failures only the bounds of Profiled mean anything, so only it gets a fit.
        if census.n_events == 0 < census.n_units and one_unknown and self._purpose.keeps_rows:
            problem = self._pose(chunks, census, settings)
            if problem.census.n_units and problem.bounds.lower.size == 1:
                return fit_without_failures(problem)
        require_maximum(census, settings)
        return self._solve(self._pose(chunks, census, settings))

    def _pose(self, chunks: Chunks, census: Census, settings: Settings) -> Problem:
        return Problem(chunks, census, settings)

    def _solve(self, problem: Problem) -> Regression:
        return conclude(problem, solve(problem))

    def _adopt(self, fit: Regression) -> None:
        """Set every fitted attribute but those of the features, from a fit made here or in a batch."""
        self._regression_, self.n_iter_ = fit, fit.n_iter
        self._record_events(fit.n_events)
        self._record_maximum(fit.log_likelihood, fit.n_parameters, fit.n_units, self.alpha > 0 and fit.design.rank > 0)
        self._record_parameters(fit)

    def _problem(self, data: Lifetimes) -> Problem:
        chunks, fit = LocalChunks.of(data._informative()), self._regression_
        return self._pose(chunks, Census.of(chunks), replace(self._settings(), design=fit.design, unit=fit.unit))

    def _distribution(self, X: Array | None) -> LifetimeDistribution:
        return self._on_clock(self._regression_.law(X))

    def _check_rivals(self, rows: Lifetimes) -> None:
        check_rivals(self._regression_, self._settings(), rows)

    def _batch_settings(self) -> Settings | None:
        # A user's subclass may fit in another way.
        return self._settings() if type(self).__module__.startswith("sklearn_ig.") else None

    def _can_join(self) -> bool:
        return self._batch_settings() is not None

    def _joint_fit(self, rows: Lifetimes) -> JointFit:
        """This fit as a function of its free parameters. `rows` are those that it was fitted to."""
        fit, problem = self._regression_, self._problem(rows)
        self._joint_model_ = FamilyModel.of(fit, problem)
        return JointFit(self._joint_model_, fit.theta[problem.free], fit.covariance[np.ix_(problem.free, problem.free)])

    def _joint_parameters(self) -> list[Parameter]:
        return [
            lifted(each, self._joint_model_.base, self._joint_model_.expansion) for each in self._table().parameters
        ]

    def _take_part(self, whole: JointFit, first: int, rows: Lifetimes | None) -> None:
        """Move to the maximum of a larger likelihood, in whose point its own parameters start at `first`."""
        model = self._joint_model_
        own = slice(first, first + model.expansion.shape[1])
        covariance = model.expansion @ whole.covariance[own, own] @ model.expansion.T
        self._adopt(replace(self._regression_, theta=model.theta(whole.point[own]), covariance=covariance))
        # It has no likelihood of its own.
        self._note(n_parameters=None, maximum=None)
        for name in ("log_likelihood_", "aic_", "bic_"):
            self.__dict__.pop(name, None)

    def _reported(self) -> list[Parameter]:
        return self._with_stretch(self._regression_.family.parameters(self._regression_))

    def _check_fit(self, rows: Lifetimes | Chunks) -> None:
        # One law on a stretched time is far cheaper to check than a law for each row.
        fit = self._regression_
        stretches = fit.design.rank and fit.link == fit.family.stretch
        self._note(misfit=check_fit(partial(_stretched, fit) if stretches else self._distribution, rows)._asdict())


def _stretched(fit: Regression, X: Array | None) -> LifetimeDistribution:
    if X is None:
        return fit.law(None)
    return Stretched(fit.law(None), np.exp(np.clip(fit.design.effect(X, fit.theta[2:]), -700, 700)))
