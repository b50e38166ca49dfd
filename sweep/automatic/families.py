"""The families of models that `auto` searches, and their βs, as the tables of a sweep's config."""

import math
from typing import Any, NamedTuple

import numpy as np

from core.features.polynomial import highest_degree
from sweep.automatic.character import Character
from sweep.automatic.pilot import LEAST_SITES, MOST_DENSE
from sweep.config.parameters import DEFAULTS

Table = dict[str, Any]

_MOST_WHOLE = 1024  # channels: past that, one reservoir has fewer nodes than there are sites
_MOST_MONOMIALS = 1000
_HIGHEST_DEGREE = 14
_ROWS_A_MONOMIAL = 3
# With these at their defaults, two trials of the same monomials are one design.
NO_RESERVOIR = {"nodes": 0} | {key: DEFAULTS[key] for key in ("input_scale", "bias_scale")}
# A nearly exact model holds beyond the training range, a slope most of all. Tight bounds would
# clip its true course.
_STEP_BOUNDS = 1.0
SLOPE = NO_RESERVOIR | {"target": "slope", "bounds": 3.0}
_UNEVEN = 0.35  # the unevenness from which tiles are also tried with their own readouts
_BY_CHANCE = 3.0
SMOOTH = 0.7  # the correlation of neighbouring sites, from which a step reads many of them
_FEW_ROWS = 500


class _Reach(NamedTuple):
    """How much of the field a family's tiles see, in sites."""

    halo: int
    tiles: list[int]
    input_windows: list[int]


_LINE_REACHES = {"near": _Reach(4, [2, 4], [3, 4, 5, 6, 7]), "far": _Reach(14, [8], [7, 9, 11, 13])}
_PLANE_REACHES = {"near": _Reach(2, [2], [1, 2, 3])}
_MIDDLE_REACH = _Reach(10, [2, 4], [5, 6, 7])
_LEAST_FAR_HALO = 8


class Betas(NamedTuple):
    """Powers of ten: the range that Tikhonov's β is drawn from, and each of LMNT's."""

    solver: str
    tikhonov: list[int]
    lmnt: list[int]


_NOISY = Betas("normal", [-15, -4], [-11, -7, -5, -3, -1])
_CLEAN_FIELDS = Betas("normal", [-15, -11], [-14, -10, -7, -4])  # their size limits them
_FEW_ROWS_OF_FIELDS = Betas("normal", [-15, -11], [-7, -6, -5, -4])
_CLEAN = Betas("qr", [-21, -11], [-14, -10, -7, -5, -3])
_EXACT = Betas("qr", [-31, -20], [-28, -21, -16, -11])


def plan_families(data: Character, sync_steps: int) -> list[Table]:
    """Put the likeliest to win first, since a short search tries only those."""
    tiled = _tiled_families(data) if has_tiles(data) else []
    is_field = bool(tiled) and is_wide(data)
    whole = [] if is_field else _whole_families(data, sync_steps)
    if is_field and data.space.dimension <= _MOST_WHOLE:
        tiled.append(_whole_field(data))
    modes = _families_of_modes(data)
    if data.is_sampled:
        whole = []
    if data.is_noisy or data.is_record:
        groups = [(modes + tiled + whole, _NOISY)]
    else:
        groups = [
            (_for_few_rows(data), _FEW_ROWS_OF_FIELDS),
            (tiled, _CLEAN_FIELDS),
            (modes + whole, _CLEAN),
        ]
        # A filled value is far from exact, and a model without much regularization follows it.
        place = len(groups) if data.has_filled_values else 0
        if data.is_whole_state:
            groups.insert(place, (_families_of_the_state(data), _EXACT))
        elif whole:
            groups.append((_delayed_polynomials(data, sync_steps), _CLEAN))
        if data.has_local_slope:
            groups.insert(place, ([_local_slope(data)], _EXACT))
    return [_with_betas(data, family, betas) for group, betas in groups for family in group]


def has_tiles(data: Character) -> bool:
    return min(data.space.sites) >= LEAST_SITES


def is_wide(data: Character) -> bool:
    return data.space.dimension > MOST_DENSE


def _with_betas(data: Character, family: Table, betas: Betas) -> Table:
    """Make a config's family of a name and the keys of its reservoir."""
    reservoir = {key: value for key, value in family.items() if key != "name"}
    return {
        "name": family["name"],
        "tikhonov": {"log10": betas.tikhonov},
        "lmnt": [float(f"1e{exponent}") for exponent in betas.lmnt],
        # Tiles take a sample at many positions in each row.
        "lmnt_samples": 400 if "tile" in family else min(data.longest // 8, 100),
        "lmnt_steps": 4,
        "reservoir": reservoir | {"solver": betas.solver},
    }


def _whole_field(data: Character) -> Table:
    """Plan the paper's kind of model. Under noise, its memory of a whole field can beat tiles."""
    return {
        "name": "whole",
        "spectral_radius": {"linear": [0.1, 0.9]},
        "input_scale": log_range(0.05, 1),
        "input_window": [window for window in (1, 3, 7) if window <= min(data.space.sites)],
    }


def _families_of_modes(data: Character) -> list[Table]:
    """Plan one reservoir for a field's leading modes: with a memory, and with delays."""
    if not data.mode_counts:
        return []
    least_leak = float(np.clip(1 / data.pace, 0.1, 0.5))
    memory = {"spectral_radius": {"linear": [0.1, 1.0]}, "leak_rate": log_range(least_leak, 1)}
    return [
        {"name": "modes", "modes": data.mode_counts, **memory},
        {
            "name": "modes-delays",
            "modes": data.mode_counts,
            "spectral_radius": 0,
            "delays": [1, 2, 3],
        },
    ]


def _families_of_the_state(data: Character) -> list[Table]:
    """Plan models that read the present row alone, where that is all that there is to know."""
    highest = _highest_degree(data, data.space.dimension)
    degrees = {"linear": [max(highest // 2, 1), highest]}
    step = {"target": "increment", "bounds": _STEP_BOUNDS, **_mirror(data)}
    return [
        {"name": "present", "spectral_radius": 0, **step},
        {"name": "polynomial", **NO_RESERVOIR, "polynomial": degrees, **step},
        {"name": "slope", **SLOPE, "polynomial": log_range(2, max(highest, 2)), **_mirror(data)},
    ]


def _delayed_polynomials(data: Character, sync_steps: int) -> list[Table]:
    channels = data.space.dimension
    most_delays = max(2, 6 // channels)
    if (highest := _highest_degree(data, most_delays * channels)) < 2:
        return []
    return [
        {
            "name": "polynomial",
            **NO_RESERVOIR,
            **_mirror(data),
            "polynomial": log_range(2, highest),
            "delays": log_range(max(1, 3 // channels), most_delays),
            "stride": log_range(*_strides(data, sync_steps)),
        }
    ]


def _local_slope(data: Character) -> Table:
    space = data.space
    halo = min(4, (min(space.sites) - 1) // 2) if len(space.sites) == 1 else 1
    inputs = space.variables * (1 + 2 * halo) ** len(space.sites)
    return {
        "name": "tiles-slope",
        **SLOPE,
        "polynomial": [2, 3] if highest_degree(inputs, _MOST_MONOMIALS) > 2 else 2,
        "tile": 1,
        "halo": list(range(min(halo, 2), halo + 1)),
        **tile_layout(data),
        "shared": [True, False] if _is_uneven(data) else True,
    }


def _highest_degree(data: Character, inputs: int) -> int:
    most = min(data.rows // _ROWS_A_MONOMIAL, _MOST_MONOMIALS)
    return min(highest_degree(inputs, most), _HIGHEST_DEGREE)


def _mirror(data: Character) -> Table:
    return {"mirror": [False, False, True]} if data.is_signed else {}


def _strides(data: Character, sync_steps: int) -> tuple[int, int]:
    """Give the shortest and the longest stride that suit the data's pace."""
    longest = int(min(0.7 * data.pace, sync_steps / 4))
    return max(1, round(longest / 6)), max(1, longest)


def _is_uneven(data: Character) -> bool:
    """Say whether the sites differ by more than so few independent rows make them by chance."""
    return data.unevenness > max(_UNEVEN, _BY_CHANCE * math.sqrt(data.pace / data.longest))


def tile_layout(data: Character) -> Table:
    sharing = {"shared": [True, False]} if _is_uneven(data) else {}
    return sharing | {"periodic": True if all(data.space.periodic) else [True, False]}


def _whole_families(data: Character, sync_steps: int) -> list[Table]:
    """Plan single reservoirs: with a memory, with delays, and with a memory over strides."""
    channels = data.space.dimension
    mirror = _mirror(data)
    links = {"spectral_radius": {"linear": [0.1, 1.15]}} | mirror
    least_leak = float(np.clip(1 / data.pace, 0.03, 0.5))
    shortest_stride, longest_stride = _strides(data, sync_steps)
    most_delays = max(2, min(sync_steps, 60) if data.is_noisy else 10) // channels
    families = [
        {"name": "memory", **links, "leak_rate": log_range(least_leak, 1)},
        {
            "name": "delays",
            "spectral_radius": 0,
            **mirror,
            "delays": log_range(max(1, 4 // channels), max(most_delays, 2)),
            "stride": log_range(shortest_stride, longest_stride),
        },
    ]
    if longest_stride >= 3:
        stride = log_range(max(2, shortest_stride), longest_stride)
        leak_rate = log_range(0.3, 1)
        families.append({"name": "strides", **links, "stride": stride, "leak_rate": leak_rate})
    return families


def _tiled_families(data: Character) -> list[Table]:
    """Plan tiles that see a few neighbours, and on a long line also tiles that see many."""
    reaches = _LINE_REACHES if len(data.space.sites) == 1 else _PLANE_REACHES
    near, *far = (_tiles(data, name, reach) for name, reach in reaches.items())
    far = [family for family in far if family["halo"] >= _LEAST_FAR_HALO]
    # Where part of the state is hidden or noisy, tiles need a memory too.
    memory = {"spectral_radius": {"linear": [0.05, 0.9]}, "leak_rate": log_range(0.4, 1)}
    return [near, *far, near | {"name": "tiles-memory"} | memory]


def has_few_rows_of_smooth_line(data: Character) -> bool:
    """Say whether each of a clean field's rows counts, and a step reads many sites."""
    is_smooth_line = len(data.space.sites) == 1 and data.neighbour_correlation > SMOOTH
    is_long = data.space.sites[0] >= 2 * _MIDDLE_REACH.halo + max(_MIDDLE_REACH.tiles)
    return is_smooth_line and is_long and data.rows < _FEW_ROWS and not data.is_noisy


def _for_few_rows(data: Character) -> list[Table]:
    """Plan small tiles with a wide halo, which make the most of the rows."""
    if not has_few_rows_of_smooth_line(data):
        return []
    keys = {"input_scale": log_range(0.2, 0.6), "nodes": log_range(300, 800)}
    family = _tiles(data, "middle", _MIDDLE_REACH) | keys
    return [family, family | {"name": "tiles-quadratic", "polynomial": 2}]


def _tiles(data: Character, name: str, reach: _Reach) -> Table:
    sites = data.space.sites
    shortest = min(sites)
    divisors = [n for n in range(1, 12) if math.gcd(*sites) % n == 0 and n < shortest / 2]
    tiles = sorted({_nearest(divisors, tile) for tile in reach.tiles})
    halo = min(reach.halo, (shortest - tiles[-1]) // 2)
    return {
        "name": f"tiles-{name}",
        "tile": tiles,
        "halo": halo,
        **tile_layout(data),
        "spectral_radius": 0,
        "input_window": [w for w in reach.input_windows if w <= tiles[0] + 2 * halo],
    }


def _nearest(sizes: list[int], wanted: int) -> int:
    """Pick the size that differs from `wanted` by the smallest factor."""
    return min(sizes, key=lambda size: abs(math.log(size / wanted)))


def log_range(low: float, high: float) -> Any:
    """Write a range on a logarithmic scale as a config does, or one value if it has no width."""
    return low if low >= high else {"log10": [round(math.log10(end), 2) for end in (low, high)]}
