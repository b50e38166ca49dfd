"""`python -m tests.fetching ADDRESS`: two workers, on nodes that share no folder."""

import contextlib
import sys

from sweep.cluster.connection import connect
from sweep.cluster.executors.ray_pool import RayPool
from sweep.config.loading import load_config
from sweep.data.opening import open_source
from sweep.experiment.points import grid_points
from sweep.experiment.work import BOTH, Member, Task, Unit
from tests.cluster import until
from tests.support import small


def main(address):
    config, source = open_source(load_config(small()))
    point = grid_points(config, config.family[0])[1]
    with connect(address, 0), contextlib.closing(RayPool(config, source, "0" * 32, 2)) as pool:
        until(lambda: not pool.wait(0.1) and len(pool.workers) == 2)
        maker, other = pool.workers

        def outcome(worker, reservoir, peers):
            member = Member(point.design, reservoir, 0)
            pool.submit(worker, Task(member, [Unit(point, BOTH)], True, peers))
            return until(lambda: pool.wait(0.1))[0][1]

        made, fetched = outcome(maker, 0, []), outcome(other, 0, [maker])
        assert (made.matrices, fetched.matrices) == (2, 0)
        assert (made.results[0].valid_steps == fetched.results[0].valid_steps).all()
        assert outcome(maker, 1, [other]).matrices == 2  # the peer has none
        assert outcome(other, 1, []).matrices == 2  # and unless told, a worker asks no other node


if __name__ == "__main__":
    main(*sys.argv[1:])
