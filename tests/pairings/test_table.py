"""Every registered estimator, bare and wrapped, with every tool.

Each cell is a refusal of ours, or an answer that keeps the rules in `check`. In a troubled fit each estimator meets one
of the wrappers in turn; `PAIRINGS=all` crosses them all.
"""

import os
import traceback

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import StandardScaler

import sklearn_ig as ig
from sklearn_ig.exceptions import MisfitWarning
from tests.pairings.tools import JUDGES, TAKE_NO_MODEL, TOOLS, Case, heard
from tests.registry import KINDS

RNG = np.random.default_rng(3)
TABLE = pd.DataFrame({"stress": np.tile([0.0, 1.0], 40), "lot": np.repeat([0, 1], 40)})
LIFE = stats.invgauss.rvs(1 / 3, scale=30, size=80, random_state=RNG)


def censored(life, end):
    return ig.make_lifetimes(np.minimum(life, end), life < end)


SAMPLES = {
    "ordinary": censored(LIFE, 15),
    "covariates": censored(LIFE * np.exp(-0.4 * TABLE["stress"].to_numpy()), 15),
    "limit": censored(np.where(np.arange(80) % 3, np.inf, LIFE / 2), 60),
    "unconverged": censored(LIFE, 9),
    "no failures": censored(LIFE + np.inf, 6),
}
WRAPPERS = {
    "Profiled": ig.Profiled,
    "Bootstrapped": lambda model: ig.Bootstrapped(model, n_resamples=9, random_state=0),
    "PerGroup": lambda model: ig.PerGroup(model, by="lot"),
    "search": lambda model: GridSearchCV(model, {}, cv=2, error_score="raise"),
    "pipeline": lambda model: ig.make_pipeline(StandardScaler(), model),
}


def cases():
    for n, kind in enumerate(KINDS):
        for m, sample in enumerate(SAMPLES):
            if sample == "unconverged" and "max_iter" not in kind().get_params():
                continue
            every = sample == "covariates" or os.environ.get("PAIRINGS") == "all"
            names = list(WRAPPERS) if every else [list(WRAPPERS)[(n + m) % 3]]
            for wrapper in ["bare", *names]:
                yield pytest.param(kind, sample, wrapper, id=f"{kind.__name__}-{sample}-{wrapper}")


def build(kind, sample, wrapper):
    options = {"unconverged": {"max_iter": 1}, "no failures": {"shape": 2.0, "sigma": 0.5}}.get(sample, {})
    model = kind(**{name: value for name, value in options.items() if name in kind().get_params()})
    columns = ["stress"] * (sample == "covariates" or wrapper in ("pipeline", "search")) + ["lot"] * (
        wrapper == "PerGroup"
    )
    return Case(WRAPPERS.get(wrapper, lambda bare: bare)(model), TABLE[columns] if columns else None, SAMPLES[sample])


def attempt(call, *arguments):
    """The result and the warnings; or None for a refusal, which is a ValueError that our own code raises."""
    try:
        return heard(call, *arguments)
    except ValueError as error:
        origin = traceback.extract_tb(error.__traceback__)[-1]
        if f"{os.sep}sklearn_ig{os.sep}" not in origin.filename or not origin.line.startswith("raise "):
            raise
        return None


def check(name, answer, caught, fit_warnings, own_bounds):
    assert all(each.category is not RuntimeWarning for each in caught), "a warning of NumPy's"
    words = " ".join(value for value in answer.values() if isinstance(value, str))
    numbers = {key: np.asarray(value, dtype=float) for key, value in answer.items() if not isinstance(value, str)}
    for key, value in numbers.items():
        # An infinite age of replacement or burn-in is the documented way to say "never".
        assert np.isfinite(value).all() or caught or (key in ("age", "burn_in") and value > 0), f"{key} is unexplained"
        if f"{key} lower" in numbers and not caught:
            assert numbers[f"{key} lower"] - 1e-9 <= value <= numbers[f"{key} upper"] + 1e-9, f"{key} is out of bounds"
    if own_bounds is not None and "survival lower" in numbers:
        for key in ("survival lower", "survival upper"):
            assert np.ravel(numbers[key]) == pytest.approx(np.ravel(own_bounds[key]), abs=2e-3)
    if own_bounds is not None and "count upper" in numbers and not caught:
        # The uncertainty of a count includes that of the fit.
        assert numbers["count upper"] >= 0.85 * 1000 * (1 - own_bounds["survival lower"])
    for given in fit_warnings if name not in JUDGES else ():
        in_words = "POOR FIT" if given.category is MisfitWarning else str(given.message)[-40:]
        is_said = in_words in words or answer.get("caution") or given.category in {each.category for each in caught}
        assert is_said, f"it leaves out: {given.message}"


@pytest.mark.parametrize(("kind", "sample", "wrapper"), list(cases()))
def test_every_tool_answers_or_refuses(kind, sample, wrapper):
    case = build(kind, sample, wrapper)
    if (fitted := attempt(case.model.fit, *case.data)) is None:
        assert sample not in ("ordinary", "covariates") or wrapper == "Profiled"
        return
    if wrapper == "search":  # what it said of its folds is not of the final fit
        fitted = heard(clone(case.model.best_estimator_).fit, *case.data)
    own_bounds, faults = (attempt(TOOLS["predict_interval"], case) or [None])[0] or None, []
    for name, tool in TOOLS.items():
        if name in ("compare", "recommend", "goodness_of_fit") and wrapper in ("Bootstrapped", "search"):
            continue  # a refit of refits; tests/wrappers/test_nesting.py has those
        try:
            if (found := attempt(tool, case)) is not None:
                check(name, *found, fitted[1], own_bounds)
        except Exception as error:
            faults.append(f"{name}: {error!r}"[:200])
    assert not faults, "\n".join(faults)


def test_the_table_has_every_tool():
    public = {name for module in (ig.inference, ig.planning, ig.metrics, ig.plotting) for name in module.__all__}
    assert public - TAKE_NO_MODEL <= set(TOOLS)
