"""What the driver asks of a strategy."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from sweep.experiment.work import Job, Request


class Strategy(ABC):
    """On construction, it records in the store the points that it knows of."""

    keeps_members: bool  # whether it comes back to a member after others

    @abstractmethod
    def jobs(self, workers: int) -> list[Job]: ...

    @abstractmethod
    def progress(self) -> float:
        """From 0 to 1, in rough proportion to the time that it takes."""

    def guesses(self) -> Iterable[Request]:
        """Work for idle workers, the likeliest to be asked for first."""
        return ()

    def settled(self) -> Iterable[str]:
        """The families whose scores are final, although jobs still run."""
        return ()
