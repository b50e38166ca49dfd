"""What the driver asks of a strategy."""

from typing import Protocol

from sweep.experiment.work import Job


class Strategy(Protocol):
    """On construction, it records in the store the points that it knows of."""

    keeps_members: bool  # whether it comes back to a member after others

    def jobs(self, workers: int) -> list[Job]: ...

    def progress(self) -> float:
        """From 0 to 1, in rough proportion to the time that it takes."""
