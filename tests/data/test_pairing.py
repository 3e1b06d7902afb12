"""Rows are paired by position. Labels that contradict that, or leave it in doubt, give a warning."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.preprocessing import StandardScaler

import sklearn_ig as ig
from sklearn_ig.inference import compare
from tests.expected import expects
from tests.support import follow

ENERGY = 0.5


def wear_log(units):
    """Four units at each of three temperatures, in the order of `units`."""
    rng, hours = np.random.default_rng(0), np.arange(10, 210, 10)
    inverse_kt = 11604.5 / (np.repeat([60, 80, 100], 4) + 273.15)
    clock = hours * np.exp(-ENERGY * (inverse_kt - inverse_kt.mean()))[:, None]
    steps = np.diff(clock, prepend=0)
    wear = np.cumsum(rng.normal(0.01, 0.0005, (12, 1)) * steps + rng.normal(0, 0.01 * np.sqrt(steps)), axis=1)
    columns = {"cell": np.repeat(units, 20), "hours": np.tile(hours, 12), "stress": np.repeat(inverse_kt, 20)}
    log = pd.DataFrame(columns | {"wear": wear.ravel()})
    return log, ig.make_paths(log["cell"], log["hours"], log["wear"])


CELLS = [f"cell{number}" for number in range(1, 13)]
MODEL = ig.WienerPaths(threshold=10, noise=False)
LOG, Y = wear_log(CELLS)
BY_UNIT = LOG.groupby("cell")[["stress"]].first()


def doubts(call):
    """The messages of the plain warnings that a call gives."""
    with pytest.warns(UserWarning) as caught:
        call()
    return [str(each.message) for each in caught if each.category is UserWarning]


@pytest.mark.parametrize(
    "form",
    [lambda X: X, lambda X: X.reset_index(drop=True), np.asarray, lambda X: X.to_numpy().tolist()],
    ids=["log's rows", "positions", "array", "list"],
)
@pytest.mark.parametrize(
    "units",
    [CELLS, ["red", "green", "blue", "black", "white", "grey", "pink", "brown", "teal", "gold", "navy", "lime"]],
    ids=["numbered", "named"],
)
def test_covariates_in_the_order_of_the_log(units, form):
    log, y = wear_log(units)
    X = form(log.drop_duplicates("cell")[["stress"]])
    (message,) = doubts(lambda: MODEL.fit(X, y))
    assert "nothing confirms that X is in that order" in message
    assert MODEL.fit(follow(message, "set_axis", X=X, y=y, units=units), y).coef_[0] == pytest.approx(ENERGY, abs=0.03)
    in_order = BY_UNIT.to_numpy() if units == CELLS else log.groupby("cell")[["stress"]].first().to_numpy()
    confirmed = follow(message, "set_axis(y", X=pd.DataFrame(in_order), y=y)
    assert MODEL.fit(confirmed, y).coef_[0] == pytest.approx(ENERGY, abs=0.03)


def test_numbered_units_that_the_log_has_in_another_order():
    log, y = wear_log([7, 3, 11, 1, 12, 5, 2, 9, 4, 10, 8, 6])
    assert len(doubts(lambda: MODEL.fit(log.drop_duplicates("cell")[["stress"]], y))) == 1
    assert len(doubts(lambda: MODEL.fit(log.drop_duplicates("cell")[["stress"]].to_numpy(), y))) == 1
    X = log.drop_duplicates("cell")
    assert MODEL.fit(X[["stress"]].to_numpy(), y.loc[X["cell"]]).coef_[0] == pytest.approx(ENERGY, abs=0.03)


def test_other_units_under_whole_numbers():
    log, y = wear_log(range(1, 13))
    (message,) = doubts(lambda: MODEL.fit(log.groupby("cell")[["stress"]].first().drop(1), y.drop(12)))
    assert "give both the same labels" in message


def test_rows_that_are_all_alike_need_no_order():
    assert MODEL.fit(BY_UNIT, Y, sample_weight=np.ones(12)).coef_[0] == pytest.approx(ENERGY, abs=0.03)


def test_a_column_of_labels_confirms_the_order_or_pairs_the_rows():
    model = ig.make_pipeline(make_column_transformer((StandardScaler(with_std=False), ["stress"])), MODEL)
    X = LOG.drop_duplicates("cell")
    (message,) = doubts(lambda: model.fit(X, Y))
    for right in (follow(message, "set_index", X=X, y=Y), LOG.groupby("cell", as_index=False).first()):
        assert model.fit(right, Y)[-1].coef_[0] == pytest.approx(ENERGY, abs=0.03)


def test_the_doubt_survives_a_split():
    X, _, y, _ = train_test_split(LOG.drop_duplicates("cell")[["stress"]], Y, test_size=2, random_state=0)
    assert len(doubts(lambda: MODEL.fit(X, y))) == 1


@pytest.mark.parametrize("units", [range(12), [f"u{number:02}" for number in range(12)]])
def test_an_obvious_order_needs_no_labels(units):
    log = wear_log(list(units))[0].sample(frac=1, random_state=0)
    y = ig.make_paths(log["cell"], log["hours"], log["wear"])
    X = log.groupby("cell")[["stress"]].first().to_numpy()
    assert MODEL.fit(X, y).coef_[0] == pytest.approx(ENERGY, abs=0.03)


@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        ig.make_pipeline(StandardScaler(), MODEL),
        ig.Bootstrapped(ig.make_pipeline(StandardScaler(), MODEL), n_resamples=3, random_state=0),
        ig.PerGroup(ig.make_pipeline(StandardScaler(), MODEL), by="site"),
    ],
    ids=["alone", "pipeline", "bootstrap", "groups"],
)
@expects("few paths")
def test_labels_confirm_the_order_through_every_wrapper(model):
    X = BY_UNIT.assign(site=1) if isinstance(model, ig.PerGroup) else BY_UNIT
    weight, age = pd.Series([1, 2] * 6, index=Y.index), pd.Series([200, 205] * 6, index=Y.index)
    model.fit(X, Y, sample_weight=weight)
    assert np.isfinite(model.score(X, Y, sample_weight=weight))
    assert (model.predict_remaining_life(X, paths=Y, age=age).median() > 0).all()
    assert np.isfinite(cross_val_score(model, X, Y, cv=2)).all()
    assert np.isfinite(compare([model], X, Y, cv=2, sample_weight=weight)["log_likelihood"]).all()
    (message,) = doubts(lambda: model.predict_remaining_life(X, paths=Y, age=age.to_numpy()))
    assert "rows of age" in message
    (message,) = doubts(lambda: model.predict_remaining_life(X.reset_index(drop=True), paths=Y))
    assert "rows of X are paired by position with those of paths" in message
    assert "rows of sample_weight" in doubts(lambda: model.fit(X, Y, sample_weight=weight.tolist()))[0]


@pytest.mark.parametrize(
    "units", [[5120, 1877, 9034, *range(100, 1000, 100)], np.arange(12)[::-1]], ids=["serial", "from 0"]
)
def test_a_table_of_units_in_the_order_of_the_test(units):
    log = wear_log(units)[0]
    X = log.drop_duplicates("cell")[["stress"]].reset_index(drop=True)
    log = log.sample(frac=1, random_state=0) if 5120 in units else log
    assert len(doubts(lambda: MODEL.fit(X, ig.make_paths(log["cell"], log["hours"], log["wear"])))) == 1


def test_a_missed_reading_does_not_hide_the_order_of_a_log():
    units = [7, 2, 11, 5, 1, 9, 4, 12, 3, 8, 10, 6]
    log = pd.DataFrame([(u, t, u % 3, t * np.exp(u % 3)) for t in range(1, 9) for u in units], columns=list("utsx"))
    log = log.assign(x=log.x + np.random.default_rng(0).normal(0, 0.05, len(log))).drop(index=14)
    with pytest.warns(UserWarning) as caught:
        ig.WienerPaths(threshold=100).fit(log.drop_duplicates("u")[["s"]], ig.make_paths(log.u, log.t, log.x))
    assert "paired by position" in str(caught[0].message)
