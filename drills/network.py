"""Separate hosts on one machine, which share a network and nothing else that can be written.

Each host is a set of Linux namespaces, held by one sleeping process. The
network has no route to anywhere else. It needs root, util-linux and iproute2.
"""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

from tests.cluster import kill_tree, until

HOME = "/tmp/home"
_CHECKOUT = Path(__file__).resolve().parents[1]
# The checkout is mounted from the current folder, since it may lie in the /tmp that is covered.
_SET_UP = f"""
mount -t tmpfs empty /tmp && mount -t tmpfs empty /dev/shm && mkdir -p {HOME} "$1" &&
mount --no-canonicalize -o rbind,ro . "$1" && hostname "$2" && ip link set lo up &&
echo ready && exec sleep infinity
"""


class Host:
    def __init__(self, name, address=None):
        self.name, self.address, self._processes = name, address, []
        apart = ["unshare", "--net", "--mount", "--uts", "--ipc"]
        line = [*apart, "sh", "-c", _SET_UP, "sh", _CHECKOUT, name]
        self._holder = subprocess.Popen(line, cwd=_CHECKOUT, stdout=subprocess.PIPE, text=True)
        with self._holder.stdout as output:
            assert output.readline() == "ready\n", "this drill needs root, to make namespaces"
        self.pid = self._holder.pid

    def path(self, inside):
        """Give the path by which the drill reaches one of this host's own files."""
        return Path(f"/proc/{self.pid}/root{inside}")

    def run(self, *command):
        return subprocess.check_output(self._entering(command), text=True)

    def start(self, *command, log, cwd=HOME, **settings):
        """Start a command in the background. It writes to `log` in its folder."""
        own = {"HOME": HOME, "TMPDIR": "/tmp", "NUMBA_CACHE_DIR": "/tmp", "PYTHONUNBUFFERED": "1"}
        with self.path(f"{cwd}/{log}").open("w") as file:
            line = self._entering(["env", "-C", cwd, *command])
            process = subprocess.Popen(
                line, env=os.environ | own | settings, stdout=file, stderr=file
            )
        self._processes.append(process)
        return process

    def close(self):
        for process in (*reversed(self._processes), self._holder):
            if process.poll() is None:
                kill_tree(process)

    def _entering(self, command):
        namespaces = "--net", "--mount", "--uts", "--ipc"
        return ["nsenter", f"--target={self.pid}", *namespaces, *map(str, command)]


class Network(contextlib.ExitStack):
    """A switch, with a cable to each host."""

    def __init__(self):
        super().__init__()
        self.hosts = []
        self._switch = self.enter_context(contextlib.closing(Host("switch")))
        self._switch.run("ip", "link", "add", "switch", "up", "type", "bridge")

    def add_host(self, name):
        address = f"192.0.2.{len(self.hosts) + 1}"  # of a block that is reserved for examples
        host = self.enter_context(contextlib.closing(Host(name, address)))
        self.hosts.append(host)
        cable = "type", "veth", "peer", "name", "eth0", "netns", host.pid
        self._switch.run("ip", "link", "add", f"to-{name}", *cable)
        self._switch.run("ip", "link", "set", f"to-{name}", "up", "master", "switch")
        host.run("ip", "address", "add", f"{address}/24", "dev", "eth0")
        host.run("ip", "link", "set", "eth0", "up")
        until(lambda: "LOWER_UP" in host.run("ip", "link", "show", "eth0"))
        return host

    @contextlib.contextmanager
    def cut(self, host):
        """Drop the host's packets at the switch, so that neither end is told."""
        self._switch.run("ip", "link", "set", f"to-{host.name}", "nomaster")
        try:
            yield
        finally:
            self._switch.run("ip", "link", "set", f"to-{host.name}", "master", "switch")

    @contextlib.contextmanager
    def delayed(self, milliseconds):
        """Delay every packet between two hosts, so that a round trip takes twice as long."""
        ports = [f"to-{host.name}" for host in self.hosts]
        program = sys.executable, Path(__file__).with_name("slow_switch.py")
        slow = self._switch.start(*program, milliseconds, *ports, log="log")
        try:
            until(lambda: "ready" in self._switch.path(f"{HOME}/log").read_text(), 30)
            with contextlib.ExitStack() as from_the_fast_switch:
                for host in self.hosts:
                    from_the_fast_switch.enter_context(self.cut(host))
                yield
        finally:
            kill_tree(slow)
