"""The one list of estimators.

A class listed here gets the contract suite, scikit-learn's checks, untidy input, the hard samples,
the public data sets and saving. The options beside it add runs of the suite that they name.
"""

from dataclasses import dataclass, field

import sklearn_ig as ig


@dataclass(frozen=True)
class Entry:
    kind: type
    contract: list[dict] = field(default_factory=list)
    checks: list[dict] = field(default_factory=list)
    hard: list[dict] = field(default_factory=list)


REGISTRY = [
    Entry(
        ig.IGMLE,
        contract=[{"alpha": 0.2}, {"regression": "mean"}, {"regression": "threshold", "alpha": 0.2}],
        checks=[{"regression": "mean"}, {"regression": "threshold"}],
        hard=[
            {"allow_cure": True},
            {"alpha": 0.1},
            *({"regression": link} for link in ("mean", "threshold", "distance")),
            {"regression": "threshold", "alpha": 0.1},
            {"shape": 1.0},
            {"mean": 1.0},
        ],
    ),
    Entry(ig.WeibullMLE, contract=[{"alpha": 0.2}], hard=[{"shape": 1.0}]),
    Entry(ig.LognormalMLE, contract=[{"sigma": 0.7}], hard=[{"alpha": 0.1}]),
    Entry(ig.IGSpline, contract=[{"alpha": 0.2, "n_knots": 3}], hard=[{"alpha": 0.1, "smoothing": 1.0}]),
    Entry(ig.IGBoost, contract=[{"linear": False, "max_depth": 2}]),
    Entry(ig.IGMLPD, contract=[{"alpha": 0.1}], hard=[{"shape": 1.0}, {"mean": 1.0}]),
    Entry(ig.MLIIBayesIG, contract=[{"prior_location": "vague"}], hard=[{"prior_location": "vague"}]),
    Entry(ig.MLIIBayesLognormal, contract=[{"alpha": 0.1}], hard=[{"prior_location": "vague"}]),
    Entry(
        ig.WienerEMCensored,
        contract=[{"time_power": 0.7, "alpha": 0.1}],
        hard=[{"time_power": "fit"}, *({"method": method} for method in ("meme", "meme2", "meme3"))],
    ),
    Entry(
        ig.WienerPaths,
        contract=[{"time_power": 0.7, "alpha": 0.1, "random_drift": False}],
        hard=[{"time_power": "fit"}],
    ),
    Entry(ig.IGProcess, contract=[{"time_power": 1.3, "alpha": 0.1}], hard=[{"time_power": "fit"}]),
    Entry(
        ig.IGMixture,
        contract=[{"alpha": 0.1}, {"vary": "drift"}, {"vary": "quality", "mixing": "uniform", "n_init": 1}],
        hard=[
            *({"vary": vary} for vary in ("quality", "drift", "variance")),
            *({"vary": "quality", "mixing": mixing} for mixing in ("uniform", "exponential", "normal")),
            {"vary": "drift", "mixing": "uniform"},
        ],
    ),
    Entry(
        ig.IsotonicHazard,
        contract=[
            {"trend": "bathtub", "alpha": 0.1},
            {"trend": "unimodal", "grid": "auto"},
            {"coefficients": "partial"},
        ],
        checks=[{"coefficients": "partial"}],
        hard=[
            *({"trend": trend} for trend in ("decreasing", "bathtub", "unimodal")),
            {"trend": "bathtub", "boundary": "exact"},
            {"trend": None, "grid": "auto"},
            {"method": "graphical", "grid": 4},
            {"method": "watson-leadbetter", "trend": "decreasing"},
        ],
    ),
]
KINDS = [entry.kind for entry in REGISTRY]
# Those with one coefficient for each column of a numeric X.
REGRESSIONS = [kind for kind in KINDS if "alpha" in kind().get_params()]


def estimators(suite):
    """Every class with its defaults, and with each set of options listed for this suite."""
    return [entry.kind(**options) for entry in REGISTRY for options in [{}, *getattr(entry, suite)]]
