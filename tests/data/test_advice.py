"""Each line of code that a reader's error suggests is run, and must lead to the right data.

The advice on charts is followed in charts/test_records.py, and that on the order of units in test_pairing.py.
"""

import ast
import io
import re
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from sklearn.preprocessing import OneHotEncoder

import sklearn_ig as ig
from sklearn_ig import IGMLE, make_lifetimes, make_paths
from sklearn_ig.exceptions import LifetimeDataError
from tests.expected import expects
from tests.support import BASE, advice, follow

TIME, EVENT = BASE["time"], BASE["event"]
START = pd.Series(pd.Timestamp("2024-01-01"), BASE.index)
X = pd.DataFrame({"load": [1.0, 2, 1, 3, 2, 3]})


def complaint(function, *arguments, **options):
    with pytest.raises((LifetimeDataError, UserWarning)) as caught:
        function(*arguments, **options)
    return str(caught.value)


def run(message, containing, **names):
    """As `follow`, with `...` standing for the name `blank`."""
    code = advice(message, containing).replace("...", "blank").removeprefix("y = ")
    return eval(code, vars(ig) | {"np": np, "pd": pd} | names)


def same_fit(model, expected):
    assert model.log_likelihood_ == pytest.approx(expected.log_likelihood_, rel=1e-9)


def test_dates_and_timedeltas():
    end = START + pd.to_timedelta(TIME, "D")
    message = complaint(make_lifetimes, end, EVENT)
    assert_frame_equal(run(message, "make_lifetimes(end - start", end=end, start=START, event=EVENT), BASE)
    hours = pd.to_timedelta(TIME, "h")
    message = complaint(make_lifetimes, hours, EVENT)
    assert_frame_equal(run(message, "make_lifetimes(time, event, time_unit=", time=hours, event=EVENT), BASE)
    options = eval(f"dict({advice(complaint(make_paths, [1] * 6, hours, TIME), 'time_unit=')})")
    assert make_paths([1] * 6, hours, TIME, **options).loc[1, "reading_times"].tolist() == TIME.tolist()


def test_numbers_as_text():
    text = "time\n1.200,5\n980,25\n"
    message = complaint(make_lifetimes, pd.read_csv(io.StringIO(text), sep=";")["time"])
    options = {advice(message, "decimal=")[:-1]: ",", advice(message, "thousands=")[:-1]: "."}
    assert make_lifetimes(pd.read_csv(io.StringIO(text), sep=";", **options)["time"])["time"].tolist() == [
        1200.5,
        980.25,
    ]


def test_labels_of_failure():
    codes = EVENT + 1
    message = complaint(make_lifetimes, TIME, codes)
    assert_frame_equal(run(message, "make_lifetimes(time, event, failed=", time=TIME, event=codes, blank=2), BASE)
    options = eval(f"dict({advice(complaint(make_lifetimes, TIME, codes, failed=EVENT), 'failed=2')})")
    assert_frame_equal(make_lifetimes(TIME, codes, **options), BASE)
    message = complaint(make_lifetimes, TIME, failed=EVENT)
    assert_frame_equal(run(message, "make_lifetimes(time, event)", time=TIME, event=EVENT), BASE)
    message = complaint(make_lifetimes, TIME, TIME + 1)
    assert make_lifetimes(TIME, **{advice(message, "upper=")[:-1]: TIME + 1})["upper"].tolist() == (TIME + 1).tolist()


@pytest.mark.parametrize(
    "name",
    ["runout", "Run-out", "censored", "suspended", "is_alive", "event_censored", "NotFailed", "failure_free", "is_ok"],
)
@pytest.mark.parametrize(
    "form", [lambda flags: flags, lambda flags: flags.map({True: "yes", False: "no"}), pl.from_pandas]
)
def test_a_flag_that_is_true_for_survivors(name, form):
    flags = form((~EVENT).rename(name))
    message = complaint(make_lifetimes, TIME, flags)
    assert "censored=" in message
    assert_frame_equal(run(message, "make_lifetimes(time, ", time=TIME, flags=flags), BASE)
    assert_frame_equal(make_lifetimes(TIME, run(message, "flags.to_numpy()", flags=EVENT.rename(name))), BASE)


@pytest.mark.parametrize("event", [None, EVENT], ids=["all failed", "with survivors"])
def test_a_failure_at_time_zero(event):
    time = TIME.where(TIME > 2, 0)
    y = run(complaint(make_lifetimes, time, event), "upper=np.where", time=time, event=event, inspection=1.5)
    upper = [1.5, *np.where(True if event is None else event, TIME, np.inf)[1:]]
    same_fit(IGMLE().fit(y), IGMLE().fit(make_lifetimes(time, upper=upper)))


@pytest.mark.parametrize(
    "arguments",
    [
        (TIME, EVENT.astype(int)),
        (X, TIME, EVENT),
        (BASE.rename(columns={"event": "broken"}),),
        (np.column_stack([TIME, EVENT, EVENT]),),
        (np.rec.fromarrays([TIME, EVENT], names="hours,flag"),),
    ],
    ids=["flags as y", "flags as weights", "unknown column", "unnamed columns", "unknown field"],
)
def test_times_and_flags_that_are_not_joined(arguments):
    message = complaint(IGMLE().fit, *arguments)
    assert_frame_equal(run(message, "make_lifetimes(time, event)", time=TIME, event=EVENT), BASE)
    if "`censored=`" in message:
        assert_frame_equal(make_lifetimes(TIME, **{advice(message, "censored=")[:-1]: ~EVENT}), BASE)


@expects("misfit")
def test_the_shape_of_the_call():
    column, counts = TIME.to_numpy()[:, None], np.array([2, 5, 9, 4, 30, 1])
    same_fit(IGMLE().fit(run(complaint(IGMLE().fit, column), "y.ravel()", y=column)), IGMLE().fit(TIME))
    fitted = run(complaint(IGMLE().fit, BASE, counts), "fit(y, sample_weight=", fit=IGMLE().fit, y=BASE, counts=counts)
    same_fit(fitted, IGMLE().fit(BASE.loc[BASE.index.repeat(counts)]))


def test_covariates():
    expected, coded = IGMLE().fit(X, BASE), X.astype(int).astype("category")
    same_fit(IGMLE().fit(eval("coded" + advice(complaint(IGMLE().fit, coded, BASE), ".astype(float)")), BASE), expected)
    date = START + pd.to_timedelta(X["load"], "D")
    days = run(complaint(IGMLE().fit, date.to_frame(), BASE), "(date - start) / pd.Timedelta", date=date, start=START)
    same_fit(IGMLE().fit(days.to_frame(), BASE), expected)
    levels, y = np.arange(12_000)[:, None] // 2, np.random.default_rng(0).wald(1, 3, 12_000)
    message = complaint(ig.make_pipeline(OneHotEncoder(), IGMLE()).fit, levels, y)
    encoder = run(message, "OneHotEncoder(max_categories=", OneHotEncoder=OneHotEncoder, blank=3)
    assert ig.make_pipeline(encoder, IGMLE(alpha=0.1)).fit(levels, y)[-1].coef_.shape == (3,)


def test_lazy_tables():
    lazy = pl.from_pandas(BASE).lazy()
    same_fit(IGMLE().fit(eval("lazy" + advice(complaint(IGMLE().fit, lazy), ".collect()"))), IGMLE().fit(BASE))
    lazy = dd.from_pandas(BASE, npartitions=2)
    message = complaint(ig.IGMLPD().fit, lazy)
    sample, compute = advice(message, ".sample(frac=").replace("...", "1.0"), advice(message, ".compute()")
    for code in (compute, sample + compute):
        same_fit(ig.IGMLPD().fit(eval("lazy" + code)), ig.IGMLPD().fit(BASE))


def test_labels_in_another_order():
    event = EVENT[::-1]
    message = complaint(make_lifetimes, TIME, event)
    assert_frame_equal(make_lifetimes(TIME, follow(message, ".loc[", time=TIME, event=event)), BASE)
    relabelled = EVENT.set_axis(list("abcdef"))
    by_position = follow(complaint(make_lifetimes, TIME, relabelled), ".to_numpy()", event=relabelled)
    assert_frame_equal(make_lifetimes(TIME, by_position), BASE)
    message, expected = complaint(IGMLE().fit, X[::-1], BASE), IGMLE().fit(X, BASE)
    same_fit(IGMLE().fit(follow(message, ".loc[", X=X[::-1], y=BASE), BASE), expected)
    same_fit(IGMLE().fit(follow(message, ".set_axis(", X=X.set_axis(X.index[::-1]), y=BASE), BASE), expected)


def test_logs_of_wear():
    unit, hours, wear = pd.Series(["a1", "A1 ", "B1"]), [1, 2, 1], [0.1, 0.2, 0.3]
    unit = follow(complaint(make_paths, unit, hours, wear), "unit.astype(str).str.strip().str.upper()", unit=unit)
    assert make_paths(unit, hours, wear)["readings"].map(list).to_dict() == {"A1": [0.1, 0.2], "B1": [0.3]}
    lifetimes = make_lifetimes([9, 7])
    message = complaint(make_paths, unit, hours, wear, lifetimes=lifetimes)
    lifetimes = follow(message, "lifetimes.set_axis(units)", lifetimes=lifetimes, units=["B1", "A1"])
    assert make_paths(unit, hours, wear, lifetimes=lifetimes)["time"].to_dict() == {"A1": 7, "B1": 9}
    assert advice(complaint(make_paths, unit, [1, 8, 1], wear, lifetimes=lifetimes), "lifetimes=") == "lifetimes="
    assert make_paths(unit, [1, 8, 1], wear).loc["A1", "reading_times"].tolist() == [1, 8]
    code = advice(complaint(IGMLE().fit, make_paths(unit, hours, wear)), "make_paths(..., lifetimes=make_lifetimes(")
    code = code.replace("...", "[0, 0, 1], hours, wear", 1).replace("...", "[9, 7]")
    same_fit(IGMLE().fit(eval(code, vars(ig) | {"hours": hours, "wear": wear})), IGMLE().fit([9, 7]))


def suggestions(path):
    """The code between backticks in a module's messages, with {} for what is filled in."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    skipped = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    skipped |= {id(part) for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for part in node.values}
    for node in ast.walk(tree):
        parts = [] if id(node) in skipped else node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(str(part.value) if isinstance(part, ast.Constant) else "{}" for part in parts)
        yield from (code for code in re.findall(r"`([^`]+)`", text) if re.search(r"[(=\[]", code))


def test_no_advice_goes_untested():
    """Every function and argument that a reader's message names is named in a test that follows advice."""
    here = Path(__file__)
    tests = "".join(
        path.read_text("utf-8")
        for path in (here, here.with_name("test_pairing.py"), here.parent / "charts/test_records.py")
    )
    followed = " ".join(line for line in tests.splitlines() if re.search(r"\b(advice|follow|run|argument)\(", line))
    found = [code for path in (Path(ig.__file__).parent / "_data").rglob("*.py") for code in suggestions(path)]
    assert len(found) > 40
    first_calls = {code: re.findall(r"\w+(?=[(=\[])", code) for code in found}
    assert not [code for code, names in first_calls.items() if not any(name in followed for name in names)]
