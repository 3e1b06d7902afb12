"""How often the lower 95% bound on a system's B10 holds, with an early mode and a late one, or two of wear-out."""

import argparse
import warnings

import numpy as np
from common import show

from sklearn_ig import FailureModes, Profiled, WeibullMLE, make_lifetimes
from sklearn_ig.distributions import SeriesSystem, Weibull
from sklearn_ig.exceptions import NoMaximumError

# Each has its modes, its units, and the share of them that is expected to fail.
TESTS = {
    "two of wear-out, 10 of 38 fail": ([Weibull(31_000, 3.4), Weibull(41_000, 2.8)], 38, 10 / 38),
    "early and late, 10 of 14 fail": ([Weibull(450, 0.67), Weibull(340, 4.3)], 14, 10 / 14),
}


def study(modes: list[Weibull], n_units: int, share: float, n_trials: int) -> dict[str, float]:
    system, rng, held = SeriesSystem(*modes), np.random.default_rng(0), []
    truth, end = system.ppf([0.1, share])
    for _ in range(n_trials):
        lives = np.array([mode.rvs(n_units, rng) for mode in modes])
        failed = lives.min(axis=0) < end
        y = make_lifetimes(
            lives.min(axis=0).clip(None, end), failed, mode=np.where(failed, lives.argmin(axis=0), np.nan)
        )
        try:
            model = Profiled(FailureModes(WeibullMLE())).fit(y)
        except NoMaximumError:
            continue
        bounds = [
            each.predict_interval(0.1, quantity="quantile", side="lower")[0] for each in (model.estimator_, model)
        ]
        held.append(np.less_equal(bounds, truth))
    delta, corrected = 100 * np.mean(held, axis=0)
    return {"trials": len(held), "delta method, %": delta, "Profiled, %": corrected}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    n_trials = parser.parse_args().trials
    with warnings.catch_warnings(action="ignore"):  # the table counts the trials that warn, too
        show("Lower bounds that held", [{"test": name} | study(*test, n_trials) for name, test in TESTS.items()], 3)
