"""The traits of the data from which `auto` plans its search.

Apart from the counts of rows, they are read from the rows before the held-out ones.
"""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, in_unit, safe_unit
from core.forcing import are_parameters
from core.space import Space
from sweep.automatic.pilot import Pilot, run_pilot
from sweep.data.rolling import HELD_SHARE
from sweep.readers.dataset import Dataset

_MOST_SAMPLED = 4_000_000  # values, from which the traits are read
_NOISY = 0.01  # standard deviations of what no smooth curve explains
_WORTH_FILTERING = 8e-4  # the same, from which a filter is tried
_EXPLAINED = 0.03  # the share of a step that a model may miss, and still be said to explain it
_TRENDING = 0.8  # a correlation with time
_FEW_VALUES = 2500  # rows times channels
_SMALL_SEARCH = 400_000  # rows times trials


class Character(NamedTuple):
    rows: int  # of all trajectories together
    longest: int  # rows of the longest trajectory
    space: Space
    pace: float  # steps in which the state turns by a radian
    roughness: float  # noise, or structure as fast as the sampling, in standard deviations
    unevenness: float  # by how much the sites' means or scales differ, in standard deviations
    neighbour_correlation: float  # of each channel with the next
    is_trending: bool  # whether some channel mostly follows a straight line
    is_signed: bool  # whether every channel takes both signs
    has_filled_values: bool  # whether any were not measured
    pilot: Pilot
    is_driven: bool = False  # whether some forcing varies in time, and so is no parameter

    @property
    def noise(self) -> float:
        """Coarse samples of clean data are rough too, but a small model explains them."""
        return min(self.roughness, self.pilot.error)

    @property
    def is_noisy(self) -> bool:
        return self.noise > _NOISY

    @property
    def may_need_filter(self) -> bool:
        return self.noise > _WORTH_FILTERING

    @property
    def is_whole_state(self) -> bool:
        """Whether the present row alone determines the next one."""
        return self.pilot.present_error < min(_EXPLAINED / self.pace, _NOISY)

    @property
    def has_local_slope(self) -> bool:
        """Whether each site's slope is close to a polynomial of its neighbours."""
        return self.pilot.local_error < min(_EXPLAINED / self.pace, _NOISY)

    def is_small_job(self, trials: int) -> bool:
        """Say whether a second process would not pay for its start."""
        values = self.rows * self.space.dimension
        dearness = 1 if self.is_noisy else 2  # clean data gets QR and more nodes
        return values <= _FEW_VALUES and dearness * trials * self.rows <= _SMALL_SEARCH


def character_of(data: Dataset) -> Character:
    """Read the traits from the longest trajectory."""
    lengths = [len(series.values) for series in data.trajectories]
    series = data.trajectories[int(np.argmax(lengths))]
    longest = series.values
    before_held_out = longest[: int(len(longest) * (1 - HELD_SHARE))]
    rows = before_held_out[-_MOST_SAMPLED // longest.shape[1] :]
    unit = safe_unit(rows, axis=0)
    moderate = in_unit(rows, unit)
    mean = moderate.mean(axis=0)
    scale = moderate.std(axis=0)
    standardized = (moderate - mean) / np.where(scale > 0, scale, 1)
    usual_step = max(float(np.diff(standardized, axis=0).std()), 1e-9)
    standardized_times = math.sqrt(3) * np.linspace(-1, 1, len(rows))
    measured = series.measured
    space = Space.of(data.shape).seen_in(rows)
    forcings = [one.forcing.values for one in data.trajectories if one.forcing]
    is_driven = bool(forcings) and not are_parameters(forcings).all()
    forced_space = space._replace(forcing=len(data.forcing_columns))
    if series.forcing and is_driven:
        forcing = series.forcing.values[: len(before_held_out)][-len(rows) :]
        pilot = run_pilot(rows, forced_space, forcing)
    else:
        pilot = run_pilot(rows, space)
    return Character(
        rows=sum(lengths),
        longest=max(lengths),
        space=forced_space,
        pace=min(1 / usual_step, len(rows) / 20),
        roughness=_roughness(standardized[:, scale > 0] if scale.any() else standardized),
        unevenness=_unevenness(mean * unit, scale * unit, space),
        neighbour_correlation=_neighbour_correlation(standardized),
        is_trending=bool(np.abs(standardized_times @ standardized).max() / len(rows) > _TRENDING),
        is_signed=bool(((rows.min(axis=0) < 0) & (rows.max(axis=0) > 0)).all()),
        has_filled_values=measured is not None and not measured[: len(before_held_out)].all(),
        pilot=pilot,
        is_driven=is_driven,
    )


def _roughness(values: Floats) -> float:
    """High differences remove what is smooth, and magnify white noise by a known factor."""
    return min(
        1.5 * float(np.median(np.abs(np.diff(values, n, axis=0)))) / math.comb(2 * n, n) ** 0.5
        for n in (2, 4, 8)
    )


def _neighbour_correlation(standardized: Floats) -> float:
    products = standardized[:, 1:] * standardized[:, :-1]
    return float(products.mean()) if products.size else 0.0


def _unevenness(mean: Floats, scale: Floats, space: Space) -> float:
    both = np.array([mean, scale]).reshape(2, space.variables, -1)
    means, scales = both / safe_unit(np.hstack(list(both)), axis=1)[:, None]  # (variables, sites)
    usual_scale = np.maximum(scales.mean(axis=1), 1e-300)
    return max(float((each.std(axis=1) / usual_scale).max()) for each in (means, scales))
