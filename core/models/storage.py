"""A trained model as plain arrays, and back.

The arrays may come from a damaged file, and the compiled loops check no index. So reading checks
everything, and raises a ValueError, or a KeyError for an array that is missing.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from core.arrays import Floats, Named, checked
from core.features.registry import BLOCKS
from core.features.stack import Features
from core.models.adjusted import Adjusted
from core.models.arrangement.base import Arrangement
from core.models.arrangement.forced import Forced
from core.models.arrangement.lags import Lags
from core.models.arrangement.sites import Sites, Whole
from core.models.arrangement.tiling import Tiling
from core.models.band import Band
from core.models.committee import Committee
from core.models.committee_member import CommitteeMember
from core.models.denoising import Filter
from core.models.forecaster import Forecaster, TrainedNetwork
from core.models.network import Network
from core.models.physics import Physics, PhysicsStep
from core.models.simple.base import SimpleForecast
from core.models.simple.registry import SIMPLE_FORECASTS
from core.models.targets import TARGETS
from core.models.trained import TrainedModel
from core.transforms.adjustments.registry import ADJUSTMENTS
from core.transforms.base import OptionalTransform
from core.transforms.chain import Chain
from core.transforms.registry import TRANSFORMS
from core.transforms.scaling import Scaling

T = TypeVar("T")
Arrays = dict[str, np.ndarray]


class _Contents(NamedTuple):
    """Which parts a network has."""

    tiled: bool = False
    lagged: bool = False
    blocks: tuple[str, ...] = ("constant", "linear", "reservoir")
    transforms: tuple[str, ...] = ()
    target: str = "state"
    filtered: bool = False
    stands_alone: bool = True  # without forcing or physics


# A file's `architecture` is one of these names, COMMITTEE, or COMPOSED, which lists its contents.
PAPER = "reservoir"
_NAMED = {
    PAPER: _Contents(),
    "tiles": _Contents(tiled=True, transforms=("tile scaling",)),
    "lagged": _Contents(lagged=True),
}
COMMITTEE = "committee"
COMPOSED = "composed"
# A model that is no bare network has one of these.
SIMPLE = "simple"
ADJUSTED = "adjusted"


def to_arrays(model: TrainedModel) -> Arrays:
    """Give all of a model but its mask, which a file keeps with how the data was read."""
    ranges = {"bounds": model.bounds, "training_range": model.seen, "limits": model.limits}
    known = {key: ends for key, ends in ranges.items() if ends is not None}
    if isinstance(model.forecaster, Committee):
        own = _committee_arrays(model.forecaster)
    else:
        own = _single_arrays(model.forecaster)
    return own | model.scaling.arrays() | known


def from_arrays(arrays: Named, physics: PhysicsStep | None = None) -> TrainedModel:
    """`physics` is the step that any hybrid network corrects, since arrays hold no code."""
    name = str(arrays.get("architecture", PAPER))
    scaling = Scaling.from_arrays(arrays)
    forecaster: Forecaster
    if name == COMMITTEE:
        forecaster = _read_committee(arrays, scaling.dimension, physics)
    else:
        forecaster = _read_single(name, arrays, scaling.dimension, physics)
    bounds, seen = (
        checked(arrays, key, 2, scaling.dimension) if key in arrays else None
        for key in ("bounds", "training_range")
    )
    limits = _read_limits(arrays["limits"], scaling.dimension) if "limits" in arrays else None
    return TrainedModel(forecaster, scaling, bounds, seen=seen, limits=limits)


def _read_limits(stored: np.ndarray, dimension: int) -> Floats:
    limits = np.asarray(stored, np.float64)
    if limits.shape != (2, dimension) or not (limits[0] < limits[1]).all():
        raise ValueError(f"`limits` must be a lower and an upper one for {dimension} channel(s)")
    return limits


def _single_arrays(model: Forecaster) -> Arrays:
    """Give the arrays of a network, a simple forecast or an adjusted model."""
    if isinstance(model, SimpleForecast):
        names = {"architecture": np.array(SIMPLE), "simple": np.array(model.kind)}
        return names | _prefixed("simple_", model.arrays())
    if isinstance(model, Adjusted):
        arrays = {
            "architecture": np.array(ADJUSTED),
            "adjustments": np.array([one.kind for one in model.adjustments]),
            "remainder_reach": np.array(model.reach),
        }
        for number, adjustment in enumerate(model.adjustments):
            arrays |= _prefixed(f"adjustment{number}_", adjustment.arrays())
        inner = TrainedModel(model.inner, model.scaling, model.inner_bounds)
        return arrays | _prefixed("remainder_", to_arrays(inner))
    assert isinstance(model, TrainedNetwork)
    name, arrays = _network_arrays(model)
    return arrays | {"architecture": np.array(name), "readout": model.readout}


def _read_single(
    name: str, arrays: Named, dimension: int, physics: PhysicsStep | None
) -> CommitteeMember:
    if name == SIMPLE:
        return _read_simple(arrays, dimension)
    if name == ADJUSTED:
        return _read_adjusted(arrays, dimension)
    network = _read_network(name, arrays, dimension, physics)
    return _trained(network, checked(arrays, "readout", *network.readout_shape), arrays)


def _read_simple(arrays: Named, dimension: int) -> SimpleForecast:
    own = _under("simple_", arrays)
    kind = _known("simple forecast", str(arrays["simple"]), SIMPLE_FORECASTS)
    count = len(own["last_errors"])
    errors = checked(own, "last_errors", count, dimension if count else 0)
    return replace(kind.from_arrays(own, dimension), last_errors=errors)


def _read_adjusted(arrays: Named, channels: int) -> Adjusted:
    adjustments = []
    dimension = channels
    for number, name in enumerate(map(str, arrays["adjustments"])):
        kind = _known("adjustment", name, {known.kind: known for known in ADJUSTMENTS})
        adjustments.append(kind.from_arrays(_under(f"adjustment{number}_", arrays), dimension))
        dimension = adjustments[-1].split(np.zeros((1, 1, dimension))).remainder.size
    inner = from_arrays(_under("remainder_", arrays))
    reach = int(checked(arrays, "remainder_reach"))
    is_single = not isinstance(inner.forecaster, Committee)
    if not (adjustments and is_single and reach > 0 and inner.scaling.dimension == dimension):
        raise ValueError("its `adjustments` do not fit the model of their remainder")
    return Adjusted(
        tuple(adjustments), channels, inner.scaling, inner.forecaster, inner.bounds, reach
    )


def _network_arrays(trained: TrainedNetwork) -> tuple[str, Arrays]:
    """Give the name of the network's architecture, and all its arrays but the readout."""
    network = trained.network
    sites, lags = network.arrangement.sites, network.arrangement.lags
    transforms = network.transforms.transforms
    draws = [
        {key: array for block in features.blocks for key, array in block.arrays().items()}
        for features in network.features
    ]
    arrays = draws[0]
    if isinstance(sites, Tiling):  # the blocks' arrays get a first axis, for the draws
        arrays = {key: np.array([draw[key] for draw in draws]) for key in arrays} | sites.arrays()
    if lags.are_used:
        arrays |= lags.arrays()
    for transform in transforms:
        arrays |= transform.arrays()
    arrays |= _known_part_arrays(network)
    if len(trained.residuals):
        arrays["residuals"] = trained.residuals
    if trained.filter is not None:
        arrays |= trained.filter.arrays()
    contents = _Contents(
        tiled=isinstance(sites, Tiling),
        lagged=lags.are_used,
        blocks=tuple(block.kind for block in network.features[0].blocks),
        transforms=tuple(transform.kind for transform in transforms),
        target=network.target.kind,
        filtered=trained.filter is not None,
        stands_alone=network.stands_alone,
    )
    for name, named in _NAMED.items():
        if contents == named:
            return name, arrays
    listed = {
        key: np.array(getattr(contents, key), str) for key in ("blocks", "transforms", "target")
    }
    return COMPOSED, arrays | listed


def _known_part_arrays(network: Network) -> Arrays:
    arrays: Arrays = {}
    if network.arrangement.forced.columns:
        arrays |= _prefixed("forcing_", network.forcing_scaling.arrays())
        arrays["feedback"] = np.array(network.arrangement.forced.feedback)
    if network.physics is not None:
        arrays |= _prefixed("physics_", network.physics.scaling.arrays())
        arrays["physics_is_used"] = network.physics.is_used
    return arrays


def _with_known_parts(
    network: Network, arrays: Named, channels: int, step: PhysicsStep | None
) -> Network:
    """Read the forcing's scale, and the physics for rows of so many `channels`."""
    if network.arrangement.forced.columns:
        network = replace(network, forcing_scaling=Scaling.from_arrays(_under("forcing_", arrays)))
    if "physics_is_used" not in arrays:
        return network
    scaling = Scaling.from_arrays(_under("physics_", arrays))
    if step is None or scaling.dimension != channels:
        raise ValueError("it corrects physics, but does not say which")
    is_used = checked(arrays, "physics_is_used", network.arrangement.sites.dimension) > 0
    return replace(network, physics=Physics(step, scaling, is_used))


def _prefixed(prefix: str, arrays: Named) -> Arrays:
    return {f"{prefix}{key}": array for key, array in arrays.items()}


def _under(prefix: str, arrays: Named) -> Arrays:
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def _read_network(name: str, arrays: Named, channels: int, physics: PhysicsStep | None) -> Network:
    dimension = channels
    if name == COMPOSED:
        contents = _Contents(
            tiled="tile" in arrays,
            lagged="delays" in arrays,
            blocks=tuple(map(str, arrays["blocks"])),
            transforms=tuple(map(str, arrays["transforms"])),
            target=str(arrays["target"]),
        )
    else:
        contents = _known("architecture", name, _NAMED)

    transforms: list[OptionalTransform] = []
    for kind in contents.transforms:
        transform_kind = _known("transform", kind, {known.kind: known for known in TRANSFORMS})
        transforms.append(transform_kind.from_arrays(arrays, dimension))
        dimension = transforms[-1].forward(np.zeros(dimension)).size

    sites: Sites = Tiling.from_arrays(arrays, dimension) if contents.tiled else Whole(dimension)
    lags = Lags.from_arrays(arrays) if contents.lagged else Lags()
    forced = Forced()
    if "feedback" in arrays:
        forced = Forced(np.size(arrays["forcing_mean"]), bool(checked(arrays, "feedback")))
        if lags.stride > 1 or not forced.columns:
            raise ValueError("`forcing_mean` must have a column, and go with a stride of 1")
    arrangement = Arrangement(sites, lags, forced)
    draws = [arrays]
    if contents.tiled:
        draws = [_Draw(arrays, number, arrangement.draws) for number in range(arrangement.draws)]
    by_kind = {known.kind: known for known in BLOCKS}
    kinds = [_known("feature block", kind, by_kind) for kind in contents.blocks]
    inputs = arrangement.inputs
    features = tuple(
        Features(
            tuple(kind.from_arrays(draw, inputs) for kind in kinds),
            inputs,
            arrangement.forcing_inputs,
        )
        for draw in draws
    )
    if len({(one.size, one.forgets) for one in features}) > 1:
        raise ValueError("its tiles differ in their kind of features")
    target = _known("target", contents.target, TARGETS)
    network = Network(arrangement, features, target, Chain(tuple(transforms)))
    return _with_known_parts(network, arrays, channels, physics)


def _committee_arrays(committee: Committee) -> Arrays:
    """The readout is the bare networks' one below another, padded with zeros."""
    each = [_single_arrays(one) for one in committee.networks]
    names = [own.pop("architecture") for own in each]
    readouts = [own.pop("readout") for own in each if "readout" in own] or [np.empty((0, 0))]
    width = max(readout.shape[1] for readout in readouts)
    arrays = {
        "architecture": np.array(COMMITTEE),
        "readout": np.vstack(
            [np.pad(one, ((0, 0), (0, width - one.shape[1]))) for one in readouts]
        ),
        "member_kinds": np.array(names),
        "weights": committee.weights,
        "blend": np.array(committee.blend),
    }
    if committee.rest_weights is not None:
        arrays["rest_weights"] = committee.rest_weights
    if committee.path_members is not None:
        arrays["path_members"] = np.array(committee.path_members, int)
        arrays["keeps_climate"] = np.array(committee.keeps_climate)
    for number, own in enumerate(each):
        arrays |= _prefixed(f"member{number}_", own)
    return arrays | committee.band.arrays()


def _read_committee(arrays: Named, dimension: int, physics: PhysicsStep | None) -> Committee:
    names = list(map(str, arrays["member_kinds"]))
    weights = checked(arrays, "weights", len(names))
    if not (names and (weights > 0).all()):
        raise ValueError("`weights` must be above 0")
    each = [_under(f"member{number}_", arrays) for number in range(len(names))]
    networks = {
        number: _read_network(name, each[number], dimension, physics)
        for number, name in enumerate(names)
        if name not in (SIMPLE, ADJUSTED)
    }
    readouts = dict(zip(networks, _readouts(arrays, list(networks.values())), strict=True))
    trained = tuple(
        _trained(networks[number], readouts[number], own)
        if number in networks
        else _read_single(names[number], own, dimension, physics)
        for number, own in enumerate(each)
    )
    blend = float(checked(arrays, "blend"))
    band = Band.from_arrays(arrays, dimension)
    path_members = tuple(map(int, arrays["path_members"])) if "path_members" in arrays else None
    if not set(path_members or ()) <= set(range(len(names))):
        raise ValueError("`path_members` names a committee member that is not there")
    keeps_climate = bool(arrays.get("keeps_climate", False))
    committee = Committee(trained, weights, dimension, blend, band, path_members, keeps_climate)
    if "rest_weights" not in arrays:
        return committee
    rest_weights = checked(arrays, "rest_weights", len(networks))
    if rest_weights.min() < 0 or not rest_weights.any():
        raise ValueError("`rest_weights` must be at least 0, and not all 0")
    return replace(committee, rest_weights=rest_weights)


def _readouts(arrays: Named, networks: list[Network]) -> list[Floats]:
    """Cut a committee's readout into those of its bare networks."""
    if not networks:
        return []
    heights, widths = zip(*(network.readout_shape for network in networks), strict=True)
    padded = checked(arrays, "readout", sum(heights), max(widths))
    parts = np.split(padded, np.cumsum(heights[:-1], dtype=int))
    return [part[:, :width] for part, width in zip(parts, widths, strict=True)]


def _trained(network: Network, readout: Floats, arrays: Named) -> TrainedNetwork:
    trained = TrainedNetwork(network, readout)
    if "residuals" in arrays:
        shape = len(arrays["residuals"]), network.arrangement.sites.dimension
        trained = replace(trained, residuals=checked(arrays, "residuals", *shape))
    if any(key in arrays for key in Filter.KEYS):
        trained = replace(trained, filter=Filter.from_arrays(arrays, network))
    return trained


def _known(what: str, name: str, known: Mapping[str, T]) -> T:
    if name not in known:
        raise ValueError(f"its {what}, {name!r:.60}, is unknown; upgrade reservoir-sweep")
    return known[name]


class _Draw(Mapping[str, np.ndarray]):
    """One draw's share of arrays whose first axis counts the draws."""

    def __init__(self, arrays: Named, number: int, count: int) -> None:
        self._arrays = arrays
        self._number = number
        self._count = count

    def __getitem__(self, key: str) -> np.ndarray:
        if np.shape(self._arrays[key])[:1] != (self._count,):
            raise ValueError(f"`{key}` should be for {self._count} reservoir(s)")
        return self._arrays[key][self._number]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)
