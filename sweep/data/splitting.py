"""Turn a user's data into a source: choose the training and test rows, and size the ensemble."""

import dataclasses
import hashlib
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from sweep.config.inputs import content
from sweep.config.schema import Config, Ensemble
from sweep.config.systems import FilesSection, SystemSection
from sweep.data import overlap, pooling, windows
from sweep.data.recorded import Recorded
from sweep.errors import InputError
from sweep.readers.dataset import Dataset, read_data
from sweep.readers.gaps import held
from sweep.readers.mending import outlier_notes
from sweep.readers.series import Series

Inputs = dict[str, Dataset]  # a config's data as it was read, by path

_LEAST_WHOLE = 4  # trajectories, for some to be set aside whole


class _Split(NamedTuple):
    data: Dataset  # the first, which gives the names and the step
    train: list[Series]
    test: list[Series]
    groups: pooling.Pools | None  # of `train`, if the user's lists fix the training sets
    notes: list[str]
    warnings: list[str]


def read_inputs(section: SystemSection) -> Inputs:
    """Read each of the section's paths, with the channels of the first. Equations have none."""
    found: Inputs = {}
    if not isinstance(section, FilesSection):
        return found
    for path in section.paths:
        first = next(iter(found.values()), None)
        name = path.removesuffix(".npz")  # of what came from memory
        found[path] = read_data(content(path), section.read_options, name=name, like=first)
    return found


def open_recorded(config: Config, section: FilesSection, inputs: Inputs) -> tuple[Config, Recorded]:
    """Divide the data into training and test rows, and fit the ensemble's sizes to them."""
    split = _listed(section, inputs) if section.path is None else _divided(config, section, inputs)
    data = split.data
    train = split.train
    test = split.test
    dt = section.dt or data.dt
    # The digest is of the data as read, so it does not depend on what becomes of a gap at the cut.
    shapes = [series.values.shape for series in train + test]
    digest = hashlib.sha256(repr([dt, *shapes]).encode())
    for series in train + test:
        digest.update(series.with_all_columns().values.data)
    if len(data.shape) > 1:
        digest.update(repr(data.shape).encode())

    is_one = section.path is not None and len(train) == 1
    train = [_without_future(series, config.ensemble if is_one else None) for series in train]
    where = section.path.removesuffix(".npz") if isinstance(section.path, str) else "system"
    train_lengths = [len(series.values) for series in train]
    test_lengths = [len(series.values) for series in test]
    train_files = len(section.train) if section.train else 1
    test_files = len(section.test) if section.test else 1
    is_many = len(train) > train_files or len(test) > test_files
    is_pooled = section.pool if section.pool is not None else is_many
    if is_pooled and not is_one:
        ensemble, pools, chosen = _pooled(config, where, train_lengths, test_lengths, split.groups)
        size = ensemble.sync_steps + 1 + ensemble.forecast_steps
        test = [series for series in test if len(series.values) >= size]
        if lost := len(test_lengths) - len(test):
            split.warnings.append(
                f"{lost} test trajectories are shorter than a forecast, and unused."
            )
    else:
        pools = ()
        ensemble, chosen = windows.adapt(config, where, train_lengths, test_lengths, spread=is_one)
        split.warnings.extend(_cut_short(config.ensemble, ensemble, train, test))
    config = config.model_copy(update={"ensemble": ensemble})
    for pool in pools:
        pooling.check_samples(config, list(pooling.taken(ensemble, train_lengths, pool).values()))
    if config.search.confirms:
        chosen.append("Winners are confirmed with fresh reservoirs, but on the same rows.")
    masks = None
    if any(series.measured is not None and not series.measured.all() for series in test):
        masks = [
            np.ones(series.values.shape, bool) if series.measured is None else series.measured
            for series in test
        ]
        chosen.append("Filled test values are not scored, and forecasts start from measured rows.")
    reading_notes = [
        note for each in inputs.values() for note in (*each.notes, *outlier_notes(each))
    ]
    return config, Recorded(
        train=_values(train),
        test=_values(test),
        train_forcings=[series.forcing.values for series in train if series.forcing],
        test_forcings=[series.forcing.values for series in test if series.forcing],
        forcing_columns=data.forcing_columns,
        pools=pools,
        test_measured=masks,
        columns=data.columns,
        shape=data.shape,
        layout=data.layout,
        dt=dt or 1.0,
        unit=data.time_unit(dt),
        lyapunov_time=section.lyapunov_time,
        seed=config.seed,
        ensemble=ensemble,
        fingerprint=digest.hexdigest()[:16],
        notes=(*split.notes, *chosen),
        warnings=(*reading_notes, *split.warnings),
    )


def _listed(section: FilesSection, inputs: Inputs) -> _Split:
    """Follow the user's lists. Each of `train` is a training set, unless `pool` says otherwise."""
    train_paths = section.train or []
    test_paths = section.test or []
    train = [series for path in train_paths for series in inputs[path].trajectories]
    test = [series for path in test_paths for series in inputs[path].trajectories]
    if twice := next((path for path in test_paths if path in train_paths), None):
        raise _overlap_error(twice, twice)
    if found := overlap.shared(_values(train), _values(test)):
        raise _overlap_error(train[found[0]].origin, test[found[1]].origin)
    groups = None
    if not section.pool and len(train_paths) > 1:
        ends = np.cumsum([0, *(len(inputs[path].trajectories) for path in train_paths)]).tolist()
        groups = tuple(tuple(range(first, end)) for first, end in pairwise(ends))
    return _Split(next(iter(inputs.values())), train, test, groups, [], [])


def _values(trajectories: list[Series]) -> list[Floats]:
    return [series.values for series in trajectories]


def _overlap_error(train: str, test: str) -> InputError:
    return InputError(
        f"system.test: {test} shares rows with the training file {train}, if only rounded. "
        "Remove them, or give the whole series as `path`, which splits it in time."
    )


def _divided(config: Config, section: FilesSection, inputs: Inputs) -> _Split:
    """Set the last trajectories aside for tests; or, if there are few, the last rows of each."""
    data = next(iter(inputs.values()))
    share = section.test_fraction or windows.TEST_FRACTION
    every = [series for path in section.paths for series in inputs[path].trajectories]
    lengths = [len(series.values) for series in every]
    warnings = []
    if len(every) == 1:
        cut = windows.split(config.ensemble, lengths[0], section.test_fraction)
        train = [every[0].part(slice(cut))]
        test = [every[0].part(slice(cut, None))]
        note = (
            f"The first {cut:,} rows are for training, and the last {lengths[0] - cut:,} for tests."
        )
        return _Split(data, train, test, None, [note], [])
    if len(every) < _LEAST_WHOLE:
        cuts = [length - round(length * share) for length in lengths]
        train = [series.part(slice(cut)) for series, cut in zip(every, cuts, strict=True)]
        test = [series.part(slice(cut, None)) for series, cut in zip(every, cuts, strict=True)]
        note = f"The last {share:.0%} of each of the {len(every)} trajectories is for tests."
    else:
        before = np.cumsum(lengths)[:-1] / sum(lengths)
        count = 1 + int(np.abs(before - (1 - share)).argmin())
        train, test = every[:count], every[count:]
        note = (
            f"The first {count} trajectories are for training, and the last {len(test)} for tests."
        )
    if overlap.shared(_values(train), _values(test)):
        warnings.append("Some test rows repeat training rows, which flatters every score.")
    return _Split(data, train, test, None, [note], warnings)


def _without_future(series: Series, ensemble: Ensemble | None) -> Series:
    """End training before a gap across the cut, since that was filled from test rows.

    If the user's `train_steps` needs those rows, they keep the last measured value.
    """
    measured = series.measured
    if measured is None or not len(measured) or measured[-1].all():
        return series
    end = len(measured) - int(measured[::-1].argmax(axis=0).max())
    is_set = ensemble is not None and "train_steps" in ensemble.model_fields_set
    if ensemble is not None and is_set and ensemble.sync_steps + ensemble.train_steps + 1 > end:
        return dataclasses.replace(series, values=held(series.values, measured))
    return series.part(slice(end))


def _pooled(
    config: Config, where: str, train: list[int], test: list[int], groups: pooling.Pools | None
) -> tuple[Ensemble, pooling.Pools, list[str]]:
    """Size a pooled ensemble by the typical trajectory, so that a short one cuts no other."""
    given = config.ensemble
    usual = pooling.typical(test)
    sync = windows.fitting_sync(config, pooling.typical(train), usual)
    is_set = "forecast_steps" in given.model_fields_set
    least = min(sync + 1 + given.forecast_steps, max(test)) if is_set else usual
    pools = groups or pooling.make_pools(given, train, sync)
    whole = [sync + 1 + sum(pooling.trained_rows(train[i], sync) for i in pool) for pool in pools]
    long = [length for length in test if length >= least]
    ensemble, notes = windows.adapt(config, where, whole, long, spread=False, sync=sync)
    pools = pools[: ensemble.training_sets]
    used = sum(len(pooling.taken(ensemble, train, pool)) for pool in pools)
    rows = sum(pooling.trained_rows(length, sync) for length in train)
    note = (
        f"{used} of {len(train)} training trajectories are pooled into {len(pools)} training "
        f"set(s), each trajectory synchronized on its own. That trains on "
        f"{len(pools) * ensemble.train_steps:,} of {rows:,} possible rows."
    )
    return ensemble, pools, [note, *notes]


def _cut_short(
    given: Ensemble, ensemble: Ensemble, train: list[Series], test: list[Series]
) -> list[str]:
    """Warn where the shortest file limits the rows that are used of all the others."""
    notes = []
    for key, side, kind in (("train_steps", train, "training"), ("forecast_steps", test, "test")):
        shortest = min(side, key=lambda series: len(series.values))
        rows = len(shortest.values)
        longest = max(len(series.values) for series in side)
        is_limit = ensemble.sync_steps + 1 + getattr(ensemble, key) == rows < longest
        if is_limit and key not in given.model_fields_set:
            notes.append(
                f"The shortest {kind} file, {shortest.origin}, cuts all the others to its "
                f"{rows:,} rows, of up to {longest:,}. With pool = true it cuts none."
            )
    return notes
