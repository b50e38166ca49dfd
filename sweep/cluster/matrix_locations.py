"""Which workers hold which members' matrices, as far as the driver can tell."""

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

from sweep.experiment.row_ranges import TrainingRows
from sweep.experiment.work import Member

Matrices = tuple[Hashable, ...]  # as `Point.matrices`

_REMEMBERED_MEMBERS = 20_000  # a study over reservoir parameters makes new ones without end
_MOST_PEERS = 3


@dataclass
class _Held:
    by: defaultdict[Matrices, set[int]] = field(default_factory=lambda: defaultdict(set))
    maker: dict[Matrices, int] = field(default_factory=dict)  # the last to finish work on them


def data_of(member: Member) -> tuple[TrainingRows, bool]:
    return member.training_set, member.fresh


class Holdings:
    def __init__(self, *, keep: bool) -> None:
        """Unless workers `keep` members, each holds only the last that it was given."""
        self.keep = keep
        self.last: dict[int, Member] = {}
        self.of = defaultdict[int, set[Member]](set)  # by worker
        self.crews = Counter[Member]()  # of the workers' last members
        self.crowds = Counter[tuple[TrainingRows, bool]]()  # and of those members' data
        self._members: OrderedDict[Member, _Held] = OrderedDict()
        self._data_makers: dict[tuple[TrainingRows, bool], int] = {}

    def is_held(self, member: Member) -> bool:
        return member in self._members and any(self._members[member].by.values())

    def holders(self, member: Member, matrices: Matrices) -> Collection[int]:
        return self._members[member].by.get(matrices, ()) if member in self._members else ()

    def holds(self, worker: int, member: Member) -> bool:
        return member in self.of[worker]

    def are_made(self, member: Member, matrices: Matrices) -> bool:
        return member in self._members and matrices in self._members[member].maker

    def peers(self, member: Member, matrices: Matrices | None) -> list[int]:
        """Those that have these matrices, or the Gram matrix among them, or the member's data."""
        held = self._members.get(member) or _Held()
        found = [maker for key, maker in held.maker.items() if matrices in (key, None)]
        for key, holders in held.by.items():
            if matrices is not None and key[0] == matrices[0] and holders:
                found.append(min(holders))
        found = list(dict.fromkeys(found))[: None if matrices is None else _MOST_PEERS]
        return found + [w for w in [self._data_makers.get(data_of(member))] if w is not None]

    def give(self, worker: int, member: Member, matrices: Matrices) -> None:
        if (last := self.last.get(worker)) != member:
            self._leave(worker)
            if not self.keep and last is not None and last in self._members:
                self.of[worker].discard(last)
                for holders in self._members[last].by.values():
                    holders.discard(worker)
            self.last[worker] = member
            self.crews[member] += 1
            self.crowds[data_of(member)] += 1
        self._members.setdefault(member, _Held()).by[matrices].add(worker)
        self._members.move_to_end(member)
        self.of[worker].add(member)
        if len(self._members) > _REMEMBERED_MEMBERS:
            oldest, held = self._members.popitem(last=False)
            for holder in set().union(*held.by.values()):
                self.of[holder].discard(oldest)

    def finish(self, worker: int, member: Member, matrices: Matrices) -> None:
        self._data_makers[data_of(member)] = worker
        if member in self._members:
            self._members[member].maker[matrices] = worker

    def forget(self, worker: int) -> None:
        self._leave(worker)
        self.of.pop(worker, None)
        for held in self._members.values():
            held.maker = {key: maker for key, maker in held.maker.items() if maker != worker}
            for holders in held.by.values():
                holders.discard(worker)

    def _leave(self, worker: int) -> None:
        if (last := self.last.pop(worker, None)) is not None:
            self.crowds[data_of(last)] -= 1
            self.crews[last] -= 1
            if not self.crews[last]:
                del self.crews[last]
