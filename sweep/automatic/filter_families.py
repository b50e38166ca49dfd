"""The small models that `auto` trains with a filter, where the data may be noisy.

A plain fit says little of how a model does once it is refined: on a noisy field the best refined
one is useless before. So most are designs of their own. Only reservoirs with a memory take the
search's best values. All are small, since refining costs the square of the weights.
"""

import math
from collections.abc import Iterator

from core.features.polynomial import monomial_count
from core.training.cost import network_cost
from core.training.refining.cost import RefiningCost
from core.training.train import problems
from sweep.automatic.character import Character
from sweep.automatic.families import SLOPE, SMOOTH, Table, has_tiles, tile_layout
from sweep.config.parameters import DEFAULTS, RESERVOIR_PARAMETERS

_MOST_WEIGHTS = 600
_VALUES_A_WEIGHT = 6  # of the data, at the least
_MOST_FOLLOWED = 40  # delayed values
_MOST_SECONDS = 110.0  # of one training
_TRAININGS = 6  # that a winner takes in turn, on the way to the committee
_FLOPS = 35e9  # a second

_MEMORY_NODES = (200, 90)  # the first that fits
# The nodes, input scale and share of the usual delays, of each design that reads earlier rows.
_OF_PAST = ((100, 1.0, 0.9), (60, 0.7, 0.75), (90, 0.7, 1.2), (80, 1.0, 0.7), (15, 0.5, 0.8))
_MEMORY_RIDGE = 1e-9  # the search may choose inputs so weak that the weights must be large
_FILTER: Table = {"observation_noise": "auto"}
_ROUNDS = (16, 10, 6)  # of refining: the first that there is time for
_TANH: Table = {"spectral_radius": 0, "input_scale": 0.5, "bias_scale": 1.0}


def filter_families(
    data: Character, plain: list[Table], rows: int, seconds: float | None
) -> list[Table]:
    """Plan a family for each design that fits the rows, and any time limit."""
    most_seconds = min(_MOST_SECONDS, (seconds or math.inf) / _TRAININGS)

    def affordable(designs: list[Table], counts: tuple[int, ...] = _ROUNDS) -> Table | None:
        """Give the first design that fits, with the most rounds that do."""
        choices = (one | _FILTER | {"refine": count} for one in designs for count in counts)
        return next((one for one in choices if _fits(one, data, rows, most_seconds)), None)

    # Tiles learn from every site at once, and need only the fewest rounds.
    rounds = ((one, _ROUNDS[-1:] if "tile" in one else _ROUNDS) for one in _designs(data))
    fitting = filter(None, (affordable([design], counts) for design, counts in rounds))
    families = [
        {"name": _name(design), "tikhonov": _ridge(design, data, rows), "reservoir": design}
        for design in fitting
    ]
    for memory in (family["reservoir"] for family in plain if family["name"] == "memory"):
        if size := affordable([{"nodes": nodes} for nodes in _MEMORY_NODES], _ROUNDS[1:]):
            family = {"name": "filtered-memory", "tikhonov": _MEMORY_RIDGE}
            families.insert(1, family | {"reservoir": memory | size})
    return families


def _name(design: Table) -> str:
    """Name a family by its sizes, as in `filtered-nodes-60-delays-12`."""
    sizes = [key for key in ("polynomial", "nodes", "delays", "halo") if design.get(key)]
    return "-".join(["filtered", *(f"{key}-{design[key]}" for key in sizes)])


def _ridge(design: Table, data: Character, rows: int) -> float:
    """Give the β that stands for the belief that each weight is about 1, to one digit."""
    samples = rows * (data.space.dimension if "tile" in design else 1)
    return float(f"{2 * data.noise**2 / samples:.0e}")


def _designs(data: Character) -> Iterator[Table]:
    """Give the likeliest first, since a short search tries only those."""
    channels = data.space.dimension
    if has_tiles(data):
        yield from _local_slopes(data)
    of_present = [
        SLOPE | {"polynomial": 2},
        _TANH | {"nodes": 30, "target": "increment"},
        SLOPE | {"polynomial": 3},
        _TANH | {"nodes": 60, "target": "slope", "input_scale": 1.0},
        SLOPE | {"polynomial": 5},
        _TANH | {"nodes": 12, "target": "slope"},
    ]
    usual = max(round(2 * data.pace), 12 // channels, 2)
    most = min(_MOST_FOLLOWED // channels, data.longest // 10)
    of_past = [
        _TANH | {"nodes": nodes, "input_scale": scale, "delays": count}
        for nodes, scale, share in _OF_PAST
        if (count := min(round(usual * share), most)) > 1
    ]
    if channels == 1:  # one variable is the whole state only of a map
        yield from [*of_past, of_present[1]]
    elif channels == 2:
        yield from [*of_past[:2], *of_present, *of_past[2:]]
    else:
        yield from [*of_present, *of_past[1::3]]


def _local_slopes(data: Character) -> Iterator[Table]:
    sites = data.space.sites
    halos = [9] if data.neighbour_correlation > SMOOTH else [2, 3, 4]
    widest = (min(sites) - 1) // 2 if len(sites) == 1 else 1
    periodic = tile_layout(data)["periodic"] is True
    for halo in dict.fromkeys(min(halo, widest) for halo in halos):
        inputs = data.space.variables * (1 + 2 * halo) ** len(sites)
        for degree in 2, 3:
            if degree == 2 or monomial_count(inputs, degree) < _MOST_WEIGHTS / 6:
                yield SLOPE | {"polynomial": degree, "tile": 1, "halo": halo, "periodic": periodic}


def _fits(design: Table, data: Character, rows: int, most_seconds: float) -> bool:
    space = data.space
    keys = {"input_window": "all"} | design
    values = DEFAULTS | {k: RESERVOIR_PARAMETERS[k].domain.check(v) for k, v in keys.items()}
    if problems(space, values):
        return False
    cost = network_cost(space, values)
    outputs = space.variables * cost.regressions if values["tile"] else space.dimension
    most_weights = min(_MOST_WEIGHTS, rows * space.dimension / _VALUES_A_WEIGHT)
    if outputs * cost.features > most_weights:
        return False
    return RefiningCost.of(space, values, cost).training_flops(rows) / _FLOPS <= most_seconds
