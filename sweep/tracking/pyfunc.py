"""A model in MLflow's pyfunc form. Stored models name this module as their loader: it must stay."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from sweep.lazy import deferred
from sweep.models.model import load_model

DEFAULT_STEPS = 100


class _Forecaster:
    def __init__(self, path: str) -> None:
        self._model = load_model(path)

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        """`model_input` is the history, and the parameter `steps` says how far to go."""
        return self._model.forecast(model_input, (params or {}).get("steps", DEFAULT_STEPS))


def _load_pyfunc(path: str) -> _Forecaster:
    return _Forecaster(path)


def save(archive: Path, folder: Path) -> None:
    """The NPZ file as it is, with MLflow's description of it. Nothing is pickled."""
    models, types = deferred("mlflow.models"), deferred("mlflow.types")
    steps = types.ParamSchema([types.ParamSpec("steps", "long", DEFAULT_STEPS)])
    signature = models.ModelSignature(params=steps)
    deferred("mlflow.pyfunc").save_model(
        str(folder),
        loader_module=__name__,
        data_path=str(archive),
        mlflow_model=models.Model(signature=signature),  # or it would ask for an example
        # Without our own name, which a package index would resolve to somebody else's code.
        pip_requirements=[f"{name}=={version(name)}" for name in ("numpy", "scipy", "numba")],
    )
