"""Untidy input gives the clean fit or a clear error, on every estimator."""

import io
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import OneHotEncoder

import sklearn_ig as ig
from sklearn_ig import make_lifetimes
from tests.registry import KINDS, REGRESSIONS
from tests.support import BASE, EVENTS, TIMES, field_study

AGES = [1.0, 4.0, 12.0]


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


def small(kind):
    """Six rows cannot determine two components."""
    return kind(n_components=1) if kind is ig.IGMixture else kind()


@cache
def clean(kind):
    return small(kind).fit(BASE)


def events(values, dtype=None):
    return pd.DataFrame({"time": TIMES, "event": pd.Series([values[not event] for event in EVENTS], dtype=dtype)})


def read_only(array):
    array = np.array(array)
    array.flags.writeable = False
    return array


SAME_AS_BASE = [
    events((1, 0)),
    events((1.0, 0.0)),
    events((1, 0), "Int64"),
    events((True, False), "boolean"),
    events((1, 0), "category"),
    events(("F", "S"), "category"),
    events(("1", " 0 ")),
    events(("TRUE", "false")),
    events((" Yes", "NO ")),
    events(("Failed", "Censored"), "string"),
    events(("FAILURE", "suspension")),
    BASE.astype({"time": object}),
    BASE.astype({"time": "Float32"}),
    BASE.assign(time=[" 2", "3.0", "5", "+7", "1.1e1", "13"]),
    BASE.set_axis([" Time ", "STATUS"], axis=1),
    BASE.set_axis(["Duration", "event"], axis=1),
    make_lifetimes([*TIMES, 0], [*EVENTS, 0]),
    make_lifetimes([*TIMES, 4], [*EVENTS, 0], entry=[0] * 6 + [4]),
    make_lifetimes(TIMES, upper=[2, 3, np.nan, 7, 11, np.inf]),
    make_lifetimes(TIMES, EVENTS, upper=[np.nan] * 6),
    make_lifetimes(pd.to_timedelta(TIMES, unit="D"), EVENTS, time_unit="D"),
    np.array(list(zip(EVENTS, TIMES, strict=True)), dtype=[("cens", bool), ("days", float)]),
    np.array(list(zip(TIMES, EVENTS, strict=True)), dtype=[("days", float), ("dead", bool)]),
    read_only([TIMES, EVENTS]).T,
    np.array([EVENTS, TIMES], dtype=np.float32).T,
    list(zip(TIMES, EVENTS, strict=True)),
    pl.DataFrame({"time": TIMES, "event": EVENTS}),
    stats.CensoredData(uncensored=[2, 3, 7, 11], right=[5, 13]),
]


def test_forms_of_the_same_lifetimes(kind):
    for y in SAME_AS_BASE:
        model = small(kind).fit(y)
        assert_allclose(model.predict_survival(AGES), clean(kind).predict_survival(AGES), rtol=1e-9, err_msg=repr(y))
        assert model.score(y) == pytest.approx(clean(kind).score(BASE), rel=1e-9)


REFUSED = [
    (events((2, 1)), r"values 2, 1.*failed="),
    (BASE.assign(event=[1, 1, 0, -1, 1, 0]), r"values 1, 0, -1.*failed="),
    (events(("dead", "alive")), r"'dead', 'alive'.*failed="),
    *(
        (BASE.assign(time=["2", "3", text, "7", "11", "13"]), f"row 2, value '{text}'")
        for text in ("1,5", "1,200", "12 h")
    ),
    (BASE.assign(time=pd.to_timedelta(TIMES, unit="h")), "time_unit="),
    (BASE.assign(time=pd.date_range("2020", periods=6)), "Subtract each unit's start"),
    (BASE.set_axis(["time", "evnet"], axis=1), "'evnet'.*make_lifetimes"),
    (BASE.set_axis(["time", "censored"], axis=1), "'censored'.*make_lifetimes"),
    (BASE.assign(status=1), "two columns for the event"),
    (BASE.assign(time=[0, 3, 5, 7, 11, 13]), "time 0 in 1 row.*upper"),
    (BASE.assign(time=[2, -3, 5, 7, -11, 13]), r"negative in 2 rows \(first: row 1"),
    (BASE.assign(time=[2, 3, np.nan, 7, 11, 13]), r"NaN\) in 1 row \(first: row 2"),
    (BASE.assign(entry=3), "entry is not below"),
    (BASE.assign(upper=6), "upper is below time in 3 rows"),
    (BASE.assign(event=False), "no failures"),
    (np.array([TIMES, TIMES]).T, "requires y to be passed, but the target y is None"),
]


def test_errors(kind):
    for y, words in REFUSED:
        with pytest.raises(ValueError, match=words):
            kind().fit(y)
    for weight, words in [
        ([0, 0, 1, 0, 0, 1], "no failures"),
        ([0] * 6, "zero"),
        ([1, -1, 1, 1, 1, 1], "negative"),
        ([1], "1 values"),
    ]:
        with pytest.raises(ValueError, match=words):
            kind().fit(None, BASE, weight)
    with pytest.raises(ValueError, match="regroups"):
        kind().fit(np.eye(6), SAME_AS_BASE[-1])


def test_samples_with_no_spread(kind):
    for y in ([4, 4, 4], make_lifetimes([5, 6, 7, 9], [0, 0, 0, 1])):
        if kind is ig.IsotonicHazard:
            assert kind().fit(y).predict_hazard(4) == pytest.approx(1 / 4 if len(y) == 3 else 1 / 27)
        else:
            with pytest.raises(ValueError, match="no maximum"):
                kind().fit(y)


def study(kind):
    return field_study(intervals=False, mixed=kind is ig.IGMixture)


@pytest.mark.parametrize("kind", REGRESSIONS)
def test_forms_of_the_same_covariates(kind):
    X, y = study(kind)
    X = np.round(X * 4)
    before, expected = (X.copy(), y.copy()), kind().fit(X, y).predict_survival(X[:9], AGES)
    repeated = np.column_stack([X, np.full(len(X), 0.1), X[:, 0]])
    frame = pl.DataFrame(X, schema=["a", "b"], orient="row")
    for other in (
        X + 1e6,
        X * [1e-9, 1e9],
        repeated,
        X.tolist(),
        read_only(X),
        X.astype(np.float32),
        X.astype(int),
        frame,
    ):
        assert_allclose(kind().fit(other, y).predict_survival(other[:9], AGES), expected, rtol=1e-6)
    assert (before[0] == X).all()
    assert before[1].equals(y)


@pytest.mark.parametrize("kind", REGRESSIONS)
def test_all_levels_of_a_factor_in_a_sparse_matrix(kind):
    X, y = study(kind)
    level = np.digitize(X[:, :1], [0.5, 1.5])
    every, fewest = (ig.make_pipeline(OneHotEncoder(drop=drop), kind()).fit(level, y) for drop in (None, "first"))
    assert_allclose(every.predict_survival(level, AGES), fewest.predict_survival(level, AGES), rtol=1e-6)


@pytest.mark.parametrize("kind", REGRESSIONS)
def test_a_level_with_no_failures(kind):
    _, y = study(kind)
    level = ((y[["upper"]] == np.inf) & (y[["time"]] > 3).to_numpy()).to_numpy(float)
    with pytest.warns(ConvergenceWarning, match="alpha"):
        model = kind().fit(level, y)
    assert np.isfinite(model.predict([[0], [1]])).all()
    assert np.isfinite(model.predict_hazard([[0], [1]], AGES)).all()
    assert kind(alpha=0.1).fit(level, y).predict([[1]]) < model.predict([[1]])


@pytest.mark.parametrize("kind", REGRESSIONS)
def test_bad_covariates(kind):
    X, y = study(kind)
    X = pd.DataFrame(X, columns=["load", "heat"])
    for bad, words in [
        (X.assign(site="north"), r"text in the columns \['site'\].*OneHotEncoder"),
        (X.assign(heat=X["heat"].mask(X.index == 4)), r"NaN.*\['heat'\].*row 4.*SimpleImputer"),
        (X.assign(heat=pd.array([None] * len(X), dtype="Int64")), r"NaN.*\['heat'\]"),
        (X.assign(built=pd.Timestamp("2020")), r"dates.*\['built'\]"),
        (X[1:], "inconsistent numbers"),
        (np.zeros((len(y), 5001)), "limit of 5,000"),
    ]:
        with pytest.raises(ValueError, match=words):
            kind().fit(bad, y)
    model = kind().fit(X, y)
    with pytest.raises(ValueError, match="same order"):
        model.predict(X[["heat", "load"]])
    with pytest.raises(ValueError, match="far from the training data"):
        model.predict(X * 1e6)
    with pytest.raises(ValueError, match="batches of at most 20,000 rows"):
        model.predict_survival(np.zeros((30_000, 2)), np.ones(100_000))


def test_files_as_spreadsheets_save_them(kind):
    text = "time,event\n2,1\n3,1\n5,0\n7,1\n11,1\n13,0\n"
    for variant in (
        "\ufeff" + text,
        text.replace("\n", "\r\n"),
        text.replace(",", " , "),
        text.replace(",1", ",TRUE").replace(",0", ",FALSE"),
    ):
        assert small(kind).fit(pd.read_csv(io.StringIO(variant))).log_likelihood_ == pytest.approx(
            clean(kind).log_likelihood_
        )
    for variant, words in [
        (text.replace(",", ";"), "'time;event'"),
        (text + ",\n", "missing.*row 6"),
        (text + "Total,4\n", "'Total'"),
    ]:
        with pytest.raises(ValueError, match=words):
            kind().fit(pd.read_csv(io.StringIO(variant)))
