"""The same jobs here and in other libraries, in one run. Each also checks that the answers agree."""

import warnings

import lifelines
import numpy as np
import pandas as pd
import surpyval
from numpy.testing import assert_allclose
from scipy import integrate, stats

from sklearn_ig import (
    IGMLE,
    IGMLPD,
    Defective,
    FailureModes,
    IGMixture,
    IGSpline,
    IsotonicHazard,
    LognormalMLE,
    WeibullMLE,
    make_lifetimes,
)
from sklearn_ig.datasets import load_repair_times
from sklearn_ig.distributions import InverseGaussian, InverseGaussianMixture
from sklearn_ig.exceptions import MisfitWarning
from sklearn_ig.metrics import concordance_index
from tests.benchmarks.harness import best_time, censored_sample, duration, header, peak_memory, show


def report(job, ours, peer, theirs, target):
    show(job, duration(ours), peer, duration(theirs), f"{theirs / ours:.3g}×", target)


def plain_columns(y):
    return y["time"].to_numpy(), (~y["event"]).to_numpy().astype(int)


def one_sample(n, target):
    _, y = censored_sample(n)
    time, censored = plain_columns(y)
    ours, model = best_time(lambda: IGMLE().fit(y))
    data = stats.CensoredData.right_censored(time, censored)
    scipy_time, (ratio, _, shape) = best_time(lambda: stats.invgauss.fit(data, floc=0))
    surpyval_time, fitted = best_time(lambda: surpyval.InverseGaussian.fit(time, c=censored))
    assert_allclose([[ratio * shape, shape], fitted.params], [[model.mean_, model.shape_]] * 2, rtol=1e-3)
    peer = "SciPy" if scipy_time < surpyval_time else "SurPyval"
    report(f"`IGMLE`, {n:,} rows", ours, peer, min(scipy_time, surpyval_time), target)


def regression():
    X, y = censored_sample(100_000, 10)
    time, censored = plain_columns(y)
    ours, model = best_time(lambda: IGMLE().fit(X, y))
    theirs, fitted = best_time(lambda: surpyval.AFT(surpyval.InverseGaussian).fit(x=time, Z=X, c=censored))
    assert_allclose(-fitted.params[2:], model.coef_, atol=1e-4)
    report("`IGMLE`, 100,000 × 10", ours, "SurPyval AFT", theirs, "100×")
    frame = pd.DataFrame(X).add_prefix("x").join(y)
    theirs, fitted = best_time(lambda: lifelines.LogNormalAFTFitter().fit(frame, "time", "event"))
    assert_allclose(fitted.params_["mu_"][frame.columns[:10]], model.coef_, atol=5e-3)  # another law, the same stretch
    report("`IGMLE`, 100,000 × 10", ours, "lifelines lognormal AFT", theirs, "25×")


def rival_laws():
    X, y = censored_sample(100_000, 10)
    frame = pd.DataFrame(X).add_prefix("x").join(y)
    for kind, peer, group in [
        (WeibullMLE, lifelines.WeibullAFTFitter, "lambda_"),
        (LognormalMLE, lifelines.LogNormalAFTFitter, "mu_"),
    ]:
        ours, model = best_time(lambda kind=kind: kind().fit(X, y))
        theirs, fitted = best_time(lambda peer=peer: peer().fit(frame, "time", "event"))
        assert_allclose(fitted.params_[group][frame.columns[:10]], model.coef_, atol=1e-4)
        assert model.log_likelihood_ >= fitted.log_likelihood_ - 1e-6
        report(f"`{kind.__name__}`, 100,000 × 10", ours, "lifelines, the same law", theirs, "30×")


def spline():
    _, y = censored_sample(1000)
    (ours, model), (plain, _) = best_time(lambda: IGSpline().fit(y)), best_time(lambda: IGMLE().fit(y))
    theirs, fitted = best_time(lambda: lifelines.SplineFitter(model.knots_).fit(y["time"], y["event"]))
    assert abs(model.log_likelihood_ - fitted.log_likelihood_) < 5
    report("`IGSpline`, 1,000 rows", ours, "lifelines `SplineFitter`", theirs, "20×")
    report("`IGSpline`, 1,000 rows", ours, "Ten fits of `IGMLE`", 10 * plain, "1×")
    (_, some), (_, many) = censored_sample(100_000), censored_sample(1_000_000)
    (tenth, _), (ours, _) = best_time(lambda: IGSpline().fit(some)), best_time(lambda: IGSpline().fit(many))
    report("`IGSpline`, 1,000,000 rows", ours, "Ten fits to 100,000", 10 * tenth, "About 1×")


def mixture():
    _, y = censored_sample(10_000, mixed=True)
    time, censored = plain_columns(y)
    ours, model = best_time(lambda: IGMixture().fit(y))
    peer = surpyval.MixtureModel(dist=surpyval.InverseGaussian, m=2)
    theirs, _ = best_time(lambda: peer.fit(time, c=censored))
    law = InverseGaussianMixture(peer.w / peer.w.sum(), *peer.params.T)
    assert model.log_likelihood_ >= np.where(censored, law.logsf(time), law.logpdf(time)).sum() - 1e-8
    report("`IGMixture`, 2 components, 10,000 rows", ours, "SurPyval", theirs, "50×")


def modes():
    rng = np.random.default_rng(0)
    lives = np.array([300 * rng.weibull(0.8, 10_000), 150 * rng.weibull(4, 10_000), rng.uniform(0, 300, 10_000)])
    time, cause = lives.min(axis=0), np.array(["early", "wear", None])[lives.argmin(axis=0)]
    y = make_lifetimes(time, pd.notna(cause), mode=cause)
    ours, model = best_time(lambda: FailureModes(WeibullMLE()).fit(y))
    theirs, fitted = best_time(lambda: surpyval.ParametricCompetingRisks.fit(time, cause, c=1 * pd.isna(cause)))
    assert_allclose(fitted.sf(100), model.predict_survival(100), rtol=1e-4)
    report("`FailureModes`, 2 modes, 10,000 rows", ours, "SurPyval", theirs, "10×")
    life = np.where(rng.random(10_000) < 0.1, 30 * rng.weibull(0.8, 10_000), np.inf)
    y = make_lifetimes(np.minimum(life, lives[2]), life < lives[2])
    time, censored = plain_columns(y)
    ours, model = best_time(lambda: Defective(WeibullMLE()).fit(y))
    theirs, fitted = best_time(lambda: surpyval.Weibull.fit(time, c=censored, lfp=True))
    assert_allclose(fitted.sf(100), model.predict_survival(100), rtol=1e-4)
    report("`Defective`, 10,000 rows", ours, "SurPyval", theirs, "10×")


def quantiles():
    q = np.random.default_rng(0).random(100_000)
    ours, found = best_time(lambda: InverseGaussian(10, 20).ppf(q))
    theirs, expected = best_time(lambda: stats.invgauss.ppf(q, 0.5, scale=20))
    assert_allclose(found, expected, rtol=1e-9)
    report("`ppf`, 100,000 points", ours, "SciPy", theirs, "20×")


def survival():
    X, y = censored_sample(10_000, 3)
    model, times = IGMLE().fit(X, y), np.linspace(0.5, 50, 1000)
    params = {name: values[:, None] for name, values in model.predict_distribution(X).params.items()}
    ours, found = best_time(lambda: model.predict_survival(X, times))
    theirs, expected = best_time(lambda: stats.invgauss.sf(times, params["mean"] / params["shape"], 0, params["shape"]))
    assert_allclose(found, expected, rtol=1e-9)
    memory = peak_memory(lambda: model.predict_survival(X, times)) / found.nbytes
    report(f"`predict_survival`, 10,000 × 1,000, in {memory:.2f} × the result's memory", ours, "SciPy", theirs, "1.5×")


def predictive_hazard():
    hours, times = load_repair_times().target["time"].to_numpy(), np.geomspace(0.1, 100, 100_000)
    n, total, inverses = len(hours), float(hours.sum()), float((1 / hours).sum())

    def density(t):
        return t**-1.5 * ((inverses + 1 / t - (n + 1) ** 2 / (t + total)) / inverses) ** (-(n + 1) / 2)

    ours, found = best_time(lambda: IGMLPD().fit(hours).predict_hazard(times))
    by_quad = [lambda t=t: density(t) / integrate.quad(density, t, np.inf, epsabs=0)[0] for t in times.tolist()]
    theirs, expected = best_time(lambda: [each() for each in by_quad])
    # On an infinite range quad stops too early at a few ages. They get an untimed try on a finite one.
    for i in np.flatnonzero(~np.isclose(found, expected, rtol=1e-7, atol=0)):
        tail = integrate.quad(lambda u: 2 * density(u**-2) / u**3, 0, times[i] ** -0.5, epsabs=0, epsrel=1e-12)[0]
        expected[i] = density(times[i]) / tail
    assert_allclose(found, expected, rtol=1e-7)
    report("`IGMLPD` fit and hazard, 100,000 times", ours, "`quad` at each", theirs, "50×")


def isotonic():
    _, y = censored_sample(1_000_000)
    time = y["time"].to_numpy()
    ours, model = best_time(lambda: IsotonicHazard().fit(y))
    theirs, _ = best_time(lambda: np.argsort(time))
    assert_allclose(model.predict_cumulative_hazard(time).sum(), y["event"].sum())
    show(
        "`IsotonicHazard`, 1,000,000 rows",
        duration(ours),
        "`np.argsort`",
        duration(theirs),
        f"{ours / theirs:.2g} × its time",
        "at most 4",
    )


def concordance():
    X, y = censored_sample(100_000, 3)
    predicted = IGMLE().fit(X, y).predict(X)
    ours, found = best_time(lambda: concordance_index(y, predicted))
    theirs, expected = best_time(lambda: lifelines.utils.concordance_index(y["time"], predicted, y["event"]))
    assert_allclose(found, expected, rtol=1e-12)
    report("`concordance_index`, 100,000 rows", ours, "lifelines", theirs, "10×")


def main():
    warnings.filterwarnings("ignore", module="surpyval|autograd|lifelines")
    warnings.simplefilter("ignore", MisfitWarning)  # the check runs, and rightly finds that the rival laws are wrong
    header("Job", "Here", "Peer", "Peer's time", "Ratio", "Target")
    one_sample(1000, "40×")
    one_sample(100_000, "30×")
    for job in (
        regression,
        rival_laws,
        spline,
        mixture,
        modes,
        quantiles,
        survival,
        predictive_hazard,
        isotonic,
        concordance,
    ):
        job()


if __name__ == "__main__":
    main()
