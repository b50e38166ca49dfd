"""What passes between searches, the scheduler and the workers."""

from collections.abc import Callable, Generator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from core.arrays import Bools, Floats, Ints
from sweep.experiment.points import Design, Point
from sweep.experiment.row_ranges import TrainingRows

# A point is scored on a member in two stages: short forecasts, and long runs for its climate.
FORECASTS = 0
CLIMATE = 1
BOTH = (FORECASTS, CLIMATE)

Stages = tuple[int, ...]


class Urgency(IntEnum):
    """How soon work is handed out. Lower values go first."""

    FIRST = -1  # for calls, which go out one to a worker, in the order in which they came
    NOW = 0  # a search's next decision waits for it
    LATER = 1  # it is needed, but fills the gaps
    GUESS = 2  # it may never be needed, and is stored only once it is


class Request(NamedTuple):
    """A job asks with this for a point's scores on some members."""

    point: Point
    members: Sequence[int]  # by `Ensemble.number`
    stages: Stages = BOTH
    fresh: bool = False  # on the ensemble that confirms winners
    urgency: Urgency = Urgency.NOW


class Member(NamedTuple):
    """One reservoir with one training set of the ensemble."""

    design: Design
    reservoir: int
    training_set: TrainingRows
    fresh: bool = False
    # (i, n) stands for every nth of the network's parts from the ith on: they are only trained.
    share: tuple[int, int] | None = None


class Unit(NamedTuple):
    """The stages of one point that are to be scored on a task's member."""

    point: Point
    stages: Stages
    readout: Floats | None = None  # if other workers have trained it


class Task(NamedTuple):
    """The units that a worker is sent at a time, all on one member."""

    member: Member
    units: list[Unit]
    keep: bool = False  # the member will be wanted again after others
    # Workers that may have its matrices; or None, if no other worker will want them either.
    peers: Sequence[Any] | None = None


class Result(NamedTuple):
    """The scores of one point on one member. A stage that was not asked for has None."""

    valid_steps: Ints | None
    climate: tuple[Floats, Floats, Bools] | None  # as core.scoring.metrics.Climate
    capped_error: Floats | None = None  # as core.scoring.metrics.capped_errors
    error: Floats | None = None  # as core.scoring.measured.with_errors
    readouts: list[Floats | None] | None = None  # of a member's share, and nothing else then
    is_single: bool = False  # whether the runs were in float32


class Outcome(NamedTuple):
    """A worker's reply to a task."""

    results: list[Result]  # of the task's first units: a worker stops after a few seconds
    seconds: float
    preparing_seconds: float  # the part of `seconds` that went on what points share
    matrices: int  # how many it had to compute


class Call(NamedTuple):
    """A job asks with this for `function(evaluator, argument)`. Workers import the function."""

    function: Callable[[Any, Any], Any]
    argument: Any
    member: Member | None = None  # whose matrices it needs
    peers: Sequence[Any] | None = None  # as for a task


class Answer(NamedTuple):
    """A worker's reply to a call."""

    value: Any


# A run is jobs side by side. One that yields requests resumes once they are all in the store, and
# one that yields calls is sent their values.
Job = Generator[list[Request] | list[Call], Any, None]
