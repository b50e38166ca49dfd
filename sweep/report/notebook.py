"""A run as the output of a notebook's cell."""

from html import escape

import matplotlib

from sweep.display.drawing import WIDE
from sweep.display.html import data_address, for_notebook
from sweep.display.pictures import saved
from sweep.display.text import as_plain, escaped
from sweep.objectives.ranks import Row
from sweep.report.known import status_sentences
from sweep.report.outline import outline
from sweep.report.sections import passages_of, pictures_of
from sweep.results.folder import Store


def run_html(store: Store, rows: list[Row]) -> str:
    """Show the report's first section, and say where the rest is."""
    first = outline(store, rows)[0]
    with matplotlib.rc_context(WIDE):
        pictures = "".join(
            f'<img alt="{escape(as_plain(picture.description))}" style="max-width: 100%" '
            f'src="{data_address("image/png", saved(picture.figure, "png"))}">'
            for part in first.parts
            if callable(part)
            for picture in pictures_of(part)
        )
    more = f"{status_sentences(store, rows)} <code>run.report()</code> writes the whole report."
    ending = f"{pictures}<p>{more}</p>"
    return for_notebook(f"Run: {escaped(store.config.name)}", passages_of([first]), ending)
