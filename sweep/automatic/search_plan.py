"""A sweep's config from its data alone: what to search, and how much of it.

Everything here is read from the rows before the held-out ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from core.arrays import Floats
from core.models.space import Space
from sweep.data.rolling import HELD_SHARE
from sweep.readers.dataset import Dataset

Table = dict[str, Any]

_MOST_ROWS = 20_000  # that the search trains on; the final model has them all
_MOST_SAMPLED = 4_000_000  # values, from which the data's character is read
_LEAST_SITES, _MOST_DENSE = 8, 24  # channels: for tiles, and for nodes that read all of them
_NOISY = 0.01  # standard deviations of what no smooth curve explains
_TRENDING = 0.8  # a correlation with time
_UNEVEN = 0.35  # by which sites' means or scales differ, before tiles get their own readouts
_SMALL_JOB = 2500  # rows times channels, up to which a second process would not pay for its start


class Character(NamedTuple):
    rows: int
    longest: int
    space: Space
    pace: float  # steps in which the state turns by a radian
    roughness: float  # noise, or structure as fast as the sampling, in standard deviations
    unevenness: float
    is_trending: bool  # whether some channel mostly follows a straight line
    is_signed: bool  # whether every channel takes both signs

    @property
    def is_small(self) -> bool:
        return self.rows * self.space.dimension <= _SMALL_JOB


def character(data: Dataset) -> Character:
    lengths = [len(series.values) for series in data.trajectories]
    longest = data.trajectories[int(np.argmax(lengths))].values
    rows = longest[: int(len(longest) * (1 - HELD_SHARE))][-_MOST_SAMPLED // longest.shape[1] :]
    mean, scale = rows.mean(axis=0), rows.std(axis=0)
    values, space = (rows - mean) / np.where(scale > 0, scale, 1), Space.of(data.shape)
    by_site = [each.reshape(space.variables, -1) for each in (mean, scale)]
    usual = np.maximum(by_site[1].mean(axis=1), 1e-300)
    times = math.sqrt(3) * np.linspace(-1, 1, len(rows))  # standardized
    return Character(
        rows=sum(lengths),
        longest=max(lengths),
        space=space.seen_in(rows),
        pace=min(1 / max(float(np.diff(values, axis=0).std()), 1e-9), len(rows) / 20),
        roughness=_roughness(values),
        unevenness=max(float((each.std(axis=1) / usual).max()) for each in by_site),
        is_trending=bool(np.abs(times @ values).max() / len(rows) > _TRENDING),
        is_signed=bool((rows.min(axis=0) * rows.max(axis=0) < 0).all()),
    )


def _roughness(values: Floats) -> float:
    """High differences remove what is smooth, and magnify white noise by a known factor."""
    return min(
        1.5 * float(np.median(np.abs(np.diff(values, n, axis=0)))) / math.comb(2 * n, n) ** 0.5
        for n in (2, 4, 8)
    )


def automatic_table(seen: Character, horizon: int | None, trials: int | None) -> Table:
    """All of a config but its name, its seed and where its data is."""
    rows, dimension = min(seen.rows, _MOST_ROWS), seen.space.dimension
    sync = int(np.clip(seen.longest // 10, 5, 100))
    families = _tiled(seen) if min(seen.space.sites) >= _LEAST_SITES else []
    is_wide = dimension > _MOST_DENSE
    nodes = int(np.clip(rows / 7, 150, 900) if rows > 400 else max(rows / 3, 20))
    nodes = 700 if is_wide else min(nodes, 550) if families else nodes  # tiles are dearer to try
    if not (is_wide and families):
        families += _whole(seen, sync)
    validated = 0.35 * seen.longest
    steps = horizon or int(np.clip(40 * seen.pace, 10, min(validated / 3, 400)))
    usual_trials = 60 if is_wide else int(np.clip(280 * (1000 / rows) ** 0.45, 60, 280))
    committee: Table = {"committee": 5 if is_wide else 15 if rows < 3000 else 9}
    if seen.roughness > _NOISY:
        # Under noise, validation hardly tells members apart, and rare events decide the error.
        committee = {"committee": 5 if is_wide else 40, "blend": 0.5}
    return {
        "reservoir": {
            "nodes": {
                "log10": [
                    round(math.log10(n), 2) for n in (min(nodes / 2, max(nodes / 6, 65)), nodes)
                ]
            },
            "input_window": "all",
            "input_scale": {"log10": [-1.2, 0.4]},
            "bias_scale": {"linear": [0.1, 1.5]},
            "bounds": 1.0 if seen.is_trending else 0.1,
        },
        "ensemble": {
            "reservoirs": 1,
            "training_sets": 3 if rows < 3000 else 2,
            "sync_steps": sync,
            "train_steps": _MOST_ROWS,
            "forecasts": int(np.clip(rows / (3 * steps), 6, 6 if is_wide else 40)),
            "forecast_steps": min(steps, int(validated)),
        },
        "search": {
            "strategy": "evolution",
            "trials": trials or usual_trials,
            **committee,
        },
        "resources": {"executor": "local"},
        "family": [_regularized(seen, family) for family in families],
    }


def _regularized(seen: Character, family: Table) -> Table:
    exponents = [-11, -7, -5, -3, -1] if seen.roughness > _NOISY else [-14, -10, -7, -4]
    name = family.pop("name")
    return {
        "name": name,
        "tikhonov": {"log10": [-15, -4 if seen.roughness > _NOISY else -11]},
        "lmnt": [float(f"1e{exponent}") for exponent in exponents],
        "lmnt_samples": min(seen.longest // 8, 400 if "tile" in family else 100),
        "lmnt_steps": 4,
        "reservoir": family,
    }


def _whole(seen: Character, sync: int) -> list[Table]:
    """One reservoir: with a memory of its own, at every sample or at every few; or with delays."""
    dimension, pace = seen.space.dimension, seen.pace
    mirror = {"mirror": [False, False, True]} if seen.is_signed else {}
    links = {"spectral_radius": {"linear": [0.1, 1.15]}} | mirror
    longest = int(min(0.7 * pace, sync / 4))
    most = max(2, min(sync, 60) if seen.roughness > _NOISY else 10) // dimension
    families = [
        {"name": "memory", **links, "leak_rate": _span(float(np.clip(1 / pace, 0.03, 0.5)), 1)},
        {
            "name": "delays",
            "spectral_radius": 0,
            **mirror,
            "delays": _span(max(1, 4 // dimension), max(most, 2)),
            "stride": _span(max(1, round(longest / 6)), max(1, longest)),
        },
    ]
    if longest >= 3:
        stride = {"stride": _span(max(2, round(longest / 6)), longest), "leak_rate": _span(0.3, 1)}
        families.append({"name": "strides", **links, **stride})
    return families


def _tiled(seen: Character) -> list[Table]:
    """Tiles that see a few neighbours, and on a long line also tiles that see many."""
    sites, shortest = seen.space.sites, min(seen.space.sites)
    is_line, families = len(sites) == 1, []
    reaches = {"near": (4, [2, 4], [3, 4, 5, 6, 7]), "far": (14, [8], [7, 9, 11, 13])}
    for name, (halo, tiles, windows) in (
        reaches if is_line else {"near": (2, [2], [1, 2, 3])}
    ).items():
        divisors = [n for n in range(1, 12) if math.gcd(*sites) % n == 0 and n < shortest / 2]
        tiles = sorted({min(divisors, key=lambda n: abs(math.log(n / tile))) for tile in tiles})
        halo = min(halo, (shortest - tiles[-1]) // 2)
        if name == "far" and halo < 8:
            continue
        own: Table = {"shared": False} if seen.unevenness > _UNEVEN else {}
        own |= {"periodic": True if all(seen.space.periodic) else [True, False]}
        families.append(
            {"name": f"tiles-{name}", "tile": tiles, "halo": halo, **own, "spectral_radius": 0}
            | {"input_window": [w for w in windows if w <= tiles[0] + 2 * halo]}
        )
    # Where part of the state is hidden or noisy, tiles need a memory too.
    memory = {"spectral_radius": {"linear": [0.05, 0.9]}, "leak_rate": _span(0.4, 1)}
    return [*families, families[0] | {"name": "tiles-memory"} | memory]


def _span(low: float, high: float) -> Any:
    return low if low >= high else {"log10": [round(math.log10(end), 2) for end in (low, high)]}
