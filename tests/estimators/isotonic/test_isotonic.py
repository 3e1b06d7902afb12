import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special
from sklearn.model_selection import GridSearchCV
from statsmodels.duration.hazard_regression import PHReg

from sklearn_ig import IsotonicHazard, make_lifetimes
from tests.expected import expects
from tests.support import BASE, TIMES, field_study, reference

REFERENCE = reference("isotonic")
TRENDS = ["increasing", "decreasing", "bathtub", "unimodal"]


def as_target(rows):
    entry, time, event, weight = np.array(rows, dtype=float).T
    return make_lifetimes(time, event, entry=entry), weight


@pytest.mark.parametrize("case", REFERENCE["exact_cases"], ids=lambda case: case["name"])
@pytest.mark.parametrize(("trend", "key"), [("increasing", "ifr"), ("decreasing", "dfr"), ("bathtub", "u")])
def test_exact_cases(case, trend, key):
    y, weight = as_target(case["rows"])
    model = IsotonicHazard(trend=trend, boundary="exact").fit(None, y, weight)
    expected = np.array([rate for rate in case[f"{key}_by_gap"] if rate is not None], dtype=float)
    assert_allclose(model.hazards_, expected, rtol=1e-12)
    assert_allclose(model.predict_hazard(model.edges_[:-1] + 0.01), expected, rtol=1e-12)
    assert model.log_likelihood_ == pytest.approx(case[f"{key}_loglik"], rel=1e-12)
    assert model.score(None, y, weight) * weight.sum() == pytest.approx(case[f"{key}_loglik"], rel=1e-12)
    if trend == "bathtub":
        assert model.turning_point_ == model.edges_[case["u_zero_gap"] :][:2].mean()


@pytest.mark.parametrize("case", REFERENCE["grid_cases"])
@pytest.mark.parametrize(
    ("method", "trend", "key"),
    [
        ("watson-leadbetter", None, "eq21"),
        ("graphical", None, "eq22"),
        ("watson-leadbetter", "increasing", "eq27"),
        ("graphical", "increasing", "eq28"),
    ],
)
@expects("misfit")
def test_grid_cases(case, method, trend, key):
    model = IsotonicHazard(trend=trend, method=method, grid=case["grid"], boundary="exact").fit(case["sample"])
    assert_array_equal(model.edges_, case["grid"])
    for found in (model.hazards_, model.predict_hazard(case["grid"][:-1])):
        assert_allclose(found, np.array(case[key], dtype=float), rtol=1e-12)


def test_kaplan_meier_under_censoring():
    survival, edges = np.array([1, 4 / 6, 4 / 6 * 2 / 3, 4 / 6 / 3]), [0, 4, 8, 13]
    for method, drop in [
        ("watson-leadbetter", 1 - survival[1:] / survival[:-1]),
        ("graphical", -np.diff(np.log(survival))),
    ]:
        assert_allclose(IsotonicHazard(trend=None, method=method, grid=edges).fit(BASE).hazards_, drop / np.diff(edges))


def max_min(failures, exposure):
    n = len(failures)
    return [
        max(min(failures[s:t].sum() / exposure[s:t].sum() for t in range(i + 1, n + 1)) for s in range(i + 1))
        for i in range(n)
    ]


def time_on_test(y, weight, edges):
    return weight @ np.maximum(
        np.minimum(y[["time"]].to_numpy(), edges[1:]) - np.maximum(y[["entry"]].to_numpy(), edges[:-1]), 0
    )


def trend_holds(hazards, trend):
    signs = [
        sign
        for sign, _ in itertools.groupby(
            np.sign(step) for step in np.diff(hazards) if abs(step) > 1e-12 * hazards.max()
        )
    ]
    return (
        signs
        in {
            "increasing": [[], [1]],
            "decreasing": [[], [-1]],
            "bathtub": [[], [1], [-1], [-1, 1]],
            "unimodal": [[], [1], [-1], [1, -1]],
        }[trend]
    )


ROWS = st.lists(
    st.tuples(st.sampled_from([0, 0, 0, 1, 2, 5]), st.integers(1, 9), st.booleans(), st.sampled_from([0.5, 1, 3])),
    min_size=1,
    max_size=12,
).map(
    lambda rows: [
        (entry, entry + span, failed or i == 0, weight) for i, (entry, span, failed, weight) in enumerate(rows)
    ]
)
PROPERTY = settings(max_examples=80, derandomize=True, database=None, deadline=None)


@PROPERTY
@given(ROWS)
@expects("all entered late", "misfit")
def test_pooling_is_the_max_min_formula(rows):
    y, weight = as_target(rows)
    times = np.unique(y["time"][y["event"]])
    failures = np.array([weight[y["event"] & (y["time"] == time)].sum() for time in times])
    exposure = time_on_test(y, weight, np.array([0, *times, y["time"].max()]))
    rising, falling = (IsotonicHazard(trend=trend, boundary="exact").fit(None, y, weight) for trend in TRENDS[:2])
    with np.errstate(divide="ignore"):
        assert_allclose(rising.predict_hazard(times), max_min(failures, exposure[1:]), rtol=1e-12)
    assert_allclose(falling.predict_hazard(times), max_min(failures[::-1], exposure[-2::-1])[::-1], rtol=1e-12)

    exposure[-2] += exposure[-1]
    candidates = [
        max_min(failures[:k], exposure[:k]) + max_min(failures[k:][::-1], exposure[k:-1][::-1])[::-1]
        for k in range(len(times) + 1)
    ]
    best = max(special.xlogy(failures, rates).sum() for rates in candidates) - failures.sum()
    assert IsotonicHazard(trend="unimodal").fit(None, y, weight).log_likelihood_ == pytest.approx(best, rel=1e-12)


@PROPERTY
@given(
    ROWS,
    st.sampled_from([*TRENDS, None]),
    st.sampled_from(["failures", "auto", 3, [0, 2, 2.5, 7, 30, 40]]),
    st.sampled_from(["mle", "watson-leadbetter", "graphical"]),
)
@expects("all entered late", "misfit")
def test_extend_is_positive_finite_and_keeps_the_trend(rows, trend, grid, method):
    y, weight = as_target(rows)
    y = y if method == "mle" else y.assign(entry=0)
    model = IsotonicHazard(trend=trend, grid=grid, method=method).fit(None, y, weight)
    ages = np.append(np.arange(0, 45, 0.25), np.inf)
    hazards = model.predict_hazard(ages)
    assert ((hazards > 0) & np.isfinite(hazards)).all()
    assert trend is None or trend_holds(hazards[ages > y["entry"].min()], trend)
    assert model.log_likelihood_ == pytest.approx(model.score(None, y, weight) * weight.sum(), rel=1e-10)
    if method == "mle":
        assert model.hazards_ @ time_on_test(y, weight, model.edges_) == pytest.approx(model.n_events_)


@expects("misfit")
def test_grids():
    t = np.arange(1.0, 101)
    assert_array_equal(IsotonicHazard(grid=4).fit(t).edges_, [0, 25, 50, 75, 100])
    assert_array_equal(IsotonicHazard(grid="auto").fit(t).edges_, [0, 39, 79, 100])
    with pytest.warns(UserWarning, match="fall in no cell"):
        assert IsotonicHazard(grid=[0, 10]).fit(t).hazards_ == pytest.approx([10 / 955])


@pytest.mark.parametrize("trend", TRENDS)
@expects("misfit")
def test_a_search_finds_the_true_trend(trend):
    rng = np.random.default_rng(0)
    life = {
        "increasing": rng.weibull(2.5, 3000),
        "decreasing": rng.weibull(0.6, 3000),
        "bathtub": np.minimum(4 * rng.weibull(0.5, 3000), rng.weibull(5, 3000)),
        "unimodal": rng.wald(1, 0.5, 3000),
    }[trend]
    stop = rng.exponential(4, 3000)
    search = GridSearchCV(IsotonicHazard(), {"trend": TRENDS, "grid": ["failures", "auto", 20]})
    results = search.fit(make_lifetimes(np.minimum(life, stop), life <= stop)).cv_results_
    assert np.isfinite(results["mean_test_score"]).all()
    assert results["mean_test_score"][results["param_trend"] == trend].max() > search.best_score_ - 0.01


@pytest.mark.parametrize(
    ("trend", "power"), [("increasing", 2), ("decreasing", 0.6), ("bathtub", 2), ("unimodal", 0.6)]
)
def test_hazard_ratios_are_close_to_the_truth_and_to_cox(trend, power):
    found = []
    for rng in map(np.random.default_rng, range(5)):
        X = rng.normal([0, 5], [1, 2], (4000, 2))
        life, stop = rng.weibull(power, 4000) * np.exp(-(X - [0, 5]) @ [0.7, -0.25] / power), rng.exponential(3, 4000)
        time, event = np.minimum(life, stop), life <= stop
        found.append(IsotonicHazard(trend=trend).fit(X, make_lifetimes(time, event)).coef_)
        assert_allclose(found[-1], PHReg(time, X, event).fit().params, atol=0.015)
    assert_allclose(np.mean(found, axis=0), [0.7, -0.25], atol=0.035)  # three standard errors


@pytest.mark.parametrize("trend", ["increasing", "decreasing"])
@expects("joint fit", "misfit")
def test_the_joint_fit_against_a_general_optimiser(trend):
    X, y = field_study(40, intervals=False)
    event, X, edges = np.isfinite(y["upper"]), X - X.mean(axis=0), np.array([0, 4, 7, 11, 100])
    model = IsotonicHazard(trend=trend, grid=edges, alpha=0.1).fit(X, y)

    def loss(p):
        log_rates = p[2] + np.cumsum([0, *p[3:]]) * (1 if trend == "increasing" else -1)
        seen = (log_rates[np.searchsorted(edges, y["time"]) - 1] + X @ p[:2])[event].sum()
        return (np.exp(log_rates) @ time_on_test(y, np.exp(X @ p[:2]), edges) - seen) / len(y) + 0.05 * p[:2] @ p[:2]

    bounds = [(None, None)] * 3 + [(0, None)] * 3
    best = optimize.minimize(loss, [0, 0, -2, 0, 0, 0], bounds=bounds, options={"ftol": 1e-15, "gtol": 1e-9}).x
    assert_allclose([*model.coef_, np.log(model.hazards_[0])], best[:3], atol=1e-5)


def test_the_exact_estimate_is_a_proper_law():
    law = IsotonicHazard(boundary="exact").fit([1, 3, 4, 4]).predict_distribution()
    assert_allclose(law.sf([1, 3, 3.999999999, 4]), [1, np.exp(-1 / 3), np.exp(-5 / 6), 0])
    assert_array_equal(law.ppf([0.9, 1]), 4)
    assert law.mean() == pytest.approx(1 + 6 * (1 - np.exp(-1 / 3)) + 2 * (np.exp(-1 / 3) - np.exp(-5 / 6)), rel=1e-10)
    assert law.residual(3.5).median() == pytest.approx(0.5)
    assert IsotonicHazard(boundary="exact").fit(TIMES).score([1.0]) == -np.inf


@pytest.mark.parametrize(
    ("options", "X", "y", "words"),
    [
        ({}, None, make_lifetimes([1, 2], upper=[1, 3]), "IsotonicHazard cannot use an interval.*IGMLPD"),
        ({"method": "graphical"}, np.eye(6), TIMES, "method='mle'"),
        ({"trend": "unimodal", "boundary": "exact"}, None, TIMES, "'extend'"),
        ({"trend": "decreasing", "method": "graphical", "boundary": "exact"}, None, TIMES, "'extend'"),
        ({"method": "graphical"}, None, make_lifetimes([1, 3], entry=[0, 2]), "method='mle'"),
        ({"grid": [3, 1]}, None, TIMES, "increasing order"),
        ({"grid": [20, 30]}, None, TIMES, "No failure falls"),
        ({"grid": 0}, None, TIMES, "grid"),
        ({"grid": 2.5}, None, TIMES, "grid"),
        ({"trend": "up"}, None, TIMES, "trend must be"),
    ],
)
def test_bad_input(options, X, y, words):
    with pytest.raises(ValueError, match=words):
        IsotonicHazard(**options).fit(X, y)
