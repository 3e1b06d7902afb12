"""What the examples share: command-line options, seeded simulation with a progress bar, and output."""

import argparse
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.parallel import Parallel, delayed

from sklearn_ig.exceptions import InfiniteMeanWarning, NoMaximumError, PartialFitWarning


def options(description: str | None, *, runs: int | None = None, **counts: tuple[int, str]) -> argparse.Namespace:
    """Simulations take --runs and --jobs, and the other examples --output. `counts` are (default, help)."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    if runs is None:
        parser.add_argument("--output", type=Path, default=Path("figures"), help="folder for the pictures")
    else:
        counts = {"runs": (runs, "samples for each setting"), "jobs": (-1, "processes; -1 is all")} | counts
    for name, (default, text) in counts.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=int, default=default, help=text)
    return parser.parse_args()


def simulate(one_run: Callable[[np.random.Generator], Any], runs: int, jobs: int = 1, label: str = "") -> np.ndarray:
    """The stacked results of seeded runs. Samples that allow no fit are left out, so compare len() with `runs`."""
    size = min(100, max(1, runs // 20))
    batches = [range(start, min(start + size, runs)) for start in range(0, runs, size)]
    results = []
    tasks = (delayed(_run_batch)(one_run, seeds) for seeds in batches)
    for seeds, found in zip(batches, Parallel(jobs, return_as="generator")(tasks), strict=True):
        results += found
        bar = f"\r{label:<44} [{'#' * (30 * seeds.stop // runs):.<30}] {seeds.stop}/{runs}"
        print(bar, end="\n" if seeds.stop == runs else "", file=sys.stderr, flush=True)
    return np.array(results, dtype=float)


def _run_batch(one_run: Callable[[np.random.Generator], Any], seeds: range) -> list[Any]:
    results = []
    with warnings.catch_warnings():
        # Small samples often give these two, and their fits count like any other.
        warnings.simplefilter("ignore", InfiniteMeanWarning)
        warnings.simplefilter("ignore", PartialFitWarning)
        for seed in seeds:
            try:
                results.append(one_run(np.random.default_rng(seed)))
            except NoMaximumError:
                continue
    return results


def show(title: str, table: pd.DataFrame | Sequence[dict[str, Any]], digits: int = 4) -> None:
    """Print a table under its title. A list of rows has no index to print."""
    index = isinstance(table, pd.DataFrame) and not isinstance(table.index, pd.RangeIndex)
    text = pd.DataFrame(table).to_string(index=index, na_rep="", float_format=lambda value: _number(value, digits))
    print(f"\n{title}\n{text}", flush=True)


def _number(value: float, digits: int) -> str:
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def save(figure: Any, folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / name, dpi=100)
    print(f"Saved {folder / name}")
