"""The reservoir: r(t) = (1 − α) r(t − Δt) + α tanh(A r(t − Δt) + B u(t) + C)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigs

from core.arrays import Floats, Ints, writable
from core.kernels import open_loop

_DENSE_EIGENVALUES = 1000  # nodes; ARPACK beyond


@dataclass(frozen=True, eq=False)
class Reservoir:
    adjacency: sparse.csr_array  # A, (N, N)
    input_index: Ints  # (N,): B has one entry a row, in this column
    input_weights: Floats  # (N,): and of this value
    bias: Floats  # C, (N,)
    leak_rate: float  # α
    dimension: int  # M

    @property
    def nodes(self) -> int:
        return len(self.bias)

    @property
    def feature_count(self) -> int:
        return 1 + self.dimension + 2 * self.nodes

    @property
    def input_matrix(self) -> sparse.csr_array:
        """B, (N, M)."""
        entries = (self.input_weights, (np.arange(self.nodes), self.input_index))
        return sparse.csr_array(entries, shape=(self.nodes, self.dimension))

    def drive(self, inputs: Floats, state: Floats | None = None) -> Floats:
        """The states (T, N) under `inputs` (T, M), starting from `state` or from zero."""
        state = np.zeros(self.nodes) if state is None else np.array(state, np.float64)
        if inputs.shape[1:] != (self.dimension,) or state.shape != (self.nodes,):
            raise ValueError(
                f"inputs {inputs.shape} and state {state.shape} do not fit a reservoir "
                f"of {self.dimension} inputs and {self.nodes} nodes"
            )
        out = np.empty((len(inputs), self.nodes))
        open_loop.drive(*self._operands, writable(inputs), state, out)
        return out

    def synchronize(self, inputs: Floats) -> Floats:
        """The state (N,) after `inputs`, starting from zero."""
        state = np.zeros(self.nodes)
        for first in range(0, len(inputs), 1024):
            state = self.drive(inputs[first : first + 1024], state)[-1]
        return state.copy()

    @cached_property
    def _operands(self) -> tuple[object, ...]:
        edges = self.adjacency.tocoo()
        # Every row's first edge, then every row's second: neighbouring additions are independent.
        order = np.argsort(np.arange(edges.nnz) - self.adjacency.indptr[edges.row], kind="stable")
        return (
            edges.row[order].astype(np.uint32),
            edges.col[order].astype(np.uint32),
            writable(edges.data[order]),
            self.input_index.astype(np.uint32),
            writable(self.input_weights),
            writable(self.bias),
            float(self.leak_rate),
        )


def features(inputs: Floats, states: Floats) -> Floats:
    """s = [1, u, r, r²] for each row: (T, 1 + M + 2N)."""
    first, nodes = 1 + inputs.shape[1], states.shape[1]
    out = np.empty((len(inputs), first + 2 * nodes))
    out[:, 0] = 1.0
    out[:, 1:first] = inputs
    out[:, first : first + nodes] = states
    np.square(states, out=out[:, first + nodes :])
    return out


def random_reservoir(
    rng: np.random.Generator,
    dimension: int,
    *,
    nodes: int = 500,
    degree: float = 3,
    spectral_radius: float = 0.6,
    input_scale: float = 0.1,
    bias_scale: float = 0.1,
    leak_rate: float = 1.0,
) -> Reservoir:
    """Draw A, B and C. One stream gives the same network at every scale, so scales compare paired.

    A graph without a cycle has radius zero at any scale; its weights lie within ±spectral_radius.
    """
    input_weights, bias = rng.uniform(-1, 1, (2, nodes))
    places = rng.choice(nodes * nodes, round(nodes * degree), replace=False)
    entries = (rng.uniform(-1, 1, len(places)), np.divmod(places, nodes))
    adjacency = sparse.csr_array(entries, shape=(nodes, nodes))
    return Reservoir(
        adjacency=adjacency * (spectral_radius / (largest_eigenvalue_modulus(adjacency) or 1.0)),
        input_index=np.arange(nodes) * dimension // nodes,
        input_weights=input_scale * input_weights,
        bias=bias_scale * bias,
        leak_rate=leak_rate,
        dimension=dimension,
    )


def largest_eigenvalue_modulus(matrix: sparse.csr_array) -> float:
    """Taken over the strongly connected components, which hold every nonzero eigenvalue."""
    _, labels = connected_components(matrix, connection="strong")
    sizes = np.bincount(labels)
    radius = np.abs(matrix.diagonal()[sizes[labels] == 1]).max(initial=0.0)
    for label in np.flatnonzero(sizes > 1):
        inside = np.flatnonzero(labels == label)
        block = matrix[inside][:, inside]
        if len(inside) <= _DENSE_EIGENVALUES:
            values = np.linalg.eigvals(block.toarray())
        else:
            # The eigenvalues crowd the rim of a disc, and ARPACK asked for one can miss the first.
            values = eigs(block, k=16, ncv=128, v0=np.ones(len(inside)), return_eigenvectors=False)
        radius = max(radius, np.abs(values).max())
    return float(radius)
