"""`python -m tests.pools ADDRESS PID`: a pool on a cluster whose one node has three cores.

It kills that node, whose process is PID, and then needs a new one with two cores.
"""

import sys

import psutil

from sweep.cluster.connection import connect
from sweep.cluster.executors import ray_pool
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.lazy import deferred
from tests.cluster import until
from tests.support import small

ray = deferred("ray")


def asked_for():
    """How many of our actors exist, or are waited for."""
    actors = ray._private.state.actors().values()
    job = ray.get_runtime_context().get_job_id()
    ours = (a for a in actors if a["JobID"] == job and a["ActorClassName"].endswith("SweepWorker"))
    return sum(actor["State"] != "DEAD" for actor in ours)


def main(address, pid):
    config, source = open_source(load_config(small()))
    ray_pool.ATTEMPTS = 1  # so that one failure, wrongly counted, ends the run
    with connect(address, 0):
        until(lambda: ray.cluster_resources().get("CPU") == 3)
        others = ray.util.placement_group([{"CPU": 1}])
        until(lambda: ray.available_resources().get("CPU") == 2)
        pool = ray_pool.RayPool(config, source, "0" * 32, None)
        assert pool.capacity() == 2
        until(lambda: pool.wait(0.01) or any(a.introduced for a in pool._actors.values()))
        assert asked_for() == 2 and not pool.workers
        root = psutil.Process(int(pid))
        for member in [root, *root.children(recursive=True)]:
            member.kill()
        until(lambda: not ray.cluster_resources().get("CPU"))
        print("the node is dead", flush=True)
        # The other tenant takes one of the new node's cores.
        until(lambda: ray.util.placement_group_table(others)["state"] == "CREATED")
        until(lambda: not pool.wait(0.1) and pool.workers)
        until(lambda: not pool.wait(0.1) and asked_for() == pool.capacity() == 1)
        pool.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
