"""The tables and sentences of a committee: its verdict, its next forecast and its members."""

from collections import Counter
from typing import Any

import numpy as np

from core.arrays import Floats
from core.models.simple.registry import is_simple
from sweep.automatic.verdict import Verdict
from sweep.display.tables import Cell, Column, Passage, Table, words
from sweep.display.text import counted, escaped, number
from sweep.models.describing import committee_table, held_out_table
from sweep.models.outlook import Outlook
from sweep.models.outlook_pictures import time_text
from sweep.readers.future import STEPS_AHEAD
from sweep.results.folder import Store
from sweep.results.standings import Standing

_SHOWN_STEPS = 5
_FINEST = 1e-4  # of a channel's size: a narrower band gets no more digits


def verdict_table(verdict: Verdict) -> Table:
    in_own_units = (verdict.by_channel * verdict.scales).T
    by_channel = dict(zip(verdict.channels, in_own_units, strict=False))
    notes = [verdict.basis, "Any noise in the measurements is part of every error."]
    if by_channel:
        notes.append("A channel's own error is in that channel's units.")
    return held_out_table(verdict.table, [escaped(note) for note in notes], by_channel)


def verdict_sentences(verdict: Verdict) -> str:
    """Give the conclusion, and its errors again in the units of the first channel."""
    sentences = [verdict.conclusion, verdict.caution]
    if verdict.scales.size and np.isfinite(verdict.by_channel[:, 0]).all():
        errors = verdict.by_channel[:, 0] * verdict.scales[0]
        rival = 1 + int(verdict.errors[1:].argmin())
        sentences.append(
            f"Errors are compared in standard deviations. In the units of {verdict.channels[0]}, "
            f"this model erred by {number(errors[0])}, and {verdict.names[rival]} by "
            f"{number(errors[rival])}."
        )
    return escaped(" ".join(filter(None, sentences)))


def outlook_sentence(outlook: Outlook) -> str:
    """Say where the first channel will be at the end of the forecast."""
    when = time_text(outlook.times)[-1]
    is_counted = outlook.time_name == STEPS_AHEAD
    place = "" if is_counted else f", at {escaped(outlook.time_name)} {when}"
    write = _writer(outlook, 0)
    low, high = map(write, outlook.band[:, -1, 0])
    sentence = (
        f"{counted(len(outlook.times), 'step')} after the data ends{place}, the forecast of "
        f"{escaped(outlook.channels[0])} is {write(outlook.forecast[-1, 0])}, with a "
        f"{outlook.level:.0%} band from {low} to {high}."
    )
    if not outlook.assumption:
        return sentence
    return (
        "The future forcing is not known here, so what follows is only an example. Give your own "
        f"to `sweep forecast --forcing`. If {outlook.assumption}, then {sentence}"
    )


def tuned_rival_sentences(standing: Standing) -> list[str]:
    """Name the search's best simple forecast, which may be stronger than any in the verdict."""
    best = standing.contenders[0].row
    rivals = [one.row for one in standing.contenders if is_simple(one.row) and one.row["complete"]]
    if not rivals:
        return []
    return [
        "The simple forecasts in this table were not tuned, and tuned ones can do better. In "
        f"validation, the best tuned one was {escaped(rivals[0]['family'])}, with an error of "
        f"{number(rivals[0]['error'])}. The least error of any point was {number(best['error'])}."
    ]


def outlook_table(outlook: Outlook) -> Table:
    """Give a row to each step, and show a few of them."""
    columns = [Column(escaped(outlook.time_name))]
    cells = [[words(time) for time in time_text(outlook.times)]]
    for channel, name in enumerate(map(str, outlook.channels)):
        title = f"{escaped(name)} [{outlook.level:.0%} band]"
        columns.append(Column(title, (name, f"{name}_low", f"{name}_high")))
        write = _writer(outlook, channel)
        steps = np.vstack([outlook.forecast[:, channel], outlook.band[:, :, channel]]).T.tolist()
        cells.append([Cell("{} [{}, {}]".format(*map(write, one)), tuple(one)) for one in steps])
    for name, values in zip(outlook.forcing_names, outlook.forcing.T, strict=True):
        columns.append(Column(f"{escaped(name)}, assumed", (str(name),)))
        future = values[len(outlook.past_times) :].tolist()
        cells.append([Cell(number(value), (value,)) for value in future])
    count = len(outlook.times)
    excerpt = np.unique(np.linspace(0, count - 1, _SHOWN_STEPS).round()).astype(int).tolist()
    notes = [
        *(f"Warning: {escaped(caution)}" for caution in outlook.cautions),
        f"These are {len(excerpt)} of the {count} steps, and the table's CSV has them all. "
        f"`sweep forecast` gives every channel, for any number of steps.",
    ]
    rows = list(zip(*cells, strict=True))
    title = "The next forecast" + ", under assumed forcing" * bool(outlook.assumption)
    return Table("next-forecast", title, columns, rows, notes, excerpt=excerpt)


def committee_passages(store: Store, settings: dict[str, Any]) -> list[Passage]:
    """Say what the model is made of. `settings` are the committee's, or empty if it is lost."""
    if "committee" not in settings:
        return []
    families = Counter(entry["family"] for entry in settings["committee"])
    shares = ", ".join(f"{count} from {escaped(name)}" for name, count in families.most_common())
    is_blended = store.config.search.blend > 0
    average = "a weighted mean of the middle ones" if is_blended else "their weighted median"
    sentence = (
        f"The model is a committee of {families.total()}: {shares}. Each makes its own forecast, "
        f"and the model gives {average}."
    )
    notes = ["`model.members` gives each as a model of its own."]
    if limit := store.config.search.committee:
        notes.append(f"The config's `committee = {limit}` is only the most that it could have had.")
    return [sentence, committee_table(settings, notes)]


def _writer(outlook: Outlook, channel: int) -> Any:
    """Write a channel's values down to the second digit of its band's usual width."""
    values: Floats = outlook.forecast[:, channel]
    width = np.median(np.diff(outlook.band[:, :, channel], axis=0))
    size = np.abs(values).max()
    if not (width < np.inf and 1e-3 < size < 1e9):
        return "{:.5g}".format
    decimals = max(0, 1 - int(np.floor(np.log10(max(width, _FINEST * size)))))
    return f"{{:z.{decimals}f}}".format
