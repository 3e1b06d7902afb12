"""The report's words on how well the curve fits."""

import copy
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sklearn_ig._data.record import Lifetimes
from sklearn_ig._data.tally import Tally
from sklearn_ig._empirical.misfit import Misfit, measure_misfit
from sklearn_ig.distributions import LifetimeDistribution
from sklearn_ig.exceptions import _collect_warnings
from sklearn_ig.inference._report.page import Section, some
from sklearn_ig.planning._rows import shares

# Below this many failures, silence from the check says next to nothing.
_FEW_FAILURES = 20


class _Finding(NamedTuple):
    far: bool
    z: float
    text: str

    @classmethod
    def of(cls, misfit: Misfit) -> "_Finding":
        advice = ' Rank other laws with compare("standard", X, y).' * misfit.far
        return cls(far=misfit.far, z=misfit.z, text=misfit.describe() + advice)


def fit_section(
    model: Any, groups: list[tuple[str, Any]], X: Any, data: Lifetimes | None, tallies: dict[str, Tally]
) -> Section:
    """From the rows given, or else from what each group's estimator found during its fit."""
    every = {label: _noted(final) for label, final in groups} if data is None else _measured(model, groups, X, data)
    findings = {label: finding for label, finding in every.items() if finding is not None}
    if not findings:
        return Section(heading="Fit", sentences=("The curve has not been checked against data. To do so, pass y.",))
    rows = "the data given" if "given" in tallies else "the training data"
    worst = max(findings, key=lambda label: findings[label][:2])
    details = f"The worst group is {worst}. " * (len(findings) > 1) + findings[worst].text
    if far := [label for label, finding in findings.items() if finding.far]:
        where = f" in {len(far):,} of {len(findings):,} groups ({some(far)})" if worst else ""
        verdict = f"POOR FIT: the curve is far from {rows}{where}, so the figures above cannot be trusted."
        return Section(heading="Fit", sentences=(verdict, details))
    tally = tallies.get("given", tallies.get("training", Tally()))
    few = not tally.read and tally.units - tally.survivors < _FEW_FAILURES * len(findings)
    limit = "With so few failures, only a gross misfit could show." if few else "That does not prove the law right."
    return Section(heading="Fit", sentences=(f"No large gap was found between the curve and {rows}. {limit}", details))


def _noted(final: Any) -> _Finding | None:
    paths = getattr(final, "_path_misfit_", None)
    if paths is not None and paths["far"]:
        return _Finding(**paths)
    if hasattr(final, "_misfit_"):
        return _Finding.of(Misfit(**final._misfit_))
    if paths is not None:
        return _Finding(far=False, z=paths["z"], text="Only the readings could be checked: no lifetime was seen.")
    return None


def _measured(model: Any, groups: list[tuple[str, Any]], X: Any, data: Lifetimes) -> dict[str, _Finding | None]:
    if not data._informs().any():
        raise ValueError("There is nothing in y to report on: no row has both a weight and time under observation.")
    if isinstance(model, LifetimeDistribution):
        if math.prod(model._batch_shape) != 1 and model._batch_shape != (len(data),):
            raise ValueError(f"y has {len(data)} rows, so the law needs one parameter set or one for each of them.")
        return {"": _against_lifetimes(model, data)}
    labels, found = {id(final): label for label, final in groups}, dict[str, _Finding | None]()
    for final, part, rows in shares(model, X, to_the_end=True):
        own, part = data if X is None else data._take(rows), part if final._has_covariates() else None
        if own._informs().any():
            found[labels[id(final)]] = (
                _against_lifetimes(final.predict_distribution(part), own)
                if own.readings is None
                else _against_paths(final, replace(own, X=final._covariates(part)))
            )
    return found


def _against_lifetimes(law: LifetimeDistribution, data: Lifetimes) -> _Finding:
    if math.prod(law._batch_shape) == 1:
        return _Finding.of(measure_misfit(lambda _: law._take(0), data._informative()))
    # Each row's number stands in for its covariates, and picks its law.
    numbered = replace(data, X=np.arange(len(data))[:, None])._informative()
    return _Finding.of(measure_misfit(lambda X: law if X is None else law._take(X[:, 0]), numbered))


def _against_paths(final: Any, data: Lifetimes) -> _Finding | None:
    checked = copy.copy(final)
    for name in ("_misfit_", "_path_misfit_"):
        vars(checked).pop(name, None)
    with _collect_warnings():  # the finding says the same
        checked._check_fit(data._informative())
    return _noted(checked)
