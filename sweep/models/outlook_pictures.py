"""Draw a forecast: as lines after its history, or as maps of a field."""

import contextlib
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from core.arrays import Floats
from sweep.display import drawing
from sweep.display.drawing import BLUE, GREY, NO_VALUE, VERMILION, canvas, short
from sweep.errors import InputError
from sweep.models.labelling import Starts
from sweep.models.outlook import Outlook, chosen_channels, outlook_of

_RUNAWAY = 20  # times the span of the history: an axis does not follow a forecast further


def plot(starts: Starts, steps: int, level: float | None, channels: Any, truth: Any) -> Figure:
    """Draw the figure of `Model.plot`."""
    places = chosen_channels(starts.model, channels)
    rows = None if truth is None else _true_rows(starts.model.columns, truth)[:steps, places]
    outlook = outlook_of(starts, steps, level, places)
    with matplotlib.rc_context(drawing.WIDE):
        if outlook.maps.size and channels is None and truth is None:
            return maps_figure(outlook)
        return lines_figure(outlook, rows)


def _true_rows(columns: tuple[str, ...], truth: Any) -> Floats:
    if isinstance(truth, pd.DataFrame) and set(columns) <= set(truth.columns):
        truth = truth[list(columns)]
    with contextlib.suppress(TypeError, ValueError):
        return np.asarray(truth, float).reshape(len(truth), len(columns))
    raise InputError(
        f"truth: give an array with a row for each step and {len(columns)} value(s) in a row, "
        "or a frame with the model's columns"
    )


def lines_figure(outlook: Outlook, truth: Floats | None = None) -> Figure:
    """Draw a panel for each channel, and below those a lower one for each column of forcing."""
    count = len(outlook.channels)
    heights = [2.6 if count == 1 else 1.5] * count + [1.1] * len(outlook.forcing_names)
    figure, grid = canvas(len(heights), 1, 0.9 + sum(heights), sharex=True, height_ratios=heights)
    panels = grid[:, 0]
    times = outlook.times
    dots = {"marker": "o", "ms": 3} if len(times) < 15 else {}
    for channel, axes in enumerate(panels[:count]):
        past = outlook.past[:, channel]
        if len(past):
            axes.plot(outlook.past_times, past, color="black", lw=1, label="data")
        axes.plot(times, outlook.forecast[:, channel], color=BLUE, lw=1.5, label="forecast", **dots)
        if outlook.band.size:
            label = f"{100 * outlook.level:g}% band"
            low, high = outlook.band[:, :, channel]
            axes.fill_between(times, low, high, color=BLUE, alpha=0.25, lw=0, label=label)
        if truth is not None:
            style = {"color": VERMILION, "lw": 1, "ls": "--", "label": "truth"}
            axes.plot(times[: len(truth)], truth[:, channel], **style)
        _keep_in_view(axes, past)
    rows = len(outlook.past_times)
    for values, axes in zip(outlook.forcing.T, panels[count:], strict=True):
        axes.plot(outlook.past_times, values[:rows], color=GREY, lw=1)
        (future,) = axes.plot(times, values[rows:], color=GREY, lw=1, ls="--")
    names = [drawing.wrapped(name, 18) for name in outlook.channels]
    names += [drawing.wrapped(name, 12) for name in outlook.forcing_names]
    drawing.label_panels(grid, short(outlook.time_name), names)
    for axes in panels if rows else ():
        axes.axvline(outlook.past_times[-1], color=GREY, lw=0.6, ls=":")
    drawing.few_ticks(panels[-1], times)
    handles, labels = panels[0].get_legend_handles_labels()
    if outlook.assumption:
        handles, labels = [*handles, future], [*labels, "assumed forcing"]
    drawing.legend(figure, handles, labels)
    return figure


def maps_figure(outlook: Outlook) -> Figure:
    """Draw the last row, the forecast's last step, the change between them, and the band."""
    last, forecast, *widths = outlook.maps
    change = forecast - last
    values = {"vmin": _least([last, forecast]), "vmax": -_least([-last, -forecast])}
    largest = -_least([-np.abs(change)]) or 1.0
    when = time_text(outlook.times)[-1]
    panels: list[tuple[str, Floats, dict[str, Any]]] = [
        ("the last row of the data", last, values),
        (f"forecast, {short(outlook.time_name, 14)} {when}", forecast, values),
        ("forecast − last row", change, {"vmin": -largest, "vmax": largest, "cmap": "RdBu_r"}),
    ]
    band_title = f"half the width of the {100 * outlook.level:g}% band"
    panels += [(band_title, width, {"vmin": 0, "cmap": "cividis"}) for width in widths]
    figure, grid = canvas(2, 2, 6, sharex=True, sharey=True)
    for axes, (heading, field, style) in zip(grid.flat, panels, strict=False):
        axes.set(title=heading, facecolor=NO_VALUE)
        mesh = axes.pcolormesh(
            outlook.x, outlook.y, field, shading="nearest", rasterized=True, **style
        )
        figure.colorbar(mesh, ax=axes)
    y_name, x_name = (short(name, 20) for name in outlook.axes)
    drawing.label_panels(grid, x_name, [y_name] * 2)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    return figure


def time_text(times: np.ndarray) -> list[str]:
    """Write dates as finely as any of them needs, and numbers without their rounding."""
    if times.dtype.kind == "M":
        return list(pd.DatetimeIndex(times).astype(str))
    return [f"{time:.10g}" for time in times]


def _least(fields: list[Floats]) -> float:
    values = np.ma.masked_invalid(fields)
    return float(values.min()) if values.count() else 0.0


def _keep_in_view(axes: Any, past: Floats) -> None:
    """Let a forecast that runs away leave the panel, so that the history can still be seen."""
    known = past[np.isfinite(past)]
    if known.size and (span := np.ptp(known)):
        low, high = axes.dataLim.intervaly
        if high - low > _RUNAWAY * span:
            axes.set_ylim(max(low, known.min() - 3 * span), min(high, known.max() + 3 * span))
