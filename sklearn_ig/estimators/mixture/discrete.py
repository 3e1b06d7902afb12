"""The likelihood of a mixture of K inverse Gaussian laws."""

from itertools import pairwise

import numpy as np
from scipy.special import softmax

from sklearn_ig._likelihood.blocks import Block
from sklearn_ig._likelihood.families import kernels
from sklearn_ig._likelihood.families.base import MAX_SHARPNESS
from sklearn_ig._likelihood.regression import Regression
from sklearn_ig._likelihood.terms import Terms
from sklearn_ig._numerics.arrays import Generator
from sklearn_ig._numerics.newton import Evaluation
from sklearn_ig._typing import Array, Values
from sklearn_ig.distributions import InverseGaussianMixture
from sklearn_ig.estimators.mixture.model import MixtureModel
from sklearn_ig.estimators.mixture.starts import Sample, windows


class DiscreteMixture(MixtureModel):
    """ψ is K − 1 log odds against the last component, then the distances, then the drifts.

    A shared distance or drift appears once. With vary="variance", 1/mean stands for the drifts.
    """

    rows_in_a_block, thinned_rows = 12_000, 100

    def __init__(self, single: Regression, n_components: int, vary: str) -> None:
        super().__init__(single)
        self.single, self.k, self.vary = single, n_components, vary
        self.name = f"n_components={n_components}, vary={vary!r}"
        self.thinned_rows = 50 * n_components
        self.allowance = (2e6 if vary == "all" else 1e6) * n_components
        self.n_distances = 1 if vary == "drift" else n_components
        self.n_drifts = n_components if vary in ("drift", "all") else 1
        self.distances = slice(n_components - 1, n_components - 1 + self.n_distances)
        self.size = self.distances.stop + self.n_drifts
        # For each of the 3K natural parameters after the fixed last log odds, its place in ψ.
        each = np.arange(n_components)
        self.source = np.concatenate(
            [each[:-1], self.distances.start + each % self.n_distances, self.distances.stop + each % self.n_drifts]
        )

    def limits(self, tight: bool) -> list[tuple[float, float]]:
        # The likelihood is unbounded only where a component can narrow on its own. A tight bound
        # keeps it to a tenth of the single fit's relative spread, for a typical lifetime.
        own_spread = self.vary in ("all", "variance")
        widen = 10.0 if tight else 1e3 if own_spread else 1e4
        distance = (min(self.distance, 1.0) / MAX_SHARPNESS, min(widen * max(self.distance, 1.0), MAX_SHARPNESS))
        return [(-np.inf, np.inf)] * (self.k - 1) + [distance] * self.n_distances + [(0.0, np.inf)] * self.n_drifts

    def unpack(self, psi: Array) -> tuple[Array, Array, Array]:
        k, natural = self.k, psi[self.source]
        distance, drift = natural[k - 1 : 2 * k - 1], natural[2 * k - 1 :]
        return (np.append(natural[: k - 1], 0.0), distance, drift * distance if self.vary == "variance" else drift)

    def pack(self, weight: Array, distance: Array, rate: Array) -> Array:
        """The nearest ψ to components with these weights, distances and 1/means."""
        if self.vary == "variance":
            drift = np.array([self.drift / self.distance])
        elif self.vary == "quality":
            drift = np.exp([weight @ np.log(distance * rate)])
            distance = drift / rate
        else:
            distance = np.exp([weight @ np.log(distance)]) if self.vary == "drift" else distance
            drift = distance * rate
        return np.concatenate([np.log(weight[:-1] / weight[-1]), distance, drift])

    def unmixed(self) -> Array:
        drift = self.drift / self.distance if self.vary == "variance" else self.drift
        return np.repeat([0.0, self.distance, drift], [self.k - 1, self.n_distances, self.n_drifts])

    def contained(self) -> list[MixtureModel]:
        fewer = [DiscreteMixture(self.single, self.k - 1, self.vary)] if self.k > 2 else []
        tied = ["quality", "drift", "variance"] if self.vary == "all" else []
        return [*fewer, *(DiscreteMixture(self.single, self.k, vary) for vary in tied)]

    def surplus(self) -> bool:
        return self.k > 5

    def embed(self, simpler: MixtureModel, psi: Array) -> Array:
        assert isinstance(simpler, DiscreteMixture)
        log_odds, distance, drift = natural = np.array(simpler.unpack(psi))
        if simpler.k < self.k:
            heaviest = log_odds.argmax()
            log_odds[heaviest] -= np.log(2)
            log_odds, distance, drift = np.column_stack([natural, natural[:, heaviest]])
        drift = drift / distance if self.vary == "variance" else drift
        return np.concatenate([log_odds[:-1] - log_odds[-1], distance[: self.n_distances], drift[: self.n_drifts]])

    def starts(self, blocks: list[Block], n_init: int, rng: Generator) -> list[Array]:
        """Two components start from fixed spans of the failures. More are cut apart at seeded points."""
        sample, count = self._sample(blocks), n_init if self.vary == "all" else (n_init + 1) // 2
        if self.k == 2:
            return [self.pack(*sample.split(*window)) for window in windows(self.vary, count)]
        starts = []
        for number in range((count + 1) // 2):
            shares = 0.02 + rng.standard_exponential(self.k) if number else np.ones(self.k)
            cuts = np.concatenate([[0.0], np.cumsum(shares[:-1]) / shares.sum(), [1.0]])
            weight, distance, rate = sample.components([sample.between(*span) for span in pairwise(cuts)])
            if self.vary == "variance":
                distance = self.distance * np.exp(np.linspace(-0.3, 1, self.k) * (0.5 + 1.5 * rng.random()))
            starts.append(self.pack(weight, distance, rate))
        return starts

    def starts_from(self, simpler: MixtureModel, psi: Array, blocks: list[Block], n_init: int) -> list[Array]:
        """To a fit with one component fewer, add one on each of a few spans of the failures."""
        assert isinstance(simpler, DiscreteMixture)
        if simpler.k == self.k:
            return [self.embed(simpler, psi)]
        sample, (log_odds, distance, drift), starts = self._sample(blocks), simpler.unpack(psi), []
        rate = np.maximum(drift / distance, 1e-3 / sample.time[-1])
        for window in windows(self.vary, n_init if self.vary == "all" else (n_init + 1) // 2):
            new = sample.split(*window)
            weight = np.append(np.maximum(softmax(log_odds), 1e-9), new.weight[0] / 2)
            starts.append(
                self.pack(weight / weight.sum(), np.append(distance, new.distance[0]), np.append(rate, new.rate[0]))
            )
        return starts

    def _sample(self, blocks: list[Block]) -> Sample:
        return Sample(blocks, 1 / (1 + self.distance * self.drift) / 100)

    def _rows(self, block: Block, x: Array) -> tuple[Terms, Array, Array, Values, Array]:
        """Each component's terms, its share of each row, the rows' logs, and the stretch's factor and drifts."""
        log_odds, distance, drift = self.unpack(x)
        factor = 1.0 if block.whitened is None else np.exp(-0.5 * (x[self.size :] @ block.whitened))
        drift = drift[:, None] * factor
        self.count_work(block.kernel, self.k * len(block.weight))
        terms = block.kernel(distance[:, None] / factor, drift, *block.ages)
        joint = terms.value + log_odds[:, None]
        top = joint.max(axis=0)
        share = np.exp(joint - top)
        total = share.sum(axis=0)
        return terms, share / total, top + np.log(total), factor, drift

    def evaluate(self, blocks: list[Block], x: Array, em: bool) -> Evaluation:
        """Louis's identity: the Hessian is the M step's plus the variance of the components' scores."""
        k, size = self.k, 3 * self.k + x.size - self.size
        odds, us, vs, beta = np.arange(k), np.arange(k, 2 * k), np.arange(2 * k, 3 * k), slice(3 * k, None)
        value, count, gradient, sums = 0.0, 0.0, np.zeros(size), np.zeros((3, k))
        hessian, with_beta = np.zeros((size, size)), np.zeros((3 * k, size - 3 * k))
        for block in blocks:
            (_, u, v, uu, uv, vv), share, logs, factor, drift = self._rows(block, x)
            weight, whitened = block.weight, block.whitened
            value, count = value + logs @ weight, count + weight.sum()
            if not em:
                uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
            carried = share if whitened is None else share * factor
            sums += (share * uu) @ weight, (carried * uv) @ weight, (carried * vv) @ (weight * factor)
            slopes = [share, share * u, carried * v]
            if whitened is not None:
                eta, with_u, with_v = (share * (u - drift * v) / 2, (uu - drift * uv) / 2, (uv - drift * vv - v) / 2)
                slopes.append(eta.sum(axis=0) * whitened)
                with_beta += (np.vstack([eta * (not em), share * with_u, carried * with_v]) * weight) @ whitened.T
                hessian[beta, beta] += (
                    whitened * (weight * (share * (with_u - drift * with_v)).sum(axis=0) / 2)
                ) @ whitened.T
            slope = np.concatenate(slopes)
            gradient += slope @ weight
            if not em:
                hessian -= (slope * weight) @ slope.T
        hessian[: 3 * k, beta] += with_beta
        hessian[beta, : 3 * k] += with_beta.T
        pairs = [(us, us, sums[0] - gradient[us]), (us, vs, sums[1]), (vs, vs, sums[2])]
        if not em:
            pairs += [(odds, group, gradient[group]) for group in (odds, us, vs)]
        for rows, columns, entries in pairs:
            hessian[rows, columns] += entries
            if rows is not columns:
                hessian[columns, rows] += entries

        log_odds, distance, _ = self.unpack(x)
        log_total = np.logaddexp.reduce(log_odds)
        weights = np.exp(log_odds - log_total)
        gradient[:k] -= count * weights
        hessian[:k, :k] -= count * (np.diag(weights) - weights * weights[:, None])
        return value - count * log_total, *self._reduce(x, distance, gradient, hessian)

    def _reduce(self, x: Array, distance: Array, gradient: Array, hessian: Array) -> tuple[Array, Array]:
        """From the K log odds, relative changes of distance, and drifts, to x."""
        k, each = self.k, np.arange(self.k)
        to_distance, to_drift = self.source[k - 1 : 2 * k - 1], self.source[2 * k - 1 :]
        jacobian = np.eye(len(gradient), x.size, x.size - len(gradient))
        jacobian[: 3 * k] = 0.0
        jacobian[each[:-1], each[:-1]] = 1.0
        jacobian[k + each, to_distance] = 1 / distance
        jacobian[2 * k + each, to_drift] = distance if self.vary == "variance" else 1.0
        if self.vary == "variance":
            jacobian[2 * k + each, to_distance] = x[to_drift]
        reduced = jacobian.T @ hessian @ jacobian
        if self.vary == "variance":
            reduced[to_distance, to_drift] += gradient[2 * k : 3 * k]
            reduced[to_drift, to_distance] += gradient[2 * k : 3 * k]
        return gradient @ jacobian, reduced

    def collapsed(self, blocks: list[Block], x: Array) -> bool:
        _, distance, drift = self.unpack(x)
        if distance.max() >= self.limits(False)[self.distances.start][1]:
            return True
        # Far narrower than another component, and resting on hardly more failure times than it has parameters.
        narrow = np.flatnonzero(distance * drift > 100 * ((distance * drift).min() + 1))
        exact = [block for block in blocks if block.kernel is kernels.exact]
        if self.vary not in ("all", "variance") or not narrow.size or not exact:
            return False
        with np.errstate(all="ignore"):
            shares = np.hstack([self._rows(block, x)[1][narrow] for block in exact])
        time = np.concatenate([block.ages[0] for block in exact])
        return any(0 < len(np.unique(time[share > 0.25])) <= 3 + x.size - self.size for share in shares)

    def law(self, psi: Array) -> InverseGaussianMixture:
        log_odds, distance, drift = self.unpack(psi)
        rate = np.zeros(self.k) if self.vary == "variance" else drift / distance
        order = np.lexsort([distance, -rate])
        return InverseGaussianMixture.from_wiener(
            softmax(log_odds)[order], distance[order] * self.root_unit, drift[order] / self.root_unit
        )
