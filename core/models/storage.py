"""A trained model as plain arrays, and back.

The arrays may come from a damaged file, and the compiled loops check no index. So reading checks
everything, and raises a ValueError, or a KeyError for an array that is missing.
"""

from dataclasses import replace

import numpy as np

from core.arrays import Floats, Named, checked
from core.models.adjusted import Adjusted
from core.models.band import Band
from core.models.committee import Committee
from core.models.committee_member import CommitteeMember
from core.models.forecaster import Forecaster, TrainedNetwork
from core.models.network import Network
from core.models.network_storage import (
    PAPER,
    Arrays,
    known_part,
    network_arrays,
    prefixed,
    read_network,
    read_trained,
    under,
)
from core.models.physics import PhysicsStep
from core.models.simple.base import SimpleForecast
from core.models.simple.registry import SIMPLE_FORECASTS
from core.models.trained import TrainedModel
from core.transforms.adjustments.registry import ADJUSTMENTS
from core.transforms.scaling import Scaling

# A file's `architecture` is a network's, or one of these.
COMMITTEE = "committee"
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
        return names | prefixed("simple_", model.arrays())
    if isinstance(model, Adjusted):
        arrays = {
            "architecture": np.array(ADJUSTED),
            "adjustments": np.array([one.kind for one in model.adjustments]),
            "remainder_reach": np.array(model.reach),
        }
        for number, adjustment in enumerate(model.adjustments):
            arrays |= prefixed(f"adjustment{number}_", adjustment.arrays())
        inner = TrainedModel(model.inner, model.scaling, model.inner_bounds)
        return arrays | prefixed("remainder_", to_arrays(inner))
    assert isinstance(model, TrainedNetwork)
    name, arrays = network_arrays(model)
    return arrays | {"architecture": np.array(name), "readout": model.readout}


def _read_single(
    name: str, arrays: Named, dimension: int, physics: PhysicsStep | None
) -> CommitteeMember:
    if name == SIMPLE:
        return _read_simple(arrays, dimension)
    if name == ADJUSTED:
        return _read_adjusted(arrays, dimension)
    network = read_network(name, arrays, dimension, physics)
    return read_trained(network, checked(arrays, "readout", *network.readout_shape), arrays)


def _read_simple(arrays: Named, dimension: int) -> SimpleForecast:
    own = under("simple_", arrays)
    kind = known_part("simple forecast", str(arrays["simple"]), SIMPLE_FORECASTS)
    count = len(own["last_errors"])
    errors = checked(own, "last_errors", count, dimension if count else 0)
    return replace(kind.from_arrays(own, dimension), last_errors=errors)


def _read_adjusted(arrays: Named, channels: int) -> Adjusted:
    adjustments = []
    dimension = channels
    for number, name in enumerate(map(str, arrays["adjustments"])):
        kind = known_part("adjustment", name, {known.kind: known for known in ADJUSTMENTS})
        adjustments.append(kind.from_arrays(under(f"adjustment{number}_", arrays), dimension))
        dimension = adjustments[-1].split(np.zeros((1, 1, dimension))).remainder.size
    inner = from_arrays(under("remainder_", arrays))
    reach = int(checked(arrays, "remainder_reach"))
    is_single = not isinstance(inner.forecaster, Committee)
    if not (adjustments and is_single and reach > 0 and inner.scaling.dimension == dimension):
        raise ValueError("its `adjustments` do not fit the model of their remainder")
    return Adjusted(
        tuple(adjustments), channels, inner.scaling, inner.forecaster, inner.bounds, reach
    )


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
        arrays |= prefixed(f"member{number}_", own)
    return arrays | committee.band.arrays()


def _read_committee(arrays: Named, dimension: int, physics: PhysicsStep | None) -> Committee:
    names = list(map(str, arrays["member_kinds"]))
    weights = checked(arrays, "weights", len(names))
    if not (names and (weights > 0).all()):
        raise ValueError("`weights` must be above 0")
    each = [under(f"member{number}_", arrays) for number in range(len(names))]
    networks = {
        number: read_network(name, each[number], dimension, physics)
        for number, name in enumerate(names)
        if name not in (SIMPLE, ADJUSTED)
    }
    readouts = dict(zip(networks, _readouts(arrays, list(networks.values())), strict=True))
    trained = tuple(
        read_trained(networks[number], readouts[number], own)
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
    rest_weights = checked(arrays, "rest_weights", len(names))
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
