"""scikit-learn's own checks."""

import pytest
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import sklearn_ig as ig
from tests.expected import expects
from tests.registry import estimators

ESTIMATORS = [*estimators("checks"), ig.Profiled(ig.IGMLE()), ig.Bootstrapped(ig.IGMLE(), n_resamples=4)]
ESTIMATORS += [ig.FailureRisk(ig.WeibullMLE(), 1.0)]


# The checks' made-up targets are often fitted exactly, which rightly warns. One check needs array API support on.
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings("ignore::sklearn_ig.exceptions.InfiniteMeanWarning")
@pytest.mark.filterwarnings("ignore::sklearn_ig.exceptions.PartialFitWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
@expects("heavy ties", "joint fit", "misfit", "no readings", "rival", "unseen rows")
def test_check_estimator(estimator):
    expected = {}
    if getattr(estimator, "regression", None) == "threshold":
        reason = "60 coefficients for 9 rows: there is no finite maximum, nor one way to approach it"
        expected = {f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")}
    results = check_estimator(estimator, expected_failed_checks=expected, on_fail=None)
    assert len(results) > 50
    assert {each["check_name"]: each["exception"] for each in results if each["status"] == "failed"} == {}
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
