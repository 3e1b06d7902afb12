import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.model_selection import KFold, cross_val_score

import sklearn_ig as ig
from sklearn_ig import IGMLE
from sklearn_ig._data.reader import read_outcomes
from sklearn_ig.datasets import make_wear_paths
from sklearn_ig.exceptions import LifetimeDataError, MisfitWarning, PartialFitWarning, _collect_warnings
from sklearn_ig.inference import compare
from sklearn_ig.inference._standard import standard_candidates
from sklearn_ig.metrics import concordance_index
from tests.empirical.samples import FLEET, FLEET_COUNTS, warranty
from tests.expected import expects
from tests.support import field_study, follow, wiener_logs


def test_compare():
    X, y = field_study(100, truncation=False)
    models = {"shrunk": IGMLE(alpha=100), "steps": ig.IsotonicHazard(), "plain": IGMLE()}
    with pytest.warns(PartialFitWarning, match="steps could not"):
        table = compare(models, X, y, cv=KFold(4))
    assert list(table.index) == ["plain", "shrunk", "steps"]
    assert_allclose(
        table["log_likelihood"][:2], [cross_val_score(models[name], X, y, cv=4).mean() for name in table.index[:2]]
    )
    assert_allclose(table["aic"], [IGMLE().fit(X, y).aic_, np.nan, np.nan])
    assert table["difference"].iloc[1] == pytest.approx(np.diff(table["log_likelihood"])[0])
    train, test = np.arange(60), np.arange(60, 100)
    row = compare([IGMLE()], X, y, cv=[(train, test)]).loc["IGMLE()"]
    law = IGMLE().fit(X[train], y[:60]).predict_distribution(X[test])
    assert row["std_error"] == pytest.approx(
        stats.sem(wiener_logs(y[60:], law.params["distance"], law.params["drift"]))
    )
    assert row["concordance"] == pytest.approx(concordance_index(y[60:], law.median()))


@pytest.mark.parametrize("scale", [1, 10**8])
@expects("no sound candidate")
def test_compare_splits_the_units_behind_counts(scale):
    y = ig.make_lifetimes([0, 200, 400, 600, 900], upper=[200, 400, 600, 900, np.inf])
    counts = np.array([15, 42, 63, 50, 130])
    models = {"known": IGMLE(mean=900, shape=1200), "free": IGMLE()}
    table = compare(models, y, sample_weight=counts * scale)
    logs = wiener_logs(y, np.sqrt(1200), np.sqrt(1200) / 900)
    assert table.loc["known", "log_likelihood"] == pytest.approx(np.average(logs, weights=counts))
    assert table.loc["known", "std_error"] == pytest.approx(stats.sem(logs.repeat(counts)) / np.sqrt(scale), rel=0.01)
    repeated = cross_val_score(IGMLE(), y.loc[y.index.repeat(counts)], cv=KFold(5, shuffle=True, random_state=0))
    assert table.loc["free", "log_likelihood"] == pytest.approx(repeated.mean(), abs=0.02)


def test_nearly_whole_weights_are_counts():
    y, counts = ig.make_lifetimes([2, 3, 5, 7, 11, 13], [1, 1, 0, 1, 1, 0]), np.array([7.0, 3, 5, 2, 7, 9])
    assert_allclose(
        *(
            compare([IGMLE()], y, sample_weight=each).select_dtypes("number")
            for each in (counts, np.nextafter(counts, 99))
        )
    )


def test_steps_get_y_as_the_user_gave_it():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3))
    y = rng.wald(10, 30, 60) * np.exp(X[:, 0])
    table = compare([ig.make_pipeline(SelectKBest(f_regression, k=1), IGMLE())], X, y)
    assert_allclose(table.select_dtypes("number"), compare([IGMLE()], X[:, :1], y).select_dtypes("number"))


def test_infinite_medians_are_ordered():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (600, 1))
    life = ig.distributions.InverseGaussian.from_wiener(1, X[:, 0] / 2 - 1).rvs(random_state=rng)
    y, train, test = ig.make_lifetimes(np.minimum(life, 30), life < 30), np.arange(400), np.arange(400, 600)
    model = IGMLE(regression="threshold").fit(X[train], y[:400])
    assert np.isinf(model.predict(X[test])).all()
    expected = concordance_index(y[400:], model.predict_survival(X[test], 1e9))
    assert compare([model], X, y, cv=[(train, test)])["concordance"].item() == pytest.approx(expected)
    assert expected > 0.6


@expects("path misfit")
def test_scores_with_readings_are_not_ranked_against_those_without():
    y = make_wear_paths(20, lifetimes=True, random_state=0)
    models = [ig.WienerPaths(noise=False), ig.WienerPaths(noise=False, random_drift=False)]
    with pytest.raises(ValueError, match=r"count the readings, and those of \['IGMLE\(\)'\]"):
        compare([models[0], IGMLE()], y, cv=2)
    paths = y[["reading_times", "readings"]]
    table = compare(dict(enumerate(models)), paths, cv=KFold(2))
    assert table.loc[1, "log_likelihood"] == pytest.approx(cross_val_score(models[1], paths, cv=KFold(2)).mean())
    assert table["concordance"].isna().all()
    with pytest.raises(LifetimeDataError, match="readings without a lifetime"):
        compare("standard", paths)


@pytest.mark.parametrize(
    ("y", "counts", "age", "failed"), [(FLEET, FLEET_COUNTS, 20_000, 0.005), (warranty(), None, 730, 0.0626)]
)
def test_the_warning_s_advice_leads_to_a_model_that_fits(y, counts, age, failed):
    with _collect_warnings() as first:
        IGMLE().fit(y, sample_weight=counts)
    model = follow(dict(first)[MisfitWarning], "recommend", sklearn_ig=ig, y=y, w=counts)
    assert 1 - model.predict_survival(age) == pytest.approx(failed, rel=0.15)


def test_the_standard_list_leaves_out_what_the_rows_do_not_allow():
    life = np.random.default_rng(0).wald(10, 30, 30)
    with _collect_warnings():
        table = compare("standard", ig.make_lifetimes(life, cutoff=life.max() + np.arange(30)), cv=2)
    assert table.attrs["left_out"] == [
        "inverse Gaussian with cure",
        "power of time",
        "defective Weibull",
        "isotonic hazard",
    ]
    assert table["log_likelihood"].notna().all() and table["concordance"].isna().all()
    inspected = ig.make_lifetimes(np.floor(life), upper=np.floor(life) + 1)
    worn = ig.make_lifetimes([2, 3, 5], [1, 1, 0], degradation=[np.nan, np.nan, 0.4])
    for y, names in [(inspected, ["power of time", "defective Weibull", "isotonic hazard"]), (worn, ["power of time"])]:
        assert standard_candidates(read_outcomes(None, y)[1])[1] == names
    with pytest.raises(ValueError, match="standard"):
        compare("all", life)


def test_a_tie_goes_to_the_first_given():
    models = [("a", IGMLE(mean=7, shape=9)), ("b", IGMLE(mean=7, shape=9 + 1e-9)), ("worse", IGMLE(mean=7, shape=1))]
    assert list(compare(models, [2, 3, 5, 7, 11], cv=2).index) == ["a", "b", "worse"]
    assert list(compare(models[::-1], [2, 3, 5, 7, 11], cv=2).index) == ["b", "a", "worse"]


def test_names_may_be_tuples():
    table = compare({("shape", 50): IGMLE(shape=50), ("shape", None): IGMLE()}, [1, 2, 3, 5, 8, 13, 21, 34], cv=2)
    assert list(table.index) == [("shape", None), ("shape", 50)]
    assert table["difference"].iloc[0] == 0 > table["difference"].iloc[1]
