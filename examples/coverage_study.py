"""How often do 95% bounds hold the truth? Simulated life tests that stop at a fixed time."""

from functools import partial
from typing import Any

import numpy as np
from common import options, show, simulate

from sklearn_ig import IGMLE, Bootstrapped, Profiled, make_lifetimes
from sklearn_ig.distributions import InverseGaussian

COLUMNS = ["survival", "hazard", "B10", "B10 above its 95% lower bound", "above its 97.5% one"]


def covers(model: Any, n: int, censored: float, shape: float, rng: np.random.Generator) -> list[bool]:
    """For one test: survival and hazard at the true median, and B10 from both sides and from below."""
    truth = InverseGaussian(1, shape)
    life, stop, median, b10 = truth.rvs(n, rng), truth.isf(censored), truth.median(), truth.ppf(0.1)
    if isinstance(model, Bootstrapped):
        model.set_params(random_state=rng)
    model.fit(make_lifetimes(np.minimum(life, stop), life <= stop))
    bounds = [
        model.predict_interval(median),
        model.predict_interval(median, quantity="hazard"),
        model.predict_interval(0.1, quantity="quantile"),
        model.predict_interval(0.1, quantity="quantile", side="lower"),
    ]
    values = [0.5, truth.hazard(median), b10, b10]
    inside = [lower <= value <= upper for (lower, upper), value in zip(bounds, values, strict=True)]
    return [*inside, bounds[2][0] <= b10]


def coverage(model: Any, n: int, censored: float, runs: int, jobs: int = 1, shape: float = 2) -> dict[str, Any]:
    label = f"{type(model).__name__}, n={n}, {censored:.0%} censored"
    hits = simulate(partial(covers, model, n, censored, shape), runs, jobs, label)
    rates = dict(zip(COLUMNS, 100 * hits.mean(axis=0), strict=True))
    return {"n": n, "censored": f"{censored:.0%}", "samples fitted": len(hits)} | rates


if __name__ == "__main__":
    settings = options(
        __doc__,
        runs=2000,
        bootstrap_runs=(400, "samples for each setting of the bootstrap"),
        resamples=(199, "resamples of each"),
    )
    for name, model, runs in [
        ("Delta method", IGMLE(), settings.runs),
        ("Profile likelihood", Profiled(IGMLE()), settings.runs),
        ("Bootstrap", Bootstrapped(IGMLE(), settings.resamples), settings.bootstrap_runs),
    ]:
        rows = [coverage(model, n, censored, runs, settings.jobs) for n in (10, 20, 100) for censored in (0, 0.3, 0.7)]
        show(f"{name}: coverage in percent, mean 1 and shape 2", rows, 3)
