"""The check that a forecast makes of each unit's own readings.

Under the model, a unit's one-step errors z₁, …, zₘ are independent standard normal scores. Three things are looked for:

- a jump: one large |zⱼ|, as from a sensor that drops out or from an overhaul;
- a change of pace: a large |zⱼ + … + zₘ| / √(m − j + 1), a run of errors of one sign up to the last reading;
- a stuck sensor: the last four readings or more are equal, over a time in which a typical unit would have worn
  by many steps of the gauge.

The limit rises with the number of readings in the call, so that a sound fleet of any size rarely warns. The fit's
variances are only estimates, so the errors are judged with each variance at its upper confidence limit.
"""

import math

import numpy as np
from scipy.special import ndtri

from sklearn_ig._data.record import plain
from sklearn_ig._typing import Array
from sklearn_ig.estimators.paths.bounds import variance_bounds
from sklearn_ig.estimators.paths.fit import PathFit
from sklearn_ig.estimators.paths.process import Parameters
from sklearn_ig.estimators.paths.steps import Steps
from sklearn_ig.exceptions import MisfitWarning, _warn

# The chance that a call with sound units warns, and the confidence of the variances' upper limits.
_FALSE_ALARM, _CONFIDENCE = 0.002, 0.99
# Allowances for what no one would act on: a factor on every error, and a steady shift in standard deviations.
_FACTOR, _SHIFT = 1.1, 0.2
# A sound unit that wears at a quarter of the usual pace may stay on one step of a gauge for so many typical steps.
_REPEATS, _GAUGE_STEPS = 4, 4
_NAMED = 5


def check_units(fit: PathFit, steps: Steps, parameters: Parameters, *, working: bool) -> None:
    """Give one warning for all units whose readings the model cannot explain.

    With `working`, the forecast takes each unit to be short of the threshold, and that is checked too.
    """
    if not steps.read.size:
        return
    generous, passed, sentences = parameters | _upper_variances(fit, len(steps.data)), steps.read[:0], []
    with np.errstate(all="ignore"):
        findings = _surprises(fit, steps, parameters, generous)
        if working:
            log_working = fit.process.read(steps, generous)[1].log_working()[steps.read]
            passed = steps.read[log_working < math.log(_FALSE_ALARM / max(len(steps.read), 20))]
    if findings:
        sentences.append(
            f"The readings of {len(findings):,} of {len(steps.data):,} units do not follow the fitted model, so their "
            f"forecasts may be far off: {_listed(findings)}. The likely causes are a dropout, a stuck sensor or a code "
            "such as -999 (remove those readings), an overhaul (count the unit's age and wear anew from it), or a "
            "change of pace, as under a new load (the forecast then keeps too much of the old pace)."
        )
    if passed.size:
        last = steps.last[np.searchsorted(steps.read, passed)]
        named = [f"{_unit(steps, reading)}, with its {_reading(fit, steps, reading)}" for reading in last]
        sentences.append(
            f"{passed.size:,} of {len(steps.data):,} units read far past the threshold, and seem to have failed "
            f"already: {_listed(named)}. The forecast takes them to be working, and so gives them almost no life. "
            "Leave them out, or check `threshold`."
        )
    if sentences:
        _warn(" ".join(sentences), MisfitWarning)


def _surprises(fit: PathFit, steps: Steps, parameters: Parameters, generous: Parameters) -> list[str]:
    """What is wrong with each unit that fails the check, the worst first. Only the first few are put in words."""
    z = _scores(fit, steps, generous)
    limit = -_FACTOR * ndtri(_FALSE_ALARM / (4 * len(z)))  # two signs of two statistics for each reading
    # By reading: the run from it to its unit's last. A jump is capped, so that it does not count as a run too.
    capped = np.clip(z, -limit, limit)
    length = steps.spread(steps.last) - np.arange(len(z)) + 1
    totals = steps.spread(steps.total(capped)) - steps.earlier_total(capped)
    runs = np.abs(totals) / np.sqrt(length) - _SHIFT * np.sqrt(length)
    worst = np.maximum.reduceat(np.maximum(np.abs(z), runs), steps.first)
    repeats = steps.repeats()[steps.last]
    is_stuck = _is_stuck(fit, steps, parameters, repeats)
    paths = np.flatnonzero((worst > limit) | is_stuck)
    if not paths.size:
        return []
    plain_z, findings = fit.process.sign * _scores(fit, steps, parameters), [""] * len(paths)
    for place, path in enumerate(paths[np.argsort(-worst[paths], kind="stable")][:_NAMED]):
        own = np.arange(steps.first[path], steps.last[path] + 1)
        if (jumps := own[np.abs(z[own]) > limit]).size:
            at = jumps[0]  # those after it may only be the filter's recovery
            size = f"{abs(plain_z[at]):,.0f} standard deviations {'above' if plain_z[at] > 0 else 'below'}"
            text = f"whose {_reading(fit, steps, at)} is {size} its forecast"
        elif is_stuck[path]:
            at = own[-repeats[path]]
            text = f"whose {_reading(fit, steps, at)} has not changed since"
        else:
            at = own[runs[own].argmax()]
            text = f"whose wear is too {'fast' if totals[at] > 0 else 'slow'} from time {steps.times[at]:.6g} on"
        findings[place] = f"{_unit(steps, at)}, {text}"
    return findings


def _is_stuck(fit: PathFit, steps: Steps, parameters: Parameters, repeats: Array) -> Array:
    """By path, given how many of its last readings are equal."""
    if (repeats < _REPEATS).all():
        return repeats >= _REPEATS
    new = fit.process.prior(parameters).take(steps.read)
    first, last = (steps.times[at] ** fit.values["power"] for at in (steps.last - repeats + 1, steps.last))
    expected = new.gap * (last - first) / fit.process.law(new)._typical_age()
    step = own if (own := steps.resolution()) < np.inf else fit.resolution
    return (repeats >= _REPEATS) & (expected > _GAUGE_STEPS * step)


def _scores(fit: PathFit, steps: Steps, parameters: Parameters) -> Array:
    return np.clip(np.nan_to_num(fit.process.errors(steps, parameters).score), -1e6, 1e6)


def _upper_variances(fit: PathFit, n_units: int) -> Parameters:
    errors, level = np.sqrt(fit.covariance.diagonal()), np.array([_CONFIDENCE])
    return {
        name: np.full(n_units, variance_bounds(fit, fit.values[name], error, level)[0])
        for name, error in zip(fit.free, errors, strict=False)
        if name.endswith("_var") and 0 < error < np.inf
    }


def _unit(steps: Steps, reading: int) -> str:
    row, labels = steps.rows[reading], steps.data.labels
    return f"unit {plain(row if labels is None else labels[row])!r}"


def _reading(fit: PathFit, steps: Steps, reading: int) -> str:
    return f"reading of {fit.process.sign * steps.values[reading] + 0.0:.6g} at time {steps.times[reading]:.6g}"


def _listed(findings: list[str]) -> str:
    return "; ".join(findings[:_NAMED]) + f"; and {len(findings) - _NAMED:,} more" * (len(findings) > _NAMED)
