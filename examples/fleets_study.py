"""Landmarked against a forecast from age alone, on a log of your own or on simulated pumps.

A log is a CSV file with the columns unit, age, life and failed; fixed covariates whose names start with x_; and
sensors.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import show
from sklearn.model_selection import KFold

from sklearn_ig import Landmarked, make_histories, make_lifetimes
from sklearn_ig.datasets import make_sensor_log
from sklearn_ig.exceptions import CoverageWarning

FRACTIONS = np.arange(1, 20)[:, None] / 20


def crps(quantiles: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score, from 19 quantiles. It is in units of time, and lower is better."""
    error = truth - quantiles
    return 2 * np.maximum(FRACTIONS * error, (FRACTIONS - 1) * error).mean(axis=0)


def study(log: pd.DataFrame, conditions: list[str], n_folds: int) -> dict[str, float]:
    """Held-out units that failed are forecast at a quarter, a half, three quarters and all of the median life."""
    units, fixed = log.groupby("unit").first(), [name for name in log if name.startswith("x_")]
    X = make_histories(log["unit"], log["age"], log.drop(columns=["unit", "age", "life", "failed", *fixed])).join(
        units[fixed]
    )
    y, life, found = make_lifetimes(units["life"], units["failed"]), units["life"].to_numpy(), []
    for train, test in KFold(min(n_folds, len(X)), shuffle=True, random_state=0).split(X):
        model = Landmarked(conditions=conditions).fit(X.iloc[train], y.iloc[train])
        for age in np.median(life) * np.array([0.25, 0.5, 0.75, 1]):
            rows, others = (each[(life[each] > age) & y["event"].to_numpy()[each]] for each in (test, train))
            if rows.size and others.size:
                quantiles, left = model.predict_remaining_life(X.iloc[rows], age=age).ppf(FRACTIONS), life[rows] - age
                alone = np.quantile(life[others] - age, FRACTIONS)
                found += zip(
                    crps(quantiles, left),
                    crps(alone, left),
                    (quantiles[0] <= left) & (left <= quantiles[-1]),
                    strict=True,
                )
    own, alone, held = np.mean(found, axis=0)
    return {"units": len(X), "CRPS": own, "from age alone": alone, "90% intervals hold, %": 100 * held}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", type=Path, nargs="*", help="by default, 40 simulated pumps")
    parser.add_argument("--conditions", nargs="*", default=["load"], help="those that a log has describe the load")
    parser.add_argument("--folds", type=int, default=5)
    chosen, (pumps, lives) = parser.parse_args(), make_sensor_log(40, random_state=0)
    pumps = pumps.join(lives, on="unit").rename(columns={"hours": "age", "time": "life", "event": "failed"})
    logs = {path.name: pd.read_csv(path) for path in chosen.logs} or {"pumps": pumps}
    with warnings.catch_warnings(action="ignore", category=CoverageWarning):  # the table shows what small fleets cost
        rows = [
            {"log": name} | study(log, [c for c in chosen.conditions if c in log], chosen.folds)
            for name, log in logs.items()
        ]
    show("Forecasts of held-out units", rows, 3)
