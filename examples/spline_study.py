"""How often IGSpline's one-sided 95% bounds hold, whichever distribution is true; and how cautious they are.

It also counts the false alarms of the check that Profiled makes of its rivals.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
from common import options, show, simulate

from sklearn_ig import IGMLE, IGSpline, LognormalMLE, Profiled, WeibullMLE, make_lifetimes
from sklearn_ig.distributions import InverseGaussian, Lognormal, Weibull

TRUTHS = {
    "Weibull": (Weibull(1, 1.5), WeibullMLE),
    "lognormal": (Lognormal(1, 0.7), LognormalMLE),
    "inverse Gaussian": (InverseGaussian(1, 3), IGMLE),
}
FRACTIONS = np.array([0.01, 0.1, 0.5])
SETTINGS = [(name, n, "stopped") for name in TRUTHS for n in (20, 60, 200)]
SETTINGS += [("Weibull", 100, rows) for rows in ("inspections", "late entry", "covariate")]


def sample(truth: Any, n: int, rows: str, rng: np.random.Generator) -> tuple[Any, Any]:
    """The test stops when 70% are expected to have failed."""
    life, stop, X, entry = truth.rvs(n, rng), truth.ppf(0.7), None, np.zeros(n)
    if rows == "covariate":
        X = rng.normal(size=(n, 1))
        life = life * np.exp(0.5 * X[:, 0])
    if rows == "inspections":
        step = stop / 10
        lower = np.minimum(life // step * step, stop)
        return None, make_lifetimes(lower, upper=np.where(life < stop, lower + step, np.inf))
    if rows == "late entry":
        entry[::2] = truth.ppf(0.2)
        life, entry = life[life > entry], entry[life > entry]
    return X, make_lifetimes(np.minimum(life, stop), life < stop, entry=entry)


def one_run(name: str, n: int, rows: str, rng: np.random.Generator) -> list[float]:
    truth, estimator = TRUTHS[name]
    X, y = sample(truth, n, rows, rng)
    row = None if X is None else [[0.0]]
    with warnings.catch_warnings(record=True, action="always") as caught:
        model, right = IGSpline().fit(X, y), Profiled(estimator()).fit(X, y)
        lower, upper = np.reshape(model.predict_interval(row, FRACTIONS, quantity="quantile", confidence=0.9), (2, -1))
        means = np.ravel(model.predict_interval(row, quantity="mean", confidence=0.9))
        signed = np.ravel(right.predict_interval(row, 0.1, quantity="quantile", side="lower")[0])[0]
    true, alarm = truth.ppf(FRACTIONS), any("clearly better" in str(each.message) for each in caught)
    return [
        *(lower < true),
        means[0] < truth.mean(),
        *(upper > true),
        means[1] > truth.mean(),
        lower[1] / signed,
        alarm,
    ]


if __name__ == "__main__":
    settings, table = options(__doc__, runs=400), []
    for name, n, rows in SETTINGS:
        found = simulate(partial(one_run, name, n, rows), settings.runs, settings.jobs, f"{name}, {n}, {rows}")
        labels = [f"{side} {what}" for side in ("lower", "upper") for what in ("B1", "B10", "median", "mean")]
        table.append(
            {"truth": name, "units": n, "rows": rows}
            | dict(zip(labels, 100 * found[:, :8].mean(axis=0), strict=True))
            | {"B10 over the true model's": np.median(found[:, 8]), "false alarms": 100 * found[:, 9].mean()}
        )
    show("Percent of one-sided 95% bounds that held", table, 3)
