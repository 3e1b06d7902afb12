"""Charts of shipments and returns."""

import numpy as np
import pandas as pd
import pytest

from sklearn_ig import IGMLE, make_lifetimes, make_warranty_lifetimes
from sklearn_ig.exceptions import LifetimeDataError

NAN, INF = np.nan, np.inf
SHIPPED, RETURNED = [100, 80, 50], [[1, 3, 0, 4], [NAN, 2, 5, 1], [NAN, NAN, 0, 2]]
# time, upper and count
ROWS = [
    (0, 1, 1),
    (1, 2, 3),
    (3, 4, 4),
    (4, INF, 92),
    (0, 1, 2),
    (1, 2, 5),
    (2, 3, 1),
    (3, INF, 72),
    (1, 2, 2),
    (2, INF, 48),
]
MONTHS = pd.period_range("2023-11", periods=5, freq="M")


def rows(shipped, returned):
    y, counts = make_warranty_lifetimes(shipped, returned)
    assert y.index.is_unique and y.index.equals(counts.index)
    return list(zip(y["time"], y["upper"], counts, strict=True))


def labelled(labels=MONTHS):
    return pd.Series(SHIPPED, index=labels[:3]), pd.DataFrame(RETURNED, index=labels[:3], columns=labels[:4])


def changed(row, column, value):
    returned = np.array(RETURNED, dtype=object)
    returned[row, column] = value
    return returned


@pytest.mark.parametrize(
    "returned",
    [
        RETURNED,
        np.nan_to_num(RETURNED).astype(int),
        np.ma.masked_invalid(RETURNED),
        pd.DataFrame(RETURNED).astype("Int64"),
        pd.DataFrame(RETURNED, columns=range(1, 5)),
        [["1", "3", "0", "4"], ["", "2", "5", "1"], [None, " ", 0, 2]],
    ],
)
def test_cells_become_intervals_and_the_rest_survive(returned):
    assert rows(SHIPPED, returned) == ROWS


@pytest.mark.parametrize(
    "labels",
    [
        MONTHS,
        MONTHS.to_timestamp(),
        MONTHS.astype(str),
        pd.Index([202311, 202312, 202401, 202402, 202403]),
        pd.Index([45231, 45261, 45292, 45323, 45352]),
        pd.Index(["Nov", "Dec", "Jan", "Feb", "Mar"]),
        pd.date_range("2024-01-22", periods=5, freq="7D"),
    ],
)
def test_labelled_tables(labels):
    shipped, returned = labelled(labels)
    assert rows(shipped[::-1], returned) == rows(shipped, RETURNED) == rows(SHIPPED, returned) == ROWS
    assert rows(shipped, returned.set_axis(labels[1:], axis=1)) == ROWS
    assert rows(shipped.iloc[[0, 2]], returned.iloc[[2, 0]]) == ROWS[8:] + ROWS[:4]
    assert list(make_warranty_lifetimes(shipped, returned)[0].index.unique("lot")) == list(labels[:3])


def test_rows_and_header_may_hold_the_same_dates_in_different_types():
    returned = labelled()[1].iloc[1:]
    for index, header in [
        (MONTHS.to_timestamp(), MONTHS.astype(str)),
        (pd.Index([1, 2, 3, 4]), pd.Index(list("1234"))),
    ]:
        assert rows(SHIPPED[1:], returned.set_axis(index[1:3]).set_axis(header[:4], axis=1)) == ROWS[4:]


def test_blanks_where_nothing_could_have_happened():
    assert rows([2, 0, 9], [[2, NAN, NAN], [NAN] * 3, [NAN, NAN, 1]]) == [(0, 1, 2), (0, 1, 1), (1, INF, 8)]
    two_periods = [[1, 3, NAN, NAN], [NAN, 2, 5, NAN], [NAN, NAN, 0, 2]]
    assert [row for row in rows(SHIPPED, two_periods) if row[1] == INF] == [(2, INF, 96), (2, INF, 73), (2, INF, 48)]


def test_the_fit_is_that_of_the_units_behind_the_chart():
    start = np.arange(12).repeat(300)
    age = np.floor(np.random.default_rng(0).wald(20, 30, len(start)))
    seen = start + age < 12
    returned = np.zeros((12, 12))
    np.add.at(returned, (start[seen], (start + age)[seen].astype(int)), 1)
    y, counts = make_warranty_lifetimes([300] * 12, returned)
    units = make_lifetimes(np.where(seen, age, 12 - start), upper=np.where(seen, age + 1, INF))
    assert IGMLE().fit(y, sample_weight=counts).predict() == pytest.approx(IGMLE().fit(units).predict(), rel=1e-7)
    with pytest.raises(LifetimeDataError, match="sample_weight=counts"):
        IGMLE().fit(y, counts)


@pytest.mark.parametrize(
    ("shipped", "returned", "message"),
    [
        ([100, 6, 50], RETURNED, r"pass the number shipped .*row 1, column 2, value 5"),
        (labelled()[0] // 20, labelled()[1], r"pass the number shipped .*2023-11.*column .*2024-02"),
        (SHIPPED, changed(2, 1, 3), r"before its shipment in 1 cell \(first: row 2, column 1, value 3"),
        (SHIPPED, changed(0, 2, -1), r"not a count .*row 0, column 2"),
        (SHIPPED, changed(0, 2, 0.5), r"not a count .*row 0, column 2"),
        (SHIPPED, changed(0, 2, "n/a"), r"returned\[2\] is not a plain number .*row 0"),
        (SHIPPED, changed(1, 2, NAN), r"blank .*row 1, column 2"),
        (SHIPPED, changed(0, 3, NAN), r"blank .*row 0, column 3"),
        (SHIPPED, [[1, 3, 0], [2, 5], [0]], "rows of one length"),
        ([100, NAN, 50], RETURNED, r"shipped is not a count .*row 1"),
        ([100, 80], RETURNED, "2 lots, but returned has 3"),
        ([5] * 4, np.zeros((4, 2)), "after the records end"),
        (labelled()[0], labelled()[1][:2], "lot that returned lacks .*2024-01"),
        (labelled()[0][:2], labelled()[1], "lot that shipped lacks .*2024-01"),
        (*labelled(MONTHS.delete(3)), "not consecutive"),
        (*labelled(MONTHS.delete(3).astype(str)), "'2024-03' follows '2024-01'"),
        (*labelled(pd.Index([1, 2, 3, 5])), "5 follows 3"),
        (SHIPPED, labelled(MONTHS.astype(str))[1].assign(Total=[8, 8, 2]), "Leave the totals out"),
        (SHIPPED, labelled()[1].set_axis(MONTHS[1:] + 1, axis=1), "start 2 periods after the first lot.*lag=2"),
    ],
)
def test_a_bad_chart_is_refused(shipped, returned, message):
    with pytest.raises(LifetimeDataError, match=message):
        make_warranty_lifetimes(shipped, returned)
