"""The rule by which one candidate is recommended: the simplest that the data do not reject."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_ig._typing import Array
from sklearn_ig._wrappers.route import unwrap
from sklearn_ig._wrappers.walk import ends, fit_warnings
from sklearn_ig.exceptions import Caught, ExtrapolationWarning, InfiniteMeanWarning, MisfitWarning

# A candidate is close to the best within this many paired standard errors held out, and this much in AIC. The best
# of several flexible rivals leads a true model by over 2 in AIC rather often, and by over 6 rarely.
_CLOSE_HELD_OUT, _CLOSE_IN_AIC = 2.0, 6.0
_TROUBLES = {
    ConvergenceWarning: "did not converge",
    MisfitWarning: "fails its own check",
    InfiniteMeanWarning: "stopped at zero drift",
    ExtrapolationWarning: "rests on ages that the data do not reach",
}


class Standing(NamedTuple):
    """What a candidate's fit to all rows says of it."""

    converged: bool
    troubles: list[str]
    """Any of these rules it out."""
    remarks: list[str]
    aic: float
    size: float
    """Its number of parameters; inf if it cannot say."""

    @classmethod
    def of(cls, fitted: Any, in_folds: Caught) -> "Standing":
        caught = [each for _, own in fit_warnings(fitted) for each in own]
        kinds, remarks = dict(caught), [text.split(". ")[0] for kind, text in caught if kind not in _TROUBLES]
        if ConvergenceWarning in dict(in_folds) and ConvergenceWarning not in kinds:
            remarks.append("did not converge in some folds")
        predictor = unwrap(fitted).predictor
        aic = getattr(predictor, "aic_", np.nan)
        size = aic / 2 + getattr(predictor, "log_likelihood_", np.nan)
        # A penalty can leave a flexible model fewer than two parameters, but only where the data cannot show its shape.
        size = max(size, 3) if any(stop.model._last_known_age() < np.inf for stop in ends(fitted)) else size
        # That some units never fail is a further claim, although it takes no further parameter.
        size += sum(stop.model._structure().has_cure for stop in ends(fitted))
        return cls(
            converged=ConvergenceWarning not in kinds,
            troubles=[words for kind, words in _TROUBLES.items() if kind in kinds],
            remarks=list(dict.fromkeys(remarks)),
            aic=aic,
            size=round(size, 6) if np.isfinite(size) else np.inf,
        )


def choose(standings: list[Standing], gaps: Array) -> int:
    """A position in `standings`, which are in order of rank.

    `gaps` has a line for each: its held-out difference from the best that has no troubles, and the standard error.
    """
    sound = [n for n, own in enumerate(standings) if not own.troubles]
    close = [n for n in sound if np.isfinite(gaps[n, 0]) and -gaps[n, 0] <= _CLOSE_HELD_OUT * gaps[n, 1] + 1e-9]
    # Only a rival that is also ahead held out can rule one out by AIC, which flatters a mixture with a spike.
    close = [n for n in close if not any(standings[n].aic > standings[m].aic + _CLOSE_IN_AIC for m in close if m < n)]
    # Where all have troubles, a step function can lead held out by fitting ties, and still be the worst guide.
    fallback = [n for n, own in enumerate(standings) if own.converged and np.isfinite(own.aic)]
    return min(
        close or sound[:1] or fallback[:1] or [0],
        key=lambda n: (standings[n].size, round(np.nan_to_num(standings[n].aic), 6)),
    )
