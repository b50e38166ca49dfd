"""Optuna proposes the points; each trial then races against its family's best so far."""

import hashlib
import itertools
import warnings
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import FrozenTrial, Trial, TrialState

from sweep.config.axis import Axis
from sweep.config.parameters import DEFAULTS, POSITIONAL
from sweep.config.schema import Family
from sweep.experiment.points import Point, grid_points
from sweep.experiment.seeds import Role, stream
from sweep.experiment.work import Job, Request
from sweep.results.folder import Store
from sweep.results.selection import merit
from sweep.search.evidence import Candidate, Evidence

JOURNAL = "optuna.jsonl"

_SAMPLERS = {
    "tpe": "TPESampler",
    "random": "RandomSampler",
    "qmc": "QMCSampler",
    "cmaes": "CmaEsSampler",
    "gp": "GPSampler",
    "nsga2": "NSGAIISampler",
}


class Studies:
    keeps_members = True

    def __init__(self, store: Store) -> None:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        config, storage = store.config, _open_journal(store.folder / JOURNAL)
        self._search, self._members = config.search, range(config.ensemble.members)
        self._studies: list[FamilyStudy] = []
        self._fixed: list[Point] = []  # of families with nothing to choose
        for family in config.family:
            if any(axis.swept for axis in config.axes(family).values()):
                self._studies.append(FamilyStudy(store, family, storage))
            else:
                self._fixed += grid_points(config, family)
                store.record(self._fixed[-1])

    def jobs(self, workers: int) -> list[Job]:
        # Enough trials in flight to feed the workers, but few enough for the sampler to learn.
        parallel = self._search.parallel or min(workers + 1, max(3, self._search.trials // 4))
        fixed = (requests for requests in [[Request(p, self._members) for p in self._fixed]])
        return [*(study.lane() for study in self._studies for _ in range(parallel)), fixed]

    def progress(self) -> float:
        wanted = self._search.trials * len(self._studies)
        return min(1.0, sum(study.finished for study in self._studies) / wanted) if wanted else 0.0


class FamilyStudy:
    def __init__(self, store: Store, family: Family, storage: JournalStorage) -> None:
        self._store, self._family, self._evidence = store, family, Evidence(store)
        self._axes = store.config.axes(family)
        self._study = _open_study(storage, family.name, self._axes)
        self._best: Candidate | None = None
        trials = self._study.get_trials(deepcopy=False)
        self._asked, self.finished = len(trials), 0
        self._unfinished = [trial for trial in trials if not self._restore(trial)]

    def lane(self) -> Job:
        """Trials one after another. Several lanes share the study."""
        for trial in self._trials():
            point = self._propose(trial)
            trial.set_user_attr("point", point.id)
            trial.set_user_attr("parameters", point.parameters)
            self._store.record(point, trial=trial.number)
            candidate = Candidate(self._store, point)
            reason = yield from self._judge(candidate)
            self._store.record(point, reason)
            self._store.scores.flush()  # the study must never know more than the store
            self._tell(trial, candidate, reason)
            self.finished += 1

    def _restore(self, trial: FrozenTrial) -> bool:
        """Whether an earlier invocation finished the trial."""
        if "parameters" in trial.user_attrs:
            point = Point.of(self._family.name, trial.user_attrs["parameters"])
            self._store.record(point, trial.user_attrs.get("dropped"), trial.number)
            if self._store.scores[point.id].complete:
                candidate, evidence = Candidate(self._store, point), self._evidence
                while not evidence.is_complete(candidate):
                    evidence.learn(candidate, self._next_request(candidate))
                self._promote(candidate)
        self.finished += trial.state.is_finished()
        return trial.state.is_finished()

    def _trials(self) -> Iterator[Trial]:
        while self._unfinished or self._asked < self._store.config.search.trials:
            if self._unfinished:
                left = self._unfinished.pop(0)
                self._study.sampler = self._sampler(left.number)
                yield Trial(self._study, left._trial_id)
            else:
                self._study.sampler = self._sampler(self._asked)
                self._asked += 1
                yield self._study.ask()

    def _sampler(self, number: int) -> optuna.samplers.BaseSampler:
        """Seeded by trial, since Optuna stores no random state and would replay its first draws."""
        config = self._store.config
        name = self._family.sampler or config.search.sampler
        family = int.from_bytes(hashlib.sha256(self._family.name.encode()).digest()[:4])
        seed = int(stream(config.seed, Role.SAMPLER, family, number).integers(2**31))
        with warnings.catch_warnings(
            action="ignore", category=optuna.exceptions.ExperimentalWarning
        ):
            return getattr(optuna.samplers, _SAMPLERS[name])(seed=seed)

    def _propose(self, trial: Trial) -> Point:
        values = {key: _suggest(trial, key, axis) for key, axis in self._axes.items()}
        return Point.of(self._family.name, values)

    def _next_request(self, candidate: Candidate) -> Request:
        """Forecasts run ahead of climate runs, which are dear and wasted on a pruned trial."""
        evidence, forecast = self._evidence, candidate.forecast_members
        depth = forecast if forecast == evidence.members else forecast // 4
        if len(candidate.climate_members) < max(depth, min(forecast, 1)):
            return evidence.ask_climate(candidate, max(depth, 1))
        return evidence.ask_forecasts(candidate)

    def _judge(self, candidate: Candidate) -> Generator[list[Request], None, str | None]:
        evidence = self._evidence
        while not evidence.is_complete(candidate):
            if candidate.forecast_members and (best := self._best):
                reason = evidence.outnumbered(candidate, best) or evidence.less_stable(
                    candidate, best
                )
                if not reason and candidate.failures == best.failures:
                    reason = evidence.shorter_lived(candidate, best)
                if reason:
                    return reason
            request = self._next_request(candidate)
            yield [request]
            evidence.learn(candidate, request)
        self._promote(candidate)
        return None

    def _promote(self, candidate: Candidate) -> None:
        if self._best is None or merit(candidate.scores) > merit(self._best.scores):
            self._best = candidate

    def _tell(self, trial: Trial, candidate: Candidate, reason: str | None) -> None:
        valid_time = candidate.skill.steps * self._store.manifest.time_per_step
        runs = len(candidate.climate_members) * self._store.config.ensemble.climate_runs
        with warnings.catch_warnings(action="ignore"):  # a resumed trial may repeat itself
            trial.set_constraint("unstable_fraction", candidate.failures / max(runs, 1))
            if reason is not None:
                trial.set_user_attr("dropped", reason)
                trial.report(valid_time, candidate.forecast_members)
        if reason is None:
            self._study.tell(trial, valid_time)
        else:
            self._study.tell(trial, state=TrialState.PRUNED)


def _open_study(storage: JournalStorage, family: str, axes: dict[str, Axis]) -> optuna.Study:
    """Named after the family. Changed ranges start `NAME (2)`, and leave the first as it is."""
    space = {
        key: [list(axis.values), axis.continuous, axis.logarithmic]
        for key, axis in axes.items()
        if key in POSITIONAL or axis.values != (DEFAULTS[key],)  # as in a point's id
    }
    wanted = {"family": family, "space": space}
    for number in itertools.count(1):
        name = family if number == 1 else f"{family} ({number})"
        study = optuna.create_study(
            storage=storage, study_name=name, direction="maximize", load_if_exists=True
        )
        if "searches" not in study.user_attrs:
            study.set_user_attr("searches", wanted)
        if study.user_attrs["searches"] == wanted:
            break
    return study


def _suggest(trial: Trial, key: str, axis: Axis) -> Any:
    values: Any = axis.values
    if not axis.swept:
        return values[0]
    if axis.continuous:
        suggest = trial.suggest_int if axis.domain.integer else trial.suggest_float
        return suggest(key, *values, log=axis.logarithmic)
    if any(isinstance(value, str) for value in values):
        return trial.suggest_categorical(key, values)
    # By rank, so that the sampler knows which of a grid's values are neighbours.
    return sorted(values)[trial.suggest_int(f"{key}_index", 0, len(values) - 1)]


class _NoLock:
    """The run folder's lock admits one writer, and unlike Optuna's it dies with its holder."""

    def acquire(self) -> bool:
        return True

    def release(self) -> None:
        pass


def _open_journal(path: Path) -> JournalStorage:
    if path.exists():
        with path.open("r+b") as file:  # a kill or a full disk can leave half a line
            file.truncate(file.read().rfind(b"\n") + 1)
    lock: Any = _NoLock()
    return JournalStorage(JournalFileBackend(str(path), lock))
