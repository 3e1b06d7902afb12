"""How often the bounds and forecasts of WienerPaths and IGProcess hold, and how often a true model warns."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from common import options, show, simulate

from sklearn_ig import IGProcess, WienerPaths
from sklearn_ig.datasets import make_wear_paths
from sklearn_ig.exceptions import CoverageWarning, MisfitWarning

# 16 readings to about 80% of a typical life, which is 100.
TIMES = np.arange(1, 17) * 5.0
IN_SERVICE, FLEET, FORECAST_AGE, NEVER = [5.0, 10.0, 15.0, 20.0, 25.0, 30.0], 40, 80.0, 1e5
COLUMNS = ["B10 too high", "B10 too low", "life left holds", "reading holds", "misfit warning", "coverage warning"]


class Setting(NamedTuple):
    model: Any
    n_units: int
    wear: dict[str, Any]
    test: dict[str, Any] = {}  # noqa: RUF012
    stress: np.ndarray | None = None
    """Of each tested unit. Units in service have a stress of 0."""


WEAR = {"diffusion": 0.0075}
NOISY, GROWING = WEAR | {"noise_sd": 0.02}, WEAR | {"process": "inverse_gaussian"}
CURVED = {"time_power": 0.5, "drift": 0.1, "drift_sd": 0.01, "diffusion": 0.02, "noise_sd": 0.01}
STRESS = np.repeat([[1.0], [1.5], [2.0]], 5, axis=0)
ACCELERATED = {"times": TIMES / 4, "stretch": np.exp(-STRESS[:, 0])}
STOPPED = {"times": np.arange(1, 17) * 7.5, "lifetimes": True}
SETTINGS = {
    "Wiener, 15 units": Setting(WienerPaths(), 15, WEAR | {"noise_sd": 0.003}),
    "Wiener, 5 units": Setting(WienerPaths(), 5, NOISY),
    "Wiener, 50 units": Setting(WienerPaths(), 50, NOISY),
    "Wiener, 15, units alike": Setting(WienerPaths(), 15, NOISY | {"drift_sd": 0.0005}),
    "Wiener, 15, fitted power": Setting(WienerPaths(time_power="fit"), 15, CURVED),
    "Wiener, 15, fitted start": Setting(WienerPaths(initial="fit"), 15, NOISY | {"initial_sd": 0.1}),
    "Wiener, 15, with failures": Setting(WienerPaths(), 15, NOISY, STOPPED),
    "Wiener, 15, fitted threshold": Setting(WienerPaths(threshold="fit"), 15, NOISY | {"threshold_sd": 0.1}, STOPPED),
    "Wiener, 15, accelerated": Setting(WienerPaths(), 15, NOISY, ACCELERATED, STRESS),
    "IG process, 15 units": Setting(IGProcess(), 15, GROWING),
    "IG process, 50 units": Setting(IGProcess(), 50, GROWING),
}


def true_b10(setting: Setting, n_units: int = 200_000) -> float:
    lives = make_wear_paths(n_units, times=[NEVER], lifetimes=True, random_state=0, **setting.wear)["time"]
    return float(lives.quantile(0.1))


def one_test(setting: Setting, b10: float, rng: np.random.Generator) -> list[float]:
    draw = partial(make_wear_paths, random_state=rng, **setting.wear)
    fleet = draw(FLEET, times=[*IN_SERVICE, NEVER], lifetimes=True)
    fleet = fleet[fleet["time"] > IN_SERVICE[-1]]
    read_on = draw(FLEET, times=[*IN_SERVICE, FORECAST_AGE])

    def in_use(n_rows: int) -> np.ndarray | None:
        return None if setting.stress is None else np.zeros((n_rows, 1))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = setting.model.fit(setting.stress, draw(setting.n_units, **({"times": TIMES} | setting.test)))
        lower, upper = np.ravel(model.predict_interval(in_use(1), 0.1, quantity="quantile"))
        left = model.predict_remaining_life(in_use(len(fleet)), paths=so_far(fleet))
        _, low, high = model.predict_degradation(in_use(FLEET), FORECAST_AGE, paths=so_far(read_on))
    last, warned = np.array([path[-1] for path in read_on["readings"]]), {each.category for each in caught}
    held = [
        np.mean(np.abs(left.cdf(fleet["time"] - IN_SERVICE[-1]) - 0.5) < 0.45),
        np.mean((low < last) & (last < high)),
    ]
    return [lower > b10, upper < b10, *held, MisfitWarning in warned, CoverageWarning in warned]


def sound_fleet_warns(setting: Setting, rng: np.random.Generator) -> list[float]:
    draw = partial(make_wear_paths, random_state=rng, **setting.wear)
    fleet = draw(10_000, times=TIMES[:12], lifetimes=True)
    fleet = fleet[~fleet["event"]]
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = setting.model.fit(setting.stress, draw(setting.n_units, **({"times": TIMES} | setting.test)))
        caught.clear()
        model.predict_remaining_life(None if setting.stress is None else np.zeros((len(fleet), 1)), paths=fleet)
    return [any(each.category is MisfitWarning for each in caught)]


def so_far(y: Any) -> Any:
    return y[["reading_times", "readings"]].apply(lambda column: column.map(lambda path: path[: len(IN_SERVICE)]))


def main() -> None:
    chosen, rows = options(__doc__, runs=1000), []
    for name, setting in SETTINGS.items():
        found = simulate(partial(one_test, setting, true_b10(setting)), chosen.runs, chosen.jobs, name)
        rows.append({"setting": name, "fits": len(found)} | dict(zip(COLUMNS, 100 * found.mean(axis=0), strict=True)))
        fleets = simulate(partial(sound_fleet_warns, setting), min(chosen.runs, 25), chosen.jobs, name)
        rows[-1]["10,000 sound units warn"] = 100 * fleets.mean()
    show("Percent of tests. B10 has 95% bounds; the life left and a later reading have 90% limits.", rows, 3)


if __name__ == "__main__":
    main()
