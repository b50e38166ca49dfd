"""What `auto` judges is what it hands over, also where the search sees only the latest rows."""

import numpy as np

import sweep

HORIZON = 10


def henon(rows, a=1.4):
    xs = [0.1, 0.1]
    for _ in range(rows + 100):
        xs.append(1 - a * xs[-1] ** 2 + 0.3 * xs[-2])
    return np.array(xs[-rows:])


def judged_and_true_errors(known, fresh):
    """Give the verdict's error, and that of forecasts of `fresh`, both in standard deviations."""
    model = sweep.auto(known, horizon=HORIZON, trials=12, workers=1, quiet=True)
    misses = [
        model.forecast(fresh[:start], HORIZON)[:, 0] - fresh[start : start + HORIZON]
        for start in range(300, len(fresh) - HORIZON, 20)
    ]
    true = np.sqrt(np.mean(np.square(misses))) / fresh.std()
    return model.settings["held_out_errors"]["this model"], true


def test_an_early_outlier_harms_neither_the_verdict_nor_the_model():
    known, fresh = np.split(henon(32_000), [30_000])
    known[1000] = 10
    judged, true = judged_and_true_errors(known, fresh)
    assert true < 0.01 and judged / 3 < true < 3 * judged
