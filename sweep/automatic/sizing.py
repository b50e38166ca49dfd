"""Making the families that `auto` plans for a field small enough for the machine."""

from collections.abc import Callable

from core.space import Space
from sweep.automatic.families import Table, log_range
from sweep.config.schema import Config
from sweep.experiment.costs import Costs
from sweep.experiment.points import Point, extremes
from sweep.experiment.work import FORECASTS
from sweep.worker import machine

_MOST_BYTES = 2e9  # of a trial's matrices, so that most machines plan the same
_MEMORY_SHARE = 0.2  # of a smaller machine
_FEWEST_NODES = 40
_FEWEST_UNSHARED_NODES = 100  # tiles are shared, rather than made smaller than this
_SHRINKING = 0.8
_SPAN = 3  # the ratio of the ends of a range of nodes that has been lowered


def fitted_families(plan: Table, space: Space, rows: int, most_seconds: float) -> list[Table]:
    """Lower the nodes of each family whose trials would be too large, or else leave it out.

    A trial trains on so many `rows`, and may take `most_seconds` of one core.
    """
    most_bytes = min(_MOST_BYTES, _MEMORY_SHARE * machine.memory_bytes())

    def config_of(family: Table) -> Config:
        ensemble = plan["ensemble"] | {"train_steps": rows}
        table = {"reservoir": plan["reservoir"], "ensemble": ensemble, "family": [family]}
        return Config.model_validate(table)

    def fits(family: Table) -> bool:
        config = config_of(family)
        costs = Costs(config, space)
        betas = len(config.family[0].lmnt.values)

        def seconds(point: Point) -> float:
            return costs.preparing_seconds(point) + betas * costs.unit_seconds(point, (FORECASTS,))

        points = list(extremes(config))
        is_quick = max(map(seconds, points)) <= most_seconds
        return is_quick and max(map(costs.matrix_bytes, points)) <= most_bytes

    def fitted(family: Table) -> Table | None:
        config = config_of(family)
        axes = config.axes(config.family[0])
        nodes = int(max(axes["nodes"].values))
        if "false" in axes["shared"].values:
            if unshared := _shrunk(family, nodes, _FEWEST_UNSHARED_NODES, fits):
                return unshared
            family = _with(family, {"shared": True})
        return _shrunk(family, nodes, _FEWEST_NODES, fits)

    return list(filter(None, map(fitted, plan["family"])))


def _shrunk(
    family: Table, nodes: float, fewest: int, fits: Callable[[Table], bool]
) -> Table | None:
    while not fits(family):
        nodes *= _SHRINKING
        if nodes < fewest:
            return None
        family = _with(family, {"nodes": log_range(nodes / _SPAN, nodes)})
    return family


def _with(family: Table, keys: Table) -> Table:
    return family | {"reservoir": family["reservoir"] | keys}
