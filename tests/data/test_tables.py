"""Each kind of table gives the same fit, and meets the same guards."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import DataConversionWarning

from sklearn_ig import IGMLE, IGMLPD, Profiled, make_lifetimes, make_paths
from sklearn_ig._data.reader import read_outcomes
from sklearn_ig._data.targets.lifetimes import read_target
from sklearn_ig.exceptions import LifetimeDataError
from tests.expected import expects
from tests.support import BASE

X = pd.DataFrame({"load": [1.0, 2, 3, 4, 2, 5], "heat": [3, 1, 2, 2, 5, 4]})
COUNTS = np.array([2, 5, 9, 4, 30, 1])
DAYS = pd.to_timedelta(BASE["time"], "D")


@pytest.fixture(params=["pandas", "polars", "pyarrow", "records"])
def table(request):
    """Turns a pandas table into one of this kind."""
    if request.param == "polars":
        return pytest.importorskip("polars").from_pandas
    if request.param == "pyarrow":
        return pytest.importorskip("pyarrow").table
    return (lambda frame: frame.to_records(index=False)) if request.param == "records" else lambda frame: frame


@expects("misfit")
def test_the_same_fit(table):
    model = IGMLE().fit(table(pd.DataFrame({"x": [1, 2, 3, 4, 2]})), table(pd.DataFrame({"time": [3, 5, 4, 9, 7]})))
    assert model.coef_ == pytest.approx([0.264744], abs=1e-6)
    y, weight = BASE.assign(entry=[0, 1, 0, 1, 0, 0]), table(pd.DataFrame({"n": COUNTS}))["n"]
    model, expected = IGMLE().fit(table(X), table(y), weight), IGMLE().fit(X, y, COUNTS)
    pd.testing.assert_frame_equal(model.summary(), expected.summary())
    assert_allclose(model.predict_survival(table(X), [2, 5]), expected.predict_survival(X, [2, 5]))
    assert model.score(table(X), table(y), weight) == pytest.approx(expected.score(X, y, COUNTS))


def test_columns_build_a_target(table):
    log = table(pd.DataFrame({"age": DAYS, "state": list("FFSFFS"), "unit": list("bbaacc"), "wear": COUNTS}))
    pd.testing.assert_frame_equal(make_lifetimes(log["age"], log["state"], time_unit="D"), BASE)
    y = make_paths(log["unit"], log["age"], log["wear"], time_unit="D")
    assert (list(y.index), y.loc["a", "reading_times"].tolist()) == (["a", "b", "c"], [5, 7])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: IGMLE().fit(t(BASE.rename(columns={"event": "censored"}))), "column 'censored', which is none of"),
        (lambda t: IGMLE().fit(t(BASE.astype(int).set_axis(["time", "censored"], axis=1))), "column 'censored'"),
        (lambda t: IGMLE().fit(t(BASE.set_axis(["time", "still_running"], axis=1).iloc[:, ::-1])), "'still_running'"),
        (lambda t: IGMLE().fit(t(BASE.rename(columns={"time": "upper"}))), "no column 'time'"),
        (lambda t: IGMLE().fit(t(BASE), COUNTS), "sample_weight=counts"),
        (lambda t: Profiled(IGMLE()).fit(t(BASE), COUNTS), "sample_weight=counts"),
        (lambda t: IGMLE().fit(BASE).score(t(BASE), COUNTS), "sample_weight=counts"),
        (lambda t: IGMLE().fit(t(X), t(BASE[:5])), "6 and 5"),
        (lambda t: IGMLE().fit(t(X.assign(day=DAYS)), BASE), r"dates or timedeltas in the columns \['day'\]"),
        (lambda t: IGMLE().fit(t(X.assign(day=datetime.date(2024, 1, 1))), BASE), r"dates .* \['day'\]"),
        (lambda t: IGMLE().fit(t(X.assign(site=list("aabbcc"))), BASE), r"text in the columns \['site'\]"),
        (lambda t: IGMLE().fit(t(X.where(X != 4)), BASE), r"NaN .* \['load', 'heat'\] \(2 rows; first: row 3"),
        (lambda t: IGMLE().fit(X, BASE).predict(t(X.iloc[:, ::-1])), "same order"),
        (lambda t: IGMLE().fit(t(X), BASE).predict(X.iloc[:, ::-1]), "same order"),
        (lambda t: IGMLE().fit(t(BASE.assign(time=DAYS))), "timedeltas"),
        (lambda t: IGMLE().fit(t(BASE.assign(time=pd.Timestamp("2024") + DAYS))), "holds dates"),
        (lambda t: IGMLE().fit(t(BASE.assign(time=[2, 3, None, 7, 11, None]))), "probably survivors.*Do not remove"),
        (lambda t: IGMLE().fit(t(BASE.assign(event=[True, True, None, True, True, None]))), "event is missing"),
        (lambda t: IGMLE().fit(t(BASE.assign(event=[2, 2, 1, 2, 2, 1]))), "not clear which means failure"),
    ],
)
def test_a_guard_holds_for_every_table(table, call, message):
    with pytest.raises(ValueError, match=message):
        call(table)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_guards_that_need_a_named_or_categorical_column(library):
    table = getattr(
        pytest.importorskip(library), {"polars": "from_pandas", "pyarrow": "table"}.get(library, "DataFrame")
    )
    with pytest.raises(LifetimeDataError, match="would drop the survivors"):
        IGMLE().fit(X, table(BASE)["time"], table(BASE)["event"])
    levels = X["heat"].astype(str if library == "polars" else int).astype("category")
    with pytest.warns(DataConversionWarning, match=r"\['heat'\] .* OneHotEncoder"):
        model = IGMLE().fit(table(X.assign(heat=levels)), BASE)
    assert_allclose(model.coef_, IGMLE().fit(X, BASE).coef_)


@pytest.mark.parametrize("names", [["Time", "Event"], ["duration", "status"], ["time"]])
def test_counts_beside_what_may_be_a_target_warn(table, names):
    target = table(BASE.iloc[:, : len(names)].set_axis(names, axis=1))
    with pytest.warns(UserWarning, match="sample_weight=counts"):
        read_outcomes(target, COUNTS)
    read_outcomes(target, COUNTS + 0.5)


@pytest.mark.parametrize(
    "names", [("Status", "Survival_in_days"), ("cens", "time"), ("censor", "time"), ("e.tdm", "t")]
)
def test_scikit_survival_records_have_any_names(names):
    records = np.rec.fromarrays([BASE["event"], BASE["time"]], names=names)
    assert read_target(records).exact.tolist() == BASE["event"].tolist()
    with pytest.warns(UserWarning, match="sample_weight=counts"):
        read_outcomes(records, COUNTS)


def test_a_flag_of_unknown_meaning_warns():
    with pytest.warns(DataConversionWarning, match="'flag' of y is read as true for a failure"):
        assert read_target(np.rec.fromarrays([BASE["time"], BASE["event"]], names="hours,flag")).n_events == 4
    assert read_target(np.rec.fromarrays([BASE["time"], BASE["event"]], names="hours,failed")).n_events == 4


def test_a_lazy_frame_is_told_to_collect():
    lazy_X, lazy_y = (pytest.importorskip("polars").from_pandas(each).lazy() for each in (X, BASE))
    for call in (
        lambda: IGMLE().fit(lazy_y),
        lambda: IGMLPD().fit(lazy_X, BASE),
        lambda: IGMLE().fit(X, BASE).predict_survival(lazy_X, 3),
        lambda: IGMLE().fit(BASE).predict(lazy_X),
    ):
        with pytest.raises(LifetimeDataError, match=r"collect\(\)"):
            call()


@pytest.mark.parametrize(
    "dated",
    [
        X.assign(heat=pd.period_range("2024", periods=6, freq="M")),
        X.assign(heat=pd.Categorical(DAYS)),
        [[1.0, np.timedelta64(day, "D")] for day in range(6)],
    ],
)
def test_other_dates_in_x(dated):
    with pytest.raises(LifetimeDataError, match="dates or timedeltas"):
        IGMLE().fit(dated, BASE)


def test_blank_return_dates_are_probably_survivors():
    sold, returned = pd.Timestamp("2024-01-01"), pd.Series(pd.to_datetime(["2024-03-01", None, None]))
    with pytest.raises(LifetimeDataError, match="in 2 rows.*probably survivors.*date on which the records end"):
        make_lifetimes(returned - sold, returned.notna(), time_unit="D")


@expects("misfit")
def test_the_same_labels_in_another_order_warn():
    order, expected = [3, 1, 2, 0, 4, 5], IGMLE().fit(X, BASE)
    with pytest.warns(UserWarning, match="labels of X .* at position 0 they are 3 and 0"):
        assert_allclose(IGMLE().fit(X.set_axis(order), BASE).coef_, expected.coef_)
    for call in (
        lambda: expected.score(X, BASE.set_axis(order)),
        lambda: IGMLE().fit(BASE, sample_weight=pd.Series(COUNTS, index=order)),
        lambda: expected.predict_remaining_life(X, age=BASE["time"].set_axis(order)),
    ):
        with pytest.warns(UserWarning, match="paired by position"):
            call()
    IGMLE().fit(X.set_axis(range(3, 9)), BASE)
    IGMLE().fit(X.set_axis(list("abcdef")), BASE)


@pytest.mark.parametrize("labels", ["bacdef", "abcdez"])
def test_x_beside_paths_must_be_in_their_order(labels):
    y = make_paths(list("fedcba"), [1] * 6, COUNTS, lifetimes=BASE.set_axis(list("abcdef")))
    read_outcomes(X, y)
    read_outcomes(X.set_axis(y.index), y)
    with pytest.warns(UserWarning, match="the same labels" if "z" in labels else r"X.loc\[y.index\]"):
        read_outcomes(X.set_axis(list(labels)), y)
