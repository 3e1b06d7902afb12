"""Data and independent calculations that several test files use. Nothing here calls the code under test."""

import json
import re
from pathlib import Path

import mpmath as mp
import numpy as np
import pandas as pd
from scipy import optimize, special, stats

REFERENCE = Path(__file__).parent / "reference"
TIMES, EVENTS = [2, 3, 5, 7, 11, 13], [1, 1, 0, 1, 1, 0]
BASE = pd.DataFrame({"time": np.array(TIMES, dtype=float), "event": np.array(EVENTS, dtype=bool)})


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def advice(message, containing):
    """The first line of code in a message, between backticks, that has this text in it."""
    lines = [line for line in re.findall(r"`([^`]+)`", str(message)) if containing in line]
    assert lines, f"No code with {containing!r} in: {message}"
    return lines[0]


def follow(message, containing, **names):
    """Run the code that a message suggests, with the user's variables `names`."""
    return eval(advice(message, containing), {"pd": pd, "np": np} | names)


def flip_signs(monkeypatch):
    """Negate every eigenvector and singular vector, as another processor's LAPACK may."""
    eigh, svd = np.linalg.eigh, np.linalg.svd

    def flipped_eigh(*arguments, **options):
        found = eigh(*arguments, **options)
        return type(found)(found[0], -found[1])

    def flipped_svd(*arguments, **options):
        found = svd(*arguments, **options)
        return type(found)(-found[0], found[1], -found[2]) if isinstance(found, tuple) else found

    monkeypatch.setattr(np.linalg, "eigh", flipped_eigh)
    monkeypatch.setattr(np.linalg, "svd", flipped_svd)


def mp_cdf(t, distance, drift):
    t, distance, drift = map(mp.mpf, (t, distance, drift))
    root = mp.sqrt(t)
    return mp.ncdf((drift * t - distance) / root) + mp.exp(2 * distance * drift) * mp.ncdf(
        -(drift * t + distance) / root
    )


def mp_sf(t, distance, drift):
    t, distance, drift = map(mp.mpf, (t, distance, drift))
    root = mp.sqrt(t)
    return mp.ncdf((distance - drift * t) / root) - mp.exp(2 * distance * drift) * mp.ncdf(
        -(drift * t + distance) / root
    )


def mp_pdf(t, distance, drift):
    t, distance, drift = map(mp.mpf, (t, distance, drift))
    return distance * t**-1.5 * mp.npdf((distance - drift * t) / mp.sqrt(t))


def textbook_sf(t, distance, drift):
    with np.errstate(all="ignore"):
        root = np.sqrt(t)
        mirror = np.exp(2 * distance * drift + special.log_ndtr(-(drift * t + distance) / root))
        return np.where(t == np.inf, 0.0, special.ndtr((distance - drift * t) / root) - mirror)


def textbook_logpdf(t, distance, drift):
    with np.errstate(all="ignore"):
        return np.log(distance) - 1.5 * np.log(t) - (distance - drift * t) ** 2 / (2 * t) - 0.5 * np.log(2 * np.pi)


def columns(y):
    """time, upper and entry, with upper equal to time for a failure and inf for a survivor."""
    time = y["time"].to_numpy(float)
    upper = y["upper"].to_numpy(float) if "upper" in y else np.where(y.get("event", True), time, np.inf)
    return time, upper, y["entry"].to_numpy(float) if "entry" in y else np.zeros(len(y))


def row_logs(y, logpdf, sf):
    """Each row's log-likelihood; `y` is a table or its columns, and sf(inf) must be 0."""
    time, upper, entry = columns(y) if isinstance(y, pd.DataFrame) else y
    with np.errstate(all="ignore"):
        seen = np.where(time == upper, logpdf(time), np.log(sf(np.maximum(time, entry)) - sf(upper)))
        return seen - np.log(sf(entry))


def wiener_logs(y, distance, drift):
    return row_logs(y, lambda t: textbook_logpdf(t, distance, drift), lambda t: textbook_sf(t, distance, drift))


def maximise(function, start):
    """A general-purpose optimiser's best point and value."""

    def loss(x):
        with np.errstate(all="ignore"):
            value = function(x)
        return -value if np.isfinite(value) else 1e100

    with np.errstate(all="ignore"):
        found = optimize.minimize(loss, start, method="BFGS")
        options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 3000}
        found = optimize.minimize(loss, found.x, method="Nelder-Mead", options=options)
    return found.x, -found.fun


def numeric_jacobian(function, x, step=1e-5):
    x = np.asarray(x, dtype=float)
    return np.array([(function(x + step * axis) - function(x - step * axis)) / (2 * step) for axis in np.eye(len(x))])


def observe(life, rng, *, intervals=True, truncation=True, censoring=3.0):
    """Lifetimes as a field study sees them: every kind of row, mixed. Returns y and the rows that were seen."""
    n, scale = len(life), np.median(life)
    entry = np.where(truncation & (rng.random(n) < 0.3), rng.random(n) * 0.5 * scale, 0.0)
    stop = entry + rng.exponential(censoring * scale, n)
    time, upper = np.minimum(life, stop), np.where(life <= stop, life, np.inf)
    inspected = intervals & (life <= stop) & (rng.random(n) < 0.3)
    time = np.where(inspected, np.floor(life / (0.6 * scale)) * 0.6 * scale, time)
    upper = np.where(inspected, time + 0.6 * scale, upper)
    seen = life > entry
    return pd.DataFrame({"time": time, "upper": upper, "entry": entry})[seen].reset_index(drop=True), seen


def field_study(n=80, seed=0, *, covariates=True, mixed=False, **options):
    """Covariates (or None) and y. With `mixed`, a quarter of the units are weak."""
    rng = np.random.default_rng(seed)
    X = rng.normal([1.0, -3.0], [1.0, 2.0], (n, 2))
    life = stats.invgauss.rvs(0.25, scale=40, size=n, random_state=rng)
    if mixed:
        life = life * np.where(rng.random(n) < 0.25, 0.12, 1.0)
    y, seen = observe(life * np.exp((X - [1, -3]) @ [0.4, -0.1] * covariates), rng, **options)
    return X[seen] if covariates else None, y
