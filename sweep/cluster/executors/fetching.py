"""Fetches cached arrays from other nodes' disks.

A Ray task that asks for no cores reads them, and so disturbs no worker.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

from sweep.cluster.executors.nodes import NODE_LABEL
from sweep.lazy import deferred
from sweep.worker.cache import cache_folder

ray = deferred("ray")

_PATIENCE_SECONDS = 10.0


class Fetcher:
    def __init__(self, cache_dir: str | None, run_id: str) -> None:
        def read(name: str) -> bytes | None:
            try:
                return Path(cache_folder(cache_dir, run_id), name).read_bytes()
            except OSError:
                return None

        self._read = ray.remote(num_cpus=0, max_retries=0)(read)
        self._silent_nodes: set[str] = set()

    def __call__(self, name: str, nodes: Sequence[str]) -> Iterator[bytes]:
        """Yield each node's copy of the file. A node that fails to answer is not asked again."""
        for node in (node for node in nodes if node not in self._silent_nodes):
            call = self._read.options(label_selector={NODE_LABEL: node}).remote(name)
            try:
                if content := ray.get(call, timeout=_PATIENCE_SECONDS):
                    yield content
            except ray.exceptions.RayError:
                self._silent_nodes.add(node)
                ray.cancel(call)
