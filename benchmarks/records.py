"""`sweep.auto` on ten real records, with its defaults. docs/records.md has the protocol.

python -m benchmarks.records FOLDER [NAME]...
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.automatic import timed_auto

STARTS = 5
# The lower MASE of statsforecast's AutoETS and AutoTheta, which were told each season.
PEERS = {
    "airline": 0.93,
    "milk": 0.65,
    "beer": 0.63,
    "sunspots": 4.84,
    "temperature": 1.59,
    "electricity": 1.26,
    "heart_rate": 6.97,
    "co2": 0.52,
    "el_nino": 0.73,
    "laser": 1.50,
}


def scored(series, season, horizon):
    """Give the MASE, the share of values within the 90% band, and the seconds of `auto`."""
    fitted = len(series) - 2 * horizon
    model, seconds = timed_auto(series[:fitted], horizon=horizon)
    errors = []
    within = []
    for start in np.linspace(fitted, fitted + horizon, STARTS).astype(int):
        truth = series[start : start + horizon, None]
        low, high = model.band(series[:start], horizon)
        errors.append(model.forecast(series[:start], horizon) - truth)
        within.append((low <= truth) & (truth <= high))
    repeating = np.abs(series[season:fitted] - series[: fitted - season]).mean()
    return np.abs(errors).mean() / repeating, np.mean(within), seconds


def main(folder, names):
    data = np.load(folder / "records.npz")
    found = []
    for name, season, horizon in zip(data["names"], data["seasons"], data["horizons"], strict=True):
        if names and name not in names:
            continue
        found.append(scored(data[name].astype(float), int(season), int(horizon)))
        error, within, seconds = found[-1]
        print(
            f"{name:<12} MASE {error:5.2f}, {error / PEERS[name]:.2f} times the better peer's; "
            f"{within:4.0%} within the band; {seconds:4.1f} s",
            flush=True,
        )
    errors, shares, seconds = np.transpose(found)
    print(
        f"Geometric mean {np.exp(np.log(errors).mean()):.3f}. The 90% band holds "
        f"{shares.mean():.1%}. At most {seconds.max():.1f} s."
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
