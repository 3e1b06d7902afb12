"""Every example script runs, and seeded slices of the studies agree with the papers' tables."""

import runpy
import sys
from pathlib import Path

import coverage_study
import isotonic_study
import mlpd_study
import numpy as np
import pytest
import wiener_study
from common import simulate
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ig import IGMLE
from tests.expected import expects
from tests.support import reference

EXAMPLES = Path(__file__).parents[1] / "examples"
SMALL = ["--runs", "2", "--jobs", "1"]
# Each script's options, and something that it prints.
SCRIPTS = {
    "bayes_sensitivity": ([], "bayes.png"),
    "forecast_study": (["--runs", "1", "--jobs", "1", "--resamples", "19"], "Forecasts"),
    "misfit_study": (SMALL, "true models that warn"),
    "fleets_study": (["--folds", "2"], "from age alone"),
    "spline_study": (["--runs", "1", "--jobs", "1"], "bounds that held"),
    "standard_laws": (["--sets", "1"], "Number of data sets"),
    "bayes_coverage": (["--runs", "1", "--jobs", "1"], "accelerated"),
    "alloy_cracks": ([], "alloy_cracks.png"),
    "paths_study": (SMALL, "IG process, 50 units"),
    "machine_learning_study": (["--sets", "1", "--models", "2"], "Brier score against each"),
    "check_the_fit": ([], "checks.png"),
    "coverage_study": (["--runs", "1", "--jobs", "1", "--bootstrap-runs", "1", "--first", "15"], "fitted offset"),
    "goodness_of_fit_study": ([*SMALL, "--resamples", "9"], "lung"),
    "isotonic_study": (SMALL, "Table XIV"),
    "mixture_burn_in": ([], "The best burn-in"),
    "mlpd_study": (SMALL, "60% censored"),
    "modes_study": (["--trials", "3"], "Lower bounds that held"),
    "quickstart": ([], "Held-out scores"),
    "wiener_study": (SMALL, "Table 2"),
}


# The engines' example needs NASA's files. A test below runs it on made-up ones.
@pytest.mark.parametrize("name", sorted({path.stem for path in EXAMPLES.glob("*.py")} - {"common", "cmapss_engines"}))
@expects("late hazard", "misfit")
def test_script_runs(name, monkeypatch, tmp_path, capsys):
    arguments, expected = SCRIPTS[name]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out


@expects("misfit")
def test_the_predictive_hazard_is_less_biased():
    runs, setting = 2000, next(each for each in mlpd_study.table_1() if each[0] == "n=20, shape 0.25")
    found = {row["t"]: row for row in mlpd_study.study(*setting, runs)}
    for row in (row for row in reference("mlpd")["table1"] if row["lam"] == 0.25):
        for ours, theirs in [("bias IGMLE", "rel_bias_mle"), ("bias IGMLPD", "rel_bias_mlpd")]:
            error = row[theirs]["se_10000"] * np.sqrt(10_000 / runs)
            assert found[row["t"]][ours] == pytest.approx(row[theirs]["value"], abs=3.5 * error)
    assert found[1.5]["bias IGMLE"] > 20 > 5 > abs(found[1.5]["bias IGMLPD"])


def test_wear_narrows_the_estimated_mean():
    runs, tables = 300, reference("wiener")
    found = wiener_study.estimates(["meme", "mmle", "meme2", "meme3", "IGMLE"], 32, 2500, 0.2, runs)
    first = next(row for row in tables["table1"] if (row["lam"], row["n"], row["p"]) == (2500, 32, 0.2))
    second = next(row for row in tables["table2"] if row["n"] == 32)
    for values, expected in [
        (found["mmle"][:, 0], first["mu_MEME"]),
        (found["meme"][:, 1], first["lambda_MEME"]),
        (found["mmle"][:, 1], first["lambda_MMLE"]),
        (found["meme2"][:, 1], second["meme2"]),
        (found["meme3"][:, 1], second["meme3"]),
    ]:
        assert values.mean() == pytest.approx(expected["mean"], abs=3.5 * expected["sd"] / np.sqrt(runs))
        assert values.std() == pytest.approx(expected["sd"], rel=0.2)
    assert found["mmle"][:, 0].std() < 0.5 * found["IGMLE"][:, 0].std()


@pytest.mark.parametrize(("name", "runs"), [("I", 3000), ("III", 600), ("IX", 1000), ("X", 1000)])
@expects("misfit")
def test_isotonic_tables(name, runs):
    """The tolerances are those of a run of the report's own size, which ours is at least."""
    exponential = name in isotonic_study.EXPONENTIAL
    table = (
        isotonic_study.exponential_table(name, runs) if exponential else isotonic_study.weibull_tables(2, runs)[name]
    )
    rows = reference("isotonic")["tables"][name]["rows"]
    cells = [(row["x"], key, cell) for row in rows for key, cell in row.items() if key != "x" and cell["usable"]]
    assert len(cells) >= 5
    for x, key, cell in cells:
        assert table[key][np.isclose(table.index, x)].item() == pytest.approx(cell["value"], abs=cell["tol"])
    for row in reference("isotonic")["true_bias"] if name == "IX" else []:
        if row["shape"] == 2 and row["x"] <= 0.8:
            assert table["true bias"][row["x"]] == pytest.approx(row["bias"], abs=3.5 * row["sd"] / np.sqrt(runs))


@expects("misfit")
def test_the_graphical_estimate_as_tabulated():
    case = reference("isotonic")["graphical_as_tabulated"]
    sample = np.array(case["sample"])
    middles = (sample + np.append(0, sample[:-1])) / 2
    assert_allclose(isotonic_study.tabulated_rates(sample, middles)[1], case["by_gap"], rtol=1e-12)


def test_large_samples_cover_the_truth():
    def covers(rng):
        test = coverage_study.by_clock(400, 0.3, 2, rng)
        model = IGMLE().fit(test.y)
        return [all(coverage_study.by_search(model, test, *each)) for each in coverage_study.true_values(test)]

    assert_allclose(100 * simulate(covers, 300).mean(axis=0), 90, atol=3.5 * np.sqrt(10 * 90 / 300))


def test_corrected_bounds_hold_from_five_failures():
    held = coverage_study.coverage("5 units, 0% censored", 2.0, 250)
    assert_allclose(100 * held.mean(axis=0)[:8], 95, atol=3 * np.sqrt(5 * 95 / 250))
    assert held[:, 8].mean() < held[:, 0].mean() - 0.03  # without the correction
    assert_array_equal(coverage_study.coverage("5 units, 0% censored", 2.0, 15, search=True), held[:15])


def test_the_engine_example_on_made_up_files(tmp_path, monkeypatch, capsys):
    rng = np.random.default_rng(0)
    for part in ("train", "test"):
        lives, tables = rng.integers(60, 100, 25), []
        for unit, life in enumerate(lives, 1):
            cycles = np.arange(1, life + 1 - 20 * (part == "test"))
            sensors = ((cycles / life) ** 3)[:, None] + rng.normal(0, 0.05, (len(cycles), 21)) + rng.normal(0, 0.05)
            tables.append(np.column_stack([np.full(len(cycles), unit), cycles, rng.random((len(cycles), 3)), sensors]))
        np.savetxt(tmp_path / f"{part}_FD001.txt", np.vstack(tables), fmt="%g")
    np.savetxt(tmp_path / "RUL_FD001.txt.gz", np.full(25, 20), fmt="%d")
    monkeypatch.setattr(sys, "argv", ["cmapss_engines", str(tmp_path), "--output", str(tmp_path)])
    runpy.run_path(str(EXAMPLES / "cmapss_engines.py"), run_name="__main__")
    # Age alone would be out by about 12 cycles, the standard deviation of the lives.
    assert float(capsys.readouterr().out.split("The test engines")[1].splitlines()[2].split()[0]) < 6
    assert (tmp_path / "cmapss_engines.png").exists()
