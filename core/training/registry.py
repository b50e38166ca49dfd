"""The penalties that need a matrix of their own. They are added up in this order."""

from pkgutil import resolve_name

from core.training.penalty import Penalty

_NAMES = [
    "core.training.jacobian:Jacobian",
    "core.training.lmnt:Lmnt",
]
PENALTIES: tuple[type[Penalty], ...] = tuple(map(resolve_name, _NAMES))
