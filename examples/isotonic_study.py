"""How good is the textbook isotonic hazard? Barlow and van Zwet's Tables I to XIV, with the true bias.

The tables follow conventions that the report does not state:

- I and II count the zeros before the first failure, and drop runs in which the estimate is infinite.
- III and IV carry the last finite rate on past the last failure.
- V to XIV measure the error against the true rate at the last failure before x, not at x, count
  it as 0 before the first failure, and drop infinite runs. "true bias" is against the rate at x.
- The graphical estimate is capped at the MLE's last finite rate, which also fills the last gap.
"""

from functools import partial

import numpy as np
import pandas as pd
from common import options, show, simulate

from sklearn_ig import IsotonicHazard

WIDE = np.concatenate([np.arange(1, 10) / 20, np.arange(5, 10) / 10, np.arange(5, 21) / 5])
EXPONENTIAL = {
    "I": ("increasing", 25, np.arange(1, 16) / 10),
    "II": ("increasing", 100, np.arange(1, 16) / 5),
    "III": ("bathtub", 25, WIDE),
    "IV": ("bathtub", 50, WIDE),
}
WEIBULL = {1: ("V", "VI"), 1.5: ("VII", "VIII"), 2: ("IX", "X"), 2.5: ("XI", "XII"), 3: ("XIII", "XIV")}
AGES = np.arange(1, 11) / 5


def exponential_run(trend: str, n: int, ages: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    model = IsotonicHazard(trend=trend, boundary="exact").fit(rng.standard_exponential(n))
    rates = model.predict_hazard(ages)
    return np.where(np.isfinite(rates), rates, model.hazards_[-2] if trend == "bathtub" else np.nan)


def exponential_table(name: str, runs: int, jobs: int = 1) -> pd.DataFrame:
    trend, n, ages = EXPONENTIAL[name]
    rates = pd.DataFrame(simulate(partial(exponential_run, trend, n, ages), runs, jobs, f"Table {name}"), columns=ages)
    columns = {"mean": rates.mean(), "true bias": rates.mean() - 1, "mse": ((rates - 1) ** 2).mean()}
    return pd.DataFrame(columns | {"infinite": rates.isna().sum()}).rename_axis("x")


def tabulated_rates(sample: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """The MLE and the graphical estimate as the report tabulates them; NaN from the last failure on."""
    mle, graphical = (IsotonicHazard(method=method, boundary="exact").fit(sample) for method in ("mle", "graphical"))
    rates = [mle.predict_hazard(ages), np.minimum(graphical.predict_hazard(ages), mle.hazards_[-2])]
    return np.where(ages < sample.max(), rates, np.nan)


def weibull_run(shape: float, rng: np.random.Generator) -> list[np.ndarray]:
    sample = np.sort(rng.weibull(shape, 20))
    rates, failed = tabulated_rates(sample, AGES), np.searchsorted(sample, AGES, side="right")
    as_printed = np.where(failed > 0, rates - shape * sample[failed - 1] ** (shape - 1), 0.0)
    return [as_printed, rates - shape * AGES ** (shape - 1)]


def weibull_tables(shape: float, runs: int, jobs: int = 1) -> dict[str, pd.DataFrame]:
    errors, tables = simulate(partial(weibull_run, shape), runs, jobs, f"Weibull shape {shape}"), {}
    for method, name in enumerate(WEIBULL[shape]):
        printed, true = (pd.DataFrame(errors[:, kind, method], columns=AGES) for kind in (0, 1))
        columns = {"bias": printed.mean(), "true bias": true.mean(), "mse": (printed**2).mean()}
        tables[name] = pd.DataFrame(columns | {"infinite": printed.isna().sum()}).rename_axis("x")
    return tables


if __name__ == "__main__":
    settings = options(__doc__, runs=3000)
    for name, (trend, n, _) in EXPONENTIAL.items():
        table = exponential_table(name, settings.runs, settings.jobs)
        show(f"Table {name}: {trend} MLE, unit exponential, n={n}", table, 3)
    for shape in WEIBULL:
        tables = weibull_tables(shape, settings.runs, settings.jobs)
        for method, (name, table) in zip(("MLE", "graphical"), tables.items(), strict=True):
            show(f"Table {name}: increasing {method}, Weibull shape {shape}, n=20", table, 3)
