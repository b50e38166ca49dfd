"""The penalties that need a matrix of their own. They are added up in this order."""

from pkgutil import resolve_name

from core.parameters import Values
from core.training.penalties.base import Penalty

_NAMES = [
    "core.training.penalties.jacobian:Jacobian",
    "core.training.penalties.lmnt:Lmnt",
]
PENALTIES: list[type[Penalty]] = [resolve_name(name) for name in _NAMES]


def active_penalties(values: Values) -> tuple[Penalty, ...]:
    """Give the penalties whose β is above zero."""
    return tuple(penalty for kind in PENALTIES if (penalty := kind(values)).beta)
