"""Known lots, written in many layouts, give the same lifetimes or a complaint; never other lifetimes.

`CHARTS=2000 pytest tests/data/charts/test_layouts.py` tries more of them.
"""

import io
import os
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from sklearn_ig import make_warranty_lifetimes
from sklearn_ig.exceptions import LifetimeDataError

N_CHARTS = int(os.environ.get("CHARTS", 12))
EPOCH = pd.Timestamp("1899-12-30")


def iso_week(period):
    return period.start_time.isocalendar()[:2]


ANY_PERIOD = {
    "period": lambda p: p,
    "start": lambda p: p.start_time,
    "date": lambda p: p.start_time.date(),
    "zoned": lambda p: p.start_time.tz_localize("UTC"),
    "end": lambda p: p.end_time.normalize(),
    "text": str,
    "iso": lambda p: p.start_time.strftime("%Y-%m-%d"),
    "iso time": lambda p: str(p.start_time),
    "day first": lambda p: p.start_time.strftime("%d.%m.%Y"),
    "month first": lambda p: p.start_time.strftime("%m/%d/%Y"),
    "digits": lambda p: int(p.start_time.strftime("%Y%m%d")),
    "spreadsheet": lambda p: (p.start_time - EPOCH).days,
}
LABELS = {
    "M": ANY_PERIOD
    | {
        "year-month": lambda p: 100 * p.year + p.month,
        "year-month text": lambda p: p.strftime("%Y%m"),
        "named": lambda p: p.strftime("%b %Y"),
        "short": lambda p: p.strftime("%b-%y"),
        "slash": lambda p: p.strftime("%m/%Y"),
        "levels": lambda p: (p.year, p.month),
    },
    "W": ANY_PERIOD
    | {
        "year-week": lambda p: 100 * iso_week(p)[0] + iso_week(p)[1],
        "iso week": lambda p: "{}-W{:02}".format(*iso_week(p)),
    },
    "Q": ANY_PERIOD | {"named": lambda p: f"Q{p.quarter} {p.year}"},
}
# These have no year, so both axes must use the same, and the columns keep their order.
YEARLESS = {
    "M": {"month": lambda p: p.month, "name": lambda p: p.strftime("%b"), "count": lambda p: f"M{p.ordinal - 600}"},
    "W": {"count": lambda p: p.ordinal - 2700, "week": lambda p: f"Week {p.ordinal - 2700}"},
    "Q": {"count": lambda p: p.ordinal - 190},
}


class Fleet(NamedTuple):
    frequency: str
    shipped: pd.Series
    returns: pd.DataFrame
    """By lot and period; NaN where the lot was not at work, or past its warranty."""
    rows: Counter
    lag: int
    warranty: int | None


def make_fleet(rng):
    """The rows are counted from each unit's own life."""
    frequency, lag = rng.choice(["M", "M", "W", "Q"]), int(rng.random() < 0.3)
    periods = pd.period_range(
        pd.Timestamp("2023-01-01") + pd.Timedelta(days=rng.integers(700)), periods=11, freq=frequency
    )
    periods = periods[: rng.integers(5, 12)]
    starts = np.flatnonzero(np.append(True, rng.random(len(periods) - 2) < rng.choice([0.4, 1])))
    warranty = int(rng.integers(3, 6)) if rng.random() < 0.3 else None
    shape, scale = rng.choice([0.8, 1.5, 4]), rng.choice([15, 40])
    returns, shipped, rows = (
        np.full((len(starts), len(periods)), np.nan),
        rng.integers(300, 3000, len(starts)),
        Counter(),
    )
    for lot, (start, units) in enumerate(zip(starts + lag, shipped, strict=True)):
        followed = min(len(periods) - start, warranty or np.inf)
        ages = np.floor(scale * rng.weibull(shape, units))
        returns[lot, start : start + followed] = [np.sum(ages == age) for age in range(followed)]
        rows.update((age, age + 1) if age < followed else (followed, np.inf) for age in ages)
    lots = periods[starts]
    return Fleet(frequency, pd.Series(shipped, lots), pd.DataFrame(returns, lots, periods), rows, lag, warranty)


def as_pivot(returns):
    """As `pivot_table` leaves it: no zeros or empty columns. The loss of the last ones could not be seen."""
    returns = returns.where(returns > 0)
    has_returns = returns.notna().any()
    return returns.loc[:, has_returns | ~has_returns[::-1].cummax()[::-1]]


def relabel(index, write, rng):
    labels = [write(period) for period in index]
    if isinstance(labels[0], tuple):
        return pd.MultiIndex.from_tuples(labels, names=["year", "month"])
    kind = rng.integers(4)
    return pd.CategoricalIndex(labels) if kind == 0 else pd.Index(labels, dtype=object if kind == 1 else None)


def through_file(table, kind):
    if kind == "csv":
        return pd.read_csv(io.StringIO(table.to_csv()), index_col=0)
    table.to_excel(file := io.BytesIO())
    return pd.read_excel(file, index_col=0)


def write(fleet, rng):
    """The shipments and the chart in a random layout, the names of its features, and whether it is free of doubt."""
    returns, shipped, features = fleet.returns, fleet.shipped, []

    def has(feature, chance):
        features.extend([feature] * (rng.random() < chance))
        return feature in features

    if has("pivot", 0.3):
        returns = as_pivot(returns)
    elif fleet.lag and has("no own column", 0.5):
        returns = returns.iloc[:, 1:]
    if has("zeros", 0.4):
        returns = returns.fillna(0)
    if has("yearless", 0.2):
        row_style = column_style = rng.choice(list(styles := YEARLESS[fleet.frequency]))
    else:
        row_style = column_style = rng.choice(list(styles := LABELS[fleet.frequency]))
        if has("two styles", 0.3):
            row_style = rng.choice(["period", "start", "iso"])
        if has("shuffled", 0.3):
            returns = returns.sample(frac=1, random_state=rng).sample(frac=1, axis=1, random_state=rng)
    features += [row_style, column_style]
    shipped = shipped.loc[returns.index]
    returns = returns.set_axis(relabel(returns.index, styles[row_style], rng))
    returns = returns.set_axis(relabel(returns.columns, styles[column_style], rng), axis=1)
    is_flat = "levels" not in features
    if is_flat and has("total", 0.15):
        totals = returns.sum(axis=1).rename(rng.choice(["Subtotal", "YTD", "Summe", "Unnamed: 5"]))
        returns = pd.concat([returns.set_axis(list(returns.columns), axis=1), totals], axis=1)
    if "zeros" not in features and has("dashes", 0.2):
        returns = returns.astype(object).where(returns.notna(), "-")
    if is_flat and has("csv", 0.2):
        returns = through_file(returns, "csv")
    elif is_flat and not {"zoned", "period"} & set(features) and has("excel", 0.2):
        returns = through_file(returns, "excel")
    return shipped.set_axis(returns.index), returns, features


def read(shipped, returned, **options):
    """The rows, or the complaint."""
    try:
        with warnings.catch_warnings(action="error"):
            y, counts = make_warranty_lifetimes(shipped, returned, **options)
    except (LifetimeDataError, UserWarning) as complaint:
        return str(complaint)
    return Counter(counts.groupby([y["time"], y["upper"]]).sum().to_dict())


@pytest.mark.parametrize("seed", range(N_CHARTS))
def test_a_chart_by_calendar(seed):
    rng = np.random.default_rng(seed)
    fleet = make_fleet(rng)
    for _ in range(12):
        shipped, returned, features = write(fleet, rng)
        told = read(shipped, returned, lag=fleet.lag, warranty=fleet.warranty)
        if "total" in features:
            assert "Leave the totals out" in told, features
        elif "pivot" in features:
            assert isinstance(told, str) or told == fleet.rows, features
        else:
            assert told == fleet.rows, features
        # Once zeros are written over the blanks, only the rates can show a lag or a warranty.
        if not ({"zeros", "pivot"} & set(features) and (fleet.lag or fleet.warranty)):
            found = read(shipped, returned)
            assert isinstance(found, str) or found == fleet.rows, features


@pytest.mark.parametrize("seed", range(N_CHARTS))
def test_a_chart_by_age(seed):
    rng = np.random.default_rng(seed)
    fleet = make_fleet(rng)
    returns = pd.DataFrame([dict(enumerate(row.dropna())) for _, row in fleet.returns.iterrows()], fleet.returns.index)
    fleet = fleet._replace(shipped=fleet.shipped[returns.notna().any(axis=1)])
    returns = returns.loc[fleet.shipped.index]
    for header in (returns.columns, returns.columns + 1, [f"MIS {age + 1}" for age in returns.columns]):
        chart = returns.set_axis(header, axis=1)
        # A full rectangle whose youngest lot ends in 0 cannot be told from a triangle that was filled with zeros.
        if chart.isna().any(axis=None) or chart.iloc[-1, -1] > 0:
            assert read(fleet.shipped, chart, columns="age") == fleet.rows
            assert read(fleet.shipped, chart[::-1], columns="age") == fleet.rows
        for untidy in (chart.fillna(0), chart.where(chart > 0)):
            found = read(fleet.shipped, untidy, columns="age")
            is_seen = fleet.warranty is None and (fleet.returns.iloc[:, -1] > 0).any() and chart.iloc[0, -1] > 0
            assert isinstance(found, str) or found == fleet.rows or not is_seen
        found = read(fleet.shipped, chart)
        assert isinstance(found, str) or found == fleet.rows or not chart.isna().any(axis=None)
