"""How often does a one-sided 95% bound hold? Simulated life tests, with each side counted on its own.

A profile bound holds just when r* at the true value is on the right side of 1.645. The study computes that
directly, which is several times faster than finding the bound; `--search 1` finds every bound instead.
"""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from common import options, show, simulate
from scipy.special import ndtri

from sklearn_ig import IGMLE, Bootstrapped, LognormalMLE, Profiled, WeibullMLE, WienerEMCensored, make_lifetimes
from sklearn_ig._likelihood.bounds.constrained import OutOfBudget
from sklearn_ig._likelihood.bounds.constraints import CurveConstraint
from sklearn_ig._likelihood.bounds.curve import Curve
from sklearn_ig.datasets import make_degradation
from sklearn_ig.distributions import InverseGaussian, Lognormal, Weibull
from sklearn_ig.exceptions import NoMaximumError

SHAPES, Z = (0.5, 2.0, 20.0), ndtri(0.95)
RIVALS = {"Weibull": (WeibullMLE(), Weibull), "lognormal": (LognormalMLE(), Lognormal)}
QUANTITIES = ["B10", "B1", "survival", "hazard"]


class Test(NamedTuple):
    """One simulated test, and the true law of the unit at `row`, counted from `offset`."""

    estimator: Any
    y: Any
    truth: Any
    X: Any = None
    row: Any = None
    offset: float = 0.0


def law_of(family: str, shape: float, stretch: Any = 1.0) -> tuple[Any, Any]:
    if family == "IG":
        return IGMLE(), InverseGaussian(stretch, shape * stretch)
    estimator, law = RIVALS[family]
    return estimator, law(stretch, shape**0.5 if family == "Weibull" else shape**-0.5)


@cache
def stop_time(family: str, shape: float, censored: float) -> float:
    return law_of(family, shape)[1].isf(censored)


def stopped(life: np.ndarray, stop: Any, **columns: Any) -> Any:
    return make_lifetimes(np.minimum(life, stop), life <= stop, **columns)


def by_clock(n: int, censored: float, shape: float, rng: Any, family: str = "IG") -> Test:
    estimator, truth = law_of(family, shape)
    return Test(estimator, stopped(truth.rvs(n, rng), stop_time(family, shape, censored)), truth)


def at_failure(n: int, k: int, shape: float, rng: Any, family: str = "IG") -> Test:
    estimator, truth = law_of(family, shape)
    life = np.sort(truth.rvs(n, rng))
    return Test(estimator, stopped(life, life[k - 1]), truth)


def accelerated(n: int, shape: float, rng: Any, family: str = "IG", k: int = 0, **settings: Any) -> Test:
    """Stresses 1, 1.5 and 2, for use at 0. It stops at the lowest one's 30% point, or at each one's k-th failure."""
    stress = np.repeat([1.0, 1.5, 2.0], n // 3)
    estimator, law = law_of(family, shape, np.exp(-stress))
    life = np.sort(law.rvs(None, rng).reshape(3, -1)).ravel()
    stop = np.repeat(life[k - 1 :: n // 3], n // 3) if k else stop_time(family, shape, 0.7) / np.e
    return Test(type(estimator)(**settings), stopped(life, stop), law_of(family, shape)[1], stress[:, None], [[0.0]])


def field(kind: str, n: int, shape: float, rng: Any) -> Test:
    estimator, truth = law_of("IG", shape)
    if kind == "random":
        return Test(estimator, stopped(truth.rvs(n, rng), truth.rvs(n, rng)), truth)
    if kind == "late":
        entry = truth.ppf(0.5 * rng.random(n)) * (np.arange(n) % 2)
        life = truth.isf(truth.sf(entry) * rng.random(n))
        return Test(estimator, stopped(life, truth.ppf(0.8), entry=entry), truth)
    if kind == "cutoff":
        cutoff = truth.ppf(rng.uniform(0.6, 1, n))
        return Test(estimator, make_lifetimes(truth.ppf(truth.cdf(cutoff) * rng.random(n)), cutoff=cutoff), truth)
    edges = np.concatenate([[0], np.linspace(truth.ppf(0.1), truth.ppf(0.8), 6), [np.inf]])
    cell = np.searchsorted(edges, truth.rvs(n, rng))
    return Test(estimator, make_lifetimes(edges[cell - 1], upper=edges[cell]), truth)


def worn(n: int, failed: float, power: Any, shape: float, rng: Any) -> Test:
    truth = InverseGaussian(1, shape)
    stop = truth.ppf(failed) * (np.linspace(0.3, 1.7, n) if power == "fit" else 1)
    return Test(
        WienerEMCensored(time_power=power),
        make_degradation(n, mean=1, shape=shape, stop_time=stop, random_state=rng),
        truth,
    )


def regression(link: str, n: int, n_features: int, shape: float, rng: Any) -> Test:
    """30% censored, for a unit one standard deviation out in the covariate that matters."""
    X, row = rng.normal(size=(n, n_features)), np.eye(1, n_features)

    def law(x: np.ndarray) -> InverseGaussian:
        effect = np.exp(0.3 * x)
        distance, drift = {
            "aft": (effect**0.5, effect**-0.5),
            "mean": (1, 1 / effect),
            "threshold": (effect, 1 - 0.1 * x),
            "distance": (effect, 1),
        }[link]
        return InverseGaussian.from_wiener(shape**0.5 * distance, shape**0.5 * drift)

    y = stopped(law(X[:, 0]).rvs(n, rng), stop_time("IG", shape, 0.3))
    seen = (np.exp(0.3 * X), np.exp(0.3 * row)) if link == "distance" else (X, row)
    return Test(IGMLE(regression=link), y, law(np.array(1.0)), *seen)


def cured(n: int, shape: float, rng: Any) -> Test:
    truth = InverseGaussian.from_wiener(shape**0.5, np.log(0.7) / 2 / shape**0.5)
    return Test(IGMLE(allow_cure=True), stopped(truth.rvs(n, rng), truth.ppf(0.6)), truth)


def delayed(n: int, shape: float, rng: Any) -> Test:
    truth = InverseGaussian(1, shape)
    return Test(IGMLE(offset="fit"), 1 + truth.rvs(n, rng), truth, offset=1.0)


Design = Callable[[float, Any], Test]
MAIN: dict[str, Design] = {
    **{f"{n} units, {c:.0%} censored": partial(by_clock, n, c) for n in (5, 10, 20, 50) for c in (0, 0.3, 0.7)},
    **{
        f"{n} units, stopped at failure {k}": partial(at_failure, n, k)
        for n, k in [(10, 2), (10, 3), (20, 6), (50, 10)]
    },
    "24 units, accelerated": partial(accelerated, 24),
}
OTHERS: dict[str, Design] = {
    **{
        f"{family}, {name}": partial(design, family=family)
        for family in RIVALS
        for name, design in [
            ("10 units, 30% censored", partial(by_clock, 10, 0.3)),
            ("10 units, stopped at failure 3", partial(at_failure, 10, 3)),
            ("24 units, accelerated", partial(accelerated, 24)),
        ]
    },
    "15 units, half censored at random": partial(field, "random", 15),
    "20 units, half entering late": partial(field, "late", 20),
    "20 units, six inspections": partial(field, "inspected", 20),
    "20 failures with cutoffs": partial(field, "cutoff", 20),
    "24 units, accelerated, stopped at failure 4 of 8": partial(accelerated, 24, k=4),
    "24 units, accelerated, alpha=0.1": partial(accelerated, 24, alpha=0.1),
    "30 units, 4 covariates": partial(regression, "aft", 30, 4),
    "30 units, 8 covariates": partial(regression, "aft", 30, 8),
    **{
        f'20 units, regression="{link}"': partial(regression, link, 20, 1) for link in ("mean", "threshold", "distance")
    },
    "20 units, 30% never fail": partial(cured, 20),
    "10 units with wear, 30% failed": partial(worn, 10, 0.3, 1.0),
    "20 units with wear, fitted power": partial(worn, 20, 0.3, "fit"),
    **{f"{n} units, fitted offset": partial(delayed, n) for n in (15, 50)},
}


def true_values(test: Test) -> list[tuple[str, float, float]]:
    """Each quantity, where it is taken, and its true value. Survival and hazard are at the true median."""
    b10, b1, median = test.offset + test.truth.ppf([0.1, 0.01, 0.5])
    hazard = test.truth.hazard(median - test.offset)
    return [("quantile", 0.1, b10), ("quantile", 0.01, b1), ("survival", median, 0.5), ("hazard", median, hazard)]


def by_search(model: Any, test: Test, quantity: str, at: float, value: float) -> list[bool]:
    """Whether the lower bound holds, and the upper."""
    lower, upper = np.ravel(model.predict_interval(test.row, at, quantity=quantity, confidence=0.9))
    return [lower <= value, value <= upper]


def at_the_truth(model: Profiled, finder: Any, test: Test, quantity: str, at: float, value: float) -> list[bool]:
    """The same; then for the uncorrected bounds."""
    curve, row = Curve(model.estimator_._regression_, quantity), None if test.row is None else np.array(test.row)
    working = curve.fit.family.score_at(1 - value) if quantity == "survival" else np.log(value)
    with np.errstate(all="ignore"):
        estimate, error = (each.item() for each in curve.estimate_and_error(row, np.array([[at]])))
        try:
            trial = finder.profile(CurveConstraint(curve, row, at, estimate, error)).measure(working, Z)
        except OutOfBudget:
            return by_search(model, test, quantity, at, value) * 2
    plain = [trial.root >= -Z, trial.root <= Z]
    widened = plain if finder.only_widens else [False, False]
    return [trial.statistic >= -Z or widened[0], trial.statistic <= Z or widened[1], *plain]


def one_test(design: Design, values: list[Any], shape: float, search: bool, resamples: int, rng: Any) -> list[float]:
    """Safe side and other side for each quantity; then for B10 without the correction, and by the delta method."""
    rng = np.random.default_rng([rng.integers(2**62), round(10 * shape)])  # so that the shapes can be pooled
    test = design(shape, rng)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model = Profiled(test.estimator).fit(test.X, test.y)
        if model.estimator_._findings_.n_informative < 2:
            raise NoMaximumError("Tests with fewer than two failures are left out.")
        if resamples:
            model = Bootstrapped(test.estimator, resamples, random_state=rng).fit(test.X, test.y)
            return by_search(model, test, *values[0])
        finder = model._profile()._finder()
        held = [at_the_truth(model, finder, test, *each) for each in values]
        plain, delta = held[0][2:], by_search(model.estimator_, test, *values[0])
        if search:
            held = [by_search(model, test, *each) for each in values]
    sides = [
        pair[1::-1] if quantity == "hazard" else pair[:2] for pair, (quantity, *_) in zip(held, values, strict=True)
    ]
    return [*np.ravel(sides), *plain, *delta]


def coverage(name: str, shape: float, runs: int, jobs: int = 1, search: bool = False, resamples: int = 0) -> np.ndarray:
    """A row for each test that could be fitted, with 1 where a bound held."""
    design = (MAIN | OTHERS)[name]
    values = true_values(design(shape, np.random.default_rng(0)))[:: 1 if name in MAIN else 3]
    return simulate(partial(one_test, design, values, shape, search, resamples), runs, jobs, f"{name[:36]}, {shape:g}")


def cells(held: np.ndarray, columns: list[str]) -> dict[str, Any]:
    pairs = 100 * held.mean(axis=0).reshape(-1, 2)
    return {"tests": len(held)} | {
        name: f"{safe:.1f} / {other:.1f}" for name, (safe, other) in zip(columns, pairs, strict=True)
    }


if __name__ == "__main__":
    settings = options(
        __doc__,
        runs=1000,
        bootstrap_runs=(400, "tests for each setting of the bootstrap"),
        resamples=(199, "resamples of each"),
        search=(0, "1 finds every bound"),
        first=(0, "the first design to run, counted from 0"),
        count=(99, "how many designs to run"),
    )
    for name in list(MAIN | OTHERS)[settings.first :][: settings.count]:
        shapes, runs = (SHAPES, settings.runs) if name in MAIN else (SHAPES[1:2], 2 * settings.runs)
        columns = [*QUANTITIES[:: 1 if name in MAIN else 3], "B10, corrected=False", "B10, delta method"]
        held = [coverage(name, shape, runs, settings.jobs, settings.search) for shape in shapes]
        rows = [
            {"shape": f"{shape:g}"} | cells(each, columns)
            for shape, each in zip(shapes, held, strict=True)
            if len(each)
        ]
        if name in MAIN and rows:
            rows.append({"shape": "all"} | cells(np.vstack([each for each in held if len(each)]), columns))
            if len(
                resampled := coverage(name, 2.0, settings.bootstrap_runs, settings.jobs, resamples=settings.resamples)
            ):
                rows[-1]["B10, bootstrap at 2"] = cells(resampled, ["B10"])["B10"]
        show(f"{name}: percent of one-sided 95% bounds that held, on the safe side / on the other", rows)
