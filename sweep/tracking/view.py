"""A saved view of an experiment. Without one, MLflow shows no metric and hides the points."""

import json
from collections.abc import Mapping, Sequence

from sweep.config.parameters import BETAS

KEY = "sweep"
TAG = f"mlflow.sharedViewState.{KEY}"
RANK = "rank"  # a metric: 0 for the whole sweep's run, and from 1 for the winners

_NAME = "Winners first"
_KIND = "mlflow.experimentKind"


def missing_tags(present: Mapping[str, str], metrics: Sequence[str], now: int) -> dict[str, str]:
    """Give the tags that an experiment lacks. A view that its user has changed stays as it is.

    `metrics` are those to show, and `now` is in milliseconds.
    """
    # MLflow puts metrics first, in the alphabet's order, so the βs are taken as parameters.
    columns = [f"metrics.`{name}`" for name in (RANK, *metrics)]
    columns += ["params.`family`", *(f"params.`log10_{beta}`" for beta in BETAS)]
    state = {
        "selectedColumns": columns,
        "searchFilter": "",
        # The points that have no rank come last. Sorting also unfolds the children.
        "orderByKey": f"metrics.`{RANK}`",
        "orderByAsc": True,
    }
    view = {"name": _NAME, "createdAt": now, "updatedAt": now, "state": json.dumps(state)}
    tags = {} if _KIND in present else {_KIND: "custom_model_development"}
    # An earlier version wrote the bare state, which MLflow does not list among the views.
    return tags if '"createdAt"' in present.get(TAG, "") else tags | {TAG: json.dumps(view)}
