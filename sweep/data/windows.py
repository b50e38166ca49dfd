"""How an ensemble is laid over recorded series of given lengths."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from core.arrays import Bools
from sweep.config.schema import Config, Ensemble
from sweep.errors import InputError

TEST_FRACTION = 0.25
_MOST_TRAIN_STEPS = 100_000  # unless the user asks for more
_LEAST_TRAIN_STEPS, _LEAST_FORECAST_STEPS = 20, 2
_SETTLING_ROWS = 20  # measured ones, in which a reservoir forgets a filled gap


class Window(NamedTuple):
    file: int
    rows: slice


def split(ensemble: Ensemble, rows: int, test_fraction: float | None) -> int:
    """The first test row. It moves back for a `train_steps` that the user set, if they let it."""
    cut = rows - round(rows * (test_fraction or TEST_FRACTION))
    if test_fraction is None and "train_steps" in ensemble.model_fields_set:
        return min(max(cut, ensemble.sync_steps + ensemble.train_steps + 1), rows)
    return cut


def training_windows(ensemble: Ensemble, lengths: list[int]) -> list[Window]:
    """A file each from its first row, or evenly spread over the only one."""
    size, sets = ensemble.sync_steps + ensemble.train_steps + 1, ensemble.training_sets
    if len(lengths) > 1:
        return [Window(file, slice(size)) for file in range(sets)]
    return [Window(0, slice(first, first + size)) for first in _spread(lengths[0] - size, sets)]


def test_windows(ensemble: Ensemble, lengths: list[int]) -> list[Window]:
    """Files take turns by the room that they have left, and spread their windows evenly."""
    size = ensemble.sync_steps + 1 + ensemble.forecast_steps
    counts, turns = [0] * len(lengths), []
    for _ in range(ensemble.tests):
        free = (file for file, length in enumerate(lengths) if counts[file] <= length - size)
        file = max(free, key=lambda file: lengths[file] / (1 + counts[file]))
        turns.append((file, counts[file]))
        counts[file] += 1
    firsts = [_spread(length - size, count) for length, count in zip(lengths, counts, strict=True)]
    return [Window(file, slice(firsts[file][i], firsts[file][i] + size)) for file, i in turns]


def off_gaps(ensemble: Ensemble, places: list[Window], measured: list[Bools]) -> list[Window]:
    """Each window, moved as little as it takes for its forecast to start from measured rows.

    Its last row should be measured too, or a forecast that lasts could not be seen to.
    """
    past = ensemble.sync_steps + 1
    size, moved = past + ensemble.forecast_steps, list(places)
    for file, mask in enumerate(measured):
        whole, own = (
            np.asarray(mask.all(axis=1)),
            [i for i, place in enumerate(places) if place.file == file],
        )
        starts, filled = np.arange(len(mask) - size + 1), np.append(0, np.cumsum(~whole))
        ending, lasting = whole[starts + past - 1], whole[starts + size - 1]
        settled = filled[starts + past + 1] == filled[starts + max(0, past - _SETTLING_ROWS)]
        free = next(
            (f for f in (settled & lasting, ending & lasting, ending) if f.sum() >= len(own)), None
        )
        if free is None:
            continue
        for i in sorted(own, key=lambda i: not free[places[i].rows.start]):
            first = int(starts[free][np.abs(starts[free] - places[i].rows.start).argmin()])
            moved[i], free[first] = Window(file, slice(first, first + size)), False
    return moved


def _spread(last: int, count: int) -> list[int]:
    return np.linspace(0, last, count).round().astype(int).tolist()


def _lags(config: Config) -> int:
    steps = (k for f in config.family if max(f.lmnt.values) for k in f.lmnt_steps.values)
    return int(max(steps, default=1))


def fitting_sync(config: Config, train: int, test: int) -> int:
    """The user's `sync_steps`, or what suits series of these lengths."""
    given = config.ensemble
    if "sync_steps" in given.model_fields_set:
        return given.sync_steps
    return max(min(given.sync_steps, train // 5, test // 4), _lags(config))


def adapt(
    config: Config,
    where: str,
    train: list[int],
    test: list[int],
    *,
    spread: bool,
    sync: int | None = None,
) -> tuple[Ensemble, list[str]]:
    """The ensemble with its unset sizes fitted to the data, and notes on what was chosen.

    Each of `train` is a training set, unless they are `spread` over the only one.
    """
    given = config.ensemble
    sizes = {key: getattr(given, key) for key in given.model_fields_set}

    def choose(key: str, fitting: int, least: int, most: int, having: str) -> int:
        value = sizes.setdefault(key, max(fitting, least))
        if value > most:
            fix = f"ensemble.{key} = {value} does not fit; at most {most} would"
            if most < 1 or key not in given.model_fields_set:
                fix = "give a longer series, or lower the sizes under [ensemble]"
            raise InputError(f"{where}: too few rows, with {having}: {fix}")
        return value

    training, testing = f"{min(train):,} for training", f"{min(test):,} for tests"
    lags, fitting = _lags(config), sync or fitting_sync(config, min(train), min(test))
    sync = choose("sync_steps", fitting, lags, min(test) - 2, testing)

    whole = min(train) - sync - 1
    if not spread:
        sets = choose("training_sets", len(train), 1, len(train), f"{len(train)} training file(s)")
        each = whole
    else:
        fitting = min(given.training_sets, train[0] // (sync + given.train_steps + 1))
        sets = choose("training_sets", fitting, 1, max(whole, 1), training)
        each = train[0] // sets - sync - 1
    choose("train_steps", min(each, _MOST_TRAIN_STEPS), _LEAST_TRAIN_STEPS + lags, whole, training)

    room = min(test) - sync - 1
    fitting = min(given.forecast_steps, room, sum(length - sync - 1 for length in test) // 4)
    horizon = choose("forecast_steps", fitting, _LEAST_FORECAST_STEPS, room, testing)
    spare = [length - sync - 1 - horizon for length in test]
    starts, apart = (sum(1 + rows // gap for rows in spare) for gap in (1, max(1, horizon // 10)))
    for key in ("forecasts", "climate_runs"):
        choose(key, min(getattr(given, key), apart), 1, starts, testing)

    ensemble = Ensemble(**sizes)
    chosen = [
        f"{key} = {value}" for key, value in sizes.items() if key not in given.model_fields_set
    ]
    notes = [f"Sizes chosen for this data: {', '.join(chosen)}."] if chosen else []
    for name, found, shared in (
        ("training sets", training_windows(ensemble, train), 0),
        ("forecasts", test_windows(ensemble, test)[: ensemble.forecasts], sync + 1),
    ):
        if overlap := _overlap(found, shared):
            notes.append(
                f"Neighbouring {name} overlap by up to {overlap:,} rows. They are not "
                "independent, so the intervals may be too narrow."
            )
    return ensemble, notes


def _overlap(found: list[Window], allowed: int) -> int:
    """A forecast's history may lie in its neighbour's future: those rows are `allowed`."""
    places = sorted((w.file, w.rows.start or 0, w.rows.stop) for w in found)
    shared = (one[2] - two[1] - allowed for one, two in pairwise(places) if one[0] == two[0])
    return max([0, *shared])
