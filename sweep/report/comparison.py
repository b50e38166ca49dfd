"""The winners of several runs, side by side."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sweep.display.tables import Passage
from sweep.display.text import escaped
from sweep.objectives.ranks import Row
from sweep.report.presentations import presentation_of
from sweep.results.folder import Store
from sweep.results.manifest import differences
from sweep.results.standings import Contender, Standing, contenders_of, standing_of

LEAD_COLUMNS = tuple(
    name + end
    for name in ("stable_difference", "valid_time_difference", "error_ratio")
    for end in ("", "_low", "_high")
)
# These change the model or its arithmetic, and leave every seed and every series as it is.
_OF_MODELS = "ensemble.precision", "system.physics"
_MOST_NAMED = 4  # keys that differ


class Compared(NamedTuple):
    passages: list[Passage]
    rows: list[Row]  # each winner's row of its summary, with its run and the best one's lead


def compared(runs: Sequence[tuple[Store, list[Row]]]) -> Compared:
    """Rank together the winners of runs that share an ensemble. Each run comes with its summary."""
    names = _names([store.folder for store, _ in runs])
    groups: list[list[Contender]] = []
    empty = []
    for name, (store, rows) in zip(names, runs, strict=True):
        contenders = contenders_of(store, rows, name)
        if not contenders:
            empty.append(f"{escaped(name)} has no points yet.")
        elif shared := [group for group in groups if not _unshared(group[0].store, store)]:
            shared[0] += contenders
        else:
            groups.append(contenders)
    standings = [standing_of(group) for group in groups]
    passages: list[Passage] = []
    for presentation in dict.fromkeys(presentation_of(group[0].store) for group in groups):
        own = [one for one in standings if presentation_of(one.contenders[0].store) is presentation]
        passages += presentation.compared(own)
    passages += [_why_apart(groups[0][0], group[0]) for group in groups[1:]]
    return Compared([*passages, *empty], [row for one in standings for row in _rows(one)])


def _names(folders: Sequence[Path]) -> list[str]:
    """Name each run by its folder, with as much of the path as tells them apart."""
    if len({folder.name for folder in folders}) == len(folders):
        return [folder.name for folder in folders]
    shared = os.path.commonpath([folder.parent for folder in folders])
    return [folder.relative_to(shared).as_posix() for folder in folders]


def _unshared(one: Store, other: Store) -> list[str]:
    """List the keys that make two runs' members or tests differ."""
    identities = (
        {key: value for key, value in store.manifest.identity.items() if key not in _OF_MODELS}
        for store in (one, other)
    )
    return list(differences(*identities))


def _why_apart(first: Contender, other: Contender) -> str:
    keys = _unshared(first.store, other.store)
    named = ", ".join(map(escaped, keys[:_MOST_NAMED])) + " and more" * (len(keys) > _MOST_NAMED)
    return (
        f"The families of {escaped(first.run)} are not ranked or paired with those of "
        f"{escaped(other.run)}, since the runs do not share an ensemble. They differ in {named}."
    )


def _rows(standing: Standing) -> Iterator[Row]:
    best, *others = standing.contenders
    blank = dict.fromkeys(("behind_run", "behind_family", *LEAD_COLUMNS))

    def row(one: Contender) -> Row:
        return {"run": one.run} | one.row | {"time_unit": one.store.manifest.time_unit} | blank

    yield row(best)
    for other, lead in zip(others, standing.leads, strict=True):
        leads = *lead.stable_fraction, *lead.valid_time, *lead.error_ratio
        figures = best.run, best.row["family"], *leads
        yield row(other) | dict(zip(blank, figures, strict=True))
