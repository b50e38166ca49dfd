"""Series from the user's files. Training rows and test rows are separate arrays from the start."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from core.arrays import Floats
from sweep.config.schema import Config
from sweep.config.systems import FilesSection
from sweep.data import windows
from sweep.data.readers.series import Series, read_series
from sweep.data.source import Source
from sweep.errors import InputError

_SHARED_ROWS = 30  # in a row, by which two files are seen to overlap


@dataclass(frozen=True, kw_only=True, eq=False)
class Recorded(Source):
    """There is no second supply of data, so a fresh ensemble is fresh only in its reservoirs."""

    train: list[Floats]
    test: list[Floats]

    def training_series(self, index: int, fresh: bool) -> Floats:
        file, rows = windows.training_windows(self.ensemble, list(map(len, self.train)))[index]
        return self.train[file][rows].copy()

    def test_windows(self, fresh: bool) -> Floats:
        places = windows.test_windows(self.ensemble, list(map(len, self.test)))
        return np.array([self.test[file][rows] for file, rows in places])

    def reference_runs(self, index: int, runs: int, steps: int) -> list[Floats]:
        series = self.test if index else self.train
        steps = min(steps, *map(len, series))
        pieces = [s[at : at + steps] for s in series for at in range(0, len(s) - steps + 1, steps)]
        return pieces[:runs]


def open_recorded(config: Config, section: FilesSection) -> tuple[Config, Recorded]:
    files = {path: read_series(Path(path), section.read_options) for path in section.paths}
    first = _check_alike(files)
    if section.path is None:
        train, test = ([files[p].values for p in ps or ()] for ps in (section.train, section.test))
        _check_apart(section, files)
        notes = []
    else:
        cut = windows.split(config.ensemble, len(first.values), section.test_fraction)
        train, test = [first.values[:cut]], [first.values[cut:]]
        notes = [
            f"The first {cut:,} rows are for training, and the last {len(test[0]):,} for tests."
        ]
    ensemble, chosen = windows.adapt(config, section, list(map(len, train)), list(map(len, test)))
    if config.search.confirms:
        chosen.append("Winners are confirmed with fresh reservoirs, but on the same rows.")
    dt = section.dt or first.dt
    unit = (first.time_unit if dt == first.dt else None) or ("time units" if dt else "steps")
    digest = hashlib.sha256(repr([dt, *(values.shape for values in train + test)]).encode())
    for values in train + test:
        digest.update(values.data)
    return config.model_copy(update={"ensemble": ensemble}), Recorded(
        train=train,
        test=test,
        columns=first.columns,
        dt=dt or 1.0,
        unit=unit,
        lyapunov_time=section.lyapunov_time,
        seed=config.seed,
        ensemble=ensemble,
        fingerprint=digest.hexdigest()[:16],
        notes=(*notes, *chosen),
        warnings=tuple(note for series in files.values() for note in series.notes),
    )


def _check_alike(files: dict[str, Series]) -> Series:
    (name, first), *others = files.items()
    for path, series in others:
        if series.columns != first.columns:
            raise InputError(
                f"{path} has the channels {', '.join(series.columns):.200}, and {name} has "
                f"{', '.join(first.columns):.200}. Give them the same, or choose with `columns`."
            )
        if series.dt and first.dt and not math.isclose(series.dt, first.dt, rel_tol=0.01):
            raise InputError(
                f"{path} is sampled every {series.dt:g}, and {name} every {first.dt:g}; "
                "resample one of them"
            )
    return first


def _check_apart(section: FilesSection, files: dict[str, Series]) -> None:
    def begins_in(one: Floats, other: Floats) -> bool:
        start = one[:_SHARED_ROWS]
        return len(np.unique(start, axis=0)) > len(start) / 2 and start.tobytes() in other.tobytes()

    for train in section.train or ():
        for test in section.test or ():
            one, other = files[train].values, files[test].values
            if train == test or begins_in(one, other) or begins_in(other, one):
                raise InputError(
                    f"system.test: {test} shares rows with the training file {train}. Remove them, "
                    "or give the whole series as `path`, which splits it in time."
                )
