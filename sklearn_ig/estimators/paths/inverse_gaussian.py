"""Wear that only grows, by inverse Gaussian steps, with a normal inverse drift (Ye and Chen, 2014; Peng, 2015)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import dawsn, ndtri_exp

from sklearn_ig._numerics.arrays import LOG_ROOT_2PI
from sklearn_ig._typing import Array
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.distributions._normal_drift import NormalDriftMixture
from sklearn_ig.estimators.paths.dual import Number, chain, replaced, value_of
from sklearn_ig.estimators.paths.law import IGProcessLife
from sklearn_ig.estimators.paths.process import Guess, Parameters, Process, Progress
from sklearn_ig.estimators.paths.state import IGState, State
from sklearn_ig.estimators.paths.steps import Errors, Steps


@dataclass(frozen=True, kw_only=True)
class InverseGaussianProcess(Process):
    """Over a step d of the clock, the rise has mean d/rate and shape d²/scatter_var."""

    start: float
    threshold: float

    def prior(self, parameters: Parameters) -> IGState:
        slowness = np.exp(parameters["stretch"])
        return IGState(
            gap=parameters["threshold"] - parameters["start"],
            pace=parameters["rate"] * slowness,
            pace_var=parameters["rate_var"] * np.square(slowness),
            scatter=parameters["scatter_var"] * np.square(slowness),
        )

    def read(self, steps: Steps, parameters: Parameters, *, with_state: bool = True) -> tuple[Number, IGState]:
        result, state, rows = np.zeros(len(steps.data)), self.prior(parameters), steps.read
        if not rows.size:
            return result, state
        prior, power, total = state.take(rows), parameters["power"][rows], steps.total
        (step, slope), rise = steps.clock(power), steps.differences(steps.values, self.start)
        worn, clock = total(rise), chain(total(step), (lambda: total(slope), power))
        excess = step / rise - steps.spread(value_of(clock) / worn)
        squares = chain(total(excess * excess * rise), (lambda: 2 * total(excess * slope), power))
        log_steps = chain(total(np.log(step) - 1.5 * np.log(rise)), (lambda: total(slope / step), power))
        variance = prior.scatter + prior.pace_var * worn
        deviance = (steps.counts - 1) * np.log(prior.scatter) + np.log(variance) + squares / prior.scatter
        deviance = deviance + np.square(clock - prior.pace * worn) / (worn * variance)
        result = replaced(result, rows, log_steps - 0.5 * deviance - steps.counts * LOG_ROOT_2PI)
        known = _after(prior, clock, worn)._replace(gap=self.threshold - steps.values[steps.last])
        return result, type(state)._make(replaced(whole, rows, part) for whole, part in zip(state, known, strict=True))

    def refuse_impossible(self, steps: Steps, values: dict[str, float] | None = None) -> None:
        self._refuse_ties(steps, "Keep one reading for each time, or use WienerPaths, which has noise.")
        steps.refuse(
            steps.differences(steps.values, self.start) <= 0,
            "A step of wear does not move towards the threshold",
            "Remove the reading if its sensor dropped out or stuck. IGProcess is for wear that grows at every reading, "
            "from `initial`; for other wear use WienerPaths, which takes any step.",
        )
        if values is None:
            self._refuse_passed(steps)

    def guess(self, steps: Steps, progress: Progress, power: float, speed: Array) -> dict[str, Guess]:
        clock, rise, weight = progress.age**power * speed, progress.rise, progress.weight
        pace, typical, moved = weight @ clock / (weight @ rise), np.average(rise, weights=weight), rise > 0
        overall = np.average((clock - pace * rise)[moved] ** 2 / rise[moved], weights=weight[moved])
        if steps.read.size == 0 and overall < 1e-8 * pace**2 * typical:
            overall = pace**2 * typical
        scatter = overall / (1 + self.random_drift)
        if (steps.counts > 1).any():
            step = steps.clock(np.array([power])).step * speed[steps.rows]
            rise, weight = steps.differences(steps.values, self.start), steps.data.weight[steps.read]
            residual = step - steps.spread(steps.total(step) / steps.total(rise)) * rise
            scatter = weight @ steps.total(residual**2 / rise) / (weight @ (steps.counts - 1))
        between = max(overall - scatter, 0.1 * overall, 0.01 * scatter) / typical
        return {"rate": Guess(pace, pace), "rate_var": Guess(between, between), "scatter_var": Guess(scatter, scatter)}

    def law(self, state: State) -> LifetimeDistribution:
        return IGProcessLife(IGState._make(state))

    def forecast(self, steps: Steps, parameters: Parameters, wait: Array, levels: Array) -> list[Array]:
        gap, pace, pace_var, scatter = (field[:, None] for field in self.read(steps, parameters)[1])
        level, pace_sd = self.threshold - gap, np.sqrt(pace_var)
        rise = NormalDriftMixture(np.where(wait > 0, wait, 1.0), pace, pace_sd, np.sqrt(scatter))
        # The mean of 1/pace exists only as a principal value, which is Dawson's integral.
        ratio = pace / (np.sqrt(2) * pace_sd)
        drift = np.fmax(2 * ratio * dawsn(ratio), 1.0) / pace
        return [level + np.where(wait > 0, each, 0.0) for each in (drift * wait, *map(rise.ppf, levels))]

    def errors(self, steps: Steps, parameters: Parameters) -> Errors:
        step, before = steps.clock(parameters["power"]).step, steps.previous(steps.values, self.start)
        state = _after(self.prior(parameters).take(steps.rows), steps.earlier_total(step), before - self.start)
        log_above, log_below = state._replace(gap=steps.values - before).log_tails(step)
        if steps.data.has_lifetimes:
            # A unit is read only if its step fell short of the threshold.
            log_below = np.minimum(log_below - state._replace(gap=self.threshold - before).log_tails(step)[1], -1e-16)
            return Errors(ndtri_exp(log_below), np.ones(len(step), dtype=bool))
        score = np.where(log_below < log_above, ndtri_exp(log_below), -ndtri_exp(log_above))
        return Errors(score, np.ones(len(step), dtype=bool))

    def variance_weights(self, values: dict[str, float]) -> dict[str, float]:
        gap = self.threshold - self.start
        return {"rate_var": gap * gap, "scatter_var": gap}


def _after(prior: IGState, clock: Number, worn: Number) -> IGState:
    """The inverse drift of a unit that has `worn` so much by this `clock`."""
    variance = prior.scatter + prior.pace_var * worn
    pace = (prior.pace * prior.scatter + prior.pace_var * clock) / variance
    return prior._replace(pace=pace, pace_var=prior.pace_var * prior.scatter / variance)
