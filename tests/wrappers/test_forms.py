"""Tables, labels and backends of every kind, through the wrappers."""

import datetime
import pickle
import pickletools
from decimal import Decimal

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.feature_selection import SelectKBest, f_regression

import sklearn_ig as ig
from sklearn_ig import IGMLE, Bootstrapped, PerGroup
from sklearn_ig.inference import goodness_of_fit
from tests.expected import expects

rng = np.random.default_rng(0)
X = pd.DataFrame({"site": np.arange(40) % 2, "noise": rng.normal(size=40), "load": rng.normal(size=40)})
LIVES = rng.wald(10, 100, 40) * np.exp(X["load"].to_numpy())
TABLE = pd.DataFrame({"Duration": np.minimum(LIVES, 20), "status": (LIVES < 20) * 1})
DAYS = pd.date_range("2024-03-30", periods=2)
LABELS = {
    "flags": [False, True],
    "numbers and text": np.array([1, "1"], dtype=object),
    "floats": [0.1, np.inf],
    "timestamps": DAYS + pd.Timedelta(1, "ns"),
    "zoned": DAYS.tz_localize("Europe/Paris"),
    "dates": DAYS.date,
    "times": [datetime.time(6), datetime.time(14, 30)],
    "periods": DAYS.to_period("D"),
    "durations": DAYS - DAYS[0],
    "cut": pd.cut([1, 9], [0, 2.5, np.inf]),
    "cut dates": pd.cut(DAYS, 2),
    "tuples": [("a", datetime.date(2023, 1, 1)), ("a", datetime.date(2024, 1, 1))],
    "decimals": [Decimal("0.1"), Decimal("0.25")],
    "bytes": [b"a", b"\xff"],
}


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
@expects("delta method")
def test_every_group_survives_saving(labels):
    table = pd.DataFrame({"lot": pd.Series(labels).iloc[X["site"]].reset_index(drop=True)})
    model = PerGroup(IGMLE(), "lot").fit(table, LIVES)
    saved, pickled = skops.io.dumps(model), pickle.dumps(model)
    assert not [word for _, word, _ in pickletools.genops(pickled) if str(word).startswith("pandas")]
    for loaded in (skops.io.loads(saved, trusted=skops.io.get_untrusted_types(data=saved)), pickle.loads(pickled)):
        assert list(loaded.estimators_) == list(model.estimators_)
        assert list(map(type, loaded.estimators_)) == list(map(type, model.estimators_))
        assert_allclose(loaded.predict_distribution(table[:2]).mean(), [LIVES[::2].mean(), LIVES[1::2].mean()])
        assert list(loaded.summary().index.get_level_values("lot").unique()) == list(model.estimators_)


@pytest.mark.parametrize(
    "convert",
    [pa.Table.from_pandas, pl.from_pandas, lambda table: table.to_records(index=False)],
    ids=["pyarrow", "polars", "records"],
)
@expects("delta method", "few resamples", "small bootstrap")
def test_other_tables_are_as_pandas(convert):
    for model in (
        PerGroup(IGMLE(), "site"),
        PerGroup(ig.make_pipeline(IGMLE()), "site"),
        Bootstrapped(IGMLE(), 5, random_state=0),
        Bootstrapped(PerGroup(IGMLE(), "site"), 5, random_state=0),
    ):
        expected = model.fit(X, TABLE).predict_interval(X, 5), model.summary()
        model.fit(convert(X), convert(TABLE))
        assert_allclose(model.predict_interval(convert(X), 5), expected[0])
        pd.testing.assert_frame_equal(model.summary(), expected[1])
    with pytest.raises(ValueError, match="collect"):
        PerGroup(IGMLE(), "site").fit(pl.from_pandas(X).lazy(), TABLE)


def form_of(y):
    names = y.dtype.names if isinstance(y, np.ndarray) else getattr(y, "column_names", getattr(y, "columns", None))
    return type(y) if not isinstance(y, list) else np.ndarray, np.shape(y)[1:], list(() if names is None else names)


class Expecting(TransformerMixin, BaseEstimator):
    def __init__(self, form):
        self.form = form

    def fit(self, X, y):
        assert form_of(y) == self.form
        self.fitted_ = True
        return self

    def transform(self, X):
        return X


@pytest.mark.parametrize(
    "y",
    [
        LIVES,
        LIVES.tolist(),
        pd.Series(LIVES, name="hours"),
        TABLE,
        TABLE.to_numpy()[:, ::-1],
        np.array(list(zip(LIVES < 20, TABLE["Duration"], strict=True)), dtype=[("broke", bool), ("days", float)]),
        pl.from_pandas(TABLE),
        pa.Table.from_pandas(TABLE),
    ],
    ids=lambda y: type(y).__name__,
)
@expects("few resamples", "small bootstrap")
def test_steps_get_y_in_the_form_that_was_given(y):
    steps, load, options = ig.make_pipeline(Expecting(form_of(y)), IGMLE()), X[["load"]], {"random_state": 0}
    found, expected = (Bootstrapped(each, 3, **options).fit(load, y) for each in (steps, IGMLE()))
    assert_allclose(found.predict_interval(load, 5), expected.predict_interval(load, 5), rtol=1e-6)
    assert len(PerGroup(steps, "site").fit(X, y).estimators_) == 2
    found, expected = (goodness_of_fit(each, load, y, n_resamples=3, **options) for each in (steps, IGMLE()))
    assert_allclose(found.null_distribution, expected.null_distribution, rtol=1e-6)


@expects("few resamples")
def test_a_step_that_regresses_on_plain_times():
    steps = ig.make_pipeline(SelectKBest(f_regression, k=1), IGMLE())
    model = Bootstrapped(steps, 9, random_state=0).fit(X, LIVES)
    assert model.n_failed_ == goodness_of_fit(steps, X, LIVES, n_resamples=9, random_state=0).n_failed == 0
    assert model.summary().index[-1] == "load"


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@expects("few resamples")
def test_the_multiprocessing_backend(capsys):
    def results(n_jobs):
        steps, options = ig.make_pipeline(IGMLE()), {"n_jobs": n_jobs, "verbose": 1}
        return np.hstack(
            [
                *Bootstrapped(steps, 20, random_state=0, **options).fit(LIVES).predict_interval(5),
                PerGroup(steps, "site", **options).fit(X, LIVES).predict(X),
                goodness_of_fit(steps, LIVES, n_resamples=20, random_state=0, **options).null_distribution,
            ]
        )

    with joblib.parallel_config(backend="multiprocessing"):
        found = results(2)
    assert capsys.readouterr().err.count("20/20") == 2
    assert_array_equal(found, results(None))
