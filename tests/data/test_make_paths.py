"""A long log of readings as a target with one row a unit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import train_test_split

from sklearn_ig import make_lifetimes, make_paths
from sklearn_ig._data.targets.lifetimes import read_target
from sklearn_ig.exceptions import LifetimeDataError

LOG = pd.DataFrame({"unit": list("cacab"), "hours": [30, 20, 10, 5, 7], "wear": [3.0, 2.0, 1.0, 0.5, 0.7]})
LIVES = make_lifetimes([9, 30, 8, 25], [1, 1, 0, 0]).set_axis(list("dcba"))


def paths(log=LOG, **options):
    return make_paths(log["unit"], log["hours"], log["wear"], **options)


def test_units_are_sorted_as_by_groupby_and_readings_by_time():
    y = paths()
    assert list(y.columns) == ["reading_times", "readings"]
    pd.testing.assert_index_equal(y.index, LOG.groupby("unit").first().index)
    assert [cell.tolist() for cell in y["reading_times"]] == [[5, 20], [7], [10, 30]]
    assert [cell.tolist() for cell in y["readings"]] == [[0.5, 2], [0.7], [1, 3]]
    log = LOG.assign(unit=pd.Categorical(LOG["unit"], list("czba")), hours=pd.to_timedelta(LOG["hours"], "D"))
    y = paths(log, time_unit="h")
    assert list(y.index) == list(log.groupby("unit", observed=True).first().index) == list("cba")
    assert y.loc["a", "reading_times"].tolist() == [120, 480]


@pytest.mark.parametrize("labels", [["A 1", " A 1"], ["A 1", "A\xa01"], ["a", "A"], [1, "1"]])
def test_labels_that_look_alike_warn(labels):
    with pytest.warns(UserWarning, match="differ only in spacing"):
        assert len(make_paths(pd.Series(labels), [1, 2], [0.1, 0.2])) == 2


def test_lifetimes_are_matched_by_label_and_need_no_readings():
    y = paths(lifetimes=LIVES)
    assert y["time"].to_dict() == {"a": 25, "b": 8, "c": 30, "d": 9}
    data = read_target(y)
    assert data.has_lifetimes and not read_target(paths()).has_lifetimes
    assert_array_equal(data.readings.offsets, [0, 2, 3, 5, 5])
    assert_array_equal(data.readings.last_times, [20, 7, 30, 0])
    assert_array_equal(read_target(train_test_split(y, test_size=2, shuffle=False)[1]).readings.values, [1, 3])


@pytest.mark.parametrize("lifetimes", [None, LIVES], ids=["alone", "with lifetimes"])
@pytest.mark.parametrize("route", ["parquet", "polars", "polars parquet", "pyarrow", "records"])
def test_the_target_survives_other_tables(route, lifetimes, tmp_path):
    parquet, y, file = pytest.importorskip("pyarrow.parquet"), paths(lifetimes=lifetimes), tmp_path / "y.parquet"
    polars = pytest.importorskip("polars") if "polars" in route else None
    y.to_parquet(file)
    back = {
        "parquet": lambda: pd.read_parquet(file),
        "polars": lambda: polars.from_pandas(y),
        "polars parquet": lambda: polars.read_parquet(file),
        "pyarrow": lambda: parquet.read_table(file),
        "records": y.to_records,
    }[route]()
    found, expected = read_target(back), read_target(y)
    for name in ("times", "values", "offsets"):
        assert_array_equal(getattr(found.readings, name), getattr(expected.readings, name))
    assert_array_equal(found.upper, expected.upper)


@pytest.mark.parametrize(
    ("log", "lifetimes", "message"),
    [
        (LOG.assign(wear=[3, np.nan, 1, 0.5, 0.7]), None, r"reading is missing .*unit 'a', at time 20"),
        (LOG.assign(wear=[3, 2, 1, 0.5, "n/a"]), None, r"not a plain number .*unit 'b', value 'n/a'"),
        (LOG.assign(wear=[np.inf, 2, 1, 0.5, 1]), None, r"reading is infinite .*unit 'c'"),
        (LOG.assign(hours=[30, 20, None, 5, 7]), None, r"time is missing .*unit 'c'"),
        (LOG.assign(hours=[30, 20, 10, 5, -7]), None, r"time is negative .*unit 'b'"),
        (LOG.assign(unit=["c", None, "c", " ", "b"]), None, r"unit is missing .* 2 rows \(first: row 1"),
        (LOG.assign(hours=[31, 20, 10, 5, 7]), LIVES, r"after the failure .*unit 'c', at time 31"),
        (LOG.assign(hours=[30, 20, 10, 5, 9]), LIVES, r"past the survivor's time .*unit 'b'"),
        (LOG, LIVES.drop("b"), r"no row for the readings .*unit 'b'"),
        (LOG, LIVES.reset_index(drop=True), r"no row for the readings in 3 units .*start 0, 1, 2"),
        (LOG, LIVES.set_axis(list("acba")), r"more than one row .*unit 'a'"),
        (LOG, [1, 2, 3], "must be a pandas DataFrame"),
        (LOG.iloc[:0], None, "no readings"),
    ],
)
def test_a_bad_log_is_refused_by_unit(log, lifetimes, message):
    with pytest.raises(LifetimeDataError, match=message):
        paths(log, lifetimes=lifetimes)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (paths().drop(columns="reading_times"), "needs both"),
        (paths().assign(readings=[[1], [1], [1, 2]]), "differ in length .*unit 'a'"),
        (paths().astype(str), "not a 1-D array"),
        (paths().assign(entry=1.0), "no column 'time'"),
        (paths().to_numpy(), "unnamed columns"),
    ],
)
def test_a_damaged_target_is_refused(y, message):
    with pytest.raises(LifetimeDataError, match=message):
        read_target(y)


def test_dates_are_told_to_become_ages():
    with pytest.raises(LifetimeDataError, match="Subtract each unit's start date"):
        make_paths(["a", "a"], pd.to_datetime(["2020-01-01", "2020-02-01"]), [1.0, 2.0], time_unit="D")
