"""The units of tiles. Shared tiles need one mean and one scale for all sites of a variable."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Floats, Named, checked, safe_unit
from core.parameters import Values
from core.recording import Recording
from core.space import Space
from core.transforms.base import OptionalTransform
from core.transforms.scaling import Scaling


@dataclass(frozen=True, eq=False)
class TileScaling(OptionalTransform):
    """Tiles read `gain` · u + `shift`, where u is standardized site by site."""

    gain: Floats
    shift: Floats

    kind = "tile scaling"

    @classmethod
    def identity(cls, dimension: int) -> Self:
        return cls(np.ones(dimension), np.zeros(dimension))

    @classmethod
    def is_wanted(cls, values: Values) -> bool:
        return values["tile"] > 0

    @classmethod
    def fit(cls, recording: Recording, scaling: Scaling, space: Space, values: Values) -> Self:
        if values["shared"] != "true":
            return cls.identity(space.dimension)
        means = scaling.mean.reshape(space.variables, -1)
        scales = scaling.scale.reshape(space.variables, -1)
        unit = safe_unit(np.hstack([means, scales]), axis=1)[:, None]
        means = means / unit
        scales = scales / unit
        offsets = means - means.mean(axis=1, keepdims=True)
        pooled = np.sqrt(np.mean(scales**2 + offsets**2, axis=1, keepdims=True))
        return cls((scales / pooled).ravel(), (offsets / pooled).ravel())

    def forward(self, rows: Floats) -> Floats:
        return rows * self.gain + self.shift

    def backward(self, states: Floats) -> Floats:
        rows = states - self.shift
        rows /= self.gain
        return rows

    def arrays(self) -> dict[str, np.ndarray]:
        return {"gain": self.gain, "shift": self.shift}

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        return cls(checked(arrays, "gain", dimension), checked(arrays, "shift", dimension))

    def resized(self, space: Space, scaling: Scaling) -> tuple[Self, Scaling]:
        """The new sites have no statistics of their own, so each gets its variable's."""

        def at_every_site(values: Floats) -> Floats:
            by_variable = values.reshape(space.variables, -1)[:, 0]
            return np.repeat(by_variable, space.dimension // space.variables)

        scale = scaling.scale / self.gain
        mean = scaling.mean - self.shift * scale
        return self.identity(space.dimension), Scaling(at_every_site(mean), at_every_site(scale))
