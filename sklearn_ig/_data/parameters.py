"""Checks of constructor arguments, and the limits on the size of a job."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

# Newton's method holds and factors a dense square matrix of the coefficients.
MAX_FEATURES = 5_000
# Lifetimes alone cannot tell more populations apart, and the starts would not find them.
MAX_COMPONENTS = 20
# One array of this many doubles takes 16 GB.
MAX_CELLS = 2_000_000_000


def check_number(
    value: Any,
    name: str,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    closed: str = "neither",
    optional: bool = False,
) -> None:
    """Require a real number in a range; `closed` is "left", "right", "both" or "neither"."""
    if value is None and optional:
        return
    left, right = closed in ("left", "both"), closed in ("right", "both")
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low < number < high or (left and number == low) or (right and number == high):
            return
    span = f"{'[' if left else '('}{low:g}, {high:g}{']' if right else ')'}"
    kind = "a positive number" if low == 0 and not left else "a number"
    raise ValueError(f"{name} must be {kind} in {span}{' or None' if optional else ''}; got {value!r}.")


def check_integer(value: Any, name: str, low: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ValueError(f"{name} must be an integer of at least {low}; got {value!r}.")


def check_choice(value: Any, name: str, choices: Collection[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_flag(value: Any, name: str) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_solver(alpha: Any, max_iter: Any, tol: Any) -> None:
    """The three arguments that every penalised, iterative fit has."""
    check_number(alpha, "alpha", 0, closed="left")
    check_integer(max_iter, "max_iter")
    check_number(tol, "tol", 0)


def check_cells(n_rows: int, n_columns: int, what: str) -> None:
    if n_rows * n_columns > MAX_CELLS:
        raise ValueError(
            f"{what} would have {n_rows:,} × {n_columns:,} cells, above the limit of {MAX_CELLS:,}. "
            f"Split the work into batches of at most {max(1, MAX_CELLS // n_columns):,} rows."
        )


def check_wear_range(initial: Any, threshold: Any) -> None:
    check_number(initial, "initial")
    check_number(threshold, "threshold")
    if initial == threshold:
        raise ValueError(f"threshold and initial are both {initial!r}. Give the wear at failure, and when new.")
