"""What the displays share: axes, arguments, bands, and curves under late entry."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sklearn_ig._data.kinds import LIFETIMES
from sklearn_ig._data.parameters import check_number
from sklearn_ig._data.reader import count_rows, read_outcomes
from sklearn_ig._data.record import Lifetimes
from sklearn_ig._empirical.kaplan_meier import StepCurve
from sklearn_ig._empirical.turnbull import empirical_curve
from sklearn_ig._numerics.arrays import as_parameter
from sklearn_ig._typing import Array, Table, Target
from sklearn_ig._uncertainty import levels_of, on_grid
from sklearn_ig._wrappers.route import unwrap
from sklearn_ig._wrappers.uncertainty import uncertainty_of
from sklearn_ig._wrappers.walk import fit_warnings, refuse_histories
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.exceptions import CoverageWarning, LifetimeDataError, _collect_warnings, _warn_again
from sklearn_ig.pipeline import predict_distribution

# More rows than this are drawn as their population's one curve.
MAX_CURVES = 8
_MAX_RESTARTS, _POPULATION_STEPS = 20, 200
_CAUTIONS = {
    "ConvergenceWarning": "stopped short or at a limit",
    "MisfitWarning": "misses its data",
    "InfiniteMeanWarning": "stopped at zero drift",
    "PartialFitWarning": "left out some groups or resamples",
    "ExtrapolationWarning": "goes beyond its data",
    "CoverageWarning": "is less sure than it says",
    "UserWarning": "gave a warning",
}


class Display:
    """A plot that keeps its values and its artists."""

    _row_kinds = LIFETIMES
    _caution = ""

    @classmethod
    def _read(
        cls, estimator: Any, X: Table | None, y: Target | None, sample_weight: ArrayLike | None
    ) -> tuple[Table | None, Lifetimes | None, LifetimeDistribution]:
        """X, the lifetimes if there are any, and the law. Without covariates, a lone argument is y."""
        has_covariates, data = unwrap(estimator).reach()[0]._has_covariates(), None
        if y is not None or not (has_covariates or X is None):
            refuse_histories(estimator, cls.__name__)
            data = read_outcomes(X, y, sample_weight, kinds=cls._row_kinds, who=cls.__name__)[1]
            if not data._informs().any():
                raise LifetimeDataError("There is nothing to plot: no row has a weight and time under observation.")
        elif sample_weight is not None:
            raise ValueError("sample_weight weighs the rows of y, so it needs y.")
        X = X if has_covariates else None
        return X, data, predict_distribution(estimator, X)

    def _with_caution(self, X: Table | None, *models: Any) -> Self:
        """Write on the plot that a fit gave a warning, since a picture travels without it."""
        kinds = {kind.__name__ for model in models for _, caught in fit_warnings(model, X) for kind, _ in caught}
        if said := [words for name, words in _CAUTIONS.items() if name in kinds]:
            self._caution = f"Caution: {'the' if len(models) == 1 else 'a'} fit {' and '.join(said[:2])}."
        self._write_caution()
        return self

    def _write_caution(self) -> None:
        """Under the label of the x axis, below any that is there already."""
        earlier = [text for text in self.ax_.texts if text.get_gid() == "caution"]
        self.caution_ = next((text for text in earlier if text.get_text() == self._caution), None)
        if self._caution and self.caution_ is None:
            above = earlier[-1] if earlier else self.ax_.xaxis.label
            style = {"ha": "center", "va": "top", "size": "x-small", "gid": "caution", "annotation_clip": False}
            self.caution_ = self.ax_.annotate(self._caution, (0.5, 0), (0, -3), above, "offset points", **style)

    def _use_axes(self, ax: Any, xlabel: str, ylabel: str) -> Any:
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError(
                    "Plots need matplotlib, which is in the extra `plot`. Install sklearn-ig[plot]: in a clone, "
                    '`pip install ".[plot]"`.'
                ) from error
            ax = pyplot.subplots(layout="constrained")[1]
        ax.set(xlabel=xlabel, ylabel=ylabel)
        self.ax_, self.figure_ = ax, ax.figure
        self._write_caution()
        return ax


def once(ax: Any, label: str) -> str:
    """The label, or one that the legend hides if the axes have it already."""
    return "_again" if label in ax.get_legend_handles_labels()[1] else label


def with_defaults(options: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """The user's options for a line over ours, whichever of matplotlib's spellings they use."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return {**defaults, **normalize_kwargs(options, Line2D)}


def plain_log_ticks(axis: Any, low: float, high: float) -> None:
    """Ordinary numbers on a log axis, as many as fit."""
    from matplotlib import ticker

    decades = np.log10(high / low)
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,), numticks=8))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def first_entry(data: Lifetimes | None) -> float:
    return 0.0 if data is None else float(data.entry[data._informs()].min())


def given_working(start: float) -> str:
    return f", given working at {start:g}" if start > 0 else ""


def observe(data: Lifetimes) -> tuple[StepCurve, Lifetimes]:
    """The curve of the data, and the rows behind it. It is conditional on their first entry.

    If the first few entrants all fail before the rest arrive, a curve from there would lie at 0, so it starts later.
    """
    data = data._informative()
    for _ in range(_MAX_RESTARTS):
        curve = empirical_curve(data)
        later = data.entry >= curve.emptied_at
        if data.weight @ later <= data.n_units / 2:
            return curve, data
        data = data._take(np.flatnonzero(later))
    return empirical_curve(data), data


def plotting_positions(curve: StepCurve) -> Array:
    """The survival at which to draw each drop: half way down for an exact age, and all the way at an interval's end."""
    middle = (curve.survival + np.append(1.0, curve.survival[:-1])) / 2
    return middle if curve.starts is None else np.where(curve.starts < curve.times, curve.survival, middle)


def choose_times(times: ArrayLike | None, data: Lifetimes | None, law: LifetimeDistribution, start: float) -> Array:
    """The given times, sorted; else from `start` to the last one in the data, or to where most have failed."""
    if times is not None:
        return np.unique(as_parameter(times, "times", sign="non-negative"))
    if data is not None:
        end = np.where(data.survived, data.time, data.upper).max()
    else:
        ever = law.cdf(np.inf)
        end = np.median(np.minimum(law.ppf(0.98 * ever), 10 * law.ppf(0.5 * ever)))
    return np.linspace(start, end, 201)


def survival_from(law: LifetimeDistribution, start: float, times: Array) -> Array:
    """Each row's survival, given that it works at `start`; NaN before that."""
    if start == 0:
        return np.atleast_2d(on_grid(law, "sf", times))
    logs = np.atleast_2d(on_grid(law, "logsf", np.append(start, times)))
    with np.errstate(all="ignore"):
        return np.where(times >= start, np.exp(logs[:, 1:] - logs[:, :1]), np.nan)


def log_at_risk(law: LifetimeDistribution, data: Lifetimes | None, times: Array) -> Array:
    """For each row and time, the log of the weight that the model expects to have entered and to be working."""
    logs = np.atleast_2d(on_grid(law, "logsf", times))
    if data is None:
        return logs
    with np.errstate(all="ignore"):
        logs = logs + (np.log(data.weight) - law.logsf(data.entry))[:, None]
    return np.where((times >= data.entry[:, None]) & ~np.isnan(logs), logs, -np.inf)


def population_survival(law: LifetimeDistribution, data: Lifetimes | None, start: float, times: Array) -> Array:
    """The curve that the model expects these rows to show, from `start`. Each row counts from its own entry."""
    if data is None or (data.entry == start).all():
        return np.average(survival_from(law, start, times), axis=0, weights=None if data is None else data.weight)
    entries = np.quantile(data.entry, np.linspace(0, 1, _POPULATION_STEPS), method="lower")
    ages = np.unique(np.concatenate([[start], times, entries]).clip(start, None))
    logs = log_at_risk(law, data, ages)
    with np.errstate(all="ignore"):
        before, entered = np.exp(logs[:, :-1]), logs[:, :-1] > -np.inf
        kept = np.nan_to_num((np.exp(logs[:, 1:]) * entered).sum(axis=0) / before.sum(axis=0))
    return np.where(times >= start, np.append(1.0, np.cumprod(kept))[np.searchsorted(ages, times.clip(start))], np.nan)


class Band(NamedTuple):
    """Bounds on survival, with a row for each curve."""

    lower: Array
    upper: Array
    label: str


def find_band(estimator: Any, X: Table | None, start: float, times: Array, confidence: float | None) -> Band | None:
    """The model's pointwise band, if it has one. One that is known to be weak is labelled so, and does not warn."""
    uncertainty = uncertainty_of(estimator)
    if confidence is None or "survival" not in uncertainty.quantities:
        return None
    check_number(confidence, "confidence", 0, 1)
    with _collect_warnings() as caught:
        at = np.append(start, times) if start > 0 else times
        shape = (2, 1 if X is None else count_rows(X), len(at))
        lower, upper = np.broadcast_to(uncertainty.bounds(X, at, "survival", levels_of(confidence)), shape)
    label = f"{100 * confidence:g}% band"
    if start > 0:
        # Survival from `start` is a ratio, and the worst pair of bounds on its two parts bounds it.
        with np.errstate(all="ignore"):
            ratios = np.fmax(lower[:, 1:] / upper[:, :1], 0.0), np.fmin(upper[:, 1:] / lower[:, :1], 1.0)
        lower, upper = (np.where(times > start, each, np.where(times == start, 1.0, np.nan)) for each in ratios)
        label += ", widened for late entry"
    # A plot shows for itself where the data end.
    _warn_again([each for each in caught if "where the data end" not in each[1]], but=CoverageWarning)
    return Band(
        lower=lower, upper=upper, label=label + " (weak: may be too narrow)" * (CoverageWarning in dict(caught))
    )
