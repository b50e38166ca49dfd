"""The optional transforms of one model, one after another."""

from dataclasses import dataclass
from typing import Self

from core.arrays import Bounds, Floats
from core.parameters import Values
from core.recording import Recording
from core.space import Space
from core.transforms.adjustments.registry import remainder_space
from core.transforms.base import OptionalTransform
from core.transforms.registry import TRANSFORMS
from core.transforms.scaling import Scaling


def state_space(space: Space, values: Values) -> Space:
    """Say where the channels lie after the adjustments and transforms that the values ask for."""
    space = remainder_space(space, values)
    for kind in TRANSFORMS:
        if kind.is_wanted(values):
            space = kind.state_space(space, values)._replace(forcing=space.forcing)
    return space


@dataclass(frozen=True, eq=False)
class Chain:
    transforms: tuple[OptionalTransform, ...] = ()

    @classmethod
    def fit(cls, recording: Recording, scaling: Scaling, space: Space, values: Values) -> Self:
        """Fit each transform that the values ask for, to what those before it make of the rows."""
        fitted: list[OptionalTransform] = []
        for kind in TRANSFORMS:
            if kind.is_wanted(values):
                if fitted:
                    recording = recording.with_series(fitted[-1].forward(recording.series))
                fitted.append(kind.fit(recording, scaling, space, values))
                space = kind.state_space(space, values)
        return cls(tuple(fitted))

    def forward(self, rows: Floats) -> Floats:
        for transform in self.transforms:
            rows = transform.forward(rows)
        return rows

    def backward(self, states: Floats) -> Floats:
        for transform in reversed(self.transforms):
            states = transform.backward(states)
        return states

    def state_bounds(self, bounds: Bounds) -> Bounds:
        if bounds is None:
            return None
        for transform in self.transforms:
            bounds = transform.state_bounds(bounds)
        return bounds

    def resized(self, space: Space, scaling: Scaling) -> tuple["Chain", Scaling]:
        resized = []
        for transform in self.transforms:
            transform, scaling = transform.resized(space, scaling)
            resized.append(transform)
        return Chain(tuple(resized)), scaling
