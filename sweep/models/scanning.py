"""Runs of a model at many values of a parameter: a bifurcation diagram, and where it collapses."""

import logging
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from core.arrays import Bools, Floats
from core.forcing import Forcing
from core.models.trained import TrainedModel
from sweep.errors import InputError
from sweep.experiment.seeds import Role, stream
from sweep.lazy import deferred
from sweep.models import cautions
from sweep.models.arguments import channel_place
from sweep.models.forecasting import model_for
from sweep.models.labelling import Starts
from sweep.models.paths import path_networks, shared_out
from sweep.readers.future_forcing import read_future_forcing
from sweep.results.archive import StoredModel

_OUTSIDE = 0.2  # of the training range
_SETTLING = 0.25  # the share of a run that the diagram leaves out
_MOST_VALUES = 10_000
_MOST_EXTREMA = 300  # of one run
_HISTORY_SYNCS = 3

logger = logging.getLogger("sweep")


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """What `Model.scan` found. Printing it gives its `table`.

    Attributes:
        table: A row for each value: the share of its runs that `collapsed`, the median
            `collapse_step` of those, and whether it lies `outside` the trained values.
        extrema: The points of the bifurcation diagram: the channel's local minima and maxima in
            each `run`, after its first quarter and up to any collapse. A run that has none gives
            its last value.

    Examples:
        >>> import numpy as np
        >>> runs = [np.c_[k * series[:, 0], np.full(len(series), k)] for k in (1, 2)]
        >>> scan = sweep.fit(runs, forcing=1, tikhonov=1e-6).scan(None, 200, {1: [1, 3]})
        >>> scan.table["collapsed"]
    """

    table: pd.DataFrame
    extrema: pd.DataFrame
    _trained: tuple[float, float]  # the parameter's range

    def figure(self) -> Any:
        """Draw the bifurcation diagram above the share that collapsed, as a Matplotlib figure.

        Examples:
            >>> import numpy as np
            >>> runs = [np.c_[k * series[:, 0], np.full(len(series), k)] for k in (1, 2)]
            >>> scan = sweep.fit(runs, forcing=1, tikhonov=1e-6).scan(None, 200, {1: [1, 3]})
            >>> scan.figure().savefig("scan.png")
        """
        figure = deferred("sweep.display.drawing").NotebookFigure((8, 5.5), layout="constrained")
        diagram, shares = figure.subplots(2, sharex=True, height_ratios=[3, 1])
        values = self.table.index
        diagram.plot(
            self.extrema.index.get_level_values(0), self.extrema.iloc[:, 0], "k.", ms=1, alpha=0.4
        )
        diagram.set_ylabel(f"minima and maxima of {self.extrema.columns[0]}", parse_math=False)
        shares.plot(values, self.table["collapsed"], "o-", color="#D55E00", ms=3)
        shares.set(ylabel="share of runs\nthat collapse", ylim=(-0.08, 1.08))
        shares.set_xlabel(str(values.name), parse_math=False)
        for axes in diagram, shares:
            shaded = axes.axvspan(*self._trained, color="#0072B2", alpha=0.12, lw=0)
            axes.spines[["top", "right"]].set_visible(False)
        figure.legend(
            [shaded], ["the range that was trained on"], loc="outside upper left", frameon=False
        )
        return figure

    def __repr__(self) -> str:
        return self.table.to_string()


class Watch(NamedTuple):
    """The channel that a scan draws, and where a run counts as collapsed."""

    channel: int
    ends: Floats  # (2, M), in the data's units

    @classmethod
    def of(
        cls, stored: StoredModel, channel: str | int, below: float | None, above: float | None
    ) -> Self:
        columns, trained = stored.columns, stored.trained
        place = channel_place("channel", channel, columns)
        ends = np.outer([-np.inf, np.inf], np.ones(len(columns)))
        if below is None and above is None and (seen := trained.seen) is not None:
            ends = trained.scaling.backward(seen + _OUTSIDE * (seen - seen[::-1]))
        for row, (name, given) in enumerate([("below", below), ("above", above)]):
            if given is not None:
                if not isinstance(given, numbers.Real) or np.isnan(float(given)):
                    raise InputError(f"{name} must be a number, not {given!r:.60}")
                ends[row, place] = given
        return cls(place, ends)

    def is_collapsed(self, runs: Floats, blank: tuple[int, ...]) -> Bools:
        """Say for each step of `runs`, (runs, steps, M), whether it has collapsed by then."""
        is_within = (self.ends[0] <= runs) & (runs <= self.ends[1]) & np.isfinite(runs)
        is_within[..., list(blank)] = True
        return np.logical_or.accumulate(~is_within.all(axis=2), axis=1)


def scan(starts: Starts, forcing: Any, steps: int, runs: int, watch: Watch, seed: int) -> Scan:
    stored = starts.model
    column, settings = _settings(stored, forcing)
    assert stored.forcing is not None
    name = stored.forcing.columns[column]
    model = model_for(stored, starts.rows[0], None).unconfined()
    for note in cautions.about_forcing(stored, settings):
        logger.warning("%s", note)
    lows, highs = cautions.usual_forcing(stored)
    runner = _Runner(starts, model, steps, runs)
    rows, points = [], {}
    for setting in settings:
        found = runner.at(setting, seed)
        is_collapsed = watch.is_collapsed(found, stored.layout.blank)
        lasted = (~is_collapsed).sum(axis=1)
        ended = lasted[lasted < steps] + 1
        is_outside = bool(((setting < lows) | (setting > highs)).any())
        rows.append((len(ended) / runs, np.median(ended) if len(ended) else np.nan, is_outside))
        for run, length in enumerate(lasted):
            points[setting[column], run] = _extrema(found[run, :length, watch.channel])
    values = pd.Index(settings[:, column], name=name)
    index = pd.MultiIndex.from_tuples(points, names=[name, "run"])
    return Scan(
        pd.DataFrame(rows, values, ["collapsed", "collapse_step", "outside"]),
        pd.DataFrame(
            {stored.columns[watch.channel]: np.concatenate(list(points.values()))},
            index.repeat([len(own) for own in points.values()]),
        ),
        (stored.forcing.seen[0, column], stored.forcing.seen[1, column]),
    )


def _settings(stored: StoredModel, forcing: Any) -> tuple[int, Floats]:
    """Give the column that is scanned, and all the forcing at each of its values, (values, F)."""
    if stored.forcing is None:
        raise InputError("the model has no parameter to scan; name one in `forcing` when you train")
    columns = stored.forcing.columns
    lists = (
        [key for key in forcing if np.ndim(forcing[key])] if isinstance(forcing, Mapping) else []
    )
    if len(lists) != 1 or not 1 <= len(forcing[lists[0]]) <= _MOST_VALUES:
        raise InputError(
            f"forcing: give one of the columns {', '.join(columns)} a list of up to "
            f"{_MOST_VALUES:,} values, as in {{{columns[0]!r}: [1, 2]}}, and each other a constant"
        )
    marked = {key: key == lists[0] for key in forcing}
    column = int(read_future_forcing(marked, columns, stored.layout, 1).values.argmax())
    settings = read_future_forcing(forcing, columns, stored.layout, len(forcing[lists[0]])).values
    return column, np.unique(settings, axis=0)


class _Runner:
    """Gives paths that start from evenly spread rows of the history."""

    def __init__(self, starts: Starts, model: TrainedModel, steps: int, runs: int) -> None:
        stored, forcing = starts.model, starts.forcings[0]
        assert forcing is not None
        history = model.standardize(starts.rows[0])
        self._model = model
        self._steps = steps
        self._networks, weights, _ = path_networks(stored, model, history, forcing, steps)
        self._sources = shared_out(weights, runs)
        length = min(_HISTORY_SYNCS * stored.sync_steps, len(history))
        rows = np.linspace(len(history), length, runs).astype(int)[:, None] + np.arange(-length, 0)
        self._histories = history[rows]
        self._pasts = forcing.past[0][rows]

    def at(self, setting: Floats, seed: int) -> Floats:
        """Give all runs at this forcing, (runs, steps, M), in the data's units."""
        out = np.empty((len(self._sources), self._steps, self._histories.shape[2]))
        for source in np.unique(self._sources).tolist():
            own = np.flatnonzero(self._sources == source)
            streams = [stream(seed, Role.PATH, run) for run in own.tolist()]
            forcing = Forcing(self._pasts[own], np.tile(setting, (len(own), 1, 1)))
            out[own] = self._networks[source].paths(
                self._histories[own], self._steps, streams, self._model.bounds, forcing
            )
        return self._model.to_rows(out)


def _extrema(values: Floats) -> Floats:
    """Give the turning points of a run once it has settled, each at the top of its parabola."""
    values = values[int(_SETTLING * len(values)) :]
    before, after = np.diff(values)[:-1], np.diff(values)[1:]
    turns = np.flatnonzero(before * after < 0)[-_MOST_EXTREMA:]
    if not len(turns):
        return values[-1:]
    before, after = before[turns], after[turns]
    return values[turns + 1] - (before + after) ** 2 / (8 * (after - before))
