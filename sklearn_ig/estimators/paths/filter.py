"""The exact filter for noisy Wiener paths, and its derivatives.

Given its drift, a path's steps have a tridiagonal covariance T: diffusion on the diagonal, and each
reading's noise shared by the two steps that it joins. The factors T = LDL′ are the Kalman filter's
gains and variances. All paths lie end to end in one such matrix, so LAPACK filters them in one
call, however many and however long they are. The drift then enters as a regression on the clock.

With r for the steps in wear and c for those of the clock, r = drift·c + error, where

    T_jj = diffusion²·c_j + 2·noise²          T_j,j+1 = −noise²

except that a path's first step has the start's variance in place of one noise². Generalised least squares gives

    information = c′T⁻¹c          drift = c′T⁻¹r / information          squares = (r − drift·c)′T⁻¹(r − drift·c)

Arrays over the readings have the shape (n_readings,), and those by path (n_paths,).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from sklearn_ig._typing import Array
from sklearn_ig.estimators.paths.dual import Number, chain, value_of
from sklearn_ig.estimators.paths.steps import Steps


class _Column(NamedTuple):
    """A vector a over the readings, as the products a′T⁻¹b need it."""

    solved: Array
    """T⁻¹a."""
    jumps: Array
    """Each element of that, less the next of its path."""
    clock_share: Array | float = 0.0
    """The multiple of the clock's step that a holds."""
    start_share: float = 0.0
    """The derivative of a's first element in the start."""


class Filter:
    """One pass over all paths. Arguments and results have a value for each path."""

    def __init__(
        self, steps: Steps, *, start: Number, start_var: Number, diffusion_var: Number, noise_var: Number, power: Number
    ) -> None:
        self.steps, self.start, self.start_var = steps, start, start_var
        self.diffusion_var, self.noise_var, self.power = diffusion_var, noise_var, power
        self.clock, self.rise = steps.clock(power), steps.differences(steps.values, value_of(start))
        noise = steps.spread(value_of(noise_var))
        diagonal = steps.spread(value_of(diffusion_var)) * self.clock.step + 2 * noise
        diagonal[steps.first] += value_of(start_var) - value_of(noise_var)
        noise[steps.last] = 0.0  # no link from one path to the next
        self.linked = bool(noise.any())
        self.pivots: Array
        self.gains: Array
        self.pivots, self.gains, failed = (
            lapack.dpttrf(diagonal, -noise[:-1]) if self.linked else (diagonal, noise[1:], 0)
        )
        if failed:
            self.pivots[:] = np.nan

    def regression(self) -> tuple[Number, Number, Number]:
        """Each path's own least-squares drift, the information in it, and the squares it leaves plus log det T."""
        anchor, information, clock, residual = self._columns
        squares = self.steps.total((self.rise - self.steps.spread(anchor) * self.clock.step) * residual.solved)
        information = self._product(information, clock, clock)
        drift = anchor + self._product(np.zeros(len(anchor)), residual, clock) / information
        return drift, information, self._product(squares, residual, residual) + self._log_determinant()

    def last_noise(self, drift: Number) -> tuple[Number, Number, Number]:
        """The last reading's noise, given the drift: its mean, its variance, and the mean's fall with the drift.

        That noise enters the last step alone. With e marking that step, its mean is noise²·e′T⁻¹(r − drift·c), and its
        variance noise²·(1 − noise²·e′T⁻¹e).
        """
        (anchor, _, clock, residual), last, noise_var = self._columns, self.steps.last, self.noise_var
        marks = np.zeros(len(self.rise))
        marks[last] = 1.0
        end = self._column(self._solve(marks))
        lag = noise_var * self._product(clock.solved[last], clock, end)
        mean = noise_var * self._product(residual.solved[last], residual, end) - lag * (drift - anchor)
        unexplained = 1 - noise_var * self._product(1 / self.pivots[last], end, end)
        return mean, noise_var * (unexplained - np.minimum(value_of(unexplained), 0.0)), lag

    def _log_determinant(self) -> Number:
        """Σ log D_j, whose derivative is the trace of T⁻¹·dT. Beside the diagonal, (T⁻¹)_j,j+1 = −L_j·(T⁻¹)_j+1,j+1."""
        steps, (step, slope) = self.steps, self.clock

        def along_noise() -> Array:
            own = 2 * self._inverse_diagonal
            own[1:] *= 1 + self.gains
            return steps.total(own) - self._inverse_diagonal[steps.first]

        return chain(
            steps.total(np.log(self.pivots)),
            (lambda: steps.total(step * self._inverse_diagonal), self.diffusion_var),
            (along_noise, self.noise_var),
            (lambda: self._inverse_diagonal[steps.first], self.start_var),
            (lambda: value_of(self.diffusion_var) * steps.total(slope * self._inverse_diagonal), self.power),
        )

    def one_step_errors(self, drift: Array, drift_var: Array) -> tuple[Array, Array]:
        """Each reading less its forecast from the earlier ones, and the variance of that.

        L⁻¹ makes the errors independent, with the variances D. What is left is a regression on the clock, whose normal
        prior on the drift is updated by each earlier reading; `doubt` is its variance so far.
        """
        steps = self.steps
        error, clock = (
            _bidiagonal_solve(self.gains, vector, "L") if self.linked else vector
            for vector in (self.rise - steps.spread(drift) * self.clock.step, self.clock.step)
        )
        prior, weight = steps.spread(drift_var), clock / self.pivots
        doubt = prior / (1 + prior * steps.earlier_total(weight * clock))
        return error - clock * doubt * steps.earlier_total(weight * error), self.pivots + clock * clock * doubt

    @cached_property
    def _columns(self) -> tuple[Array, Array, _Column, _Column]:
        """The least-squares drift as a constant, its information, the clock's steps, and the steps left over."""
        steps, step = self.steps, self.clock.step
        clock, rise = self._solve(step), self._solve(self.rise)
        information = np.maximum(steps.total(step * clock), 1e-300)
        anchor = steps.total(step * rise) / information
        residual = self._column(rise - steps.spread(anchor) * clock)._replace(clock_share=-anchor, start_share=-1.0)
        return anchor, information, self._column(clock)._replace(clock_share=1.0), residual

    @cached_property
    def _inverse_diagonal(self) -> Array:
        """The backward pass: (T⁻¹)ⱼⱼ = 1/Dⱼ + Lⱼ²·(T⁻¹)ⱼ₊₁,ⱼ₊₁."""
        return _bidiagonal_solve(-np.square(self.gains), 1 / self.pivots, "U") if self.linked else 1 / self.pivots

    def _solve(self, vector: Array) -> Array:
        return lapack.dpttrs(self.pivots, self.gains, vector)[0] if self.linked else vector / self.pivots

    def _column(self, solved: Array) -> _Column:
        jumps = np.empty_like(solved)
        np.subtract(solved[:-1], solved[1:], out=jumps[:-1])
        jumps[self.steps.last] = solved[self.steps.last]
        return _Column(solved, jumps)

    def _product(self, value: Array, a: _Column, b: _Column) -> Number:
        """a′T⁻¹b with its derivative, da′T⁻¹b + a′T⁻¹db − a′T⁻¹·dT·T⁻¹b."""
        total, first, (step, slope) = self.steps.total, self.steps.first, self.clock

        def along_power() -> Array:
            moved = slope * a.solved
            direct = a.clock_share * total(slope * b.solved) + b.clock_share * total(moved)
            return direct - value_of(self.diffusion_var) * total(moved * b.solved)

        return chain(
            value,
            (lambda: -total(step * a.solved * b.solved), self.diffusion_var),
            (lambda: -total(a.jumps * b.jumps), self.noise_var),
            (lambda: -a.solved[first] * b.solved[first], self.start_var),
            (lambda: a.start_share * b.solved[first] + b.start_share * a.solved[first], self.start),
            (along_power, self.power),
        )


def _bidiagonal_solve(beside: Array, vector: Array, side: str) -> Array:
    """With ones on the diagonal, and `beside` just above it ("U") or just below it ("L")."""
    bands = np.zeros((2, len(vector)), order="F")
    bands[1, :-1] = beside
    return blas.dtbsv(1, bands, vector, lower=1, trans=int(side == "U"), diag=1)
