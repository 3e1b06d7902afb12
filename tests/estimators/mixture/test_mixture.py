import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from sklearn_ig import IGMLE, IGMixture, PerGroup, make_lifetimes
from tests.expected import expects
from tests.support import columns, field_study, maximise, mp_sf, observe, row_logs, textbook_logpdf, textbook_sf


def mixed_logs(data, weights, distance, drift, stretch=1.0):
    distance, drift = distance[:, None] * np.sqrt(stretch), drift[:, None] / np.sqrt(stretch)
    return row_logs(
        data,
        lambda t: np.log(weights @ np.exp(textbook_logpdf(t, distance, drift))),
        lambda t: weights @ textbook_sf(t, distance, drift),
    )


def draw(distance, drift, rng, covariates=False):
    x = rng.normal(size=len(distance)) * covariates
    y, seen = observe(rng.wald(distance / drift, distance**2) * np.exp(0.3 * x), rng)
    return x[seen], y


COMPONENTS = {
    "all": (lambda p: (p[[0, 1]], p[[2, 3]]), [2, 9, 2, 1.5]),
    "quality": (lambda p: (p[[0, 1]], p[[2, 2]]), [2, 9, 1.5]),
    "drift": (lambda p: (p[[0, 0]], p[[1, 2]]), [5, 4, 1]),
    "variance": (lambda p: (p[[0, 1]], p[[0, 1]] / p[2]), [2, 14, 4]),
}


@pytest.mark.parametrize("vary", COMPONENTS)
@pytest.mark.parametrize("covariates", [False, True])
def test_discrete_fits_against_a_general_optimiser(vary, covariates):
    rng, (unpack, truth) = np.random.default_rng(0), COMPONENTS[vary]
    kind = (rng.random(300) > 0.35).astype(int)
    x, y = draw(*(each[kind] for each in unpack(np.array(truth, dtype=float))), rng, covariates)
    data, x = columns(y), x - x.mean()
    model = IGMixture(vary=vary).fit(x[:, None] if covariates else None, y)

    def objective(p):
        return mixed_logs(data, special.softmax([p[0], 0]), *unpack(np.exp(p[2:])), np.exp(p[1] * x)).sum()

    best, value = maximise(objective, [-0.6, 0.3, *np.log(truth)])
    distance, drift = unpack(np.exp(best[2:]))
    assert model.log_likelihood_ == pytest.approx(value, abs=1e-7)
    assert_allclose(
        [model.weights_, model.means_, model.shapes_],
        [special.softmax([best[0], 0]), distance / drift, distance**2],
        rtol=1e-4,
    )
    assert model.aic_ == pytest.approx(2 * (1 + len(truth) + covariates) - 2 * value)


NODES, WEIGHTS = (each / 2 for each in np.polynomial.legendre.leggauss(120))


def normal_nodes(p):
    distance = (p[0] + 9 * p[1]) * (NODES + 0.5)
    weights = WEIGHTS * stats.norm.pdf(distance, p[0], p[1])
    return weights / weights.sum(), distance, np.full(120, p[2])


CONTINUOUS = {
    ("quality", "uniform"): (
        lambda p: (WEIGHTS, p[0] + (p[1] - p[0]) * (NODES + 0.5), np.full(120, p[2])),
        {"distance_low_": 2, "distance_high_": 12, "drift_": 2},
    ),
    ("quality", "exponential"): (
        lambda p: (
            WEIGHTS * 50 * (NODES + 0.5) * np.exp(-25 * (NODES + 0.5) ** 2),
            25 * (NODES + 0.5) ** 2 / p[0],
            np.full(120, p[1]),
        ),
        {"distance_rate_": 0.5, "drift_": 1},
    ),
    ("quality", "normal"): (normal_nodes, {"distance_location_": 5, "distance_scale_": 3, "drift_": 1.5}),
    ("drift", "uniform"): (
        lambda p: (WEIGHTS, np.full(120, p[0]), p[1] + (p[2] - p[1]) * (NODES + 0.5)),
        {"distance_": 8, "drift_low_": 0.7, "drift_high_": 4},
    ),
}


@pytest.mark.parametrize(("vary", "mixing"), CONTINUOUS)
def test_continuous_fits_against_a_general_optimiser(vary, mixing):
    rng, (nodes, truth) = np.random.default_rng(2), CONTINUOUS[vary, mixing]
    weights, distance, drift = nodes(list(truth.values()))
    kind = rng.choice(120, 200, p=weights / weights.sum())
    data = columns(y := draw(distance[kind], drift[kind], rng)[1])
    model = IGMixture(vary=vary, mixing=mixing).fit(y)
    best, value = maximise(lambda p: mixed_logs(data, *nodes(p)).sum(), list(truth.values()))
    assert model.log_likelihood_ == pytest.approx(value, abs=1e-6)
    assert_allclose([getattr(model, name) for name in truth], best, rtol=2e-3)
    assert list(model.summary().index) == [name[:-1] for name in truth]
    assert not hasattr(model, "predict_component_proba")


def test_one_component_is_igmle():
    X, y = field_study()
    one, plain = IGMixture(n_components=1).fit(X, y), IGMLE().fit(X, y)
    assert_allclose(
        [*one.means_, *one.shapes_, *one.coef_, one.bic_],
        [plain.mean_, plain.shape_, *plain.coef_, plain.bic_],
        rtol=1e-10,
    )


@pytest.mark.parametrize(
    ("vary", "mixing"), [("quality", "uniform"), ("quality", "normal"), ("drift", "uniform"), ("drift", "discrete")]
)
def test_a_sample_with_nothing_to_mix_is_never_fitted_worse(vary, mixing):
    t = stats.invgauss.ppf(np.arange(1, 200) / 200, 0.3)
    assert IGMixture(vary=vary, mixing=mixing).fit(t).log_likelihood_ >= IGMLE().fit(t).log_likelihood_ - 1e-8


@pytest.mark.parametrize("truth", [1, 2, 3])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")  # from the surplus components
@expects("misfit")
def test_bic_finds_the_number_of_components(truth):
    rng = np.random.default_rng(truth)
    mean = rng.choice([1.0, 6.0, 30.0][:truth], 600)
    life, stop = rng.wald(mean, 30 * mean), rng.exponential(60, 600)
    y = make_lifetimes(np.minimum(life, stop), life <= stop)
    assert np.argmin([IGMixture(n_components=k).fit(y).bic_ for k in range(1, 5)]) + 1 == truth
    search = GridSearchCV(IGMixture(), {"n_components": range(1, truth + 1)}, cv=3).fit(y)
    assert search.best_params_ == {"n_components": truth}


def test_which_population_each_unit_came_from():
    model = IGMixture().fit(field_study(300, covariates=False, mixed=True)[1])
    y = make_lifetimes([1.5, 2, 0, 2], upper=[1.5, np.inf, 3, 2], entry=[0, 0, 1, 1])
    laws = stats.invgauss(model.means_ / model.shapes_, scale=model.shapes_)
    joint = model.weights_ * [laws.pdf(1.5), laws.sf(2), laws.cdf(3) - laws.cdf(1), laws.pdf(2)]
    assert_allclose(model.predict_component_proba(y), joint / joint.sum(axis=1, keepdims=True), rtol=1e-9)


def test_ties_give_a_finite_fit():
    y = make_lifetimes([3, 4, 6, 7, 15, 15], [1, 1, 1, 1, 1, 0])
    with pytest.warns(ConvergenceWarning, match="sits on one value|no failures"):
        model = IGMixture().fit(None, y, [8, 1, 1, 1, 6, 40])
    assert (model.shapes_ / model.means_ < 1e4).all()
    assert np.isfinite(model.log_likelihood_)


def test_threads_change_nothing():
    X, y = field_study(mixed=True)
    assert_array_equal(IGMixture(random_state=3).fit(X, y).means_, IGMixture(random_state=3, n_jobs=2).fit(X, y).means_)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vary": "drift", "mixing": "normal"}, "'uniform', 'exponential' or 'normal'"),
        ({"mixing": "uniform"}, "vary='quality'"),
        ({"n_components": 0}, "n_components"),
        ({"n_components": 21}, "limit of 20"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        IGMixture(**options).fit([1.0, 2.0, 4.0])


@pytest.mark.parametrize("per_group", [False, True])
def test_an_interval_in_the_gap_between_components_is_scored(per_group):
    life = np.concatenate([np.linspace(0.9, 1.1, 20), np.linspace(90, 110, 20)])
    model, X = IGMixture().fit(life), np.zeros((40, 1))
    parts = list(zip(model.weights_, np.sqrt(model.shapes_), np.sqrt(model.shapes_) / model.means_, strict=True))
    with mp.workdps(2000):
        expected = float(mp.log(sum(p * (mp_sf(8, d, v) - mp_sf(12, d, v)) for p, d, v in parts)))
    model = PerGroup(IGMixture(), 0).fit(X, life) if per_group else model
    assert model.score(X[:1], make_lifetimes([8], upper=[12])) == pytest.approx(expected, rel=1e-9)
