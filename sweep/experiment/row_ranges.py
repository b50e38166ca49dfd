"""The ranges of a record's rows that a model can be trained on, besides the training sets."""

from enum import Enum


class RowRange(Enum):
    """Rows on which the best points are trained again, once the search is over."""

    BEFORE_HELD_OUT = "all but the held-out rows"
    ALL = "all rows"


# The number of one of the ensemble's training sets, or a named range.
TrainingRows = int | RowRange


def set_number(rows: TrainingRows) -> int:
    """Return the number of a training set, for a source that has no named ranges."""
    if isinstance(rows, RowRange):
        raise ValueError(f"this source has only numbered training sets, and not {rows.value}")
    return rows
