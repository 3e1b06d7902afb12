"""A table saved as spreadsheets and people save it, and read with pandas, fits the same or says why not."""

import io

import pandas as pd
import pytest

from sklearn_ig import IGMLE, make_lifetimes
from sklearn_ig.exceptions import LifetimeDataError

CLEAN = "hours,state\n2000,failed\n3000,failed\n5000,censored\n7000,failed\n11000,failed\n13000,censored\n"


def fit(text):
    table = pd.read_csv(io.BytesIO(text.encode()))
    return IGMLE().fit(make_lifetimes(table["hours"], table["state"]))


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + CLEAN,
        CLEAN.replace("\n", "\r\n") + "\r\n\r\n",
        CLEAN.replace("0,", "0 , "),
        CLEAN.replace("0,", "0\u00a0,\u00a0"),
        CLEAN.replace("000,", "E+03,").replace("failed", "FAILED"),
        CLEAN.replace("failed", "TRUE").replace("censored", "FALSE"),
        CLEAN.replace("2000", '"2000.00"'),
    ],
)
def test_the_same_content_gives_the_same_fit(text):
    model = fit(text)
    assert (model.mean_, model.shape_) == pytest.approx((10395.5, 9413.21), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("3000", '"3,000"', 1), r"column 'hours'.*row 1, value '3,000'"),
        (CLEAN.replace("3000", "3 000", 1), r"column 'hours'.*row 1, value '3 000'"),
        (CLEAN.replace("3000", "#DIV/0!", 1), r"column 'hours'.*row 1, value '#DIV/0!'"),
        (CLEAN.replace("5000", ">5000"), r"column 'hours'.*row 2, value '>5000'"),
        (CLEAN.replace("3000", "N/A", 1), r"column 'hours'.*missing.*row 1"),
        (CLEAN.replace("3000", "-999", 1), r"column 'hours'.*negative.*row 1, value -999"),
        (CLEAN.replace("state\n", "state\nh,-\n"), r"column 'hours'.*row 0, value 'h'"),
        (CLEAN.replace("2000,failed", "2000,failed."), r"column 'state'.*'failed\.', 'failed', 'censored'"),
        (CLEAN + "41000,\n", r"column 'state'.*missing.*row 6"),
    ],
)
def test_anything_else_names_the_column_and_the_value(text, message):
    with pytest.raises(LifetimeDataError, match=message):
        fit(text)
