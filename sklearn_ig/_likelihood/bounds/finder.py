"""What every way of bounding a fitted regression offers."""

from typing import Protocol

from sklearn_ig._likelihood.bounds.curve import Curve
from sklearn_ig._likelihood.table import Parameter, ParameterTable
from sklearn_ig._typing import Array


class BoundFinder(Protocol):
    """A bound at a level is a value that the quantity is below with that confidence."""

    def on_curve(self, curve: Curve, X: Array | None, at: Array, levels: Array) -> Array:
        """Of shape (n_levels, n_rows, n_at), for `at` strictly inside its range."""

    def on_parameter(self, table: ParameterTable, parameter: Parameter, levels: Array) -> Array:
        """One for each level, on the reported scale."""

    def p_value(self, table: ParameterTable, parameter: Parameter) -> float | None:
        """Against 0, in keeping with the bounds; None leaves Wald's."""

    def warn(self) -> None:
        """Say, once for all the bounds found, if they are weak."""
