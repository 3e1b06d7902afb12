import warnings

import forecast_study
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline as plain_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_ig import (
    IGMLE,
    Bootstrapped,
    IsotonicHazard,
    MLIIBayesLognormal,
    PerGroup,
    Profiled,
    make_pipeline,
    predict_distribution,
)
from sklearn_ig.distributions import InverseGaussian
from sklearn_ig.exceptions import CoverageWarning, ExtrapolationWarning
from sklearn_ig.planning import _forecast, forecast_failures
from sklearn_ig.planning._counts import count_laws
from tests.expected import expects
from tests.registry import KINDS
from tests.support import field_study

LAW = InverseGaussian(10, 20)
AGE, COUNT = np.array([2.0, 5.0, 8.0]), np.array([100, 50, 20])


def convolved(chances, counts):
    """The cdf of the total, by multiplying out the binomials of each draw."""
    total = 0.0
    for chance in np.atleast_2d(chances):
        pmf = np.ones(1)
        for p, n in zip(chance, counts, strict=True):
            pmf = np.convolve(pmf, stats.binom.pmf(np.arange(n + 1), n, p))
        total = total + np.cumsum(pmf)
    return total / len(np.atleast_2d(chances))


def bounds_from(chances, counts):
    return np.searchsorted(convolved(chances, counts), [0.025, 0.975]).tolist()


def chance_under(law, age=AGE, horizon=3):
    return 1 - law.sf(age + horizon) / law.sf(age)


def bounds(table):
    return table[["lower", "upper"]].iloc[0].tolist()


def test_reference_values_and_no_warning_for_a_law():
    with warnings.catch_warnings(action="error"):
        table = forecast_failures(LAW, age=AGE, count=COUNT, horizon=[3, 0, np.inf])
    assert (table.index.tolist(), list(table)) == ([3, 0, np.inf], ["expected", "lower", "upper"])
    assert_allclose(table, [[46.98665, 36, 58], [0, 0, 0], [170, 170, 170]], rtol=0, atol=5e-6)
    one_a_row = np.random.default_rng(0).permutation(np.repeat(AGE, COUNT))
    assert_allclose(forecast_failures(LAW, age=one_a_row, horizon=3), table.iloc[:1])


@pytest.mark.parametrize("most", [1, 4, 30, 400])
@pytest.mark.parametrize("shape", [(1, 1), (0.05, 3), (3, 0.05), (0.05, 0.05), (300, 300)])
def test_the_law_of_the_count_is_the_convolution(most, shape):
    rng = np.random.default_rng(most)
    chances, counts = rng.beta(*shape, (3, 12)).round(12), rng.integers(1, most + 1, 12)
    chances[0, :3] = 0, 0.5, 1
    halves = [(chances[None, :, part], counts[part]) for part in (slice(5), slice(5, None))]
    (law,), expected = count_laws(lambda: halves), convolved(chances, counts)
    at = np.unique(np.linspace(0, counts.sum(), 100).astype(int))
    assert_allclose([law.cdf(k) for k in at], expected[at], atol=1e-10, rtol=0)


@pytest.mark.parametrize(("count", "horizon"), [(10**9, 5), (10**12, 0.35), (10**6, 200), (1, 5)])
def test_huge_and_tiny_fleets_are_binomial(count, horizon):
    total = stats.binom(count, stats.invgauss.cdf(horizon, 0.5, scale=20))
    options = {"age": 0, "count": count, "horizon": horizon, "confidence": 0.99}
    assert bounds(forecast_failures(LAW, **options)) == total.ppf([0.005, 0.995]).tolist()
    assert bounds(forecast_failures(LAW, **options, side="upper")) == [0, total.ppf(0.99)]
    assert bounds(forecast_failures(LAW, **options, side="lower")) == [total.ppf(0.01), count]


def test_failures_after_the_warranty_do_not_count():
    life = stats.invgauss(0.5, scale=20)
    for limit, spans in [(7, [3, 2, 0]), ([4, np.inf, 8], [2, 3, 0]), (1, [0, 0, 0])]:
        chance = chance_under(life, horizon=np.array(spans))
        table = forecast_failures(LAW, age=AGE, count=COUNT, horizon=3, limit=limit)
        assert_allclose(table, [[chance @ COUNT, *bounds_from(chance, COUNT)]])


def test_a_law_for_each_row_keeps_rows_of_one_age_apart():
    means = np.array([5.0, 10.0, 5.0])
    chance = chance_under(stats.invgauss(means / 20, scale=20), age=2)
    table = forecast_failures(InverseGaussian(means, 20), age=2, count=COUNT, horizon=3)
    assert_allclose(table, [[chance @ COUNT, *bounds_from(chance, COUNT)]])


@pytest.mark.parametrize("kind", KINDS)
@expects("chance alone", "default prior", "joint fit")
def test_every_estimator_expects_what_it_predicts(kind):
    X, y = field_study(40, intervals=False)
    model = kind().fit(X, y)
    table = forecast_failures(model, X[:3], age=AGE, count=COUNT, horizon=3)
    assert_allclose(table["expected"], chance_under(model.predict_distribution(X[:3])) @ COUNT)
    assert table["lower"].item() < table["expected"].item() < table["upper"].item()


@pytest.mark.parametrize(
    "model",
    [
        IGMLE(),
        Profiled(IGMLE()),
        plain_pipeline(StandardScaler(with_mean=False), GridSearchCV(IGMLE(), {"alpha": [0.0]}, cv=2)),
    ],
)
def test_a_plain_fit_gives_chance_alone_and_says_so(model):
    X, y = field_study()
    chance = chance_under(IGMLE().fit(X, y).predict_distribution(X[:3]))
    model.fit(X, y)
    for rows in (X[:3], X[:3].tolist(), sparse.csr_array(X[:3])):
        with pytest.warns(CoverageWarning, match="chance alone.*Bootstrapped"):
            table = forecast_failures(model, rows, age=AGE, count=COUNT, horizon=3)
        assert_allclose(table, [[chance @ COUNT, *bounds_from(chance, COUNT)]])


@pytest.mark.parametrize("nesting", ["bare", "around a pipeline", "in a pipeline", "in blocks"])
def test_bootstrap_bounds_average_over_the_resamples(nesting, monkeypatch):
    X, y = field_study()
    inner = make_pipeline(StandardScaler(), IGMLE()) if nesting == "around a pipeline" else IGMLE()
    boot = Bootstrapped(inner, 39, random_state=0)
    model = (make_pipeline(StandardScaler(), boot) if nesting == "in a pipeline" else boot).fit(X, y)
    if nesting == "in blocks":
        monkeypatch.setattr(_forecast, "_CELLS", 1)
    for rows in (X[:3], X[:1]):
        seen = model[0].transform(rows) if nesting == "in a pipeline" else rows
        chances = [chance_under(predict_distribution(each, seen)) for each in boot.estimators_]
        with warnings.catch_warnings(action="error"):
            table = forecast_failures(model, rows, age=AGE, count=COUNT, horizon=[3, 9])
        assert bounds(table) == bounds_from(chances, COUNT)
        assert_allclose(table["expected"].iloc[0], chance_under(model.predict_distribution(rows)) @ COUNT)
    with pytest.warns(CoverageWarning, match="at least 199"):
        forecast_failures(model, X[:3], age=AGE, horizon=3, confidence=0.99)


def test_a_bootstrap_of_few_failures_warns_of_its_lower_bound_only():
    model = Bootstrapped(IGMLE(), 39, random_state=0).fit(LAW.rvs(20, random_state=0))
    with warnings.catch_warnings(action="error"):
        forecast_failures(model, age=AGE, horizon=3, side="upper")
    with pytest.warns(CoverageWarning, match="only 20 failures.*lower bound"):
        forecast_failures(model, age=AGE, horizon=3, side="lower")


def test_bayes_bounds_follow_the_posterior():
    # With the precision known and a flat prior, the log median is normal about the mean of the logs.
    life = np.exp(np.random.default_rng(0).normal(2, 0.5, 12))
    medians = np.exp(stats.norm.ppf(np.arange(0.5, 500) / 500, np.log(life).mean(), 0.5 / np.sqrt(12)))
    expected = bounds_from(chance_under(stats.lognorm(0.5, scale=medians[:, None])), COUNT)
    model = MLIIBayesLognormal(prior_location="vague", precision=4).fit(life)
    with warnings.catch_warnings(action="error"):
        assert bounds(forecast_failures(model, age=AGE, count=COUNT, horizon=3)) == expected
    with pytest.warns(CoverageWarning, match="default prior"):
        forecast_failures(MLIIBayesLognormal().fit(life), age=AGE, horizon=3)


def test_a_slice_of_the_coverage_study():
    setting = forecast_study.SETTINGS[1]
    plug_in, bootstrap = (
        np.mean([forecast_study.one_run(setting, method, 39, np.random.default_rng(seed)) for seed in range(40)], 0)
        for method in ("plug-in", "Bootstrapped")
    )
    assert plug_in[1] < 0.85
    assert bootstrap[1] > 0.93


def test_groups_have_their_own_laws_and_independent_errors():
    life = LAW.rvs(30, random_state=0)
    X, y = pd.DataFrame({"site": np.repeat(list("abcd"), 30)}), np.tile(life, 4)
    fleet, options = X[::30], {"age": 5, "count": 10**6, "horizon": 3}
    one = forecast_failures(Bootstrapped(IGMLE(), 99, random_state=0).fit(life), **options).iloc[0]
    # The four groups have the same rows and the same seed, so their resamples are the same too.
    four = forecast_failures(PerGroup(Bootstrapped(IGMLE(), 99, random_state=0), "site").fit(X, y), fleet, **options)
    assert four["expected"].item() == pytest.approx(4 * one["expected"])
    assert np.ptp(bounds(four)) == pytest.approx(2 * (one["upper"] - one["lower"]), rel=0.25)

    y = y * np.repeat([1, 2, 3, 4], 30)
    model, fleet = Bootstrapped(PerGroup(IGMLE(), "site"), 39, random_state=0).fit(X, y), X.iloc[[90, 0, 91]]
    chances = [chance_under(each.predict_distribution(fleet)) for each in model.estimators_]
    assert bounds(forecast_failures(model, fleet, age=AGE, count=COUNT, horizon=3)) == bounds_from(chances, COUNT)


@expects("chance alone", "unseen rows")
def test_units_that_the_data_say_nothing_of_may_all_fail_or_none():
    model = IGMLE().fit(np.full((30, 1), 150), LAW.rvs(30, random_state=0))
    known = bounds_from(chance_under(model.predict_distribution([[150]]), AGE[:2]), COUNT[:2])
    with pytest.warns(ExtrapolationWarning, match="20 of these units .first: position 2"):
        table = forecast_failures(model, [[150], [150], [20]], age=AGE, count=COUNT, horizon=3)
    assert bounds(table) == [known[0], known[1] + 20]
    assert bounds(forecast_failures(model, [[20]], age=AGE, count=COUNT, horizon=3)) == [0, 170]


def test_a_level_that_the_encoder_ignores_is_unknown_too():
    encoder = OneHotEncoder(drop="first", handle_unknown="ignore")
    model = make_pipeline(encoder, IGMLE()).fit([["a"], ["b"]] * 15, LAW.rvs(30, random_state=0))
    with warnings.catch_warnings(action="ignore"):
        table = forecast_failures(model, [["a"], ["c"]], age=0, count=[5, 1000], horizon=0.1)
    assert bounds(table) == [0, 1000]


def test_resamples_without_a_rare_level_are_left_out_for_its_units():
    X = pd.DataFrame({"maker": ["common"] * 58 + ["rare"] * 2})
    y = LAW.rvs(60, random_state=0) * np.where(X["maker"] == "rare", 100, 1)
    encode = make_column_transformer((OneHotEncoder(drop="first", categories=[["common", "rare"]]), ["maker"]))
    model = make_pipeline(encode, Bootstrapped(IGMLE(), 59, random_state=0))
    with warnings.catch_warnings(action="ignore"):
        model.fit(X, y)
    with pytest.warns(CoverageWarning, match="left out for those units"):
        # With the common maker's law, nearly all of them would fail.
        assert bounds(forecast_failures(model, X[-1:], age=0, count=1000, horizon=30)) == [0, 0]


def test_an_age_that_no_unit_reaches_is_refused():
    with pytest.raises(ValueError, match="no unit survives to age 5"):
        forecast_failures(IsotonicHazard(boundary="exact").fit([1, 3, 4, 4]), age=[1, 5], horizon=1)


def test_columns_in_another_order_warn():
    age = pd.Series(AGE, index=list("abc"))
    with pytest.warns(UserWarning, match="position"):
        forecast_failures(LAW, age=age, count=pd.Series(COUNT, index=list("cba")), horizon=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age": pd.Series([1, -2], index=["a", "b"])}, "age is negative.*row 'b'"),
        ({"age": np.inf}, "age is negative or infinite"),
        ({"age": [1, np.nan]}, "age holds NaN"),
        ({"age": None}, "age holds NaN"),
        ({"age": pd.to_timedelta([1], "D")}, "timedeltas"),
        ({"age": [[1, 2]]}, "`age` must be one number"),
        ({"horizon": -1}, "cannot be negative"),
        ({"horizon": []}, "horizon must be"),
        ({"horizon": [[1]]}, "horizon must be"),
        ({"horizon": np.nan}, "horizon holds NaN"),
        ({"count": -1}, "count is not a whole"),
        ({"count": [1, 2.5]}, "count is not a whole.*row 1"),
        ({"count": np.inf}, "count is not a whole"),
        ({"count": [1, 2, 3]}, "each of the 2 rows"),
        ({"limit": 0}, "limit is not positive"),
        ({"confidence": 95}, "confidence must be"),
        ({"confidence": 1 - 1e-13}, "too near"),
        ({"side": "above"}, "side must be"),
        ({"X": [[1], [2]]}, "takes no `X`"),
        ({"model": IGMLE()}, "not fitted"),
        ({"model": InverseGaussian([1, 2, 3], 1)}, "each of the 3 rows"),
        ({"model": IGMLE().fit([[0], [1], [1], [0]], [1, 2, 4, 3])}, "needs `X`"),
    ],
)
def test_senseless_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        forecast_failures(**{"model": LAW, "age": [1, 2], "horizon": 3, **options})
