"""One class for each method, for the tests that run on all of them."""

import sklearn_ig as ig

KINDS = [
    ig.IGMLE,
    ig.IGMLPD,
    ig.MLIIBayesIG,
    ig.MLIIBayesLognormal,
    ig.WienerEMCensored,
    ig.IGMixture,
    ig.IsotonicHazard,
]
