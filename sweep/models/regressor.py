"""A reservoir without feedback, as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from core.arrays import Floats
from sweep.models.fitting import fit

_SYNC_SHARE = 5  # the default `sync_steps` is at most one row in so many
_SYNC_STEPS = 100


class Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Infers y from the present and the past of X, whose rows must be in the order of time.

    It works with `clone`, pipelines, and `TimeSeriesSplit` in `GridSearchCV`. The arguments that
    are not described here are those of `fit`.

    Args:
        sync_steps: The first rows, which only drive the reservoir. By default 100, or a fifth.
        continues: Whether the X that `predict` gets follows the training rows at once, as in
            `TimeSeriesSplit`. Otherwise it starts from rest, and its first rows are less exact.
        settings: A dict of any further parameters of `fit`.

    Attributes:
        model_: The trained `Model`. Its forcing is X, and its columns are y.

    Examples:
        >>> observer = sweep.Regressor(nodes=100).fit(series[:800, :1], series[:800, 1:])
        >>> inferred = observer.predict(series[800:, :1])
    """

    def __init__(
        self,
        *,
        nodes: int = 300,
        spectral_radius: float = 0.9,
        input_scale: float = 0.5,
        bias_scale: float = 0.5,
        leak_rate: float = 0.5,
        delays: int = 1,
        tikhonov: float = 1e-8,
        sync_steps: int | None = None,
        continues: bool = False,
        seed: int = 0,
        settings: dict[str, Any] | None = None,
    ) -> None:
        self.nodes = nodes
        self.spectral_radius = spectral_radius
        self.input_scale = input_scale
        self.bias_scale = bias_scale
        self.leak_rate = leak_rate
        self.delays = delays
        self.tikhonov = tikhonov
        self.sync_steps = sync_steps
        self.continues = continues
        self.seed = seed
        self.settings = settings

    def fit(self, X: Any, y: Any) -> Self:
        """Train the reservoir's readout.

        Args:
            X: The inputs, (time, inputs).
            y: What is to be inferred from them, (time,) or (time, outputs).

        Examples:
            >>> sweep.Regressor(nodes=50).fit(series[:, :1], series[:, 1]).model_
        """
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, ensure_min_samples=4)
        parameters = self.get_params()
        del parameters["continues"], parameters["settings"]
        if self.sync_steps is None:
            parameters["sync_steps"] = int(np.clip(len(X) // _SYNC_SHARE, 1, _SYNC_STEPS))
        parameters = {"input_window": "all"} | parameters | (self.settings or {})
        rows = np.column_stack([X, y]).astype(np.float64)
        layout: dict[str, Any] = {
            "columns": list(range(rows.shape[1])),
            "forcing": list(range(X.shape[1])),
        }
        self.model_ = fit(rows, feedback=False, transpose=False, **layout, **parameters)
        self._last_rows = rows[-3 * parameters["sync_steps"] :].copy()
        self._output_shape = y.shape[1:]
        return self

    def predict(self, X: Any) -> Floats:
        """Give y for each row of X, shaped as in training.

        Args:
            X: The inputs, (time, inputs).

        Examples:
            >>> sweep.Regressor(nodes=50).fit(series[:, :1], series[:, 1]).predict(series[:, :1])
        """
        check_is_fitted(self)
        X = validate_data(self, X, reset=False)
        history = self._last_rows if self.continues else None
        return self.model_.forecast(history, len(X), forcing=X).reshape(len(X), *self._output_shape)
