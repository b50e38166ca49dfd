"""One reservoir that reads several past states, and may step over several samples at once.

A finely sampled series changes little in a step, so its recent rows say little more than the last
one, and a step's error is repeated many times. With a stride of s, the rows t, t + s, t + 2s, … are
a series of their own. The s such phases are trained on together, and forecast side by side.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Floats, checked
from core.models.base import (
    Bounds,
    Cost,
    Loop,
    Network,
    Part,
    Perturb,
    Recording,
    Samples,
    Start,
    valid_steps_in_blocks,
)
from core.models.closed_loop import ClosedLoop
from core.models.reservoir import PARAMETERS, Reservoir, features, random_reservoir, window_problems
from core.models.sensitivity import lmnt_matrix
from core.models.single import reservoir_cost
from core.models.space import Space
from core.parameters import Domain, Parameter, Values

_MOST = 1000  # delays, and samples in a stride
_BLOCK = 1024  # steps of a phase whose features are held at once


@dataclass(frozen=True, eq=False)
class Lagged(Network):
    reservoir: Reservoir  # its inputs are the delayed states, the newest first
    delays: int
    stride: int

    kind = "lagged"
    parameters = (
        *PARAMETERS,
        Parameter(
            "delays",
            1,
            "How many states the reservoir reads at once: the present one, and those a `stride` "
            "apart before it.",
            Domain(1, _MOST, integer=True),
        ),
        Parameter(
            "stride",
            1,
            "The samples that one step of the reservoir spans. Every sample is still forecast.",
            Domain(1, _MOST, integer=True),
        ),
    )

    @classmethod
    def suits(cls, values: Values) -> bool:
        return values["delays"] > 1 or values["stride"] > 1

    @classmethod
    def problems(cls, space: Space, values: Values) -> Iterable[str]:
        if values.get("tile"):
            return ["tile: tiles take neither `delays` nor `stride`; give each its own family"]
        return window_problems(_inputs(space, values), values["input_window"], "the delayed states")

    @classmethod
    def draw(cls, rng: np.random.Generator, space: Space, values: Values) -> Self:
        reservoir = random_reservoir(rng, _inputs(space, values), **values)
        return cls(reservoir, values["delays"], values["stride"])

    @classmethod
    def cost(cls, space: Space, values: Values) -> Cost:
        return reservoir_cost(inputs := _inputs(space, values), inputs.dimension, values)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], dimension: int) -> Self:
        delays, stride = (int(checked(arrays, key)) for key in ("delays", "stride"))
        if not 1 <= min(delays, stride) <= max(delays, stride) <= _MOST:
            raise ValueError(f"`delays` and `stride` must be from 1 to {_MOST}")
        return cls(Reservoir.from_arrays(arrays, delays * dimension), delays, stride)

    def arrays(self) -> dict[str, np.ndarray]:
        own = {"delays": np.array(self.delays), "stride": np.array(self.stride)}
        return self.reservoir.arrays() | own

    @property
    def parts(self) -> Sequence[Part]:
        return [self]

    @property
    def readout_shape(self) -> tuple[int, int]:
        return self.reservoir.dimension // self.delays, self.reservoir.feature_count

    @property
    def nbytes(self) -> int:
        return self.reservoir.nbytes

    def samples(self, recording: Recording, perturb: Perturb) -> Iterator[tuple[Floats, Floats]]:
        stride = self.stride
        for series in recording.trajectories:
            inputs = self._delayed(perturb(series[: max(len(series) - stride, 0)]))
            skipped, states = (
                self._skipped(recording, len(inputs)),
                np.zeros((stride, self.reservoir.nodes)),
            )
            for first in range(0, len(inputs), _BLOCK * stride):
                block = inputs[first : first + _BLOCK * stride]
                driven = np.empty((len(block), self.reservoir.nodes))
                for phase in range(min(stride, len(block))):
                    driven[phase::stride] = self.reservoir.drive(
                        block[phase::stride], states[phase]
                    )
                states, kept = driven[-stride:], slice(max(skipped - first, 0), None)
                targets = series[first + stride :][: len(block)]
                if len(block[kept]):
                    yield features(block[kept], driven[kept]), targets[kept]

    def sensitivity(self, recording: Recording, steps: int, samples: Samples) -> Floats:
        """Lags count strides, and each delayed state is perturbed on its own."""
        phases = [
            inputs[phase :: self.stride]
            for inputs in map(self._delayed, recording.trajectories)
            for phase in range(self.stride if samples == "all" else 1)
        ]
        longest = max(map(len, phases))
        steps = 1 if self.reservoir.forgets else max(1, min(steps, longest - 2))
        sync = min(recording.sync_steps // self.stride, max(longest - steps - 2, 0))
        phases = [np.pad(rows, ((0, max(3 - len(rows), 0)), (0, 0))) for rows in phases]
        joins = tuple(np.cumsum([len(rows) for rows in phases[:-1]], dtype=int))
        if isinstance(samples, int):
            samples = min(samples, sum(max(len(rows) - sync - 1 - steps, 0) for rows in phases))
        return lmnt_matrix(
            self.reservoir, Recording(np.vstack(phases), sync, joins=joins), steps, samples
        )

    def synchronize(self, histories: Floats) -> Start:
        """A run's state is each phase's delayed states and r, the phase that is due next first."""
        stride, reservoir, (runs, length, _) = self.stride, self.reservoir, histories.shape
        padded = np.pad(histories, ((0, 0), (max(stride - length, 0), 0), (0, 0)), "edge")
        inputs, ends = self._delayed(padded), range(padded.shape[1], padded.shape[1] + stride)
        states = [reservoir.synchronize(inputs[:, end % stride :: stride]) for end in ends]
        phases = np.concatenate([inputs[:, -stride:], np.stack(states, axis=1)], axis=2)
        return Start(phases.reshape(runs, -1), histories[:, -1].copy())

    def loop(self, readout: Floats, bounds: Bounds = None) -> Loop:
        return _PhaseLoop(self, readout, bounds)

    def _delayed(self, series: Floats) -> Floats:
        """(..., rows, delays · M). The first row stands for those before it."""
        rows = np.arange(series.shape[-2])[:, None] - self.stride * np.arange(self.delays)
        return series[..., np.maximum(rows, 0), :].reshape(
            *series.shape[:-1], self.reservoir.dimension
        )

    def _skipped(self, recording: Recording, rows: int) -> int:
        """The first rows, which lack a past. Without memory, the delays are all that counts."""
        span = (self.delays - 1) * self.stride
        return min(span if self.reservoir.forgets else max(span, recording.sync_steps), rows - 1)

    def __str__(self) -> str:
        return f"{self.reservoir.nodes} nodes, {self.delays} delay(s), stride {self.stride}"


def _inputs(space: Space, values: Values) -> Space:
    return Space.of((values["delays"] * space.dimension,))


class _PhaseLoop:
    """Each phase is a run of a plain closed loop, whose readout also shifts the delayed states."""

    def __init__(self, network: Lagged, readout: Floats, bounds: Bounds) -> None:
        reservoir, self._stride = network.reservoir, network.stride
        self._size, self._dimension = reservoir.dimension, len(readout)
        shifts = np.eye(self._size - len(readout), reservoir.feature_count, reservoir.offsets[0])
        if bounds is not None:  # the shifted ones are the past, and stay as they are
            bounds = np.hstack([bounds, np.outer([-np.inf, np.inf], np.ones(len(shifts)))])
        self._loop = ClosedLoop(reservoir, np.vstack([readout, shifts]), bounds)

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        runs, (rounds, rest) = len(start.inputs), divmod(steps, self._stride)
        phases = start.states.reshape(runs, self._stride, -1).copy()
        phases[:, -1, : self._dimension] = start.inputs
        out = self._run(phases, rounds)
        if rest:
            out = np.concatenate([out, self._run(phases[:, :rest], 1)])
        after = np.roll(phases, -rest, axis=1)
        return out, Start(after.reshape(runs, -1), after[:, -1, : self._dimension].copy())

    valid_steps = valid_steps_in_blocks

    def _run(self, phases: Floats, rounds: int) -> Floats:
        """Moves `phases` along, and gives their outputs in the order of time."""
        runs, count, _ = phases.shape
        flat = phases.reshape(runs * count, -1)
        out, end = self._loop.advance(Start(flat[:, self._size :], flat[:, : self._size]), rounds)
        phases[:] = np.hstack([end.inputs, end.states]).reshape(phases.shape)
        new = out[..., : self._dimension].reshape(rounds, runs, count, self._dimension)
        return new.transpose(0, 2, 1, 3).reshape(rounds * count, runs, self._dimension)
