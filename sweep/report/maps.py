"""A field's forecast and its error, as maps."""

from typing import Any

import numpy as np

from sweep.automatic.verdict import FieldMaps
from sweep.report import drawing
from sweep.report.drawing import Picture, canvas, picture

_WIDE = 3  # a field that has so many times more columns than rows gets the page's width for a map
_NO_VALUE = "#b0b0b0"


def map_pictures(maps: FieldMaps) -> list[Picture]:
    return [_map_picture(maps, variable) for variable in range(maps.truth.shape[1])]


def _map_picture(maps: FieldMaps, variable: int) -> Picture:
    truth = maps.truth[:, variable]
    forecast = maps.forecast[:, variable]
    errors = forecast - truth
    count, height, width = truth.shape
    if width > _WIDE * height:
        figure, grid = canvas(3, count, 5.5, sharex=True, sharey=True)
    else:
        figure, grid = canvas(count, 3, 0.9 + 2.5 * count, sharex=True, sharey=True)
        grid = grid.T
    values = {"vmin": np.nanmin(truth), "vmax": np.nanmax(truth)}
    largest = np.nanquantile(np.abs(errors), 0.995) or 1.0
    styles: tuple[dict[str, Any], ...] = (
        values,
        values,
        {"vmin": -largest, "vmax": largest, "cmap": "RdBu_r"},
    )
    names = "truth", "forecast", "forecast − truth"
    meshes = []
    for name, fields, style, line in zip(
        names, (truth, forecast, errors), styles, grid, strict=True
    ):
        for lead, field, axes in zip(maps.leads, fields, line, strict=True):
            axes.set_facecolor(_NO_VALUE)
            mesh = axes.pcolormesh(maps.x, maps.y, field, shading="nearest", **style)
            axes.set_title(f"{name}, {lead} step{'s' * int(lead > 1)} ahead")
        meshes.append(mesh)
    location = "right" if width > _WIDE * height else "bottom"
    figure.colorbar(meshes[0], ax=grid[:2], location=location, aspect=40)
    figure.colorbar(meshes[2], ax=grid[2], location=location, aspect=20)
    y_name, x_name = (drawing.short(str(name), 20) for name in maps.axes)
    for axes in figure.axes[: grid.size]:
        axes.set(xlabel=x_name, ylabel=y_name)
        axes.label_outer()
    which = f" of variable {variable}" * (maps.truth.shape[1] > 1)
    caption = (
        f"The first held-out forecast{which}, in the data's units. Grey sites never have a value."
    )
    return picture(figure, f"held-out-maps-{variable}" if variable else "held-out-maps", caption)
