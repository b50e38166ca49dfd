"""Three sweeps on a cluster of two nodes, of which one is cancelled."""

import contextlib
import signal
import tempfile
from pathlib import Path

import sweep
from tests import disturbances
from tests.cluster import Cluster, actors, family, kill_tree, until
from tests.support import assert_same_numbers, run_inline


def sharing():
    table = disturbances.lasting("race", reservoirs=30)
    with tempfile.TemporaryDirectory() as name, contextlib.closing(Cluster(name)) as cluster:
        scratch = Path(name)
        local = sweep.load(run_inline(table, scratch / "local").folder)
        temporary = [scratch / f"tmp-{place}" for place in ("driver", "first", "second")]
        kernels = {"NUMBA_CACHE_DIR": tempfile.gettempdir()}  # the node's own, kept on purpose
        for folder in temporary:
            folder.mkdir()
        nodes = [cluster.add_node(2, TMPDIR=str(folder), **kernels) for folder in temporary[1:]]
        settings = cluster.environment | kernels | {"TMPDIR": str(temporary[0])}

        def working():
            return {actor for node in nodes for actor in actors(node)}

        def start(stack, name, table, *options):
            common = "--address", cluster.address, "--tracking-uri", f"{scratch}/mlflow.db"
            driver = disturbances.start(
                table, scratch / name, *common, *options, environment=settings
            )
            stack.callback(kill_tree, driver)
            return driver

        with contextlib.ExitStack() as stack:
            doomed = start(stack, "doomed", disturbances.lasting("race", 3000), "--workers", "2")
            own = until(lambda: len(working()) == 2 and working())
            first = start(stack, "first", table, "--workers", "1")
            until(lambda: len(working()) == 3)
            second = start(stack, "second", table)  # takes the core that is left
            until(lambda: disturbances.stored_units(scratch / "second/run"), 300)
            spill = f"tmp-*/*spill-{sweep.load(scratch / 'doomed/run')._store.manifest.id}"
            assert any(scratch.glob(f"{spill}/*.npz"))
            assert first.poll() is None and second.poll() is None
            own |= set(family(doomed))
            doomed.send_signal(signal.SIGTERM)
            assert doomed.wait(60) == 128 + signal.SIGTERM
            assert not any(scratch.glob(spill))
            until(lambda: not any(process.is_running() for process in own), 10)
            for name, driver in (("first", first), ("second", second)):
                assert_same_numbers(disturbances.finish(driver, scratch / name), local)
        assert not working()
        assert [path for folder in temporary for path in folder.iterdir()] == []
        assert sweep.load(scratch / "doomed/run").status == "interrupted"
        print(
            "sharing: two sweeps are bit-identical to a local run; the cancelled one left nothing"
        )
