"""One invocation of a sweep: open the store, search, confirm, conclude and publish."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from sweep.automatic.budget import Budget, TimeBudget
from sweep.cluster.connection import check_address, connect
from sweep.cluster.executors.base import Executor
from sweep.cluster.executors.processes import local_pool
from sweep.cluster.executors.ray_pool import RayPool
from sweep.cluster.scheduler import Scheduler
from sweep.config.schema import Config
from sweep.data.opening import open_source
from sweep.data.source import Source
from sweep.data.splitting import Inputs, read_inputs
from sweep.driver.conclusions import conclusion_of
from sweep.driver.follow_up import FollowUp
from sweep.driver.interrupts import Interrupts
from sweep.driver.outputs import FolderOutputs, Outputs
from sweep.driver.progress import ProgressDisplay
from sweep.errors import InputError
from sweep.experiment.costs import Costs
from sweep.experiment.work import Job
from sweep.results import kept_physics
from sweep.results.folder import Store
from sweep.results.manifest import Manifest, identity
from sweep.results.summary import Summarizer
from sweep.search.base import Strategy
from sweep.search.registry import open_strategy
from sweep.waiting import narrated
from sweep.worker import machine
from sweep.worker.compiling import kernel_seconds

FLUSH_SECONDS = 5.0
CHILD_START_SECONDS = 2.5
_RAY_START_SECONDS = 8.0
_REFRESH_SECONDS = 0.5
_NO_LIMIT = Budget()
_PREPARING = "preparing the data (a first run compiles)"

logger = logging.getLogger("sweep")


class _OutOfTime(Exception):
    """The search has had its share of `seconds`."""


def run_sweep(
    config: Config,
    folder: Path | None,
    *,
    inputs: Inputs | None = None,
    workers: int | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    quiet: bool = False,
    started: float | None = None,
    on_open: Callable[[Store, Source], None] = lambda store, source: None,
) -> Store:
    """Run a sweep, or resume the one in `folder`. Without a folder, nothing is written.

    Args:
        inputs: The config's data, if the caller has already read it.
        started: The `time.monotonic()` from which `search.seconds` counts; by default, now.
        on_open: Is given the store and the source before the search begins, so that the caller
            has them even if the sweep is interrupted.
    """
    started = time.monotonic() if started is None else started
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")
    with narrated(_PREPARING, quiet=quiet):
        inputs = inputs or read_inputs(config.system)
        config, source = open_source(_with_absolute_cache(config), inputs)
    if folder is not None:
        kept_physics.check_unchanged(source, folder)
    outputs = Outputs() if folder is None else FolderOutputs(folder, tracking_uri)
    costs = Costs(config, source.space)
    workers = local_workers(costs, workers, address)
    with narrated(_PREPARING, quiet=quiet):
        manifest = new_manifest(config, source)
    with (
        narrated("reading and saving results", quiet=quiet),
        Interrupts() as interrupts,
        outputs.open_store(config, manifest, inputs) as store,
    ):
        for note in manifest.notes:
            if note in source.warnings:
                logger.warning("%s", note)
            elif not quiet:
                outputs.show_note(note)
        if folder is not None:
            kept_physics.keep_steps(source, folder)
        on_open(store, source)
        budget = new_budget(store, source, outputs, started, workers, address)
        try:
            strategy = open_strategy(store)
            store.flush()
            with open_pool(store, source, address, workers, interrupts.check) as pool:

                def watch() -> None:
                    interrupts.check()
                    if pool.workers:  # until then, the workers' start needs the cores
                        outputs.start_tracking()

                try:
                    search(
                        store,
                        strategy,
                        pool,
                        costs,
                        watch,
                        quiet=quiet,
                        started=started,
                        summarizer=outputs.summarizer,
                        budget=budget,
                    )
                finally:
                    store.flush()  # before Ray's slow shutdown: a SIGKILL may follow a SIGTERM
            outputs.summarize()
            store.manifest.status = "finished"
            store.flush()
        except BaseException as error:
            store.manifest.status = "failed" if isinstance(error, Exception) else "interrupted"
            outputs.abandon()
            raise
        outputs.publish(interrupts.check)
    return store


def new_budget(
    store: Store,
    source: Source,
    outputs: Outputs,
    started: float,
    workers: int | None,
    address: str | None = None,
) -> Budget:
    """Make the call's budget, and warn if its `seconds` cannot be kept."""
    if store.config.search.seconds is None:
        return _NO_LIMIT
    budget = TimeBudget(
        store,
        source,
        started=started,
        workers=workers or 1,
        closing=outputs.closing_seconds,
    )
    before_search = kernel_seconds()
    if not _is_local(store.config, address):
        before_search["starting Ray's workers"] = _RAY_START_SECONDS
    elif workers != 1:
        before_search["starting the workers"] = CHILD_START_SECONDS
    budget.warn_if_too_short(before_search)
    return budget


def _is_local(config: Config, address: str | None) -> bool:
    return address is None and config.resources.executor == "local"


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
    budget: Budget = _NO_LIMIT,
) -> None:
    """Search, confirm the winners and conclude, on a pool that is open.

    `watch` is called several times a second. `started` is a reading of the pool's clock.
    Only a `budget` from `new_budget` keeps to the config's `seconds`.
    """
    manifest = store.manifest
    conclusion = conclusion_of(store)
    follow_up = FollowUp(store, strategy, conclusion, summarizer, pool.capacity())
    scheduler = Scheduler(
        store,
        pool,
        costs,
        keep=strategy.keeps_members,
        guesses=strategy.guesses,
        follow=follow_up.next_jobs,
    )
    flushed_at = refreshed_at = pool.clock()
    earlier = manifest.effort.model_copy()  # of the invocations before this one

    def carry_out(
        title: str, progress: Callable[[], float], new: list[Job], awaited: list[Job]
    ) -> None:
        """Start the `new` jobs, and show the progress until `awaited` is empty."""

        def tick() -> None:
            nonlocal flushed_at, refreshed_at
            watch()
            now = pool.clock()
            manifest.effort.wall_seconds = earlier.wall_seconds + now - started
            if now - refreshed_at > _REFRESH_SECONDS:
                refreshed_at = now
                share = min(progress(), 0.99)
                manifest.progress = share if follow_up.searching else 1.0
                answered = manifest.effort.compute_seconds > earlier.compute_seconds
                display.update(share, len(pool.workers), answered=answered)
            if now - flushed_at > FLUSH_SECONDS:
                store.flush()
                flushed_at = pool.clock()
            if awaited and budget.ends_search():
                raise _OutOfTime

        with ProgressDisplay(title, progress(), quiet=quiet) as display:
            display.update(min(progress(), 0.99), len(pool.workers), answered=not new)
            scheduler.run(new, tick=tick, until=lambda: not awaited)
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
    conclusion.finish(scheduler, watch, budget)
    manifest.effort.wall_seconds = earlier.wall_seconds + pool.clock() - started


@contextlib.contextmanager
def open_pool(
    store: Store,
    source: Source,
    address: str | None,
    workers: int | None,
    check: Callable[[], None] = lambda: None,
) -> Iterator[Executor]:
    if _is_local(store.config, address):
        with local_pool(store.config, source, workers or 1) as local:
            yield local
        return
    with (
        connect(address, workers or 0, check),
        contextlib.closing(RayPool(store.config, source, store.manifest.id, workers)) as pool,
    ):
        yield pool


def _with_absolute_cache(config: Config) -> Config:
    """Make `cache_dir` absolute, since workers do not share the driver's current folder."""
    if (folder := config.resources.cache_dir) is None:
        return config
    update = {"cache_dir": str(Path(folder).expanduser().absolute())}
    return config.model_copy(update={"resources": config.resources.model_copy(update=update)})


def local_workers(costs: Costs, asked: int | None, address: str | None) -> int | None:
    """Count the workers: as many as asked, or else one a core, as far as memory allows.

    A cluster must answer, and is not held to this machine's limits.
    """
    if address is not None:
        check_address(address)
        return asked
    each = costs.working_bytes()
    if shortage := machine.memory_shortage(each, asked or 1):
        raise InputError(shortage)
    return asked or machine.default_workers(each)
