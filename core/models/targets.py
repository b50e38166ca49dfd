"""Targets: what the readout means, and so how a model takes a step."""

from collections.abc import Callable
from typing import ClassVar, Protocol

from core.arrays import Floats


class Target(Protocol):
    kind: ClassVar[str]  # its name in a model's file

    def wanted(self, series: Floats, stride: int) -> Floats:
        """Give what the readout should say at each row of a trajectory but the last `stride`."""

    def step(self, read: Callable[[Floats], Floats], present: Floats) -> Floats:
        """Give the next states from the present ones. `read` is the readout at any states.

        It may only add states and readings and multiply them by numbers. The same code then
        carries derivatives along.
        """


class NextState:
    """The readout gives the next state itself, as in the paper."""

    kind: ClassVar[str] = "state"

    def wanted(self, series: Floats, stride: int) -> Floats:
        return series[stride:]

    def step(self, read: Callable[[Floats], Floats], present: Floats) -> Floats:
        return read(present)


TARGETS: dict[str, Target] = {target.kind: target for target in [NextState()]}
