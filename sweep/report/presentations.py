"""What the report, the terminal and MLflow show of a run, for each objective."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

from sweep.automatic.verdict import MAPS, FieldMaps, stored_verdict
from sweep.config.objectives import ROLLING_ERROR, VALID_TIME, objective_name
from sweep.objectives.ranks import Row
from sweep.report.committee import trials_picture, verdict_pictures, verdict_table
from sweep.report.drawing import Picture
from sweep.report.landscapes import landscape
from sweep.report.maps import map_pictures
from sweep.report.studies import study_pictures
from sweep.report.winners import Table, error_table, valid_time_table
from sweep.results.folder import Store, committee_path
from sweep.results.selection import leaders

Pictures = Iterator[tuple[str, Picture | None]]  # each under its section's heading


class Tracked(NamedTuple):
    """What MLflow's run of the whole sweep holds, besides its winners' figures."""

    metrics: dict[str, float]
    models: list[Path]


class Presentation(Protocol):
    def tables(self, store: Store, rows: list[Row]) -> list[Table]:
        """Give the tables that come first. The last of them has a row for each family."""

    def pictures(self, store: Store, rows: list[Row]) -> Pictures:
        """Draw the pictures that come first: those of the search, and of what it led to."""

    def tracked(self, store: Store) -> Tracked: ...


class WinnersPresentation:
    """Shows each family's winner, and where it lies among the family's points."""

    def tables(self, store: Store, rows: list[Row]) -> list[Table]:
        return [valid_time_table(store, rows)]

    def pictures(self, store: Store, rows: list[Row]) -> Pictures:
        if store.config.search.needs.proposes:
            return _study_pictures(store, rows)
        return _landscapes(store, rows)

    def tracked(self, store: Store) -> Tracked:
        return Tracked({}, [])


class CommitteePresentation:
    """Shows the committee's verdict first, and then the search by its errors."""

    def tables(self, store: Store, rows: list[Row]) -> list[Table]:
        verdict = stored_verdict(store)
        first = [verdict_table(verdict)] if verdict else []
        return [*first, error_table(store, rows)]

    def pictures(self, store: Store, rows: list[Row]) -> Pictures:
        if verdict := stored_verdict(store):
            yield from (("Held-out rows", drawn) for drawn in verdict_pictures(verdict))
            if maps := FieldMaps.load(store.folder, MAPS):
                yield from (("Held-out rows", drawn) for drawn in map_pictures(maps))
        if store.config.search.needs.proposes:
            yield "The search", trials_picture(store, rows)
        else:
            yield from _landscapes(store, rows)

    def tracked(self, store: Store) -> Tracked:
        if (verdict := stored_verdict(store)) is None:
            return Tracked({}, [])
        errors = verdict.table.items()
        metrics = {f"held_out/{name.replace(' ', '_')}": error for name, error in errors}
        return Tracked(metrics, [committee_path(store.folder)])


PRESENTATIONS: dict[str, Presentation] = {
    VALID_TIME: WinnersPresentation(),
    ROLLING_ERROR: CommitteePresentation(),
}


def presentation_of(store: Store) -> Presentation:
    return PRESENTATIONS[objective_name(store.config)]


def _study_pictures(store: Store, rows: list[Row]) -> Pictures:
    for leader in leaders(store, rows):
        for drawn in study_pictures(_family_of(leader, rows), leader, store.manifest.time_unit):
            yield "The search", drawn


def _landscapes(store: Store, rows: list[Row]) -> Pictures:
    for leader in leaders(store, rows):
        yield "The search", landscape(_family_of(leader, rows), leader, store.manifest.time_unit)


def _family_of(leader: Row, rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["family"] == leader["family"]]
