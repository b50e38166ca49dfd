"""The transforms that parameters can ask for. Rows pass through them in this order."""

from pkgutil import resolve_name

from core.transforms.base import OptionalTransform

_NAMES = [
    "core.transforms.tile_scaling:TileScaling",
]
TRANSFORMS: list[type[OptionalTransform]] = [resolve_name(name) for name in _NAMES]
