"""Held-out Brier scores and concordance on eight public tables, beside Cox's model, two ensembles and XGBoost.

Nothing is tuned. Our models get the raw table or, where they need numbers, the encoded one that the peers get.
It needs the packages SurvSet, scikit-survival and xgboost.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from common import options, show
from scipy.special import ndtr
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_ig import IGBoost, IGSpline, make_lifetimes, make_pipeline
from sklearn_ig.metrics import concordance_index, integrated_brier_score
from sklearn_ig.model_selection import EventStratifiedKFold

SETS = ["whas500", "pbc", "GBSG2", "LeukSurv", "rott2", "nwtco", "flchain", "support2"]
# The cause of death, and the state of health two months later, give the outcome away.
LEAKS = ["fac_chapter", "fac_sfdm2"]
MOST_ROWS = 3000

Predict = Callable[[Any, np.ndarray], np.ndarray]
"""From rows and times to survival."""


def load(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    from SurvSet.data import SurvLoader

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # its files are from an older NumPy
        table = SurvLoader().load_dataset(ds_name=name)["df"].query("time > 0")
    table = table.sample(min(len(table), MOST_ROWS), random_state=0).reset_index(drop=True)
    X = table.filter(regex="^(num|fac)_").drop(columns=LEAKS, errors="ignore")
    X = X.astype({name: str for name in X if name.startswith("fac_")})
    return X, make_lifetimes(table["time"], table["event"])


def encoder() -> Any:
    numbers = make_pipeline(SimpleImputer(strategy="median", add_indicator=True), StandardScaler())
    levels = OneHotEncoder(drop="if_binary", handle_unknown="ignore", sparse_output=False)
    return make_column_transformer((numbers, make_column_selector("^num_")), (levels, make_column_selector("^fac_")))


def boost(X: Any, y: pd.DataFrame) -> Predict:
    return IGBoost().fit(X, y).predict_survival


def spline(X: np.ndarray, y: pd.DataFrame) -> Predict:
    return GridSearchCV(IGSpline(), {"alpha": [0.003, 0.03, 0.3]}, cv=3).fit(X, y).best_estimator_.predict_survival


def of_scikit_survival(name: str) -> Callable[[np.ndarray, pd.DataFrame], Predict]:
    def fit(X: np.ndarray, y: pd.DataFrame) -> Predict:
        from sksurv import ensemble, linear_model

        model = {
            "Cox": linear_model.CoxPHSurvivalAnalysis(alpha=1.0),
            "forest": ensemble.RandomSurvivalForest(random_state=0),
            "boosting": ensemble.GradientBoostingSurvivalAnalysis(random_state=0),
        }[name].fit(X, y[["event", "time"]].to_records(index=False))
        return lambda rows, times: model.predict_survival_function(rows, return_array=True)[
            :, np.searchsorted(model.unique_times_, times, side="right") - 1
        ]

    return fit


def xgboost_aft(X: np.ndarray, y: pd.DataFrame) -> Predict:
    """A lognormal model, stopped early on a fifth of the rows. Its spread is that of a linear fit."""
    import xgboost

    from sklearn_ig import LognormalMLE

    def matrix(rows: np.ndarray) -> Any:
        lower = y["time"].to_numpy()[rows]
        upper = np.where(y["event"].to_numpy()[rows], lower, np.inf)
        return xgboost.DMatrix(X[rows], label_lower_bound=lower, label_upper_bound=upper, nthread=1)

    plain = LognormalMLE(alpha=0.01).fit(X, y)
    train, held_out = map(matrix, train_test_split(np.arange(len(y)), test_size=0.2, random_state=0))
    settings = {"objective": "survival:aft", "aft_loss_distribution_scale": plain.sigma_, "eta": 0.1, "nthread": 1}
    settings |= {"max_depth": 4 if len(y) < 20_000 else 6, "base_score": plain.median_}
    model = xgboost.train(
        settings, train, 1000, evals=[(held_out, "held")], early_stopping_rounds=20, verbose_eval=False
    )
    model = model[: model.best_iteration + 1]
    return lambda rows, times: ndtr(np.log(model.predict(xgboost.DMatrix(rows))[:, None] / times) / plain.sigma_)


MODELS = {"IGBoost": boost, "IGSpline": spline, "XGBoost": xgboost_aft}
MODELS |= {name: of_scikit_survival(name) for name in ("Cox", "forest", "boosting")}


def assess(X: pd.DataFrame, y: pd.DataFrame, models: list[str]) -> Iterator[dict[str, Any]]:
    """The Brier score spans the 10th to the 80th percentile of the failure ages."""
    times = np.linspace(*np.quantile(y["time"][y["event"]], [0.1, 0.8]), 20)
    for train, test in EventStratifiedKFold(3, shuffle=True, random_state=0).split(X, y):
        with warnings.catch_warnings(action="ignore"):
            raw = X.iloc[train], X.iloc[test]
            encoded = list(map(encoder().fit(raw[0]).transform, raw))
        for name in models:
            known, new = raw if name == "IGBoost" else encoded
            with warnings.catch_warnings(action="default" if name == "IGBoost" else "ignore"):
                start = time.process_time()
                predict = MODELS[name](known, y.iloc[train])
                seconds, survival = time.process_time() - start, predict(new, times)
            brier = integrated_brier_score(y.iloc[test], survival, times, y_train=y.iloc[train])
            concordance = concordance_index(y.iloc[test], survival.mean(axis=1))
            yield {"model": name, "Brier": brier, "concordance": concordance, "seconds": seconds}


if __name__ == "__main__":
    chosen = options(__doc__, sets=(len(SETS), "how many of the sets"), models=(len(MODELS), "how many of the models"))
    found = {name: pd.DataFrame(assess(*load(name), list(MODELS)[: chosen.models])) for name in SETS[: chosen.sets]}
    means = pd.concat(found, names=["data"]).groupby(["data", "model"], sort=False).mean()
    for score in ("Brier", "concordance", "seconds"):
        table = means[score].unstack(sort=False)
        show(f"{score}, over three folds", pd.concat([table, table.mean().to_frame("mean").T]))
    brier = means["Brier"].unstack(sort=False)
    show(
        "IGBoost's Brier score against each, %",
        [(100 * (brier.rdiv(brier["IGBoost"], axis=0) - 1)).mean().to_dict()],
        2,
    )
