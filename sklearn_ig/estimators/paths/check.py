"""The check that a fit to paths makes of itself.

Under the model, the one-step errors are independent standard normal scores. Each comparison below
counts only what lies beyond an allowance, or a million readings would warn of what no one would
act on. It is an alarm for gross misfit, not a test: silence proves nothing.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from sklearn_ig._data.record import plain
from sklearn_ig._typing import Array
from sklearn_ig.estimators.paths.steps import Errors, Steps

LIMIT = 3.7
# The allowances: on a path's total error over one group of its readings, in standard deviations; on a
# ratio of variances; on the correlation of successive errors; and on the size of a single error.
_SHIFT, _RATIO, _CORRELATION, _SINGLE = 0.1, 1.25, 0.1, 1.4
_QUARTERS = ("lowest", "second", "third", "highest")
# An average error of this many standard deviations is grave, and so is a scatter that is off by this factor.
_GRAVE_SHIFT, _GRAVE_FACTOR = 0.5, 2.0


class Cause(NamedTuple):
    words: str
    """What is wrong, and which answers that affects."""
    settings: dict[str, Any]
    """The arguments that may mend it."""
    otherwise: str = "a transform of the readings such as their logarithm"

    def advice(self, given: dict[str, Any]) -> str:
        """Without what the model's arguments, `given`, already do. Only WienerPaths has noise, or fits the start."""
        tries = [
            f"{name}={value!r}"
            if "noise" in given or name not in ("noise", "initial")
            else f"WienerPaths({name}={value!r})"
            for name, value in self.settings.items()
            if given.get(name) != value
        ]
        return f"{self.words} Try {', '.join(tries)}{', or ' * bool(tries)}{self.otherwise}."


_CURVED = Cause(
    "The paths are curved in a way that the model's are not, which biases forecasts far ahead.",
    {"time_power": "fit", "initial": "fit"},
)
_WIDTH = "which affects the width of intervals more than their middle."
_UNEVEN = Cause(f"The scatter is wrong, {_WIDTH}", {"time_power": "fit", "noise": True})
_NOISY = Cause(f"The readings look noisier than the model says, {_WIDTH}", {"noise": True})
_UNLIKE = Cause(
    "Units differ more than it allows, so intervals run narrow.", {"random_drift": True}, "another covariate"
)
_UNSTRETCHED = Cause(
    "The covariates do not act as one stretch of the clock, which biases forecasts at some of their levels.",
    {},
    "a transform of them, or fit each level with PerGroup",
)
_JUMP = Cause(
    "The model has no jumps and no gross errors, so that unit's forecast may be off.", {}, "without that reading"
)


class Finding(NamedTuple):
    z: float
    """The gap beyond the allowance, in standard deviations."""
    text: str
    cause: Cause = _JUMP
    grave: bool = False


class _Scores(NamedTuple):
    """The usable errors, each with its unit's position and weight."""

    z: Array
    rows: Array
    weight: Array
    unit_weight: Array


def worst_finding(steps: Steps, errors: Errors, stretch: Array) -> Finding:
    """`stretch` is each unit's, by its covariates."""
    # A unit that entered late is one that did not fail before, which selects its steps until then.
    usable = errors.usable & (steps.previous(steps.times) >= steps.data.entry[steps.rows])
    kept = slice(None) if usable.all() else np.flatnonzero(usable)
    rows = steps.rows[kept]
    z, weight = np.fmin(np.fmax(errors.score[kept], -1e6), 1e6), steps.data.weight
    scores = _Scores(z=z, rows=rows, weight=weight[rows], unit_weight=weight)
    if not rows.size:
        return Finding(0.0, "No reading was far enough from the threshold to be checked.")
    findings = [_between_units(scores), _successive(scores), _largest(scores, steps, steps.times[kept])]
    findings += _by_quarter(scores, steps.times[kept], "age", _CURVED)
    findings += _by_quarter(scores, steps.differences(steps.times)[kept], "time since the last reading", None)
    findings += _by_quarter(scores, steps.previous(steps.values, steps.values.min())[kept], "wear", _CURVED)
    if np.ptp(stretch) > 0:
        findings += _by_quarter(scores, stretch[rows], "life predicted from X", _UNSTRETCHED, _UNSTRETCHED)
    return max(findings, key=lambda finding: (finding.z > LIMIT and finding.grave, finding.z))


def _ratio_z(ratio: float, count: float) -> float:
    """The root of the deviance of a mean square, from the nearest ratio that is allowed."""
    excess = max(ratio, 1e-300) / min(max(ratio, 1 / _RATIO), _RATIO)
    # A few small errors are what any close fit leaves, so a shortfall is given less weight than an excess.
    return math.sqrt(max(count if excess > 1 else count - 5, 0.0) * max(excess - 1 - math.log(excess), 0.0))


def _by_quarter(
    scores: _Scores, values: Array, name: str, if_shifted: Cause | None, if_uneven: Cause = _UNEVEN
) -> Iterator[Finding]:
    """The mean and the mean square in four groups, split at the mean of `values` and at the means of the halves."""
    z, rows, weight, _ = scores
    # The margin keeps equal values together, whatever their rounding.
    margin, total, whole = 1e-9 * max(values.max(), -values.min()), weight @ values, weight.sum()
    high = values > total / whole + margin
    upper = weight * high
    share, above = upper.sum(), upper @ values
    means = (total - above) / (whole - share), above / max(share, 1e-300)
    group = (values > means[0] + margin).view(np.int8) + high + (high & (values > means[1] + margin))
    # Sums over runs of one unit and one group, and then over the runs.
    key = 4 * rows + group
    runs = np.append(0, np.flatnonzero(key[1:] != key[:-1]) + 1)
    by_run = np.diff(runs, append=len(z)), np.add.reduceat(z, runs), np.add.reduceat(z * z, runs)
    counts, totals, squares = (np.bincount(group[runs], weight[runs] * each, 4) for each in by_run)
    present = np.bincount(key[runs], minlength=4 * len(scores.unit_weight)).reshape(-1, 4) > 0
    for quarter, count, total, square, units in zip(
        _QUARTERS, counts, totals, squares, scores.unit_weight @ present, strict=True
    ):
        if count > 0:
            place = (f"In the {quarter} quarter by {name}, the" if count < counts.sum() else "The") + " one-step errors"
            factor, shift = math.sqrt(square / count), total / count
            text = f"{place} scatter {factor:.2f} times as much as the model says."
            yield Finding(_ratio_z(square / count, count), text, if_uneven, factor > _GRAVE_FACTOR)
            if if_shifted:
                text = f"{place} average {shift:+.2f} standard deviations, not 0."
                beyond = abs(total) / math.sqrt(count) - _SHIFT * math.sqrt(units)
                yield Finding(beyond, text, if_shifted, abs(shift) > _GRAVE_SHIFT)


def _between_units(scores: _Scores) -> Finding:
    counts = np.bincount(scores.rows)
    read = counts > 0
    totals, weight = np.bincount(scores.rows, scores.z)[read], scores.unit_weight[: len(read)][read]
    ratio = float(np.average(totals**2 / counts[read], weights=weight))
    return Finding(
        _ratio_z(max(ratio, 1.0), weight.sum()),
        f"Whole paths stray from their forecasts {math.sqrt(ratio):.2f} times as far as the model says.",
        _UNLIKE,
        ratio > _GRAVE_FACTOR**2,
    )


def _successive(scores: _Scores) -> Finding:
    z, rows, weight, _ = scores
    weight = weight[1:] * (rows[1:] == rows[:-1])
    correlation = weight @ (z[1:] * z[:-1]) / max(weight @ (z[1:] ** 2 + z[:-1] ** 2) / 2, 1e-300)
    return Finding(
        (abs(correlation) - _CORRELATION) * math.sqrt(weight.sum()),
        f"Successive one-step errors have a correlation of {correlation:+.2f}, not 0.",
        _CURVED if correlation > 0 else _NOISY,
        correlation > _GRAVE_SHIFT,
    )


def _largest(scores: _Scores, steps: Steps, times: Array) -> Finding:
    """The largest error, allowing for the number that there are to pick from."""
    worst, labels = int(np.abs(scores.z).argmax()), steps.data.labels
    size, row = abs(scores.z[worst]), scores.rows[worst]
    log_chance = log_ndtr(-size / _SINGLE) + math.log(max(scores.weight.sum(), 1.0))
    return Finding(
        -float(ndtri_exp(min(log_chance, -0.7))),
        f"The reading of unit {plain(row if labels is None else labels[row])!r} at time {times[worst]:.6g} is "
        f"{size:.3g} standard deviations from its forecast.",
    )
