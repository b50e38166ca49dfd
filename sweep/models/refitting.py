"""Training a model again on other data, with its settings and without a search."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from core.models.committee import Committee
from sweep.automatic.refitting import refit_committee
from sweep.config.parameters import MODEL_PARAMETERS
from sweep.config.reading import read_options
from sweep.errors import InputError
from sweep.models.arguments import single_axes
from sweep.models.paths import validated_horizon
from sweep.models.training import train_on
from sweep.readers.dataset import Dataset, read_data
from sweep.readers.history import POLICIES
from sweep.results.archive import StoredModel


def refit(stored: StoredModel, data: Any, options: Mapping[str, Any]) -> StoredModel:
    settings = stored.settings
    if "seed" not in settings:
        raise InputError("the model's file does not record its settings; use sweep.fit instead")
    dataset = _read_like(stored, data, options)
    # A step that the user gave holds on. One that was read from the data is read again.
    dt = (stored.layout.step and dataset.dt) or stored.dt
    physics = stored.physics.step if stored.physics else None
    committee = stored.trained.forecaster
    if isinstance(committee, Committee):
        horizon = validated_horizon(stored)
        refitted = refit_committee(dataset, settings, committee, horizon, physics)
        return refitted._replace(dt=dt)
    axes = single_axes({key: settings[key] for key in MODEL_PARAMETERS if key in settings})
    return train_on(
        dataset,
        axes,
        seed=settings["seed"],
        sync_steps=stored.sync_steps,
        dt=dt,
        reservoir=settings.get("reservoir", 0),
        physics=physics,
    )


def _read_like(stored: StoredModel, data: Any, given: Mapping[str, Any]) -> Dataset:
    """Read the data plainly, unless only the model's own options give the model's channels."""
    remembered = stored.layout.options
    policies = {key: value for key, value in remembered.items() if key in POLICIES}
    if stored.forcing is not None:  # data without names has it in the same places
        has_names = stored.layout.named and not isinstance(data, np.ndarray)
        has_names &= not (isinstance(data, list) and data and isinstance(data[0], np.ndarray))
        policies["forcing"] = list(stored.forcing.columns if has_names else stored.layout.forced)
        remembered = policies | remembered
    attempts = [policies] if policies == remembered else [policies, remembered]
    readings: list[Dataset] = []
    errors: list[InputError] = []
    for options in attempts:
        checked = read_options(options | dict(given))
        try:
            readings.append(read_data(data, checked, lenient=True, most_flat=stored.sync_steps + 2))
        except InputError as error:
            errors.append(error)
            continue
        if readings[-1].columns == stored.columns:
            return readings[-1]
    if not readings:
        raise errors[0]
    return readings[0]
