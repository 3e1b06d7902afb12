"""Every wrapper, pipeline and search inside every other, against the bare estimator."""

import itertools

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn import pipeline
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import StandardScaler

import sklearn_ig as ig
from sklearn_ig import IGMLE, Bootstrapped, PerGroup, Profiled, predict_distribution
from sklearn_ig._wrappers.route import unwrap
from sklearn_ig.exceptions import ExtrapolationWarning, LifetimeDataError
from sklearn_ig.inference import goodness_of_fit
from tests.expected import expects
from tests.support import field_study

MATRIX, y = field_study(90, intervals=False)
COVARIATES = pd.DataFrame(MATRIX, columns=["load", "shape"])  # one is called like a parameter
ROWS = np.arange(len(y))
WEIGHT, AGES = ROWS % 3 + 1, [4.0, 9.0]


def picker(n_columns):
    """Drops the first column and, as it returns an array, every name."""
    return ColumnTransformer([("keep", "passthrough", list(range(1, n_columns)))], verbose_feature_names_out=False)


# Each takes the model inside and the number of columns that it is itself given.
LAYERS = {
    "pipeline": lambda inner, n: ig.make_pipeline(picker(n), inner),
    "plain pipeline": lambda inner, n: pipeline.make_pipeline(picker(n), inner),
    "search": lambda inner, n: GridSearchCV(inner, {}, cv=Whole(), scoring=lambda *_, **__: 0, error_score="raise"),
    "profiled": lambda inner, n: Profiled(inner),
    "bootstrapped": lambda inner, n: Bootstrapped(inner, 4, random_state=0),
    "per group": lambda inner, n: PerGroup(inner, by=0),
}
TAKES_A_COLUMN, OURS = {"pipeline", "plain pipeline", "per group"}, {"profiled", "bootstrapped", "per group"}
PAIRS = list(itertools.product(LAYERS, repeat=2))
UNPROFILABLE = [pair for pair in PAIRS if pair[0] == "profiled" and pair[1] in OURS]
USABLE = [pair for pair in PAIRS if pair not in UNPROFILABLE]
# scikit-learn says so when a scorer ignores weights.
pytestmark = pytest.mark.filterwarnings("ignore:The scoring .* does not support sample_weight")


class Whole:
    """One fold that trains and tests on every row."""

    def split(self, X, y=None, groups=None):
        yield np.arange(len(X)), np.arange(len(X))

    def get_n_splits(self, X=None, y=None, groups=None):
        return 1


def nest(pair, estimator, covariates=COVARIATES):
    """The nested model; its X, with a column in front for each layer that takes one; and the groups' rows."""
    X, groups = covariates, {(): ROWS}
    for depth, name in reversed(list(enumerate(pair))):
        if name in TAKES_A_COLUMN:
            site = (ROWS >> depth) % 2
            X = pd.concat([pd.DataFrame({f"site{depth}": site}), X], axis=1)
        if name == "per group":
            groups = {(at, *key): rows[site[rows] == at] for at in (0, 1) for key, rows in groups.items()}
        estimator = LAYERS[name](estimator, X.shape[1])
    return estimator, X, groups


def fit(model, X, y, weight):
    """With the keyword that a user would have to give."""
    keyword, layer = "sample_weight", model
    while isinstance(layer, GridSearchCV) or type(layer) is pipeline.Pipeline:
        step, layer = (None, layer.estimator) if isinstance(layer, GridSearchCV) else layer.steps[-1]
        keyword = keyword if step is None else keyword.replace("sample_weight", f"{step}__sample_weight")
    return model.fit(X, y, **{keyword: weight})


@pytest.mark.parametrize("pair", USABLE, ids=" of ".join)
@expects("delta method", "few resamples", "misfit")
def test_predictions_names_weights_and_bounds(pair):
    model, X, groups = nest(pair, IGMLE())
    fit(model, X, y, WEIGHT)
    # A search or a plain pipeline has no curves of its own, and gets them as the step of ours.
    whole = model if hasattr(model, "predict_survival") else ig.make_pipeline(FrozenEstimator(model))
    survival, left = whole.predict_survival(X, AGES), whole.predict_remaining_life(X, age=y["time"]).sf(2)
    summary, total = whole.summary(), 0.0
    bounds = np.array(whole.predict_interval(X[:4], AGES, confidence=0.5))
    for key, rows in groups.items():
        own = COVARIATES.iloc[rows]
        alone = Profiled(IGMLE()) if "profiled" in pair and "bootstrapped" not in pair else IGMLE()
        alone.fit(own, y.iloc[rows], WEIGHT[rows])
        assert_allclose(survival[rows], alone.predict_survival(own, AGES), rtol=1e-7)
        assert_allclose(predict_distribution(model, X).median()[rows], alone.predict(own), rtol=1e-7)
        assert_allclose(left[rows], alone.predict_remaining_life(own, age=y["time"].iloc[rows]).sf(2), rtol=1e-7)
        table, expected = summary.loc[key] if key else summary, alone.summary()
        assert list(table.index) == ["mean", "shape", "intercept", "load", "coef:shape"]
        assert_allclose(table["estimate"], expected["estimate"], rtol=1e-7)
        total += alone.log_likelihood_
        if "bootstrapped" not in pair:
            assert_allclose(table, expected, rtol=1e-5)
            shown = rows[rows < 4]
            assert_allclose(bounds[:, shown], alone.predict_interval(own[: len(shown)], AGES, confidence=0.5), 1e-5)
    if "bootstrapped" in pair:
        # Of four resamples, bounds at 50% are the extremes.
        predictor, reached = unwrap(model).reach(X[:1])
        if isinstance(predictor, PerGroup):
            predictor, reached = predictor.estimators_[0], pd.DataFrame(reached).iloc[:, 1:]
        values = [predict_distribution(each, reached).sf(AGES) for each in predictor.estimators_]
        assert_allclose(bounds[:, 0], [np.min(values, axis=0), np.max(values, axis=0)])
    assert whole.log_likelihood_ == pytest.approx(total)
    assert whole.n_events_ == WEIGHT @ np.isfinite(y["upper"])
    assert whole.score(X, y, WEIGHT) == pytest.approx(total / WEIGHT.sum())


@pytest.mark.parametrize("pair", UNPROFILABLE, ids=" of ".join)
def test_a_wrapper_has_no_likelihood_to_profile(pair):
    model, X, _ = nest(pair, IGMLE())
    with pytest.raises(ValueError, match="Profiled takes"):
        model.fit(X, y)


@pytest.mark.parametrize("pair", USABLE, ids=" of ".join)
def test_refusals(pair):
    model, X, _ = nest(pair, ig.WienerEMCensored())
    with pytest.raises(LifetimeDataError, match="Test IGMLE"):
        goodness_of_fit(model, X, y.assign(degradation=np.where(np.isinf(y["upper"]), 0.5, np.nan)))
    if "profiled" not in pair:
        model, X, _ = nest(pair, ig.IGMLPD())
        with pytest.raises(LifetimeDataError, match="IGMLPD cannot use a `cutoff`"):
            model.fit(X, y.assign(cutoff=y["upper"] + 1))


@pytest.mark.parametrize("pair", [pair for pair in USABLE if OURS & set(pair)], ids=" of ".join)
@expects("delta method", "small bootstrap")
def test_a_covariate_that_never_varied_rules_nothing_out(pair):
    model, X, _ = nest(pair, IGMLE(), pd.DataFrame({"heat": np.full(len(y), 150.0)}))
    model.fit(X, y)
    whole = model if hasattr(model, "predict_survival") else ig.make_pipeline(FrozenEstimator(model))
    with pytest.warns(ExtrapolationWarning, match="say nothing"):
        lower, upper = whole.predict_interval(X[:2].assign(heat=[150.0, 20.0]), [0, 9], confidence=0.5)
    assert (lower[1].tolist(), upper[1].tolist()) == ([1, 0], [1, 1])
    assert 0.05 < lower[0, 1] < upper[0, 1] < 0.95


def test_a_search_cannot_hide_the_estimator_from_a_guard():
    wear = y.assign(degradation=np.where(np.isinf(y["upper"]), 0.5, np.nan))
    search = GridSearchCV(ig.LifetimePipeline([("life", IGMLE())]), {"life": [ig.WienerEMCensored()]}, cv=Whole())
    with pytest.raises(LifetimeDataError, match="Test IGMLE"):
        goodness_of_fit(search, wear)


@expects("few resamples")
def test_weights_that_routing_keeps_from_the_last_step_are_not_counts():
    with sklearn.config_context(enable_metadata_routing=True):
        scaler, last = (
            StandardScaler().set_fit_request(sample_weight=True),
            IGMLE().set_fit_request(sample_weight=False),
        )
        found = Bootstrapped(ig.make_pipeline(scaler, last), 9, random_state=0).fit(MATRIX, y, WEIGHT * 100)
    expected = Bootstrapped(IGMLE(), 9, random_state=0).fit(MATRIX, y)
    assert_allclose(found.predict_interval(MATRIX, 5), expected.predict_interval(MATRIX, 5), rtol=1e-6)
