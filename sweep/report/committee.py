"""The table and pictures of a committee's verdict, and of the trials that it was chosen from."""

import numpy as np

from core.models.simple.registry import is_simple
from sweep.automatic.verdict import Verdict
from sweep.objectives.ranks import Row
from sweep.report import drawing
from sweep.report.drawing import BLUE, GREY, Picture, canvas, picture
from sweep.report.winners import Table, number
from sweep.results.folder import Store

_WIDE_RANGE = 30  # of errors, beyond which their axis is logarithmic


def verdict_table(verdict: Verdict) -> Table:
    cells = [[name, number(error)] for name, error in verdict.table.items()]
    notes = [" ".join(note.split()) for note in (*verdict.findings, verdict.basis)]
    return Table(["on held-out rows", "error"], cells, notes)


def verdict_pictures(verdict: Verdict) -> list[Picture]:
    return [_forecasts_picture(verdict), _errors_picture(verdict)]


def _forecasts_picture(verdict: Verdict) -> Picture:
    count, steps, channels = verdict.truth.shape
    leads = np.arange(1, steps + 1)
    figure, grid = canvas(channels, count, 1.2 + 1.7 * channels, sharex=True, sharey="row")
    for (channel, run), axes in np.ndenumerate(grid):
        low, high, truth, prediction = (
            values[run, :, channel]
            for values in (verdict.low, verdict.high, verdict.truth, verdict.prediction)
        )
        axes.fill_between(leads, low, high, color=BLUE, alpha=0.2, lw=0, label="90% band")
        axes.plot(leads, truth, color="black", lw=1.2, label="truth")
        axes.plot(leads, prediction, color=BLUE, lw=1.2, ls="--", label="forecast")
    for axes, name in zip(grid[:, 0], verdict.channels, strict=True):
        axes.set_ylabel(drawing.short(str(name), 20))
    for axes in grid[-1]:
        axes.set_xlabel("steps ahead")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    caption = (
        "Forecasts of held-out rows, from evenly spaced starts. The band was calibrated on them."
    )
    return picture(figure, "held-out-forecasts", caption)


def _errors_picture(verdict: Verdict) -> Picture:
    leads = np.arange(1, verdict.by_lead.shape[1] + 1)
    figure, ((axes,),) = canvas(1, 1, 3.8)
    for index, (name, errors) in enumerate(zip(verdict.names, verdict.by_lead, strict=True)):
        axes.plot(leads, errors, label=name, lw=1 if index else 2.5, **drawing.line_style(index))
    if np.nanmax(verdict.by_lead) > _WIDE_RANGE * np.nanmin(verdict.by_lead):
        drawing.logarithmic(axes, "y")
    axes.set(xlabel="steps ahead", ylabel="root mean square error, s.d.")
    figure.legend(loc="outside lower center", ncols=3)
    caption = "Error against lead time on the held-out rows. Longer leads have fewer forecasts."
    return picture(figure, "held-out-errors", caption)


def trials_picture(store: Store, rows: list[Row]) -> Picture | None:
    """Draw each trial's error at its best β."""
    whole = store.config.ensemble.members * store.config.ensemble.forecasts
    scored = [row for row in rows if row["error"] is not None and row["trial"] is not None]
    scored.sort(key=lambda row: (row["forecasts"], -row["error"]))
    if not (trials := list({(row["family"], row["trial"]): row for row in scored}.values())):
        return None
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
    figure.legend(loc="outside lower center", ncols=4)
    caption = (
        "Each trial at its best β, by the geometric mean of its forecasts' mean absolute errors."
    )
    return picture(figure, "trials", caption)
