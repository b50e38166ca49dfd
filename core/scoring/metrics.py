"""Compute the paper's scores: valid time, map error and stability."""

from typing import NamedTuple

import numpy as np

from core.arrays import Bools, Floats, Ints
from core.kernels.distances import scaled_distances, to_physical
from core.models.loops.base import Loop, Start
from core.systems.base import System
from core.training.sets import TrainingSet

VALID_ERROR = 0.2  # of Ē
STABLE_MAP_ERROR = 1.0  # a run whose mean map error exceeds it is unstable

_BLOCK = 128  # steps of a run that are held at once


class Climate(NamedTuple):
    """Each array has a value for each run.

    The map errors are infinite after an overflow, and NaN where they are undefined.
    """

    map_error_mean: Floats
    map_error_max: Floats
    stable: Bools


def valid_steps(loop: Loop, start: Start, truth: Floats, training: TrainingSet) -> Ints:
    """Count steps before the first error above 0.2·Ē. `truth` is physical, (runs, steps, M)."""
    threshold = VALID_ERROR * training.mean_distance
    return loop.valid_steps(start, truth, training.scaling, threshold)


def forecast_errors(loop: Loop, start: Start, truth: Floats, training: TrainingSet) -> Floats:
    """Give each run's root mean square error over all of `truth`, in units of Ē."""
    squares = np.zeros(len(truth))
    steps = truth.shape[1]
    for first in range(0, steps, _BLOCK):
        wanted = training.standardize(truth[:, first : first + _BLOCK])
        outputs, start = loop.advance(start, wanted.shape[1])
        wanted -= outputs.transpose(1, 0, 2)
        squares += np.einsum("rtm,rtm->r", wanted, wanted)
    return np.sqrt(squares / steps) / (training.mean_distance or 1.0)


def capped_errors(
    loop: Loop, start: Start, truth: Floats, training: TrainingSet, valid: Ints
) -> Floats | None:
    """Give the errors of runs that were valid to the end, NaN for others, or None if none was."""
    capped = np.flatnonzero(valid == truth.shape[1])
    if not capped.size:
        return None
    errors = np.full(len(valid), np.nan)
    own = truth if len(capped) == len(truth) else truth[capped]
    errors[capped] = forecast_errors(loop, start.select(capped), own, training)
    return errors


def map_errors(system: System, training: TrainingSet, before: Floats, outputs: Floats) -> Floats:
    """Give ε_map, (steps, runs), of `outputs` (steps, runs, M) that follow `before` (runs, M).

    The true map acts in physical units, and the norm is taken in standardized ones.
    """
    steps, runs, dimension = outputs.shape
    scaling = training.scaling
    physical = np.empty(((steps + 1) * runs, dimension))
    to_physical(before, scaling.mean, scaling.scale, physical[:runs])
    to_physical(outputs.reshape(-1, dimension), scaling.mean, scaling.scale, physical[runs:])
    with np.errstate(all="ignore"):
        expected = np.ascontiguousarray(system.step(physical[:-runs]), np.float64)
    if expected.shape != physical[runs:].shape:
        raise ValueError(f"the system's step turned {physical[runs:].shape} into {expected.shape}")
    errors = np.empty(steps * runs)
    scaled_distances(physical[runs:], expected, 1 / scaling.scale, errors)
    return errors.reshape(steps, runs) / training.mean_step


def climate(loop: Loop, start: Start, steps: int, system: System, training: TrainingSet) -> Climate:
    """Score every step of long runs, block by block. A run ends once its map error is infinite."""
    total, peak = np.zeros((2, len(start.states)))
    running = np.arange(len(total))
    for first in range(0, steps, _BLOCK):
        outputs, end = loop.advance(start, min(_BLOCK, steps - first))
        errors = map_errors(system, training, start.inputs, outputs)
        total[running] += errors.sum(axis=0)
        peak[running] = np.maximum(peak[running], errors.max(axis=0))
        finite = np.isfinite(total[running])
        running = running[finite]
        start = end.select(finite)
        if not len(running):
            break
    return Climate(total / steps, peak, total / steps <= STABLE_MAP_ERROR)
