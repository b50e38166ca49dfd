"""A run folder, opened for reading by anyone or for writing by one driver."""

import contextlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import tomli_w
from filelock import FileLock, Timeout

from sweep.config.inputs import anchored
from sweep.config.loading import read_table, validate
from sweep.config.schema import Config
from sweep.data.physics.opening import physics_of
from sweep.data.physics.steps import KnownPhysics
from sweep.data.splitting import Inputs
from sweep.errors import InputError
from sweep.experiment.build import full_build
from sweep.experiment.points import Point
from sweep.files.names import slug
from sweep.files.writing import replacing, write_json
from sweep.objectives.registry import objective_of
from sweep.results import archive
from sweep.results.analyses import Record
from sweep.results.archive import StoredModel
from sweep.results.equations import check_unchanged
from sweep.results.inputs import bundled
from sweep.results.manifest import UNRECORDED, Manifest, differences, read_manifest
from sweep.results.scores import Scores

CONFIRMATIONS = "confirmation", "confirmation-lean"  # their tests differ, so they never mix
COMMITTEE = "committee"  # the name of its model file
_LOCK = ".lock"


@dataclass
class Entry:
    """A point, and what its search had to say about it."""

    point: Point
    dropped: str | None = None  # why it was not evaluated in full
    trial: int | None = None  # the first trial that proposed it
    survey: list[float] | None = None  # its stable fraction, the ends of that, and members met


class Store:
    """A sweep's points, scores and models, which it keeps in a run folder."""

    has_folder = True

    def __init__(self, folder: Path, config: Config, manifest: Manifest) -> None:
        self.folder = folder
        self.config = config
        self.manifest = manifest
        self.objective = objective_of(config)
        self.entries: dict[str, Entry] = {}
        self.scores = Scores(folder, config.ensemble, manifest.time_per_step)
        fresh = folder / CONFIRMATIONS[config.search.confirm == "lean"]
        self.fresh_scores = Scores(fresh, config.ensemble, manifest.time_per_step)
        self.untracked: str | None = None  # why MLflow lags, if the sweep has left it so
        self._entries_changed = True
        if not manifest.builds and any(folder.glob("*/part-*.parquet")):
            manifest.builds = [UNRECORDED]

    def ensemble_scores(self, fresh: bool) -> Scores:
        return self.fresh_scores if fresh else self.scores

    def record(self, point: Point, dropped: str | None = None, trial: int | None = None) -> None:
        known = self.entries.get(point.id)
        entry = Entry(point, dropped, trial) if known is None else replace(known, dropped=dropped)
        if entry != known:
            self.entries[point.id] = entry
            self._entries_changed = True

    def record_survey(self, point: Point, figures: list[float]) -> None:
        self.entries[point.id].survey = figures
        self._entries_changed = True

    def physics(self) -> KnownPhysics | None:
        """Open the user's own physics, for the run's models. Their files name a built-in one."""
        return physics_of(self.config.system, None)

    def keep_model(self, name: str, model: StoredModel) -> None:
        archive.write(model, model_path(self.folder, name))

    def kept_model(self, name: str) -> StoredModel | None:
        path = model_path(self.folder, name)
        return archive.read(path, self.physics) if path.exists() else None

    def keep_record(self, name: str, record: Record) -> None:
        record.save(self.folder, name)

    def flush(self) -> None:
        has_new = self.scores.has_unwritten or self.fresh_scores.has_unwritten
        if has_new and full_build() not in self.manifest.builds:
            self.manifest.builds.append(full_build())
            write_json(self.folder / "manifest.json", self.manifest.model_dump())  # before its rows
        self.scores.flush()
        self.fresh_scores.flush()
        if self._entries_changed:
            rows = [
                {"family": e.point.family, "dropped": e.dropped, "trial": e.trial}
                | ({"survey": e.survey} if e.survey else {})
                | e.point.parameters
                for e in self.entries.values()
            ]
            write_json(self.folder / "points.json", rows)
            self._entries_changed = False
        write_json(self.folder / "manifest.json", self.manifest.model_dump())


class MemoryStore(Store):
    """The store of a sweep that has no folder. It writes nothing."""

    has_folder = False

    def __init__(self, config: Config, manifest: Manifest) -> None:
        super().__init__(Path(os.devnull), config, manifest)
        self._models: dict[str, StoredModel] = {}

    def keep_model(self, name: str, model: StoredModel) -> None:
        self._models[name] = model

    def kept_model(self, name: str) -> StoredModel | None:
        return self._models.get(name)

    def keep_record(self, name: str, record: Record) -> None:
        pass

    def flush(self) -> None:
        pass


def default_folder(name: str) -> Path:
    """Give runs/<name>, without whatever in the name a path or a shell would interpret."""
    return Path("runs") / slug(name, r"[^\w.-]+", ".-", 60)


def model_path(folder: Path, point: str) -> Path:
    """Give the path of the model that the ensemble's first member has at a point."""
    return folder / "models" / f"{point}.npz"


def committee_path(folder: Path) -> Path:
    return model_path(folder, COMMITTEE)


def write_config(config: Config, folder: Path, inputs: Inputs | None = None) -> None:
    """Write the config with copies of its files, so that the folder works anywhere."""
    table = bundled(config, folder, inputs).as_table()
    with replacing(folder / "config.toml") as file:
        tomli_w.dump(table, file)


def read_config(folder: Path) -> Config:
    path = folder / "config.toml"
    return anchored(validate(read_table(path), str(path)), folder)


def read_store(folder: Path) -> Store:
    """Take a snapshot, even while a driver writes. A dead driver's run is interrupted."""
    manifest = read_manifest(folder)
    if manifest.status == "running" and not _has_driver(folder):
        manifest.status = "interrupted"
    store = Store(folder, read_config(folder), manifest)
    path = folder / "points.json"
    try:
        rows = json.loads(path.read_bytes()) if path.exists() else []
    except ValueError:
        raise InputError(f"{path} is damaged; run the sweep again, which rebuilds it") from None
    families = {family.name for family in store.config.family}
    for row in (row for row in rows if row["family"] in families):
        family, dropped, trial = map(row.pop, ("family", "dropped", "trial"))
        survey = row.pop("survey", None)
        store.record(point := Point.of(family, row), dropped, trial)
        if survey:
            store.record_survey(point, survey)
    return store


@contextlib.contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Become the only writer of a run folder, or of a new or empty one."""
    resuming = (folder / "manifest.json").exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        others = sorted(p.name for p in folder.iterdir() if not p.name.startswith("."))
        if others and not resuming:
            raise InputError(
                f"{folder} is not a run folder, and holds {others[0]}; "
                "choose a new or empty folder with --out"
            )
        # The system releases this lock when its holder dies. Readers hold it for an instant.
        held = FileLock(folder / _LOCK, timeout=1).acquire()
    except Timeout:
        raise InputError(
            f"another sweep is running in {folder}; wait for it, or choose another --out"
        ) from None
    except OSError as error:
        raise InputError(f"cannot use {folder} as a run folder: {error.strerror}") from None
    with held:
        yield


@contextlib.contextmanager
def write_store(
    folder: Path, config: Config, manifest: Manifest, inputs: Inputs | None = None
) -> Iterator[Store]:
    """Start a run with `manifest`, or resume the one in `folder` if it has the same identity."""
    with lock_folder(folder):
        if (folder / "manifest.json").exists():
            stored = read_manifest(folder)
            _refuse_mixing(folder, stored, manifest)
            check_unchanged(config, folder)
            manifest = stored.model_copy(update={"status": "running"})
        write_json(folder / "manifest.json", manifest.model_dump())
        write_config(config, folder, inputs)
        store = Store(folder, config, manifest)
        store.scores.set_aside_torn()
        store.fresh_scores.set_aside_torn()
        yield store


def _refuse_mixing(folder: Path, stored: Manifest, wanted: Manifest) -> None:
    changes = differences(stored.identity, wanted.identity).values()
    if changes:
        raise InputError(
            f"{folder} holds results of another ensemble or system: {'; '.join(changes)}. "
            "Choose a new folder with --out, or change the config back."
        )


def _has_driver(folder: Path) -> bool:
    try:
        with FileLock(folder / _LOCK, timeout=0):
            return False
    except OSError:  # held, or not ours to probe
        return True
