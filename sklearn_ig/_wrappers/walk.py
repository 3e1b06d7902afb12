"""The one walk through pipelines, searches and wrappers, nested in any order.

A wrapper lists its `_parts`, and its `_division` says how they make up its answer. Nothing here knows any by class.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sklearn_ig._data.reader import count_rows
from sklearn_ig._questions import Division
from sklearn_ig._typing import Array, Table
from sklearn_ig._wrappers.levels import new_levels
from sklearn_ig._wrappers.route import Names, Route, unwrap
from sklearn_ig._wrappers.rows import take_rows
from sklearn_ig.base import LifetimePredictionMixin
from sklearn_ig.exceptions import Caught, _warn


class Stop(NamedTuple):
    """An estimator or a wrapper, as the walk finds it."""

    route: Route
    """The pipelines and searches that stand between it and the wrapper above."""
    groups: tuple[Hashable, ...]
    """The label of its part in each wrapper above it that has several."""
    title: str
    """The same in words, such as "site=north"."""
    X: Any
    """Its rows of the caller's X, as it receives them."""
    rows: Array
    """Their positions in the caller's X."""
    names: Names
    """What the transformers call its columns."""
    is_end: bool

    @property
    def model(self) -> LifetimePredictionMixin:
        return self.route.model


def holds_no_distribution(model: LifetimePredictionMixin) -> bool:
    """Whether each row's distribution is that of one of the model's parts."""
    return model._division in (Division.SHARED, Division.SPLIT)


def walk(
    model: Any,
    X: Table | None = None,
    *,
    enter: Callable[[LifetimePredictionMixin], bool] = holds_no_distribution,
    names: Names | bool = False,
    known_only: bool = False,
) -> Iterator[Stop]:
    """Every stop, outermost first, going into the wrappers that `enter` admits. Without X, a model may be unfitted.

    With `names` (None if they are not known) each stop gets those of its own columns. With `known_only`, rows with a
    level or a group that the model never saw are left behind, where they would otherwise be an error.
    """

    def visit(model: Any, above: Stop) -> Iterator[Stop]:
        route, X, rows = unwrap(model), above.X, above.rows
        for step in route.transformers if X is not None else []:
            if known_only and (new := new_levels(step, X, len(rows))).any():
                if new.all():
                    return
                X, rows = take_rows(X, np.flatnonzero(~new)), rows[~new]
            X = step.transform(X)
        here, own_names = route.model, None if names is False else route.names(above.names)
        is_end = here._division is None or not enter(here)
        yield (stop := above._replace(route=route, X=X, rows=rows, names=own_names, is_end=is_end))
        if is_end:
            return
        parts = here._parts()
        shares = dict.fromkeys(parts, (None, slice(None))) if X is None else here._hand_on(X, known_only=known_only)
        for label, (part, own) in shares.items():
            below = stop._replace(X=part, rows=rows[own], names=here._part_names(own_names))
            if here._division is not Division.SHARED:
                title = ", ".join(filter(None, [stop.title, here._part_title(label)]))
                below = below._replace(groups=(*stop.groups, label), title=title)
            yield from visit(parts[label], below)

    rows = np.arange(1 if X is None else count_rows(X))
    return visit(model, Stop(unwrap(model), (), "", X, rows, names if isinstance(names, list) else None, False))


def ends(model: Any, X: Table | None = None, **options: Any) -> Iterator[Stop]:
    """Where the walk goes no further. By default, at the estimators that hold a distribution: one, or one a group."""
    return (stop for stop in walk(model, X, **options) if stop.is_end)


def final_of(model: Any) -> Any:
    """The first estimator that holds a distribution."""
    return next(ends(model)).route.predictor


def layers(model: Any) -> Iterator[Any]:
    """Every pipeline, search, wrapper and estimator, at any depth."""
    return (layer for stop in walk(model, enter=lambda _: True) for layer in (*stop.route.outer, stop.route.predictor))


def fit_warnings(model: Any, X: Table | None = None) -> list[tuple[str, Caught]]:
    """The warnings that each part gave when it was fitted, under its title. With X, only of the parts that it meets."""
    found = [(stop, stop.model._fit_warnings()) for stop in walk(model)]
    if X is not None and any(caught and (stop.groups or stop.model._left_out()) for stop, caught in found):
        found = [
            (stop, stop.model._fit_warnings()) for stop in walk(model, X, known_only=True) if not stop.model._left_out()
        ]
    return [(stop.title, caught) for stop, caught in found if caught]


def repeat_fit_warnings(model: Any, *tables: Table | None, only: type[Warning] = Warning) -> None:
    """For a decision that rests on a fit. It may be made long after the fit, or by someone who has only the file."""
    first: dict[type[Warning], str] = {}
    for title, caught in reversed([each for X in tables or [None] for each in fit_warnings(model, X)]):
        first |= {category: f"{title}: " * bool(title) + text for category, text in reversed(caught)}
    for category, text in first.items():
        if issubclass(category, only):
            _warn(f"This answer rests on a fit that gave a warning. {text}", category)


def sees_the_end(model: Any) -> bool:
    return any(stop.model._sees_the_end for stop in ends(model))


def refuse_histories(model: Any, who: str) -> None:
    """For a tool that holds predictions from whole rows of X against y."""
    if sees_the_end(model):
        raise ValueError(
            f"{who} cannot judge Landmarked: a history that ends at failure gives the answer away. Use the model's own "
            "`score`, which cuts each unit at fixed ages; or call `predict_remaining_life(X, age=...)` for the units "
            "that worked at that age."
        )
