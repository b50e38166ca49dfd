"""A trained network as plain arrays, and back. Reading checks everything, as in `storage`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from core.arrays import Floats, Named, checked
from core.features.registry import BLOCKS
from core.features.stack import Features
from core.models.arrangement.base import Arrangement
from core.models.arrangement.forced import Forced
from core.models.arrangement.lags import Lags
from core.models.arrangement.sites import Sites, Whole
from core.models.arrangement.tiling import Tiling
from core.models.denoising import Filter
from core.models.forecaster import TrainedNetwork
from core.models.network import Network
from core.models.physics import Physics, PhysicsStep
from core.models.targets import TARGETS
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


# A network's `architecture` is one of these names, or COMPOSED, which lists its contents.
PAPER = "reservoir"
_NAMED = {
    PAPER: _Contents(),
    "tiles": _Contents(tiled=True, transforms=("tile scaling",)),
    "lagged": _Contents(lagged=True),
}
COMPOSED = "composed"


def network_arrays(trained: TrainedNetwork) -> tuple[str, Arrays]:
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
        arrays |= prefixed("forcing_", network.forcing_scaling.arrays())
        arrays["feedback"] = np.array(network.arrangement.forced.feedback)
    if network.physics is not None:
        arrays |= prefixed("physics_", network.physics.scaling.arrays())
        arrays["physics_is_used"] = network.physics.is_used
    return arrays


def _with_known_parts(
    network: Network, arrays: Named, channels: int, step: PhysicsStep | None
) -> Network:
    """Read the forcing's scale, and the physics for rows of so many `channels`."""
    if network.arrangement.forced.columns:
        network = replace(network, forcing_scaling=Scaling.from_arrays(under("forcing_", arrays)))
    if "physics_is_used" not in arrays:
        return network
    scaling = Scaling.from_arrays(under("physics_", arrays))
    if step is None or scaling.dimension != channels:
        raise ValueError("it corrects physics, but does not say which")
    is_used = checked(arrays, "physics_is_used", network.arrangement.sites.dimension) > 0
    return replace(network, physics=Physics(step, scaling, is_used))


def prefixed(prefix: str, arrays: Named) -> Arrays:
    return {f"{prefix}{key}": array for key, array in arrays.items()}


def under(prefix: str, arrays: Named) -> Arrays:
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def read_network(name: str, arrays: Named, channels: int, physics: PhysicsStep | None) -> Network:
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
        contents = known_part("architecture", name, _NAMED)

    transforms: list[OptionalTransform] = []
    for kind in contents.transforms:
        transform_kind = known_part("transform", kind, {known.kind: known for known in TRANSFORMS})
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
    kinds = [known_part("feature block", kind, by_kind) for kind in contents.blocks]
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
    target = known_part("target", contents.target, TARGETS)
    network = Network(arrangement, features, target, Chain(tuple(transforms)))
    return _with_known_parts(network, arrays, channels, physics)


def read_trained(network: Network, readout: Floats, arrays: Named) -> TrainedNetwork:
    trained = TrainedNetwork(network, readout)
    if "residuals" in arrays:
        shape = len(arrays["residuals"]), network.arrangement.sites.dimension
        trained = replace(trained, residuals=checked(arrays, "residuals", *shape))
    if any(key in arrays for key in Filter.KEYS):
        trained = replace(trained, filter=Filter.from_arrays(arrays, network))
    return trained


def known_part(what: str, name: str, known: Mapping[str, T]) -> T:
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
