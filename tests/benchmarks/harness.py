"""Timing, memory and data for the benchmarks."""

import time
import tracemalloc

import numpy as np

from sklearn_ig import make_lifetimes


def best_time(call, seconds=2.0):
    """The shortest of as many runs as fit in `seconds`, at least two if one is quick; and the result."""
    times = []
    while sum(times) < seconds or (len(times) < 2 and times[0] < 5):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_memory(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def censored_sample(n, n_features=0, *, mixed=False, seed=0):
    """X (or None) and y, with about 30% of the rows right-censored."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, n_features))
    life = np.where(rng.random(n) < 0.4, rng.wald(3, 30, n), rng.wald(12, 100, n)) if mixed else rng.wald(10, 20, n)
    life *= np.exp(X @ np.linspace(-0.2, 0.2, n_features))
    stop = rng.exponential(22 if mixed else 26, n)
    return X if n_features else None, make_lifetimes(np.minimum(life, stop), life <= stop)


def show(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names):
    print()
    show(*names)
    show(*["---"] * len(names))


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"
