import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import StandardScaler

import sklearn_ig as ig
from sklearn_ig import IGMLE, PerGroup
from sklearn_ig.exceptions import InfiniteMeanWarning, PartialFitWarning
from tests.expected import expects
from tests.support import field_study

X, y = field_study(150, intervals=False)
X = pd.DataFrame({"load": X[:, 0], "site": np.resize(["west", "north", "south"], len(y))})
WEIGHT, AGES = np.arange(len(y)) % 4, [9, 2]


@pytest.mark.parametrize(
    ("estimator", "covariates"),
    [
        (IGMLE(), False),
        (IGMLE(), True),
        (ig.IGMLPD(), False),
        (ig.IsotonicHazard(), True),
        (ig.make_pipeline(StandardScaler(), IGMLE(alpha=1)), True),
    ],
    ids=str,
)
@expects("joint fit", "misfit")
def test_equals_separate_fits(estimator, covariates):
    table = X if covariates else X[["site"]]
    model, total = pickle.loads(pickle.dumps(PerGroup(estimator, "site").fit(table, y, WEIGHT))), 0
    for site, rows in table.groupby("site").indices.items():
        own = X.iloc[rows, :1] if covariates else None
        alone = clone(estimator).fit(own, y.iloc[rows], WEIGHT[rows])
        own = X.iloc[rows, :1]
        for name in ("survival", "hazard", "density"):
            assert_allclose(
                getattr(model, f"predict_{name}")(table, AGES)[rows], getattr(alone, f"predict_{name}")(own, AGES)
            )
        assert_allclose(model.predict(table)[rows], alone.predict(own))
        assert_allclose(model.predict_distribution(table).mean()[rows], alone.predict_distribution(own).mean())
        assert_allclose(
            model.predict_remaining_life(table, age=y["time"]).sf(2)[rows],
            alone.predict_remaining_life(own, age=y["time"].iloc[rows]).sf(2),
        )
        assert model.predict_survival_function(table)[rows[0]](5) == pytest.approx(alone.predict_survival(own, 5)[0])
        assert_allclose(model.summary().loc[site], alone.summary())
        assert hasattr(model, "predict_interval") == hasattr(alone, "predict_interval")
        if hasattr(alone, "predict_interval"):
            assert_allclose(model.predict_interval(table, AGES)[0][rows], alone.predict_interval(own, AGES)[0])
        total += alone.score(own, y.iloc[rows], WEIGHT[rows]) * WEIGHT[rows].sum()
    assert model.log_likelihood_ == pytest.approx(total)
    assert model.score(table, y, WEIGHT) == pytest.approx(total / WEIGHT.sum())


def test_other_kinds_of_table_and_workers(capsys):
    expected = PerGroup(IGMLE(), "site", verbose=1).fit(X, y).predict(X)
    assert "3/3" in capsys.readouterr().err
    coded = np.column_stack([X["site"].factorize()[0], X["load"]])
    for table, by in [
        (coded, 0),
        (X.to_numpy(), -1),
        (X.to_numpy().tolist(), 1),
        (pl.DataFrame(X.to_dict("list")), "site"),
        (X.astype({"site": "category"}), "site"),
    ]:
        assert_allclose(PerGroup(IGMLE(), by, n_jobs=2).fit(table, y).predict(table), expected)
    assert GridSearchCV(PerGroup(IGMLE(), "site"), {"estimator__alpha": [0, 100]}).fit(X, y).best_params_ == {
        "estimator__alpha": 0
    }


def test_groups_that_cannot_be_fitted_do_not_lose_the_rest():
    table = pd.DataFrame({"part": [1] * 3 + [2] * 2 + [3] * 4})
    lives = ig.make_lifetimes([2, 3, 7, 5, 5, 1, 2, 50, 50], [1, 1, 1, 0, 0, 1, 1, 0, 0])
    with (
        pytest.warns(PartialFitWarning, match="1 of 3 groups.*no failures"),
        pytest.warns(InfiniteMeanWarning, match="first is 3"),
    ):
        model = PerGroup(IGMLE(), "part").fit(table, lives)
    assert (list(model.estimators_), list(model.failures_), list(model.warnings_)) == ([1, 3], [2], [3])
    assert_allclose(model.predict_distribution(table.iloc[[8, 0]]).params["mean"], [np.inf, 4])
    for part, words in [(2, "Group 2 could not be fitted"), (9, "Group 9 is unknown"), (np.nan, "missing")]:
        with pytest.raises(ValueError, match=words):
            model.predict(pd.DataFrame({"part": [part]}))
    with pytest.raises(ValueError, match="No group could be fitted.*alpha"):
        PerGroup(IGMLE(alpha=-1), "part").fit(table, lives)
    with pytest.raises(ValueError, match="not a column"):
        PerGroup(IGMLE(), "site").fit(table, lives)
