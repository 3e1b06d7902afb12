import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sklearn_ig import IGMLE
from sklearn_ig.distributions import InverseGaussian, Weibull
from sklearn_ig.planning import plan_demonstration

LAW = {"distribution": InverseGaussian(3, 12), "mission": 1000}
# A tenth of these units never fail.
CURED = {"distribution": InverseGaussian.from_wiener(1, np.log(0.9) / 2), "mission": 1000}


def test_reference_values():
    assert plan_demonstration(0.9, 0.95) == (29, None)
    assert plan_demonstration(0.9, 0.95, failures=1, mission=50) == (46, 50)
    assert plan_demonstration(0.9, 0.95, **LAW) == (29, 1000)
    assert plan_demonstration(0.9, 0.95, **LAW, duration=1500) == (8, 1500)
    assert plan_demonstration(0.9, 0.95, **LAW, n_units=10) == pytest.approx((10, 1343.68), abs=0.005)


@pytest.mark.parametrize("failures", [0, 1, 7])
@pytest.mark.parametrize(("reliability", "confidence"), [(0.3, 0.5), (0.99, 0.9), (0.999999, 0.999)])
def test_the_plan_is_the_smallest_that_holds_the_risk(reliability, confidence, failures):
    life = stats.invgauss(0.25, scale=1000 / stats.invgauss.isf(reliability, 0.25))
    for duration in (900, 1000, 2500):
        n_units, _ = plan_demonstration(reliability, confidence, failures=failures, **LAW, duration=duration)
        passes = stats.binom.cdf(failures, [n_units, n_units - 1], life.cdf(duration))
        assert passes[0] <= 1 - confidence < passes[1]
    _, duration = plan_demonstration(reliability, confidence, failures=failures, **LAW, n_units=12)
    assert stats.binom.cdf(failures, 12, life.cdf(duration)) == pytest.approx(1 - confidence)
    assert plan_demonstration(reliability, confidence, failures=failures, **LAW, duration=duration).n_units == 12


def test_rounding_adds_no_unit_to_an_exact_plan():
    assert plan_demonstration(0.5, 0.75).n_units == 2
    assert plan_demonstration(0.1, 0.999).n_units == 3


def test_a_fitted_model_gives_its_form():
    model = IGMLE(mean=7, shape=28).fit([5.0, 9.0])
    assert plan_demonstration(0.9, 0.95, distribution=model, mission=1000, duration=1500).n_units == 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reliability": 90}, "reliability must be"),
        ({"reliability": 1}, "reliability must be"),
        ({"confidence": 0}, "confidence must be"),
        ({"failures": -1}, "failures must be"),
        ({"failures": 0.5}, "failures must be"),
        ({"mission": 0}, "mission must be"),
        ({"duration": 10}, "`mission`.*is needed"),
        ({"distribution": LAW["distribution"]}, "`mission`.*is needed"),
        ({"mission": 10, "duration": 20}, "Pass `distribution`"),
        ({"mission": 10, "n_units": 20}, "Pass `distribution`"),
        ({**LAW, "duration": np.inf}, "duration must be"),
        ({**LAW, "duration": 1}, "same unit of time"),
        ({**LAW, "duration": 1500, "n_units": 3}, "not both"),
        ({**LAW, "n_units": 2.5}, "n_units must be"),
        ({**LAW, "n_units": 2, "failures": 2}, "cannot fail"),
        ({**CURED, "n_units": 1}, "only 90.00% ever do, so more units"),
        ({**CURED, "duration": 1500, "reliability": 0.05}, "no stretch"),
    ],
)
def test_senseless_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        plan_demonstration(**{"reliability": 0.9, "confidence": 0.95, **options})


@pytest.mark.parametrize("form", [pd.Timedelta, pd.Timedelta.to_pytimedelta, pd.Timedelta.to_timedelta64])
def test_a_mission_as_a_timedelta(form):
    """For an exponential life, the units' total time decides: n·t/mission = log(0.05)/log(0.9) = 28.43."""
    plan = {"distribution": Weibull(shape=1, scale=1), "mission": form(pd.Timedelta(days=100))}
    assert plan_demonstration(0.9, 0.95, duration=form(pd.Timedelta(days=200)), **plan) == (15, pd.Timedelta(days=200))
    days = plan_demonstration(0.9, 0.95, n_units=10, **plan).duration / pd.Timedelta(days=1)
    assert days == pytest.approx(10 * np.log(0.05) / np.log(0.9))
    with pytest.raises(ValueError, match="both as timedeltas"):
        plan_demonstration(0.9, 0.95, duration=200, **plan)
