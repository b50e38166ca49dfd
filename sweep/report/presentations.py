"""What the report, the terminal and MLflow show of a run, for each objective."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, Protocol

from threadpoolctl import threadpool_limits

from sweep.automatic.verdict import MAPS, FieldMaps, Verdict, stored_verdict
from sweep.config.objectives import ROLLING_ERROR, VALID_TIME, objective_name
from sweep.display.drawing import Picture
from sweep.display.tables import Passage
from sweep.display.text import escaped
from sweep.models.outlook import OUTLOOK, Outlook, next_forecast
from sweep.models.winners import reopen
from sweep.objectives.ranks import Row
from sweep.report import committee, leads, notes, verdicts
from sweep.report.landscapes import landscape
from sweep.report.maps import map_pictures
from sweep.report.sections import Section
from sweep.report.studies import study_pictures
from sweep.report.verdict_comparison import committees_table
from sweep.report.winners import MAP_ERRORS, VALIDATION_ERROR, winners_table
from sweep.results import archive
from sweep.results.folder import COMMITTEE, Store, committee_path
from sweep.results.standings import Standing


class Tracked(NamedTuple):
    """What MLflow's run of the whole sweep holds, besides its winners' figures."""

    metrics: dict[str, float]
    model: Path | None


class Presentation(Protocol):
    ranked_by: tuple[str, ...]  # the summary's columns, the weightiest first
    most_examples: int | None  # families whose example forecast is drawn, the best first

    def sections(self, store: Store, rows: list[Row], standing: Standing) -> list[Section]:
        """Give the sections that come first. They open with the answer, as a paragraph."""

    def ranking(self, standings: Sequence[Standing]) -> list[Passage]:
        """Name the best family, and give the winners' table and their paired differences."""

    def compared(self, standings: Sequence[Standing]) -> list[Passage]:
        """Put the winners of several runs side by side."""

    def complete(self, store: Store) -> None:
        """Add to a run folder what its sections need, if an earlier version has left that out."""

    def tracked(self, store: Store) -> Tracked: ...


class WinnersPresentation:
    """Shows the best family, each family's winner, and where that lies among its points."""

    ranked_by: tuple[str, ...] = "stable_fraction", "valid_time", "map_error_mean"
    most_examples: int | None = None

    def sections(self, store: Store, rows: list[Row], standing: Standing) -> list[Section]:
        draw = _studies if store.config.search.needs.proposes else _landscapes
        return [
            Section("Winners", self.ranking([standing])),
            Section("The search", [partial(draw, standing)]),
        ]

    def compared(self, standings: Sequence[Standing]) -> list[Passage]:
        return self.ranking(standings)

    def ranking(self, standings: Sequence[Standing]) -> list[Passage]:
        return [
            *map(leads.valid_time_answer, standings),
            winners_table(standings, MAP_ERRORS, notes.valid_time_notes),
            *leads.valid_time_differences(standings),
        ]

    def complete(self, store: Store) -> None:
        pass

    def tracked(self, store: Store) -> Tracked:
        return Tracked({}, None)


class CommitteePresentation:
    """Shows the committee's verdict and next forecast, and then the search by its errors."""

    ranked_by: tuple[str, ...] = "error", "valid_time", "stable_fraction"
    most_examples: int | None = 1

    def sections(self, store: Store, rows: list[Row], standing: Standing) -> list[Section]:
        trials = partial(committee.trial_pictures, store, rows)
        draw = trials if store.config.search.needs.proposes else partial(_landscapes, standing)
        search = Section("The search", [*self.ranking([standing]), draw])
        if (verdict := stored_verdict(store)) is None:
            unfinished = "There is no verdict and no forecast yet. They come as the run finishes."
            return [Section("Verdict", [unfinished]), search]
        settings = archive.read_settings(committee_path(store.folder))
        return [
            _verdict_section(store, verdict),
            _held_out_section(store, verdict, standing),
            Section("What was chosen", verdicts.committee_passages(store, settings)),
            search,
        ]

    def compared(self, standings: Sequence[Standing]) -> list[Passage]:
        stores = {one.run: one.store for standing in standings for one in standing.contenders}
        judged = [
            (name, store, verdict)
            for name, store in stores.items()
            if (verdict := stored_verdict(store))
        ]
        return [*([committees_table(judged)] if judged else []), *self.ranking(standings)]

    def complete(self, store: Store) -> None:
        lacks_outlook = stored_verdict(store) and not Outlook.load(store.folder, OUTLOOK)
        if lacks_outlook and (model := store.kept_model(COMMITTEE)):
            with threadpool_limits(1):
                store.keep_record(OUTLOOK, next_forecast(reopen(store), model))

    def tracked(self, store: Store) -> Tracked:
        if (verdict := stored_verdict(store)) is None:
            return Tracked({}, None)
        errors = verdict.table.items()
        metrics = {f"held_out/{name.replace(' ', '_')}": error for name, error in errors}
        return Tracked(metrics, committee_path(store.folder))

    def ranking(self, standings: Sequence[Standing]) -> list[Passage]:
        return [
            *map(leads.error_answer, standings),
            winners_table(standings, VALIDATION_ERROR, notes.error_notes),
            *leads.error_differences(standings),
        ]


PRESENTATIONS: dict[str, Presentation] = {
    VALID_TIME: WinnersPresentation(),
    ROLLING_ERROR: CommitteePresentation(),
}


def presentation_of(store: Store) -> Presentation:
    return PRESENTATIONS[objective_name(store.config)]


def _verdict_section(store: Store, verdict: Verdict) -> Section:
    conclusion = verdicts.verdict_sentences(verdict)
    if (outlook := Outlook.load(store.folder, OUTLOOK)) is None:
        return Section("Verdict", [conclusion])
    pictures = partial(committee.outlook_pictures, outlook)
    parts = verdicts.outlook_sentence(outlook), pictures, verdicts.outlook_table(outlook)
    return Section("Verdict", [conclusion, *parts])


def _held_out_section(store: Store, verdict: Verdict, standing: Standing) -> Section:
    def draw() -> Iterator[Picture]:
        yield from committee.verdict_pictures(verdict, store.manifest)
        if maps := FieldMaps.load(store.folder, MAPS):
            yield from map_pictures(maps)

    findings = map(escaped, filter(None, (verdict.modes, verdict.noise, verdict.climate)))
    sentences = [*verdicts.tuned_rival_sentences(standing), *findings]
    table = verdicts.verdict_table(verdict)
    return Section("How it did on held-out rows", [table, *sentences, draw])


def _studies(standing: Standing) -> Iterator[Picture]:
    for one in standing.contenders:
        yield from study_pictures(one.family_rows, one.row, one.store.manifest.time_unit)


def _landscapes(standing: Standing) -> Iterator[Picture | None]:
    for one in standing.contenders:
        yield landscape(one.family_rows, one.row, one.store.manifest.time_unit)
