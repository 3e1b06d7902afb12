"""What one label of a chart says: a date or a period, or a place in a count that has no year.

A label such as 202403 or 01/02/2024 can be read in several styles. `calendar.py` picks the style
that suits the whole chart.
"""

import datetime
import re
import unicodedata
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

Date: TypeAlias = pd.Timestamp | pd.Period


class Style(NamedTuple):
    unit: str = "m"
    """Whether 2024-3 is a month ("m"), an ISO week ("w") or a quarter ("q")."""
    day_first: bool = True
    """In 01/02/2024. In 01/24, the month comes first."""
    year: int | None = None
    """If given, Jan-24 and 01/24 are days, and the labels start in this year."""


# The years are one with no leap day near it, one before a leap year, and a leap year.
STYLES = [Style(), Style(day_first=False), Style(unit="w"), Style(unit="q")]
STYLES += [Style(day_first=first, year=year) for year in (2021, 2023, 2024) for first in (True, False)]


class Count(NamedTuple):
    """A label such as "Week 5", "Mar", 12 or "FY24-P01"."""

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
        _YEAR + r"[年년] ?(?P<month>\d\d?)[月월]",
        r"(?P<one>\d\d?)[-/.](?P<two>\d\d?)\.?",
        _YEAR + r"[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)(?:/[-\d]{10})?",
        r"(?P<part>\d\d?)[-/._ ]" + _YEAR,
        r"(?P<one>\d\d?)[-/.](?P<two>\d\d?)[-/.](?:" + _YEAR + r"|(?P<short>\d\d))",
        _YEAR + _GAP + r"(?P<unit>[mqw]|wk|cw|kw|week)" + _GAP + r"(?P<part>\d\d?)",
        r"(?P<unit>[mqw]|wk|cw|kw|week)" + _GAP + r"(?P<part>\d\d?)[-/._ ,']{1,2}(?:" + _YEAR + r"|(?P<short>\d\d))",
        _YEAR + _GAP + _NAME,
        _NAME + _GAP + r"(?:" + _YEAR + r"|(?P<either>\d\d?))",
        r"(?P<either>\d\d?)" + _GAP + _NAME,
        r"(?P<day>\d\d?)" + _GAP + _NAME + _GAP + r"(?:" + _YEAR + r"|(?P<short>\d\d))",
        _NAME + _GAP + r"(?P<day>\d\d?),? " + _YEAR,
    )
]
# A spreadsheet keeps a date as its days since this one. These are the years 1982 to 2091.
_SPREADSHEET_EPOCH, _SPREADSHEET_DAYS = pd.Timestamp("1899-12-30"), range(30_000, 70_000)
_TWO_NUMBERS = re.compile(r"(\D*?)(\d{1,9})(?:\.0)?(\D+)(\d{1,9})(?:\.0)?(\D*)")
# Periods in a year.
_CYCLES = (4, 12, 13, 52, 53)


def simplified(index: pd.Index) -> list[Any]:
    """One label for each row or column, from however many levels a pivot table has given it."""
    if not isinstance(index, pd.MultiIndex):
        labels = [_from_interval(label) if isinstance(label, pd.Interval) else label for label in index]
        # `add_prefix` puts one word before every date.
        parts = [re.fullmatch(r"([a-z ]+[_:] ?)(.+)", _text(label)) for label in labels]
        rests = [found[2] for found in parts if found and parts[0] and found[1] == parts[0][1]]
        return rests if len(rests) == len(labels) and all(as_dates(rests, Style())) else labels
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    has_year = any(all(re.fullmatch(_YEAR, _text(label)) for label in level) for level in levels)
    for level in map(simplified, levels):
        is_dated = all(as_dates(level, Style())) and not any(map(is_small_number, level))
        if is_dated or (not has_year and all(count and count.stem == MONTH for count in map(_as_count, level))):
            return level
    # The name of the values is the same in every label. So may a year be, which is kept.
    levels = [level for level in levels if level.nunique() > 1 or _text(level[0])[:1].isdigit()] or levels[-1:]
    # A spreadsheet groups months under their quarters.
    levels = levels[::2] if len(levels) == 3 and has_year else levels
    unit = "w" * ("week" in str(levels[-1].name).lower() and len(levels) == 2)
    return [f"-{unit}".join(map(_text, parts)) for parts in zip(*levels, strict=True)]


def as_dates(labels: list[Any], style: Style) -> list[Date | None]:
    """Each label as a date or a period; None where it is neither."""
    if _are_bands(labels):
        return [None] * len(labels)
    dates: list[Date | None] = []
    for label in labels:
        date, last = _as_date(label, style), next(filter(None, reversed(dates)), None)
        if style.year and isinstance(date, pd.Timestamp) and isinstance(last, pd.Timestamp) and date < last:
            date = _as_date(label, style := style._replace(year=style.year + 1))
        dates.append(date)
    # A year among months is their total.
    small = [is_small_number(label) for label in labels]
    return [
        None if is_small and 2 * sum(small) < len(small) else date for date, is_small in zip(dates, small, strict=True)
    ]


def as_counts(lots: list[Any], columns: list[Any]) -> list[list[Count | None]]:
    """Each label of each axis as a count. Two numbers in a label are the ends of a band, or a year and its period."""
    pairs = [found for label in lots + columns if (found := _TWO_NUMBERS.fullmatch(_text(label)))]
    numbers = np.array([(int(found[2]), int(found[4])) for found in pairs]).reshape(-1, 2)
    period = int(len(set(numbers[:, 1])) >= len(set(numbers[:, 0])))
    cycle = next((each for each in _CYCLES if each >= numbers[:, period].max(initial=0)), 1000)

    def count(label: Any, is_band: bool) -> Count | None:
        if (single := _as_count(label)) or not (found := _TWO_NUMBERS.fullmatch(_text(label))):
            return single
        both = int(found[2]), int(found[4])
        # The sum of a band's ends rises evenly only if the bands are of one width.
        return Count("#".join(found.groups()[::2]), sum(both) if is_band else both[1 - period] * cycle + both[period])

    return [[count(label, is_band) for label in axis] for axis in (lots, columns) for is_band in [_are_bands(axis)]]


def is_small_number(label: Any) -> bool:
    """A year, or a spreadsheet's day, could also be a lot's serial number."""
    return re.fullmatch(r"\d{1,5}", _text(label)) is not None


def _from_interval(label: pd.Interval) -> Any:
    return (
        label.left
        if isinstance(label.left, pd.Timestamp | pd.Timedelta)
        else f"{_text(label.left)}-{_text(label.right)}"
    )


def _are_bands(labels: list[Any]) -> bool:
    """Whether these are ranges of age, such as "0-3" and "3-6", none of which overlap."""
    found = [_TWO_NUMBERS.fullmatch(_text(label)) for label in labels]
    ends = [(int(each[2]), int(each[4])) for each in found if each is not None]
    is_most = len(ends) > max(len(labels) / 2, 1) and all(low < high < 1900 for low, high in ends)
    return is_most and all(high <= low for (_, high), (low, _) in pairwise(sorted(ends)))


def _as_count(label: Any) -> Count | None:
    if isinstance(label, datetime.timedelta):
        return Count("timedelta", round(label.total_seconds()))
    text = _text(label)
    # pandas adds ".1" to a header that comes round again.
    if (named := re.fullmatch(_NAME + r"(?:\.\d)?", text)) and (month := _month(named["name"])):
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
        if re.fullmatch(r"[a-z]+\.\d", text):  # a month's name that pandas has numbered
            return None
        found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
        return None if found is None else _from_fields({k: v for k, v in found.groupdict().items() if v}, style)
    except ValueError:  # no such day, week or month
        return None


def _from_fields(fields: dict[str, str], style: Style) -> Date | None:
    if "one" in fields:
        first, second = (fields["one"], fields["two"])[:: 1 if style.day_first else -1]
        has_day = style.year or fields.keys() & {"year", "short"}
        fields |= {"day": first, "month": second} if has_day else {"month": first, "short": second}
    if "either" in fields:
        fields["day" if style.year else "short"] = fields["either"]
    if "short" in fields and len(fields["short"]) < 2:
        return None
    year = 1970 + (int(fields["short"]) - 70) % 100 if "short" in fields else int(fields.get("year", style.year or 0))
    if "part" in fields:
        part, unit = int(fields["part"]), fields.get("unit", style.unit)
        if unit == "q" and ("unit" in fields or len(fields["part"]) == 1):
            return pd.Period(datetime.date(year, 3 * part, 1), freq="Q")
        if unit in ("m", "q"):
            return pd.Period(datetime.date(year, part, 1), freq="M")
        return pd.Period(datetime.date.fromisocalendar(year, part, 1), freq="W")
    number = _month(fields["name"]) if "name" in fields else int(fields["month"])
    if number is None:
        return None
    date = datetime.date(year, number, int(fields.get("day", 1)))
    return pd.Timestamp(date) if "day" in fields else pd.Period(date, freq="M")
