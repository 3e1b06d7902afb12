"""IGBoost beside scikit-survival's ensembles and XGBoost, on one thread. The peers are those of the example."""

import time
import warnings

import numpy as np
import pandas as pd
from machine_learning_study import MODELS, SETS, encoder, load

from sklearn_ig import IGBoost, make_lifetimes
from tests.benchmarks.harness import duration, header, peak_memory, show


def seconds(fit, *arguments):
    start = time.process_time()
    fit(*arguments)
    return time.process_time() - start


def simulated(n, n_columns=20):
    """Weibull lives with a line, a wave, an interaction and a step; about 30% are censored."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, n_columns))
    effect = 0.5 * X[:, 0] + 0.4 * np.sin(2 * X[:, 1]) + 0.4 * X[:, 2] * X[:, 3] + 0.3 * (X[:, 4] > 0.5)
    life, stop = rng.weibull(1.5, n) * np.exp(effect), rng.exponential(2.5, n)
    return X, make_lifetimes(np.minimum(life, stop), life < stop)


def report(job, ours, peer, theirs, target):
    show(job, duration(ours), peer, duration(theirs), f"{theirs / ours:.3g}×", target)


def public_sets():
    totals = dict.fromkeys(["IGBoost", "forest", "boosting", "XGBoost"], 0.0)
    for X, y in map(load, SETS):
        encoded = encoder().fit_transform(X)
        for name in totals:
            totals[name] += seconds(MODELS[name], X if name == "IGBoost" else encoded, y)
    for peer, target in [("forest", "5×"), ("boosting", "5×"), ("XGBoost", "0.33×")]:
        report("Eight public sets", totals["IGBoost"], peer, totals[peer], target)


def large_tables():
    X, y = simulated(100_000)
    report("100,000 × 20", ours := seconds(IGBoost().fit, X, y), "XGBoost", seconds(MODELS["XGBoost"], X, y), "0.67×")
    parts = pd.DataFrame(
        {"part": np.random.default_rng(0).integers(0, 5000, 30_000).astype(str), "load": X[:30_000, 0]}
    )
    show("30,000 rows, a category of 5,000 levels", duration(seconds(IGBoost().fit, parts, y[:30_000])), *[""] * 4)
    show("300 × 2,000", duration(seconds(IGBoost().fit, *simulated(300, 2000))), *[""] * 4)
    X, y = simulated(1_000_000)
    report("1,000,000 × 20", seconds(IGBoost().fit, X, y), "Twelve fits to 100,000", 12 * ours, "1×")
    show("Its peak memory", f"{peak_memory(lambda: IGBoost().fit(X, y)) / 1e9:.2f} GB", "", "", "", "2 GB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header("Job", "Here", "Peer", "Peer's time", "Ratio", "Target")
    public_sets()
    large_tables()
