"""The candidates of ``compare("standard", ...)``."""

import numpy as np
from sklearn.base import BaseEstimator

from sklearn_ig._data.kinds import LIFETIMES, Kind, admit, declared_by
from sklearn_ig._data.record import Lifetimes
from sklearn_ig.estimators.defective.estimator import Defective
from sklearn_ig.estimators.isotonic.estimator import IsotonicHazard
from sklearn_ig.estimators.mixture.estimator import IGMixture
from sklearn_ig.estimators.mle.estimator import IGMLE
from sklearn_ig.estimators.mle.log_location import LognormalMLE, WeibullMLE
from sklearn_ig.estimators.spline.estimator import IGSpline
from sklearn_ig.estimators.wiener.estimator import WienerEMCensored
from sklearn_ig.exceptions import LifetimeDataError


def standard_candidates(data: Lifetimes) -> tuple[dict[str, BaseEstimator], list[str]]:
    """The estimators that can use these rows, by name, and the names of those that cannot."""
    admit(data, LIFETIMES | Kind.CUTOFF, 'compare("standard")')
    # Power of time would read the wear against a threshold that only the user knows. Where every row has a cutoff,
    # units that never fail leave no trace.
    has_wear = data.degradation is not None and not np.isnan(data.degradation).all()
    candidates = {
        "inverse Gaussian": (IGMLE(), True),
        "inverse Gaussian with cure": (IGMLE(allow_cure=True), not data.cut_off.all()),
        "power of time": (WienerEMCensored(time_power="fit"), not (has_wear or data._informative().interval.any())),
        "spline": (IGSpline(), True),
        "two components": (IGMixture(n_components=2), True),
        "uniform quality": (IGMixture(mixing="uniform", vary="quality"), True),
        "Weibull": (WeibullMLE(), True),
        "defective Weibull": (Defective(WeibullMLE()), data.survived.any()),
        "lognormal": (LognormalMLE(), True),
        "isotonic hazard": (IsotonicHazard(), True),
    }
    usable = {name: model for name, (model, suits) in candidates.items() if suits and _takes(model, data)}
    return usable, [name for name in candidates if name not in usable]


def _takes(model: BaseEstimator, data: Lifetimes) -> bool:
    try:
        admit(data, declared_by(model), type(model).__name__)
    except LifetimeDataError:
        return False
    return True
