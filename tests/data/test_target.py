"""Columns as people keep them. What needs a fit is tried on every estimator in test_untidy_fits.py."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sklearn_ig import make_lifetimes
from sklearn_ig.exceptions import LifetimeDataError
from tests.support import BASE, EVENTS, TIMES


def words(failed, censored):
    return [failed if event else censored for event in EVENTS]


@pytest.mark.parametrize(
    "options",
    [
        {"censored": words(0, 1)},
        {"censored": words("no", "Yes")},
        {"censored": words("failed", "censored")},
        {"event": words("Failure", "Censored")},
        {"event": words("Failed", "Suspended")},
        {"event": pd.Series(words("F", "S"), name="suspended")},
        {"event": pd.Series(words(0, 1), name="runout"), "failed": 0},
        *(
            {"event": pd.Series(EVENTS, name=name)}
            for name in (
                "uncensored",
                "out_of_service",
                "failed_in_service",
                "not_working",
                "license",
                "suspension_cracked",
            )
        ),
        {"censored": pd.Series(words(0, 1), name="not_failed")},
        {"event": words(2, 1), "failed": 2},
        {"event": words("2", "1"), "failed": 2.0},
        {"event": ["dead", "Dead ", "lost", "dead", "DEAD", "alive"], "failed": "dead"},
        {"event": words(False, True), "failed": False},
    ],
)
def test_other_ways_to_say_what_failed(options):
    assert_frame_equal(make_lifetimes(TIMES, **options), BASE)


@pytest.mark.parametrize("convert", [pd.Series, list, lambda hours: hours.to_numpy().astype("m8[s]")])
def test_timedeltas(convert):
    hours = convert(pd.to_timedelta(TIMES, unit="h"))
    assert_frame_equal(make_lifetimes(hours, EVENTS, time_unit="h"), BASE)
    assert make_lifetimes(hours, time_unit="D")["time"][0] == 2 / 24


def test_keeps_the_index_and_copies_the_data():
    time = pd.Series([1.0, 2.0], index=["a", "b"])
    y = make_lifetimes(time, upper=[np.nan, 3], entry=0, degradation=[0.1, None])
    assert (list(y), list(y.index)) == (["time", "upper", "entry", "degradation"], ["a", "b"])
    y.iloc[0, 0] = 9
    assert time["a"] == 1


LABELLED = pd.Series([1.0, 2.0, 3.0], index=["a", "b", "c"])


@pytest.mark.parametrize(
    ("time", "options", "message"),
    [
        (LABELLED * [1, 0, 0], {}, r"time 0 in 2 rows \(first: row 'b'\).*upper="),
        (LABELLED - 2, {"event": [0, 0, 1]}, r"negative in 1 row \(first: row 'a', value -1.0\)"),
        (LABELLED * [1, 1, np.nan], {}, r"NaN\) in 1 row \(first: row 'c'\)"),
        ([-np.inf, 1], {"upper": [2, 3]}, "is -inf.*write 0"),
        ([5e4, np.nan], {"event": [1, 0]}, "^(?!.*date).*each needs the age.*Do not remove"),
        ([5e4, np.nan], {"event": [0, 1]}, "failure whose age is not known"),
        (pd.to_timedelta([5, None], "D"), {"event": [1, 0], "time_unit": "D"}, "date on which the records end"),
        (LABELLED * np.inf, {}, "infinite in 3 rows"),
        (LABELLED, {"entry": [0, 2, 0]}, r"entry is not below.*1 row \(first: row 'b'"),
        (LABELLED, {"entry": [0, 3, 0], "event": [1, 0, 1]}, "entry is above a survivor's time in 1 row"),
        (LABELLED, {"entry": [0, 5, 0], "upper": [1, 5, 3]}, "entry is not below"),
        (LABELLED, {"entry": [0, np.nan, 0]}, "Give 0"),
        (LABELLED, {"upper": [1, 1, 3]}, r"upper is below time in 1 row \(first: row 'b'"),
        (LABELLED, {"upper": [1, 3, np.inf], "event": [1, 0, 1]}, "contradicts upper in 2 rows"),
        (LABELLED, {"event": pd.Series([1, 1, 0])}, "different indexes"),
        (LABELLED, {"event": [1, 0]}, "time has 3, event has 2"),
        (LABELLED, {"event": [1, np.nan, 0]}, "event is missing.*row 'b'"),
        (LABELLED, {"event": ["F", np.nan, " "], "failed": "F"}, "event is missing.*2 rows"),
        (LABELLED, {"event": ["T", "F", "F"]}, "failed="),
        (LABELLED, {"event": [1, 2, 1], "failed": 3}, "never occurs.*1, 2"),
        (LABELLED, {"event": [1, 2, 1], "failed": [True, False, True]}, "not an array"),
        (LABELLED, {"failed": [True, False, True]}, "no `event`"),
        (LABELLED, {"event": [1, 1, 0], "censored": [0, 0, 1]}, "not both"),
        (LABELLED, {"degradation": [0, np.inf, 0]}, "degradation is infinite"),
        (LABELLED, {"time_unit": "h"}, "not timedeltas"),
        (LABELLED > 1, {}, "not a plain number"),
        (np.ma.array([1.0, 2.0], mask=[0, 1]), {}, "missing"),
        (["1_000"], {}, "'1_000'"),
        ([pd.Timedelta(hours=1), 5], {"time_unit": "h"}, "mixes timedeltas"),
        (pd.Series(pd.date_range("2020", periods=2, tz="UTC")), {"time_unit": "D"}, "Subtract"),
        ([], {}, "no lifetimes"),
        ([[1, 2]], {}, "one column"),
    ],
)
def test_errors_say_what_where_and_what_to_do(time, options, message):
    with pytest.raises(LifetimeDataError, match=message):
        make_lifetimes(time, **options)
