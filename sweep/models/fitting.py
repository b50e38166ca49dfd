"""`sweep.fit`: training one model on the user's data, in this process."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from core.parameters import Domain
from sweep.config.axis import Axis, parse_axis
from sweep.config.parameters import PARAMETERS, RESERVOIR_PARAMETERS
from sweep.config.reading import ReadOptions, read_options
from sweep.errors import InputError
from sweep.models.model import Model
from sweep.models.training import train_on
from sweep.readers.dataset import read_data
from sweep.readers.mending import outlier_notes


def _described(doc: str) -> str:
    """Give a line for each parameter, indented as its place in `doc` is."""
    indent = doc.partition("{parameters}")[0].rpartition("\n")[2]
    lines = (f"{p.name}: {p.help} By default {p.default!r}." for p in PARAMETERS.values())
    return f"\n{indent}".join(lines)


def fit(
    series: Any, *, seed: int = 0, sync_steps: int = 100, dt: float | None = None, **parameters: Any
) -> Model:
    """Train one model with the given settings, in this process.

    Args:
        series: An array of (time, channels) or (time, y, x), a frame, an xarray object or a
            data file. A flat array is one channel. A list of them is trajectories, which are
            pooled: each is synchronized on its own, and their lengths may differ.
        seed: Draws the reservoir, and any noise.
        sync_steps: The first rows of a trajectory, which drive the reservoir but are not fitted.
        dt: The time between rows, in any unit. Lyapunov exponents are given per that unit.
            By default it is the step of a time column, or else 1. An index does not set it.
        **parameters: One value each for the keys below, and any option of `read`.

    Keyword Args:
        {parameters}

    Examples:
        >>> model = sweep.fit(series, nodes=100, input_scale=0.5, bias_scale=0.5, lmnt=1e-9)
        >>> model = sweep.fit([series[:300], series[500:900]], nodes=100, tikhonov=1e-6)
    """
    reading = {key: parameters.pop(key) for key in ReadOptions.model_fields if key in parameters}
    seed = _whole_number("seed", seed, Domain(0, 2**63 - 1, integer=True))
    sync_steps = _whole_number("sync_steps", sync_steps, Domain(1, 1_000_000, integer=True))
    axes = _single_axes(parameters)
    # A list of rows that is long enough to train on has always been one series.
    data = read_data(
        series, read_options(reading), name="series", lenient=True, most_flat=sync_steps + 2
    )
    if dt is None:
        dt = (None if data.first.is_indexed else data.dt) or 1.0
    if not dt > 0:
        raise InputError("fit takes a dt above 0")
    data = replace(data, notes=(*data.notes, *outlier_notes(data)))
    return Model(train_on(data, axes, seed=seed, sync_steps=sync_steps, dt=dt))


fit.__doc__ = (fit.__doc__ or "").replace("{parameters}", _described(fit.__doc__ or ""))


def _single_axes(given: Mapping[str, Any]) -> dict[str, Axis]:
    """Check the parameters, which may be written as in a config, and fill in the defaults."""
    if unknown := sorted(given.keys() - PARAMETERS.keys()):
        raise InputError(
            f"fit has no parameter `{unknown[0]}`; it takes {', '.join(PARAMETERS)}, "
            "and the options of `read`"
        )
    axes = {}
    for key, parameter in PARAMETERS.items():
        try:
            axes[key] = parse_axis(_plain(given.get(key, parameter.default)), parameter.domain)
        except ValueError as error:
            section = "reservoir." if key in RESERVOIR_PARAMETERS else ""
            raise InputError(f"fit: {section}{key}: {error}") from None
        if axes[key].swept:
            raise InputError(f"fit takes one value for each parameter, and {key} has several")
    return axes


def _whole_number(name: str, value: Any, domain: Domain) -> int:
    try:
        return int(domain.check(_plain(value)))
    except ValueError as error:
        raise InputError(f"fit: {name}: {error}") from None


def _plain(value: Any) -> Any:
    """Turn a NumPy scalar into Python's."""
    return value.item() if hasattr(value, "item") else value
