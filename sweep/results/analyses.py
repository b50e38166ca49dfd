"""What an analysis leaves in the run folder: `analysis/truth.npz` and `analysis/<point>.npz`."""

from dataclasses import MISSING, Field, dataclass, field, fields
from pathlib import Path
from typing import Self

import numpy as np

from core.arrays import Floats
from sweep.files.arrays import DamagedError, read_arrays
from sweep.files.writing import replacing

FOLDER = "analysis"
TRUTH = "truth"
DISTANCES = (
    "spectrum_distance",
    "spectrum_distance_floor",
    "distribution_distance",
    "distribution_distance_floor",
)


@dataclass(frozen=True, eq=False)
class Record:
    def save(self, folder: Path, name: str) -> None:
        with replacing(folder / FOLDER / f"{name}.npz") as file:
            np.savez_compressed(file, **vars(self))

    @classmethod
    def load(cls, folder: Path, name: str) -> Self | None:
        """Give None if it is missing or damaged, since it can be made again.

        A field that has a default may be absent, as it is in the files of earlier versions.
        """
        try:
            stored = read_arrays(folder / FOLDER / f"{name}.npz")
            keys = [f.name for f in fields(cls) if f.name in stored or not _has_default(f)]
            arrays = {key: stored[key] for key in keys}
        except (OSError, DamagedError, KeyError):
            return None
        return cls(**{key: array if array.ndim else array.item() for key, array in arrays.items()})


@dataclass(frozen=True, eq=False)
class Truth(Record):
    """The true climate, in the units of the first training set's `mean` and `scale`."""

    mean: Floats
    scale: Floats
    window: int
    spectrum: Floats
    shares: Floats  # (M, bins)
    # Entry n − 1 is the distance at which n runs' worth of independent true data lies from these.
    spectrum_floors: Floats
    distribution_floors: Floats
    # Leading Lyapunov exponents a step and their standard errors; empty without equations.
    exponents: Floats
    exponent_errors: Floats


@dataclass(frozen=True, eq=False)
class Analysis(Record):
    """One point. Without a stable run, the climate's arrays are empty and its distances NaN."""

    plan: str  # the members and runs that it was made from
    requested: bool  # asked for by its id, and so reported even when it leads no family
    members: int
    runs: int  # stable climate runs in the averages
    spectrum: Floats
    shares: Floats  # (bins,), of all channels together
    spectrum_distance: float
    spectrum_distance_floor: float
    distribution_distance: float
    distribution_distance_floor: float
    exponents: Floats  # a step, along the first stable run
    exponent_errors: Floats
    # One forecast, standardized, and thinned to what a figure can show.
    example: str
    valid_steps: int
    steps: Floats  # (T,)
    channels: Floats  # (C,), their indices
    truth: Floats  # (T, C)
    prediction: Floats  # (T, C)
    map_error: Floats  # a value a step, as the forecast runs on; empty without a known map
    # Those channels' names, and their means and scales as (2, C). An earlier version stored none.
    names: np.ndarray = field(default_factory=lambda: np.empty(0, str))
    units: Floats = field(default_factory=lambda: np.empty((2, 0)))

    @property
    def has_exponents(self) -> bool:
        """A run that was stable can overflow when it is made again, with other rounding."""
        return bool(self.exponents.size and np.isfinite(self.exponents).all())


def _has_default(declared: Field) -> bool:
    return declared.default is not MISSING or declared.default_factory is not MISSING


def stored_analyses(folder: Path) -> dict[str, Analysis]:
    """Load the analyses that are whole, by the id of their point."""
    names = sorted(path.stem for path in (folder / FOLDER).glob("*.npz") if path.stem != TRUTH)
    return {name: found for name in names if (found := Analysis.load(folder, name))}
