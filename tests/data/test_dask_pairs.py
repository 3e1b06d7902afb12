"""Dask's rows stay paired, on the threaded scheduler. test_dask.py repeats this on a cluster."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import DataConversionWarning, NotFittedError

from sklearn_ig import IGMLE, IGMLPD, Bootstrapped, IsotonicHazard, PerGroup, make_lifetimes
from sklearn_ig._data.dask import partitions, tasks
from sklearn_ig._data.dask.tasks import read_partitions
from sklearn_ig.exceptions import LifetimeDataError
from sklearn_ig.metrics import concordance_scorer

FEATURES, TARGET = ["a", "b", "c"], ["time", "event"]


def simulate(n=120):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n, 13)), columns=[*FEATURES, *(f"spare{i}" for i in range(10))])
    life, stop = rng.wald(10, 30, n) * np.exp(0.5 * table["a"]), rng.uniform(5, 40, n)
    table = table.join(make_lifetimes(np.minimum(life, stop), life <= stop))
    return table.assign(count=rng.integers(1, 4, n), site=rng.integers(0, 9, n), serial=rng.permutation(n))


SIM = simulate()
MODEL = IGMLE().fit(SIM[FEATURES], SIM[TARGET])
STEPS = {
    "shuffle": lambda table: table.shuffle("site", ignore_index=True),
    "sort": lambda table: table.sort_values("site"),
    "set_index": lambda table: table.set_index("site"),
    "filter": lambda table: table[table["spare0"] > -0.5],
    "assign": lambda table: table.assign(a=2 * table["a"]),
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    dd.from_pandas(SIM, npartitions=12).to_parquet(folder, write_index=False)
    return dd.read_parquet(folder)


@pytest.fixture
def frame():
    return dd.from_pandas(SIM, npartitions=4)


def assert_fit_is_paired(table):
    local = table.compute()
    model = IGMLE().fit(table[FEATURES], table[TARGET], table["count"])
    expected = IGMLE().fit(local[FEATURES], local[TARGET], local["count"])
    assert_allclose(model.coef_, expected.coef_, atol=1e-6)
    assert model.log_likelihood_ == pytest.approx(expected.log_likelihood_, rel=1e-10)
    assert model._findings_.rows.same_rows(expected._findings_.rows)


@pytest.mark.parametrize("step", STEPS)
def test_a_fit_is_that_of_pandas(step, files, frame):
    assert_fit_is_paired(STEPS[step](files if step in ("filter", "assign") else frame))


def test_rows_are_paired_where_optimising_would_part_them(frame, monkeypatch):
    monkeypatch.setattr(partitions, "_sources", lambda expression: expression._name)
    table = frame.shuffle("site", ignore_index=True)
    assert MODEL.score(table[FEATURES], table[TARGET]) == pytest.approx(MODEL.score(SIM[FEATURES], SIM[TARGET]))


def test_what_cannot_be_paired_is_an_error(frame):
    X, y, shuffled = frame[[*FEATURES, "site"]], frame[[*TARGET, "site"]], frame.set_index("site")
    for pair in [
        (X.shuffle("site", ignore_index=True)[FEATURES], y.shuffle("site", ignore_index=True)[TARGET]),
        (X.set_index("site"), y.set_index("site")),
        (X.sort_values("a")[FEATURES], y[TARGET]),
        (X[X["a"] > 0][FEATURES], y[TARGET]),
        (X[FEATURES], dd.from_pandas(SIM[TARGET].set_axis(SIM["serial"] * 2), npartitions=4)),
        (shuffled[FEATURES].persist(), shuffled[TARGET].persist()),
        (shuffled[FEATURES].to_dask_array(), shuffled["time"].to_dask_array()),
    ]:
        with pytest.raises(LifetimeDataError, match="do not pair up.*one Dask DataFrame"):
            IGMLE().fit(*pair)


def test_tables_apart_are_paired_by_their_labels(frame):
    expected = pytest.approx(MODEL.score(SIM[FEATURES], SIM[TARGET]))
    assert MODEL.score(*(dd.from_pandas(SIM[names], npartitions=3) for names in (FEATURES, TARGET))) == expected
    sorted_apart = (
        frame[[*names, "serial"]].set_index("serial", divisions=[0, 50, 119]) for names in (FEATURES, TARGET)
    )
    assert MODEL.score(*sorted_apart) == expected
    assert MODEL.score(frame[FEATURES].reset_index(drop=True), frame[TARGET]) == expected


def test_predictions_are_lazy_and_keep_the_index(frame):
    table, model = frame[frame.index.to_series() > 40].shuffle("site"), IGMLE().fit(SIM[FEATURES], SIM[TARGET])
    X, local = table[FEATURES], SIM[FEATURES][41:]
    median, curves, b10 = model.predict(X), model.predict_survival(X, [2, 9]), model.predict_quantile(X, 0.1)
    model.fit(SIM[FEATURES][:30], SIM[TARGET][:30])
    assert_allclose(median.compute().sort_index(), MODEL.predict(local))
    expected = MODEL.predict_survival(local, [2, 9], as_frame=True)
    pd.testing.assert_frame_equal(curves.compute().sort_index(), expected)
    pd.testing.assert_series_equal(b10.compute().sort_index(), MODEL.predict_quantile(local, 0.1, as_frame=True))
    with pytest.raises(NotFittedError):
        IGMLE().predict(X)


def test_any_model_predicts_and_scores_by_partition(frame):
    table, local = frame[frame.index.to_series() > 40], SIM[41:]
    for model, names in [(IsotonicHazard(), FEATURES), (PerGroup(IGMLE(), "site"), ["a", "site"])]:
        model.fit(SIM[names], SIM[TARGET])
        assert_allclose(model.predict_hazard(table[names], 5).compute(), model.predict_hazard(local[names], 5))
        expected = model.score(local[names], local[TARGET], local["count"])
        assert model.score(table[names], table[TARGET], table["count"]) == pytest.approx(expected)
    model = IGMLE().fit(SIM[TARGET])
    assert model.score(frame[TARGET]) == pytest.approx(model.score(SIM[TARGET]))
    with pytest.raises(ValueError, match="nothing to score"):
        model.score(frame[TARGET], sample_weight=0 * frame["count"])


def test_arrays_give_arrays():
    X, time = SIM[FEATURES].to_numpy(), SIM["time"].to_numpy()
    model, lazy = IGMLE().fit(X, time), da.from_array(X, (50, 2))
    found = model.predict_survival(lazy, [2, 9])
    assert isinstance(found, np.ndarray)
    assert_allclose(found, model.predict_survival(X, [2, 9]))
    for y in (da.from_array(time, 50), da.from_array(time, 70), time):
        assert model.score(lazy, y) == pytest.approx(model.score(X, time))
    assert IsotonicHazard().fit(lazy, da.from_array(time)).n_events_ == 120


def test_other_calls_say_what_to_do(frame):
    X, y, shuffled = frame[FEATURES], frame[TARGET], frame.shuffle("site")
    for call in [
        lambda: IGMLPD().fit(y),
        lambda: IsotonicHazard().fit(X, SIM[TARGET]),
        lambda: Bootstrapped(IGMLE()).fit(X, y),
        lambda: MODEL.predict_distribution(X),
        lambda: MODEL.predict_interval(X, 5),
        lambda: concordance_scorer(MODEL, X, y),
        lambda: make_lifetimes(shuffled["time"], shuffled["event"]),
    ]:
        with pytest.raises(LifetimeDataError, match=r"Call `.compute\(\)`"):
            call()


def test_guards_hold_and_warn_once(frame):
    with pytest.raises(LifetimeDataError, match="sample_weight=counts"):
        IGMLE().fit(frame[TARGET], frame["count"])
    with pytest.warns(DataConversionWarning, match="categorical") as caught:
        IGMLE().fit(dd.from_pandas(SIM[["site"]].astype("category"), npartitions=4), frame[TARGET])
    assert sum(each.category is DataConversionWarning for each in caught) == 1


def test_a_sample_is_small_and_spread_over_the_data(monkeypatch):
    ages = np.arange(1.0, 2401)
    assert read_partitions(IGMLE(), da.from_array(ages, 400), None, None).sample() is None
    monkeypatch.setattr(tasks, "_SAMPLED_CELLS", 6 * 4 * 30)
    sample = read_partitions(IGMLE(), da.from_array(ages, 100), None, None).map(lambda data: data.time).sample()
    assert [(len(set(time)), *set((time - 1) // 100)) for time in sample.items] == [(30, k) for k in range(2, 24, 4)]
