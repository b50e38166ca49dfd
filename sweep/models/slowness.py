"""Saying before a model is trained that its shape will make that very slow."""

from core.models.simple.registry import is_simple
from core.parameters import Values
from core.space import Space
from sweep.config.schema import Config
from sweep.errors import InputError
from sweep.experiment.costs import Costs
from sweep.experiment.durations import duration
from sweep.experiment.points import Point
from sweep.worker import machine

_SLOW_SECONDS = 15.0  # by the arithmetic, which is often half the real time for large matrices


def slowness_warnings(space: Space, values: Values, train_steps: int) -> list[str]:
    """Say what will make the training slow, and what to use. Refuse what cannot fit in memory."""
    if is_simple(values):
        return []
    config = Config.model_validate({})
    ensemble = config.ensemble.model_copy(update={"train_steps": train_steps})
    costs = Costs(config.model_copy(update={"ensemble": ensemble}), space)
    point = Point.of("fit", values)
    seconds = costs.preparing_seconds(point) + costs.unit_seconds(point, ())
    size = costs.matrix_bytes(point)
    readouts = costs.regressions(point)
    shape = (
        f"{train_steps:,} rows of {space.dimension:,} channel(s) give {readouts:,} readout(s) of "
        f"{costs.features(point):,} features"
    )
    advice = _advice(space, values, costs.features(point), readouts)
    # One readout is solved at a time, and the estimate of its matrices is generous.
    if size / readouts / 2 > machine.memory_bytes():
        raise InputError(
            f"fit: {shape}, whose matrices need about {size / readouts / 1e9:,.0f} GB, and this "
            f"machine has {machine.memory_bytes() / 1e9:.1f} GB. {advice}"
        )
    if seconds < _SLOW_SECONDS:
        return []
    return [f"this fit will be slow, {duration(seconds)} or more: {shape}. {advice}"]


def _advice(space: Space, values: Values, features: int, readouts: int) -> str:
    if readouts > 1:
        return "Use shared=True, larger tiles or fewer nodes."
    reads_all = not (values["tile"] or values["modes"])
    if reads_all and space.dimension * values["delays"] > features / 4:
        return (
            "Most features are the channels themselves. Use modes=32 for a field with large "
            "patterns, or tile and halo for one with local dynamics, or let sweep.auto choose."
        )
    causes = {
        "a lower polynomial": values["polynomial"],
        "fewer rounds of refine": values["refine"],
        "lmnt_samples=100": values["lmnt"] and values["lmnt_samples"] == "all",
        "fewer nodes": values["nodes"],
    }
    return (
        f"Use {', or '.join([*(name for name, is_so in causes.items() if is_so), 'fewer rows'])}."
    )
