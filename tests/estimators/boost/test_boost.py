"""IGBoost on raw tables, against truths that the tests make."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn.frozen import FrozenEstimator
from sklearn.inspection import partial_dependence
from sklearn.model_selection import GridSearchCV
from sksurv.datasets import load_whas500
from sksurv.metrics import as_concordance_index_ipcw_scorer

from sklearn_ig import FailureRisk, IGBoost, PerGroup, WeibullMLE, make_lifetimes
from sklearn_ig.estimators.boost import estimator, rows
from sklearn_ig.exceptions import ExtrapolationWarning, LifetimeDataError
from sklearn_ig.inference import empirical_survival
from sklearn_ig.metrics import integrated_brier_score


def fleet(n, seed=0):
    """A raw table, each unit's Weibull scale, and its life."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "load": rng.normal(size=n),
            "heat": pd.array(rng.integers(0, 9, n), dtype="Int64"),
            "site": rng.choice(["coast", "inland", "hills"], n),
            "sealed": pd.array(rng.random(n) < 0.5, dtype="boolean"),
            "grade": pd.Categorical(rng.choice(["low", "mid", "high"], n), ["low", "mid", "high"], ordered=True),
            "noise": rng.random(n),
        }
    )
    scale = np.exp(0.7 * X["load"] * np.where(X["sealed"], 1, -1) - 0.8 * (X["site"] == "coast")).to_numpy(float)
    X.loc[rng.random(n) < 0.1, ["heat", "grade", "noise"]] = None
    return X, scale, scale * rng.weibull(2, n)


def stopped(life):
    return make_lifetimes(np.minimum(life, 1.5), life < 1.5)


def error(model):
    """The root mean square error of survival at age 0.6, on new units. Ignoring the table gives 0.31."""
    X, scale, _ = fleet(1000, seed=1)
    return np.sqrt(np.mean((model.predict_survival(X, 0.6) - stats.weibull_min(2, scale=scale).sf(0.6)) ** 2))


X, _, LIFE = fleet(1500)
Y = stopped(LIFE)
MODEL = IGBoost().fit(X, Y)


def test_it_learns_an_interaction_from_a_raw_table():
    assert error(MODEL) < 0.31 / 3
    assert error(IGBoost(max_iter=0).fit(X, Y)) > 0.2
    importance = MODEL.summary()["importance"]
    assert importance.sum() == pytest.approx(1)
    assert importance[["load", "site", "sealed"]].sum() > 0.85


@pytest.mark.parametrize("kind", ["inspections", "late entry", "rounded", "cutoff"])
def test_other_kinds_of_row(kind):
    entry, cutoff = np.resize([0, 0.3], len(X)), np.resize([np.inf, 1.5], len(X))
    seen = {"late entry": entry < LIFE, "cutoff": cutoff > LIFE}.get(kind, LIFE > 0)
    y = {
        "inspections": lambda: make_lifetimes(LIFE // 0.3 * 0.3, upper=LIFE // 0.3 * 0.3 + 0.3),
        "late entry": lambda: make_lifetimes(LIFE[seen], entry=entry[seen]),
        "rounded": lambda: np.ceil(LIFE / 0.2) * 0.2,
        "cutoff": lambda: make_lifetimes(LIFE[seen], cutoff=cutoff[seen]),
    }[kind]()
    assert error(IGBoost().fit(X[seen].reset_index(drop=True), y)) < 0.31 / 3


def test_one_model_serves_for_many_rows(monkeypatch):
    for module in (rows, estimator):
        monkeypatch.setattr(module, "MANY_ROWS", 2000)
    table, _, life = fleet(6000)
    assert error(IGBoost().fit(table, stopped(life))) < 0.07


def brier_on_noise(seed):
    """Over that of Kaplan–Meier."""
    rng, times = np.random.default_rng(seed), np.linspace(0.3, 1.2, 10)
    noise, y = rng.normal(size=(4000, 15)), stopped(rng.weibull(1.5, 4000))
    survival = IGBoost().fit(noise[:500], y[:500]).predict_survival(noise[500:], times)
    plain = np.tile(empirical_survival(y[:500], times), (3500, 1))
    return integrated_brier_score(y[500:], survival, times) / integrated_brier_score(y[500:], plain, times)


def test_noise_scores_like_kaplan_meier():
    assert np.mean([brier_on_noise(seed) for seed in range(8)]) < 1.01


def test_groups_keep_copies_of_a_unit_from_flattering_the_trees():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(60), 10)
    table = rng.normal(size=(60, 4))[unit] + rng.normal(0, 0.01, (600, 4))
    life = rng.weibull(1.5, 60)[unit] * rng.uniform(0.8, 1.2, 600)
    new, new_life = rng.normal(size=(2000, 4)), rng.weibull(1.5, 2000)
    grouped = IGBoost().fit(table, life, groups=unit)
    with warnings.catch_warnings(action="ignore"):
        assert grouped.score(new, new_life) > IGBoost().fit(table, life).score(new, new_life) + 1
    with pytest.raises(ValueError, match="only one group"):
        IGBoost().fit(table, life, groups=unit * 0)


def test_many_levels_and_many_columns():
    rng = np.random.default_rng(0)
    effect, level = rng.normal(0, 0.7, 300), rng.integers(0, 300, 4000)
    model = IGBoost().fit(pd.DataFrame({"part": level.astype(str)}), np.exp(effect[level]) * rng.weibull(2, 4000))
    medians = model.predict(pd.DataFrame({"part": [*map(str, range(300)), "new", None]}))
    assert np.corrcoef(np.log(medians[:300]), effect)[0, 1] > 0.9
    assert np.log(medians[300:]) == pytest.approx([np.log(np.median(medians))] * 2, abs=0.3)
    wide = rng.normal(size=(200, 300))
    assert IGBoost().fit(wide, np.exp(wide[:, 7]) * rng.weibull(2, 200)).feature_importances_.argmax() == 7


def test_a_table_is_read_by_its_values_and_not_by_its_types():
    other = X.astype({"site": "category", "heat": "float64", "sealed": object, "grade": object})
    assert_array_equal(MODEL.predict(other[:50]), MODEL.predict(X[:50]))
    assert_array_equal(IGBoost().fit(X[::-1], Y[::-1]).predict(X[:50]), MODEL.predict(X[:50]))
    assert (IGBoost(random_state=1).fit(X, Y).predict(X[:50]) != MODEL.predict(X[:50])).all()
    assert np.isfinite(MODEL.predict(X[:3].assign(site=["moon", "coast", None], load=None))).all()
    with pytest.warns(ExtrapolationWarning, match="level that `fit` never saw, such as 'COAST'"):
        MODEL.predict(X[:1].assign(site="COAST"))
    with pytest.raises(LifetimeDataError, match=r"'load' of X holds numbers, but also 'n/a'"):
        MODEL.predict(X[:2].assign(load=[1.0, "n/a"]))


@pytest.mark.parametrize(
    "form",
    [
        lambda d: d,
        lambda d: d.date,
        lambda d: d.strftime("%d/%m/%Y"),
        lambda d: d.to_period(),
        lambda d: d.strftime("%d-%m-%y"),
        lambda d: d.strftime("%G-W%V"),
        lambda d: d.strftime("%b %d, %Y"),
        lambda d: d.strftime("%Y%m%d").astype(int),
    ],
)
def test_dates_are_refused(form):
    with pytest.raises(LifetimeDataError, match="'built' of X holds dates"):
        IGBoost().fit(X.assign(built=form(pd.date_range("2020", periods=len(X)))), Y)


@pytest.mark.parametrize("ids", [np.arange(200), [f"SN-{n}" for n in range(200)], 7919 * np.arange(200) + 10**6])
def test_ids_get_a_warning(ids):
    with pytest.warns(UserWarning, match=r"\['tag'\] of X look like IDs"):
        IGBoost(max_iter=0).fit(X[:200].assign(tag=ids), Y[:200])


def test_the_hazard_stays_level_beyond_the_data():
    law = MODEL.predict_distribution(X[:4])
    assert_allclose(law.hazard(np.array([[3.0], [900]])), [law.hazard(1.5001)] * 2, rtol=1e-12)
    assert_allclose(law.cdf(law.ppf(0.999)), 0.999)
    one = MODEL.predict_distribution(X.assign(load=0.0)[:1])
    area = sum(integrate.quad(lambda t: one.sf(t)[0], *ends)[0] for ends in [(0, 1.5), (1.5, np.inf)])
    assert one.mean() == pytest.approx([area], rel=1e-6)


def test_progress_is_shown(capsys):
    IGBoost(verbose=1).fit(X[:100], Y[:100])
    assert "IGBoost, round" in capsys.readouterr().err


def test_a_risk_serves_partial_dependence():
    risk = FailureRisk(FrozenEstimator(MODEL), horizon=0.6)
    assert_allclose(risk.predict(X), 1 - MODEL.predict_survival(X, 0.6), atol=1e-15)
    found = partial_dependence(risk, X[:200], ["site"], categorical_features=["site"])
    by_hand = [1 - MODEL.predict_survival(X[:200].assign(site=site), 0.6).mean() for site in found["grid_values"][0]]
    assert_allclose(found["average"][0], by_hand)
    with pytest.raises(ValueError, match="horizon"):
        FailureRisk(WeibullMLE(), horizon=-1).fit(LIFE)


def test_a_risk_has_the_sign_that_scikit_survival_expects():
    table, y = load_whas500()
    scorer = as_concordance_index_ipcw_scorer(FailureRisk(IGBoost(), horizon=365), tau=1000)
    search = GridSearchCV(scorer, {"estimator__estimator__max_depth": [2, 4]}, cv=2, error_score="raise").fit(table, y)
    assert search.best_score_ > 0.7


@pytest.mark.parametrize("n_lots", [3, 60])
def test_the_survivors_of_a_level_are_shared_among_the_folds(n_lots):
    rng = np.random.default_rng(0)
    lots, life = pd.DataFrame({"lot": rng.integers(n_lots, size=6000).astype(str)}), rng.weibull(2, 6000)
    model = IGBoost().fit(lots, make_lifetimes(life.clip(max=0.5), life < 0.5))
    assert model.predict_survival(lots, 0.5).mean() == pytest.approx(np.mean(life > 0.5), abs=0.01)


def test_groups_protect_the_linear_stage():
    rng, machine = np.random.default_rng(0), np.repeat(np.arange(50), 20)
    life = rng.weibull(3, 1000) * np.exp(rng.normal(0, 0.5, 50)[machine])
    model = IGBoost().fit(rng.random((50, 10))[machine], life, groups=machine)
    new_life, times = rng.weibull(3, 3000) * np.exp(rng.normal(0, 0.5, 3000)), np.linspace(0.4, 1.5, 8)
    plain = integrated_brier_score(new_life, np.tile(empirical_survival(life, times), (3000, 1)), times)
    assert integrated_brier_score(new_life, model.predict_survival(rng.random((3000, 10)), times), times) < 1.05 * plain


@pytest.mark.parametrize(
    "cells",
    [
        ["?", *map(str, range(20, 2000, 20))],
        [f"{n},5" for n in range(100)],
        [f"{n}%" for n in range(100)],
        [f"{n}km/h" for n in range(100)],
        ["?", *(f"1.{n}" for n in range(1, 10))] * 10,
    ],
)
def test_measurements_that_came_as_text_are_no_labels(cells):
    with pytest.raises(LifetimeDataError, match="holds numbers, but also"):
        IGBoost().fit(X[:100].assign(km=cells), Y[:100])


def test_a_risk_is_never_turned_back_into_a_life_or_carried_past_the_data():
    with pytest.raises(ValueError, match="put FailureRisk outermost"):
        PerGroup(FailureRisk(WeibullMLE(), 1), "site").fit(X[["site"]], Y).predict(X[["site"]])
    with pytest.warns(ExtrapolationWarning, match="training data end at 1.5"):
        FailureRisk(FrozenEstimator(MODEL), 5).predict(X)


@pytest.mark.parametrize(
    ("visits", "jitter"), [([50, 100], 0), ([60, 70, 80, 200], 0), ([10, 20, 40, 80, 160], 0), (range(30, 400, 30), 1)]
)
def test_failures_found_at_inspections(visits, jitter):
    rng, visits = np.random.default_rng(0), np.array(visits, dtype=float)
    found_at = np.searchsorted(visits, 60 * rng.weibull(2, 2000))
    ages = visits[found_at.clip(0, len(visits) - 1)] + rng.integers(-jitter, jitter + 1, 2000)
    ages[np.flatnonzero(found_at == 1)[:2]] -= 4
    model = IGBoost().fit(make_lifetimes(ages, found_at < len(visits)))
    assert_allclose(model.predict_survival(times=visits), np.exp(-((visits / 60) ** 2)), atol=0.03)


def test_a_few_groups_do_not_hide_a_true_effect():
    rng = np.random.default_rng(0)
    load = rng.normal(size=(1000, 1))
    model = IGBoost(max_iter=0).fit(
        load, np.exp(0.5 * load[:, 0]) * rng.weibull(2, 1000), groups=rng.integers(0, 3, 1000)
    )
    assert np.diff(np.log(model.predict([[-1], [1]]))) == pytest.approx(1, abs=0.15)


def test_weights_that_add_up_to_one():
    with pytest.warns(UserWarning, match="scale them to a mean of 1"):
        IGBoost(max_iter=3).fit(X, Y, sample_weight=np.full(len(X), 1 / len(X)))


def test_a_column_that_was_always_empty_has_no_effect():
    model = IGBoost().fit(X.assign(note=None), Y)
    assert_array_equal(model.predict(X.assign(note="worn")), model.predict(X.assign(note=None)))


@pytest.mark.parametrize(("scatter", "digits", "exact"), [(3, 0, 0), (10, 0, 0), (10, 9, 0), (0, 0, 0.1)])
def test_yearly_inspections_need_not_be_punctual(scatter, digits, exact):
    rng, years = np.random.default_rng(1), 360.0 * np.arange(1, 4)
    life = 900 * rng.weibull(1.5, 2000)
    found = np.where(
        rng.random(2000) < exact, life, np.ceil(life / 360) * 360 + rng.normal(0, scatter, 2000).round(digits)
    )
    model = IGBoost().fit(make_lifetimes(np.where(life < 1800, found, 1800), life < 1800))
    assert_allclose(model.predict_survival(times=years), np.exp(-((years / 900) ** 1.5)), atol=0.03)


def test_sites_may_be_both_groups_and_a_column():
    rng, site = np.random.default_rng(0), np.arange(1000) % 6
    table = pd.DataFrame({"load": rng.normal(size=1000), "site": [f"0{each}" for each in site]})
    model = IGBoost().fit(table, np.exp(0.4 * table["load"] + 0.4 * site) * rng.weibull(1.5, 1000), groups=site)
    medians = model.predict(pd.DataFrame({"load": [-1, 1], "site": 3}))
    assert np.diff(np.log(medians)) == pytest.approx(0.8, abs=0.2)
    assert_array_equal(medians, model.predict(pd.DataFrame({"load": [-1, 1], "site": "03"})))


@pytest.mark.parametrize("levels", [["MARK10", "MARK20", "MARK30"], [19.5e6, 20e6, 20.5e6]])
def test_what_is_no_date(levels):
    assert IGBoost().fit(X[:99].assign(kind=levels * 33), Y[:99]).n_features_in_ == 7
