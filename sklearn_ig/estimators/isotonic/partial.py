"""Log hazard ratios from Cox's partial likelihood, which needs no baseline.

Tied failures all face the same units at risk (Breslow's rule), so a weight counts as repeated rows.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._likelihood.design import Design
from sklearn_ig._numerics.newton import Bounds, Evaluation, Solution, invert, minimize
from sklearn_ig._typing import Array
from sklearn_ig.estimators.isotonic.fit import MAX_LOG_RATIO

# Information for each failure, on whitened covariates, below which a direction is undetermined.
_UNINFORMED = 1e-8
_PULL = 1e-6


class RiskSets:
    """The rows at risk at each distinct failure time: those with entry < that time <= their own."""

    def __init__(self, data: Lifetimes, times: Array) -> None:
        self.size = len(times) + 1
        self.first = np.searchsorted(times, data.entry, side="right")
        self.stop = np.searchsorted(times, data.time, side="right")

    def total(self, values: Array) -> Array:
        """The sum of the rows' values over each set."""
        change = np.bincount(self.stop, values, self.size) - np.bincount(self.first, values, self.size)
        return np.cumsum(change[:0:-1])[::-1]

    def met(self, jumps: Array) -> Array:
        """For each row, the sum of the jumps of the sets that hold it."""
        reached = np.append(0.0, np.cumsum(jumps))
        return reached[self.stop] - reached[self.first]


@dataclass(frozen=True)
class PartialFit:
    solution: Solution
    errors: Array
    """Of the coefficients in the units of X; inf where the data do not determine one."""
    tied_share: float
    """The share of the units at risk that failed together with a given failure, on average."""


def fit_partial(
    data: Lifetimes, times: Array, failures: Array, design: Design, alpha: float, max_iter: int, tol: float
) -> PartialFit:
    """`failures` is the weight that failed at each of the distinct `times`."""
    sets, whitened, ridge = RiskSets(data, times), design.whiten(data.X), design.ridge(alpha)
    observed, n_units = whitened @ (data.weight * data.exact), data.n_units

    def objective(beta: Array) -> Evaluation:
        eta = beta @ whitened
        risk = data.weight * np.exp(eta)
        at_risk = sets.total(risk)
        if np.abs(eta).max() > MAX_LOG_RATIO or not (at_risk > 0).all():
            return math.inf, beta, ridge
        means = np.array([sets.total(risk * score) for score in whitened]) / at_risk
        expected = risk * sets.met(failures / at_risk)
        value = beta @ observed - failures @ np.log(at_risk / n_units)
        information = (whitened * expected) @ whitened.T - (means * failures) @ means.T
        pull = ridge @ beta
        return (
            float(beta @ pull / 2 - value / n_units),
            pull - (observed - means @ failures) / n_units,
            ridge + information / n_units,
        )

    solution = minimize(objective, np.zeros(design.rank), Bounds.of([], design.rank), max_iter, tol)
    if solution.status in ("flat", "stalled"):
        # With no maximum, rounding error would decide where the search stops. A slight pull settles it.
        def pulled(beta: Array) -> Evaluation:
            value, gradient, hessian = objective(beta)
            return value + _PULL * float(beta @ beta) / 2, gradient + _PULL * beta, hessian + _PULL * np.eye(beta.size)

        solution = replace(
            solution, x=minimize(pulled, np.zeros(design.rank), Bounds.of([], design.rank), max_iter, tol).x
        )
    with np.errstate(all="ignore"):
        if solution.status == "converged":
            solution = replace(solution, hessian=objective(solution.x)[2])  # after the solver's last step
        tied = failures @ (np.maximum(failures - 1, 0.0) / sets.total(data.weight)) / data.n_events
    return PartialFit(solution=solution, errors=_errors(solution, ridge, design, data), tied_share=float(tied))


def _errors(solution: Solution, ridge: Array, design: Design, data: Lifetimes) -> Array:
    """From the observed information. A penalty picks among coefficients that fit alike, but learns nothing of them."""
    information, directions = np.linalg.eigh((solution.hessian - ridge) * data.n_units / data.n_events)
    flat = information < _UNINFORMED
    if flat.all() or (solution.status != "converged" and not flat.any()):
        return np.full(len(design.centre), np.inf)
    unknown = np.linalg.norm(design.basis @ directions[:, flat], axis=1) > 1e-4 * np.linalg.norm(design.basis, axis=1)
    known = directions[:, ~flat]
    slopes, covariance = design.basis @ known, invert(known.T @ solution.hessian @ known * data.n_units)
    return np.where(unknown | design.aliased, np.inf, np.sqrt(((slopes @ covariance) * slopes).sum(axis=1)))
