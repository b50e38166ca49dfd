"""The feature vector: the features of several blocks side by side, and likewise their states."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from core.arrays import Floats
from core.features.base import Block
from core.features.registry import BLOCKS
from core.parameters import Values
from core.space import Space


def wanted_blocks(space: Space, values: Values) -> list[type[Block]]:
    return [kind for kind in BLOCKS if kind.size_for(space, values)]


@dataclass(frozen=True, eq=False)
class Features:
    """Its methods are those of a `Block`, and take the same shapes."""

    blocks: tuple[Block, ...]
    dimension: int  # of the input
    forcing: int = 0  # the last inputs, which are not fed back, so that no penalty perturbs them

    @cached_property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    @cached_property
    def state_size(self) -> int:
        return sum(block.state_size for block in self.blocks)

    @cached_property
    def forgets(self) -> bool:
        return all(block.forgets for block in self.blocks)

    def values(self, inputs: Floats, states: Floats) -> Floats:
        out = np.empty((len(inputs), self.size))
        columns = _spans([block.size for block in self.blocks])
        for (block, own), own_columns in zip(self._with_states, columns, strict=True):
            block.fill(inputs, states[:, own], out[:, own_columns])
        return out

    def derivative(
        self, inputs: Floats, states: Floats, d_inputs: Floats, d_states: Floats
    ) -> Floats:
        changes = [
            block.derivative(inputs, states[:, own], d_inputs, d_states[..., own])
            for block, own in self._with_states
        ]
        return np.concatenate(changes, axis=-1)

    def advance(self, inputs: Floats, states: Floats) -> Floats:
        each = [block.advance(inputs, states[:, own]) for block, own in self._stateful]
        return _side_by_side(each, len(inputs))

    def advance_derivative(
        self, inputs: Floats, states: Floats, d_inputs: Floats, d_states: Floats
    ) -> Floats:
        each = [
            block.advance_derivative(inputs, states[:, own], d_inputs, d_states[..., own])
            for block, own in self._stateful
        ]
        return _side_by_side(each, *d_inputs.shape[:2])

    def drive(self, inputs: Floats, state: Floats | None = None) -> Floats:
        state = np.zeros(self.state_size) if state is None else state
        each = [block.drive(inputs, state[own]) for block, own in self._stateful]
        return _side_by_side(each, len(inputs))

    def synchronize(self, histories: Floats) -> Floats:
        each = [block.synchronize(histories) for block, _ in self._stateful]
        return _side_by_side(each, len(histories))

    @cached_property
    def _with_states(self) -> list[tuple[Block, slice]]:
        """Each block, with its share of the state."""
        shares = _spans([block.state_size for block in self.blocks])
        return list(zip(self.blocks, shares, strict=True))

    @cached_property
    def _stateful(self) -> list[tuple[Block, slice]]:
        return [(block, own) for block, own in self._with_states if block.state_size]


def _spans(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def _side_by_side(states: list[Floats], *leading: int) -> Floats:
    """Join the blocks' states. The usual single one is not copied."""
    if len(states) == 1:
        return states[0]
    return np.concatenate([np.empty((*leading, 0)), *states], axis=-1)
