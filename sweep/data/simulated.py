"""Make series from equations. The source holds seeds, and each worker integrates for itself."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from core.arrays import Floats, standard_deviations
from core.models.lyapunov import system_exponents
from core.space import Space
from core.systems.base import System, simulate
from core.systems.kicked import simulate_kicked
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from sweep.config.schema import Config
from sweep.config.systems import CustomSection, SimulatedSection
from sweep.data.built_in import BUILT_IN
from sweep.data.source import Source
from sweep.data.user_systems.packing import load_system
from sweep.errors import InputError
from sweep.experiment.points import SystemNoise
from sweep.experiment.row_ranges import TrainingRows, set_number
from sweep.experiment.seeds import Role, stream

_PAPER_LENGTH = 22.0
_PAPER_LYAPUNOV_TIME = 20.83
_KICKED_AWAY = "dynamics_noise: it threw the true trajectory off to infinity; lower it"
_BENETTIN_RUNS = 16
_BENETTIN_STEPS = 10_000
_LEAST_GROWTH = 5.0  # e-foldings in a run; a cycle's shear gives fewer


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulated(Source):
    system: System
    observed: list[int] | None  # None for the whole state
    confirms_lean: bool = False  # each fresh training set then has test trajectories of its own
    kick_sizes: Floats | None = None  # the standard deviation of each variable's dynamics noise

    @property
    def equations(self) -> System:
        return self.system

    @property
    def true_map(self) -> System | None:
        return self.system if self.observed is None else None

    def _channel_space(self) -> Space:
        known = self.system.periodic if self.observed is None else None
        return super()._channel_space() if known is None else Space.of(self.shape, known)

    def measured(self) -> Source:
        if self.lyapunov_time:
            return self
        # The sweep's seed is not used, so that sweeps of one system share their unit of time.
        streams = [stream(0, Role.LYAPUNOV, run) for run in range(_BENETTIN_RUNS)]
        (rate,), (error,) = system_exponents(self.system, streams, 1, _BENETTIN_STEPS)
        if not np.isfinite(rate) and not rate < 0:
            raise _overflow()
        time = None
        note = "The system shows no chaos, so valid times are in its own time units."
        if rate > 2 * error and rate * _BENETTIN_STEPS > _LEAST_GROWTH:
            time = float(f"{self.dt / rate:.3g}")
            note = f"The Lyapunov time is {time:g} ± {error / rate:.1%}, by Benettin's method."
        return dataclasses.replace(self, lyapunov_time=time, notes=(*self.notes, note))

    def with_noise(self, levels: SystemNoise) -> Source:
        source = self
        if levels.dynamics:
            whole = dataclasses.replace(self, observed=None).training_series(0, fresh=False)
            source = dataclasses.replace(
                self, kick_sizes=levels.dynamics * standard_deviations(whole)
            )
        return Source.with_noise(source, levels._replace(dynamics=0.0))

    def training_series(self, index: TrainingRows, fresh: bool) -> Floats:
        length = self.ensemble.sync_steps + self.ensemble.train_steps + 1
        number = set_number(index)
        return self.simulated(Role.TRAINING_SET, range(number, number + 1), fresh, length)[0]

    def test_set(self, training_set: TrainingRows, fresh: bool) -> TrainingRows:
        return training_set if fresh and self.confirms_lean else 0

    def test_windows(self, fresh: bool, index: TrainingRows = 0) -> Floats:
        ensemble = self.ensemble
        first = set_number(index) * ensemble.tests
        length = ensemble.sync_steps + 1 + ensemble.forecast_steps
        return self.simulated(Role.TEST, range(first, first + ensemble.tests), fresh, length)

    def reference_runs(self, index: int, runs: int, steps: int) -> list[Floats]:
        return list(self.simulated(Role.REFERENCE, range(runs), bool(index), steps))

    def simulated(self, role: Role, indices: range, fresh: bool, length: int) -> Floats:
        """Give a trajectory of the observed variables for each of `indices`."""
        streams = [stream(self.seed, role, index, fresh=fresh) for index in indices]
        if self.kick_sizes is None:
            series = simulate(self.system, streams, length)
        else:
            series = simulate_kicked(self.system, streams, length, self.kick_sizes)
        if not np.isfinite(series).all():
            raise _overflow() if self.kick_sizes is None else InputError(_KICKED_AWAY)
        return series if self.observed is None else np.ascontiguousarray(series[..., self.observed])


def _overflow() -> InputError:
    return InputError(
        "system: the true trajectory overflowed; lower system.dt, or check the equations, "
        "their grid and their initial state"
    )


def open_simulated(config: Config, section: SimulatedSection) -> tuple[Config, Simulated]:
    fingerprint = ""
    if isinstance(section, CustomSection):
        system, fingerprint = load_system(section)
    else:
        system = BUILT_IN[section.kind](**section.options)
    is_paper_system = isinstance(system, KuramotoSivashinsky) and (
        (system.length, system.instability) == (_PAPER_LENGTH, 1)
    )
    if is_paper_system and section.lyapunov_time is None:
        section = section.model_copy(update={"lyapunov_time": _PAPER_LYAPUNOV_TIME})
    everything = list(range(len(system.initial_state(np.random.default_rng(0)))))
    observed = section.observed or list(system.observed or everything)
    if max(observed) >= len(everything) or len(set(observed)) < len(observed):
        raise InputError(
            f"system.observed: list each variable at most once, from 0 to {everything[-1]}"
        )
    source = Simulated(
        system=system,
        observed=None if observed == everything else observed,
        columns=tuple(f"x{index}" for index in observed),
        shape=system.shape if observed == everything else (),
        dt=system.dt,
        lyapunov_time=section.lyapunov_time,
        seed=config.seed,
        ensemble=config.ensemble,
        fingerprint=fingerprint,
        confirms_lean=config.search.confirm == "lean",
    )
    return config.model_copy(update={"system": section}), source
