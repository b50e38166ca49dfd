"""Send a run's files to MLflow, and list its model on the Models tab. Each can be repeated."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from sweep.lazy import deferred
from sweep.tracking import pyfunc
from sweep.tracking.client import milliseconds
from sweep.tracking.content import Content
from sweep.tracking.retrying import Asker

entities = deferred("mlflow.entities")

MODEL = "model"  # the artifact that holds a run's pyfunc model
_DIGEST = "artifacts_digest"
_DESCRIPTION = "MLmodel"


def upload(ask: Asker, run_id: str, wanted: Content, logged: Content) -> None:
    """Send the files and the model as artifacts of the run, unless they are there already."""
    digest = _digest([*wanted.files, *filter(None, [wanted.model])])
    if logged.tags.get(_DIGEST) == digest and _has_artifacts(ask, run_id, wanted):
        return
    for path, place in wanted.files.items():
        ask("log_artifact", run_id, str(path), place)
    for path, inside in _model_files(wanted.model) if wanted.model else ():
        ask("log_artifact", run_id, str(path), (MODEL / inside).as_posix())
    ask("set_tag", run_id, _DIGEST, digest)
    logged.tags[_DIGEST] = digest


def list_model(ask: Asker, experiment: str, run_id: str, wanted: Content) -> None:
    """Log the run's model as a model of the experiment. One that has changed is another model."""
    assert wanted.model is not None
    marks = {"run": run_id, "digest": _digest([wanted.model])}
    query = " AND ".join(f"tags.{key} = '{value}'" for key, value in marks.items())

    def found_or_made(client: Any) -> Any:  # a request that failed may still have made it
        if found := client.search_logged_models([experiment], query):
            return found[0]
        described = {"source_run_id": run_id, "tags": marks, "params": wanted.params}
        return client.create_logged_model(experiment, wanted.model_name, **described)

    if (model := _if_served(lambda: ask.do(found_or_made))) is None:
        return
    is_ready = str(model.status) == "READY"
    files = ask("list_logged_model_artifacts", model.model_id) if is_ready else []
    if _DESCRIPTION not in {Path(file.path).name for file in files}:
        for path, place in _model_files(wanted.model):
            inside = place.as_posix() if place.parts else None
            ask("log_model_artifact", model.model_id, str(path), inside)
    if not is_ready:
        now = milliseconds()
        metrics = [
            entities.Metric(key, float(wanted.metrics[key]), now, 0, model_id=model.model_id)
            for key in wanted.model_metrics
        ]
        ask("log_batch", run_id, metrics=metrics)
        ask.do(partial(_link, run_id, model.model_id))
        ask("finalize_logged_model", model.model_id, "READY")


def _link(run_id: str, model_id: str, client: Any) -> None:
    """Name the model on its run's page, unless an earlier try has done so."""
    outputs = client.get_run(run_id).outputs
    if not (outputs and any(one.model_id == model_id for one in outputs.model_outputs)):
        client.log_outputs(run_id, [entities.LoggedModelOutput(model_id, step=0)])


def _if_served(call: Callable[[], Any]) -> Any:
    """Give None if the server has no such call, as one before MLflow 3 has no Models tab."""
    try:
        return call()
    except Exception as error:
        if getattr(error, "error_code", "") == "ENDPOINT_NOT_FOUND":
            return None
        raise


def _digest(paths: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _model_files(archive: Path) -> Iterator[tuple[Path, Path]]:
    """Give each file of the pyfunc model, with its folder in the model.

    They go one at a time, so that a refusal repeats only one. The description goes last.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, MODEL)
        pyfunc.save(archive, folder)
        files = (path for path in folder.rglob("*") if path.is_file())
        for path in sorted(files, key=lambda path: path.name == _DESCRIPTION):
            yield path, path.parent.relative_to(folder)


def _has_artifacts(ask: Asker, run_id: str, wanted: Content) -> bool:
    """Say whether the files are there. They may have been deleted, or left in a move."""
    names = {(path.name, place) for path, place in wanted.files.items()}
    names |= {(_DESCRIPTION, MODEL)} if wanted.model else set()
    found = {
        (Path(artifact.path).name, place)
        for place in {place for _, place in names}
        for artifact in ask("list_artifacts", run_id, place)
    }
    return found >= names
