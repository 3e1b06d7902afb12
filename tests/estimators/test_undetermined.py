"""What the data do not determine is never reported as known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.preprocessing import OneHotEncoder

import sklearn_ig as ig
from sklearn_ig.exceptions import ExtrapolationWarning
from tests.expected import expects
from tests.registry import REGRESSIONS
from tests.support import field_study

pytestmark = pytest.mark.filterwarnings(
    "error:The training data say nothing:sklearn_ig.exceptions.ExtrapolationWarning"
)
X, y = field_study(intervals=False, mixed=True)
TABLE = pd.DataFrame({"load": X[:, 0], "heat": 150.0, "twice": 2 * X[:, 0] + 1})
NEW = pd.DataFrame({"load": [9.0, 1, 1], "heat": [150.0, 20, 150], "twice": [19.0, 3, 3.01]})
MODELS = [
    *(kind() for kind in REGRESSIONS),
    ig.IGMLE(alpha=0.1),
    ig.IGMLE(regression="threshold"),
    ig.Profiled(ig.IGMLE()),
]


@pytest.mark.parametrize("estimator", MODELS, ids=str)
@expects("default prior", "last slope", "off average", "wide lifetimes")
def test_a_column_that_never_varied_and_a_broken_redundancy(estimator):
    model = clone(estimator).fit(TABLE, y)
    assert (model.predict(pd.concat([TABLE, NEW[:1]])) > 0).all()
    with pytest.warns(ExtrapolationWarning, match=r"2 rows of X \(first: position 1\).*heat"):
        model.predict_survival(NEW, 5)
    if hasattr(model, "predict_interval"):
        for quantity, at, top in [("survival", 50, 1), ("hazard", 50, np.inf), ("quantile", 0.1, np.inf)]:
            with pytest.warns(ExtrapolationWarning):
                found = np.array(model.predict_interval(NEW, at, quantity=quantity))
            assert_array_equal(found[:, 1:], [[0, 0], [top, top]])
            assert_allclose(found[:, :1], model.predict_interval(NEW[:1], at, quantity=quantity), rtol=1e-6)


@pytest.mark.parametrize("alpha", [0, 0.1])
def test_every_level_of_a_factor_has_no_p_value(alpha):
    sites = pd.DataFrame({"site": np.resize(["a", "b", "c"], len(y))})
    table = ig.make_pipeline(OneHotEncoder(), ig.IGMLE(alpha=alpha)).fit(sites, y).summary().iloc[2:]
    assert table["p_value"].isna().all()
    assert_array_equal(table[["std_error", "lower", "upper"]], [[np.inf, -np.inf, np.inf]] * 4)
    table = ig.make_pipeline(OneHotEncoder(drop="first"), ig.IGMLE(alpha=alpha)).fit(sites, y).summary().iloc[2:]
    assert np.isfinite(table).all().all()
