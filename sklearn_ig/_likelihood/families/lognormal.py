"""The lognormal family: the sharpness is 1/sigma, and the position is the log of the median."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from sklearn_ig._likelihood.blocks import Block
from sklearn_ig._likelihood.families.log_location import Derivatives, LogLocationFamily, between_of, kernel_of
from sklearn_ig._numerics.arrays import LOG_ROOT_2PI
from sklearn_ig._numerics.jets import Jet
from sklearn_ig._numerics.mills import mills
from sklearn_ig._typing import Array, Values
from sklearn_ig.distributions import Lognormal


def _density(z: Array) -> Derivatives:
    return -0.5 * z * z - LOG_ROOT_2PI, -z, -1.0


def _survival(z: Array) -> Derivatives:
    rate = 1 / mills(z)
    return log_ndtr(-z), -rate, rate * (z - rate)


def _failure(z: Array) -> Derivatives:
    value, slope, second_derivative = _survival(-z)
    return value, -slope, second_derivative


def _hazard(z: Array) -> Derivatives:
    value, slope, second_derivative = _survival(z)
    return np.where(z > 0, np.log(-slope), _density(z)[0] - value), -z - slope, -1 - second_derivative


_exact, _survived = kernel_of(_density, per_age=True), kernel_of(_survival)


class LognormalFamily(LogLocationFamily):
    location_name, spread_name, spread_power = "median", "sigma", -1.0
    exact, survived = staticmethod(_exact), staticmethod(_survived)
    between = staticmethod(between_of(_exact, _survived, kernel_of(_failure)))
    log_hazard = staticmethod(kernel_of(_hazard, per_log_age=True))

    def merge(self, block: Block) -> Block:
        """Two failures with the same mean and variance of log age have the same likelihood."""
        log_age, total = np.log(block.ages[0]), block.weight.sum()
        mean = block.weight @ log_age / total
        deviation = math.sqrt(block.weight @ np.square(log_age - mean) / total)
        return Block(
            kernel=block.kernel, ages=(np.exp([mean - deviation, mean + deviation]),), weight=np.full(2, total / 2)
        )

    def law(self, sharpness: Values, position: Values, unit: Values) -> Lognormal:
        return Lognormal._unchecked(position + np.log(unit), sharpness)

    def survival_at(self, score: Array) -> Array:
        return ndtr(score)

    def score_at(self, failed: Array) -> Array:
        return -ndtri(failed)

    def _log_mean(self, width: Jet) -> Jet:
        return width * width / 2


class LognormalByPrecision(LognormalFamily):
    """The same law, with its spread given as 1/sigma²."""

    spread_name, spread_power = "precision", 2.0


LOGNORMAL = LognormalFamily()
LOGNORMAL_BY_PRECISION = LognormalByPrecision()
