"""The traits of the data from which `auto` plans its search.

Apart from the counts of rows, they are read from the rows before the held-out ones.
"""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, in_unit, safe_unit
from core.forcing import are_parameters
from core.space import Space
from sweep.automatic.forced_traits import forced_traits
from sweep.automatic.mode_counts import LARGE_FIELD, possible_mode_counts, worthwhile_mode_counts
from sweep.automatic.pilot import MOST_DENSE, Pilot, run_pilot
from sweep.automatic.record_traits import FEW_CHANNELS, RecordTraits, record_traits
from sweep.data.blocks import parameter_ranks
from sweep.data.rolling import HELD_SHARE
from sweep.data.rolling_opening import sampled_sites
from sweep.readers.dataset import Dataset
from sweep.readers.times.stamps import calendar_periods

LEAST_NETWORK_ROWS = 60  # on fewer, only simple forecasts are tried
SAMPLED_SITES = 1024

_MOST_SAMPLED = 4_000_000  # values, from which the traits are read
_NOISY = 0.01  # standard deviations of what no smooth curve explains
_WORTH_FILTERING = 8e-4  # the same, from which a filter is tried
_EXPLAINED = 0.03  # the share of a step that a model may miss, and still be said to explain it
_TRENDING = 0.8  # a correlation with time
_ALIKE = 4  # a ratio of lengths
_FEW_VALUES = 2500  # rows times channels
_SMALL_SEARCH = 400_000  # rows times trials
_FEW_RECORD_VALUES = 10_000
_FEW_FIELD_VALUES = 1_000_000
_FEW_RECORD_TRIALS = 60
_SHOWS_LINEARITY = 300  # rows
_MOST_UNSAMPLED = 4096  # sites
_MOST_UNSAMPLED_VALUES = 4_000_000
_MOST_TILED = 40_000  # sites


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
    traits: RecordTraits
    mode_counts: list[int]  # that are worth trying, the least first
    is_sampled: bool  # whether the field is so large that all of this is of some of its sites
    parameter_values: int = 1  # the different ones, if the trajectories are of like lengths
    is_driven: bool = False  # whether some forcing varies in time, and so is no parameter
    has_physics: bool = False  # whether some is to be corrected, with which no adjustment goes

    @property
    def is_record(self) -> bool:
        """Whether it is mostly a level, seasons and noise, with few dynamics to be learnt."""
        traits = self.traits
        if self.has_physics:
            return False
        if self.longest < LEAST_NETWORK_ROWS:
            return True
        if traits.is_nonlinear or not (self.may_need_filter or traits.is_intermittent):
            return False
        if self.is_driven:
            return bool(traits.seasons) or traits.mostly_trends
        if traits.has_calendar_season:
            return True
        if self.space.dimension > FEW_CHANNELS:
            return self.is_noisy and (self.space.dimension > LARGE_FIELD or traits.mostly_trends)
        # A few rows of several channels cannot show that their dynamics are linear.
        return self.space.dimension == 1 or self.rows >= _SHOWS_LINEARITY or traits.mostly_trends

    @property
    def needs_adjusting(self) -> bool:
        """Whether it is a record, or dynamics on top of a clear trend or a clear, long season."""
        if self.is_record or self.has_physics or self.space.dimension > MOST_DENSE:
            return self.is_record
        return self.is_trending or self.traits.has_clear_season

    def with_physics(self) -> "Character":
        return self._replace(has_physics=True, mode_counts=[])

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
        if self.is_sampled:  # and each process would need a copy of the whole field
            return True
        most = _FEW_FIELD_VALUES if self.space.dimension > LARGE_FIELD else _FEW_RECORD_VALUES
        if self.is_record and values <= most and trials <= _FEW_RECORD_TRIALS:
            return True
        dearness = 1 if self.is_noisy else 2  # clean data gets QR and more nodes
        return values <= _FEW_VALUES and dearness * trials * self.rows <= _SMALL_SEARCH


def character_of(data: Dataset, *, may_sample: bool = True) -> Character:
    """Read the traits from the longest trajectory.

    A large field's are read from a sample of its sites, unless its modes would lose fine dynamics.
    """
    may_sample = may_sample and not data.forcing_columns
    rows = sum(len(series.values) for series in data.trajectories)
    sites = len(data.columns)
    if may_sample and sites > _MOST_UNSAMPLED and rows * sites > _MOST_UNSAMPLED_VALUES:
        sampled = _character_of(data, sampled_sites(data, SAMPLED_SITES))
        if sampled.mode_counts or sites > _MOST_TILED:
            return sampled._replace(
                mode_counts=sampled.mode_counts or possible_mode_counts(sampled.longest)
            )
    return _character_of(data, None)


def _character_of(data: Dataset, sample: list[int] | None) -> Character:
    lengths = [len(series.values) for series in data.trajectories]
    series = data.trajectories[int(np.argmax(lengths))]
    series = series if sample is None else series.select(sample)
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
    # Sampled sites have no neighbours, so they count as the variables of a single site.
    space = Space((1,), (False,), len(sample)) if sample else Space.of(data.shape).seen_in(rows)
    roughness = _roughness(standardized[:, scale > 0] if scale.any() else standardized)
    forcings = [one.forcing.values for one in data.trajectories if one.forcing]
    is_driven = bool(forcings) and not are_parameters(forcings).all()
    forced_space = space._replace(forcing=len(data.forcing_columns))
    suggested = calendar_periods(series.dt, series.time_unit)
    if series.forcing and is_driven:
        forcing = series.forcing.values[: len(before_held_out)][-len(rows) :]
        pilot = run_pilot(rows, forced_space, forcing)
        traits = forced_traits(rows, forcing, suggested)
    else:
        pilot = run_pilot(rows, space)
        traits = record_traits(rows, standardized, suggested)
    are_alike = _ALIKE * min(lengths) > max(lengths)
    return Character(
        rows=sum(lengths),
        longest=max(lengths),
        space=forced_space,
        pace=min(1 / usual_step, len(rows) / 20),
        roughness=roughness,
        unevenness=_unevenness(mean * unit, scale * unit, space),
        neighbour_correlation=_neighbour_correlation(standardized),
        is_trending=bool(np.abs(standardized_times @ standardized).max() / len(rows) > _TRENDING),
        is_signed=bool(((rows.min(axis=0) < 0) & (rows.max(axis=0) > 0)).all()),
        has_filled_values=measured is not None and not measured[: len(before_held_out)].all(),
        pilot=pilot,
        parameter_values=len(set(parameter_ranks(data.trajectories))) if are_alike else 1,
        is_driven=is_driven,
        traits=traits,
        mode_counts=worthwhile_mode_counts(standardized, roughness, is_rough=roughness > _NOISY),
        is_sampled=sample is not None,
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
