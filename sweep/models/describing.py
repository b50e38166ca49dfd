"""Tables that say what a model is and how it did, for the report and for a notebook."""

from collections.abc import Mapping, Sequence
from typing import Any

from core.arrays import Floats
from core.models.simple.registry import is_simple
from sweep.config.parameters import DEFAULTS, SIMPLE_KEYS
from sweep.display.html import for_notebook
from sweep.display.tables import Cell, Column, Passage, Table, figure, words
from sweep.display.text import counted, escaped
from sweep.experiment.points import setting
from sweep.results.archive import StoredModel

DEVIATIONS = "standard deviations"
_MOST_NAMED = 8  # columns


def held_out_table(
    errors: Mapping[str, float],
    notes: Sequence[str],
    by_channel: Mapping[str, Floats] | None = None,
) -> Table:
    """Put the model among the simple forecasts, the least error first.

    `by_channel` has the same errors for some channels, in those channels' own units.
    """
    by_channel = by_channel or {}
    columns = [Column("forecast"), Column("error", ("error",), DEVIATIONS)]
    columns += [Column(f"error in {escaped(name)}", (f"error in {name}",)) for name in by_channel]
    rows = [
        [words(name), figure(error), *(figure(float(own[at])) for own in by_channel.values())]
        for at, (name, error) in enumerate(errors.items())
    ]
    rows.sort(key=lambda row: row[1].values)
    return Table("held-out", "Errors on the held-out rows", columns, rows, notes, best=[0])


def committee_table(settings: Mapping[str, Any], notes: Sequence[str] = ()) -> Table:
    """List a committee's members, from its settings. An earlier version stored no weights."""
    entries = settings["committee"]
    weights = settings.get("weights") or [None] * len(entries)
    columns = [
        Column("family"),
        Column("weight", ("weight",)),
        Column("error in validation", ("error",), DEVIATIONS),
        Column("settings", is_detail=True),
    ]
    rows = [
        [
            words(escaped(entry["family"])),
            Cell("-" if weight is None else f"{weight:.1%}", (weight,)),
            figure(entry["error"]),
            words(_changed_settings(entry)),
        ]
        for entry, weight in zip(entries, weights, strict=True)
    ]
    return Table("committee", "The committee", columns, rows, notes)


def model_html(stored: StoredModel) -> str:
    """Show a model in a notebook: what it forecasts, any verdict, and its settings."""
    settings = stored.settings
    forcing = f", given {_listed(stored.forcing.columns)}" if stored.forcing else ""
    passages: list[Passage] = [f"It forecasts {_listed(stored.columns)}{forcing}."]
    if "held_out_errors" in settings:
        # The verdict's text has its basis, then its table with each line indented, then findings.
        lines = [escaped(line) for line in settings["verdict"].splitlines()]
        table = [at for at, line in enumerate(lines) if line.startswith("  ")]
        basis = " ".join(lines[: table[0]])
        passages += [*lines[table[-1] + 1 :], held_out_table(settings["held_out_errors"], [basis])]
    if "committee" in settings:
        passages.append(committee_table(settings))
    elif settings:
        passages.append(f"Settings other than the defaults: {_changed_settings(settings)}.")
    return for_notebook(f"Model: {escaped(stored.trained.forecaster)}", passages)


def _changed_settings(values: Mapping[str, Any]) -> str:
    keys = SIMPLE_KEYS if is_simple({**DEFAULTS, **values}) else DEFAULTS
    changed = [key for key in keys if values.get(key, DEFAULTS[key]) != DEFAULTS[key]]
    return ", ".join(setting(key, values[key]) for key in changed) or "none"


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        return counted(len(names), "channel")
    return ", ".join(map(escaped, names))
