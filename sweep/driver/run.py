"""One invocation of a sweep: open the folder, search, confirm, summarize."""

import contextlib
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sweep.cluster.connection import check_address, connect
from sweep.cluster.executors.base import Executor
from sweep.cluster.executors.processes import local_pool
from sweep.cluster.executors.ray_pool import RayPool
from sweep.cluster.scheduler import Scheduler
from sweep.config.schema import Config
from sweep.data.opening import open_source
from sweep.data.source import Source
from sweep.driver.conclusions import conclusion_of
from sweep.driver.follow_up import FollowUp
from sweep.driver.interrupts import Interrupts
from sweep.driver.progress import ProgressDisplay
from sweep.errors import InputError, RunError
from sweep.experiment.build import full_build
from sweep.experiment.costs import Costs
from sweep.experiment.work import Job
from sweep.report.page import write_report
from sweep.results.folder import Store, write_store
from sweep.results.manifest import Manifest, identity
from sweep.results.summary import Summarizer, write_summary
from sweep.search.base import Strategy
from sweep.search.registry import open_strategy
from sweep.tracking.location import resolve_uri, storable
from sweep.tracking.tracker import Tracker
from sweep.waiting import doing, narrated
from sweep.worker import machine

FLUSH_SECONDS = 5.0
_REFRESH_SECONDS = 0.5
_PREPARING = "preparing the data (a first run compiles)"

logger = logging.getLogger("sweep")


class _OutOfTime(Exception):
    """The search has had its `seconds`."""


def run_sweep(
    config: Config,
    folder: Path,
    *,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    quiet: bool = False,
) -> Store:
    started = time.monotonic()
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")
    with narrated(_PREPARING, quiet=quiet):
        config, source = open_source(_with_absolute_cache(config))
    uri, costs = resolve_uri(tracking_uri), Costs(config, source.space)
    workers = local_workers(costs, workers, address)
    with narrated(_PREPARING, quiet=quiet):
        manifest = new_manifest(config, source)
    with (
        narrated("reading and saving results", quiet=quiet),
        Interrupts() as interrupts,
        write_store(folder, config, manifest) as store,
    ):
        for note in manifest.notes:
            if note in source.warnings:
                logger.warning("%s", note)
            elif not quiet:
                print(f"note: {note}", file=sys.stderr)
        store.manifest.tracking_uri = storable(uri)
        _warn_of_stored_results(store)
        summarizer = Summarizer(store)
        tracker = Tracker(store, summarizer, uri)
        try:
            strategy = open_strategy(store)
            store.flush()
            with open_pool(store, source, address, workers) as pool:
                interrupts.install()  # Ray has put in its own handler

                def watch() -> None:
                    interrupts.check()
                    if pool.workers:  # until then, the workers' start needs the cores
                        tracker.start()

                try:
                    given = store, strategy, pool, costs, watch
                    search(*given, quiet=quiet, started=started, summarizer=summarizer)
                finally:
                    store.flush()  # before Ray's slow shutdown: a SIGKILL may follow a SIGTERM
            with doing("summarizing"):
                rows = summarizer.rows()
            write_summary(store, rows)
            store.manifest.status = "finished"
            store.flush()
        except BaseException as error:
            store.manifest.status = "failed" if isinstance(error, Exception) else "interrupted"
            with contextlib.suppress(RunError):  # the first error is the one to report
                store.flush()
                write_summary(store, summarizer.rows(quick=True))
            tracker.abandon()
            raise
        try:
            with doing("drawing the report"):
                write_report(store, rows, interrupts.check)
        finally:
            tracker.finish(rows, interrupts.check)
    return store


def new_manifest(config: Config, source: Source) -> Manifest:
    source = source.measured()
    return Manifest(
        identity=identity(config, source.fingerprint),
        time_per_step=source.dt / (source.lyapunov_time or 1.0),
        time_unit="Lyapunov times" if source.lyapunov_time else source.unit,
        dt=source.dt,
        notes=[*source.notes, *source.warnings],
    )


def search(
    store: Store,
    strategy: Strategy,
    pool: Executor,
    costs: Costs,
    watch: Callable[[], None],
    *,
    quiet: bool,
    started: float,
    summarizer: Summarizer | None = None,
) -> None:
    """`watch` is called several times a second. `started` is a reading of the pool's clock."""
    manifest = store.manifest
    conclusion = conclusion_of(store)
    follow_up = FollowUp(store, strategy, conclusion, summarizer, pool.capacity())
    hooks: dict[str, Any] = {"guesses": strategy.guesses, "follow": follow_up.next_jobs}
    scheduler = Scheduler(store, pool, costs, keep=strategy.keeps_members, **hooks)
    flushed = refreshed = pool.clock()
    earlier, computed = manifest.effort.wall_seconds, manifest.effort.compute_seconds

    def carry_out(
        title: str, progress: Callable[[], float], new: list[Job], own: list[Job]
    ) -> None:
        """Until `own` is empty."""

        def tick() -> None:
            nonlocal flushed, refreshed
            watch()
            now = pool.clock()
            manifest.effort.wall_seconds = earlier + now - started
            if now - refreshed > _REFRESH_SECONDS:
                refreshed, share = now, min(progress(), 0.99)
                manifest.progress = share if follow_up.searching else 1.0
                answered = manifest.effort.compute_seconds > computed
                display.update(share, len(pool.workers), answered=answered)
            if now - flushed > FLUSH_SECONDS:
                store.flush()
                flushed = pool.clock()
            if (
                now - started > (store.config.search.seconds or math.inf)
                and conclusion.can_end_early()
            ):
                raise _OutOfTime

        with ProgressDisplay(title, progress(), quiet=quiet) as display:
            display.update(min(progress(), 0.99), len(pool.workers), answered=not new)
            scheduler.run(new, tick=tick, until=lambda: not own)
            manifest.progress = 1.0
            display.update(1.0, len(pool.workers))

    manifest.out_of_time = False
    try:
        carry_out(store.config.name, strategy.progress, follow_up.first_jobs(), follow_up.searching)
        if follow_up.confirming:
            carry_out("confirming the winners", follow_up.confirmed_share, [], follow_up.confirming)
    except _OutOfTime:
        manifest.out_of_time = True
        scheduler.abandon()
    store.flush()
    conclusion.finish(scheduler, watch)
    manifest.effort.wall_seconds = earlier + pool.clock() - started


@contextlib.contextmanager
def open_pool(
    store: Store, source: Source, address: str | None, workers: int | None
) -> Iterator[Executor]:
    if address is None and store.config.resources.executor == "local":
        with local_pool(store.config, source, workers or 1) as local:
            yield local
        return
    with (
        connect(address, workers or 0),
        contextlib.closing(RayPool(store.config, source, store.manifest.id, workers)) as pool,
    ):
        yield pool


def _warn_of_stored_results(store: Store) -> None:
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


def _with_absolute_cache(config: Config) -> Config:
    """Workers do not share the driver's current folder."""
    if (folder := config.resources.cache_dir) is None:
        return config
    update = {"cache_dir": str(Path(folder).expanduser().absolute())}
    return config.model_copy(update={"resources": config.resources.model_copy(update=update)})


def local_workers(costs: Costs, asked: int | None, address: str | None) -> int | None:
    """One a core, as far as memory allows. On a cluster, which must answer, as many as asked."""
    if address is not None:
        check_address(address)
        return asked
    each, memory = costs.working_bytes(), machine.memory_bytes()
    if each * (asked or 1) > memory:
        raise InputError(
            f"{asked or 1} worker(s) need about {each / 1e9:.1f} GB each, and this machine has "
            f"{memory / 1e9:.1f} GB; lower reservoir.nodes or --workers"
        )
    return asked or max(1, min(machine.cores(), int(0.8 * memory / each)))
