"""Where a sweep's results go: to a run folder with its summary, report and MLflow, or nowhere."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from sweep.config.schema import Config
from sweep.data.splitting import Inputs
from sweep.errors import RunError
from sweep.experiment.build import full_build
from sweep.files.writing import check_writable
from sweep.report.page import check_report_is_writable, write_report
from sweep.results import analyses
from sweep.results.folder import MemoryStore, Store, committee_path, write_store
from sweep.results.manifest import Manifest
from sweep.results.summary import Summarizer, write_summary
from sweep.tracking.location import resolve_uri, storable
from sweep.tracking.tracker import Tracker
from sweep.waiting import doing

_CLOSING_SECONDS = 9.0  # to draw the report, and to open MLflow and store the models there
_POINT_SECONDS = 0.012  # to summarize a point, and to make its run in MLflow

logger = logging.getLogger("sweep")


class Outputs:
    """Keeps the store in memory, and so has nothing to summarize, track or draw.

    `run_sweep` calls the methods in the order in which they stand here.
    """

    summarizer: Summarizer | None = None

    @contextlib.contextmanager
    def open_store(self, config: Config, manifest: Manifest, inputs: Inputs) -> Iterator[Store]:
        yield MemoryStore(config, manifest)

    def show_note(self, note: str) -> None:
        """Tell the user of something that the run has decided, and that its report repeats."""

    def closing_seconds(self, points: int) -> float:
        """Estimate how long summarizing and publishing take, with so many points scored."""
        return 0.0

    def start_tracking(self) -> None:
        """Keep MLflow up to date from here on. A second call does nothing."""

    def summarize(self) -> None:
        """Write the summary of a search that has ended."""

    def abandon(self) -> None:
        """Save what can be saved quickly, after an interruption or an error."""

    def publish(self, check: Callable[[], None]) -> None:
        """Draw the report, and wait for MLflow. `check` may raise to interrupt that."""


class FolderOutputs(Outputs):
    """Keeps the store in a run folder, and the views of it up to date."""

    summarizer: Summarizer

    def __init__(self, folder: Path, tracking_uri: str | None) -> None:
        self._folder = folder
        self._uri = resolve_uri(tracking_uri)

    @contextlib.contextmanager
    def open_store(self, config: Config, manifest: Manifest, inputs: Inputs) -> Iterator[Store]:
        with write_store(self._folder, config, manifest, inputs) as store:
            self._check_late_files()
            store.manifest.tracking_uri = storable(self._uri)
            warn_of_stored_results(store)
            self._store = store
            self.summarizer = Summarizer(store)
            self._tracker = Tracker(store, self.summarizer, self._uri)
            yield store

    def show_note(self, note: str) -> None:
        print(f"note: {note}", file=sys.stderr)

    def closing_seconds(self, points: int) -> float:
        return _CLOSING_SECONDS + _POINT_SECONDS * points

    def start_tracking(self) -> None:
        self._tracker.start()

    def summarize(self) -> None:
        with doing("summarizing"):
            self._rows = self.summarizer.rows()
        write_summary(self._store, self._rows)

    def abandon(self) -> None:
        with contextlib.suppress(RunError):  # the first error is the one to report
            self._store.flush()
            write_summary(self._store, self.summarizer.rows(quick=True))
        self._tracker.abandon()

    def publish(self, check: Callable[[], None]) -> None:
        try:
            with doing("drawing the report"):
                write_report(self._store, self._rows, check)
        finally:
            self._tracker.finish(self._rows, check)

    def _check_late_files(self) -> None:
        """Make sure of the places that are written only once the search is over."""
        check_writable(committee_path(self._folder))
        check_writable(self._folder / analyses.FOLDER / f"{analyses.TRUTH}.npz")
        check_report_is_writable(self._folder)


def warn_of_stored_results(store: Store) -> None:
    """Warn of damaged files in a resumed folder, and of numbers that another build has stored."""
    for path in store.scores.torn + store.fresh_scores.torn:
        logger.warning("%s is damaged; it was set aside, and its work will be redone", path)
    if others := [build for build in store.manifest.builds if build != full_build()]:
        logger.warning(
            "%s holds numbers from %s, and this is %s. They are kept, and the report names each "
            "build. To have all numbers from this one, choose a new folder with --out.",
            store.folder,
            "; ".join(others),
            full_build(),
        )
