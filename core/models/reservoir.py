"""The reservoir: r(t) = (1 − α) r(t − Δt) + α tanh(A r(t − Δt) + B u(t) + C)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigs

from core.arrays import Floats, Ints, checked, writable
from core.kernels import open_loop
from core.kernels.features import offsets
from core.models.space import Space
from core.parameters import Domain, Parameter, defaults

PARAMETERS = (
    Parameter("nodes", 500, "N, the reservoir's size.", Domain(1, 20_000, integer=True)),
    Parameter("degree", 3, "The mean number of links into a node."),
    Parameter("spectral_radius", 0.6, "ρ, the largest eigenvalue's modulus of the links, A."),
    Parameter("input_scale", 0.1, "σ: input weights lie within ±σ, for standardized inputs."),
    Parameter("bias_scale", 0.1, "θ: biases lie within ±θ."),
    Parameter(
        "leak_rate",
        1.0,
        "α, the share of a node's state that each step replaces.",
        Domain(0, 1, open_low=True),
    ),
    Parameter(
        "input_window",
        1,
        'How many neighbouring sites a node reads along each axis, or "all".',
        Domain(1, integer=True, words=("all",)),
        geometric=True,
    ),
    Parameter(
        "periodic",
        "auto",
        'Whether the sites\' ends meet, for windows and tiles: true, false, only along "x" or "y", '
        'or "auto", to know or to judge from the data.',
        Domain.choice("auto", "true", "false", "x", "y"),
    ),
    Parameter(
        "bounds",
        0,
        "Keeps forecasts within each channel's training range, widened on both sides by this share "
        "of it; 0 for no bounds. Stability is judged without them.",
    ),
    Parameter(
        "mirror",
        "false",
        "Whether to train on the negated series too, for a system that is the same under u → −u.",
        Domain.choice("false", "true"),
    ),
)

_HELD_VALUES = 2**19
_DENSE_FEED = 12  # windows' widths of input
_DENSE_EIGENVALUES = 1000  # nodes; ARPACK beyond


@dataclass(frozen=True, eq=False)
class Reservoir:
    adjacency: sparse.csr_array  # A, (N, N)
    input_index: Ints  # (N, window): the columns of B's entries in each row
    input_weights: Floats  # (N, window): their values
    bias: Floats  # C, (N,)
    leak_rate: float  # α
    dimension: int  # M

    @property
    def nodes(self) -> int:
        return len(self.bias)

    @property
    def offsets(self) -> tuple[int, int, int, int]:
        return offsets(self.dimension, self.nodes)

    @property
    def feature_count(self) -> int:
        return self.offsets[-1]

    @property
    def nbytes(self) -> int:
        return 32 * (self.adjacency.nnz + self.input_index.size)

    @property
    def window(self) -> int:
        """The channels that a node reads."""
        return self.input_index.shape[1]

    @property
    def forgets(self) -> bool:
        """Whether the state depends on the present input alone."""
        return not self.adjacency.nnz and self.leak_rate == 1

    @cached_property
    def input_matrix(self) -> sparse.csr_array:
        """B, (N, M)."""
        rows = np.repeat(np.arange(self.nodes), self.window)
        entries = (self.input_weights.ravel(), (rows, self.input_index.ravel()))
        return sparse.csr_array(entries, shape=(self.nodes, self.dimension))

    @cached_property
    def by_degree(self) -> tuple[Ints, sparse.csr_array]:
        """The nodes by in-degree, and [B A] in that order, so that the CPU foresees a row's end."""
        order = np.argsort(np.diff(self.adjacency.indptr), kind="stable")
        if not self.adjacency.nnz:
            return order, self.input_matrix
        return order, sparse.hstack([self.input_matrix, self.adjacency[:, order]], "csr")[order]

    def drive(self, inputs: Floats, state: Floats | None = None) -> Floats:
        """The states (T, N) under `inputs` (T, M), starting from `state` or from zero."""
        state = np.zeros(self.nodes) if state is None else np.array(state, np.float64)
        if inputs.shape[1:] != (self.dimension,) or state.shape != (self.nodes,):
            raise ValueError(
                f"inputs {inputs.shape} and state {state.shape} do not fit a reservoir "
                f"of {self.dimension} inputs and {self.nodes} nodes"
            )
        out = np.empty((len(inputs), self.nodes))
        if (
            self.window > 1
        ):  # B u for all steps at once, which each node then reads as its own input
            inputs = inputs @ self._feed
        open_loop.drive(*self._operands, writable(inputs), state, out)
        return out

    def synchronize(self, inputs: Floats) -> Floats:
        """The state (N,) after `inputs` (T, M), starting from zero; or (runs, N) for many runs."""
        if inputs.shape[-1] != self.dimension:
            raise ValueError(f"inputs {inputs.shape} do not fit {self.dimension} channels")
        histories = inputs.reshape(-1 if inputs.size else 1, *inputs.shape[-2:])
        states, length = np.zeros((len(histories), self.nodes)), histories.shape[1]
        block = max(1, _HELD_VALUES // states.size)
        for first in range(max(length - 1, 0) if self.forgets else 0, length, block):
            rows = histories[:, first : first + block]
            if self.window > 1:
                rows = (rows.reshape(-1, self.dimension) @ self._feed).reshape(
                    len(rows), -1, self.nodes
                )
            open_loop.settle(self._operands, writable(rows), states)
        return states if inputs.ndim > 2 else states[0]

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            "adjacency_data": self.adjacency.data,
            "adjacency_indices": self.adjacency.indices,
            "adjacency_indptr": self.adjacency.indptr,
            "input_weights": self.input_matrix.toarray(),
            "bias": self.bias,
            "leak_rate": np.array(self.leak_rate),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], dimension: int) -> "Reservoir":
        """The compiled loops check no index, so everything is checked here."""
        nodes, indices = np.size(arrays["bias"]), arrays["adjacency_indices"]
        data = checked(arrays, "adjacency_data", np.size(indices))
        adjacency = sparse.csr_array((data, indices, arrays["adjacency_indptr"]), (nodes, nodes))
        adjacency.check_format(full_check=True)
        weights = checked(arrays, "input_weights", nodes, dimension)
        window = max(1, np.count_nonzero(weights, axis=1).max())
        index = np.argsort(weights == 0, axis=1, kind="stable")[:, :window]
        return cls(
            adjacency=adjacency,
            input_index=index,
            input_weights=np.take_along_axis(weights, index, axis=1),
            bias=checked(arrays, "bias", nodes),
            leak_rate=float(checked(arrays, "leak_rate")),
            dimension=dimension,
        )

    @cached_property
    def _feed(self) -> Any:
        """Bᵀ, dense where BLAS is the faster."""
        dense = self.dimension <= _DENSE_FEED * self.window
        return self.input_matrix.T.toarray() if dense else self.input_matrix.T

    @cached_property
    def _operands(self) -> tuple[object, ...]:
        fed = self.window > 1
        edges = self.adjacency.tocoo()
        # Every row's first edge, then every row's second: neighbouring additions are independent.
        order = np.argsort(np.arange(edges.nnz) - self.adjacency.indptr[edges.row], kind="stable")
        return (
            edges.row[order].astype(np.uint32),
            edges.col[order].astype(np.uint32),
            writable(edges.data[order]),
            (np.arange(self.nodes) if fed else self.input_index[:, 0]).astype(np.uint32),
            np.ones(self.nodes) if fed else writable(self.input_weights[:, 0]),
            writable(self.bias),
            float(self.leak_rate),
        )


def features(inputs: Floats, states: Floats) -> Floats:
    """s = [1, u, r, r²] for each row: (T, 1 + M + 2N)."""
    u, r, squares, count = offsets(inputs.shape[1], states.shape[1])
    out = np.empty((len(inputs), count))
    out[:, :u] = 1.0
    out[:, u:r] = inputs
    out[:, r:squares] = states
    np.square(states, out=out[:, squares:])
    return out


def random_reservoir(rng: np.random.Generator, space: Space, **values: Any) -> Reservoir:
    """Draw A, B and C. One stream gives the same network at every scale, so scales compare paired.

    A graph without a cycle has radius zero at any scale; its weights lie within ±spectral_radius.
    """
    given = defaults(PARAMETERS) | values
    nodes, degree = given["nodes"], given["degree"]
    input_weights, bias = rng.uniform(-1, 1, (2, nodes))
    places = rng.choice(nodes * nodes, round(nodes * degree), replace=False)
    entries = (rng.uniform(-1, 1, len(places)), np.divmod(places, nodes))
    adjacency = sparse.csr_array((nodes, nodes))
    if radius := given["spectral_radius"]:
        adjacency = sparse.csr_array(entries, shape=(nodes, nodes))
        adjacency *= radius / (largest_eigenvalue_modulus(adjacency) or 1.0)
    index = space.windows(nodes, given["input_window"])
    if (window := index.shape[1]) > 1:  # drawn last, so that the rest is the same for any window
        input_weights = rng.uniform(-1, 1, index.shape) / np.sqrt(window)
    return Reservoir(
        adjacency=adjacency,
        input_index=index,
        input_weights=given["input_scale"] * input_weights.reshape(index.shape),
        bias=given["bias_scale"] * bias,
        leak_rate=given["leak_rate"],
        dimension=space.dimension,
    )


def window_problems(space: Space, window: int | str, place: str) -> Iterator[str]:
    if isinstance(window, int) and window > max(space.sites):
        yield (
            f"input_window: {window} is wider than {place}; "
            f'choose from 1 to {max(space.sites)}, or "all"'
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
