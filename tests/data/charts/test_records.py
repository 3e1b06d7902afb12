"""Charts as people keep them. Each complaint's advice is followed, to the lifetimes of the units behind the chart."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sklearn_ig import WeibullMLE, make_warranty_lifetimes
from sklearn_ig.exceptions import LifetimeDataError
from sklearn_ig.planning import forecast_failures
from tests.expected import expects
from tests.support import advice, follow, maximise

NAN = np.nan
MONTHS = pd.period_range("2024-01", periods=24, freq="M")


def chart(rows, starts, lots, columns):
    """Each of `rows` begins in the column that `starts` gives."""
    table = np.full((len(rows), len(columns)), NAN)
    for line, row, start in zip(table, rows, starts, strict=True):
        line[start : start + len(row)] = row
    return pd.DataFrame(table, index=lots, columns=columns)


def truth(shipped, rows):
    """time, upper and count, for returns that are listed from each lot's first period at work."""
    failed = [(age, age + 1, count) for row in rows for age, count in enumerate(row) if count]
    return sorted(failed + [(len(row), np.inf, units - sum(row)) for units, row in zip(shipped, rows, strict=True)])


def lifetimes(shipped, returned, **options):
    y, counts = make_warranty_lifetimes(shipped, returned, **options)
    return sorted(zip(y["time"], y["upper"], counts, strict=True))


def complaint(shipped, returned, **options):
    with pytest.raises((LifetimeDataError, UserWarning)) as caught:
        make_warranty_lifetimes(shipped, returned, **options)
    return str(caught.value)


def argument(message, name):
    return eval(f"dict({advice(message, name)})")


def weibull(shipped, returned, **options):
    """The fit, and the returns that it expects in the next 12 periods and in the next one."""
    y, counts = make_warranty_lifetimes(shipped, returned, **options)
    model, working = WeibullMLE().fit(y, sample_weight=counts), ~y["event"]
    fleet = {"age": y["time"][working], "count": counts[working]}
    return model, forecast_failures(model.predict_distribution(), horizon=[12, 1], **fleet)["expected"].tolist()


@pytest.mark.parametrize("fill_value", [None, 0])
def test_a_pivot_table_that_leaves_out_the_first_months(fill_value):
    rows = [([0] * 5 + [2, 7, 16, 30, 44, 58, 70])[: 12 - lot] for lot in range(3)]
    claims = pd.DataFrame(
        [(MONTHS[lot], MONTHS[lot + age], n) for lot, row in enumerate(rows) for age, n in enumerate(row) if n],
        columns=["lot", "month", "n"],
    )
    shipped = pd.Series(1000, index=MONTHS[:3])
    returned = claims.pivot_table("n", "lot", "month", aggfunc="sum", fill_value=fill_value)
    options = argument(complaint(shipped, returned), "lag=0")
    assert lifetimes(shipped, returned, **options) == truth(shipped, rows)
    assert weibull(shipped, returned, **options)[0].predict_quantile(0.1) == pytest.approx(10.16, abs=0.005)
    for header in (returned.columns.month, returned.add_prefix("returns_").columns):
        assert lifetimes(shipped, returned.set_axis(header, axis=1), lag=0) == truth(shipped, rows)
    assert lifetimes(shipped, returned.set_axis(returned.index.to_timestamp()), lag=0) == truth(shipped, rows)
    levels = claims.pivot_table(["n"], "lot", "month", aggfunc="sum", fill_value=fill_value)
    assert lifetimes(shipped, levels, lag=0) == truth(shipped, rows)


def test_records_that_start_long_after_the_first_lots_are_not_filled_with_zeros():
    returned = chart([[9] * (12 - lot) for lot in range(12)], range(12), MONTHS[:12], MONTHS[:12]).iloc[:, 6:]
    assert "lag=6" not in complaint([1000] * 12, returned)
    assert "at work before the first column" in complaint([1000] * 12, returned, lag=0)


@pytest.mark.parametrize(
    "header",
    [
        lambda months: months,
        lambda months: months.to_timestamp(),
        lambda months: pd.Index(months.to_timestamp().to_pydatetime(), dtype=object),
        lambda months: pd.Index(list(months), dtype=object),
        lambda months: months.strftime("%b-%y"),
        lambda months: months.strftime("%B"),
        lambda months: months.strftime("%m/%y"),
        lambda months: months.strftime("%y-%m"),
        lambda months: months.strftime("FY%y-P%m"),
        lambda months: pd.Index([f"{month.year}年{month.month:02}月" for month in months]),
    ],
)
def test_a_month_that_is_left_out(header):
    rows = [[4, 7, 9, 11, 13, 14, 15], [5, 9, 11, 15, 16, 17], [4, 6, 10, 11, 12]]
    returned = chart(rows, range(3), header(MONTHS[:3]), header(MONTHS[:8].delete(4)))
    message = complaint([1000, 1200, 900], returned)
    assert "not consecutive periods" in message
    if isinstance(returned.columns, pd.PeriodIndex):
        with_may = [[*row[: 4 - lot], 0, *row[4 - lot :]] for lot, row in enumerate(rows)]
        mended = follow(message, "reindex", returned=returned)
        assert lifetimes([1000, 1200, 900], mended) == truth([1000, 1200, 900], with_may)


@pytest.mark.parametrize("columns", [MONTHS[:8], MONTHS[:8].to_timestamp(), MONTHS[:8].strftime("%b")])
def test_lots_on_any_day_and_not_in_every_month(columns):
    rows, lots = [[4, 7, 9, 11, 12, 13, 14, 15], [4, 8, 10, 12, 13], [5, 9]], ["2024-01-02", "2024-04-02", "2024-07-02"]
    shipped, returned = [1000, 1100, 1250], chart(rows, [0, 3, 6], pd.to_datetime(lots), columns)
    assert lifetimes(shipped, returned) == lifetimes(shipped, returned.fillna(0)) == truth(shipped, rows)
    model, (returns, _) = weibull(shipped, returned)
    assert (round(model.shape_, 3), round(returns)) == (1.502, 648)
    levels = returned.set_axis(pd.MultiIndex.from_arrays([["L17", "L23", "L31"], returned.index]))
    assert lifetimes(shipped, levels.fillna(0)) == truth(shipped, rows)
    assert "Label each lot by the date" in complaint(shipped, returned.set_axis(["Q1", "Q2", "Q3"]).fillna(0))
    nameless = returned.set_axis(["first", "second", "third"])
    assert "label the rows and the columns by date" in complaint(shipped, nameless)
    assert "fillna" not in complaint(shipped, nameless)
    assert "start far later" in complaint([10 * units for units in shipped], 5 * nameless.fillna(0))


def test_weekly_lots_in_monthly_columns():
    lots, rows = pd.to_datetime(["2024-01-08", "2024-01-22", "2024-02-05"]), [[1, 2, 3], [0, 4, 2], [2, 1]]
    y, counts = make_warranty_lifetimes([50, 60, 70], chart(rows, [0, 0, 1], lots, MONTHS[:3]))
    assert counts.tolist() == [1, 2, 3, 44, 4, 2, 54, 2, 1, 67]
    assert y.time[~y.event].tolist() == pytest.approx([3 - 7 / 31, 3 - 21 / 31, 2 - 4 / 29])


def test_dates_that_may_open_a_week_or_close_it():
    lots = pd.to_datetime(["2024-01-07", "2024-01-10"])
    returned = chart([[1, 2, 3], [4, 2]], [0, 1], lots, pd.date_range("2024-01-07", periods=3, freq="7D"))
    assert "opens its period or closes it" in complaint([50, 60], returned)
    assert lifetimes([50, 60], returned.to_period("W", axis=1)) == truth([50, 60], [[1, 2, 3], [4, 2]])


NEVADA_LOTS, NEVADA = [1200, 900, 1100, 1300], [[5, 9, 11, 13], [4, 6, 8], [4, 8], [5]]


@pytest.mark.parametrize("layout", ["blank column", "no column", "zeros", "no labels"])
def test_returns_that_start_the_month_after(layout):
    returned = chart(NEVADA, range(1, 5), MONTHS[1:5], MONTHS[1:6])
    changed = {"no column": returned.iloc[:, 1:], "zeros": returned.fillna(0), "no labels": returned.to_numpy()}
    returned = changed.get(layout, returned)
    message = complaint(NEVADA_LOTS, returned)
    assert "fillna" not in message
    assert lifetimes(NEVADA_LOTS, returned, **argument(message, "lag=1")) == truth(NEVADA_LOTS, NEVADA)
    at_once = truth(NEVADA_LOTS, [[0, *row] for row in NEVADA])
    assert lifetimes(NEVADA_LOTS, returned, **argument(message, "lag=0")) == at_once
    model, (returns, _) = weibull(NEVADA_LOTS, returned, lag=1)
    assert (round(model.shape_, 3), round(returns)) == (1.489, 791)


@pytest.mark.parametrize("name", ["Subtotal", "YTD", "Summe", "Unnamed: 5", "Total", 99, "2024"])
@pytest.mark.parametrize("labels", [MONTHS[:4].astype(str), ["Jan", "Feb", "Mär", "Apr"], list("ABCD"), [1, 2, 3, 4]])
def test_totals_under_any_name(labels, name):
    rows = [[2, 4, 5, 7], [3, 4, 4], [1, 4]]
    shipped, returned = [500, 400, 300], chart(rows, range(3), list(labels[:3]), list(labels))
    totals = returned.copy()
    totals[name] = returned.sum(axis=1)
    assert lifetimes(shipped, follow(complaint(shipped, totals), "drop", returned=totals)) == truth(shipped, rows)
    totals = returned.copy()
    totals.loc[name] = returned.sum()
    assert lifetimes(shipped, follow(complaint([*shipped, 1200], totals), "drop", returned=totals)) == truth(
        shipped, rows
    )


def test_totals_without_labels_and_subtotals():
    assert "is the sum of other columns" in complaint([500, 400], [[2, 4, 5, 11], [NAN, 3, 4, 7]])
    cells = [[2, 4, 6, 5, 7], [NAN, 5, 5, 4, 4]]
    assert "'first two'" in complaint([500, 400], pd.DataFrame(cells, columns=["a", "b", "first two", "c", "d"]))
    by_chance = pd.DataFrame([[2, 4, 5, 11], [NAN, 3, 4, 7]], MONTHS[:2], MONTHS[:4])
    assert lifetimes([500, 400], by_chance) == truth([500, 400], [[2, 4, 5, 11], [3, 4, 7]])


def test_the_margins_of_a_crosstab():
    rows = [[2, 4, 5], [3, 4]]
    claims = [
        (MONTHS[lot], MONTHS[lot + age]) for lot, row in enumerate(rows) for age in np.repeat(range(len(row)), row)
    ]
    shipped = pd.Series([50, 40], MONTHS[:2])
    returned = pd.crosstab(*(pd.Series(each).dt.to_timestamp() for each in zip(*claims, strict=True)), margins=True)
    for _ in range(2):
        returned = follow(complaint(shipped.to_timestamp(), returned), "drop", returned=returned)
    assert lifetimes(shipped.to_timestamp(), returned) == truth(shipped, rows)


YEAR = [0, 0, 1, 0, 1, 0, 1, 0, 1, 1, 1, 1]


@pytest.mark.parametrize("layout", ["goodwill", "zeros", "zeros and goodwill", "pivot"])
def test_the_end_of_a_warranty(layout):
    returned = chart([YEAR] * 6, range(6), MONTHS[:6], MONTHS)
    assert lifetimes([100] * 6, returned) == truth([100] * 6, [YEAR] * 6)
    if "goodwill" in layout:
        returned.iloc[0, 12] = 1
    returned = (
        returned.fillna(0) if "zeros" in layout else returned.where(returned > 0) if layout == "pivot" else returned
    )
    options = {"lag": 0} if layout == "pivot" else {}
    message = complaint([100] * 6, returned, **options)
    options |= argument(message, "warranty=")
    if layout == "pivot":
        returned = follow(message, "fillna", returned=returned)
    else:
        assert "fillna" not in message
    if "goodwill" in layout:
        with pytest.warns(UserWarning, match="1 return came after the warranty of 12 periods"):
            assert lifetimes([100] * 6, returned, **options) == truth([100] * 6, [YEAR] * 6)
    else:
        assert round(weibull([100] * 6, returned, **options)[0].shape_, 3) == 1.822


def test_a_few_blanks_that_may_be_a_warranty_or_no_returns():
    returned = [[2, 1, NAN, NAN], [NAN, 1, 1, NAN], [NAN, NAN, 3, 1]]
    options = argument(complaint([50] * 3, returned), "warranty=")
    assert lifetimes([50] * 3, returned, **options) == truth([50] * 3, [[2, 1], [1, 1], [3, 1]])


@expects("misfit")
def test_ages_as_in_weibull_plus_plus():
    shipped, rows = [100, 140, 150], [[3, 3, 5], [2, 4], [4]]
    assert round(weibull(shipped, rows, columns="age")[0].shape_, 3) == 1.394
    model, (_, next_month) = weibull(shipped, rows, columns="age", ages="end")
    # The last digits are those of Weibull++'s own search.
    assert [model.shape_, model.scale_] == pytest.approx([2.49278, 6.69505], abs=2e-5)
    assert round(next_month, 2) == 28.59


def test_units_that_go_into_use_throughout_the_first_period():
    rng = np.random.default_rng(0)
    lot = np.arange(8).repeat(200_000)
    month = np.floor(lot + rng.random(len(lot)) + 30 * rng.weibull(1.0, len(lot))).astype(int)
    returned = np.zeros((8, 8))
    np.add.at(returned, (lot[month < 8], month[month < 8]), 1)
    y, counts = make_warranty_lifetimes([200_000] * 8, returned, ages="middle")
    assert y.loc[6, ["time", "upper"]].to_numpy().tolist() == [[0, 0.5], [0.5, 1.5], [1.5, np.inf]]

    def log_likelihood(x):
        law = stats.weibull_min(x[0], scale=x[1])
        return counts @ np.log(law.sf(y["time"]) - law.sf(y["upper"])) / 1e4

    assert maximise(log_likelihood, [1.2, 25])[0] == pytest.approx([1, 30], rel=0.02)


ROWS, SHIPPED = [[1, 3, 0, 4], [2, 5, 1], [0, 2]], [100, 80, 50]


@pytest.mark.parametrize(
    "labels",
    [
        [202451, 202452, 202501, 202502],
        [202652, 202653, 202701, 202702],
        [11, 12, 1, 2],
        [51, 52, 1, 2],
        ["Q3", "Q4", "Q1", "Q2"],
        ["Okt", "Nov", "Dez", "Jan"],
        ["Jan 24", "Jan 25", "Jan 26", "Jan 27"],
        [2021, 2022, 2023, 2024],
        ["23-Nov", "23-Dec", "24-Jan", "24-Feb"],
        ["01-Nov", "01-Dec", "01-Jan", "01-Feb"],
        ["Feb 19", "Feb 26", "Mar 04", "Mar 11"],
        ["18 Dec", "25 Dec", "01 Jan", "08 Jan"],
        ["01/22", "01/29", "02/05", "02/12"],
        ["11/23", "12/23", "01/24", "02/24"],
        ["2023-3", "2023-4", "2024-1", "2024-2"],
        ["FY23-P12", "FY23-P13", "FY24-P01", "FY24-P02"],
        pd.MultiIndex.from_tuples([(2023, 3), (2023, 4), (2024, 1), (2024, 2)], names=["year", "qtr"]),
        pd.MultiIndex.from_tuples(
            [(2023, "Qtr4", "Nov"), (2023, "Qtr4", "Dec"), (2024, "Qtr1", "Jan"), (2024, "Qtr1", "Feb")]
        ),
        pd.date_range("2024-01-01 06:00", periods=4, freq="8h"),
    ],
    ids=str,
)
def test_other_labels(labels):
    returned = chart(ROWS, range(3), labels[:3], labels)
    assert lifetimes(SHIPPED, returned) == truth(SHIPPED, ROWS)
    assert lifetimes(SHIPPED[::2], returned.iloc[::2].fillna(0)) == truth(SHIPPED[::2], ROWS[::2])


def test_a_year_of_columns_that_starts_a_month_after_the_first_lot():
    names, rows = list(MONTHS[:12].strftime("%b")), [[3] * (12 - lot) for lot in range(12)]
    returned = chart(rows, range(12), names, names[1:] + names[:1])
    assert lifetimes([100] * 12, returned, lag=1) == truth([100] * 12, rows)


@pytest.mark.parametrize(
    "lots", [[101, 102, 103], [7, 8, 9], [45301, 45302, 45303], [2001, 2002, 2003], ["Lot 7", "Lot 9", "Lot 9b"]]
)
@pytest.mark.parametrize("columns", [MONTHS[:4], range(1, 5), ["Jan", "Feb", "Mar", "Apr"]], ids=str)
def test_lots_with_serial_numbers_are_taken_in_order(lots, columns):
    assert lifetimes(SHIPPED, chart(ROWS, range(3), lots, columns)) == truth(SHIPPED, ROWS)


@pytest.mark.parametrize(
    "form", [lambda table: table, lambda table: table.to_numpy().tolist(), lambda table: table.convert_dtypes()]
)
@pytest.mark.parametrize("blank", [NAN, "-", " – "])
def test_blanks_for_no_returns(blank, form):
    returned = chart(ROWS, range(3), MONTHS[:3], MONTHS[:4])
    returned = form(returned.astype(object if isinstance(blank, str) else float).where(returned > 0, blank))
    assert lifetimes(SHIPPED, follow(complaint(SHIPPED, returned), "fillna", returned=returned)) == truth(SHIPPED, ROWS)


def test_periods_that_have_not_been_counted():
    returned = chart(ROWS, range(3), MONTHS[:3], MONTHS[:12])
    message = complaint(SHIPPED, returned)
    assert "fillna" not in message
    assert lifetimes(SHIPPED, follow(message, "iloc", returned=returned)) == truth(SHIPPED, ROWS)
    busy = chart([[20] * 6, [20] * 5, [20] * 4, [20] * 3], range(4), MONTHS[:4], MONTHS[:8]).fillna(0)
    assert "not been counted yet" in complaint([1000] * 4, busy)


def test_a_lot_that_the_chart_lacks():
    shipped = pd.Series([*SHIPPED, 70], MONTHS[:4])
    returned = chart(ROWS, range(3), MONTHS[:3], MONTHS[:4])
    mended = follow(complaint(shipped, returned), "reindex", returned=returned, shipped=shipped)
    assert lifetimes(shipped, mended) == truth(shipped, [*ROWS, [0]])


@pytest.mark.parametrize("labels", [MONTHS[:4].astype(str), list("ABCD")], ids=["dates", "names"])
def test_lots_that_are_named_in_a_column(labels):
    returned = chart(ROWS, range(3), pd.Index(labels[:3], name="Lot"), labels).reset_index()
    assert lifetimes(SHIPPED, follow(complaint(SHIPPED, returned), "set_index", returned=returned)) == truth(
        SHIPPED, ROWS
    )


def test_shipments_without_labels_beside_rows_in_the_order_of_the_alphabet():
    lots = list(MONTHS[:3].strftime("%b %Y"))
    returned = chart(ROWS, range(3), lots, MONTHS[:4].strftime("%b %Y")).sort_index().sort_index(axis=1)
    labelled = follow(complaint(SHIPPED, returned), "set_axis", shipped=SHIPPED, lots=lots)
    assert lifetimes(labelled, returned) == truth(SHIPPED, ROWS)


@pytest.mark.parametrize("form", ["ragged", "table"])
def test_columns_that_are_months_in_service(form):
    returned = ROWS if form == "ragged" else chart(ROWS, [0] * 3, MONTHS[:3], range(1, 5))
    assert lifetimes(SHIPPED, returned, **argument(complaint(SHIPPED, returned), "columns=")) == truth(SHIPPED, ROWS)


@pytest.mark.parametrize(
    ("returned", "options", "message"),
    [
        (chart(ROWS, [0] * 3, MONTHS[:3], [1, 2, 4, 5]), {"columns": "age"}, "not consecutive"),
        (chart(ROWS, [0] * 3, MONTHS[:3], ["0-1", "1-3", "3-6", "6-12"]), {"columns": "age"}, "same length"),
        (chart(ROWS, [0] * 3, MONTHS[:3], ["0-3", "3-6", "6-9", "9-18"]), {"columns": "age"}, "same length"),
        (chart(ROWS, [0] * 3, MONTHS[:3], [3, 4, 5, 6]), {"columns": "age"}, "start with 3"),
        (chart(ROWS, [0] * 3, MONTHS[:3], MONTHS[:4]), {"columns": "age"}, "are dates"),
        ([[9, 9, 9, 9], [9, 9, 9, 0], [9, 9, 0, 0]], {"columns": "age"}, "Leave blank the periods"),
        ([[9, 9, 0, 0], [9, 9, 9, 0], [9, 9, 9, 9]], {"columns": "age"}, "Leave blank the periods"),
        (chart(ROWS, range(3), MONTHS[:3], MONTHS[:5]).iloc[:, ::-1], {}, "not been counted yet. If"),
        (chart(ROWS, range(3), MONTHS[:3], MONTHS[:4]), {"lag": 1}, "before its lot is at work"),
    ],
)
def test_arguments_that_contradict_the_chart(returned, options, message):
    assert message in complaint(SHIPPED, returned, **options)


@pytest.mark.parametrize(
    "options", [{"lag": -1}, {"warranty": 0}, {"warranty": 1.5}, {"ages": "start"}, {"columns": "age", "lag": 1}]
)
def test_bad_arguments(options):
    with pytest.raises(ValueError, match=next(reversed(options))):
        make_warranty_lifetimes(SHIPPED, ROWS, **options)


@pytest.mark.parametrize(
    "bands", [["0-3", "3-6", "6-9", "9-12"], ["1-3", "4-6", "7-9", "10-12"], pd.interval_range(0, 4)]
)
def test_bands_of_age_of_one_width(bands):
    assert lifetimes(SHIPPED, chart(ROWS, [0] * 3, range(3), bands), columns="age") == truth(SHIPPED, ROWS)


def test_sparse_returns_by_age_with_zeros_for_what_is_to_come():
    rows = [[1, 0, 1, 1, 0, 1], [0, 1, 1, 0, 1, 0], [1, 0, 1, 1, 1], [0, 1, 0, 1], [1, 0, 1], [0, 1], [0]]
    returned = chart(rows, [0] * 7, MONTHS[:7], range(1, 7))
    assert "Leave blank the periods" in complaint([100] * 7, returned.fillna(0), columns="age")
    assert lifetimes([100] * 7, returned, columns="age") == truth([100] * 7, rows)


@pytest.mark.parametrize("lag", [None, 0])
def test_lots_of_fridays_in_weeks_that_end_on_sunday(lag):
    fridays = pd.date_range("2024-03-08", periods=3, freq="7D")
    returned = chart(ROWS, range(3), fridays, pd.date_range("2024-03-10", periods=4, freq="W"))
    mended = follow(complaint(SHIPPED, returned, lag=lag), "to_period", returned=returned)
    assert lifetimes(SHIPPED, mended, lag=lag) == truth(SHIPPED, ROWS)


def months(n):
    return pd.period_range("2024-01", periods=n, freq="M")


@pytest.mark.parametrize("dated", ["shipped", "returned"])
def test_a_lot_without_returns_is_added_beside_another_kind_of_date(dated):
    shipped = pd.Series(1000, months(4))
    returned = pd.DataFrame([[4, 7, 9, 11], [0, 5, 8, 10], [0, 0, 4, 7]], months(3), months(4))
    if dated == "shipped":
        shipped = shipped.to_timestamp()
    else:
        returned = returned.to_timestamp()
    with pytest.raises(LifetimeDataError) as error:
        make_warranty_lifetimes(shipped, returned)
    y, counts = make_warranty_lifetimes(shipped, follow(error.value, "reindex", shipped=shipped, returned=returned))
    assert (counts[y.event].sum(), counts.sum()) == (65, 4000)


def test_an_added_row_of_zeros_does_not_confirm_a_guessed_warranty():
    rows = [[np.nan] * lot + each + [np.nan] * 3 for lot, each in enumerate([[6, 3, 1], [7, 2, 1], [5, 3, 2]])]
    returned = pd.DataFrame([row[:6] for row in rows], months(3), months(6)).reindex(
        months(6)[[0, 1, 2, 5]], fill_value=0
    )
    with pytest.warns(UserWarning, match="read as the end of the warranty"):
        make_warranty_lifetimes([1000, 1000, 1000, 300], returned)


@pytest.mark.parametrize("labels", [[f"MIS {age}" for age in range(1, 9)], range(1, 9)])
def test_a_chart_of_wear_out_by_age_is_not_taken_for_a_calendar(labels):
    cells = [[0, 0, 0, 2, 6, 12, 20, 31], [0, 0, 0, 3, 5, 13, 22, None], [0, 0, 1, 2, 7, 11, None, None]]
    with pytest.raises(LifetimeDataError, match='columns="age"'):
        make_warranty_lifetimes([1000] * 3, pd.DataFrame(cells, months(3), labels, dtype=float))


def test_monthly_lots_in_quarterly_columns_start_on_their_own_dates():
    """The cells are the rounded expectations under a Weibull of shape 1.5 and scale 20 quarters."""
    cdf = stats.weibull_min(1.5, scale=20).cdf(np.arange(4) - np.arange(9)[:, None] / 3)
    returned = pd.DataFrame(np.diff(50_000 * cdf).round(), months(9), pd.period_range("2024Q1", periods=3, freq="Q"))
    y, counts = make_warranty_lifetimes(pd.Series(50_000, months(9)), returned)
    model = WeibullMLE().fit(y, sample_weight=counts)
    assert (model.shape_, model.scale_) == pytest.approx((1.5, 20), rel=0.01)


def test_the_middle_of_a_month_is_not_that_of_a_quarterly_lot():
    returned = pd.DataFrame([[2, 3, 4, 4], [0, 0, 0, 2]], pd.period_range("2024Q1", periods=2, freq="Q"), months(4))
    with pytest.warns(UserWarning, match="Each lot covers 3 columns"):
        make_warranty_lifetimes([500, 500], returned, ages="middle")


def test_lots_whose_returns_add_up_by_chance_are_no_totals():
    names = ["Jan", "Feb", "Mar"]
    for returned in (
        pd.DataFrame([[0, 0, 1], [None, 0, 1], [None, None, 0]], list("ABC"), months(3), dtype=float),
        pd.DataFrame([[0, 4, 9], [None, 4, 5], [None, None, 4]], names, names, dtype=float),
    ):
        assert make_warranty_lifetimes([200] * 3, returned)[1].sum() == 600
    with pytest.warns(UserWarning, match="column 2 of returned is the sum.*It is read as a period"):
        assert make_warranty_lifetimes([1000, 1000], [[3, 4, 7], [None, 5, 5]])[1].sum() == 2000
