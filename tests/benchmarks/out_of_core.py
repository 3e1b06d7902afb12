"""Fit rows from Parquet on two workers whose memory, together, is less than the data."""

import argparse
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from sklearn_ig import IGMLE
from tests.benchmarks.harness import censored_sample, duration, header, show

FEATURES, ROWS_IN_A_FILE, LIMIT = ["a", "b", "c", "d"], 500_000, 800_000_000


def main(n_rows):
    with tempfile.TemporaryDirectory() as folder:
        for number in range(n_rows // ROWS_IN_A_FILE):
            X, y = censored_sample(ROWS_IN_A_FILE, len(FEATURES), seed=number)
            pd.DataFrame(X, columns=FEATURES).join(y).to_parquet(Path(folder) / f"{number:04}.parquet")
        options = {"threads_per_worker": 1, "memory_limit": LIMIT, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
            frame, start = dd.read_parquet(folder), time.perf_counter()
            model = IGMLE().fit(frame[FEATURES], frame[["time", "event"]])
            seconds = time.perf_counter() - start
    table = model.summary().loc[["mean", "shape", *FEATURES]]
    errors = (table["estimate"] - [10, 20, *np.linspace(-0.2, 0.2, len(FEATURES))]) / table["std_error"]
    assert_allclose(errors, 0, atol=4)
    header("Rows", "Data in memory", "Workers' limit", "Newton steps", "Time")
    size = n_rows * (8 * len(FEATURES) + 9)
    show(f"{n_rows:,}", f"{size / 1e9:.2f} GB", f"2 × {LIMIT / 1e9:.1f} GB", model.n_iter_, duration(seconds))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000_000)
    main(parser.parse_args().rows)
