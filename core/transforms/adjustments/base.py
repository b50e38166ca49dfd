"""What a model asks of an adjustment."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

import numpy as np

from core.arrays import Floats, Named
from core.parameters import Parameter, Values
from core.recording import Recording
from core.space import Space
from core.transforms.scaling import Scaling


class Split(NamedTuple):
    remainder: Floats  # (runs, rows, channels): what is left for a model to learn
    kept: Floats  # (runs, size): what is needed to continue the part that was taken out


class Adjustment(ABC):
    """It reads a whole history, where other transforms read one row.

    A model knows no dates, so the phase of a season and the level of a trend come from the history.
    Any `forcing` is (runs, rows, F), and its last row goes with the last of the other rows.
    """

    kind: ClassVar[str]  # its name in a model's file
    parameter: ClassVar[Parameter]  # its key under [reservoir]
    follows_level: ClassVar[bool] = False  # whether forecasts go on from any level of the history
    reads_forcing: ClassVar[bool] = False
    keeps_proportions: ClassVar[bool] = False  # whether the remainder's channels share one scale

    @classmethod
    def is_wanted(cls, values: Values) -> bool:
        return values[cls.parameter.name] != cls.parameter.default

    @classmethod
    def remainder_space(cls, space: Space, values: Values) -> Space:
        """Say where the remainder's channels lie, given where those of the rows do."""
        return space

    @classmethod
    def problems(cls, space: Space, values: Values) -> list[str]:
        """Say why the values do not fit, each as "key: the cause; the values that would"."""
        return []

    @classmethod
    @abstractmethod
    def fit(cls, recording: Recording, scaling: Scaling, values: Values) -> Self:
        """Fit it to the training rows, which `scaling` and the adjustments before it have made."""

    @abstractmethod
    def split(self, series: Floats, forcing: Floats | None = None) -> Split:
        """Split each of `series`, (runs, rows, M). What is kept has one size for any length."""

    @abstractmethod
    def restore(
        self, remainder: Floats, kept: Floats, forcing: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Turn a forecast of the remainder, (steps, runs, channels), into one of the rows.

        The second result is what is kept after those steps.
        """

    def rejoined(self, series: Floats, remainder: Floats, forcing: Floats | None = None) -> Floats:
        """Give `series` as it would be with this remainder in place of its own."""
        return series + remainder - self.split(series, forcing).remainder

    @property
    def rows_needed(self) -> int:
        """The length of a history from which it can be sure of what it takes out."""
        return 1

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]: ...

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        """Read it from a file that may be damaged, and then raise a ValueError or a KeyError."""
