"""Training one member on several workers, where its network has many readouts.

Each readout is solved alone, so the whole is the same however it was shared out.
"""

from collections import defaultdict

from core.arrays import Floats
from core.training.train import stacked
from sweep.experiment.work import Member, Unit

_LEAST_PARTS = 2  # in a share, which has to make the member's training set for itself


def split_member(member: Member, parts: int, workers: int) -> list[Member]:
    """Split a member of so many parts among the workers, or leave it whole if that cannot pay."""
    count = min(workers, parts // _LEAST_PARTS)
    return [member._replace(share=(i, count)) for i in range(count)] if count > 1 else [member]


class TrainedShares:
    """Keeps the readouts of a member's shares until all of them are there."""

    def __init__(self) -> None:
        self._readouts: defaultdict[object, dict[int, list[Floats | None]]] = defaultdict(dict)

    def add(self, member: Member, unit: Unit, readouts: list[Floats | None]) -> Unit | None:
        """Keep one share's readouts. After the last share, return the unit, ready to be scored.

        If a share was singular the unit has no readout, and its worker finds the same for itself.
        """
        assert member.share is not None
        index, count = member.share
        key = (member._replace(share=(0, count)), unit.point, unit.stages)
        by_share = self._readouts[key]
        by_share[index] = readouts
        if len(by_share) < count:
            return None
        del self._readouts[key]
        parts = sum(map(len, by_share.values()))
        in_order = [by_share[part % count][part // count] for part in range(parts)]
        return unit._replace(readout=stacked(in_order))
