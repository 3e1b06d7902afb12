"""The report's table of B10, the median and the mean."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_ig._data.reader import count_rows
from sklearn_ig._typing import Array
from sklearn_ig._wrappers.bootstrap.estimator import Bootstrapped
from sklearn_ig._wrappers.meta import SameModel
from sklearn_ig._wrappers.per_group import PerGroup
from sklearn_ig._wrappers.route import unwrap
from sklearn_ig._wrappers.rows import take_rows
from sklearn_ig.base import _on_grid
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.inference._report.page import MOST_LINES, Section, figure
from sklearn_ig.planning._draws import POSTERIOR_DRAWS
from sklearn_ig.planning._rows import distinct_rows, shares

_FRACTIONS = np.array([0.1, 0.5])
_MOST_COLUMNS_NAMED = 3


class _Line(NamedTuple):
    label: str
    estimates: Array
    """B10, the median and the mean."""
    bounds: Array | None
    """Lower bounds, then upper ones."""
    method: str | None = None

    def cells(self) -> tuple[str, ...]:
        texts = [figure(value) for value in self.estimates]
        for position, (lower, upper) in enumerate(() if self.bounds is None else self.bounds.T):
            texts[position] += "" if np.isnan(lower) else f" ({figure(lower)} to {figure(upper)})"
        return self.label, *texts


def about_bounds(methods: list[str | None], confidence: float) -> str:
    named = "; ".join(filter(None, dict.fromkeys(methods)))
    return f"Bounds are two-sided, at {100 * confidence:.10g}% confidence." + f" Method: {named}." * bool(named)


def groups_of(model: Any, label: str = "") -> Iterator[tuple[str, Any]]:
    """Each group's name and model. A model without groups is one, with no name."""
    predictor = unwrap(model).predictor
    if isinstance(predictor, PerGroup):
        column = predictor.by if isinstance(predictor.by, str) else "group"
        for name, inner in predictor.estimators_.items():
            yield from groups_of(inner, _joined(label, f"{column}={name}"))
    elif isinstance(predictor, SameModel) and unwrap(predictor).find(PerGroup) is not None:
        yield from groups_of(predictor.estimator_, label)
    else:
        yield label, model


def life_section(model: Any, X: Any, oldest: float | None, confidence: float) -> Section:
    """For a law, for the rows of `X`, or else for each group's average unit. `oldest` is the greatest age seen."""
    sentences: list[str] = []
    if isinstance(model, LifetimeDistribution):
        estimates = _estimates(model)
        labels = ["all units"] if len(estimates) == 1 else [f"row {row}" for row in range(len(estimates))]
        lines = [_Line(label, each, None) for label, each in zip(labels[:MOST_LINES], estimates, strict=False)]
        sentences += [f"These are the first {MOST_LINES} of {len(labels):,} laws."] * (len(labels) > MOST_LINES)
        sentences.append("The law is taken as known, so there are no bounds.")
    else:
        has_rows = X is not None and unwrap(model).predictor._has_covariates()
        lines = _for_rows(model, X, confidence, sentences) if has_rows else _for_groups(model, confidence, sentences)
        if any(methods := [line.method for line in lines]):
            sentences.insert(0, about_bounds(methods, confidence))
        if not all(line.method for line in lines):
            sentences.append("This estimator gives no bounds of its own. For bounds, fit Bootstrapped(model).")
    if any(line.bounds is not None and np.isnan(line.bounds[0, -1]) for line in lines):
        sentences.append("This model has no bounds on the mean. Bootstrapped(model) gives them.")
    if any(line.estimates[-1] == np.inf for line in lines):
        sentences.append("A life of inf means that some units never fail under this law, or that its tail is too long.")
    if oldest is not None and any(line.estimates[1] > oldest for line in lines):
        sentences.append(
            f"No unit was seen beyond age {figure(oldest)}: longer lives rest on the form of the law, not on the data."
        )
    table = (("", "B10 (10% failed)", "median", "mean"), *(line.cells() for line in lines)) if lines else ()
    return Section(heading="Life", table=table, sentences=tuple(sentences))


def _for_rows(model: Any, X: Any, confidence: float, sentences: list[str]) -> list[_Line]:
    rows, _ = distinct_rows(X, np.zeros(count_rows(X)))
    if len(rows) > MOST_LINES:
        sentences.append(
            f"Of {len(rows):,} different rows of X, these have the shortest, middle and longest lives. "
            f"For others, pass up to {MOST_LINES} rows as X."
        )
        predictor, part = unwrap(model).reach(take_rows(X, rows))
        order = np.argsort(predictor.predict_distribution(part).ppf(_FRACTIONS[0]), kind="stable")
        rows = rows[order[[0, len(rows) // 2, -1]]]
    return _lines(model, take_rows(X, rows), _row_labels(X, rows), confidence)


def _row_labels(X: Any, rows: Array) -> list[str]:
    """A few columns name a row by their values, and many by its label."""
    part = take_rows(X, rows)
    if np.ndim(part) == 2 and part.shape[1] <= _MOST_COLUMNS_NAMED:
        table = pd.DataFrame(part.toarray() if hasattr(part, "toarray") else part)
        names = [name if isinstance(name, str) else f"x{name}" for name in table.columns]
        return [
            ", ".join(f"{n}={v:.6g}" if isinstance(v, float) else f"{n}={v}" for n, v in zip(names, row, strict=True))
            for row in table.itertuples(index=False)
        ]
    return [f"row {label}" for label in (part.index if isinstance(part, pd.DataFrame | pd.Series) else rows)]


def _for_groups(model: Any, confidence: float, sentences: list[str]) -> list[_Line]:
    groups, lines = list(groups_of(model)), []
    if len(groups) > MOST_LINES:
        sentences.append(
            f"These are the first {MOST_LINES} of {len(groups):,} groups. For others, pass their rows as X."
        )
    outer, needs_rows = unwrap(model).predictor, False
    for label, member in groups[:MOST_LINES]:
        route = unwrap(member)
        if not route.final._has_covariates():
            lines += _lines(member, None, [label or "all units"], confidence)
            continue
        needs_rows, design = True, getattr(route.final, "_fitted_design", lambda: None)()
        if design is not None:
            names = getattr(route.final, "feature_names_in_", None)
            centre = design.centre[None] if names is None else pd.DataFrame([design.centre], columns=names)
            # The average is of the transformed columns, which a wrapper around the transformers cannot take.
            transforms = any(inner.transformers for inner in list(route.routes())[1:])
            lines += _lines(
                route.final if transforms else route.predictor, centre, [_joined(label, "average unit")], confidence
            )
    if needs_rows:
        sentences.append("Life depends on the covariates. For the conditions that matter to you, pass them as X.")
    if isinstance(outer, SameModel) and any(line.method != bounds_method(outer) for line in lines):
        sentences.append(f"For the bounds of {type(outer).__name__} itself, pass rows as X.")
    return lines


def _lines(model: Any, X: Any, labels: list[str], confidence: float) -> list[_Line]:
    lines = {}
    for predictor, part, rows in shares(model, X):
        estimates = np.broadcast_to(_estimates(predictor.predict_distribution(part)), (len(rows), 3))
        method, bounds = bounds_method(predictor), np.empty((len(rows), 2, 3))
        if method:
            quantiles = predictor.predict_interval(part, _FRACTIONS, quantity="quantile", confidence=confidence)
            bounds[:, 0, :2], bounds[:, 1, :2] = quantiles
            bounds[:, :, 2] = _mean_bounds(predictor, part, np.array([1 - confidence, 1 + confidence]) / 2).T
        for row, estimate, bound in zip(rows, estimates, bounds, strict=True):
            lines[row] = _Line(label=labels[row], estimates=estimate, bounds=bound if method else None, method=method)
    return [lines[row] for row in sorted(lines)]


def _estimates(law: LifetimeDistribution) -> Array:
    return np.column_stack([_on_grid(law, "ppf", _FRACTIONS).reshape(-1, 2), np.ravel(law.mean())])


def bounds_method(predictor: Any) -> str | None:
    """A phrase for the kind of its bounds, if it has any."""
    if not hasattr(predictor, "predict_interval"):
        return None
    if isinstance(predictor, Bootstrapped):
        return f"bootstrap percentiles of {predictor.n_resamples - predictor.n_failed_:,} resamples"
    if hasattr(predictor, "_bounds_method"):
        return predictor._bounds_method()
    return f"{type(predictor).__name__}.predict_interval"


def _mean_bounds(predictor: Any, X: Any, levels: Array) -> Array:
    """Of shape (2, n_rows or 1); NaN where the estimator has none."""
    if isinstance(predictor, Bootstrapped):
        law, known = predictor._draws(X)
        return predictor._percentiles(np.asarray(law.mean()), known, levels).clip(0.0, None)
    if hasattr(predictor, "_parameter_draws"):
        means = predictor._parameter_draws(X, POSTERIOR_DRAWS).mean()
        bounds = np.quantile(means, levels, axis=0, method="inverted_cdf")
        return np.where(predictor._undetermined(predictor._covariates(X)), [[0.0], [np.inf]], bounds)
    if hasattr(predictor, "_bounds_method"):
        return predictor._bounds(X, np.ones(1), "mean", levels)[..., 0]
    return np.full((2, 1), np.nan)


def _joined(*labels: str) -> str:
    return ", ".join(filter(None, labels))
