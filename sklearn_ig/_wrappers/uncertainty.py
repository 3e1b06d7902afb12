"""The uncertainty of a model that only hands its rows on: to the one model inside it, or to one for each group."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sklearn_ig._data.reader import count_rows
from sklearn_ig._typing import Array, Table, Values
from sklearn_ig._uncertainty import CURVES, Draws, Uncertainty
from sklearn_ig._wrappers.known import paired_ends
from sklearn_ig._wrappers.route import Route, unwrap
from sklearn_ig._wrappers.stack import stack_laws
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.exceptions import _collect_warnings, _warn_again


def uncertainty_of(model: Any) -> Uncertainty:
    """Of any fitted estimator, wrapper, pipeline or search, for X as the user gives it."""
    route = unwrap(model)
    inner = (final := route.reach()[0])._uncertainty()
    written = getattr(type(final), "predict_interval", None)
    if written is not None and not written.__module__.startswith("sklearn_ig."):
        inner = Overridden(unwrap(final), inner)
    return Transformed(route, inner) if route.transformers else inner


class Transformed(Uncertainty):
    """That of the last step of a pipeline, for X before the transformers."""

    quantities: tuple[str, ...] = ()
    method: str | None = None
    summary_method: str | None = None

    def __init__(self, route: Route, inner: Uncertainty) -> None:
        self.route, self.inner, self.n_draws = route, inner, inner.n_draws
        self.quantities, self.method, self.summary_method = inner.quantities, inner.method, inner.summary_method

    def bounds(self, X: Table | None, at: Array, quantity: str, levels: Array) -> Array:
        return self.inner.bounds(self.route.reach(X)[1], at, quantity, levels)

    def mean(self, X: Table | None) -> Values:
        return self.inner.mean(self.route.reach(X)[1])

    def contrast(self, X_test: Table, X_use: Table, levels: Array) -> Array:
        return self.inner.contrast(self.route.reach(X_test)[1], self.route.reach(X_use)[1], levels)

    def draws(self, X: Table | None) -> Draws:
        return self.inner.draws(self.route.reach(X)[1])

    def check_draws(self, levels: Array) -> None:
        self.inner.check_draws(levels)


class Overridden(Transformed):
    """That of a user's subclass, whose own `predict_interval` gives the bounds."""

    def bounds(self, X: Table | None, at: Array, quantity: str, levels: Array) -> Array:
        source = Uncertainty(self.route.predictor) if quantity in CURVES else self.inner
        return source.bounds(X, at, quantity, levels)


class ByGroup(Uncertainty):
    """Each row gets that of its own group's model. `ask(X, question)` is the wrapper's way of putting a question."""

    def __init__(self, model: Any, ask: Callable[..., list[tuple[Array, Any]]]) -> None:
        self.model, self.ask = model, ask
        self.own = {id(part): uncertainty_of(part) for part in model._parts().values()}
        self.n_draws = max(each.n_draws for each in self.own.values())

    @property
    def quantities(self) -> tuple[str, ...]:
        first, *others = (each.quantities for each in self.own.values())
        return tuple(name for name in first if all(name in each for each in others))

    @property
    def method(self) -> str | None:
        return _joined([each.method for each in self.own.values()])

    @property
    def summary_method(self) -> str | None:
        return _joined([each.summary_method for each in self.own.values()])

    def bounds(self, X: Table | None, at: Array, quantity: str, levels: Array) -> Array:
        return self._by_row(X, lambda own, part: own.bounds(part, at, quantity, levels), (len(levels), len(at)))

    def mean(self, X: Table | None) -> Values:
        return self._by_row(X, lambda own, part: np.reshape(own.mean(part), (1, -1, 1)), (1, 1))[0, :, 0]

    def contrast(self, X_test: Table, X_use: Table, levels: Array) -> Array:
        bounds = np.empty((len(levels), count_rows(X_test)))
        for test, use in paired_ends(self.model, X_test, X_use, enter=lambda model: model is self.model):
            bounds[:, test.rows] = test.model._uncertainty().contrast(test.X, use.X, levels)
        return bounds

    def draws(self, X: Table | None) -> Draws:
        answers, n_draws = self.ask(X, lambda model, part, _: (model, self.own[id(model)].draws(part))), self.n_draws
        shape, numbers = (max(n_draws, 1), count_rows(X)), {key: n for n, key in enumerate(self.own)}
        laws: list[LifetimeDistribution] = []
        (group, position), known = np.empty((2, *shape), dtype=np.intp), np.empty(shape, dtype=bool)
        for rows, (model, (law, own_known)) in answers:
            own_shape = np.broadcast_shapes(law._batch_shape, (1, 1))
            # Groups are independent, but their draws may share a seed or a design.
            order = np.random.default_rng(numbers[id(model)]).permutation(shape[0]) % own_shape[0]
            group[:, rows] = len(laws)
            position[:, rows] = order[:, None] * own_shape[1] + np.arange(len(rows)) % own_shape[1]
            known[:, rows] = np.broadcast_to(own_known, own_shape)[order]
            laws.append(law._flat(own_shape))
        return Draws(stack_laws(laws, group, position), known)

    def check_draws(self, levels: Array) -> None:
        with _collect_warnings() as caught:
            for each in self.own.values():
                each.check_draws(levels)
        _warn_again(list(dict(reversed(caught)).items()))

    def _by_row(self, X: Table | None, find: Callable[..., Array], shape: tuple[int, int]) -> Array:
        answers = self.ask(X, lambda model, part, _: find(self.own[id(model)], part))
        result = np.empty((shape[0], count_rows(X), shape[1]))
        for rows, found in answers:
            result[:, rows] = found
        return result


def _joined(methods: list[str | None]) -> str | None:
    return None if None in methods else "; ".join(filter(None, dict.fromkeys(methods)))
