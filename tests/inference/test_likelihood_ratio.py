import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_ig import (
    IGMLE,
    IGMLPD,
    IGMixture,
    IsotonicHazard,
    LognormalMLE,
    MLIIBayesIG,
    PerGroup,
    Profiled,
    WeibullMLE,
    WienerEMCensored,
    WienerPaths,
    make_lifetimes,
    make_pipeline,
)
from sklearn_ig.datasets import load_leds, load_motors, make_wear_paths
from sklearn_ig.exceptions import CoverageWarning, InfiniteMeanWarning, PartialFitWarning
from sklearn_ig.inference import likelihood_ratio_test
from tests.expected import expects

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(150, 3)), columns=list("abc")).assign(stress=np.repeat([1.0, 2.0, 3.0], 50))
LIFE = stats.invgauss.rvs(0.25, scale=40, size=150, random_state=RNG) * np.exp(0.4 * TABLE["a"].to_numpy())


def fit(model, columns=(), y=LIFE, **options):
    return clone(model).fit(TABLE[list(columns)] if columns else None, y, **options)


def quietly(simple, full):
    with warnings.catch_warnings(action="error"):
        return likelihood_ratio_test(simple, full)


def complete_maximum(*samples):
    total = 0.0
    for life in samples:
        shape = 1 / np.mean(1 / life - 1 / life.mean())
        total += stats.invgauss.logpdf(life, life.mean() / shape, scale=shape).sum()
    return total


def test_motors():
    X, y = load_motors(return_X_y=True)
    with pytest.warns(InfiniteMeanWarning):
        simple = IGMLE().fit(y)
    with pytest.warns(CoverageWarning, match="stopped on the boundary"):
        test = likelihood_ratio_test(simple, Profiled(IGMLE()).fit(11604.5 / (X + 273.15), y))
    assert test == pytest.approx((34.79318, 1, stats.chi2.sf(34.79318, 1)), rel=1e-5)


def test_do_the_groups_differ():
    statistic = 2 * (complete_maximum(*LIFE.reshape(3, 50)) - complete_maximum(LIFE))
    test = quietly(fit(IGMLE()), fit(PerGroup(IGMLE(), "stress"), ["stress"]))
    assert test == pytest.approx((statistic, 4, stats.chi2.sf(statistic, 4)))


def test_is_the_shape_the_same_at_every_stress():
    pooled, line = fit(IGMLE()), IGMLE().fit(1 / TABLE[["stress"]].to_numpy(), LIFE)
    levels = fit(make_pipeline(OneHotEncoder(), IGMLE()), ["stress"])
    apart = fit(PerGroup(IGMLE(), "stress"), ["stress"])
    steps = [quietly(pooled, line), quietly(line, levels), quietly(levels, apart)]
    assert [step.df for step in steps] == [1, 1, 2]
    assert sum(step.statistic for step in steps) == pytest.approx(quietly(pooled, apart).statistic)


def test_order_weights_and_scaling_do_not_make_the_data_differ():
    counts = np.arange(150) % 3
    rows = RNG.permutation(np.repeat(np.arange(150), counts))
    simple = fit(IGMLE(), "a", sample_weight=counts)
    full = make_pipeline(StandardScaler(), IGMLE()).fit(TABLE.iloc[rows].astype(np.float32), LIFE[rows])
    expected = quietly(simple, fit(IGMLE(), list(TABLE), sample_weight=counts))
    assert quietly(simple, full) == pytest.approx(expected, rel=1e-4)


@expects("misfit")
def test_a_fixed_parameter():
    fixed = stats.invgauss.logpdf(LIFE, LIFE.mean() / 30, scale=30).sum()
    assert quietly(fit(IGMLE(shape=30)), fit(IGMLE()))[:2] == pytest.approx((2 * (complete_maximum(LIFE) - fixed), 1))


@expects("path misfit", "small test")
def test_boundaries_of_the_offset_and_of_path_models():
    paths = make_wear_paths(12, lifetimes=True, random_state=0)
    full = WienerPaths().fit(paths)
    pairs = [
        (WienerPaths(random_drift=False).fit(paths), full),
        (fit(IGMLE(), y=LIFE + 9), fit(IGMLE(offset="fit"), y=LIFE + 9)),
    ]
    for pair, edge in zip(pairs, ["no variation in drift", "offset=0"], strict=True):
        with pytest.warns(CoverageWarning, match=f"boundary.*{edge}"):
            assert likelihood_ratio_test(*pair).df == 1
    with pytest.raises(ValueError, match="only one of them uses the readings"):
        likelihood_ratio_test(IGMLE().fit(paths), full)


def test_wear_counts_in_both_models_or_in_neither():
    y = load_leds().target
    free = WienerEMCensored(threshold=0.6932, time_power="fit").fit(y)
    at_best = WienerEMCensored(threshold=0.6932, time_power=free.time_power_).fit(y)
    assert likelihood_ratio_test(at_best, free)[:2] == pytest.approx((0, 1), abs=1e-6)
    with pytest.raises(ValueError, match="only one of them uses the survivors' wear"):
        likelihood_ratio_test(IGMLE().fit(y), free)


@pytest.mark.parametrize(
    "other",
    [
        {"y": LIFE * 24},
        {"y": np.append(LIFE[:-1], 7.0)},
        {"y": make_lifetimes(LIFE, entry=LIFE / 9)},
        {"sample_weight": np.append([0, 2], np.ones(148))},
    ],
)
def test_different_data_are_refused(other):
    with pytest.raises(ValueError, match="different data"):
        likelihood_ratio_test(fit(IGMLE()), fit(IGMLE(), "a", **other))


def test_a_group_that_failed_is_refused():
    with pytest.warns(PartialFitWarning):
        full = PerGroup(IGMLE(), 0).fit(np.minimum(np.arange(150), 1)[:, None], LIFE)
    with pytest.raises(ValueError, match=r"groups \[0\].*different data"):
        likelihood_ratio_test(fit(IGMLE()), full)


@pytest.mark.parametrize(
    ("full", "message"),
    [
        (IGMLE(alpha=0.1), "penalised"),
        (make_pipeline(StandardScaler(), IGMLE(alpha=0.1)), "penalised"),
        (PerGroup(IGMLE(alpha=0.1), "stress"), "penalised"),
        (IGMLPD(), "does not maximise"),
        (MLIIBayesIG(), "does not maximise"),
        (IsotonicHazard(), "does not maximise"),
        (IGMLE(shape=30), "3 parameters and `full` has 3"),
        (IGMLE(shape=30, mean=10), "simpler model first"),
    ],
)
def test_what_is_no_fuller_maximum_is_refused(full, message):
    with pytest.raises(ValueError, match=message):
        likelihood_ratio_test(fit(IGMLE(), "a"), fit(full, ["a", "stress"]))


def test_an_unfitted_model_is_refused():
    with pytest.raises(ValueError, match="not fitted"):
        likelihood_ratio_test(IGMLE(), fit(IGMLE(), "a"))


@pytest.mark.parametrize(
    ("simple", "full", "reason"),
    [
        ((IGMLE(), "b"), (IGMLE(), "ac"), "cannot express"),
        ((IGMLE(), "b"), (PerGroup(IGMLE(), "stress"), ["stress"]), "cannot express"),
        ((WeibullMLE(), ""), (IGMLE(), "a"), "one is Weibull"),
        ((IGMLE(), ""), (IGMLE(shape=30), "ab"), "fixes shape at 30"),
        ((IGMLE(regression="mean"), "b"), (IGMLE(), "ab"), "regression='mean'"),
        ((IGMixture(vary="drift", n_init=1), ""), (IGMLE(), "abc"), "mixing"),
        (
            (PerGroup(IGMLE(), "stress"), ["stress"]),
            (
                make_pipeline(make_column_transformer((OneHotEncoder(), [3]), remainder="passthrough"), IGMLE()),
                list(TABLE),
            ),
            "spread of their own",
        ),
    ],
)
def test_models_that_are_not_nested_get_no_pvalue(simple, full, reason):
    simple, full = fit(*simple), fit(*full)
    with pytest.warns(CoverageWarning, match=f"not nested.*{reason}"):
        assert np.isnan(likelihood_ratio_test(simple, full).pvalue)


@pytest.mark.parametrize(
    ("simple", "full", "doubt"),
    [
        ((IGMLE(mean=np.inf), ""), (IGMLE(), ""), "boundary.*zero drift"),
        ((IGMLE(), ""), (IGMixture(vary="drift", n_init=1), ""), "mixing"),
        ((IGMLE(), "b"), (IGMLE(regression="threshold"), "ab"), "indicators of groups"),
        ((IGMLE(), ""), (make_pipeline(SelectKBest(f_regression, k=1), IGMLE()), "abc"), "supervised"),
        ((IGMLE(), ""), (GridSearchCV(IGMLE(), {"regression": ["aft", "mean"]}, cv=2), "a"), "search"),
    ],
)
@expects("misfit")
def test_it_says_when_chi_squared_does_not_apply(simple, full, doubt):
    simple, full = fit(*simple), fit(*full)
    with pytest.warns(CoverageWarning, match=doubt):
        assert 0 <= likelihood_ratio_test(simple, full).pvalue <= 1


@expects("misfit")
def test_zero_drift_is_no_boundary_where_cure_is_allowed():
    assert quietly(fit(IGMLE(mean=np.inf)), fit(IGMLE(allow_cure=True))).df == 1


@expects("misfit")
def test_lognormal_is_least_squares_on_the_logs():
    residuals = [np.log(LIFE) - np.polyval(np.polyfit(TABLE["a"], np.log(LIFE), k), TABLE["a"]) for k in (0, 1)]
    statistic = 150 * np.log(residuals[0].var() / residuals[1].var())
    assert quietly(fit(LognormalMLE()), fit(LognormalMLE(), "a"))[:2] == pytest.approx((statistic, 1))
    assert quietly(fit(WeibullMLE(shape=1)), fit(WeibullMLE())).df == 1


def test_few_failures_in_each_group_add_up():
    many = PerGroup(IGMLE(), 0).fit(np.arange(150)[:, None] // 10, LIFE)
    with pytest.warns(CoverageWarning, match="too few failures"):
        likelihood_ratio_test(fit(IGMLE()), many)


def test_weights_that_are_no_counts_and_old_models_warn():
    weight = np.full(150, 1.001)
    with pytest.warns(CoverageWarning, match="not counts"):
        likelihood_ratio_test(fit(IGMLE(), sample_weight=weight), fit(IGMLE(), "a", sample_weight=weight))
    old = fit(IGMLE())
    old._note(rows=None)
    with pytest.warns(CoverageWarning, match="no record of its rows"):
        likelihood_ratio_test(old, fit(IGMLE(), "a"))
