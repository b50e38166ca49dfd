"""Continuing a history, or starting from rest where there is none.

From rest, a committee begins with the members that forget such a start soonest. Their rows are
then the history from which the whole committee goes on.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from core.arrays import Floats
from core.forcing import Forcing, held_after
from sweep.models.forecasting import forecast
from sweep.models.labelling import Starts
from sweep.results.archive import StoredModel

# From a model, the steps, a history and its forcing to a result, whose last axes are (steps, M).
Run = Callable[[StoredModel, int, Floats, Forcing | None], Floats]


def continued(starts: Starts, steps: int, run: Run) -> Floats:
    """Call `run` for each trajectory, and stack what it gives."""
    pairs = zip(starts.rows, starts.forcings, strict=True)
    if starts.history.data is None:
        return _from_rest(starts.model, steps, run, *next(pairs))[None]
    results = [run(starts.model, steps, rows, forcing) for rows, forcing in pairs]
    return results[0][None] if len(results) == 1 else np.stack(results)


def _from_rest(
    stored: StoredModel, steps: int, run: Run, rest: Floats, forcing: Forcing | None
) -> Floats:
    trained, lead = stored.trained, stored.sync_steps
    forecaster = trained.forecaster.for_rest()
    starter = stored._replace(trained=replace(trained, forecaster=forecaster))
    if forecaster is trained.forecaster or steps <= lead or forcing is None or trained.seen is None:
        return run(starter, steps, rest, forcing)
    early = Forcing(forcing.past, held_after(forcing.future, 0, lead))
    history = np.clip(forecast(starter, lead, rest, early), *trained.scaling.backward(trained.seen))
    later = Forcing(early.future, held_after(forcing.future, lead))
    parts = run(starter, lead, rest, early), run(stored, steps - lead, history, later)
    return np.concatenate(parts, axis=-2)
