"""A saved view of an experiment. Without one, MLflow shows no metric and hides the points."""

import json
from typing import Any

KEY = "sweep"
TAG = f"mlflow.sharedViewState.{KEY}"

_METRICS = ("stable_fraction", "valid_time", "map_error_mean", "map_error_max")


def save(client: Any, experiment: str, parent: str) -> None:
    view = {
        "selectedColumns": ["tags.`best`", *(f"metrics.`{name}`" for name in _METRICS)],
        "runsExpanded": {parent: True},
        "columnWidths": {"attributes.`Run Name`": 420},
        "searchFilter": "",
        "orderByKey": "attributes.start_time",
        "orderByAsc": True,  # so that the parent is on the first page
    }
    client.set_experiment_tag(experiment, TAG, json.dumps(view))
