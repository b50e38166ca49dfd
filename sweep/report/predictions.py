"""Draw the examined points' predictions: an example forecast, map errors and the climate."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from core.arrays import Floats
from core.scoring import spectra
from sweep.display import drawing
from sweep.display.drawing import BLUE, GREY, MAP_BLACK, VERMILION, Picture, canvas
from sweep.display.text import escaped, number
from sweep.experiment.work import CLIMATE
from sweep.files.names import slug
from sweep.objectives.ranks import Row
from sweep.report.landscapes import point_name
from sweep.results.analyses import Analysis, Truth
from sweep.results.folder import Store
from sweep.results.summary import is_capped

_MOST_LINES = 4  # channels; more are drawn as a field
_LARGEST_ERROR = 1e4  # on an axis; a run beyond it has blown up


class Examined(NamedTuple):
    name: str
    row: Row
    analysis: Analysis


def forecast(store: Store, examined: Examined) -> Picture:
    name, row, analysis = examined
    step = store.manifest.time_per_step
    unit = store.manifest.time_unit
    draw = _lines if len(analysis.channels) <= _MOST_LINES else _field
    figure, panels = draw(analysis, analysis.steps * step)
    valid = analysis.valid_steps * step
    bound = "≥ " * (analysis.valid_steps == store.config.ensemble.forecast_steps)
    style: dict[str, Any] = {
        "color": "black" if draw is _lines else MAP_BLACK,
        "lw": 1.4,
        "ls": ":",
    }
    for axes in panels:
        axes.axvline(valid, label=f"valid time, {bound}{number(valid)}", **style)
    axes.set_xlabel(f"time, {drawing.short(unit)}")
    lines, labels = axes.get_legend_handles_labels()
    drawing.legend(figure, [*lines[:-1], Line2D([], [], color="black", ls=":")], labels)
    drawing.title(figure, point_name(row))
    caption = (
        f"This forecast is valid for {bound}{number(valid)} {escaped(unit)}, and the point's "
        f"median is {'≥ ' * is_capped(row)}{number(row['valid_time'])}. "
        f"It is from {analysis.example}."
    )
    description = f"One forecast of {point_name(row)} beside the truth, with its valid time marked."
    return Picture(f"forecast-{slug(name)}", description, caption, figure)


def _drawable(analysis: Analysis) -> tuple[Floats, float]:
    """Give the prediction with any overflow at the end of the scale, and the truth's reach."""
    limit = float(np.nanmax(np.abs(analysis.truth))) or 1.0
    clipped = np.clip(analysis.prediction, -3 * limit, 3 * limit)
    return np.nan_to_num(clipped, nan=3 * limit), limit


def _lines(analysis: Analysis, times: Floats) -> tuple[Figure, Any]:
    """Draw each channel in its own units, or in standard deviations if those were not stored."""
    predicted, _ = _drawable(analysis)
    count = len(analysis.channels)
    names = [drawing.wrapped(name, 16) for name in analysis.names]
    means, scales = analysis.units if names else (np.zeros(count), np.ones(count))
    figure, grid = canvas(count, 1, 1.6 + 1.2 * count, sharex=True)
    for index, (axes, mean, scale) in enumerate(zip(grid[:, 0], means, scales, strict=True)):
        truth = mean + scale * analysis.truth[:, index].astype(float)
        forecast = mean + scale * predicted[:, index].astype(float)
        axes.plot(times, truth, color="black", lw=1, label="truth")
        low, high = axes.get_ylim()
        axes.plot(times, forecast, color=BLUE, lw=1, ls="--", label="prediction")
        room = (high - low) / 2  # for a prediction that strays
        axes.set_ylim(max(low - room, min(low, *forecast)), min(high + room, max(high, *forecast)))
        axes.set_ylabel(names[index] if names else f"channel {index}, s.d.")
    return figure, grid[:, 0]


def _field(analysis: Analysis, times: Floats) -> tuple[Figure, Any]:
    predicted, limit = _drawable(analysis)
    figure, grid = canvas(3, 1, 4.8, sharex=True)
    fields = {"truth": analysis.truth, "prediction": predicted, "error": predicted - analysis.truth}
    style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "rasterized": True}
    for axes, (label, field) in zip(grid[:, 0], fields.items(), strict=True):
        mesh = axes.pcolormesh(times, analysis.channels, field.T, **style)
        axes.set_ylabel(f"{label}\nchannel")
    drawing.colour_bar(figure, mesh, grid, label="standard deviations", extend="both")
    return figure, grid[:, 0]


def error_histogram(store: Store, rows: list[Row]) -> Picture | None:
    rows = [row for row in rows if None not in (row["map_error_mean"], row["stable_fraction"])]
    if not rows:
        return None
    scores = [store.scores[row["point"]] for row in rows]
    errors = [np.maximum(own.map_error_mean[own.done[CLIMATE]].ravel(), 1e-16) for own in scores]
    low = math.floor(math.log10(min(0.1, *(values.min() for values in errors))))
    edges = np.logspace(low, math.log10(_LARGEST_ERROR), 90)
    figure, grid = canvas(len(rows), 1, 0.9 + 0.85 * len(rows), sharex=True)
    for axes, row, values in zip(grid[:, 0], rows, errors, strict=True):
        axes.stairs(np.histogram(values, edges)[0], edges, fill=True, color=BLUE)
        beyond = int((values > _LARGEST_ERROR).sum())
        axes.bar(2 * _LARGEST_ERROR, beyond, _LARGEST_ERROR / 2, color=VERMILION)
        axes.axvline(1, color="black", ls="--", lw=1)
        name = drawing.short(row["family"])
        axes.set_title(f"{name}: {row['stable']}/{row['climate_runs']} stable", loc="left", size=9)
        axes.locator_params("y", integer=True, nbins=2)
    drawing.logarithmic(axes, "x")
    axes.set(xlabel="mean map error", xlim=(edges[0], 3 * _LARGEST_ERROR))
    figure.supylabel("climate runs", size=9)
    caption = (
        "Every climate run of each winner. Those right of the dashed threshold are unstable, "
        "and the last bar holds all that blew up."
    )
    description = "A histogram for each family of the mean map errors of its winner's long runs."
    return Picture("map-error-histogram", description, caption, figure)


def error_in_time(store: Store, points: list[Examined]) -> Picture | None:
    if not any(point.analysis.map_error.size for point in points):
        return None
    figure, (panels,) = canvas(1, 2, 3.6, sharey=True, width_ratios=(1, 2))
    step = store.manifest.time_per_step
    least = 0.1
    for index, (_, _, analysis) in enumerate(points):
        errors = np.nan_to_num(analysis.map_error.astype(float), nan=np.inf, posinf=np.inf)
        errors = np.clip(errors, 1e-16, 10 * _LARGEST_ERROR)
        times = step * np.arange(1, len(errors) + 1)
        width = max(1, len(errors) // 400)
        first = slice(max(20, len(errors) // 40))
        whole = len(errors) // width * width  # the steps that fill whole windows of the smoothing
        means = (values[:whole].reshape(-1, width).mean(axis=1) for values in (times, errors))
        panels[0].plot(times[first], errors[first], lw=1, **drawing.line_style(index))
        panels[1].plot(*means, lw=1, **drawing.line_style(index))
        least = min(least, errors[first].min())
    for axes, heading in zip(panels, ("the start", "the whole run, smoothed"), strict=True):
        axes.axhline(1, color="black", ls="--", lw=1)
        axes.set(title=heading, xlabel=f"time, {store.manifest.time_unit}")
    drawing.logarithmic(panels[0], "y")
    panels[0].set_ylim(least / 2, _LARGEST_ERROR)
    drawing.label_panels(panels[None], None, ["map error"])
    drawing.legend(figure, panels[1].lines[:-1], [drawing.short(one.name, 30) for one in points])
    caption = "The example forecasts, run on. The dashed line is the threshold for a run's mean."
    description = "The map error against time, along one long run of each winner."
    return Picture("map-error-in-time", description, caption, figure)


def climate(store: Store, truth: Truth, points: list[Examined]) -> Picture | None:
    if not any(point.analysis.runs for point in points):
        return None
    figure, ((power, density),) = canvas(1, 2, 4, width_ratios=(3, 2))
    step = store.manifest.time_per_step
    frequencies = np.fft.rfftfreq(truth.window, step)[1:]
    centres = (spectra.EDGES[1:] + spectra.EDGES[:-1]) / 2
    width = np.diff(spectra.EDGES)
    pooled = truth.shares.mean(axis=0)
    names = ["truth"]
    power.plot(frequencies, truth.spectrum[1:] * step, color=GREY, lw=4, alpha=0.6)
    density.plot(centres, pooled / width, color=GREY, lw=4, alpha=0.6)
    for index, (name, _, analysis) in enumerate(points):
        if analysis.runs:
            power.plot(frequencies, analysis.spectrum[1:] * step, lw=1, **drawing.line_style(index))
            density.plot(centres, analysis.shares / width, lw=1, **drawing.line_style(index))
            names.append(drawing.short(name, 30))
    top = float(truth.spectrum[1:].max()) or 1.0
    last = np.flatnonzero(np.maximum(truth.spectrum[1:], 1e-300) >= 1e-9 * top).max(initial=0)
    drawing.logarithmic(power, "y")
    power.set(xlim=(0, frequencies[last]), ylim=(1e-10 * top * step, 10 * top * step))
    power.set(xlabel=f"frequency, 1 / {store.manifest.time_unit}", ylabel="power density")
    filled = centres[pooled > 0]
    density.set(xlim=(filled[0] - 0.5, filled[-1] + 0.5), xlabel="value, s.d.", ylabel="density")
    drawing.legend(figure, list(power.lines), names)
    caption = (
        f"Welch spectra with a window of {truth.window} steps, and the distribution of values, "
        "averaged over channels and stable runs. A point without a stable run is left out."
    )
    description = "The power spectrum and the distribution of each winner, beside the true ones."
    return Picture("climate", description, caption, figure)
