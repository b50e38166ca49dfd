"""The architectures. Of those that suit a point's values, the last is taken."""

from pkgutil import resolve_name

from core.models.base import Network

_NAMES = [
    "core.models.single:Single",
    "core.models.tiles:Tiles",
    "core.models.lagged:Lagged",
]
ARCHITECTURES: tuple[type[Network], ...] = tuple(map(resolve_name, _NAMES))
