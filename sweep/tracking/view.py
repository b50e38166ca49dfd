"""A saved view of an experiment. Without one, MLflow shows no metric and hides the points."""

import json
from typing import Any

from sweep.config.parameters import BETAS

KEY = "sweep"
TAG = f"mlflow.sharedViewState.{KEY}"

_METRICS = ("stable_fraction", "valid_time", "map_error_mean", *(f"log10_{b}" for b in BETAS))


def save(client: Any, experiment: str) -> None:
    view = {
        "selectedColumns": ["tags.`role`", *(f"metrics.`{name}`" for name in _METRICS)],
        "searchFilter": "",
        # Winners, then the sweep, then the other points. Sorting also unfolds the children.
        "orderByKey": "tags.`role`",
        "orderByAsc": False,
    }
    client.set_experiment_tag(experiment, TAG, json.dumps(view))
    # Or MLflow shows the pages of a GenAI project.
    client.set_experiment_tag(experiment, "mlflow.experimentKind", "custom_model_development")
