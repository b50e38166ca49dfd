"""What a filter and refining cost, and which models are too large for them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from core.models.arrangement.base import Arrangement
from core.models.denoising import HISTORY_STEPS
from core.models.dynamics import MOST_FOLLOWED, depth_of, followed_values, patches_of
from core.models.targets import TARGETS
from core.parameters import Values
from core.space import Space
from core.training.cost import Cost
from core.training.refining.criteria import LEAST_STEPS, NOISE_VALUES, TRACK_VALUES, FilterErrors
from core.training.refining.gauss_newton import MOST_WEIGHTS
from core.training.refining.parameters import asks_for_refining
from core.transforms.chain import state_space

# Small matrices and Python are slow, which these count as so much more arithmetic.
_PATCH_FLOPS = 4e4  # of a step of a patch
_SMALL_MATRICES = 8  # m n², in a step of a patch
_NOISE_PASSES = 25  # of the linear filter, in fitting the noise once
_FREE_RUNS = 10  # times the work of a filter without its noise, as they are short and overlap
_PASSES = 1.3  # of the extended filter, in a round


@dataclass(frozen=True)
class RefiningCost:
    """A factor of three is near enough. The arithmetic is that of one step of one run."""

    rounds: int
    filters: bool
    extended_flops: float
    linear_flops: float
    gauss_newton_flops: float
    step_values: int  # of a track

    @classmethod
    def of(cls, space: Space, values: Values, cost: Cost) -> Self:
        arrangement = Arrangement.of(state_space(space, values), values)
        has_links = values["degree"] and values["spectral_radius"]
        forgets = not (values["nodes"] and (has_links or values["leak_rate"] < 1))
        is_staged = len(TARGETS[values["target"]].scheme.weights) > 1
        patches = patches_of(arrangement.sites, reads_once=forgets and not is_staged)
        depth = depth_of(arrangement.lags.delays, patches, forgets)
        count, m = patches.channels.shape
        n = m * depth
        weights = min(cost.regressions * arrangement.outputs * cost.features, MOST_WEIGHTS)
        linear = count * (_PATCH_FLOPS + _SMALL_MATRICES * m * n**2)
        copies = 1 + depth * len(patches.nearest)
        return cls(
            rounds=values["refine"],
            filters=bool(values["observation_noise"]),
            extended_flops=linear + copies * cost.step_flops * (1 if forgets else 8),
            linear_flops=linear,
            gauss_newton_flops=weights * (int(patches.own.sum()) * weights + 12 * count * m * n),
            step_values=count * m * n + (not forgets) * arrangement.sites.count * values["nodes"],
        )

    def training_flops(self, train_steps: int) -> float:
        steps = min(train_steps, max(TRACK_VALUES / self.step_values, LEAST_STEPS))
        steps *= 1 if self.filters else _FREE_RUNS
        one_pass = steps * (self.extended_flops + self.linear_flops)
        noise_steps = min(steps, max(NOISE_VALUES / self.step_values, FilterErrors.piece_steps))
        noise_steps *= self.filters
        noise_fit = _NOISE_PASSES * noise_steps * self.linear_flops
        one_round = _PASSES * one_pass + steps * (self.gauss_newton_flops + 2 * self.linear_flops)
        return 3 * one_pass + 2 * noise_fit + self.rounds * (one_round + noise_fit)

    def history_flops(self, rows: int) -> float:
        steps = min(rows, HISTORY_STEPS) * self.filters
        return steps * (self.extended_flops + 2 * self.linear_flops)

    def track_bytes(self, train_steps: int) -> float:
        """Count the tracks that refining holds at once: the best, the present and a tried one."""
        most = max(TRACK_VALUES, LEAST_STEPS * self.step_values)
        return 3 * 8 * min(train_steps * self.step_values, most)


def refining_problems(space: Space, values: Values) -> Iterator[str]:
    """Say what is too large, as "key: the cause; the fix"."""
    arrangement = Arrangement.of(state_space(space, values), values)
    if not asks_for_refining(values) or any(arrangement.sites.problems()):
        return
    key = "observation_noise" if values["observation_noise"] else "refine"
    if not arrangement.forced.feedback:
        yield f"{key}: without feedback, the regression already fits the errors of free runs"
    if (followed := followed_values(arrangement)) > MOST_FOLLOWED:
        yield (
            f"{key}: it would follow the errors of {followed:,} values together, and can follow "
            f"{MOST_FOLLOWED}; use tiles, or fewer channels or delays"
        )
    outputs = arrangement.sites.group_count * arrangement.outputs
    if values["refine"] and outputs > MOST_WEIGHTS:
        yield (
            f"refine: the readouts have {outputs:,} outputs, and at most {MOST_WEIGHTS} weights "
            "are refined; use small tiles that are shared"
        )
