"""`sweep.auto` on simulated records, with their forcing and without. See docs/records.md.

python -m benchmarks.forced_records [--seeds N] [NAME]...
"""

import argparse
import logging
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks.automatic import timed_auto
from core.arrays import Floats

STARTS = 20
TESTED_HORIZONS = 6


class Record(NamedTuple):
    forcing: Floats  # (rows, columns)
    values: Floats
    horizon: int


def _red(rng: np.random.Generator, rows: int, memory: float) -> Floats:
    """Give an autoregression of variance 1."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(rows))


def load(rng: np.random.Generator, rows: int = 2300) -> Record:
    """Hourly demand, with a day and a week. It rises in heat and in cold, with a lag."""
    hours = np.arange(rows)
    day = 2 * np.pi * hours / 24
    temperature = 17 + 5 * _red(rng, rows, 0.985) - 3 * np.cos(day - 0.8)
    felt = lfilter([0.3], [1, -0.7], temperature - 18)
    habits = 10 * np.exp(-np.cos(day)) + 5 * np.sin(2 * day) - 9 * (hours // 24 % 7 > 4)
    values = 80 + habits + 2.5 * np.maximum(felt, 0) + 1.2 * np.maximum(-felt, 0)
    return Record(temperature[:, None], values + 2 * _red(rng, rows, 0.9), 48)


def sales(rng: np.random.Generator, rows: int = 216) -> Record:
    """Monthly sales that grow, with a year, promotions, and a price that only drifts."""
    months = np.arange(rows)
    promotion = (rng.random(rows) < 0.2).astype(float)
    price = 10 + 0.01 * months + _red(rng, rows, 0.8)
    growth = np.cumsum(0.005 + 0.01 * rng.standard_normal(rows))
    effects = lfilter([0.3, -0.08], [1], promotion) - 0.06 * price
    year = 0.2 * np.sin(2 * np.pi * months / 12) + 0.25 * (months % 12 == 11)
    values = 500 * np.exp(growth + effects + year + 0.03 * rng.standard_normal(rows))
    return Record(np.column_stack([promotion, price]), values, 12)


def sensor(rng: np.random.Generator, rows: int = 720) -> Record:
    """A slow response to a setting that changes in steps, on a zero that wanders."""
    setting = rng.uniform(0, 1, rows)[np.cumsum(rng.random(rows) < 0.1)]
    zero = np.cumsum(0.05 * rng.standard_normal(rows))
    values = lfilter([0.6], [1, -0.8], setting) + zero + 0.1 * rng.standard_normal(rows)
    return Record(setting[:, None], values, 20)


def unrelated(rng: np.random.Generator, rows: int = 216) -> Record:
    """Monthly sales again, with forcing that has nothing to do with them."""
    forcing = np.column_stack([_red(rng, rows, 0.9), rng.standard_normal(rows)])
    return sales(rng, rows)._replace(forcing=forcing)


RECORDS = {make.__name__: make for make in (load, sales, sensor, unrelated)}


def scored(record: Record, *, is_forced: bool, seed: int = 0, horizons: int = TESTED_HORIZONS):
    """Give the mean absolute error, the share of values within the 90% band, and the seconds."""
    forcing, values, horizon = record
    rows = np.column_stack([values, forcing]) if is_forced else values[:, None]
    fitted = len(rows) - horizons * horizon
    columns = list(range(1, rows.shape[1])) or None
    model, seconds = timed_auto(rows[:fitted], forcing=columns, horizon=horizon, seed=seed)
    errors = []
    within = []
    for start in np.linspace(fitted, len(rows) - horizon, STARTS).astype(int):
        truth = rows[start : start + horizon, :1]
        future = forcing[start:] if is_forced else None
        errors.append(model.forecast(rows[:start], horizon, forcing=future) - truth)
        low, high = model.band(rows[:start], horizon, forcing=future)
        within.append((low <= truth) & (truth <= high))
    return np.abs(errors).mean(), np.mean(within), seconds


def main(names: list[str], seeds: int) -> None:
    for name in names or RECORDS:
        records = [RECORDS[name](np.random.default_rng(seed)) for seed in range(seeds)]
        for is_forced in True, False:
            found = [scored(record, is_forced=is_forced) for record in records]
            error, within, seconds = np.mean(found, axis=0)
            print(
                f"{name}, {'with' if is_forced else 'without'} its forcing: an error of "
                f"{error:.3g}, {within:.0%} within the band, {seconds:.0f} s",
                flush=True,
            )


if __name__ == "__main__":
    logging.getLogger("sweep").setLevel(logging.ERROR)
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    main(given.names, given.seeds)
