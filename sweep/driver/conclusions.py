"""How each objective concludes a run: what becomes of the winners, and which model is the run's."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol

from sweep.automatic.budget import Budget
from sweep.automatic.committee import best_so_far, build_committee
from sweep.automatic.verdict import MAPS, VERDICT
from sweep.cluster.scheduler import Scheduler
from sweep.config.objectives import ROLLING_ERROR, VALID_TIME, objective_name
from sweep.experiment.points import Point
from sweep.experiment.work import Call, Job
from sweep.models.examination import examine, measure_truth, outstanding
from sweep.models.model import Model
from sweep.models.outlook import OUTLOOK, next_forecast
from sweep.models.winners import reopen, winner_model
from sweep.results.folder import COMMITTEE, Store
from sweep.results.selection import winners
from sweep.waiting import doing

_MANY_WORKERS = 8  # from which one is spared for the true climate at the very start


class Conclusion(Protocol):
    """Concludes one invocation of a sweep, on the store that it was made with."""

    def first_jobs(self, workers: int) -> Iterator[Job]:
        """Give the jobs that start together with the search."""

    def next_jobs(self, ended: Job, new_winners: list[Point], workers: int) -> Iterator[Job]:
        """Give the jobs that can start since `ended` has ended, and has settled `new_winners`."""

    def finish(self, scheduler: Scheduler, watch: Callable[[], None], budget: Budget) -> None:
        """Do what is left after the search, and put the results in the store."""

    def model(self, family: str | None = None, reservoir: int = 0, training_set: int = 0) -> Model:
        """Give the run's model, as `Run.model` describes it."""


class ExamineWinners:
    """Examines each family's winner as soon as it is known, while the others are searched."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._unexamined: list[Point] = []
        self._truth_job: Job | None = None  # measures the true climate
        self._has_truth = False

    def first_jobs(self, workers: int) -> Iterator[Job]:
        if workers >= _MANY_WORKERS:
            yield from self._measure_truth_once()

    def next_jobs(self, ended: Job, new_winners: list[Point], workers: int) -> Iterator[Job]:
        self._has_truth |= ended is self._truth_job
        self._unexamined += new_winners
        if new_winners:
            yield from self._measure_truth_once()
        if self._has_truth and self._unexamined:
            plans = outstanding(self._store, [point.id for point in self._unexamined])
            self._unexamined = []
            yield examine(self._store, plans, workers)

    def finish(self, scheduler: Scheduler, watch: Callable[[], None], budget: Budget) -> None:
        with doing("examining the winners"):
            scheduler.run([], tick=watch)  # waits for the jobs that have begun

    def model(self, family: str | None = None, reservoir: int = 0, training_set: int = 0) -> Model:
        return winner_model(self._store, family, reservoir, training_set)

    def _measure_truth_once(self) -> Iterator[Job]:
        if self._truth_job is None:
            self._truth_job = measure_truth(self._store)
            yield self._truth_job


class BuildCommittee:
    """Builds and judges a committee of the best points, and only then examines the winners."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def first_jobs(self, workers: int) -> Iterator[Job]:
        return iter(())

    def next_jobs(self, ended: Job, new_winners: list[Point], workers: int) -> Iterator[Job]:
        return iter(())

    def finish(self, scheduler: Scheduler, watch: Callable[[], None], budget: Budget) -> None:
        store = self._store
        with doing("refitting the best, and judging them on the held-out rows"):
            call = partial(scheduler.call, tick=watch)
            committee, verdict, maps = build_committee(store, call, budget.committee_limits())
        store.keep_model(COMMITTEE, committee)
        store.keep_record(VERDICT, verdict)
        if maps is not None:
            store.keep_record(MAPS, maps)
        if store.has_folder:  # only its report shows this
            with doing("forecasting what comes next"):
                store.keep_record(OUTLOOK, *call([Call(next_forecast, committee)]))
        best = list(winners(store).values())
        plans = outstanding(store, [point.id for point in best])
        if plans and budget.allows_examining(best):  # or else `sweep report` does it
            with doing("examining the winners"):
                scheduler.run([examine(store, plans)], tick=watch)

    def model(self, family: str | None = None, reservoir: int = 0, training_set: int = 0) -> Model:
        store = self._store
        if family is not None or reservoir != 0 or training_set != 0:
            return winner_model(store, family, reservoir, training_set)
        kept = store.kept_model(COMMITTEE) if store.manifest.status == "finished" else None
        return Model(best_so_far(store, reopen(store)) if kept is None else kept)


CONCLUSIONS: dict[str, Callable[[Store], Conclusion]] = {
    VALID_TIME: ExamineWinners,
    ROLLING_ERROR: BuildCommittee,
}


def conclusion_of(store: Store) -> Conclusion:
    return CONCLUSIONS[objective_name(store.config)](store)
