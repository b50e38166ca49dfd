"""Which workers hold which members' matrices, as far as the driver can tell."""

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

from sweep.experiment.row_ranges import TrainingRows
from sweep.experiment.work import Member

Matrices = tuple[Hashable, ...]  # names a set of a member's matrices, as `Point.matrices` does
_Data = tuple[TrainingRows, bool]  # a training set, and whether it is of the fresh ensemble

_REMEMBERED_MEMBERS = 20_000  # a study over reservoir parameters makes new ones without end
_MOST_PEERS = 3


@dataclass
class _MemberLocations:
    # The workers that were sent work on these matrices, and so have them or are making them.
    holders: defaultdict[Matrices, set[int]] = field(default_factory=lambda: defaultdict(set))
    # The last worker to finish work on them, which certainly had them.
    makers: dict[Matrices, int] = field(default_factory=dict)


def data_of(member: Member) -> _Data:
    """Return a key that is equal for members that train on the same data."""
    return member.training_set, member.fresh


class MatrixLocations:
    def __init__(self, *, keep: bool) -> None:
        """Unless workers `keep` members, each holds only the latest that it was sent."""
        self.keep = keep
        self.latest_member: dict[int, Member] = {}  # by worker
        self.members_of = defaultdict[int, set[Member]](set)  # by worker
        # These two count each worker under its latest member.
        self.workers_on_member = Counter[Member]()
        self.workers_on_data = Counter[_Data]()
        self._members: OrderedDict[Member, _MemberLocations] = OrderedDict()  # the stalest first
        self._data_makers: dict[_Data, int] = {}

    def is_held(self, member: Member) -> bool:
        """Say whether any worker is on this member, or holds some of its matrices."""
        if member in self.workers_on_member:
            return True
        return member in self._members and any(self._members[member].holders.values())

    def holders(self, member: Member, matrices: Matrices) -> Collection[int]:
        return self._members[member].holders.get(matrices, ()) if member in self._members else ()

    def are_made(self, member: Member, matrices: Matrices) -> bool:
        return member in self._members and matrices in self._members[member].makers

    def peers(self, member: Member, matrices: Matrices | None) -> list[int]:
        """List workers to fetch from: for these matrices, their Gram matrix, and the data.

        Without `matrices`, list the makers of all the member's matrices.
        """
        known = self._members.get(member) or _MemberLocations()
        if matrices is None:
            peers = list(dict.fromkeys(known.makers.values()))
        else:
            peers = [known.makers[matrices]] if matrices in known.makers else []
            for others, holders in known.holders.items():
                if holders and others[0] == matrices[0]:  # they have the same Gram matrix
                    peers.append(min(holders))
            peers = list(dict.fromkeys(peers))[:_MOST_PEERS]
        if (data_maker := self._data_makers.get(data_of(member))) is not None:
            peers.append(data_maker)
        return peers

    def note_sent(self, worker: int, member: Member, matrices: Matrices) -> None:
        """Note that the worker was sent work on these matrices."""
        if (previous := self.latest_member.get(worker)) != member:
            self._leave_latest_member(worker)
            if not self.keep and previous is not None and previous in self._members:
                self.members_of[worker].discard(previous)
                for holders in self._members[previous].holders.values():
                    holders.discard(worker)
            self.latest_member[worker] = member
            self.workers_on_member[member] += 1
            self.workers_on_data[data_of(member)] += 1
        self._members.setdefault(member, _MemberLocations()).holders[matrices].add(worker)
        self._members.move_to_end(member)
        self.members_of[worker].add(member)
        if len(self._members) > _REMEMBERED_MEMBERS:
            stalest, known = self._members.popitem(last=False)
            for holder in set().union(*known.holders.values()):
                self.members_of[holder].discard(stalest)

    def note_made(self, worker: int, member: Member, matrices: Matrices) -> None:
        """Note that the worker has finished work on these matrices, so others can fetch them."""
        self._data_makers[data_of(member)] = worker
        if member in self._members:
            self._members[member].makers[matrices] = worker

    def forget(self, worker: int) -> None:
        """Stop counting on this worker for any matrices."""
        self._leave_latest_member(worker)
        self.members_of.pop(worker, None)
        for known in self._members.values():
            known.makers = {key: maker for key, maker in known.makers.items() if maker != worker}
            for holders in known.holders.values():
                holders.discard(worker)

    def _leave_latest_member(self, worker: int) -> None:
        if (member := self.latest_member.pop(worker, None)) is not None:
            self.workers_on_data[data_of(member)] -= 1
            self.workers_on_member[member] -= 1
            if not self.workers_on_member[member]:
                del self.workers_on_member[member]
