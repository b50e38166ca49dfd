"""MLflow's server as `sweep ui` runs it, by the entry point `reservoir-sweep`.

A browser that is new to MLflow opens every experiment on pages about traces, which are empty for
a sweep. MLflow keeps that choice in the browser alone, so its page is made to set the other one.
"""

from pathlib import Path
from typing import Any

from sweep.lazy import deferred

# A choice that the user has made stays. The panel of MLflow's assistant would cover the figures.
_PREFER_RUNS = """<script>
try {
  localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
  localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true";
} catch {}
</script>"""


def create_app() -> Any:
    pages = deferred("mlflow.server").app
    index = Path(pages.static_folder, "index.html")
    if index.exists():
        page = index.read_text(encoding="utf-8").replace("<head>", f"<head>{_PREFER_RUNS}", 1)
        pages.view_functions["serve"] = lambda: page
    return deferred("mlflow.server.fastapi_app").app
