"""The remaining life of NASA's simulated jet engines (C-MAPSS; Saxena et al., 2008), from their raw sensors."""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import save, show
from matplotlib.figure import Figure

from sklearn_ig import Landmarked, make_histories
from sklearn_ig.plotting import RemainingLifeDisplay

SETTINGS = ["altitude", "speed", "throttle"]
SENSORS = [f"sensor_{number}" for number in range(1, 22)]
# Papers cap the life left, since an engine shows no wear before that.
CAP = 125


def read(folder: Path, name: str) -> pd.DataFrame:
    found = [path for path in (folder / f"{name}.txt", folder / f"{name}.txt.gz") if path.exists()]
    if not found:
        raise SystemExit(f"There is no {name}.txt in {folder}. Name the folder that holds NASA's C-MAPSS files.")
    table = pd.read_csv(found[0], sep=r"\s+", header=None)
    return table if name.startswith("RUL") else table.set_axis(["unit", "cycle", *SETTINGS, *SENSORS], axis=1)


def histories(log: pd.DataFrame) -> pd.DataFrame:
    return make_histories(log["unit"], log["cycle"], log[SETTINGS + SENSORS])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds train_FD001.txt, test_FD001.txt and RUL_FD001.txt, or .gz")
    parser.add_argument("--fleet", default="FD001", help="FD001 flies under one condition, and FD002 under six")
    parser.add_argument("--output", type=Path, default=Path("figures"), help="folder for the picture")
    chosen = parser.parse_args()
    train, test, truth = (read(chosen.folder, f"{part}_{chosen.fleet}") for part in ("train", "test", "RUL"))
    start = time.process_time()
    # The training engines fail at their last cycle.
    model = Landmarked(conditions=SETTINGS).fit(histories(train), train.groupby("unit")["cycle"].max())
    seconds, X, truth = time.process_time() - start, histories(test), truth[0].to_numpy()
    left = model.predict_remaining_life(X)
    scores = {
        "RMSE": np.sqrt(np.mean((left.restricted_mean(CAP) - np.minimum(truth, CAP)) ** 2)),
        "90% intervals hold, %": 100 * np.mean(np.abs(left.cdf(truth) - 0.5) <= 0.45),
        "seconds to fit": seconds,
    }
    show("What matters most", model.summary().nlargest(5, "importance")[["importance"]], 2)
    show("The test engines", [scores])
    figure, lives = Figure(figsize=(7, 7), layout="constrained"), test.groupby("unit")["cycle"].max() + truth
    shown = RemainingLifeDisplay.from_estimator(model, X, lives, unit=X.index[truth.argmin()], ax=figure.subplots())
    shown.ax_.set(xlabel="Cycles", ylabel="Cycles left")
    save(figure, chosen.output, "cmapss_engines.png")


if __name__ == "__main__":
    main()
