"""Transforms, around a loop that works on the states that they make."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Floats
from core.models.loops.base import Loop, Start
from core.transforms.base import Transform


@dataclass(frozen=True)
class TransformedLoop(Loop):
    inner: Loop
    transform: Transform

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        with np.errstate(all="ignore"):  # an unstable run overflows
            inputs = self.transform.forward(start.inputs)
            states, end = self.inner.advance(start._replace(inputs=inputs), steps)
            last_rows = self.transform.backward(end.inputs)
            return self.transform.backward(states), end._replace(inputs=last_rows)
