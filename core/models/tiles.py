"""Local reservoirs side by side (Pathak et al., Phys. Rev. Lett. 120, 024102, 2018)."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from core.arrays import Floats, checked
from core.models.base import Bounds, Cost, Loop, Network, Part, Start
from core.models.reservoir import PARAMETERS, Reservoir, random_reservoir, window_problems
from core.models.single import reservoir_cost
from core.models.space import Space
from core.models.tile_groups import SAMPLES_PER_FEATURE, Group
from core.models.tile_loop import TileLoop
from core.models.tiling import Tiling
from core.parameters import Domain, Parameter, Values

_RESERVOIR_ARRAYS = (
    *("adjacency_data", "adjacency_indices", "adjacency_indptr"),
    *("input_weights", "bias", "leak_rate"),
)


def _tiling(space: Space, values: Values) -> Tiling:
    shared = values["shared"] == "true"
    return Tiling(space.joined(values["periodic"]), values["tile"], values["halo"], shared)


@dataclass(frozen=True, eq=False)
class Tiles(Network):
    """Shared tiles need one mean and one scale for all sites of a variable.

    Scores need each channel's own, as for any architecture. `gain` and `shift` lead from those
    standardized units to the tiles'.
    """

    tiling: Tiling
    reservoirs: tuple[Reservoir, ...]  # one, or one a tile
    gain: Floats
    shift: Floats

    kind = "tiles"
    parameters = (
        *PARAMETERS,
        Parameter(
            "tile",
            0,
            "The sites along each axis that one local reservoir of `nodes` forecasts; 0 for none.",
            Domain(0, integer=True),
            geometric=True,
        ),
        Parameter(
            "halo",
            0,
            "The further sites that a tile reads on each side.",
            Domain(0, integer=True),
            geometric=True,
        ),
        Parameter(
            "shared",
            "true",
            "Whether tiles share one reservoir and readout. Data that varies in space needs false.",
            Domain.choice("true", "false"),
            geometric=True,
        ),
    )

    @classmethod
    def suits(cls, values: Values) -> bool:
        return values["tile"] > 0

    @classmethod
    def problems(cls, space: Space, values: Values) -> Iterable[str]:
        tiling = _tiling(space, values)
        place = "a tile with its halo"
        return [*tiling.problems()] or window_problems(tiling.local, values["input_window"], place)

    @classmethod
    def draw(cls, rng: np.random.Generator, space: Space, values: Values) -> Self:
        tiling = _tiling(space, values)
        count = 1 if tiling.shared else tiling.count
        reservoirs = tuple(random_reservoir(rng, tiling.local, **values) for _ in range(count))
        return cls(tiling, reservoirs, np.ones(space.dimension), np.zeros(space.dimension))

    @classmethod
    def cost(cls, space: Space, values: Values) -> Cost:
        tiling = _tiling(space, values)
        one = reservoir_cost(tiling.local, len(tiling.centre), values)
        return one._replace(
            step_flops=one.step_flops * tiling.count,
            parts=tiling.group_count,
            least_samples=SAMPLES_PER_FEATURE * one.features * tiling.shared,
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], dimension: int) -> Self:
        sites = tuple(map(int, arrays["sites"]))
        periodic = tuple(map(bool, checked(arrays, "periodic", len(sites))))
        tile, halo, shared = (int(checked(arrays, key)) for key in ("tile", "halo", "shared"))
        if min(tile, halo + 1, *sites) < 1 or dimension % math.prod(sites) or not sites:
            raise ValueError(f"`sites`, `tile` and `halo` do not fit {dimension} channels")
        space = Space(sites, periodic, dimension // math.prod(sites))
        tiling = Tiling(space, tile, halo, bool(shared))
        for problem in tiling.problems():
            raise ValueError(problem)
        count = 1 if shared else tiling.count
        if any(len(arrays[key]) != count for key in _RESERVOIR_ARRAYS):
            raise ValueError(f"it should have {count} reservoir(s)")
        each = ({key: arrays[key][i] for key in _RESERVOIR_ARRAYS} for i in range(count))
        reservoirs = tuple(Reservoir.from_arrays(own, tiling.local.dimension) for own in each)
        if len({(one.adjacency.nnz, one.leak_rate) for one in reservoirs}) > 1:
            raise ValueError("its reservoirs differ in their links' number or their leak rate")
        gain, shift = (checked(arrays, key, dimension) for key in ("gain", "shift"))
        return cls(tiling, reservoirs, gain, shift)

    def arrays(self) -> dict[str, np.ndarray]:
        tiling, each = self.tiling, [one.arrays() for one in self.reservoirs]
        own = {"tile": tiling.tile, "halo": tiling.halo, "shared": tiling.shared}
        where = {"sites": tiling.space.sites, "periodic": tiling.space.periodic}
        stacked = {key: [arrays[key] for arrays in each] for key in _RESERVOIR_ARRAYS}
        units = {"gain": self.gain, "shift": self.shift}
        return {k: np.array(v) for part in (own, where, stacked, units) for k, v in part.items()}

    @property
    def parts(self) -> Sequence[Part]:
        return [
            Group(self._reservoir(number), self.tiling, number, self.gain, self.shift)
            for number in range(self.tiling.group_count)
        ]

    @property
    def nbytes(self) -> int:
        return sum(one.nbytes for one in self.reservoirs) + 100 * len(self.gain)

    def calibrated(self, mean: Floats, scale: Floats) -> Self:
        if not self.tiling.shared:
            return self
        mean, scale = (values.reshape(self.tiling.space.variables, -1) for values in (mean, scale))
        apart = mean - mean.mean(axis=1, keepdims=True)
        pooled = np.sqrt(np.mean(scale**2 + apart**2, axis=1, keepdims=True))
        return replace(self, gain=(scale / pooled).ravel(), shift=(apart / pooled).ravel())

    @property
    def resizable(self) -> bool:
        return self.tiling.shared

    def resized(
        self, shape: tuple[int, ...], mean: Floats, scale: Floats
    ) -> tuple[Self, Floats, Floats]:
        old = self.tiling.space
        sites = shape[-len(old.sites) :]
        if len(sites) != len(old.sites) or math.prod(shape) != old.variables * math.prod(sites):
            raise ValueError(f"it has {old.variables} variable(s) in {len(old.sites)} dimension(s)")
        tiling = replace(self.tiling, space=old._replace(sites=sites))
        for problem in tiling.problems():
            raise ValueError(
                problem.partition(";")[0].replace("tile: ", "its tile of ").removeprefix("halo: ")
            )
        pooled = scale / self.gain
        mean, scale = (
            np.repeat(values.reshape(old.variables, -1)[:, 0], math.prod(sites))
            for values in (mean - self.shift * pooled, pooled)
        )
        return replace(self, tiling=tiling, gain=1 + 0 * mean, shift=0 * mean), mean, scale

    def synchronize(self, histories: Floats) -> Start:
        states = [np.empty((len(histories), 0))]
        if not self.reservoirs[0].forgets:
            fields = np.pad(histories * self.gain + self.shift, ((0, 0), (0, 0), (0, 1)))
            states = [
                self._reservoir(number).synchronize(fields[:, :, reads])
                for number, corners in enumerate(self.tiling.corners)
                for reads in self.tiling.reads(corners)
            ]
        return Start(np.hstack(states), histories[:, -1].copy())

    def loop(self, readout: Floats, bounds: Bounds = None) -> Loop:
        if readout.shape != self.readout_shape:
            raise ValueError(f"the readout is {readout.shape}, not {self.readout_shape}")
        return TileLoop(self.tiling, self.reservoirs, readout, self.gain, self.shift, bounds)

    def _reservoir(self, group: int) -> Reservoir:
        return self.reservoirs[0 if self.tiling.shared else group]

    def __str__(self) -> str:
        tiling = self.tiling
        ends = "periodic" if all(tiling.space.periodic) else "with open ends"
        shared = " shared" * tiling.shared
        return f"{tiling.count}{shared} tiles of {self.reservoirs[0].nodes} nodes, {ends}"
