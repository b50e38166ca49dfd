"""Physics: an imperfect model of one step, which the readout corrects.

The next state is what the physics gives, plus the readout. So the penalties act on the readout's
part alone, and a readout of zero leaves the physics (Pathak et al., Chaos 28, 041101, 2018).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from core.arrays import Bools, Floats
from core.parameters import Domain, Parameter
from core.transforms.scaling import Scaling

# From rows, (runs, M), and the next rows' forcing, (runs, F), to the next rows. All are in the
# data's units, and F may be 0.
PhysicsStep = Callable[[Floats, Floats], Floats]

USE_PHYSICS = Parameter(
    "use_physics",
    "auto",
    'Whether the readout corrects the physics, if there is any: true, false, or "auto" for those '
    "channels in which the physics gets about right what a linear fit misses.",
    Domain.choice("auto", "true", "false"),
)


@dataclass(frozen=True, eq=False)
class Physics:
    step: PhysicsStep
    scaling: Scaling  # of the training rows
    is_used: Bools  # for each channel of the network's states

    def stepped(self, rows: Floats, forcing: Floats, steps: int) -> Floats:
        """Give standardized rows so many steps later. A row that has overflowed gives NaN."""
        with np.errstate(all="ignore"):
            now = self.scaling.backward(rows)
            for _ in range(steps):
                now = finite_step(self.step, now, forcing)
            return self.scaling.forward(now)


def finite_step(step: PhysicsStep, rows: Floats, forcing: Floats) -> Floats:
    """Step the rows that are finite. A user's function need not cope with the others."""
    if np.isfinite(rows.sum()):
        return step(rows, forcing)
    is_finite = np.isfinite(rows).all(axis=1)
    following = np.full(rows.shape, np.nan)
    if is_finite.any():
        following[is_finite] = step(rows[is_finite], forcing[is_finite])
    return following
