"""Limits that involve several parameters of a model. They hold for sweeps and for `fit` alike."""

import math
from collections.abc import Iterator, Mapping, Sequence

from core.models.targets import Slope, slope_reach
from core.transforms.adjustments.registry import ADJUSTMENTS
from sweep.config.axis import Axis
from sweep.config.parameters import DEFAULTS

_NO_SLOPES = (
    "reservoir.target: the last {} rows of a trajectory have no slope, which leaves none to train "
    'on; lower sync_steps, or choose "increment"'
)


def combination_problems(
    axes: Mapping[str, Axis], sync_steps: int, train_steps: int
) -> Iterator[str]:
    """Say which values of `axes` cannot go together, or with the training set's sizes."""
    has_tiles = _largest(axes["tile"]) > 0
    if _largest(axes["halo"]) and not has_tiles:
        yield "reservoir.halo: only tiles have one; set `tile` too"
    degree = _largest(axes["degree"])
    nodes = _fewest_nodes(axes["nodes"])
    if degree > nodes:
        yield f"reservoir.degree: {degree:g} is more than nodes = {nodes}; lower it"
    rows = sync_steps + train_steps + 1
    for key in "season", "long_season":
        if _largest(axes[key]) > rows / 2:
            yield (
                f"reservoir.{key}: {rows:,} rows hold fewer than two periods of "
                f"{_largest(axes[key]):g}; give more rows, or leave it out"
            )
    if Slope.kind in axes["target"].values and train_steps < slope_reach(rows):
        yield _NO_SLOPES.format(slope_reach(rows))
    reach = _largest(axes["delays"]) * _largest(axes["stride"])
    if has_tiles and reach > sync_steps + 1:
        yield (
            f"reservoir.delays: for tiles, delays × stride = {reach} can be at most "
            f"sync_steps + 1 = {sync_steps + 1}; lower one of those, or raise sync_steps"
        )
    if not _largest(axes["lmnt"]) and axes["lmnt_steps"].values == (DEFAULTS["lmnt_steps"],):
        return
    steps = _largest(axes["lmnt_steps"])
    if steps > sync_steps:
        yield (
            f"lmnt_steps: K = {steps} is more than ensemble.sync_steps = {sync_steps}; "
            "lower lmnt_steps or raise sync_steps"
        )
    if (samples := _sampled_rows(axes)) > train_steps - steps:
        yield (
            f"lmnt_samples: {samples} is more than ensemble.train_steps - lmnt_steps = "
            f"{train_steps - steps}; lower it or raise train_steps"
        )


def pooled_problems(
    axes: Mapping[str, Axis], sync_steps: int, trained_rows: Sequence[int]
) -> Iterator[str]:
    """LMNT and slopes lose some samples in each trajectory, which have so many `trained_rows`."""
    reach = slope_reach(sync_steps + max(trained_rows) + 1)
    if Slope.kind in axes["target"].values and max(trained_rows) < reach:
        yield _NO_SLOPES.format(reach)
    steps = _largest(axes["lmnt_steps"])
    available = sum(max(0, rows - steps) for rows in trained_rows)
    wanted = _sampled_rows(axes)
    if _largest(axes["lmnt"]) and wanted > available:
        yield (
            f"lmnt_samples: the trajectories leave {available} samples for lmnt_steps = "
            f"{steps}, and {wanted} are needed; lower one of those, or sync_steps"
        )


def problems_without_physics(axes: Mapping[str, Axis]) -> Iterator[str]:
    if "physics" in axes["simple"].values:
        yield 'reservoir.simple: "physics" needs a model of one step; give that as `physics`'


def physics_problems(axes: Mapping[str, Axis]) -> Iterator[str]:
    """Physics steps the rows themselves, so it cannot help with what an adjustment leaves."""
    kinds = axes["simple"].values
    if "physics" in kinds or ("none" in kinds and axes["use_physics"].values != ("false",)):
        for key in (kind.parameter.name for kind in ADJUSTMENTS):
            if axes[key].values != (DEFAULTS[key],):
                yield f"reservoir.{key}: it cannot go with physics; leave one of them out"


def _sampled_rows(axes: Mapping[str, Axis]) -> float:
    """Count the rows that LMNT needs. Tiles take many samples from a row, or all that there are."""
    return 1 if all(axes["tile"].values) else _largest(axes["lmnt_samples"])


def _fewest_nodes(axis: Axis) -> float:
    """Give the size of the smallest reservoir. With no nodes there is none."""
    sizes = [int(value) for value in axis.values]
    if axis.continuous:
        return max(min(sizes), 1)
    return min(filter(None, sizes), default=math.inf)


def _largest(axis: Axis) -> float:
    """Give the largest number on the axis, or 1 if it has only words."""
    return max((value for value in axis.values if not isinstance(value, str)), default=1)
