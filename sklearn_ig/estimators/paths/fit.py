"""From paths to a fitted process: what can be estimated, where to start, and what went wrong."""

import math
from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_ig._data.census import Census, typical_times
from sklearn_ig._data.chunks import LocalChunks
from sklearn_ig._data.record import Lifetimes, refuse_units, require_failures
from sklearn_ig._likelihood.design import Design
from sklearn_ig._numerics.newton import Solution, invert
from sklearn_ig._typing import Array
from sklearn_ig.estimators.paths.problem import MAX_ITER, PathProblem, split
from sklearn_ig.estimators.paths.process import Guess, Process, Progress, weighted_variance
from sklearn_ig.estimators.paths.steps import Steps
from sklearn_ig.exceptions import ExtrapolationWarning, LifetimeDataError, NoMaximumError, _warn

POWER_RANGE, _TRIAL_POWERS = (0.02, 10.0), (1.0, 0.25, 0.5, 2.0, 4.0)
# The scatter's variance stays within this factor of its guess.
_SCATTER_RANGE = 1e10
# Curvature below this, relative to the diagonal, is within the error of the Hessian's differences.
_FLAT = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class PathFit:
    """Fitted parameters, for time counted in `unit`."""

    process: Process
    design: Design
    unit: float
    values: dict[str, float]
    beta: Array
    free: list[str]
    covariance: Array
    """Of the `free` parameters, and then `beta`."""
    spread_error: float
    """The standard error of `spread`, were the other parameters known."""
    n_witnesses: float
    """The units that show `spread`: those that were read or failed."""
    n_units: float
    log_likelihood: float
    n_iter: int
    reach: float = 2.0
    """The greatest of the training rows' `Design.distances`; inf without readings. Format 2 did not keep it."""
    resolution: float = math.inf
    """The smallest change between two training readings, which shows how coarse the gauge is."""

    def leverage(self, X: Array | None) -> Array:
        """The variance of each row's fitted drift, over that between units."""
        return (1 + self.design.distances(X) ** 2) / max(self.degrees, self.n_witnesses, 1e-300)

    @property
    def coef(self) -> Array:
        return self.design.basis @ self.beta

    @property
    def spread(self) -> float:
        """The variance that decides a typical life."""
        return sum(weight * self.values[name] for name, weight in self.process.variance_weights(self.values).items())

    @property
    def degrees(self) -> float:
        """Satterthwaite's degrees of freedom of `spread`."""
        return 2 * (self.spread / self.spread_error) ** 2 if self.spread_error > 0 else 0.0

    @property
    def residual_df(self) -> float:
        """What the mean drift and the coefficients leave. Near a variance of 0, `degrees` alone says too little."""
        return max(max(self.degrees, self.n_witnesses) - 1 - self.design.rank, 0.5)


def fit_process(process: Process, data: Lifetimes, alpha: float) -> PathFit:
    """Maximise the likelihood of a prepared record."""
    steps = Steps(data)
    _require_enough(process, steps)
    ages = np.maximum(steps.last_times, typical_times(data))
    unit = math.exp(np.average(np.log(ages[ages > 0]), weights=data.weight[ages > 0]))
    chunks = LocalChunks.of(replace(data, time=ages, upper=ages, readings=None))
    design = Design.of(chunks, Census.of(chunks), alpha)
    with np.errstate(all="ignore"):
        fitter = _Fitter(process, data._divided(unit), design, alpha)
        problem, solution = fitter.solve()
        x, k = solution.x, len(problem.free)
        gradient, outer = problem.last_gradients
        held = x <= problem.bounds.lower
        fitter.report(problem, solution, held & (np.abs(gradient) > 1e-7 * np.sqrt(outer.diagonal() * data.n_units)))
        # On its bound a parameter has no normal estimate. It keeps the doubt that its own gradients show.
        information = np.where(held | held[:, None], np.diag(outer.diagonal()), solution.hessian * problem.n_terms)
        scale, values = np.append(problem.scale[:k], np.ones(design.rank)), problem.values(x)
        total = problem.penalty(x) - solution.value * problem.n_terms - (data.weight @ data.exact) * math.log(unit)
        return PathFit(
            process=process,
            design=design,
            unit=unit,
            values=values,
            beta=x[k:],
            free=problem.free,
            covariance=invert(information) * scale * scale[:, None],
            spread_error=_spread_error(problem, values, information),
            n_witnesses=float(
                data.weight @ (~data.survived | (steps.last_times > 0) & (process.threshold is not None))
            ),
            n_units=data.n_units,
            log_likelihood=float(total),
            n_iter=solution.n_iter,
            resolution=steps.resolution(),
            reach=float(design.distances(data.X).max()) if steps.read.size else math.inf,
        )


def _spread_error(problem: PathProblem, values: dict[str, float], information: Array) -> float:
    weights = problem.process.variance_weights(values)
    rows = [k for k, name in enumerate(problem.free) if name.endswith("_var")]
    slope = np.array([weights.get(problem.free[k], 0.0) * problem.scale[k] for k in rows])
    return float(np.sqrt(slope @ invert(information[np.ix_(rows, rows)]) @ slope))


def _require_enough(process: Process, steps: Steps) -> None:
    data = steps.data
    if process.threshold is None:
        if not data.has_lifetimes:
            raise LifetimeDataError(
                "threshold='fit' needs failures: pass `lifetimes=` to make_paths, or give `threshold` as a number."
            )
        if _levels_at_failure(steps)[0].size == 0 or np.ptp(_levels_at_failure(steps)[0]) == 0:
            raise NoMaximumError(
                "threshold='fit' needs at least two failed units whose last readings differ. Give it as a number."
            )
    if not (steps.times > 0).any():
        if process.start is None or not data.has_lifetimes:
            raise NoMaximumError(
                "There are no readings after time 0, so nothing shows how the wear grows from its start. Build y "
                "with `make_paths`, from later readings; or give lifetimes, and `initial` as a number."
            )
        census = Census.of(LocalChunks.of(data))
        require_failures(census.n_events)
        census.require_spread(None, "use IGMLE and fix `shape=`")
        census.refuse_only_left_censored()
    seen = np.concatenate([steps.times, data.time, data.upper[data.interval]])
    if process.power is None and np.ptp(seen[seen > 0]) == 0:
        raise NoMaximumError("time_power='fit' needs readings or failures at different times. Give it as a number.")


def _levels_at_failure(steps: Steps) -> tuple[Array, Array]:
    """The last reading of each failed unit that has one, and its weight."""
    data, levels = steps.data, np.full(len(steps.data), np.nan)
    levels[steps.read] = steps.values[steps.last]
    if data.degradation is not None:
        levels = np.where(np.isnan(data.degradation), levels, data.degradation)
    rows = ~data.survived & ~np.isnan(levels)
    return levels[rows], data.weight[rows]


class _Fitter:
    def __init__(self, process: Process, data: Lifetimes, design: Design, alpha: float) -> None:
        self.process, self.data, self.design, self.alpha = process, data, design, alpha
        self.steps, self.blocks = Steps(data), split(data)
        self.has_readings = self.steps.read.size > 0
        self.progress = self._progress()

    def solve(self) -> tuple[PathProblem, Solution]:
        process = self.process
        trials = [self._start(power) for power in (_TRIAL_POWERS if process.power is None else [process.power])]
        guesses, beta = min(trials, key=self._loss) if len(trials) > 1 else trials[0]
        problem = self._problem(guesses, process.random_drift and self.has_readings)
        start = problem.point({name: guess.value for name, guess in guesses.items()}, beta)
        solution = problem.solve(start)
        if not math.isfinite(solution.value):
            refuse_units(
                ~np.isfinite(problem.log_likelihoods(start)),
                self.data.labels,
                "The model cannot explain the readings and the lifetime",
                "Check for a reading that is past the level at failure (set noise=True), and check the units.",
            )
            raise NoMaximumError("The likelihood cannot be computed for these data. Check their units and weights.")
        if process.random_drift and not self.has_readings and _is_single(solution, problem):
            return self._free_the_drift(problem, solution)
        return problem, solution

    def _free_the_drift(self, problem: PathProblem, solution: Solution) -> tuple[PathProblem, Solution]:
        """Lifetimes alone hardly tell a varying drift from scatter, so this starts from the fit without one."""
        values, beta = problem.values(solution.x), solution.x[len(problem.free) :]
        weights = self.process.variance_weights(values)
        guesses = {name: Guess(values[name], scale) for name, scale in zip(problem.free, problem.scale, strict=False)}
        guesses["scatter_var"] = Guess(values["scatter_var"], values["scatter_var"])
        guesses["rate_var"] = Guess(0.0, values["scatter_var"] * weights["scatter_var"] / weights["rate_var"])
        wider = self._problem(guesses, True)
        found = wider.solve(wider.point(values, beta), MAX_ITER // 8)
        if _is_single(found, wider):
            return wider, replace(found, n_iter=found.n_iter + solution.n_iter)
        _warn(
            "y has no readings, and these lifetimes alone cannot tell a drift that varies between units from scatter "
            "along a path, so the drift was held the same for all. Add readings with `make_paths`, or set "
            "random_drift=False.",
            ExtrapolationWarning,
        )
        return problem, solution

    def _problem(self, guesses: dict[str, Guess], random_drift: bool) -> PathProblem:
        process = self.process
        noise = process.noise and self.has_readings
        fixed = {"rate_var": 0.0, "noise_var": 0.0, "start_var": 0.0, "threshold_var": 0.0}
        given = {"start": process.start, "threshold": process.threshold, "power": process.power}
        fixed |= {name: value for name, value in given.items() if value is not None}
        names = ["rate", *["rate_var"] * random_drift, "scatter_var", *["noise_var"] * noise]
        names += [name + end for name in ("start", "threshold") if given[name] is None for end in ("", "_var")]
        names += ["power"] * (process.power is None)
        limits = {name: (0.0 if name.endswith("_var") else -np.inf, np.inf) for name in names} | {"power": POWER_RANGE}
        if not self.has_readings:
            limits["rate"] = (0.0, np.inf)
        if not noise:
            scatter = guesses["scatter_var"].value
            limits["scatter_var"] = (scatter / _SCATTER_RANGE, scatter * _SCATTER_RANGE)
        free = {name: guesses[name] for name in names}
        return PathProblem(process, self.blocks, self.design, fixed=fixed, free=free, limits=limits, alpha=self.alpha)

    def _progress(self) -> Progress:
        """A lifetime counts as a reading of the threshold, unless it is a survivor's and there are real readings."""
        steps, data, process = self.steps, self.data, self.process
        start = self._guess_start() if process.start is None else process.start
        if process.threshold is None:
            levels, weight = _levels_at_failure(steps)
            threshold = Guess(float(np.average(levels, weights=weight)), math.sqrt(weighted_variance(levels, weight)))
        else:
            threshold = Guess(process.threshold, 0.0)
        rise, age = np.full(len(data), threshold.value - start), typical_times(data).copy()
        if self.has_readings:
            working = data.survived[steps.read]
            rise[data.survived], age[data.survived] = 0.0, steps.last_times[data.survived]
            rise[steps.read[working]] = steps.values[steps.last[working]] - start
        return Progress(rise=rise, age=age, weight=data.weight, start=start, threshold=threshold)

    def _guess_start(self) -> float:
        """The mean of the first readings, taken back to time 0 along a straight line."""
        steps, weight = self.steps, self.data.weight[self.steps.read]
        first, last = (
            [np.average(each[at], weights=weight) for each in (steps.times, steps.values)]
            for at in (steps.first, steps.last)
        )
        rate = (last[1] - first[1]) / (last[0] - first[0]) if last[0] > first[0] else first[1] / first[0] / 2
        return float(first[1] - rate * first[0])

    def _start(self, power: float) -> tuple[dict[str, Guess], Array]:
        """Ridge regression of each unit's log time for a unit of wear, and then moments."""
        (rise, age, weight, *_), design = self.progress, self.design
        beta, speed = np.zeros(design.rank), np.ones(len(age))
        if design.rank and (rows := (rise > 0) & (age > 0)).any():
            whitened, share = design.whiten(self.data.X), weight[rows] / weight[rows].sum()
            slowness = power * np.log(age[rows]) - np.log(rise[rows])
            centred = whitened[:, rows] - (whitened[:, rows] @ share)[:, None]
            ridge = design.ridge(self.alpha * weighted_variance(slowness, share)) + 1e-2 * np.eye(design.rank)
            beta = np.linalg.solve((centred * share) @ centred.T + ridge, centred @ (share * slowness))
            speed = np.exp(-np.clip(beta @ whitened, -50, 50))
        guesses = self.process.guess(self.steps, self.progress, power, speed) | {"power": Guess(power, power)}
        if not guesses["scatter_var"].value > 0 or self._is_exact(guesses):
            _refuse_no_scatter()
        return guesses, beta

    def _is_exact(self, guesses: dict[str, Guess]) -> bool:
        """Whether the scatter is mere rounding of the readings."""
        gap = abs(self.progress.threshold.value - self.progress.start)
        values = {"start": 0.0, "threshold": gap, "rate": guesses["rate"].scale}
        weights = self.process.variance_weights(values)
        return guesses["scatter_var"].value * weights["scatter_var"] < 1e-26 * weights["rate_var"] * values["rate"] ** 2

    def _loss(self, trial: tuple[dict[str, Guess], Array]) -> float:
        guesses, beta = trial
        problem = self._problem(guesses, self.process.random_drift and self.has_readings)
        x = problem.point({name: guess.value for name, guess in guesses.items()}, beta)
        return float(np.nan_to_num(problem.penalty(x) - self.data.weight @ problem.log_likelihoods(x), nan=np.inf))

    def report(self, problem: PathProblem, solution: Solution, pressed: Array) -> None:
        """Raise or warn unless this is a single maximum. `pressed` marks what its gradient holds on a bound."""
        values, x = problem.values(solution.x), dict(zip(problem.free, solution.x, strict=False))
        if self.has_readings and (values["rate"] <= 0 or values["threshold"] <= values["start"]):
            raise NoMaximumError(
                "The net drift is away from the threshold, or zero: on balance the units are not wearing towards it. "
                "Check `initial`, `threshold` and the sign of the readings, or test longer."
            )
        single = _is_single(solution, problem, pressed)
        if not single and x["scatter_var"] + x.get("noise_var", 0.0) < 1e-6:
            if self.has_readings:
                _refuse_no_scatter()
            message = (
                "The model fits the times exactly, or nearly, so their scatter has no estimate and was capped. "
                "Predictions are far too sure. Use fewer covariates, more rows, or a larger `alpha`."
            )
        elif "power" in x and not POWER_RANGE[0] * (1 + 1e-9) < values["power"] < POWER_RANGE[1] * (1 - 1e-9):
            message = f"time_power ran to its limit, {values['power']:g}: the data do not determine it. Give a number."
        elif not single:
            stopped = f", and stopped after {MAX_ITER} steps" * (solution.status == "max_iter")
            message = (
                f"The fit found no single maximum{stopped}: the data cannot tell some parameters apart. With few "
                "readings a unit, set random_drift=False or (in WienerPaths) noise=False; give as numbers what was "
                "left to 'fit'; with covariates, set `alpha` above 0."
            )
        else:
            return
        _warn(message, ConvergenceWarning)


def _is_single(solution: Solution, problem: PathProblem, pressed: Array | None = None) -> bool:
    """Whether the solver ended at a peak, with some scatter left."""
    x, scatter = solution.x, problem.free.index("scatter_var")
    lowest, highest = problem.bounds.lower[scatter], problem.bounds.upper[scatter]
    if solution.status != "converged" or 0 < x[scatter] <= 2 * lowest or x[scatter] >= highest:
        return False
    loose = ~(x <= problem.bounds.lower if pressed is None else pressed)
    hessian = solution.hessian[np.ix_(loose, loose)]
    if not (hessian.diagonal() > 0).all():
        return False
    root = np.sqrt(hessian.diagonal())
    return bool(np.linalg.eigvalsh(hessian / root / root[:, None])[0] > _FLAT)


def _refuse_no_scatter() -> None:
    raise NoMaximumError(
        "The likelihood has no maximum: the best fit has no scatter about each unit's own line. The paths are exact, "
        "or there is only 1 sample, or too few readings a unit. Add readings, or set random_drift=False."
    )
