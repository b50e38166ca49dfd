"""How much of the future `auto`'s band holds on noisy series, and how often it claims a lead.

python -m benchmarks.bands [--rows 300] [--trials 16] [--first-seed 0] [--seeds 40] [PROCESS]...

Each seed gives a record, and many fresh continuations of that same record.
"""

import argparse
import logging

import numpy as np
from scipy.signal import lfilter

import sweep

CONTINUATIONS = 50
LEVELS = (0.5, 0.9, 0.99)
FURTHER = 3  # validated horizons, for the last column

# Each makes series from standard normal noise, (count, rows), and the rows' numbers.
PROCESSES = {
    "walk": lambda noise, rows: noise.cumsum(axis=1),
    "autoregression": lambda noise, rows: lfilter([1], [1, -0.8], noise),
    "trend": lambda noise, rows: 100 + 0.5 * rows + noise,
    "season": lambda noise, rows: np.sin(2 * np.pi * rows / 24) + 0.3 * noise,
}


def drawn(process, seed, rows, ahead):
    """Give a record, (rows,), and its continuations, (CONTINUATIONS, ahead)."""
    rng = np.random.default_rng(seed)
    past = np.tile(rng.standard_normal(rows), (CONTINUATIONS, 1))
    noise = np.hstack([past, rng.standard_normal((CONTINUATIONS, ahead))])
    series = PROCESSES[process](noise, np.arange(rows + ahead))
    return series[0, :rows], series[:, rows:]


def coverage(model, record, futures, level):
    low, high = (end[:, 0] for end in model.band(record, futures.shape[1], level))
    return np.mean((low <= futures) & (futures <= high))


def measured(process, seed, rows, **options):
    """Give the coverage at each level, that of 90% further out, and whether a lead is claimed."""
    record, futures = drawn(process, seed, rows, 2 * rows)
    model = sweep.auto(record, workers=1, quiet=True, **options)
    horizon = model.settings["horizon"]
    shares = [coverage(model, record, futures[:, :horizon], level) for level in LEVELS]
    further = coverage(model, record, futures[:, : FURTHER * horizon], 0.9)
    return [*shares, further, "beat every simple forecast" in model.verdict]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("processes", nargs="*", metavar="PROCESS", help=", ".join(PROCESSES))
    parser.add_argument("--rows", type=int, default=300)
    parser.add_argument("--trials", type=int, default=16)
    parser.add_argument("--horizon", type=int)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=40)
    given = parser.parse_args()
    logging.getLogger("sweep").setLevel(logging.ERROR)
    options = {"trials": given.trials, "horizon": given.horizon}
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    headings = [*(f"{level:.0%} band" for level in LEVELS), f"90%, {FURTHER}× as far", "leads"]
    print(f"{'':<16}" + "".join(f"{heading:>16}" for heading in headings))
    for process in given.processes or PROCESSES:
        *shares, leads = np.transpose([measured(process, s, given.rows, **options) for s in seeds])
        cells = "".join(f"{share.mean():>16.1%}" for share in shares)
        print(f"{process:<16}{cells}{leads.sum():>16.0f}", flush=True)


if __name__ == "__main__":
    main()
