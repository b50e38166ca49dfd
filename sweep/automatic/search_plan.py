"""What `auto` searches, and how much of it, as the tables of a sweep's config."""

import math
from typing import Any, NamedTuple

import numpy as np

from sweep.automatic.character import Character

Table = dict[str, Any]

STRATEGY = "evolution"

_MOST_ROWS = 20_000  # that the search trains on; the committee has them all
_HORIZON_SHARE = 0.35  # of the longest trajectory: no longer forecast can be validated
_LEAST_SITES = 8  # along each axis, for tiles
_MOST_DENSE = 24  # channels, for nodes that read all of them
_UNEVEN = 0.35  # the unevenness from which tiles get their own readouts


class _Reach(NamedTuple):
    """How much of the field a family's tiles see, in sites."""

    halo: int
    tiles: list[int]
    input_windows: list[int]


_LINE_REACHES = {"near": _Reach(4, [2, 4], [3, 4, 5, 6, 7]), "far": _Reach(14, [8], [7, 9, 11, 13])}
_PLANE_REACHES = {"near": _Reach(2, [2], [1, 2, 3])}
_LEAST_FAR_HALO = 8


def plan_search(data: Character, horizon: int | None) -> Table:
    """Plan all of a config but its name, its seed, and where its data is and how to read it."""
    rows = min(data.rows, _MOST_ROWS)
    sync_steps = int(np.clip(data.longest // 10, 5, 100))
    tiled = _tiled_families(data) if min(data.space.sites) >= _LEAST_SITES else []
    whole = [] if tiled and _is_wide(data) else _whole_families(data, sync_steps)
    most_steps = _HORIZON_SHARE * data.longest
    steps = horizon or int(np.clip(40 * data.pace, 10, min(most_steps / 3, 400)))
    return {
        "system": {"rolling": True},
        "reservoir": {
            "nodes": _nodes(data, rows, has_tiles=bool(tiled)),
            "input_window": "all",
            "input_scale": {"log10": [-1.2, 0.4]},
            "bias_scale": {"linear": [0.1, 1.5]},
            "bounds": 1.0 if data.is_trending else 0.1,
        },
        "ensemble": {
            "reservoirs": 1,
            "training_sets": 3 if rows < 3000 else 2,
            "sync_steps": sync_steps,
            "train_steps": _MOST_ROWS,
            "forecasts": int(np.clip(rows / (3 * steps), 6, 6 if _is_wide(data) else 40)),
            "forecast_steps": min(steps, int(most_steps)),
        },
        "search": {"strategy": STRATEGY, "trials": _trials(data, rows), **_committee(data, rows)},
        "resources": {"executor": "local"},
        "family": [_with_betas(data, family) for family in tiled + whole],
    }


def _is_wide(data: Character) -> bool:
    return data.space.dimension > _MOST_DENSE


def _nodes(data: Character, rows: int, *, has_tiles: bool) -> Table:
    """Give the range of sizes that the search's generations climb."""
    most = int(np.clip(rows / 7, 150, 900) if rows > 400 else max(rows / 3, 20))
    if _is_wide(data):
        most = 700
    elif has_tiles:  # which are dearer to try
        most = min(most, 550)
    return _log_range(min(most / 2, max(most / 6, 65)), most)


def _trials(data: Character, rows: int) -> int:
    return 60 if _is_wide(data) else int(np.clip(280 * (1000 / rows) ** 0.45, 60, 280))


def _committee(data: Character, rows: int) -> Table:
    if data.is_noisy:
        # Under noise, validation hardly tells models apart, and rare events decide the error.
        return {"committee": 5 if _is_wide(data) else 40, "blend": 0.5}
    if _is_wide(data):
        return {"committee": 5}
    return {"committee": 15 if rows < 3000 else 9}


def _with_betas(data: Character, family: Table) -> Table:
    """Make a config's family of a name and the keys of its reservoir."""
    exponents = [-11, -7, -5, -3, -1] if data.is_noisy else [-14, -10, -7, -4]
    return {
        "name": family["name"],
        "tikhonov": {"log10": [-15, -4 if data.is_noisy else -11]},
        "lmnt": [float(f"1e{exponent}") for exponent in exponents],
        "lmnt_samples": min(data.longest // 8, 400 if "tile" in family else 100),
        "lmnt_steps": 4,
        "reservoir": {key: value for key, value in family.items() if key != "name"},
    }


def _whole_families(data: Character, sync_steps: int) -> list[Table]:
    """Plan single reservoirs: with a memory, with delays, and with a memory over strides."""
    channels = data.space.dimension
    mirror = {"mirror": [False, False, True]} if data.is_signed else {}
    links = {"spectral_radius": {"linear": [0.1, 1.15]}} | mirror
    least_leak = float(np.clip(1 / data.pace, 0.03, 0.5))
    longest_stride = int(min(0.7 * data.pace, sync_steps / 4))
    shortest_stride = round(longest_stride / 6)
    most_delays = max(2, min(sync_steps, 60) if data.is_noisy else 10) // channels
    families = [
        {"name": "memory", **links, "leak_rate": _log_range(least_leak, 1)},
        {
            "name": "delays",
            "spectral_radius": 0,
            **mirror,
            "delays": _log_range(max(1, 4 // channels), max(most_delays, 2)),
            "stride": _log_range(max(1, shortest_stride), max(1, longest_stride)),
        },
    ]
    if longest_stride >= 3:
        stride = _log_range(max(2, shortest_stride), longest_stride)
        leak_rate = _log_range(0.3, 1)
        families.append({"name": "strides", **links, "stride": stride, "leak_rate": leak_rate})
    return families


def _tiled_families(data: Character) -> list[Table]:
    """Plan tiles that see a few neighbours, and on a long line also tiles that see many."""
    sites = data.space.sites
    shortest = min(sites)
    divisors = [n for n in range(1, 12) if math.gcd(*sites) % n == 0 and n < shortest / 2]
    sharing = {"shared": False} if data.unevenness > _UNEVEN else {}
    families = []
    for name, reach in (_LINE_REACHES if len(sites) == 1 else _PLANE_REACHES).items():
        tiles = sorted({_nearest(divisors, tile) for tile in reach.tiles})
        halo = min(reach.halo, (shortest - tiles[-1]) // 2)
        if name == "far" and halo < _LEAST_FAR_HALO:
            continue
        families.append(
            {
                "name": f"tiles-{name}",
                "tile": tiles,
                "halo": halo,
                **sharing,
                "periodic": True if all(data.space.periodic) else [True, False],
                "spectral_radius": 0,
                "input_window": [w for w in reach.input_windows if w <= tiles[0] + 2 * halo],
            }
        )
    # Where part of the state is hidden or noisy, tiles need a memory too.
    memory = {"spectral_radius": {"linear": [0.05, 0.9]}, "leak_rate": _log_range(0.4, 1)}
    return [*families, families[0] | {"name": "tiles-memory"} | memory]


def _nearest(sizes: list[int], wanted: int) -> int:
    """Pick the size that differs from `wanted` by the smallest factor."""
    return min(sizes, key=lambda size: abs(math.log(size / wanted)))


def _log_range(low: float, high: float) -> Any:
    """Write a range on a logarithmic scale as a config does, or one value if it has no width."""
    return low if low >= high else {"log10": [round(math.log10(end), 2) for end in (low, high)]}
