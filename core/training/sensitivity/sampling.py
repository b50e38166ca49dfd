"""The training samples at which the sensitivity is taken."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from core.arrays import Floats, Ints
from core.recording import Recording

Samples = int | Literal["all", "mean"]


def resting_steps(recording: Recording) -> int:
    """Count the steps of the mean input after which the features are taken to be at rest."""
    return max(recording.sync_steps, 1000)


def sample_count(recording: Recording, steps: int, samples: Samples) -> int:
    if samples == "all":
        return sum(_available(recording, steps))
    return 1 if samples == "mean" else samples


def chosen_samples(
    recording: Recording, steps: int, samples: Samples
) -> Iterator[tuple[Floats, Ints]]:
    """Give each trajectory with its evenly spread samples, counted from its first trained row."""
    counts = _available(recording, steps)
    available = sum(counts)
    wanted = sample_count(recording, steps, samples)
    if not 1 <= wanted <= available:
        raise ValueError(f"K = {steps} leaves {available} training samples; asked for {samples}")
    chosen = np.arange(wanted) * available // wanted
    before = 0
    for series, count in zip(recording.trajectories, counts, strict=True):
        own = chosen[(before <= chosen) & (chosen < before + count)] - before + steps
        before += count
        if len(own):
            yield series, own


def _available(recording: Recording, steps: int) -> list[int]:
    """Count the samples of each trajectory that have K trained inputs behind them."""
    return [max(0, len(rows) - recording.sync_steps - 1 - steps) for rows in recording.trajectories]
