"""What a sweep knows of a cluster's nodes: which are alive, and which have cores to spare."""

from collections import deque
from typing import Any

from sweep.errors import RunError
from sweep.lazy import deferred

ray = deferred("ray")

NODE_LABEL = "ray.io/node-id"
# A core counts as spare once it has been free at this many refreshes in a row. Otherwise a sweep
# would take, and keep, each core that somebody else's tasks leave idle for an instant.
_REFRESHES = 5


class Nodes:
    def __init__(self) -> None:
        self.alive: dict[str, dict[str, Any]] = {}  # by id
        self.refused: dict[str, str] = {}  # by id, with the reason
        self._free: dict[str, deque[int]] = {}  # by id: its free cores at the latest refreshes

    def refresh(self) -> None:
        """Ask Ray which nodes are alive, and how many of their cores are free."""
        try:
            self.alive = {node["NodeID"]: node for node in ray.nodes() if node["Alive"]}
            available = ray._private.state.available_resources_per_node()
        except ray.exceptions.RayError as error:
            raise RunError(f"the Ray cluster no longer answers: {error}") from None
        self._free = {
            node: self._free.get(node, deque(maxlen=_REFRESHES))
            for node in self.alive.keys() & available.keys()
        }
        for node, history in self._free.items():
            history.append(int(available[node].get("CPU", 0)))

    def usable(self) -> set[str]:
        return self.alive.keys() - self.refused.keys()

    def cores(self, node: str) -> int:
        return int(self.alive.get(node, {}).get("Resources", {}).get("CPU", 0))

    def spare_cores(self, node: str) -> int:
        return min(self._free.get(node, ()), default=0)

    def claim_core(self, node: str) -> None:
        """Count one of the node's spare cores as taken, which Ray may not show for a while."""
        self._free[node][-1] = self.spare_cores(node) - 1

    def name(self, node: str) -> str:
        known = self.alive.get(node, {})
        return f"{known.get('NodeManagerHostname')} ({known.get('NodeManagerAddress')})"
