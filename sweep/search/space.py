"""A family's swept axes as Optuna's distributions, and as a unit cube."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import Trial

from core.arrays import Floats
from sweep.config.axis import Axis

Params = dict[str, Any]  # as Optuna holds them
Space = dict[str, BaseDistribution]


def space_of(axes: Mapping[str, Axis]) -> Space:
    return dict(_distribution(key, axis) for key, axis in axes.items() if axis.swept)


def _distribution(key: str, axis: Axis) -> tuple[str, BaseDistribution]:
    values: Any = axis.values
    if axis.continuous:
        kind = IntDistribution if axis.domain.integer else FloatDistribution
        return key, kind(values[0], values[1], log=axis.logarithmic)
    if any(isinstance(value, str) for value in values):
        return key, CategoricalDistribution(values)
    # By rank, so that the sampler knows which of a grid's values are neighbours.
    return f"{key}_index", IntDistribution(0, len(values) - 1)


def suggest(trial: Trial, key: str, axis: Axis) -> Any:
    values: Any = axis.values
    if not axis.swept:
        return values[0]
    name, kind = _distribution(key, axis)
    if isinstance(kind, FloatDistribution):
        return trial.suggest_float(name, kind.low, kind.high, log=kind.log)
    if isinstance(kind, IntDistribution):
        number = trial.suggest_int(name, kind.low, kind.high, log=kind.log)
        return number if axis.continuous else sorted(values)[number]
    return trial.suggest_categorical(name, values)


def to_cube(space: Space, params: Params) -> Floats:
    def share(kind: Any, value: Any) -> float:
        (low, high), place = _ends(kind), kind.to_internal_repr(value)
        place = math.log(place) if getattr(kind, "log", False) else place
        return min(max((place - low) / (high - low), 0.0), 1.0)

    return np.array([share(kind, params[name]) for name, kind in space.items()])


def from_cube(space: Space, shares: Floats) -> Params:
    def value(kind: Any, share: float) -> Any:
        low, high = _ends(kind)
        place = low + share * (high - low)
        if isinstance(kind, CategoricalDistribution):
            return kind.choices[min(max(round(place), 0), len(kind.choices) - 1)]
        place = math.exp(place) if kind.log else place
        place = round(place) if isinstance(kind, IntDistribution) else place
        return min(max(place, kind.low), kind.high)

    pairs = zip(space.items(), shares.tolist(), strict=True)
    return {name: value(kind, share) for (name, kind), share in pairs}


def _ends(kind: Any) -> tuple[float, float]:
    """A whole number, or a choice, owns half a step on each side."""
    if isinstance(kind, CategoricalDistribution):
        return -0.5, len(kind.choices) - 0.5
    half = 0.5 * isinstance(kind, IntDistribution)
    low, high = kind.low - half, kind.high + half
    return (math.log(low), math.log(high)) if kind.log else (low, high)
