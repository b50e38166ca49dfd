"""`sweep.fit`: training one model on the user's data, in this process."""

import logging
from typing import Any

from core.parameters import Domain
from sweep.config.parameters import MODEL_PARAMETERS
from sweep.config.reading import ReadOptions, read_options
from sweep.data.physics.opening import given_physics
from sweep.data.physics.trial import step_warnings
from sweep.errors import InputError
from sweep.models.arguments import single_axes, whole_number
from sweep.models.model import Model
from sweep.models.training import train_on
from sweep.readers.dataset import read_data

logger = logging.getLogger("sweep")


def _described(doc: str) -> str:
    """Give a line for each parameter, indented as its place in `doc` is."""
    indent = doc.partition("{parameters}")[0].rpartition("\n")[2]
    lines = (f"{p.name}: {p.help} By default {p.default!r}." for p in MODEL_PARAMETERS.values())
    return f"\n{indent}".join(lines)


def fit(
    series: Any,
    *,
    seed: int = 0,
    sync_steps: int = 100,
    dt: float | None = None,
    physics: Any = None,
    **parameters: Any,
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
        physics: An imperfect model of one step, which the readout corrects: a function from
            states of (runs, channels), in the data's units, to the next ones. One with a second
            argument gets the forcing too. A system from `define_system` serves as well, and so
            does a dict like a config's `[system]`.
        **parameters: One value each for the keys below, and any option of `read`, such as
            `forcing`, the columns that are known in advance.

    Keyword Args:
        {parameters}

    Examples:
        >>> model = sweep.fit(series, nodes=100, input_scale=0.5, bias_scale=0.5, lmnt=1e-9)
        >>> model = sweep.fit([series[:300], series[500:900]], nodes=100, tikhonov=1e-6)
    """
    reading = {key: parameters.pop(key) for key in ReadOptions.model_fields if key in parameters}
    seed = whole_number("seed", seed, Domain(0, 2**63 - 1, integer=True))
    sync_steps = whole_number("sync_steps", sync_steps, Domain(1, 1_000_000, integer=True))
    axes = single_axes(parameters)
    # A list of rows that is long enough to train on has always been one series.
    data = read_data(
        series, read_options(reading), name="series", lenient=True, most_flat=sync_steps + 2
    )
    if dt is None and not data.first.is_indexed:
        dt = data.dt
    if dt is not None and not dt > 0:
        raise InputError("fit takes a dt above 0")
    step = given_physics(physics, dt)
    for warning in step_warnings(step, dt) if step else ():
        logger.warning("%s", warning)
    return Model(train_on(data, axes, seed=seed, sync_steps=sync_steps, dt=dt or 1.0, physics=step))


fit.__doc__ = (fit.__doc__ or "").replace("{parameters}", _described(fit.__doc__ or ""))
