"""Several trained networks as one model. Each runs on its own, and their median is the forecast.

Good members agree with the truth and so with one another, while poor ones scatter: a median
follows the former, where a mean would be dragged along by the latter. On noisy data no member is
exact, and the mean of the middle ones does better.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from core.arrays import Floats, checked
from core.models.base import (
    Bounds,
    Forecaster,
    Loop,
    Network,
    Start,
    Tangent,
    valid_steps_in_blocks,
)

LEVELS = np.linspace(0, 1, 101)
_LOST = 1.2  # the error's s.d., once a forecast knows no more than the climate
_DEVIATION = 1.4  # the error's s.d. in spreads: 1.25 if normal, and the median errs too
_FADING = 0.95  # a step, of an earlier spread: members that cross do not thereby agree


@dataclass(frozen=True, eq=False)
class Committee(Forecaster):
    """The best member is first. The readout is theirs one below another, padded with zeros.

    A band's half-width is a ratio times the sum of the members' spread and the usual error at that
    lead. Both the errors and the ratios were seen on rows that the committee did not know. Beyond
    the longest lead seen there, the truth is also taken to lie as far out as a member does.
    """

    members: tuple[Network, ...]
    weights: Floats
    blend: float = 0.0  # the share of the weight, about the median, that is averaged
    usual_errors: Floats = field(default_factory=lambda: np.zeros((1, 1)))  # (leads, M)
    ratios: Floats = field(default_factory=lambda: np.ones(len(LEVELS)))  # at each of LEVELS

    kind = "committee"

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, np.ndarray], dimension: int, kinds: Mapping[str, type[Network]]
    ) -> Self:
        members = []
        for number, kind in enumerate(map(str, arrays["member_kinds"])):
            prefix = f"member{number}_"
            own = {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}
            members.append(kinds[kind].from_arrays(own, dimension))
        weights = checked(arrays, "weights", len(members))
        usual = checked(arrays, "usual_errors", max(1, len(arrays["usual_errors"])), dimension)
        if not (members and (weights > 0).all()):
            raise ValueError("`weights` must be above 0")
        ratios = checked(arrays, "band_ratios", len(LEVELS))
        return cls(tuple(members), weights, float(checked(arrays, "blend")), usual, ratios)

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            "member_kinds": np.array([member.kind for member in self.members]),
            "weights": self.weights,
            "blend": np.array(self.blend),
            "usual_errors": self.usual_errors,
            "band_ratios": self.ratios,
        } | {
            f"member{number}_{key}": array
            for number, member in enumerate(self.members)
            for key, array in member.arrays().items()
        }

    @property
    def readout_shape(self) -> tuple[int, int]:
        outputs, features = zip(*(member.readout_shape for member in self.members), strict=True)
        return sum(outputs), max(features)

    def joined(self, readouts: Sequence[Floats]) -> Floats:
        width = self.readout_shape[1]
        return np.vstack([np.pad(one, ((0, 0), (0, width - one.shape[1]))) for one in readouts])

    def readouts(self, readout: Floats) -> list[Floats]:
        shapes = [member.readout_shape for member in self.members]
        blocks = np.split(readout, np.cumsum([outputs for outputs, _ in shapes[:-1]], dtype=int))
        return [block[:, :features] for block, (_, features) in zip(blocks, shapes, strict=True)]

    @property
    def resizable(self) -> bool:
        return all(member.resizable for member in self.members)

    def resized(
        self, shape: tuple[int, ...], mean: Floats, scale: Floats
    ) -> tuple[Self, Floats, Floats]:
        found = [member.resized(shape, mean, scale) for member in self.members]
        _, mean, scale = found[0]
        usual = np.repeat(self.usual_errors.mean(axis=1, keepdims=True), len(mean), axis=1)
        members = tuple(member for member, _, _ in found)
        return replace(self, members=members, usual_errors=usual), mean, scale

    def synchronize(self, histories: Floats) -> Start:
        """A run's state is each member's own input and state."""
        starts = [member.synchronize(histories) for member in self.members]
        return Start(np.hstack([part for s in starts for part in s[::-1]]), histories[:, -1].copy())

    def starts(self, start: Start) -> list[Start]:
        size = start.inputs.shape[1]
        sizes = [size + m.synchronize(start.inputs[:1, None]).states.shape[1] for m in self.members]
        blocks = np.split(start.states, np.cumsum(sizes[:-1], dtype=int), axis=1)
        return [Start(block[:, size:], block[:, :size]) for block in blocks]

    def loop(self, readout: Floats, bounds: Bounds = None) -> "CommitteeLoop":
        pairs = zip(self.members, self.readouts(readout), strict=True)
        return CommitteeLoop(self, [member.loop(own, bounds) for member, own in pairs])

    def linearized(self, readout: Floats, start: Start) -> tuple[Tangent, Start]:
        """The best member's. Members do not interact, so the whole would repeat each exponent."""
        return self.members[0].linearized(self.readouts(readout)[0], self.starts(start)[0])

    def calibrated(self, errors: Floats, spreads: Floats, independent: float) -> Self:
        """From forecasts of unseen rows, (steps, runs, M). An error is NaN where it is unknown.

        They are worth so many `independent` ones. Few show too little of the tail, which is then
        taken further out.
        """
        known = ~np.isnan(errors)
        errors, spreads = (
            values[known.any(axis=(1, 2)).cumprod() > 0] for values in (errors, spreads)
        )
        sizes = np.ma.masked_invalid(np.abs(errors))
        usual = np.maximum.accumulate(np.ma.median(sizes, axis=1).filled(0))
        ratios = (sizes / (spreads + usual[:, None] + 1e-300)).compressed()
        levels = 1 - (1 - LEVELS) * (1 - LEVELS**2 / (independent + 1))
        return replace(self, usual_errors=usual, ratios=np.quantile(ratios, levels))

    def band(self, outputs: Floats, spreads: Floats, level: float) -> Floats:
        """Its two ends, about a forecast (steps, runs, M), to hold this share of the values."""
        usual = self.usual_errors[np.minimum(np.arange(len(spreads)), len(self.usual_errors) - 1)]
        widths = np.interp(level, LEVELS, self.ratios) * (spreads + usual[:, None])
        beyond = slice(len(self.usual_errors), None)
        grown = ndtri((1 + level) / 2) * np.minimum(_DEVIATION * spreads[beyond], _LOST)
        widths[beyond] = np.maximum(widths[beyond], grown)
        return np.array([outputs - widths, outputs + widths])

    def __str__(self) -> str:
        return f"a committee of {len(self.members)}, led by {self.members[0]}"


@dataclass
class CommitteeLoop:
    committee: Committee
    loops: list[Loop]

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        _, median, end = self._run(start, steps)
        return median, end

    valid_steps = valid_steps_in_blocks

    def with_spread(self, start: Start, steps: int) -> tuple[Floats, Floats]:
        """The forecast, and the members' weighted mean distance from it, which only fades."""
        outputs, median, _ = self._run(start, steps)
        with np.errstate(invalid="ignore"):
            spreads = np.average(np.abs(outputs - median), axis=0, weights=self.committee.weights)
        for step in range(1, steps):
            spreads[step] = np.maximum(spreads[step], _FADING * spreads[step - 1])
        return median, spreads

    def _run(self, start: Start, steps: int) -> tuple[Floats, Floats, Start]:
        pairs = zip(self.loops, self.committee.starts(start), strict=True)
        each, ends = zip(*(loop.advance(own, steps) for loop, own in pairs), strict=True)
        outputs = np.array(each)
        median = _middle(outputs, self.committee.weights, self.committee.blend)
        return outputs, median, Start(np.hstack([p for end in ends for p in end[::-1]]), median[-1])


def _middle(outputs: Floats, weights: Floats, blend: float) -> Floats:
    """Over the first axis."""
    order = np.argsort(outputs, axis=0)  # NaN sorts last
    ranked, below = np.take_along_axis(outputs, order, 0), np.cumsum(weights[order], axis=0)
    if blend <= 0:
        return np.take_along_axis(ranked, (below >= below[-1] / 2).argmax(axis=0)[None], 0)[0]
    low, high = (1 - blend) / 2, (1 + blend) / 2
    shares = np.diff(np.clip(below / below[-1], low, high), axis=0, prepend=low)
    with np.errstate(invalid="ignore"):
        return (np.where(shares > 0, ranked, 0) * shares).sum(axis=0) / blend
