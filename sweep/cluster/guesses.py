"""Work for idle workers: scores that the search has not asked for, but probably will."""

from collections.abc import Callable, Iterable

from sweep.cluster.executors.base import Executor
from sweep.cluster.score_work import ScoreWork
from sweep.cluster.work_queue import WorkQueue
from sweep.experiment.work import Request, Urgency

_DRIVER_SHARE = 0.2  # of the driver's time that guessing may take
# These two count stages of points on members, as queued at a time.
_GUESSES_PER_WORKER = 3
_MOST_GUESSES = 3000


class Guesses:
    def __init__(
        self,
        guess: Callable[[], Iterable[Request]],
        scores: ScoreWork,
        queue: WorkQueue,
        pool: Executor,
    ) -> None:
        self._guess = guess
        self._scores = scores
        self._queue = queue
        self._pool = pool
        self._not_before = 0.0
        self.are_outdated = False  # the search has moved on, or the queued guesses are used up

    def refill(self) -> None:
        """Replace the queued guesses if they are outdated, and the driver can spare the time."""
        started = self._pool.clock()
        if not self.are_outdated or started < self._not_before:
            return
        self._queue.clear(Urgency.GUESS)
        limit = min(_GUESSES_PER_WORKER * len(self._pool.workers), _MOST_GUESSES)
        self._scores.add_guesses(self._guess(), limit)
        self.are_outdated = False
        self._not_before = started + (self._pool.clock() - started) / _DRIVER_SHARE

    def stop(self) -> None:
        """Drop the queued guesses, and make no more."""
        self._guess = tuple
        self._queue.clear(Urgency.GUESS)
