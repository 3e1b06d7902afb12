"""The linear stage: a ridge regression of (u, b) on the terms, which tunes its own penalty and fits the clock.

Here u is the log distance and b the drift. Each term j has a pair of coefficients βⱼ ~ N(0, τⱼ·Σ). The 2 × 2 matrix Σ
says which way in (u, b) the covariates tend to act, and τⱼ how much that term matters. Both follow MacKay's (1992)
updates for the marginal likelihood, one between each two Newton steps.

A point is (u₀, b₀, the clock's log slopes, all βⱼ for u, all βⱼ for b).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from sklearn.utils.extmath import randomized_svd

from sklearn_ig._likelihood.blocks import Block
from sklearn_ig._likelihood.clocked import ClockedRows
from sklearn_ig._likelihood.spline import SplineClock
from sklearn_ig._typing import Array
from sklearn_ig.estimators._spline_problem import SplineProblem

_STEPS = 10
_SIGN_DRAWS, _LEVEL, _MANY_GROUPS = 100, 0.05, 20
# With more terms than this, the clear ones are kept, and the rest give way to their first principal components.
_MOST_TERMS, _MOST_CLEAR, _COMPONENTS = 300, 120, 100
# No step moves the typical row's u or b, or a log slope, by more than this.
_LONGEST_STEP = 1.0


class Metric(NamedTuple):
    """How much a change in (u, b) matters, and how such changes tend to go."""

    information: Array
    """M, the mean curvature of a unit's log-likelihood."""
    prior: Array
    """Σ."""
    failed: float
    """The share of the units that failed."""


@dataclass(frozen=True, eq=False)
class Linear:
    clock: SplineClock
    intercept: Array
    """Of shape (n_folds, 2). Each fold has the fit that leaves its own rows out."""
    coef: Array
    """Of shape (n_folds, 2, n_terms)."""
    metric: Metric

    def by_fold(self, terms: Array) -> Array:
        """(u, b), of shape (2, n_folds, n_rows)."""
        return (self.intercept[..., None] + self.coef @ terms).swapaxes(0, 1)


class _Slopes(NamedTuple):
    """The log-likelihood at one point, and its derivatives by row, with their weights."""

    value: float
    by_row: Array
    """Of shape (5, n_rows): the gradient in u and b; and the curvatures uu, ub and bb."""
    with_clock: Array
    """Of shape (2, n_slopes, n_rows): the mixed derivatives."""
    gradient: Array
    hessian: Array
    """These two are in the intercepts and the clock alone."""


def fit_linear(null: SplineProblem, start: Array, terms: Array, residuals: Array, fold: Array, n_folds: int) -> Linear:
    """From the fit without covariates, `null`, whose optimum is `start`. `residuals` are its martingale residuals."""
    basis = _reduced(terms, residuals)
    stage = _Stage(null, terms if basis is None else basis @ terms, residuals)
    point = stage.solve(np.concatenate([[np.log(start[0])], start[1:], np.zeros(2 * len(stage.terms))]))
    points = stage.without_each_fold(point, fold, n_folds) if n_folds > 1 else point[None]
    coef = points[:, stage.size :].reshape(n_folds, 2, -1)
    return Linear(
        null.template.at(point[: stage.size]), points[:, :2], coef if basis is None else coef @ basis, stage.metric
    )


def shows_an_effect(terms: Array, residuals: Array, weight: Array, group: Array | None, alike: float) -> bool:
    """Whether the terms' scores are beyond chance, all together or in any one. The tuning would fit some of any noise.

    Chance is the same scores with the sign of each group's residuals drawn at random. A few groups have too few
    patterns of signs, so then each row has its own, and the design effect `alike` allows for the groups.
    """
    rng = np.random.default_rng(0)
    if group is not None and len(np.unique(group)) >= _MANY_GROUPS:
        by_chance = (residuals * weight)[:, None] * rng.choice([-1.0, 1.0], (group.max() + 1, _SIGN_DRAWS))[group]
    else:
        by_chance = (residuals * np.sqrt(weight * alike))[:, None] * rng.choice([-1.0, 1.0], (len(weight), _SIGN_DRAWS))
    squares = np.square(terms @ np.column_stack([residuals * weight, by_chance]))
    squares /= np.maximum(squares[:, 1:].mean(axis=1, keepdims=True), 1e-300)
    return any(np.mean(each[1:] >= each[0]) < _LEVEL for each in (squares.sum(axis=0), squares.max(axis=0, initial=0)))


def design_effect(terms: Array, residuals: Array, group: Array) -> float:
    """How many rows are worth one independent row: the variance of the terms' scores by group, over that by row.

    The scores' mean is the terms' true effect. With many groups it is left in, which errs towards caution: where the
    effect is nearly exact, a stage that counts every row forecasts far worse. With a few large groups it would swamp
    the rest, so it is taken out. Those are often sites, whose own flags must not drown out the other terms, so the
    least ratio counts.
    """
    scores, n_groups = terms * residuals, len(np.unique(group))
    if is_few := n_groups < _MANY_GROUPS:
        scores = scores - scores.mean(axis=1, keepdims=True)
    by_group = np.array([np.square(np.bincount(group, each)).sum() for each in scores])
    by_row = np.square(scores).sum(axis=1)
    if is_few and by_row.any():
        return max(np.min(by_group[by_row > 0] / by_row[by_row > 0]) * n_groups / max(n_groups - 1, 1), 1.0)
    return max(by_group.sum() / max(by_row.sum(), 1e-300), 1.0)


def _reduced(terms: Array, residuals: Array) -> Array | None:
    """For a wide table, the rows of a matrix that maps its terms to fewer."""
    if len(terms) <= _MOST_TERMS:
        return None
    z = np.abs(terms @ residuals) / np.sqrt(np.maximum(np.square(terms) @ residuals**2, 1e-300))
    # The largest of q scores of pure noise is about √(2·log q). Choosing any below that would fit noise.
    clear = np.argsort(-z, kind="stable")[: min(np.count_nonzero(z > np.sqrt(2 * np.log(len(z)))), _MOST_CLEAR)]
    rest, basis = (
        np.setdiff1d(np.arange(len(z)), clear),
        np.zeros((len(clear) + min(_COMPONENTS, *terms.shape), len(z))),
    )
    basis[np.arange(len(clear)), clear] = 1.0
    components = randomized_svd(terms[rest], len(basis) - len(clear), n_iter=2, random_state=0)[0].T
    # Each holds the noise of many terms. At the size of one term, it has the prior of one.
    basis[len(clear) :, rest] = (
        components * 0.7 / np.maximum((components @ terms[rest]).std(axis=1, keepdims=True), 0.7)
    )
    return basis


class _Stage:
    def __init__(self, null: SplineProblem, terms: Array, residuals: Array) -> None:
        self.null, self.terms, self.residuals, self.size = null, terms, residuals, 2 + null.n_slopes
        self.blocks: list[Block] = null.sort_rows(null.data)
        self.n_units, self.failed = null.census.n_units, null.census.n_events / null.census.n_units

    def solve(self, point: Array) -> Array:
        slopes, scales = self._slopes(point), np.ones(len(self.terms))
        self.metric = self._first_metric(slopes, len(self.terms))
        for step in range(_STEPS):
            if step and len(self.terms):
                scales = self._tune(point, slopes, scales)
            self._set_prior(point, scales)
            gradient, self.curvature = self._assemble(slopes)
            self.factor = _cholesky(self.curvature + self.penalty)
            move = linalg.cho_solve(self.factor, gradient - self._pull(point), check_finite=False)
            point, slopes = self._advance(point, slopes, move)
        self.slopes, self.metric = slopes, self.metric if len(self.terms) else self._first_metric(slopes, 0)
        return point

    def without_each_fold(self, point: Array, fold: Array, n_folds: int) -> Array:
        """One Newton step to each fold's own optimum, with the clock held: β − [H·(1 − 1/K) + P]⁻¹·(Gₖ − mean G)."""
        member, moved = fold[:, None] == np.arange(n_folds), np.r_[0, 1, self.size : len(point)]
        u, b = (self.slopes.by_row[axis, :, None] * member for axis in (0, 1))
        scores = np.vstack([u.sum(axis=0), b.sum(axis=0), self.terms @ u, self.terms @ b])
        factor = _cholesky((self.curvature * (1 - 1 / n_folds) + self.penalty)[np.ix_(moved, moved)])
        points = np.tile(point, (n_folds, 1))
        points[:, moved] -= linalg.cho_solve(factor, scores - scores.mean(axis=1, keepdims=True)).T
        return points

    def _slopes(self, point: Array) -> _Slopes:
        u, b = point[:2, None] + point[self.size :].reshape(2, -1) @ self.terms
        family, clock, n_rows = self.null.family, self.null.template.at(point[: self.size]), len(u)
        by_row, with_clock = np.zeros((5, n_rows)), np.zeros((2, self.size - 2, n_rows))
        value, gradient, hessian = 0.0, np.zeros(self.size), np.zeros((self.size, self.size))
        for block in self.blocks:
            own = ClockedRows.at(
                family, clock, np.exp(u[block.rows]), b[block.rows], block, rated=block.kernel is family.exact
            )
            own.add_derivatives(gradient, hessian, block.weight)
            value += block.weight @ own.values
            by_row[:, block.rows] += block.weight * np.array(gradient_and_curvature(own.terms))
            for end in own.ends:
                with_clock[..., block.rows] += (np.array([end.with_u, end.with_v]) * block.weight)[
                    :, None
                ] * end.log_age.first
        return _Slopes(value, by_row, with_clock, gradient, hessian)

    def _assemble(self, slopes: _Slopes) -> tuple[Array, Array]:
        """The gradient of the log-likelihood in the whole point, and its curvature."""
        terms, (u, b, uu, ub, bb) = self.terms, slopes.by_row
        side = np.hstack(
            [
                np.vstack([first, second, -mixed]) @ terms.T
                for first, second, mixed in zip((uu, ub), (ub, bb), slopes.with_clock, strict=True)
            ]
        )
        in_u, in_both, in_b = ((terms * each) @ terms.T for each in (uu, ub, bb))
        curvature = np.block([[-slopes.hessian, side], [side.T, np.block([[in_u, in_both], [in_both, in_b]])]])
        return np.concatenate([slopes.gradient, terms @ u, terms @ b]), curvature

    def _first_metric(self, slopes: _Slopes, n_terms: int) -> Metric:
        """Its prior is mostly along d, the direction nearest to proportional hazards. The terms share it."""
        uu, ub, bb = slopes.by_row[2:].sum(axis=1) / self.n_units
        sizes, axes = np.linalg.eigh([[uu, ub], [ub, bb]])
        information = axes * np.maximum(np.abs(sizes), 1e-6 * np.abs(sizes).max() + 1e-300) @ axes.T
        inverse = np.linalg.inv(information)
        d = inverse @ (slopes.by_row[:2] @ self.residuals)
        along = np.outer(d, d) / max(d @ information @ d, 1e-300)
        return Metric(information, 0.5 * self.failed / max(n_terms, 1) * (0.2 * inverse + 0.8 * along), self.failed)

    def _tune(self, point: Array, slopes: _Slopes, scales: Array) -> Array:
        """Update Σ, and return the new τ. With Cⱼ for the posterior covariance of βⱼ, and S₀ for the first prior:

            γⱼ = 2 − tr(Σ⁻¹Cⱼ)/τⱼ          A = (q + 2)·Σ⁻¹ − Σ⁻¹·(Σⱼ Cⱼ/τⱼ)·Σ⁻¹          R = Σⱼ βⱼβⱼ′/τⱼ + 2·S₀

        The new Σ solves Σ·A·Σ = R, and τⱼ = (βⱼ′Σ⁻¹βⱼ + 3)/(γⱼ + 3). The 2 and the 3 are the weights of weak priors.
        """
        first, q = self._first_metric(slopes, len(scales)), len(scales)
        beta, precision = point[self.size :].reshape(2, q), np.linalg.inv(self.metric.prior)
        inverse = linalg.lapack.dpotri(*self.factor)[0][self.size :, self.size :]
        (uu, bb), ub = inverse.diagonal().reshape(2, q), inverse.diagonal(-q)
        posterior = np.array([[uu, ub], [ub, bb]]) / scales
        learned = 2 - np.einsum("ik,ikj->j", precision, posterior)
        # Away from the optimum the curvature can be negative, as though the data took information away.
        from_data = _root(q * precision - precision @ posterior.sum(axis=-1) @ precision)
        root = _root(2 * precision + from_data @ from_data)
        over = np.linalg.inv(root)
        prior = over @ _root(root @ (beta / scales @ beta.T + 2 * first.prior) @ root) @ over
        self.metric = first._replace(prior=prior)
        return ((beta * np.linalg.solve(prior, beta)).sum(axis=0) + 3) / (learned.clip(0) + 3)

    def _set_prior(self, point: Array, scales: Array) -> None:
        own = linalg.block_diag(np.diag([1.0, 0.25]), self.null.roughness)
        self.penalty = (
            linalg.block_diag(own, np.kron(np.linalg.inv(self.metric.prior), np.diag(1 / scales)))
            if len(scales)
            else own
        )
        self.centre = np.pad(self.null.template.log_slopes, (2, len(point) - self.size))

    def _pull(self, point: Array) -> Array:
        return self.penalty @ (point - self.centre)

    def _advance(self, point: Array, slopes: _Slopes, move: Array) -> tuple[Array, _Slopes]:
        """Halve the step until the penalised log-likelihood rises."""
        change = move[self.size :].reshape(2, -1) @ self.terms
        move = move / max(
            np.abs(move[: self.size]).max() / _LONGEST_STEP, np.sqrt(np.mean(change**2)) / _LONGEST_STEP, 1
        )
        reached = slopes.value - (point - self.centre) @ self._pull(point) / 2
        for _ in range(8):
            found = self._slopes(trial := point + move)
            gain = found.value - (trial - self.centre) @ self._pull(trial) / 2 - reached
            if gain >= -1e-9 * abs(reached) and np.isfinite(found.hessian).all():
                return trial, found
            move = move / 2
        return point, slopes


def gradient_and_curvature(terms: tuple[Array, ...]) -> list[Array]:
    """In (u, b). The curvature is taken in the distance, where no failure or survivor makes it negative."""
    _, u, b, uu, ub, bb = terms
    return list(np.broadcast_arrays(u, b, u - uu, -ub, -bb))


def _cholesky(matrix: Array) -> tuple[Array, bool]:
    """With the diagonal raised as far as it takes, which shortens the step (Levenberg and Marquardt)."""
    for damping in (0.0, *np.geomspace(1e-4, 1e8, 13)):
        factor, failed = linalg.lapack.dpotrf(matrix + np.diag(damping * np.abs(matrix.diagonal())), lower=True)
        if not failed:
            break
    return factor, True


def _root(matrix: Array) -> Array:
    sizes, axes = np.linalg.eigh(matrix)
    return axes * np.sqrt(np.maximum(sizes, 1e-12 * np.abs(sizes).max())) @ axes.T
