"""Checks of the arguments with which one model is trained or run."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from core.parameters import Domain
from sweep.config.axis import Axis, parse_axis
from sweep.config.parameters import MODEL_PARAMETERS, RESERVOIR_PARAMETERS
from sweep.errors import InputError


def single_axes(given: Mapping[str, Any]) -> dict[str, Axis]:
    """Check the parameters, which may be written as in a config, and fill in the defaults."""
    if unknown := sorted(given.keys() - MODEL_PARAMETERS.keys()):
        raise InputError(
            f"fit has no parameter `{unknown[0]}`; it takes {', '.join(MODEL_PARAMETERS)}, "
            "and the options of `read`"
        )
    axes = {}
    for key, parameter in MODEL_PARAMETERS.items():
        try:
            axes[key] = parse_axis(plain(given.get(key, parameter.default)), parameter.domain)
        except ValueError as error:
            section = "reservoir." if key in RESERVOIR_PARAMETERS else ""
            raise InputError(f"fit: {section}{key}: {error}") from None
        if axes[key].swept:
            raise InputError(f"fit takes one value for each parameter, and {key} has several")
    return axes


def whole_number(name: str, value: Any, domain: Domain) -> int:
    try:
        return int(domain.check(plain(value)))
    except ValueError as error:
        raise InputError(f"fit: {name}: {error}") from None


def plain(value: Any) -> Any:
    """Turn a NumPy scalar into Python's."""
    return value.item() if hasattr(value, "item") else value


def check_count(name: str, value: int, most: int) -> None:
    if not isinstance(value, int | np.integer) or not 1 <= value <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")


def checked_seed(seed: int) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
    return int(seed)


def channel_place(name: str, channel: Any, columns: tuple[str, ...]) -> int:
    """Find a channel that the argument `name` gives by its name or by its place."""
    place = columns.index(channel) if channel in columns else channel
    if not isinstance(place, numbers.Integral) or not 0 <= int(place) < len(columns):
        raise InputError(f"{name}: {channel!r:.60} is none of {', '.join(columns[:12])}")
    return int(place)
