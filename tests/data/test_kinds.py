"""Every column of a target is a declared kind, and none can be lost or ignored."""

import pickle
import re
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import sklearn_ig
from sklearn_ig import IGMLE, make_lifetimes, make_paths
from sklearn_ig._data.kinds import EVERY_KIND, KINDS, LIFETIMES, Kind, admit
from sklearn_ig._data.reader import read_outcomes
from sklearn_ig._data.tally import Tally
from sklearn_ig._data.targets.lifetimes import as_table, read_target
from sklearn_ig._wrappers.cloning import clone_for
from sklearn_ig.base import BaseLifetimeEstimator, LifetimePredictionMixin, Lifetimes
from sklearn_ig.distributions import InverseGaussian
from sklearn_ig.exceptions import LifetimeDataError

NAN = np.nan
LIVES = make_lifetimes(
    pd.Series([4.0, 6, 2, 0], index=list("abcd")),
    [1, 0, 1, 1],
    upper=[NAN, NAN, 8, 3],
    entry=[1, 0, 0, 0],
    degradation=[NAN, 0.5, NAN, NAN],
    cutoff=[10, NAN, 12, NAN],
    mode=["seal", None, None, "shaft"],
)
LOG = (list("abab"), [1, 2, 3, 4], [0.1, 0.2, 0.3, 0.4])
EVERYTHING = make_paths(*LOG, lifetimes=LIVES)
NEW_KINDS = [
    (LIVES, "cannot use a `cutoff`.*row 'a'.*IGMLE"),
    (EVERYTHING.drop(columns="cutoff"), "cannot use readings.*WienerPaths"),
    (make_paths(*LOG), "cannot use readings without a lifetime.*WienerPaths"),
]


def contents(data):
    """Every field, row by row."""
    found = {field.name: getattr(data, field.name) for field in fields(data)}
    found |= {name: [cell.tolist() for cell in cells] for name, cells in found.pop("readings").as_columns().items()}
    return pd.DataFrame(
        {name: list(value) if name == "X" else value for name, value in found.items() if value is not None}
    )


def test_every_field_of_the_record_is_a_declared_kind():
    names = [field.name for field in fields(Lifetimes)]
    assert names[:7] == ["time", "upper", "entry", "weight", "degradation", "X", "labels"]
    # The lifetimes stand without their modes, so nothing refuses those.
    assert set(names) - {"time", "weight", "X", "labels", "mode"} == {kind.field for kind in KINDS.values()}
    assert set(KINDS) == set(Kind)


@pytest.mark.parametrize("y", [EVERYTHING, make_paths(*LOG)], ids=["all", "readings alone"])
def test_every_field_is_carried(y):
    data = replace(read_target(y), X=np.arange(len(y))[:, None])
    if data.has_lifetimes:
        assert all(getattr(data, field.name) is not None for field in fields(data))
    whole = contents(data)
    for rows in (np.array([1, 0, 1]), slice(1, None)):
        pd.testing.assert_frame_equal(contents(data._take(rows)), whole.iloc[rows].reset_index(drop=True))
    pd.testing.assert_frame_equal(contents(read_target(as_table(data))), whole.drop(columns="X"))
    unit = 2.0 ** np.arange(len(y))
    ages = whole.columns.intersection(["time", "upper", "entry", "cutoff"])
    whole[ages] = whole[ages].div(unit, axis=0)
    whole["reading_times"] = [[t / u for t in times] for times, u in zip(whole["reading_times"], unit, strict=True)]
    pd.testing.assert_frame_equal(contents(data._divided(unit)), whole)


@pytest.mark.parametrize("kind", Kind)
def test_a_kind_that_is_not_declared_is_refused(kind):
    data = read_target(make_paths(*LOG) if kind is Kind.PATHS else EVERYTHING)
    assert admit(data, EVERY_KIND, "It") is data
    with pytest.raises(LifetimeDataError, match=f"It cannot use {KINDS[kind].noun[:10]}"):
        admit(data, ~kind, "It")


@pytest.mark.parametrize("kind", Kind)
def test_a_refusal_names_only_estimators_that_take_the_kind(kind):
    named = [name for name in re.findall(r"\w+", KINDS[kind].takers) if isinstance(getattr(sklearn_ig, name, 0), type)]
    assert named and all(kind in getattr(sklearn_ig, name)._row_kinds for name in named)


def test_a_taker_of_lifetimes_gets_them_without_the_readings():
    data = read_outcomes(None, EVERYTHING, [0, 1, 0, 1], kinds=LIFETIMES)[1]
    assert data.readings is None and data.cutoff is None
    assert_array_equal(data.upper, [4, np.inf, 8, 3])


class Released(BaseLifetimeEstimator):
    def _fit(self, data):
        self.seen_ = len(data)

    def _distribution(self, X):
        return InverseGaussian(5, 10)


class OwnFit(IGMLE):
    def _fit(self, data):
        super()._fit(Lifetimes(data.time, data.upper, data.entry, data.weight))


class DataSheet(LifetimePredictionMixin):
    n_features_in_ = 0

    def predict_distribution(self, X=None):
        return InverseGaussian(5, 10)


@pytest.mark.parametrize(("y", "message"), NEW_KINDS)
def test_users_subclasses_keep_working_and_refuse_new_kinds(y, message):
    old = LIVES.drop(columns="cutoff")
    model = Released().fit(old)
    assert model.seen_ == 4 and model.score(old) == DataSheet().score(old)
    for call in (Released().fit, OwnFit().fit, model.score, DataSheet().score):
        with pytest.raises(LifetimeDataError, match=message):
            call(y)


def test_a_record_pickled_before_the_new_fields_loads():
    data = read_target([2.0, 3.0])
    for name in ("cutoff", "readings", "has_lifetimes"):
        del vars(data)[name]
    loaded = pickle.loads(pickle.dumps(data))._take(slice(1))._divided(2.0)
    assert (loaded.time.tolist(), loaded.cutoff, loaded.readings, loaded.has_lifetimes) == ([1.0], None, None, True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"event": [1, 0], "cutoff": 9}, r"A survivor has a cutoff in 1 row \(first: row 1"),
        ({"cutoff": [9, 4]}, r"cutoff is below .*row 1, value 4.0"),
        ({"cutoff": [-1, 9]}, "cutoff is below"),
        ({"upper": [3, 7], "cutoff": 6}, "cutoff is below"),
        ({"cutoff": pd.to_datetime(["2024-01-01"] * 2)}, "cutoff holds dates"),
    ],
)
def test_a_cutoff_that_makes_no_sense_is_refused(columns, message):
    with pytest.raises(LifetimeDataError, match=message):
        make_lifetimes([2, 5], **columns)


def test_a_blank_cutoff_is_none():
    assert read_target(make_lifetimes([2, 5], cutoff=[NAN, np.inf])).cutoff is None
    days = pd.to_timedelta([2, 5], "D")
    assert_array_equal(read_target(make_lifetimes(days, cutoff=days[1], time_unit="h")).cutoff, [120, 120])


def test_the_tally_counts_units_and_knows_its_rows():
    data = read_outcomes(None, EVERYTHING, [1, 2, 3, 4], kinds=EVERY_KIND)[1]
    tally = Tally.of(data)
    assert replace(tally, checksum=0) == Tally(
        n_rows=4, units=10, exact=1, survivors=2, intervals=3, left_censored=4, late_entries=1, cut_off=4,
        degradations=2, read=3, readings=6, oldest=8,
    )  # fmt: skip
    units = [as_table(data._take(np.array([row]))) for row in (3, 2, 3, 1, 0, 2, 3, 1, 2, 3)]
    assert tally.same_rows(sum((Tally.of(read_target(unit)) for unit in units), Tally()))
    for name in ("time", "upper", "entry", "cutoff", "weight"):
        assert not tally.same_rows(Tally.of(replace(data, **{name: getattr(data, name) * (1 + 1e-9)})))
    assert not tally.same_rows(Tally.of(replace(data, readings=data.readings.divided(2.0))))
    sums = [Tally.of(read_target([100.0 + k, 127.0 - k])).checksum for k in range(13)]
    assert np.diff(np.sort(sums)).min() > 1e-6


@pytest.mark.parametrize("n_rows", [30, 3000])
def test_tallies_of_groups_add_up_to_the_whole(n_rows):
    rng = np.random.default_rng(0)
    y = make_lifetimes(rng.uniform(1, 9, n_rows), rng.random(n_rows) < 0.7, entry=rng.integers(0, 2, n_rows) / 2)
    data = replace(read_target(y), weight=rng.integers(1, 5, n_rows) * 1.0, X=rng.normal(size=(n_rows, 2)))
    whole, parts = Tally.of(data), Tally.of_groups(data, np.array([0, 7, 8]))
    assert parts[1] == Tally.of(data._take(slice(7, 8)))
    total = sum(parts, Tally())
    assert total.same_rows(whole) and replace(total, checksum=0) == replace(whole, checksum=0)
    np.testing.assert_allclose(total.sketch, whole.sketch, atol=1e-10)
    np.testing.assert_allclose(whole.sketch.sum(axis=0), [data.n_units, *(data.weight @ data.X)])


def test_a_fit_keeps_its_tally_unless_it_is_a_refit():
    model = Released().fit([2.0, 3, 9], sample_weight=[1, 2, 0])
    assert (model._findings_.rows.exact, model._findings_.rows.oldest) == (3, 3)
    assert clone_for(model, is_refit=True).fit([2.0, 3])._findings_.rows is None
