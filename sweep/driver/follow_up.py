"""The jobs that follow a family's search: its winner is confirmed, and its points summarized.

They start as soon as that family is settled, while the others are still being searched.
"""

from collections.abc import Iterator

from sweep.driver.conclusions import Conclusion
from sweep.experiment.points import Point
from sweep.experiment.work import Job
from sweep.results.folder import Store
from sweep.results.selection import winners
from sweep.results.summary import Summarizer
from sweep.search.base import Strategy
from sweep.search.grid import confirmation


class FollowUp:
    """Tells the scheduler which jobs to start, at first and whenever one has ended."""

    def __init__(
        self,
        store: Store,
        strategy: Strategy,
        conclusion: Conclusion,
        summarizer: Summarizer | None,
        workers: int,
    ) -> None:
        self._store = store
        self._strategy = strategy
        self._conclusion = conclusion
        self._summarizer = summarizer
        self._workers = workers
        self._unsettled = {family.name for family in store.config.family}
        self._confirmations: list[Strategy] = []
        # The jobs of each kind that have not ended yet.
        self.searching: list[Job] = strategy.jobs(workers)
        self.confirming: list[Job] = []

    def first_jobs(self) -> list[Job]:
        return [*self.searching, *self._conclusion.first_jobs(self._workers)]

    def next_jobs(self, ended: Job) -> Iterator[Job]:
        """Give the jobs that can start since `ended` has ended."""
        new_winners = []
        if ended in self.confirming:
            self.confirming.remove(ended)
        if ended in self.searching:
            self.searching.remove(ended)
            new_winners = self._settle_families()
        for winner in new_winners:
            yield from self._confirm_and_summarize(winner)
        yield from self._conclusion.next_jobs(ended, new_winners, self._workers)

    def confirmed_share(self) -> float:
        """Say how much is done of the confirmations that have begun, from 0 to 1."""
        shares = [each.progress() for each in self._confirmations]
        return sum(shares) / len(shares) if shares else 1.0

    def _settle_families(self) -> list[Point]:
        """Note the families whose scores have just become final, and return their winners."""
        settled = self._unsettled
        if self.searching:
            settled = settled & set(self._strategy.settled())
        self._unsettled = self._unsettled - settled
        return list(winners(self._store, settled).values()) if settled else []

    def _confirm_and_summarize(self, winner: Point) -> Iterator[Job]:
        if self._store.config.search.confirms:
            self._confirmations.append(confirmation(self._store, [winner]))
            jobs = self._confirmations[-1].jobs(self._workers)
            self.confirming += jobs
            yield from jobs
        if self._summarizer and self._workers > 1:
            yield self._summarizer.share_out(winner, self._workers)
