"""Readings as the likelihoods take them: steps of wear, each over a step of the clock."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sklearn_ig._data.readings import Readings
from sklearn_ig._data.record import Lifetimes, refuse_units
from sklearn_ig._typing import Array
from sklearn_ig.estimators.paths.dual import Number, value_of, varies

Result = TypeVar("Result")


class ClockSteps(NamedTuple):
    step: Array
    """Of time to its power, up to each reading."""
    slope: Array
    """The derivative of that in the power; empty unless the power is a dual number."""


class Errors(NamedTuple):
    """Each reading against its forecast from the unit's earlier ones."""

    score: Array
    """Independent and standard normal, under the model."""
    usable: Array
    """False where the unit's survival has selected the score."""


class Steps:
    """The readings of some units. Arrays "by path" have a value for each unit that has readings."""

    def __init__(self, data: Lifetimes) -> None:
        self.data = data
        empty = Readings(times=np.zeros(0), values=np.zeros(0), offsets=np.zeros(len(data) + 1, dtype=np.int64))
        self.readings = readings = empty if data.readings is None else data.readings
        self.times, self.values = readings.times, readings.values
        self.read = np.flatnonzero(readings.counts)
        self.counts, self.first = readings.counts[self.read], readings.offsets[self.read]
        self.last = self.first + self.counts - 1
        self._clocks: dict[float, ClockSteps] = {}
        self._last_pass: tuple[list[Array], Any] = [], None

    @cached_property
    def rows(self) -> Array:
        return self.readings.rows

    @cached_property
    def last_times(self) -> Array:
        return self.readings.last_times

    @cached_property
    def log_times(self) -> Array:
        """0 at time 0, where it only multiplies a clock of 0."""
        return np.log(np.where(self.times > 0, self.times, 1.0))

    def spread(self, by_path: Array) -> Array:
        return np.repeat(by_path, self.counts)

    def total(self, by_reading: Array) -> Array:
        return np.add.reduceat(by_reading, self.first)

    def previous(self, by_reading: Array, at_start: Array | float = 0.0) -> Array:
        shifted = np.empty_like(by_reading)
        shifted[1:], shifted[self.first] = by_reading[:-1], at_start
        return shifted

    def differences(self, by_reading: Array, at_start: Array | float = 0.0) -> Array:
        return by_reading - self.previous(by_reading, at_start)

    def earlier_total(self, by_reading: Array) -> Array:
        """For each reading, the sum over its unit's earlier ones."""
        # Each path's total is taken off at its end, so that rounding does not grow along the array.
        terms = by_reading.copy()
        terms[self.last] -= self.total(by_reading)
        running = np.concatenate([[0.0], np.cumsum(terms[:-1])])
        return running - self.spread(running[self.first])

    def repeats(self) -> Array:
        """For each reading, how many in a row up to it have had exactly its value."""
        position = np.arange(len(self.values))
        changed = self.values != self.previous(self.values, np.nan)
        return position - np.maximum.accumulate(position * changed) + 1

    def resolution(self) -> float:
        """The smallest change from one reading to the next; inf if there is none."""
        changes = np.abs(self.differences(self.values, np.nan))
        return float(changes[changes > 0].min(initial=np.inf))

    def clock(self, power: Number) -> ClockSteps:
        """`power` has a value for each path. Unless it is dual, they are all the same."""
        if varies(power):
            raised = np.exp(self.spread(value_of(power)) * self.log_times) * (self.times > 0)
            return ClockSteps(self.differences(raised), self.differences(raised * self.log_times))
        if (key := float(power[0])) not in self._clocks:
            self._clocks[key] = ClockSteps(self.differences(self.times**key), np.zeros(0))
        return self._clocks[key]

    def recall(self, arguments: Iterable[Number], compute: Callable[[], Result]) -> Result:
        """The result of a pass over the readings, which is not made again if the last had the same arguments."""
        key = [part for each in arguments for part in ((each.value, each.slope) if varies(each) else (each,))]
        if len(key) != len(self._last_pass[0]) or not all(map(np.array_equal, key, self._last_pass[0])):
            self._last_pass = key, compute()
        return self._last_pass[1]

    def refuse(self, bad: Array, problem: str, remedy: str) -> None:
        """Raise if any reading is `bad`, naming its unit and time."""
        if bad.any():
            at = np.full(len(self.data), np.nan)
            at[self.rows[bad][::-1]] = self.times[bad][::-1]
            refuse_units(~np.isnan(at), self.data.labels, problem, remedy, at)
