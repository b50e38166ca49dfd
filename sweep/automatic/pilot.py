"""A few small models, tried before the search is planned, to see how predictable the data is."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from core.arrays import Floats
from core.features.polynomial import highest_degree, monomial_count
from core.forcing import Forcing
from core.models.closed_loop import one_step_errors
from core.parameters import Values
from core.recording import Recording
from core.space import Space
from core.training.sets import TrainingSet, training_set
from core.training.train import train
from sweep.config.parameters import DEFAULTS

LEAST_SITES = 8  # along each axis, for tiles
MOST_DENSE = 24  # channels, for features that read all of them

_TRAINED_SHARE = 0.6
_MOST_TRAINED = 3000  # rows
_MOST_TESTED = 5000
_MOST_FEATURES = 300
_ROWS_A_FEATURE = 3
_DELAYED_VALUES = 6
_FORCED_DELAYS = 24
_FORECASTS = 6
_VALID_ERROR = 0.3  # standard deviations, as the root mean square over the channels
_CHECKED_STEPS = 200  # whose one-step errors are taken
_BETAS: dict[str, Any] = {"solver": "qr", "tikhonov": 1e-24}


class Pilot(NamedTuple):
    """The errors are those of one step, in standard deviations, on rows that were not fitted."""

    valid_steps: int = 0  # of the best model's median forecast
    present_error: float = math.inf  # of the best model that reads all of the present row
    delayed_error: float = math.inf  # of one that reads some earlier rows too
    local_error: float = math.inf  # of a polynomial slope of each site's neighbours

    @property
    def error(self) -> float:
        return min(self.present_error, self.delayed_error, self.local_error)


def run_pilot(rows: Floats, space: Space, forcing: Floats | None = None) -> Pilot:
    """Train on the first of `rows`, and test on those that follow. `forcing` goes with them."""
    trained = min(int(_TRAINED_SHARE * len(rows)), _MOST_TRAINED)
    if trained < 4 * _DELAYED_VALUES:
        return Pilot()
    known = _DELAYED_VALUES if forcing is None else min(_FORCED_DELAYS, trained // 4)
    training = training_set(rows[:trained], known, scored=False)
    later = slice(trained - known, trained - known + _MOST_TESTED)
    tested = Recording(rows[later], known)
    if forcing is not None:
        training = training.knowing(forcing[:trained], None)
        tested = Recording(rows[later], known, forcing=forcing[later])
    found = Pilot()._asdict()
    with threadpool_limits(1), np.errstate(all="ignore"):
        features = min(trained // _ROWS_A_FEATURE, _MOST_FEATURES)
        for field, values in (*_designs(space, features), *_forced_designs(space, features, known)):
            error, steps = _tried({**DEFAULTS, **_BETAS, **values}, space, training, tested)
            found[field] = min(found[field], error)
            found["valid_steps"] = max(found["valid_steps"], steps)
    return Pilot(**found)


def _designs(space: Space, features: int) -> Iterator[tuple[str, Values]]:
    """Give designs of about so many features, each with the field of `Pilot` that it informs."""
    channels = space.dimension
    if channels <= MOST_DENSE:
        reservoir = {
            "nodes": features // 2,
            "degree": 0,
            "spectral_radius": 0,
            "input_window": "all",
            "input_scale": 0.5,
            "bias_scale": 1.0,
            "target": "increment",
        }
        polynomial = {"nodes": 0, "polynomial": min(highest_degree(space.inputs, features), 12)}
        yield "present_error", reservoir
        yield "present_error", polynomial | {"target": "increment"}
        yield "present_error", {"nodes": 0, "polynomial": 2, "target": "slope"}
        if channels < _DELAYED_VALUES:
            yield "delayed_error", reservoir | {"delays": math.ceil(_DELAYED_VALUES / channels)}
    if min(space.sites) >= LEAST_SITES:
        halo = 3 if len(space.sites) == 1 else 1
        inputs = space.variables * (1 + 2 * halo) ** len(space.sites)
        tiles = {"nodes": 0, "tile": 1, "halo": halo, "target": "slope"}
        for degree in 2, 3:
            if monomial_count(inputs, degree) <= _MOST_FEATURES:
                yield "local_error", tiles | {"polynomial": degree}


def _forced_designs(space: Space, features: int, most_delays: int) -> Iterator[tuple[str, Values]]:
    """Give polynomials with long delays, since forcing may take many rows to show."""
    delays = min(most_delays, features // (3 * space.inputs))
    for degree in (1, 2, 3) if space.forcing and delays else ():
        counts = range(1, delays + 1)
        fitting = [n for n in counts if monomial_count(n * space.inputs, degree) <= features]
        if fitting:
            monomials = {"nodes": 0, "polynomial": degree, "polynomial_delays": fitting[-1]}
            yield "delayed_error", monomials | {"delays": delays, "tikhonov": 1e-9}


def _tried(
    values: Values, space: Space, training: TrainingSet, tested: Recording
) -> tuple[float, int]:
    """Give a design's usual one-step error, and the valid steps of its median forecast."""
    model = train(training, space, values, np.random.default_rng(0), np.random.default_rng)
    if model is None:
        return math.inf, 0
    forecaster = model.forecaster
    ((rows, forcing),), known = tested.with_forcings, tested.sync_steps
    series = training.standardize(rows)
    errors = one_step_errors(
        forecaster.network, forecaster.readout, series, known, _CHECKED_STEPS, forcing
    )
    error = float(np.median(np.sqrt(np.mean(errors**2, axis=1))))
    steps = (len(rows) - known) // 2
    starts = np.linspace(known, len(rows) - steps, _FORECASTS).astype(int)[:, None]
    past, future = starts + np.arange(-known, 0), starts + np.arange(steps)
    if tested.forcing is not None:
        forcing = Forcing(tested.forcing[past], tested.forcing[future])
    threshold = _VALID_ERROR * math.sqrt(space.dimension)
    start = forecaster.synchronize(series[past], forcing)
    truth = rows[future]
    valid = model.loop().valid_steps(start, truth, model.scaling, threshold)
    return (error if np.isfinite(error) else math.inf), int(np.median(valid))
