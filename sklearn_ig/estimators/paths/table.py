"""The parameters of a fit to paths in the user's units, with their errors."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from sklearn_ig._likelihood.table import LOG, PLAIN, RECIPROCAL, Parameter, ParameterTable, Scale
from sklearn_ig._numerics.jets import Jet, Variables
from sklearn_ig._typing import Array
from sklearn_ig.estimators.paths.bounds import variance_bounds, widened_scores
from sklearn_ig.estimators.paths.fit import PathFit

ROOT = Scale(lambda variance: np.sqrt(np.maximum(variance, 0.0)), lambda variance: 0.5 / np.sqrt(variance))


class Reported(NamedTuple):
    """A fitted attribute, as a function of one of the fit's own parameters."""

    name: str
    source: str
    clocks: int = 0
    """The power of the clock's unit in the source's."""
    scale: Scale = PLAIN

    def formula(self, fit: PathFit, point: Variables) -> Jet:
        source, power = (
            point[fit.free.index(name)] if name in fit.free else point.constant(fit.values[name])
            for name in (self.source, "power")
        )
        sign = fit.process.sign if self.source in ("start", "threshold") else -1.0 if self.scale is RECIPROCAL else 1.0
        return source * (power * (self.clocks * math.log(fit.unit))).exp() * sign

    def value(self, fit: PathFit) -> float:
        with np.errstate(all="ignore"):
            return float(self.scale.report(np.asarray(self.formula(fit, Variables(_point(fit))).value))) + 0.0


def _point(fit: PathFit) -> Array:
    return np.concatenate([[fit.values[name] for name in fit.free], fit.beta])


def make_table(fit: PathFit, reported: list[Reported], labels: list[str]) -> ParameterTable:
    """What was fitted, and what was asked for but could not be."""
    asked = {"rate_var": fit.process.random_drift, "noise_var": fit.process.noise}
    rows = [
        Parameter(row.name, partial(row.formula, fit), row.scale, determined=row.source in fit.free)
        for row in reported
        if row.source in fit.free or asked.get(row.source)
    ]
    if "power" in fit.free:
        rows.append(Parameter("time_power", lambda point: point[len(fit.free) - 1].log(), LOG))
    for label, weights, aliased in zip(labels, fit.design.basis, fit.design.aliased, strict=True):
        formula = partial(Variables.combine, weights=weights, first=len(fit.free))
        rows.append(Parameter(label, formula, tested=True, determined=not aliased))
    return ParameterTable(rows, _point(fit), fit.covariance)


def summarise(fit: PathFit, reported: list[Reported], table: ParameterTable, confidence: float) -> pd.DataFrame:
    """The table, with intervals and p-values that allow for few units."""
    sources = {row.name: row.source for row in reported}

    def find(parameter: Parameter, levels: Array) -> Array:
        if not parameter.determined:
            return table.delta_bounds(parameter, levels)
        (value, error), source = table.working_estimate(parameter), sources.get(parameter.name, "")
        with np.errstate(all="ignore"):
            if source.endswith("_var"):
                ends = _variance_ends(
                    fit, source, value, error, 1 - levels if parameter.scale is RECIPROCAL else levels
                )
            elif source == "rate" and "power" in fit.free and value:
                ends = value * np.exp(widened_scores(fit, levels) * error / value)
            else:
                ends = value + widened_scores(fit, levels) * error
            return parameter.scale.report(ends)

    frame = table.frame(confidence, find)
    spare = fit.residual_df
    student = (frame["estimate"] / frame["std_error"]).abs() / math.sqrt(1 + (1 + fit.design.rank) / spare)
    return frame.assign(p_value=(2 * stdtr(spare, -student)).where(frame["p_value"].notna()))


def _variance_ends(fit: PathFit, source: str, value: float, error: float, levels: Array) -> Array:
    """Bounds in the fit's unit of time, carried to the user's. A fitted power makes that factor uncertain too."""
    k = fit.free.index(source)
    own, own_error = fit.values[source], np.sqrt(fit.covariance[k, k])
    ends = variance_bounds(fit, own, own_error, levels)
    if own == 0:
        return ends * error / own_error
    return value * (ends / own) ** (error / abs(value) / (own_error / own))
