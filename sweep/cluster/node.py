"""`python -m sweep.cluster.node ADDRESS [OPTION]...` is `ray start --block` on that address.

Even when it is told its address, Ray finds it again by aiming a socket at a public DNS server.
"""

import importlib
import os
import sys
from typing import Any

from sweep.cluster.connection import ONE_THREAD, QUIET
from sweep.lazy import deferred


def main(address: str, *options: str) -> None:
    os.environ.update(QUIET | ONE_THREAD)
    os.environ["RAY_USAGE_STATS_REPORT_URL"] = "http://127.0.0.1:9"  # a head reports once anyway
    os.environ["RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S"] = "0"  # lost work is simply redone
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # keeps Ray's own children from looking
    scripts: Any = importlib.import_module("ray.scripts.scripts")
    private = deferred("ray._private")
    private.ray_constants.ENABLE_RAY_CLUSTER = True  # or it would refuse to join a head
    private.services.get_node_ip_address = lambda *_: address
    # Nothing here uses the Ray Client server, whose fixed port two heads on a host would contest.
    scripts.get_ray_client_dependency_error = lambda: "it is not wanted"
    scripts.start(["--block", f"--node-ip-address={address}", *options])


if __name__ == "__main__":
    main(*sys.argv[1:])
