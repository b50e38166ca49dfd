"""A saved view of an experiment. Without one, MLflow shows no metric and hides the points."""

import json

from sweep.config.parameters import BETAS

KEY = "sweep"
TAG = f"mlflow.sharedViewState.{KEY}"

_METRICS = ("stable_fraction", "valid_time", "map_error_mean", *(f"log10_{b}" for b in BETAS))


def tags() -> dict[str, str]:
    view = {
        "selectedColumns": ["tags.`role`", *(f"metrics.`{name}`" for name in _METRICS)],
        "searchFilter": "",
        # Winners, then the sweep, then the other points. Sorting also unfolds the children.
        "orderByKey": "tags.`role`",
        "orderByAsc": False,
    }
    # Without the kind, MLflow shows the pages of a GenAI project.
    return {TAG: json.dumps(view), "mlflow.experimentKind": "custom_model_development"}
