"""The feature blocks. A model's features are theirs in this order, so a new one goes last."""

from pkgutil import resolve_name

from core.features.base import Block

_NAMES = [
    "core.features.constant:Constant",
    "core.features.linear:Linear",
    "core.features.reservoir:Reservoir",
    "core.features.polynomial:Polynomial",
]
BLOCKS: list[type[Block]] = [resolve_name(name) for name in _NAMES]
