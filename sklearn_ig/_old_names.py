"""Where the classes that saved models name have gone.

pickle, joblib and skops all import a class's module by name. A module that no longer exists is
made up on demand from this one table.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each module that is gone: its classes, and the module that has them today. "Old>New" is a new name.
MOVED = {
    "_fitting": {},
    "_fitting.design": {"Design": "_likelihood.design"},
    "_fitting.likelihood": {"Link": "_likelihood.links"},
    "_fitting.regression": {"Regression": "_likelihood.regression"},
    "_per_group": {"PerGroup": "_wrappers.per_group"},
    "distributions._chebyshev": {"Interpolant": "_numerics.chebyshev"},
    "distributions._lognormal": {"LogNormal>Lognormal": "distributions._log_location"},
    "distributions._posterior": {
        "InverseGaussianGivenRate LogKernel LogNormalGivenLocation": "estimators.bayes.law",
        "Posterior PosteriorPart PosteriorPredictive": "estimators.bayes.law",
    },
    "distributions._predictive": {"CompletePredictive LogAgeDensity TabulatedPredictive": "estimators.mlpd.law"},
    "distributions._quadrature": {"Mass": "_numerics.quadrature"},
    "distributions._step_hazard": {"StepHazard": "estimators.isotonic.law"},
    "estimators._bayes": {"MLIIBayesIG MLIIBayesLognormal": "estimators.bayes.estimator"},
    "estimators.bayes.forms": {
        "InverseGaussianForms>InverseGaussianCoordinates": "estimators.bayes.coordinates",
        "LognormalForms>LognormalCoordinates": "estimators.bayes.coordinates",
    },
    "estimators.bayes.sheet": {"Sheet>PosteriorGrid": "estimators.bayes.grid"},
    "estimators._isotonic": {"IsotonicHazard": "estimators.isotonic.estimator"},
    "estimators._mixture": {"IGMixture": "estimators.mixture.estimator"},
    "estimators._mle": {"IGMLE": "estimators.mle.estimator"},
    "estimators.mle.law": {"Delayed": "distributions._delayed"},
    "estimators._mlpd": {"IGMLPD": "estimators.mlpd.estimator"},
    "estimators._wiener": {"WienerEMCensored": "estimators.wiener.estimator"},
    "inference._bootstrapped": {"Bootstrapped": "_wrappers.bootstrap.estimator"},
    "inference._burn_in": {"BurnIn": "planning._burn_in"},
    "inference._report_page": {"Report Section": "inference._report.page"},
    "inference._profiled": {"Profiled": "_wrappers.profiled"},
}
_PREFIX = "sklearn_ig."


class _OldModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED:
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        for names, home in MOVED[module.__name__.removeprefix(_PREFIX)].items():
            for name in names.split():
                old, _, new = name.partition(">")
                setattr(module, old, getattr(importlib.import_module(_PREFIX + home), new or old))


def answer_to_old_names() -> None:
    sys.meta_path.append(_OldModules())


def renamed(state: dict[str, Any], **new_names: str) -> dict[str, Any]:
    """A saved object's attributes under their names of today."""
    return {new_names.get(name, name): value for name, value in state.items()}
