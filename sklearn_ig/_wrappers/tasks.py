"""Many fits as joblib tasks, with results that do not depend on who computes them."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from sklearn_ig._numerics.arrays import as_generator
from sklearn_ig._progress import Progress
from sklearn_ig._typing import Seed


def seed_batches(random_state: Seed, count: int, size: int | None = None) -> list[list[np.random.SeedSequence]]:
    """One seed for each resample, in batches of `size`; by default, of a size that suits fits made one at a time."""
    seeds = np.random.SeedSequence(int(as_generator(random_state).random() * 2**53)).spawn(count)
    size = size or min(max(1, count // 16), 25)
    return [seeds[start : start + size] for start in range(0, count, size)]


def run_tasks(
    function: Callable[..., list[Any]], batches: Iterable[tuple[Any, ...]], n_jobs: int | None, progress: Progress
) -> list[Any]:
    """Each batch's results, in order, from whichever joblib backend is active."""
    results: list[Any] = []
    for batch in _finished((delayed(function)(*arguments) for arguments in batches), n_jobs):
        results += batch
        progress.show(len(results))
    return results


def _finished(tasks: Iterator[Any], n_jobs: int | None) -> Iterator[list[Any]]:
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # a backend such as "multiprocessing" returns only whole lists, so it gets a few tasks at a time
        with Parallel(n_jobs=n_jobs) as parallel:
            while wave := list(islice(tasks, 4 * effective_n_jobs(n_jobs))):
                yield from parallel(wave)
    else:
        yield from parallel(tasks)
