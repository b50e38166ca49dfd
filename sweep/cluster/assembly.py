"""Training one member on several workers, where its network has many readouts."""

from collections import defaultdict

from core.arrays import Floats
from core.training.solve import stacked
from sweep.experiment.work import Member, Unit

_LEAST_PARTS = 2  # in a share, which has to make the member's training set for itself


def shares(member: Member, parts: int, workers: int) -> list[Member]:
    """The member itself, or its shares for so many workers."""
    count = min(workers, parts // _LEAST_PARTS)
    return [member._replace(share=(i, count)) for i in range(count)] if count > 1 else [member]


class Assembly:
    """Each readout is solved alone, so the whole is the same however it was shared out."""

    def __init__(self) -> None:
        self._pieces: defaultdict[object, dict[int, list[Floats | None]]] = defaultdict(dict)

    def add(self, member: Member, unit: Unit, readouts: list[Floats | None]) -> Unit | None:
        """The unit to be scored, once this is the last of its shares.

        After a singular share it has no readout, and its worker finds the same for itself.
        """
        assert member.share is not None
        first, count = member.share
        key = member._replace(share=(0, count)), unit.point, unit.stages
        pieces = self._pieces[key]
        pieces[first] = readouts
        if len(pieces) < count:
            return None
        del self._pieces[key]
        total = sum(map(len, pieces.values()))
        return unit._replace(readout=stacked([pieces[i % count][i // count] for i in range(total)]))
