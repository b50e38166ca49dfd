"""Optuna proposes the points; each trial then races against its family's best so far."""

import hashlib
import itertools
import warnings
from collections.abc import Generator, Iterable, Iterator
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
from sweep.objectives.ranks import Rank, Skill, rank, skill
from sweep.results.folder import Store
from sweep.search.base import Strategy
from sweep.search.evidence import Candidate, Evidence
from sweep.search.samplers import Ended, Proposal, Situation
from sweep.search.space import space_of, suggest

JOURNAL = "optuna.jsonl"
# These name a trial's constraints, which are met at 0.
_UNSTABLE = "unstable_fraction"
_UNMEASURED = "no_climate_run"


class Studies(Strategy):
    keeps_members = True

    def __init__(self, store: Store) -> None:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        config = store.config
        storage = _open_journal(store.folder / JOURNAL)
        self._search = config.search
        self._members = range(config.ensemble.members)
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
        lanes = [study.lane() for study in self._studies for _ in range(parallel)]
        requests = [Request(point, self._members) for point in self._fixed]
        fixed = (batch for batch in [requests])  # a job that asks once
        return [*lanes, fixed]

    def progress(self) -> float:
        wanted = self._search.trials * len(self._studies)
        return min(1.0, sum(study.finished for study in self._studies) / wanted) if wanted else 0.0

    def guesses(self) -> Iterable[Request]:
        for power in range(1, len(self._members).bit_length() + 1):
            for study in self._studies:
                yield from study.guesses(2**power)

    def settled(self) -> Iterable[str]:
        return [study.name for study in self._studies if study.is_over]


class FamilyStudy:
    def __init__(self, store: Store, family: Family, storage: JournalStorage) -> None:
        self._store = store
        self._family = family
        self._evidence = Evidence(store)
        self._axes = store.config.axes(family)
        self._study = _open_study(storage, family.name, self._axes)
        self._space = space_of(self._axes)
        self._best: Candidate | None = None
        self._complete: set[str] = set()  # points
        self._racing: list[Candidate] = []
        self.name = family.name
        trials = self._study.get_trials(deepcopy=False)
        self._asked = len(trials)
        self.finished = 0
        self._unfinished = [trial for trial in trials if not self._restore(trial)]
        ended = [trial for trial in trials if trial.state.is_finished() and trial.value is not None]
        ended.sort(key=lambda trial: trial.user_attrs.get("ended", trial.number))
        self._ended = [Ended(trial.params, _rank(trial)) for trial in ended]

    def lane(self) -> Job:
        """Run trials one after another. Several lanes share the study."""
        for trial in self._trials():
            point = self._propose(trial)
            trial.set_user_attr("point", point.id)
            trial.set_user_attr("parameters", point.parameters)
            self._store.record(point, trial=trial.number)
            candidate = Candidate(self._store, point)
            self._racing.append(candidate)
            reason = yield from self._judge(candidate)
            self._racing.remove(candidate)
            self._store.record(point, reason)
            self._store.scores.flush()  # the study must never know more than the store
            self._tell(trial, candidate, reason)
            self.finished += 1

    @property
    def is_over(self) -> bool:
        return self.finished >= max(self._asked, self._store.config.search.trials)

    def guesses(self, ahead: int) -> Iterator[Request]:
        """Ask for what the running trials will need if they reach `ahead` times their members."""
        evidence = self._evidence
        for candidate in self._racing:
            members = ahead * max(candidate.forecast_members, evidence.grown(0))
            yield evidence.forecasts_ahead(candidate, members)
            yield evidence.climate_ahead(candidate, members // 4)

    def _restore(self, trial: FrozenTrial) -> bool:
        """Take in a trial of an earlier invocation, and say whether it was finished."""
        if "parameters" in trial.user_attrs:
            point = Point.of(self._family.name, trial.user_attrs["parameters"])
            self._store.record(point, trial.user_attrs.get("dropped"), trial.number)
            if self._store.scores[point.id].complete:
                candidate = Candidate(self._store, point)
                evidence = self._evidence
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

    def _sampler(self, number: int) -> Proposal:
        """Seed a sampler by the trial, so that a resumed study does not replay its first draws."""
        config = self._store.config
        name = self._family.sampler or config.search.sampler
        family = _as_number(self._family.name)

        def seed(index: int) -> int:
            return int(stream(config.seed, Role.SAMPLER, family, index).integers(2**31))

        running = [
            trial.params
            for trial in self._study.get_trials(deepcopy=False, states=[TrialState.RUNNING])
            if trial.params.keys() == self._space.keys()
        ]
        study_seed = seed(_as_number(name))
        situation = Situation(self._space, self._ended, running, number, seed(number), study_seed)
        return Proposal(name, situation)

    def _propose(self, trial: Trial) -> Point:
        values = {key: suggest(trial, key, axis) for key, axis in self._axes.items()}
        return Point.of(self._family.name, values)

    def _next_request(self, candidate: Candidate) -> Request:
        """Forecasts run ahead of climate runs, which are dear and wasted on a pruned trial."""
        evidence = self._evidence
        forecast = candidate.forecast_members
        depth = forecast if forecast == evidence.members else forecast // 4
        if len(candidate.climate_members) < max(depth, min(forecast, 1)):
            return evidence.ask_climate(candidate, max(depth, 1))
        return evidence.ask_forecasts(candidate)

    def _judge(self, candidate: Candidate) -> Generator[list[Request], Any, str | None]:
        """Score a candidate until it is complete, or else return the reason for dropping it."""
        evidence = self._evidence
        while not evidence.is_complete(candidate):
            known = candidate.point.id in self._complete  # proposed again, and maybe the best
            if candidate.forecast_members and not known and (best := self._best):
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
        self._complete.add(candidate.point.id)
        merit = self._store.objective.merit
        if self._best is None or merit(candidate.scores) > merit(self._best.scores):
            self._best = candidate

    def _tell(self, trial: Trial, candidate: Candidate, reason: str | None) -> None:
        unit = self._store.manifest.time_per_step
        runs = len(candidate.climate_members) * self._store.config.ensemble.climate_runs
        steps, error = self._projected(candidate)
        trial.set_user_attr("projected", {"valid_time": steps * unit, "capped_error": error})
        trial.set_user_attr("ended", len(self._ended))
        valid_time = candidate.skill.steps * unit
        with warnings.catch_warnings(action="ignore"):  # a resumed trial may repeat itself
            if runs:
                trial.set_constraint(_UNSTABLE, candidate.failures / runs)
            else:
                trial.set_constraint(_UNMEASURED, 1)
            if reason is not None:
                trial.set_user_attr("dropped", reason)
                trial.report(valid_time, candidate.forecast_members)
        if reason is None:
            told = self._study.tell(trial, valid_time)
        else:
            told = self._study.tell(trial, state=TrialState.PRUNED)
        self._ended.append(Ended(told.params, _rank(told)))

    def _projected(self, candidate: Candidate) -> Skill:
        """Estimate a candidate's skill on the whole ensemble.

        It is corrected by how much easier its first members were for the best point.
        """
        own = candidate.skill
        best = self._best
        if best is None or candidate.forecast_members == self._evidence.members:
            return own
        part = skill(best.scores, self._evidence.order[: candidate.forecast_members])
        if own.error is None:
            return Skill(own.steps * (best.skill.steps + 1) / (part.steps + 1))
        if part.error and best.skill.error is not None:
            return Skill(own.steps, own.error * best.skill.error / part.error)
        return Skill(best.skill.steps)


def _as_number(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:4])


def _rank(trial: FrozenTrial) -> Rank:
    """Rank an ended trial.

    One with no climate run was behind however stable it is, and is placed by its forecasts.
    """
    # A journal of the first release has only Optuna's own value, which is the last one reported.
    figures = trial.user_attrs.get("projected", {"valid_time": trial.value, "capped_error": None})
    unstable = trial.constraints.get(_UNSTABLE, 0.0)
    return rank(-unstable, figures["valid_time"], figures["capped_error"])


def _open_study(storage: JournalStorage, family: str, axes: dict[str, Axis]) -> optuna.Study:
    """Open a family's study. Changed ranges start `NAME (2)`, and leave the first as it is."""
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
