"""What is the survivors' wear worth? Lee and Tang's Tables 1a, 1b and 2, as mean (standard deviation).

The true mean life is 100, and the test stops when a fraction p is expected to have failed. IGMLE
uses the times alone; its columns cover the samples for which it has a finite mean.
"""

from contextlib import suppress
from functools import partial

import numpy as np
from common import options, show, simulate

from sklearn_ig import IGMLE, WienerEMCensored
from sklearn_ig.datasets import make_degradation
from sklearn_ig.distributions import InverseGaussian
from sklearn_ig.exceptions import NoMaximumError

SIZES = (16, 32, 64, 128)


def one_test(methods: list[str], n: int, shape: float, stop: float, rng: np.random.Generator) -> np.ndarray:
    y, found = make_degradation(n, shape=shape, stop_time=stop, random_state=rng), np.full((len(methods), 2), np.nan)
    for row, method in enumerate(methods):
        with suppress(NoMaximumError):
            model = (IGMLE() if method == "IGMLE" else WienerEMCensored(method=method)).fit(y)
            found[row] = model.mean_, model.shape_
    return found


def estimates(methods: list[str], n: int, shape: float, p: float, runs: int, jobs: int = 1) -> dict[str, np.ndarray]:
    """For each method, a row of (mean, shape) for every sample that gave it finite ones."""
    stop = InverseGaussian(100, shape).ppf(p)
    found = simulate(partial(one_test, methods, n, shape, stop), runs, jobs, f"shape {shape}, n={n}, p={p}")
    return {
        method: own[np.isfinite(own).all(axis=1)] for method, own in zip(methods, found.swapaxes(0, 1), strict=True)
    }


def cell(values: np.ndarray, digits: int = 0) -> str:
    return f"{values.mean():.{digits}f} ({values.std(ddof=1):.{digits}f})" if len(values) > 1 else ""


def table_1(shape: float, runs: int, jobs: int) -> list[dict[str, object]]:
    rows = []
    for n in SIZES:
        for p in (0.2, 0.5, 0.8):
            found = estimates(["meme", "mmle", "IGMLE"], n, shape, p, runs, jobs)
            means = {f"mean, {method}": cell(found[method][:, 0], 2) for method in ("mmle", "IGMLE")}
            shapes = {f"shape, {method}": cell(own[:, 1]) for method, own in found.items()}
            rows.append({"n": n, "p": p} | means | shapes | {"IGMLE fitted": len(found["IGMLE"])})
    return rows


def table_2(runs: int, jobs: int) -> list[dict[str, object]]:
    results = {n: estimates(["meme", "mmle", "meme2", "meme3"], n, 2500, 0.2, runs, jobs) for n in SIZES}
    return [{"n": n} | {method: cell(own[:, 1]) for method, own in found.items()} for n, found in results.items()]


if __name__ == "__main__":
    settings = options(__doc__, runs=200)
    show("Table 1a: shape 2500. Every method with wear has the same mean", table_1(2500, settings.runs, settings.jobs))
    show("Table 1b: shape 10000", table_1(10000, settings.runs, settings.jobs))
    show("Table 2: estimates of the shape 2500, at p=0.2", table_2(settings.runs, settings.jobs))
