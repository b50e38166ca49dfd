"""Draw an Optuna study: its history, its parameters' importance, and where its trials fell."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
from matplotlib.figure import Figure

from sweep.display import drawing
from sweep.display.drawing import BLUE, GREY, STAR, Picture, canvas
from sweep.display.text import escaped
from sweep.files.names import slug
from sweep.objectives.ranks import Row, places_of, rank
from sweep.objectives.valid_time import ValidTime
from sweep.report.landscapes import CAPPED, FAILED, has_failed, legend, point_name, scales
from sweep.report.scales import Scale
from sweep.results.summary import is_capped

_FEWEST_TRIALS = 5  # from which to judge importance
_PARTIAL: dict[str, Any] = {"marker": "o", "ms": 3.5, "mec": "#333333", "mfc": "none", "mew": 0.4}


def study_pictures(rows: list[Row], leader: Row, unit: str) -> Iterator[Picture]:
    trials = [row for row in rows if row["trial"] is not None and row["valid_time"] is not None]
    if not trials:
        return
    trials.sort(key=lambda row: row["trial"])
    swept = scales(trials)
    name = slug(leader["family"])
    measure = f"median valid time,\n{drawing.short(unit)}"
    subject = f"The valid time of each trial of the family {escaped(leader['family'])}"

    figure, ((history, bars),) = canvas(1, 2, 3.6, width_ratios=(2, 1))
    dots = _scatter(history, trials, leader, [row["trial"] for row in trials])
    figure.colorbar(dots, ax=history, label="stable fraction")
    if records := _records(trials):
        steps = [*(row["trial"] for row in records), trials[-1]["trial"]]
        times = [row["valid_time"] for row in (*records, records[-1])]
        history.step(steps, times, where="post", color=BLUE, lw=1, zorder=0)
    history.set(xlabel="trial", ylabel=measure)
    history.locator_params("x", integer=True)
    if shares := _importance(trials, leader, swept):
        bars.barh(list(shares)[::-1], list(shares.values())[::-1], color=BLUE)
        bars.set_xlabel("importance")
    else:
        bars.text(0.5, 0.5, "too few trials for importances", ha="center", color=GREY)
        bars.set_axis_off()
    yield _finish(
        figure,
        trials,
        leader,
        f"study-{name}",
        f"{subject}, in the order of the search, beside the importance of each parameter.",
        "The line follows the best trial so far. A parameter is important if the best trials "
        "agree on it (by PED-ANOVA). For that, trials are ranked by their forecasts, and those "
        "that are less stable than the starred one come last. A point that was proposed twice is "
        "drawn once.",
    )

    if swept:
        columns = min(3, len(swept))
        lines = math.ceil(len(swept) / columns)
        figure, grid = canvas(lines, columns, 0.9 + 2.3 * lines, sharey=True)
        for axes, scale in zip(grid.flat, swept, strict=False):
            dots = _scatter(axes, trials, leader, [scale.place(row[scale.key]) for row in trials])
            scale.label(axes)
        for axes in grid.flat[len(swept) :]:
            axes.set_axis_off()
        drawing.label_panels(grid, None, [measure] * lines)
        drawing.colour_bar(figure, dots, grid, label="stable fraction")
        yield _finish(
            figure,
            trials,
            leader,
            f"trials-{name}",
            f"{subject}, against {', '.join(scale.key for scale in swept)}.",
            "Every trial, by each parameter. A partial one has no stable fraction.",
        )


def _finish(
    figure: Figure, trials: list[Row], leader: Row, name: str, description: str, caption: str
) -> Picture:
    legend(figure, trials, leader, _PARTIAL)
    drawing.title(figure, point_name(leader))
    return Picture(name, description, caption, figure)


def _scatter(axes: Any, trials: list[Row], leader: Row, places: list[float]) -> Any:
    times = np.array([row["valid_time"] for row in trials])
    failed = np.array([has_failed(row) for row in trials])
    capped = np.array([is_capped(row) for row in trials])
    dots = axes.scatter(
        places,
        times,
        np.where(failed, 0, [48 if row["complete"] else 14 for row in trials]),
        np.array([row["stable_fraction"] for row in trials], float),
        cmap="cividis",
        vmin=0,
        vmax=1,
        edgecolors="#333333",
        linewidths=0.4,
        plotnonfinite=True,
    )
    for chosen, style in ((failed, FAILED), (capped & ~failed, CAPPED)):
        axes.plot(np.array(places)[chosen], times[chosen], **style)
    if leader in trials:
        axes.plot(places[trials.index(leader)], leader["valid_time"], **STAR)
    return dots


def _records(trials: list[Row]) -> list[Row]:
    """List the complete trials that beat all before them, by the selection rule."""
    merit = ValidTime().row_merit
    records: list[Row] = []
    for row in trials:
        if row["complete"] and (not records or merit(row) > merit(records[-1])):
            records.append(row)
    return records


def _importance(trials: list[Row], leader: Row, swept: list[Scale]) -> dict[str, float]:
    """Weigh the parameters in a new study, since Optuna would ignore the many pruned trials."""

    def failures(row: Row) -> int:
        return row["climate_runs"] - row["stable"]

    merits = [
        rank(failures(row) <= failures(leader), row["valid_time"], row["capped_error"])
        for row in trials
    ]
    values = places_of(merits)
    if len(trials) < _FEWEST_TRIALS or len(set(values)) < 2 or not swept:
        return {}
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(direction="maximize")
    ranges: dict[str, Any] = {
        scale.key: optuna.distributions.FloatDistribution(
            scale.place(scale.values[0]), scale.place(scale.values[-1])
        )
        for scale in swept
    }
    for row, value in zip(trials, values, strict=True):
        places = {scale.key: scale.place(row[scale.key]) for scale in swept}
        study.add_trial(optuna.trial.create_trial(params=places, distributions=ranges, value=value))
    with warnings.catch_warnings(action="ignore"):
        evaluator = optuna.importance.PedAnovaImportanceEvaluator()
        return optuna.importance.get_param_importances(study, evaluator=evaluator)
