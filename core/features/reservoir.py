"""The reservoir: r(t) = (1 − α) r(t − Δt) + α tanh(A r(t − Δt) + B u(t) + C)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from core.arrays import Floats, Ints, Named, checked, writable
from core.features.base import Block
from core.features.links import random_links
from core.kernels import open_loop
from core.parameters import Domain, Parameter, Values
from core.space import Space

_PARAMETERS = (
    Parameter(
        "nodes", 500, "N, the reservoir's size; 0 for none.", Domain(0, 20_000, integer=True)
    ),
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
)

_HELD_VALUES = 2**19
_DENSE_FEED = 12  # windows' widths of input
_NODE_FLOPS = 35  # that a node's links and tanh are worth, in time


@dataclass(frozen=True, eq=False)
class Reservoir(Block):
    """Its state is r, and its features are r and r²."""

    adjacency: sparse.csr_array  # A, (N, N)
    input_index: Ints  # (N, window): the columns of B's entries in each row
    input_weights: Floats  # (N, window): their values
    bias: Floats  # C, (N,)
    leak_rate: float  # α
    dimension: int  # M

    kind = "reservoir"
    parameters = _PARAMETERS

    @classmethod
    def size_for(cls, space: Space, values: Values) -> int:
        return 2 * values["nodes"]

    @classmethod
    def problems(cls, space: Space, values: Values, place: str) -> Iterator[str]:
        window = values["input_window"]
        if isinstance(window, int) and window > max(space.sites):
            yield (
                f"input_window: {window} is wider than {place}; "
                f'choose from 1 to {max(space.sites)}, or "all"'
            )

    @classmethod
    def step_flops(cls, space: Space, values: Values) -> float:
        window = space.windows(1, values["input_window"]).size + space.forcing
        return values["nodes"] * (_NODE_FLOPS + 2 * (window - 1))

    @classmethod
    def draw(cls, rng: np.random.Generator, space: Space, values: Values) -> Self:
        """Draw A, B and C. A stream gives one network at every scale, so scales compare paired."""
        nodes = values["nodes"]
        input_weights, bias = rng.uniform(-1, 1, (2, nodes))
        adjacency = random_links(rng, nodes, values["degree"], values["spectral_radius"])
        index = space.windows(nodes, values["input_window"])
        window = index.shape[1]
        if window > 1:  # drawn last, so that the rest is the same for any window
            input_weights = rng.uniform(-1, 1, index.shape) / np.sqrt(window)
        input_weights = input_weights.reshape(index.shape)
        if space.forcing:  # which every node reads
            of_forcing = rng.uniform(-1, 1, (nodes, space.forcing)) / np.sqrt(space.forcing)
            input_weights = np.hstack([input_weights, of_forcing])
            index = np.hstack([index, np.tile(range(space.dimension, space.inputs), (nodes, 1))])
        return cls(
            adjacency=adjacency,
            input_index=index,
            input_weights=values["input_scale"] * input_weights,
            bias=values["bias_scale"] * bias,
            leak_rate=values["leak_rate"],
            dimension=space.inputs,
        )

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        """The compiled loops check no index, so everything is checked here."""
        nodes = np.size(arrays["bias"])
        indices = arrays["adjacency_indices"]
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

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            "adjacency_data": self.adjacency.data,
            "adjacency_indices": self.adjacency.indices,
            "adjacency_indptr": self.adjacency.indptr,
            "input_weights": self.input_matrix.toarray(),
            "bias": self.bias,
            "leak_rate": np.array(self.leak_rate),
        }

    @property
    def nodes(self) -> int:
        return len(self.bias)

    @property
    def size(self) -> int:
        return 2 * self.nodes

    @property
    def state_size(self) -> int:
        return self.nodes

    @property
    def forgets(self) -> bool:
        return not self.adjacency.nnz and self.leak_rate == 1

    @property
    def nbytes(self) -> int:
        return 32 * (self.adjacency.nnz + self.input_index.size)

    @property
    def summary(self) -> str:
        return f"{self.nodes} nodes"

    @property
    def window(self) -> int:
        """The number of channels that a node reads."""
        return self.input_index.shape[1]

    @cached_property
    def input_matrix(self) -> sparse.csr_array:
        """The matrix B, (N, M)."""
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

    def fill(self, inputs: Floats, states: Floats, out: Floats) -> None:
        out[:, : self.nodes] = states
        np.square(states, out=out[:, self.nodes :])

    def derivative(
        self, inputs: Floats, states: Floats, d_inputs: Floats, d_states: Floats
    ) -> Floats:
        return np.concatenate([d_states, 2 * states[:, None] * d_states], axis=-1)

    def advance(self, inputs: Floats, states: Floats) -> Floats:
        activations = np.tanh(self._weighted(inputs, states) + self.bias)
        return (1 - self.leak_rate) * states + self.leak_rate * activations

    def advance_derivative(
        self, inputs: Floats, states: Floats, d_inputs: Floats, d_states: Floats
    ) -> Floats:
        slopes = 1 - np.tanh(self._weighted(inputs, states) + self.bias) ** 2
        d_activations = slopes[:, None] * self._weighted(d_inputs, d_states)
        return (1 - self.leak_rate) * d_states + self.leak_rate * d_activations

    def drive(self, inputs: Floats, state: Floats | None = None) -> Floats:
        state = np.zeros(self.nodes) if state is None else np.array(state, np.float64)
        if inputs.shape[1:] != (self.dimension,) or state.shape != (self.nodes,):
            raise ValueError(
                f"inputs {inputs.shape} and state {state.shape} do not fit a reservoir "
                f"of {self.dimension} inputs and {self.nodes} nodes"
            )
        out = np.empty((len(inputs), self.nodes))
        open_loop.drive(*self._operands, self._kernel_inputs(inputs), state, out)
        return out

    def synchronize(self, histories: Floats) -> Floats:
        runs, length, dimension = histories.shape
        if dimension != self.dimension:
            raise ValueError(f"inputs {histories.shape} do not fit {self.dimension} channels")
        states = np.zeros((runs, self.nodes))
        block = max(1, _HELD_VALUES // states.size)
        for first in range(max(length - 1, 0) if self.forgets else 0, length, block):
            rows = self._kernel_inputs(histories[:, first : first + block])
            open_loop.settle(self._operands, rows, states)
        return states

    def _weighted(self, inputs: Floats, states: Floats) -> Floats:
        """Give A r + B u along the last axis."""
        total = inputs.reshape(-1, self.dimension) @ self._feed
        if self.adjacency.nnz:
            total += states.reshape(-1, self.nodes) @ self.adjacency.T
        return total.reshape(states.shape)

    def _kernel_inputs(self, inputs: Floats) -> Floats:
        """The kernel's nodes read one value each. With a window, that is the node's row of B u."""
        if self.window > 1:
            weighted = inputs.reshape(-1, self.dimension) @ self._feed
            inputs = weighted.reshape(*inputs.shape[:-1], self.nodes)
        return writable(inputs)

    @cached_property
    def _feed(self) -> Any:
        """The matrix Bᵀ, which is dense where BLAS is the faster."""
        dense = self.dimension <= _DENSE_FEED * self.window
        return self.input_matrix.T.toarray() if dense else self.input_matrix.T

    @cached_property
    def _operands(self) -> tuple[object, ...]:
        """The reservoir, as the first arguments of the kernel `open_loop.drive`."""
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
