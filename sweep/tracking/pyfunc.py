"""A model in MLflow's pyfunc form. Stored models name this module as their loader: it must stay."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sweep.errors import InputError
from sweep.lazy import deferred
from sweep.models.model import load_model
from sweep.models.one_table import past_and_future

DEFAULT_STEPS = 100


class _Forecaster:
    def __init__(self, path: str, physics: str) -> None:
        self._model = load_model(path, physics or None)

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        """Forecast from the history `model_input`, as far as the parameter `steps` says.

        For a forced model, the last rows are the future instead: they hold only the forcing.
        """
        history = _as_history(model_input)
        if self._model.forcing:
            history, forcing = past_and_future(self._model._stored, history)
            return self._model.forecast(history, len(forcing), forcing=forcing)
        return self._model.forecast(history, (params or {}).get("steps", DEFAULT_STEPS))


def _as_history(model_input: Any) -> Any:
    """Make a frame of the named columns or records that serving's `inputs` and `instances` give."""
    if isinstance(model_input, dict):
        columns = {name: np.atleast_1d(values) for name, values in model_input.items()}
        shapes = {name: values.shape for name, values in columns.items()}
        if len(columns) == 1 and len(*shapes.values()) > 1:  # one named tensor
            return next(iter(columns.values()))
        if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
            raise InputError(f"the history's columns must be lists of one length, not {shapes}")
        return pd.DataFrame(columns)
    is_sequence = isinstance(model_input, list) or getattr(model_input, "ndim", 0) == 1
    if is_sequence and len(model_input) and all(isinstance(row, dict) for row in model_input):
        return pd.DataFrame(list(model_input))
    return model_input


def _load_pyfunc(path: str, model_config: dict[str, Any] | None = None) -> _Forecaster:
    """Whoever loads a model that corrects their own function names it, as `module:function`."""
    return _Forecaster(path, (model_config or {}).get("physics", ""))


def save(archive: Path, folder: Path) -> None:
    """Save the NPZ file as it is, with MLflow's description of it. Nothing is pickled."""
    models, types = deferred("mlflow.models"), deferred("mlflow.types")
    steps = types.ParamSchema([types.ParamSpec("steps", "long", DEFAULT_STEPS)])
    signature = models.ModelSignature(params=steps)
    deferred("mlflow.pyfunc").save_model(
        str(folder),
        loader_module=__name__,
        data_path=str(archive),
        model_config={"physics": ""},
        mlflow_model=models.Model(signature=signature),  # or it would ask for an example
        # Without our own name, which a package index would resolve to somebody else's code.
        pip_requirements=[f"{name}=={version(name)}" for name in ("numpy", "scipy", "numba")],
    )
