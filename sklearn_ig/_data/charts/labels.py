"""What one label of a chart says: a date or a period, or a place in a count that has no year.

A label such as 202403 or 01/02/2024 can be read in several styles. `calendar.py` picks the style
that suits the whole chart.
"""

import datetime
import re
import unicodedata
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

Date: TypeAlias = pd.Timestamp | pd.Period


class Style(NamedTuple):
    weeks: bool
    """202403 is the third ISO week of the year, and not March."""
    day_first: bool


STYLES = [Style(weeks, day_first) for weeks in (False, True) for day_first in (True, False)]


class Count(NamedTuple):
    """A label such as "Week 5", "Mar" or 12."""

    stem: str
    number: int


MONTH = "month name"
# How the months' names start in the languages of western Europe, without accents.
_MONTH_NAMES = [
    "jan ene gen ian",
    "feb fev",
    "mar mrz mrt maa",
    "apr abr avr",
    "may mai mei maj mag",
    "jun juin giu iun",
    "jul juil lug iul",
    "aug ago aou agu avg",
    "sep set",
    "oct okt ott out",
    "nov noi",
    "dec dez dic des",
]
_YEAR = r"(?P<year>(?:19|20|21)\d\d)"
_NAME = r"(?P<name>[a-z]{3,10})\.?"
_GAP = r"[-/._ ,']{0,2}"
_CLOCK = r"(?:[ t]00:00(?::00)?(?:\.0+)?(?:z|[+-]\d\d:?\d\d)?)?"
_FORMS = [
    re.compile(form + _CLOCK)
    for form in (
        _YEAR + r"[-/._ ]?(?P<part>\d\d)",
        _YEAR + r"(?P<month>\d\d)(?P<day>\d\d)",
        _YEAR + r"[-/._ ](?P<part>\d)",
        _YEAR + r"[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)(?:/[-\d]{10})?",
        r"(?P<part>\d\d?)[-/._ ]" + _YEAR,
        r"(?P<one>\d\d?)[-/.](?P<two>\d\d?)[-/.](?:" + _YEAR + r"|(?P<short>\d\d))",
        _YEAR + _GAP + r"(?P<unit>[mqw]|wk|cw|kw|week)" + _GAP + r"(?P<part>\d\d?)",
        r"(?P<unit>[mqw]|wk|cw|kw|week)" + _GAP + r"(?P<part>\d\d?)[-/._ ,']{1,2}(?:" + _YEAR + r"|(?P<short>\d\d))",
        _YEAR + _GAP + _NAME,
        _NAME + _GAP + r"(?:" + _YEAR + r"|(?P<short>\d\d))",
        r"(?P<day>\d\d?)" + _GAP + _NAME + _GAP + r"(?:" + _YEAR + r"|(?P<short>\d\d))",
        _NAME + _GAP + r"(?P<day>\d\d?),? " + _YEAR,
    )
]
# A spreadsheet keeps a date as its days since this one. These are the years 1982 to 2091.
_SPREADSHEET_EPOCH, _SPREADSHEET_DAYS = pd.Timestamp("1899-12-30"), range(30_000, 70_000)
_NAME_AND_TWO_DIGITS = re.compile(_NAME + _GAP + r"(?P<number>\d\d)")


def simplified(index: pd.Index) -> list[Any]:
    """The labels, less the levels that a pivot table adds, and with (year, month) as one label."""
    if not isinstance(index, pd.MultiIndex):
        return [label.left if isinstance(label, pd.Interval) else label for label in index]
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    # The name of the values is the same in every label. So may a year be, which is kept.
    levels = [level for level in levels if level.nunique() > 1 or _text(level[0])[:1].isdigit()] or levels[-1:]
    if len(levels) == 1:
        return simplified(levels[0])
    unit = "q" * ("quarter" in str(levels[1].name).lower()) + "w" * ("week" in str(levels[1].name).lower())
    return [f"-{unit}".join(map(_text, parts)) for parts in zip(*levels, strict=True)]


def as_dates(labels: list[Any], style: Style) -> list[Date | None]:
    """Each label as a date or a period; None where it is neither."""
    # "Jan 24" is a month of 2024, unless the numbers run through days.
    numbers = [int(found["number"]) for label in labels if (found := _NAME_AND_TWO_DIGITS.fullmatch(_text(label)))]
    if numbers and max(numbers) - min(numbers) > 1 + len(labels) // 4:
        return [None] * len(labels)
    return [_as_date(label, style) for label in labels]


def is_small_number(label: Any) -> bool:
    """A year, or a spreadsheet's day, could also be a lot's serial number."""
    return re.fullmatch(r"\d{1,5}", _text(label)) is not None


def as_count(label: Any) -> Count | None:
    if isinstance(label, datetime.timedelta):
        return Count("timedelta", round(label.total_seconds()))
    text = _text(label)
    # pandas adds ".1" to a header that comes round again.
    if (named := re.fullmatch(_NAME + r"(?:\.\d+)?", text)) and (month := _month(named["name"])):
        return Count(MONTH, month)
    found = re.fullmatch(r"(\D*?)(\d{1,15})(\D*)", text)
    return None if found is None else Count(re.sub(r"[\W_]", "", found[1]), int(found[2]))


def _text(label: Any) -> str:
    if isinstance(label, Real) and not isinstance(label, bool) and float(label).is_integer():
        return str(int(float(label)))
    letters = unicodedata.normalize("NFKD", str(label).casefold())
    return " ".join("".join(each for each in letters if unicodedata.category(each) not in ("Mn", "Cf")).split())


def _month(name: str) -> int | None:
    return next((number for number, starts in enumerate(_MONTH_NAMES, 1) if name.startswith((*starts.split(),))), None)


def _as_date(label: Any, style: Style) -> Date | None:
    if isinstance(label, pd.Period):
        return label
    try:
        if isinstance(label, datetime.date | np.datetime64):
            return pd.Timestamp(label).tz_localize(None)
        text = _text(label)
        if re.fullmatch(_YEAR, text):
            return pd.Period(year=int(text), month=1, freq="Y")
        if is_small_number(text):
            return _SPREADSHEET_EPOCH + pd.Timedelta(days=int(text)) if int(text) in _SPREADSHEET_DAYS else None
        found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
        return None if found is None else _from_fields({k: v for k, v in found.groupdict().items() if v}, style)
    except ValueError:  # no such day, week or month
        return None


def _from_fields(fields: dict[str, str], style: Style) -> Date | None:
    year = int(fields["year"]) if "year" in fields else 1970 + (int(fields["short"]) - 70) % 100
    if "part" in fields:
        part, unit = int(fields["part"]), fields.get("unit", "w" if style.weeks else "m")
        if unit == "q":
            return pd.Period(datetime.date(year, 3 * part, 1), freq="Q")
        if unit == "m":
            return pd.Period(datetime.date(year, part, 1), freq="M")
        return pd.Period(datetime.date.fromisocalendar(year, part, 1), freq="W")
    if "one" in fields:
        day, month = (fields["one"], fields["two"])[:: 1 if style.day_first else -1]
        return pd.Timestamp(year, int(month), int(day))
    number = _month(fields["name"]) if "name" in fields else int(fields["month"])
    if number is None:
        return None
    date = datetime.date(year, number, int(fields.get("day", 1)))
    return pd.Timestamp(date) if "day" in fields else pd.Period(date, freq="M")
