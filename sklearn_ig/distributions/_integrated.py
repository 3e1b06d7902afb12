"""Single laws whose every value is an integral."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from sklearn_ig._numerics.arrays import log1mexp
from sklearn_ig._numerics.chebyshev import Interpolant
from sklearn_ig._numerics.quadrature import Panels, integrate
from sklearn_ig._typing import Array, Values
from sklearn_ig.distributions._base import LifetimeDistribution
from sklearn_ig.distributions._curves import Curves

# Ages integrated together, and the size of request for which a table costs less than it saves.
_BATCH, _WORTH_A_TABLE = 256, 1500
_TABLE_LEVELS = np.array([1e-60, 1e-12, 1e-4, 0.1, 1, 5, 30, 200])


class IntegratedLaw(LifetimeDistribution):
    """One law, not a batch. Large requests are answered from a table that agrees to 1e-10."""

    @abstractmethod
    def _integrate(self, t: Array) -> Curves:
        """The law at a short, flat array of ages."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tables"}

    def _map(self, change: Callable[[Array], Array]) -> Self:
        return self  # there is nothing to change, and a copy would lose the table

    def _curves(self, t: Array) -> Curves:
        flat = t.ravel()
        if flat.size < _WORTH_A_TABLE:
            return Curves(*self._directly(flat).reshape(3, *t.shape))
        table, x = self._table("all", lambda: self._edges_at(_TABLE_LEVELS), 1e-11), np.log(flat)
        inside = np.clip(x, table.edges[0], table.edges[-1])
        result = np.array(Curves.from_hazards(table(inside, 0), table(inside, 1)))
        outside = np.flatnonzero(inside != x)
        result[:, outside] = self._directly(flat[outside])
        return Curves(*result.reshape(3, *t.shape))

    def _directly(self, t: Array) -> Array:
        t, position = np.unique(t, return_inverse=True)
        result = np.empty((3, t.size))
        for start in range(0, t.size, _BATCH):
            result[:, start : start + _BATCH] = self._integrate(t[start : start + _BATCH])
        return result[:, position]

    def _log_hazards(self, log_age: Array) -> Array:
        """What a table holds: the log cumulative hazard, and the log hazard."""
        curves = Curves(*self._directly(np.exp(log_age)))
        return np.array([curves.log_cumulative_hazard, curves.log_hazard])

    def _table(self, name: str, edges: Callable[[], Array], tol: float) -> Interpolant:
        """A table in log age, which is made when it is first needed, and is not saved with the model."""
        tables = vars(self).setdefault("_tables", {})
        if name not in tables:
            tables[name] = Interpolant(self._log_hazards, np.clip(edges(), -700, 700), tol)
        return tables[name]

    def _edges_at(self, levels: Array) -> Array:
        """The log ages at these cumulative hazards, within a factor of e⁶⁰ of a typical life."""
        middle = np.log(self._typical_age())
        return np.clip(np.log(self._age_at(levels)), middle - 60, middle + 60)


class MixedLaw(IntegratedLaw):
    """A family of laws averaged over a continuous variable x."""

    @abstractmethod
    def _component(self, x: Array) -> LifetimeDistribution:
        """The law given x."""

    @abstractmethod
    def _log_weight(self, x: Array) -> Values:
        """The log density of x."""

    @abstractmethod
    def _edges(self, t: Array) -> Array:
        """For each age, sorted values of x that span its range and mark where things change."""

    def _integrate(self, t: Array) -> Curves:
        late = t > self._typical_age()
        result = self._from_tail(t, late)
        # A tail near 1 says nothing of the other one's digits.
        wrong = np.flatnonzero(np.where(late, result[1], result[0]) > np.log(0.9))
        if wrong.size:
            result[:, wrong] = self._from_tail(t[wrong], ~late[wrong])
        return Curves(*result)

    def _from_tail(self, t: Array, late: Array) -> Array:
        def log_integrand(rows: Array, x: Array) -> Array:
            curves = self._component(x)._curves(t[rows])
            return self._log_weight(x) + np.where(late[rows], curves.log_sf, curves.log_cdf)

        panels: Panels = integrate(log_integrand, self._edges(t))
        near = np.minimum(panels.log_integral(), 0.0)
        far, curves = log1mexp(near), self._component(panels.nodes)._curves(t[panels.rows, None])
        # The hazard is the mean hazard of the survivors, which needs no ratio of tiny numbers.
        among_survivors = panels.normalised().log_integral(curves.log_hazard)
        log_pdf = panels.log_integral(curves.log_hazard + curves.log_sf - curves.log_cdf)
        return np.where(late, [far, near, among_survivors], [near, far, log_pdf - far])
