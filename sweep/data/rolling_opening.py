"""From data and a config to a rolling source: its checks, its fingerprint and its sizes."""

import hashlib

import numpy as np

from sweep.config.schema import Config, Ensemble
from sweep.config.systems import FilesSection
from sweep.data.rolling import FIRST_SHARE, HELD_SHARE, Rolling
from sweep.data.splitting import Inputs
from sweep.errors import InputError
from sweep.readers.dataset import Dataset
from sweep.readers.mending import outlier_notes, without_outliers

LEAST_ROWS = 24


def check_length(data: Dataset, name: str) -> None:
    if (longest := max(len(series.values) for series in data.trajectories)) < LEAST_ROWS:
        raise InputError(
            f"{name}: too few rows. Training, choosing and judging a model take at least "
            f"{LEAST_ROWS} in one trajectory, and there are {longest}. Hundreds do far better."
        )


def fingerprint(data: Dataset, dt: float | None) -> str:
    """Digest the data's values, shapes and step. `dt` is the user's step, if they gave one."""
    shapes = [series.values.shape for series in data.trajectories]
    digest = hashlib.sha256(repr([dt or data.dt, data.shape, *shapes]).encode())
    for series in data.trajectories:
        digest.update(np.ascontiguousarray(series.with_all_columns().values).data)
    return digest.hexdigest()[:16]


def open_rolling(
    config: Config, section: FilesSection, inputs: Inputs, kind: type[Rolling] = Rolling
) -> tuple[Config, Rolling]:
    """Take all the inputs as trajectories of one record, and fit the ensemble's sizes to it."""
    datasets = list(inputs.values())
    data = Dataset(
        tuple(series for each in datasets for series in each.trajectories),
        datasets[0].options,
        tuple(note for each in datasets for note in each.notes),
    )
    check_length(data, "system.path")
    share = section.test_fraction or HELD_SHARE
    longest = max(len(series.values) for series in data.trajectories)
    ensemble = _sized(config.ensemble, longest, share)
    dt = section.dt or data.dt
    used = without_outliers(data, share) if section.outliers == "replace" else data
    source = kind(
        trajectories=used.trajectories,
        held_share=share,
        least_history=section.history_steps or 0,
        columns=data.columns,
        forcing_columns=data.forcing_columns,
        shape=data.shape,
        layout=data.layout,
        dt=dt or 1.0,
        unit=data.time_unit(dt),
        lyapunov_time=section.lyapunov_time,
        seed=config.seed,
        ensemble=ensemble,
        fingerprint=fingerprint(data, section.dt),
        notes=(f"{kind.described}, and the last {share:.0%} of the rows choose nothing.",),
        warnings=(*data.notes, *outlier_notes(data)) if used is data else used.notes,
    )
    if section.sampled_sites and section.sampled_sites < source.dimension:
        source = source.sampled(sampled_sites(data, section.sampled_sites))
    return config.model_copy(update={"ensemble": ensemble}), source


def sampled_sites(data: Dataset, count: int) -> list[int]:
    """Draw at most so many of the sites that have values. The draw is always the same."""
    sites = np.setdiff1d(np.arange(len(data.columns)), data.first.blank)
    return np.sort(np.random.default_rng(0).permutation(sites)[:count]).tolist()


def _sized(given: Ensemble, longest: int, held_share: float) -> Ensemble:
    """Fill in the sizes that the config leaves open, for a longest trajectory of so many rows."""
    before_held_out = longest * (1 - held_share)
    tested_rows = int(before_held_out * (1 - FIRST_SHARE))
    usual = {
        "reservoirs": 1,
        "training_sets": 3,
        "forecasts": 8,
        "climate_runs": 1,
        "sync_steps": min(100, longest // 10),
        "forecast_steps": min(200, tested_rows),
        "climate_steps": min(longest, 4000),
    }
    left_open = {key: size for key, size in usual.items() if key not in given.model_fields_set}
    ensemble = given.model_copy(update=left_open)
    first_rows = int(before_held_out * FIRST_SHARE)
    limits = {
        "sync_steps": first_rows - min(12, first_rows // 2),
        "training_sets": tested_rows // 2,
    }
    for key, most in limits.items():
        if getattr(ensemble, key) > most:
            raise InputError(f"too few rows: ensemble.{key} can be at most {max(most, 0)} here")
    return ensemble
