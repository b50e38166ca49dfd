"""How forcing is read. It lies after the channels in a state, and every tile reads all of it.

The state at row t holds the forcing of row t + 1, since that drives the step from there.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Ints
from core.parameters import Domain, Parameter, Values

AS_INPUT_SCALE = "input_scale"

PARAMETERS = (
    Parameter(
        "feedback",
        "true",
        "Whether a forced model reads its own output. With false it reads its forcing alone.",
        Domain.choice("true", "false"),
        geometric=True,
    ),
    Parameter(
        "forcing_scale",
        AS_INPUT_SCALE,
        "What `input_scale` is for the channels, for the forcing. A parameter that is to go "
        "beyond its trained values needs a small one, such as 0.005.",
        Domain(0, open_low=True, words=(AS_INPUT_SCALE,)),
    ),
)


class Forced(NamedTuple):
    columns: int = 0  # F
    feedback: bool = True

    def reads(self, fed_back: Ints, channels: int, delays: int) -> Ints:
        """Give what tiles read of the delayed states: what is fed back, and then the forcing.

        `fed_back`, (tiles, inputs), is what they would read if there were no forcing.
        """
        if not self.columns:
            return fed_back
        width = channels + self.columns
        lags, own = np.divmod(fed_back, channels)
        moved = np.where(fed_back < 0, -1, lags * width + own)
        forcing = (width * np.arange(delays)[:, None] + np.arange(channels, width)).ravel()
        of_tiles = np.tile(forcing, (len(moved), 1))
        return np.hstack([moved, of_tiles]) if self.feedback else of_tiles


def forcing_gain(values: Values) -> float:
    """Give the factor on standardized forcing, by which its weights get their own scale."""
    if values["forcing_scale"] == AS_INPUT_SCALE or not values["input_scale"]:
        return 1.0
    return values["forcing_scale"] / values["input_scale"]
