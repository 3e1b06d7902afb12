"""scikit-learn estimators for lifetimes that end when wear crosses a threshold."""

from sklearn_ig import base, datasets, distributions, exceptions, inference, metrics, model_selection, plotting
from sklearn_ig._data.target import make_lifetimes
from sklearn_ig._per_group import PerGroup
from sklearn_ig.estimators._bayes import MLIIBayesIG, MLIIBayesLognormal
from sklearn_ig.estimators._isotonic import IsotonicHazard
from sklearn_ig.estimators._mixture import IGMixture
from sklearn_ig.estimators._mle import IGMLE
from sklearn_ig.estimators._mlpd import IGMLPD
from sklearn_ig.estimators._wiener import WienerEMCensored
from sklearn_ig.inference._bootstrapped import Bootstrapped
from sklearn_ig.inference._profiled import Profiled
from sklearn_ig.pipeline import LifetimePipeline, make_pipeline, predict_distribution

__version__ = "0.1.0"

__all__ = [
    "IGMLE",
    "IGMLPD",
    "Bootstrapped",
    "IGMixture",
    "IsotonicHazard",
    "LifetimePipeline",
    "MLIIBayesIG",
    "MLIIBayesLognormal",
    "PerGroup",
    "Profiled",
    "WienerEMCensored",
    "base",
    "datasets",
    "distributions",
    "exceptions",
    "inference",
    "make_lifetimes",
    "make_pipeline",
    "metrics",
    "model_selection",
    "plotting",
    "predict_distribution",
]
