"""The sites of a field that never have a value, such as the land in a map of the sea."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Floats


@dataclass(frozen=True)
class Mask:
    """A blank channel is NaN in the user's rows, and a constant zero for the model."""

    blank: tuple[int, ...] = ()

    def forward(self, rows: Floats) -> Floats:
        return self._filled(rows, 0.0)

    def backward(self, states: Floats) -> Floats:
        return self._filled(states, np.nan)

    def _filled(self, values: Floats, filler: float) -> Floats:
        if not self.blank:
            return values
        filled = values.copy()
        filled[..., list(self.blank)] = filler
        return filled
