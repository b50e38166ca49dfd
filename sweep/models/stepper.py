"""A model that goes on a row at a time, in the user's units."""

import copy
import logging
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from core.arrays import Floats
from sweep.errors import InputError
from sweep.models import cautions
from sweep.models.forecasting import model_for
from sweep.models.labelling import Starts
from sweep.readers.future_forcing import read_future_forcing

logger = logging.getLogger("sweep")


class Stepper:
    """A model at the end of a history, from `Model.stepper`. Each thread needs its own.

    From a history, and without measurements, it gives the rows of `Model.forecast`. Bounds only
    stop a forced model's overflow here, since its forcing is not known in advance.

    Examples:
        >>> stepper = model.stepper(series)
        >>> rows = [stepper.step() for _ in range(10)]
    """

    def __init__(self, starts: Starts) -> None:
        stored, rows, forcing = starts.model, starts.rows[0], starts.forcings[0]
        model = model_for(stored, rows, None)
        if forcing is not None:
            model = model.unconfined()
        self._stored = stored
        self._model = model
        self._stepping = model.forecaster.stepping(model.standardize(rows), forcing, model.bounds)
        self._columns = stored.forcing.columns if stored.forcing else ()
        has_limits = model.limits is not None and np.isfinite(model.limits).any()
        self._limits = model.limits if has_limits else None
        # The forcing that needs no note. Once one has been given, that is any finite forcing.
        self._usual = cautions.usual_forcing(stored).T.tolist() if stored.forcing else []
        self._has_stepped = False

    def step(self, forcing: Any = None) -> Floats:
        """Advance by one row, and give it: (channels,), or a field's shape.

        Args:
            forcing: For a forced model, that of this row: a number for each of `Model.forcing`,
                in that order or in a dict.

        Examples:
            >>> model.stepper(series).step()
        """
        standardized = self._stepping.step(self._checked(forcing))
        self._has_stepped = True
        row = self._model.scaling.backward(standardized)
        if self._limits is not None:
            row = np.minimum(np.maximum(row, self._limits[0]), self._limits[1])
        return self._model.mask.backward(row).reshape(self._stored.shape)

    def measure(self, row: Any) -> None:
        """Take in the measurement of the row that `step` gave last.

        It replaces that row. A model with a filter weighs the two against each other instead.

        Args:
            row: A value for each of `Model.columns`, in that order or in a dict. NaN is a value
                that was not measured.

        Examples:
            >>> stepper = model.stepper(series[:-1])
            >>> error = series[-1] - stepper.step()
            >>> stepper.measure(series[-1])
        """
        if not self._has_stepped:
            raise InputError("measure takes the row that `step` gave last, so call that first")
        columns = self._stored.columns
        try:
            if hasattr(row, "keys") and (isinstance(row, Mapping) or self._stored.layout.named):
                row = [row[name] for name in columns]
            values = np.asarray(row, np.float64).reshape(len(columns))
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"a measurement has a number or NaN for each of the {len(columns)} channel(s), "
                f"{', '.join(columns[:12])}; this is {row!r:.100}"
            ) from None
        self._stepping.measure(self._model.standardize(np.where(np.isinf(values), np.nan, values)))

    def copy(self) -> Self:
        """Give one that stands where this does and goes on by itself, to try out some forcing.

        Examples:
            >>> trial = model.stepper(series).copy()
        """
        other = copy.copy(self)
        other._stepping = self._stepping.copy()
        return other

    def _checked(self, forcing: Any) -> Floats:
        """Plain numbers in the usual range pass at once. The rest is read as for a forecast."""
        columns = self._columns
        if not columns:
            if forcing is not None:
                raise InputError("forcing: the model has none; name its columns when you train")
            return np.empty(0)
        if isinstance(forcing, float | int):
            forcing = [forcing]
        elif isinstance(forcing, np.ndarray):
            forcing = forcing.ravel().tolist()
        elif isinstance(forcing, dict) and forcing.keys() == set(columns):
            forcing = [forcing[name] for name in columns]
        elif hasattr(forcing, "to_dict"):  # a row of a frame
            forcing = {key: value for key, value in forcing.to_dict().items() if key in columns}
        if isinstance(forcing, list | tuple) and self._is_usual(forcing):
            return np.array(forcing, np.float64)
        one_step = forcing if forcing is None or isinstance(forcing, Mapping) else [forcing]
        values = read_future_forcing(one_step, columns, self._stored.layout, 1).values
        if self._usual[0][1] < np.inf and (notes := cautions.about_forcing(self._stored, values)):
            logger.warning("%s", notes[0])
            self._usual = [[-np.inf, np.inf]] * len(columns)
        return values[0]

    def _is_usual(self, values: Any) -> bool:
        return len(values) == len(self._usual) and all(
            isinstance(value, float | int) and low < value < high
            for value, (low, high) in zip(values, self._usual, strict=True)
        )
