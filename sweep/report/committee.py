"""The pictures of a committee: its next forecast, its held-out ones, and the trials behind it."""

from collections.abc import Iterator

import numpy as np

from core.models.simple.registry import is_simple
from sweep.automatic.verdict import Verdict
from sweep.display import drawing
from sweep.display.drawing import BLUE, GREY, Picture, canvas
from sweep.display.text import counted, escaped
from sweep.models.outlook import Outlook
from sweep.models.outlook_pictures import lines_figure, maps_figure
from sweep.objectives.ranks import Row
from sweep.readers.future import STEPS_AHEAD
from sweep.results.folder import Store
from sweep.results.manifest import Manifest

_WIDE_RANGE = 30  # of errors, beyond which their axis is logarithmic


def outlook_pictures(outlook: Outlook) -> Iterator[Picture]:
    steps = counted(len(outlook.times), "step")
    if outlook.maps.size:
        yield Picture(
            "next-forecast-maps",
            f"Maps of the last row, the forecast {steps} later, the change, and the band's width.",
            f"The field {steps} after the data ends, in its units. Grey sites never have a value.",
            maps_figure(outlook),
        )
    yield Picture(
        "next-forecast",
        f"The end of the data and its forecast of {steps} with a band, for "
        f"{', '.join(map(escaped, outlook.channels))}.",
        "The forecast of the model that is handed over, in the data's units. It is as long as "
        "the forecasts by which the model was chosen.",
        lines_figure(outlook),
    )


def verdict_pictures(verdict: Verdict, manifest: Manifest) -> list[Picture]:
    return [_forecasts_picture(verdict), _errors_picture(verdict, manifest)]


def _forecasts_picture(verdict: Verdict) -> Picture:
    count, steps, channels = verdict.truth.shape
    has_times = verdict.times.size > 0
    times = verdict.times if has_times else np.tile(np.arange(1, steps + 1), (count, 1))
    height = 1.2 + 1.7 * channels
    figure, grid = canvas(channels, count, height, by_column=True, sharex="col", sharey="row")
    for (channel, run), axes in np.ndenumerate(grid):
        low, high, truth, prediction = (
            values[run, :, channel]
            for values in (verdict.low, verdict.high, verdict.truth, verdict.prediction)
        )
        axes.fill_between(times[run], low, high, color=BLUE, alpha=0.25, lw=0, label="90% band")
        axes.plot(times[run], truth, color="black", lw=1.2, label="truth")
        axes.plot(times[run], prediction, color=BLUE, lw=1.2, ls="--", label="forecast")
        drawing.few_ticks(axes, times[run])
    time_name = drawing.short(verdict.time_name) if has_times else STEPS_AHEAD
    drawing.label_panels(grid, time_name, [drawing.wrapped(name, 18) for name in verdict.channels])
    drawing.legend(figure, *grid[0, 0].get_legend_handles_labels())
    return Picture(
        "held-out-forecasts",
        f"{counted(count, 'forecast')} of held-out rows with their bands, beside the truth.",
        "Forecasts of held-out rows, from evenly spaced starts. The band was calibrated on them.",
        figure,
    )


def _errors_picture(verdict: Verdict, manifest: Manifest) -> Picture:
    """Draw the errors of one channel in its own units, and those of several in deviations."""
    leads = manifest.time_per_step * np.arange(1, verdict.by_lead.shape[1] + 1)
    is_one = len(verdict.scales) == 1
    by_lead = verdict.by_lead * (verdict.scales[0] if is_one else 1)
    figure, ((axes,),) = canvas(1, 1, 3.8)
    for index, (name, errors) in enumerate(zip(verdict.names, by_lead, strict=True)):
        axes.plot(leads, errors, label=name, lw=1 if index else 2.5, **drawing.line_style(index))
    if np.nanmax(by_lead) > _WIDE_RANGE * np.nanmin(by_lead):
        drawing.logarithmic(axes, "y")
    unit = f"in {drawing.short(verdict.channels[0], 24)}" if is_one else "in standard deviations"
    axes.set_xlabel(f"{drawing.short(manifest.time_unit)} ahead")
    axes.set_ylabel(f"root mean square error\n{unit}")
    drawing.legend(figure, *axes.get_legend_handles_labels())
    return Picture(
        "held-out-errors",
        "The error of this model and of each simple forecast, against how far ahead they forecast.",
        "Error against lead time on the held-out rows. Longer leads have fewer forecasts.",
        figure,
    )


def trial_pictures(store: Store, rows: list[Row]) -> Iterator[Picture]:
    """Draw each trial's error at its best β, if any has one."""
    whole = store.config.ensemble.members * store.config.ensemble.forecasts
    scored = [row for row in rows if row["error"] is not None and row["trial"] is not None]
    scored.sort(key=lambda row: (row["forecasts"], -row["error"]))
    if not (trials := list({(row["family"], row["trial"]): row for row in scored}.values())):
        return
    figure, ((axes,),) = canvas(1, 1, 3.8)
    groups = {"the latest training set only": [row for row in trials if row["forecasts"] < whole]}
    for family in store.config.family:
        own = [row for row in trials if row["family"] == family.name and row["forecasts"] == whole]
        if own:
            groups[f" {drawing.short(family.name)}"] = own
    for index, (name, own) in enumerate(groups.items()):
        style = (
            {"color": drawing.line_style(index - 1)["color"], "ms": 5}
            if index
            else {"color": GREY, "ms": 2}
        )
        axes.plot([r["trial"] for r in own], [r["error"] for r in own], "o", label=name, **style)
    if simple := [row["error"] for row in rows if is_simple(row) and row["error"] is not None]:
        axes.axhline(min(simple), color="black", lw=1, ls=":", label="the best simple forecast")
    drawing.logarithmic(axes, "y")
    axes.set(xlabel="trial", ylabel="validation error, s.d.")
    drawing.legend(figure, *axes.get_legend_handles_labels())
    yield Picture(
        "trials",
        "The error in validation of each trial, in the order of the search and coloured by family.",
        "Each trial at its best β, by the geometric mean of its forecasts' mean absolute errors.",
        figure,
    )
