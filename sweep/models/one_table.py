"""A history and its future forcing in one table, which is how a served model gets them."""

from typing import Any

import numpy as np
import pandas as pd

from sweep.errors import InputError
from sweep.readers.table import listing, quote
from sweep.results.archive import StoredModel


def past_and_future(stored: StoredModel, table: Any) -> tuple[Any, Any]:
    """Split a frame or an array before the last rows in which no channel has a value.

    Give the history, or None if there is none, and the forcing of those last rows.
    """
    assert stored.forcing is not None
    width = len(stored.columns) + len(stored.forcing.columns)
    frame = pd.DataFrame(table)
    channels = [name for name in stored.columns if name in frame]
    forced = [name for name in stored.forcing.columns if name in frame]
    have_names = stored.layout.named and any(isinstance(name, str) for name in frame.columns)
    if not have_names and frame.shape[1] == width:
        forced = list(frame.columns[list(stored.layout.forced)])
        channels = [name for name in frame.columns if name not in forced]
    past = len(np.trim_zeros(frame[channels].notna().to_numpy().any(axis=1), "b"))
    if len(forced) < len(stored.forcing.columns) or past == len(frame):
        raise InputError(
            f"forcing: after the history, give a row for each step with the column(s) "
            f"{listing(list(map(quote, stored.forcing.columns)), 12)}, and with "
            f"{listing(list(map(quote, stored.columns)))} empty"
        )
    history = frame.iloc[:past].infer_objects() if past else None
    return history, frame[forced].iloc[past:].to_numpy()
