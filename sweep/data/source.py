"""A source gives the workers and the driver their training and test series."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

from core.arrays import Bools, Floats, standard_deviations
from core.forcing import Forcing
from core.space import Space
from core.systems.base import System
from sweep.config.schema import Ensemble
from sweep.data.physics.steps import KnownPhysics
from sweep.data.physics.trial import TriedSteps
from sweep.errors import InputError
from sweep.experiment.points import SystemNoise
from sweep.experiment.row_ranges import TrainingRows
from sweep.experiment.seeds import Role, stream
from sweep.readers.layout import Layout


@dataclass(frozen=True, kw_only=True, eq=False)
class Source(ABC):
    """A source holds series in the user's units. It travels to every worker."""

    columns: tuple[str, ...]  # of the channels that are forecast
    forcing_columns: tuple[str, ...] = ()
    physics: KnownPhysics | None = None
    tried_physics: TriedSteps | None = None  # by which a run folder knows the physics again
    dt: float
    lyapunov_time: float | None
    seed: int
    ensemble: Ensemble
    shape: tuple[int, ...] = ()  # of one state before it is flattened; by default (M,)
    layout: Layout | None = None  # how the data was read, if it was
    unit: str = "time units"  # of dt
    noise: Floats | None = None  # each channel's standard deviation of observation noise
    fingerprint: str = ""  # of whatever the series depend on that the config does not show
    cache_key: str = ""  # a finer one, which need not hold on another processor
    notes: tuple[str, ...] = ()  # what was decided for the user
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", self.shape or (self.dimension,))

    @cached_property
    def space(self) -> Space:
        return self._channel_space()._replace(forcing=len(self.forcing_columns))

    def _channel_space(self) -> Space:
        """Whether the ends meet is judged from the first training set, unless it is known."""
        return Space.of(self.shape).seen_in(self.training_series(0, fresh=False))

    @property
    def dimension(self) -> int:
        return len(self.columns)

    @property
    def known_dt(self) -> float | None:
        """Give `dt`, unless the rows are merely counted."""
        return None if self.unit == "steps" else self.dt

    @property
    def equations(self) -> System | None:
        """Give the true system, where it is known."""
        return None

    @property
    def true_map(self) -> System | None:
        """Give the true system if it acts on exactly what is observed, as a map error needs."""
        return None

    def measured(self) -> "Source":
        """Give the source with its Lyapunov time, if that was not given and can be computed."""
        return self

    @abstractmethod
    def training_series(self, index: TrainingRows, fresh: bool) -> Floats:
        """Give (sync_steps + train_steps + 1, M), and sync_steps + 1 more rows for each join."""

    def training_forcing(self, index: TrainingRows, fresh: bool) -> Floats | None:
        """Give the forcing of each row of a training series, if there is any."""
        return None

    def test_forcing(self, fresh: bool, index: TrainingRows = 0) -> Forcing | None:
        """Give the forcing of each test's history and future, if there is any."""
        return None

    def joins(self, index: TrainingRows) -> tuple[int, ...]:
        """Give the rows of a training series at which another trajectory begins."""
        return ()

    def measured_futures(self) -> Bools | None:
        """Mark the values of the forecasts' truth that were measured, or give None if all were."""
        return None

    @abstractmethod
    def test_windows(self, fresh: bool, index: TrainingRows = 0) -> Floats:
        """Give each test's history and future: (tests, sync_steps + 1 + forecast_steps, M)."""

    @abstractmethod
    def reference_runs(self, index: int, runs: int, steps: int) -> list[Floats]:
        """Give the true climate, as at most `runs` series of at most `steps`. `index` is 0 or 1."""

    def with_noise(self, levels: SystemNoise) -> "Source":
        """Give the source with that noise, as shares of its first training set's spread."""
        if levels.dynamics:
            raise InputError("dynamics_noise needs the system's equations; give the system again")
        if not levels.measurement:
            return self
        spread = standard_deviations(self.training_series(0, fresh=False))
        return replace(self, noise=levels.measurement * spread)

    def observe(self, series: Floats, role: Role, index: TrainingRows, fresh: bool) -> Floats:
        if self.noise is None:
            return series
        rng = stream(self.seed, Role.OBSERVATION, role, index, fresh=fresh)
        return series + self.noise * rng.standard_normal(series.shape)

    def test_set(self, training_set: TrainingRows, fresh: bool) -> TrainingRows:
        """Give the `index` of the tests that go with a training set."""
        return 0

    def test_series(self, fresh: bool, index: TrainingRows = 0) -> tuple[Floats, Floats]:
        """Give observed histories (tests, sync_steps + 1, M), and true futures for the first few.

        Forecast i and climate run i both start from history i.
        """
        windows = self.test_windows(fresh, index)
        known = self.ensemble.sync_steps + 1
        histories = self.observe(windows[:, :known].copy(), Role.TEST, index, fresh)
        return histories, windows[: self.ensemble.forecasts, known:].copy()
