"""A report is a list of sections. The terminal and MLflow show the same ones, without pictures."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from sweep.display.drawing import Picture
from sweep.display.tables import Passage

# It is called only if pictures are wanted, once for each width. None is a picture that has no data.
Drawing = Callable[[], Iterable[Picture | None]]


class Section(NamedTuple):
    heading: str
    parts: Sequence[Passage | Drawing]


def passages_of(sections: Iterable[Section]) -> list[Passage]:
    """Give the paragraphs and tables."""
    return [part for section in sections for part in section.parts if not callable(part)]


def pictures_of(drawing: Drawing) -> Iterable[Picture]:
    return (picture for picture in drawing() if picture is not None)
