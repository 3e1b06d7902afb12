"""Each lot's returns by age, and how far it was followed.

A blank cell may mean that the lot was not yet at work, that its warranty had ended, that the period
has not been counted, or that nothing came back. The pattern of the blanks tells these apart, or else
the error names the argument that does.
"""

import re
from typing import NamedTuple

import numpy as np

from sklearn_ig._data.record import plain, refuse_rows
from sklearn_ig._data.targets.charts.calendar import place, require_consecutive
from sklearn_ig._data.targets.charts.chart import Chart
from sklearn_ig._data.targets.charts.rates import Returns
from sklearn_ig._typing import Array
from sklearn_ig.exceptions import LifetimeDataError, _warn

# Columns in one period of the lots: months in a quarter or a year, weeks in a quarter, and so on.
_COLUMNS_A_LOT = (1, 2, 3, 4, 6, 7, 12, 13, 52)
# Zeros in a full rectangle by age are doubted when their chance is below exp(−this), about 2%.
_UNLIKELY = 4.0
_BY_AGE = 'If each row starts with its own lot\'s first period, give `columns="age"`.'
_AGE_WORDS = re.compile(r"(?<![a-z])(age|mis|tis|wis|in.?service)(?![a-z])")


class History(NamedTuple):
    """Arrays by age have the shape (n_lots, n_ages). Age 0 is a lot's first period at work."""

    chart: Chart
    cells: Array
    """By age, with NaN for blanks."""
    column: Array
    """By age: the chart's column for each cell; −1 where it has none."""
    start: Array
    """The period in which each lot started work."""
    reached: Array
    """The periods for which each lot was followed."""
    delay: Array | float = 0.0
    span: float = 1.0
    """These two are as in `Placement`."""

    @property
    def ages(self) -> Array:
        return np.arange(self.cells.shape[1])

    @property
    def returns(self) -> Returns:
        followed = self.ages < self.reached[:, None]
        failed = np.where(followed, np.nan_to_num(self.cells), 0.0)
        working = self.chart.units[:, None] - np.cumsum(failed, axis=1) + failed
        return Returns(failed=failed, at_risk=working * followed)

    @property
    def blank(self) -> Array:
        """By age: the blanks in which units could have failed."""
        return np.isnan(self.cells) & (self.returns.at_risk > 0)

    def refuse_blanks(self, blank: Array, remedy: str) -> None:
        bad, (lot, age) = np.zeros(self.chart.cells.shape, dtype=bool), np.nonzero(blank)
        bad[lot, self.column[lot, age]] = True
        self.chart.refuse(bad, "returned is blank where units could have failed,", remedy)


def by_calendar(chart: Chart, lag: int | None) -> History:
    """For a chart whose columns are periods of the calendar."""
    n_columns, has_returns = chart.cells.shape[1], chart.cells > 0
    order, own, by_label, delay, span = place(chart.lots, chart.columns, has_returns)
    period, shipping = np.argsort(order), chart.units > 0
    remedy = _BY_AGE
    if chart.columns.dates is not None:
        remedy = "If each lot's date is the end of its period, label the lots by period, with pandas' to_period."
    elif not by_label and chart.columns.ticks() is not None:
        _refuse_ages(chart)
    remedy += " Otherwise rows must be lots, and columns periods of return, in order of time."
    chart.refuse(has_returns & (period < own[:, None]), "A return comes before its shipment", remedy)
    remedy = "Rows are lots and columns are periods of return. Leave out the lots that came later."
    refuse_rows((own > n_columns) & shipping, chart.names, "A lot starts after the records end", remedy)
    remedy = "lag counts from the column with a lot's own label; without such labels, from the first column."
    problem = f"With lag={lag}, a return comes before its lot is at work"
    chart.refuse(has_returns & (period < own[:, None] + (lag or 0)), problem, remedy)

    def history(lag: int) -> History:
        start = own + lag
        reached = np.maximum(n_columns - start, 0) * shipping
        periods = start[:, None] + np.arange(max(reached.max(), 1))
        column = np.where((periods >= 0) & (periods < n_columns), order[periods.clip(0, n_columns - 1)], -1)
        cells = np.where(column >= 0, np.take_along_axis(chart.cells, column, axis=1), 0.0)
        return History(chart, cells, column, start, reached, delay, span)

    _refuse_excess(chart)
    found = history(int(_starts_a_period_late(history(0)))) if lag is None else _with_quiet_start(history(lag), lag)
    if not by_label:
        _check_one_lot_a_period(found)
    return found


def by_age(chart: Chart, warranty: int | None) -> History:
    """For a chart whose columns are periods in service. Each lot has reached the last of its cells that is filled."""
    labels, ticks = chart.columns.index, chart.columns.ticks()
    if chart.columns.dates is not None:
        raise LifetimeDataError('The columns of returned are dates, not periods in service. Leave out columns="age".')
    if ticks is not None:
        require_consecutive(labels, ticks, None, "columns")
        if ticks[0] > (ticks[1] - ticks[0] if len(ticks) > 1 else 1):
            raise LifetimeDataError(
                f"The columns of returned start with {plain(labels[0])!r}, and not with the first period in service. "
                "Add the periods before it, with zeros if no unit came back in them."
            )
    _refuse_excess(chart)
    ages = np.arange(chart.cells.shape[1])
    length = np.minimum((~np.isnan(chart.cells) * (ages + 1)).max(axis=1), warranty or len(ages))
    start, reached = _staircase(chart, length, np.nansum(chart.cells, axis=1) < chart.units)
    return History(chart, chart.cells, np.broadcast_to(ages, chart.cells.shape), start, reached)


def _staircase(chart: Chart, length: Array, working: Array) -> tuple[Array, Array]:
    """Each lot's start and the age that it has reached, given that the records end on one day for all."""
    ticks = chart.lots.ticks()
    is_timed = ticks is not None and (chart.lots.dates is not None or (np.diff(ticks) > 0).all())
    places = [np.arange(len(length))]
    if ticks is not None and is_timed:
        places.insert(0, (ticks - ticks.min()) // max(np.gcd.reduce(ticks - ticks.min()), 1))
    places = places[:1] if chart.lots.dates is not None else [*places, places[-1][::-1]]

    def reached(start: Array) -> Array:
        return np.clip((start + length)[length > 0].max(initial=0) - start, 0, length.max())

    for start in (each * step for step in _COLUMNS_A_LOT for each in places):
        if (reached(start) == length)[working].all():
            return start, length
    # Lots at uneven intervals. Where zeros are written out, a blank is no zero, and each row can be trusted.
    falling = (np.diff(length[working][np.argsort(places[0][working], kind="stable")]) <= 0).all()
    if (chart.cells == 0).any() and (falling or chart.lots.dates is None):
        return length.max() - length, length
    return places[0], reached(places[0])


def _refuse_ages(chart: Chart) -> None:
    """Where nothing wears out young, a chart by age has no return below its diagonal, and passes for a calendar."""
    labels = chart.columns.index
    if found := _AGE_WORDS.search(f"{labels.names} {labels[0]}".lower()):
        raise LifetimeDataError(
            f"The columns of returned are labelled as ages ({found[0]!r}), but are read as a calendar. {_BY_AGE} If "
            "they are periods of the calendar, label them by date."
        )


def _refuse_excess(chart: Chart) -> None:
    failed = np.nan_to_num(chart.cells)
    remedy = "Each cell holds that period's returns, not a running total; and a unit fails only once."
    excess = (np.cumsum(failed, axis=1) > chart.units[:, None]) & (failed > 0)
    chart.refuse(excess, "A lot's returns pass the number shipped", remedy)


def _starts_a_period_late(history: History) -> bool:
    """Read the lag from a chart that was placed with none. Where 0 and 1 both fit it, say which is taken."""
    chart, returns = history.chart, history.returns
    followed, quiet = history.reached > 0, returns.quiet_start()
    missing = int(-history.start[followed].min(initial=0))
    at_work = "If units were at work from the period of their label, and none came back so soon, give `lag=0`."
    if missing > 1:
        later = f" If they start work {missing} periods after it, give `lag={missing}`." * (quiet >= missing)
        raise LifetimeDataError(
            f"The columns of returned start {missing} periods after the first lot, "
            f"{plain(chart.names[np.where(followed, history.start, 0).argmin()])!r}. {at_work}{later} If the earlier "
            "returns are not on record, leave out the lots that were shipped before the records start. If the labels "
            "are only names, give the chart as an array."
        )
    after = "If they start work in the next period, as in a Nevada chart of Weibull++, give `lag=1`."
    blank = history.blank
    if missing == 1 and quiet > 0:
        # Where zeros are written out, a blank own period can only mean that the lot was not yet at work.
        written = (history.cells == 0) & (history.column >= 0)
        if not (blank[:, 0].any() and written[:, 1:].any() and not written[:, 0].any()):
            _warn(
                "The columns of returned start one period after the first lot, and no lot has a return in its own "
                f"period. The chart is read with lag=1. {after} {at_work}",
                UserWarning,
            )
        return True
    if missing == 1 and returns.lacks_returns(history.column < 0):
        _refuse_unrecorded(history, 0)
    # The first ages, at which nothing came back and most cells are blank.
    is_idle = (2 * blank.sum(axis=0) >= (returns.at_risk > 0).sum(axis=0))[:quiet]
    if idle := int(np.logical_and.accumulate(is_idle).sum() * returns.failed.any()):
        later = after if idle == 1 else f"If they start work {idle} periods after it, give `lag={idle}`."
        history.refuse_blanks(blank & (history.ages < idle), f"No lot has a return so soon. {at_work} {later}")
    if returns.starts_suddenly():
        _warn(
            "No lot has a return in its own period, although many come back in the next. The chart is read with "
            f"lag=0. {at_work} {after}",
            UserWarning,
        )
    return False


def _with_quiet_start(history: History, lag: int) -> History:
    """The caller has said when units start work, so nothing came back before any lot's first return."""
    if history.returns.lacks_returns(history.column < 0):
        _refuse_unrecorded(history, lag)
    early = history.ages < history.returns.quiet_start()
    return history._replace(cells=np.where(early & history.returns.failed.any(), 0.0, history.cells))


def _refuse_unrecorded(history: History, lag: int) -> None:
    refuse_rows(
        (history.start < 0) & (history.reached > 0),
        history.chart.names,
        f"With lag={lag}, a lot was at work before the first column, at ages at which other lots had returns,",
        "Add the periods before the first column. If they are not on record, leave out the lots that came before it.",
    )


def _check_one_lot_a_period(history: History) -> None:
    """The labels did not place the lots, so the triangle of blanks and the first returns must suit their order."""
    remedy = (
        "The labels do not place the lots, so each is taken to start one period after the row above. If that is not "
        "so, label the rows and the columns by date, or add a lot of 0 units for each period without one."
    )
    blank = history.blank
    waiting = np.logical_and.accumulate(blank, axis=1)
    # Scattered blanks are a pivot table's zeros. Blanks that only ever lead a row are a later start.
    if (waiting & ~waiting.all(axis=1, keepdims=True)).any() and (blank == waiting)[:, :-1].all():
        history.refuse_blanks(waiting, f"{remedy} If it is so, write 0 in those cells.")
    if (late := history.returns.late_lots()).any():
        _warn(
            f"The returns of lot {plain(history.chart.names[late.argmax()])!r} start far later than those of the other "
            f"lots. {remedy}",
            UserWarning,
        )


def follow_up(history: History, warranty: int | None, *, is_by_age: bool) -> History:
    """End each lot's follow-up with the warranty, and refuse the blanks that are left."""
    end = _end_of_blanks(history) if warranty is None else warranty
    if end is not None:
        late = np.nansum(history.cells[:, end:], axis=1)
        if late.any():
            _warn(
                f"{late.sum():,.0f} return{'s' * int(late.sum() > 1)} came after the warranty of {end} periods (first: "
                f"lot {plain(history.chart.names[np.argmax(late > 0)])!r}), and "
                f"{'are' if late.sum() > 1 else 'is'} left out. Those units count as survivors of the warranty.",
                UserWarning,
            )
        history = history._replace(reached=np.minimum(history.reached, end))
    if history.blank.any():
        history.refuse_blanks(history.blank, _advice_on_blanks(history, warranty, is_by_age))
    doubt = _doubt_of_last_periods(history, is_by_age)
    if doubt is None and end is None and (stop := history.returns.sudden_stop()) is not None:
        doubt = (
            f"Returns stop dead after {stop} periods in service. The zeros after that are read as units that were "
            f"followed and did not fail. If the warranty ends there, give `warranty={stop}`."
        )
    if doubt is not None:
        _warn(doubt, UserWarning)
    return history


def _end_of_blanks(history: History) -> int | None:
    """The age from which every cell is blank in two lots or more, if there are no other blanks."""
    blank, filled = history.blank, ~np.isnan(history.cells) & (history.column >= 0)
    end = int((filled * (history.ages + 1)).max())
    if end == 0 or np.count_nonzero(blank[:, end:].any(axis=1)) < 2 or blank[:, :end].any():
        return None
    # A pivot table writes no zeros, so its blanks might only say that nothing came back.
    written = filled & (history.cells == 0) & (history.cells > 0).any(axis=1, keepdims=True)  # not by `reindex`
    if not written.any() and history.returns.sudden_stop() != end:
        _warn(
            f"returned is blank after {end} periods in service, which is read as the end of the warranty. To confirm "
            f"that, give `warranty={end}`. If those units were followed, and none came back, write 0 in the blanks.",
            UserWarning,
        )
    return end


def _advice_on_blanks(history: History, warranty: int | None, is_by_age: bool) -> str:
    chart, blank, returns = history.chart, history.blank, history.returns
    empty = np.isnan(chart.cells)
    trailing = np.logical_and.accumulate(empty[:, ::-1], axis=1).sum(axis=1)
    is_staircase = trailing.sum() == empty.sum() and (np.diff(trailing)[trailing[1:] > 0] > 0).all()
    if is_staircase and not is_by_age and chart.columns.dates is None and np.count_nonzero(trailing) > 1:
        return f"Each row is shorter than the one above. {_BY_AGE} If not, write 0 where no unit came back."
    periods = history.start[:, None] + history.ages
    last = periods[~np.isnan(history.cells) & (history.column >= 0)].max(initial=-1)
    uncounted = blank & (periods > last) & (not is_by_age) & (last >= 0)
    first = int(blank.any(axis=0).argmax())
    older = returns.at_risk[:, first:] > 0
    ends = first > 0 and np.count_nonzero(older.any(axis=1)) > 1 and blank.sum() >= 0.75 * older.sum()
    if ends and (blank != uncounted).any():
        return (
            f"Nearly all cells are blank after {first} periods in service. If the warranty ends there, give "
            f"`warranty={first}`. If not, write 0 where no unit came back."
        )
    stop = returns.sudden_stop() if warranty is None else None
    if uncounted.any() and stop is None:
        first_empty = history.column[uncounted & (periods == periods[uncounted].min())][0]
        is_last = np.isnan(chart.cells[:, first_empty:]).all()
        code = f": `{chart.as_numbers}.iloc[:, :{first_empty}]`" if is_last else ""
        return f"Leave out the periods that have not been counted yet{code}. If they were, write 0 for no returns."
    fill = f"Write 0 if no unit came back: `{chart.as_numbers}.fillna(0)`."
    if is_by_age:
        fill = "Write 0 if no unit came back, and leave blank only the periods that a lot has not reached."
    if stop is not None:
        return (
            f"{fill} Returns stop after {stop} periods in service: if the warranty ends there, give `warranty={stop}`."
        )
    return fill if warranty else f"{fill} If returns are recorded only under a warranty, give its length too."


def _doubt_of_last_periods(history: History, is_by_age: bool) -> str | None:
    """A template, or a pivot table's `fill_value`, puts zeros in periods that are still to come."""
    returns = history.returns
    followed = returns.at_risk > 0

    def since_the_last_return(start: Array) -> Array:
        period = start[:, None] + history.ages
        return (period > period[returns.failed > 0].max(initial=period.min() - 1)) & followed

    if not is_by_age:
        return (
            "No unit came back in the last columns, although the earlier rates lead one to expect many. Leave out any "
            "period that has not been counted yet."
            if returns.lacks_returns(since_the_last_return(history.start))
            else None
        )
    remedy = "Leave blank the periods that a lot has not reached: a 0 says that it was followed, and nothing failed."
    is_rectangle = len(np.unique(history.reached[history.chart.units > 0])) == 1
    # Without dates or blanks, nothing says which end of the chart has the youngest lot.
    starts = [history.start, *[history.start[::-1]] * (is_rectangle and history.chart.lots.dates is None)]
    start = max(starts, key=lambda each: returns.surprise(since_the_last_return(each)))
    silent = since_the_last_return(start)
    if returns.lacks_returns(silent) and is_rectangle:
        history.chart.refuse(silent, "returned has zeros where the other lots lead one to expect returns,", remedy)
    # With zeros filled in, the records end with the oldest lot's last column, or the youngest lot's first.
    to_come = (start[:, None] + history.ages > max(start.min() + history.reached.max() - 1, start.max())) & followed
    is_suspect = (to_come.any() and silent[to_come].all()) or returns.surprise(silent) > _UNLIKELY
    if returns.lacks_returns(silent) or (is_rectangle and is_suspect):
        return f"The younger lots have nothing but zeros in their last columns. {remedy}"
    return None
