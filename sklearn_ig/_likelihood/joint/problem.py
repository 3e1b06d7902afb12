"""The likelihood of any `LifeModel`, and its maximum."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri

from sklearn_ig._data.census import Census
from sklearn_ig._data.distinct import distinct_rows
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.joint.models import LifeModel, Mode, SeriesModel
from sklearn_ig._likelihood.problem import Problem, Settings
from sklearn_ig._numerics.newton import Bounds, Evaluation, Solution, invert
from sklearn_ig._numerics.row_jets import RowJets
from sklearn_ig._typing import Array

# The nodes of intervals are placed afresh until a round gains less than this for one unit, or this many times.
_SETTLED, _MOST_ROUNDS = 1e-10, 8
# With this many labelled failures of every mode, no other order of the modes comes near.
_ENOUGH_LABELS = 30


class Term(NamedTuple):
    """Rows of one kind. Truncation has the sign −1."""

    rows: Array
    sign: float
    logs: Callable[[Array], RowJets]


@dataclass(frozen=True, eq=False)
class JointFit:
    model: LifeModel
    point: Array
    covariance: Array
    capped = False


class JointProblem(Problem):
    """It has the objective of a `Problem`, with θ = x. The nodes of intervals suit the distribution at `near`."""

    def __init__(self, model: LifeModel, data: Lifetimes, near: Array, settings: Settings | None = None) -> None:
        self.model, self.data, self.settings = model, _merged(data), settings or Settings()
        self.census, self.bounds, self.penalty_hessian = Census(n_units=data.n_units), model.bounds, model.ridge
        self.free, self.constrained = np.ones(near.size, dtype=bool), False
        self.terms = _terms(model, self.data, near)

    def objective(self, x: Array) -> Evaluation:
        with np.errstate(all="ignore"):
            totals = [term.logs(x).total(term.sign * self.data.weight[term.rows]) for term in self.terms]
        value, gradient, hessian = (np.sum(each, axis=0) / -self.census.n_units for each in zip(*totals, strict=True))
        pull = self.penalty_hessian @ x
        return value + x @ pull / 2, gradient + pull, hessian + self.penalty_hessian

    def held_at(self, index: int, value: float, start: Array) -> Solution:
        """The optimum with one parameter fixed."""
        lower, upper = self.bounds.lower.copy(), self.bounds.upper.copy()
        lower[index] = upper[index] = value
        return self.descend(start, Bounds(lower, upper))

    def conclude(self, solution: Solution) -> JointFit:
        """A parameter that stopped at a limit is held there, unless the information says how far it could move."""
        x, information = solution.x, solution.hessian * self.census.n_units
        at_limit = (x <= self.bounds.lower) | (x >= self.bounds.upper)
        loose = ~at_limit | (np.linalg.eigvalsh(information)[0] > 0)
        covariance = np.zeros(information.shape)
        covariance[np.ix_(loose, loose)] = invert(information[np.ix_(loose, loose)])
        return JointFit(self.model, x, covariance)


def maximise(model: LifeModel, data: Lifetimes, start: Array) -> tuple[JointProblem, Solution]:
    for _ in range(_MOST_ROUNDS):
        problem = JointProblem(model, data, start)
        solution = problem.descend(start)
        if not (data.interval.any() and problem.objective(start)[0] - solution.value > _SETTLED):
            break
        start = solution.x
    return problem, solution


def maximise_over_labels(model: SeriesModel, data: Lifetimes, start: Array) -> tuple[JointProblem, Solution]:
    """Where few failures have a label, the likelihood has a peak for each order in which the modes could strike.

    So the unlabelled failures are also dealt to the modes by age, in each such order, for further starts.
    """
    best, unknown = maximise(model, data, start), np.flatnonzero(~data.survived & pd.isna(data.mode))
    fewest = min(data.weight @ data._failed_of(mode.label) for mode in model.modes)
    if data.weight[unknown].sum() < fewest or fewest >= _ENOUGH_LABELS:
        return best
    unknown, labels = unknown[np.argsort(data.upper[unknown], kind="stable")], [mode.label for mode in model.modes]
    turn = ((np.cumsum(weight := data.weight[unknown]) - weight / 2) / weight.sum() * len(labels)).astype(int)
    rotations = [[*labels[n:], *labels[:n]] for n in range(len(labels))]
    for order in dict.fromkeys(tuple(each[::step]) for each in rotations for step in (1, -1)):
        codes = data.mode.codes.copy()
        codes[unknown] = data.mode.categories.get_indexer(list(order))[turn]
        dealt = replace(data, mode=pd.Categorical.from_codes(codes, data.mode.categories))
        other = maximise(model, data, JointProblem(model, dealt, start).descend(start).x)
        if other[1].value < best[1].value - _SETTLED * 100:
            best = other
    return best


class FractionProfile:
    """The profile likelihood of a log fraction, which is the coordinate `index` of the maximum `best`."""

    def __init__(self, problem: JointProblem, best: Array, index: int) -> None:
        self.problem, self.best, self.index, self.top = problem, best, index, problem.objective(best)[0]

    def deviance(self, value: float) -> float:
        least = self.problem.held_at(self.index, value, self.best).value
        return float(np.clip(2 * self.problem.census.n_units * (least - self.top), 0.0, 1e6))

    def bound(self, level: float) -> float:
        z, estimate = float(ndtri(level)), self.best[self.index]
        near, step = estimate, 0.25
        while self.deviance(far := min(estimate + math.copysign(step, z), 0.0)) < z * z:
            if far == 0 or step > 100:
                return float(z > 0)
            near, step = far, 2 * step
        if z == 0 or near == far:
            return math.exp(near)
        return math.exp(brentq(lambda a: math.sqrt(self.deviance(a) * (a != estimate)) - abs(z), near, far, xtol=1e-7))


def _merged(data: Lifetimes) -> Lifetimes:
    """Without covariates, equal rows become one with a count. Field data have thousands of equal survivors."""
    data = replace(data._informative(), labels=None, degradation=None, readings=None)
    if data.X is not None:
        return data
    columns = (data.time, data.upper, data.entry, data.cutoff, None if data.mode is None else data.mode.codes)
    first, key = distinct_rows(None, *(each for each in columns if each is not None))
    return replace(data._take(first), weight=np.bincount(key, data.weight))


def _terms(model: LifeModel, data: Lifetimes, near: Array) -> list[Term]:
    terms, unknown = [], np.ones(len(data), dtype=bool)

    def append(chosen: Array, sign: float, logs: Callable[..., RowJets], *ages: Array) -> None:
        if (rows := np.flatnonzero(chosen)).size:
            X, own = None if data.X is None else data.X[rows], [age[rows] for age in ages]
            terms.append(Term(rows, sign, lambda x: logs(x, X, *own)))

    if isinstance(model, SeriesModel):
        for mode in model.modes:
            unknown &= ~(is_own := data._failed_of(mode.label))
            append(is_own & data.exact, 1, partial(model.failed_of, mode), data.time)
            if (rows := np.flatnonzero(is_own & data.interval)).size:
                terms.append(Term(rows, 1, _in_intervals(model, mode, data._take(rows), near)))
    append(unknown & data.exact, 1, model.exact, data.time)
    append(unknown & data.interval, 1, model.between, data.lower, data.upper)
    append(data.survived, 1, model.survived, data.time)
    append(data.truncated & ~data.cut_off, -1, model.survived, data.entry)
    if data.cutoff is not None:
        append(data.cut_off, -1, model.between, data.entry, data.cutoff)
    return terms


def _in_intervals(model: SeriesModel, mode: Mode, data: Lifetimes, near: Array) -> Callable[[Array], RowJets]:
    """log ∫ fₖ·Π Sⱼ over each interval, as a sum over nodes that stay where they are."""
    system, number = model.law(near, data.X), model.modes.index(mode)
    ages, log_mass = system._nodes(number, data.lower, data.upper)
    with np.errstate(invalid="ignore"):
        log_weights = np.nan_to_num(
            log_mass - system._parts[number].logpdf(ages), nan=-np.inf, posinf=-np.inf, neginf=-np.inf
        )
    X = None if data.X is None else np.tile(data.X, (len(ages), 1))
    return lambda x: model.failed_of(mode, x, X, ages.ravel()).log_sum(log_weights)
