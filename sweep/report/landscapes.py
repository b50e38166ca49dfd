"""Draw the stable fraction and the valid time over a family's grid."""

import math
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sweep.config.parameters import PARAMETERS
from sweep.display import drawing
from sweep.display.drawing import BLUE, GREY, MAP_BLACK, MAP_WHITE, STAR, Picture, canvas
from sweep.display.text import escaped
from sweep.files.names import slug
from sweep.objectives.ranks import Row
from sweep.report.scales import Scale
from sweep.results.summary import is_capped

_PARTIAL_CELL = 0.58  # of a whole cell's width
FAILED: dict[str, Any] = {"marker": "x", "ms": 4, "mew": 1, "color": "black", "ls": ""}
CAPPED: dict[str, Any] = {"marker": "^", "ms": 4, "mfc": "white", "mec": "black", "ls": ""}
_SURVEY = "survey_stable_fraction"
_MEASURED: dict[str, Any] = {
    "marker": "o",
    "ms": 3,
    "mfc": MAP_WHITE,
    "mec": MAP_BLACK,
    "mew": 0.6,
    "ls": "",
}
_WHOLE: dict[str, Any] = {"marker": "s", "ms": 6, "mfc": "none", "mec": "black", "mew": 0.8}
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


def scales(rows: list[Row]) -> list[Scale]:
    """Give a scale for each parameter that varies."""
    found = (Scale(key, (row[key] for row in rows)) for key in PARAMETERS)
    return [scale for scale in found if len(scale.values) > 1]


def has_failed(row: Row) -> bool:
    """Say whether a point had an unstable run, on members that give no estimate of a fraction."""
    is_estimated = row["stable_fraction"] is not None or row[_SURVEY] is not None
    return not is_estimated and row["stable"] < row["climate_runs"]


def is_measured(row: Row) -> bool:
    """Say whether a survey's estimate rests on the point's own runs, not just its neighbours'."""
    return row[_SURVEY] is not None and (row["survey_members"] or row["complete"])


def landscape(rows: list[Row], leader: Row, unit: str) -> Picture | None:
    """Draw a map for two swept parameters, or else a line through the leader along each."""
    if not (swept := scales(rows)):
        return None
    measures = {
        "stable_fraction": "stable fraction",
        "valid_time": f"median valid time, {drawing.short(unit)}",
    }
    if len(swept) == 2:
        figure = _map(rows, leader, swept, measures)
        caption = "A cell is a point. A blank one has no estimate."
        if leader[_SURVEY] is not None:
            caption = (
                "A cell is a point. Stable fractions are the survey's estimates. Valid times are "
                "from the members that each point met."
            )
    else:
        figure = _lines(rows, leader, swept, measures)
        caption = "Bars are 95% intervals; a dotted one has no upper end."
        if leader[_SURVEY] is not None:
            caption += " The shaded curve is the survey's estimate."
        if len(swept) > 1:
            caption += " The other parameters are held at the starred point's."
    drawing.title(figure, point_name(leader))
    description = (
        f"The stable fraction and the valid time of the family {escaped(leader['family'])}, "
        f"against {' and '.join(scale.key for scale in swept)}. A star marks {leader['label']}."
    )
    return Picture(f"grid-{slug(leader['family'])}", description, caption, figure)


def point_name(row: Row) -> str:
    return f"{escaped(row['family'])}: {row['label']}"


def legend(figure: Figure, rows: list[Row], leader: Row, partial: dict[str, Any]) -> None:
    handles = [Line2D([], [], label="winner" if leader["best"] else "leader so far", **STAR)]
    if not all(row["complete"] for row in rows):
        style: dict[str, Any] = {"ls": "", "label": "partial: scored on some members"} | partial
        handles.append(Line2D([], [], **style))
    if any(map(is_measured, rows)):
        handles.append(Line2D([], [], label="stability measured; elsewhere inferred", **_MEASURED))
    if any(map(has_failed, rows)):
        handles.append(Line2D([], [], label="an unstable run seen; fraction unknown", **FAILED))
    if any(map(is_capped, rows)):
        handles.append(Line2D([], [], label="≥: capped by forecast_steps", **CAPPED))
    drawing.legend(figure, handles, [str(handle.get_label()) for handle in handles])


def _map(rows: list[Row], leader: Row, swept: list[Scale], measures: dict[str, str]) -> Figure:
    """Draw a cell for each point. After a survey all are filled, and complete ones are marked."""
    figure, (panels,) = canvas(1, 2, 4.4)
    is_filled = leader[_SURVEY] is not None

    def cell(row: Row) -> list[int]:
        return [scale.values.index(row[scale.key]) for scale in swept]

    for axes, (key, name), colours in zip(
        panels, measures.items(), ("cividis", "viridis"), strict=True
    ):
        is_surveyed = key == "stable_fraction" and is_filled
        column = _SURVEY if is_surveyed else key
        known = [row for row in rows if row[column] is not None]
        values = np.array([row[column] for row in known])
        widths = (1 if is_filled or row["complete"] else _PARTIAL_CELL for row in known)
        squares = [cell(row) + _CORNERS * width for row, width in zip(known, widths, strict=True)]
        cells = PolyCollection(squares, array=values, cmap=colours, edgecolors="face", lw=0.2)
        cells.set_clim(0, 1 if key == "stable_fraction" else values.max(initial=0) or 1)
        axes.add_collection(cells)
        figure.colorbar(cells, ax=axes, label=name)
        marked, style = (has_failed, FAILED) if key == "stable_fraction" else (is_capped, CAPPED)
        marked, style = (is_measured, _MEASURED) if is_surveyed else (marked, style)
        axes.plot(*np.reshape([cell(row) for row in rows if marked(row)], (-1, 2)).T, **style)
        if is_filled and not is_surveyed:
            outlines = [cell(row) + _CORNERS for row in known if row["complete"]]
            axes.add_collection(PolyCollection(outlines, fc="none", ec=MAP_BLACK, lw=0.8, zorder=3))
        axes.plot(*cell(leader), **STAR)
        for scale, axis, rule in zip(
            swept, (axes.xaxis, axes.yaxis), (axes.axvline, axes.axhline), strict=True
        ):
            count = len(scale.values)
            stride = math.ceil(count / 7)
            ticks = range(0, count, stride)
            if scale.has_zero and stride > 1:
                ticks = range(1 + stride, count, stride)
            shown = sorted({0, *ticks})
            axis.set_ticks(shown, [scale.text(scale.values[index]) for index in shown])
            axis.set_label_text(scale.title)
            if scale.has_zero:
                rule(0.5, color=GREY, lw=0.8)
        axes.set(xlim=(-0.5, len(swept[0].values) - 0.5), ylim=(-0.5, len(swept[1].values) - 0.5))
    whole = _WHOLE | {"label": "valid time on all members; elsewhere on some"}
    legend(figure, rows, leader, whole if is_filled else {"marker": "s", "ms": 4, "color": GREY})
    return figure


def _lines(rows: list[Row], leader: Row, swept: list[Scale], measures: dict[str, str]) -> Figure:
    figure, grid = canvas(len(swept), 2, 0.9 + 2.3 * len(swept))
    for panels, scale in zip(grid, swept, strict=True):
        others = [other.key for other in swept if other is not scale]
        line = [row for row in rows if all(row[key] == leader[key] for key in others)]
        for axes, (key, name) in zip(panels, measures.items(), strict=True):
            known = [row for row in line if row[key] is not None]
            for row in known:
                place = scale.place(row[scale.key])
                face = BLUE if row["complete"] else "white"
                low, high = row[f"{key}_low"], row[f"{key}_high"]
                if high == math.inf:
                    top = 1.1 * max(other[key] or 0 for other in line)
                    axes.vlines(place, low, top, BLUE, ":", lw=1)
                elif low is not None:
                    axes.vlines(place, low, high, BLUE, lw=1)
                style = STAR if row is leader else {"marker": "o", "mec": BLUE, "mfc": face}
                axes.plot(place, row[key], **style)
                if key == "valid_time" and is_capped(row):
                    axes.plot(place, row[key], **CAPPED)
            axes.update_datalim([(scale.place(value), 0) for value in scale.values])
            axes.autoscale_view()
            scale.label(axes)
            axes.set_ylabel(name.replace(", ", ",\n"))
        if leader[_SURVEY] is not None:
            _draw_survey(panels[0], scale, line)
        failed = [scale.place(row[scale.key]) for row in line if has_failed(row)]
        panels[0].plot(failed, [-0.13] * len(failed), **FAILED)  # under the scale: it has no value
        panels[0].set(ylim=(-0.2 if failed else -0.06, 1.06), yticks=np.linspace(0, 1, 6))
    legend(figure, rows, leader, {"marker": "o", "mec": BLUE, "mfc": "white"})
    return figure


def _draw_survey(axes: Any, scale: Scale, line: list[Row]) -> None:
    line = sorted(line, key=lambda row: scale.place(row[scale.key]))
    places = np.array([scale.place(row[scale.key]) for row in line])
    middle = np.array([row[_SURVEY] for row in line])
    ends = [np.array([row[_SURVEY + end] for row in line]) for end in ("_low", "_high")]
    axes.fill_between(places, *ends, color=BLUE, alpha=0.2, lw=0)
    axes.plot(places, middle, color=BLUE, lw=1)
    measured = [bool(is_measured(row)) for row in line]
    axes.plot(places[measured], middle[measured], zorder=1.9, **_MEASURED)
