"""On a real cluster of two worker processes."""

import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster, get_task_stream
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from sklearn_ig import IGMLE, Bootstrapped, PerGroup
from sklearn_ig.inference import compare, goodness_of_fit
from tests.data import test_dask_pairs as pairs_of
from tests.expected import expects
from tests.support import field_study

X, y = field_study(3000)
TABLE = pd.DataFrame(X, columns=["load", "heat"]).join(y).assign(count=np.arange(len(y)) // 500)
FEATURES, TARGET = ["load", "heat"], list(y)


@pytest.fixture(scope="module")
def client():
    options = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
    }
    with (
        LocalCluster(n_workers=2, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@expects("misfit")
def test_igmle_sums_partitions(client):
    frame = dd.from_pandas(TABLE, npartitions=7)
    frame = frame[(frame.index.to_series() < 1200) | (frame.index.to_series() > 2100)]  # leaves a partition empty
    local = frame.compute()
    for model in (IGMLE(), IGMLE(regression="threshold", alpha=0.1)):
        expected = clone(model).fit(local[FEATURES], local[TARGET], local["count"])
        with get_task_stream() as stream:
            model.fit(frame[FEATURES], frame[TARGET], frame["count"])
        assert len({task["worker"] for task in stream.data}) == 2
        pd.testing.assert_frame_equal(model.summary(), expected.summary(), rtol=1e-7)
        assert (model.log_likelihood_, model.n_events_) == (pytest.approx(expected.log_likelihood_), expected.n_events_)
    assert IGMLE().fit(frame[TARGET]).mean_ == pytest.approx(IGMLE().fit(local[TARGET]).mean_)

    pairs = np.column_stack([np.maximum(y["time"], 1), np.isfinite(y["upper"])])
    model = IGMLE().fit(da.from_array(X, (1000, 1)), da.from_array(pairs, 1000))
    assert_allclose(model.predict(X[:3]), IGMLE().fit(X, pairs).predict(X[:3]))

    with pytest.raises(ValueError, match="not y"):
        IGMLE().fit(frame[FEATURES], local[TARGET])
    with pytest.raises(ValueError, match="do not pair up"):
        IGMLE().fit(da.from_array(X, 500), da.from_array(pairs, 1000))
    with pytest.raises(ValueError, match="partition 0: time is negative"):
        IGMLE().fit(da.from_array(np.array([1.0, -1, 2, 3]), 2))


@pytest.mark.parametrize("step", pairs_of.STEPS)
def test_rows_stay_paired(client, step, tmp_path):
    dd.from_pandas(pairs_of.SIM, npartitions=3).to_parquet(tmp_path, write_index=False)
    pairs_of.assert_fit_is_paired(pairs_of.STEPS[step](dd.read_parquet(tmp_path)))


def test_joblib_backend(client):
    rows, groups = y[:200], pd.DataFrame({"site": np.arange(len(y)) % 60})
    jobs = [
        lambda: GridSearchCV(IGMLE(), {"alpha": [0, 1]}, n_jobs=2).fit(X, y).cv_results_["mean_test_score"],
        lambda: Bootstrapped(IGMLE(), 40, n_jobs=2, random_state=0).fit(rows).predict_interval(5),
        lambda: PerGroup(IGMLE(), "site", n_jobs=2).fit(groups, y).predict(groups),
        lambda: (
            goodness_of_fit(
                IGMLE(), y["time"][y["time"] > 0][:50], n_resamples=9, n_jobs=2, random_state=0
            ).null_distribution
        ),
        lambda: compare([IGMLE(), IGMLE(shape=9)], rows, n_jobs=2).select_dtypes("number"),
    ]
    for job in jobs:
        with joblib.parallel_config(backend="dask"), get_task_stream() as stream:
            found = job()
        assert stream.data
        with joblib.parallel_config(backend="sequential"):
            assert_allclose(found, job())
