"""What the verdict says of the noise in the data."""

import numpy as np

from core.models.committee import Committee
from core.models.forecaster import TrainedNetwork
from core.models.trained import TrainedModel

_MOST_LISTED = 6  # channels


def noise_sentence(
    model: TrainedModel[Committee], columns: tuple[str, ...], *, was_tried: bool
) -> str:
    """`was_tried` says whether the search had any model with a filter."""
    networks = model.forecaster.networks
    bare = [one for one in networks if isinstance(one, TrainedNetwork)]
    found = [(one.filter, one.network) for one in bare if one.filter is not None]
    if not found and model.forecaster.filters:
        return "Noise is filtered out of what the committee members' adjustments leave."
    if not found:
        return "Models that filter out noise were tried, and did no better." if was_tried else ""
    best, network = found[0]
    measurements, steps = best.deviations(network)
    sizes = f"{np.median(measurements):.2g} standard deviations"
    if len(columns) <= _MOST_LISTED:
        in_units = zip(measurements * model.scaling.scale, columns, strict=True)
        sizes += f" ({', '.join(f'{size:.2g} in {name}' for size, name in in_units)})"
    return (
        f"Noise is filtered by {len(found)} of the {len(networks)} committee members. The best "
        f"finds {sizes} in the measurements, and {np.median(steps):.1g} a step in the dynamics."
    )
