"""A field's forecast and its error, as maps."""

from typing import Any

import numpy as np

from sweep.automatic.verdict import FieldMaps
from sweep.display import drawing
from sweep.display.drawing import NO_VALUE, Picture, canvas

_WIDE = 3  # a field that has so many times more columns than rows gets the page's width for a map


def map_pictures(maps: FieldMaps) -> list[Picture]:
    return [_map_picture(maps, variable) for variable in range(maps.truth.shape[1])]


def _map_picture(maps: FieldMaps, variable: int) -> Picture:
    truth = maps.truth[:, variable]
    forecast = maps.forecast[:, variable]
    errors = forecast - truth
    count, height, width = truth.shape
    is_wide = width > _WIDE * height
    rows, columns, inches = (3, count, 5.5) if is_wide else (count, 3, 0.9 + 2.5 * count)
    figure, grid = canvas(rows, columns, inches, by_column=not is_wide, sharex=True, sharey=True)
    y_name, x_name = (drawing.short(name, 20) for name in maps.axes)
    drawing.label_panels(grid, x_name, [y_name] * len(grid))
    grid = grid if is_wide else grid.T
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
            axes.set_facecolor(NO_VALUE)
            mesh = axes.pcolormesh(
                maps.x, maps.y, field, shading="nearest", rasterized=True, **style
            )
            axes.set_title(f"{name}, {lead} step{'s' * int(lead > 1)} ahead")
        meshes.append(mesh)
    location = "right" if is_wide else "bottom"
    drawing.colour_bar(figure, meshes[0], grid[:2], location=location, aspect=40)
    drawing.colour_bar(figure, meshes[2], grid[2], location=location, aspect=20)
    which = f" of variable {variable}" * (maps.truth.shape[1] > 1)
    return Picture(
        f"held-out-maps-{variable}" if variable else "held-out-maps",
        f"Maps of the truth{which}, its forecast and their difference, at the first and last step.",
        f"The first held-out forecast{which}, in the data's units. Grey sites never have a value.",
        figure,
    )
