"""`sweep plan`: a sweep's size, memory and time."""

from collections.abc import Iterator

from sweep.config.checks import point_count
from sweep.config.schema import Config
from sweep.data.opening import open_source
from sweep.experiment.costs import Costs
from sweep.experiment.durations import duration
from sweep.planning.estimate import estimate
from sweep.worker import machine


def describe_plan(config: Config, workers: int | None) -> Iterator[str]:
    """Give the plan's lines, each as soon as it is known."""
    config, source = open_source(config)
    ensemble = config.ensemble
    points = point_count(config)
    selective, proposes, _ = config.search.needs
    pairs = points * ensemble.members
    yield f"Strategy:     {config.search.strategy}"
    yield f"Points:       {'at most ' * proposes}{points:,}"
    yield (
        f"Members:      {ensemble.members:,} "
        f"({ensemble.reservoirs} reservoirs × {ensemble.training_sets} training sets)"
    )
    yield (
        f"Predictions:  {'at most ' * selective}{pairs * ensemble.forecasts:,} "
        f"forecasts and {pairs * ensemble.climate_runs:,} climate runs"
    )
    for note in (*source.notes, *source.warnings):
        yield f"Note:         {note}"
    memory = Costs(config, source.space).working_bytes()
    cache = ", and a cache within resources.memory_gb" * selective
    yield f"Memory:       {memory / 1e9:.1f} GB a worker{cache}"
    workers = workers or machine.default_workers(memory)
    if shortage := machine.memory_shortage(memory, workers):
        yield f"Warning:      it cannot run here: {shortage}"
    found = estimate(config, source, may_try=not machine.memory_shortage(memory, 1))
    yield (
        f"Time:         about {duration(found.on(workers))} on {workers} "
        f"worker{'s' * (workers != 1)} ({duration(found.seconds)} of one core), from "
        f"{'a trial on this machine' if found.measured else 'the arithmetic alone'}"
    )
    most = found.worthwhile_workers
    yield (
        f"Workers:      up to {most:,} {'is' if most == 1 else 'are'} worth asking for, and would "
        f"take about {duration(found.on(most))}; more would mostly wait"
    )
