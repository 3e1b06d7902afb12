"""Calls that a newcomer gets wrong, which would otherwise give a number."""

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

import sklearn_ig as ig
from sklearn_ig.inference import compare, goodness_of_fit
from tests.support import BASE

X = np.arange(6.0)[:, None] % 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ig.IGMLE().fit(X, BASE["time"], BASE["event"]), "would drop the survivors"),
        (lambda: ig.IGMLE().fit(BASE["time"], BASE["event"].astype(int)), r"make_lifetimes\(time, event\)"),
        (lambda: ig.IGMLE().fit(BASE, [2, 5, 9, 4, 30, 1]), "sample_weight=counts"),
        (lambda: ig.make_lifetimes(BASE["time"], [2, 5, 9, 4, 30, 1]), "counts, they go in `sample_weight`"),
        (lambda: goodness_of_fit(ig.IGMLE().fit(X, BASE), BASE), "needs both"),
        (lambda: compare(ig.IGMLE(), BASE), "list or a dict"),
        (lambda: compare([ig.IGMLE()], BASE, groups=[1, 1, 2, 2, 3, 3]), "GroupKFold"),
    ],
)
def test_a_slip_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("wrapper", [ig.Profiled, ig.Bootstrapped])
def test_a_wrapper_around_a_fitted_model_still_needs_its_own_fit(wrapper):
    with pytest.raises(NotFittedError):
        wrapper(ig.IGMLE().fit(X, BASE)).predict_interval(X, 5)


@pytest.mark.parametrize(("kind", "form"), [(ig.MLIIBayesIG, "1/life"), (ig.MLIIBayesLognormal, r"log\(life\)")])
def test_a_life_given_as_the_prior_location(kind, form):
    with pytest.warns(UserWarning, match=form):
        kind(prior_location=500).fit(BASE * [100, 1])


def test_one_time_for_all_left_censored_rows():
    assert ig.make_lifetimes(0, upper=[3, 4]).to_dict("list") == {"time": [0, 0], "upper": [3, 4]}
