"""The manifests, against the checks of the programs that they start. No container runs here."""

import re
import shlex
from pathlib import Path, PurePosixPath

import pytest
import typer
import yaml

from sweep.cli import app
from sweep.config.loading import load_config
from sweep.results.folder import default_folder

ROOT = Path(__file__).parents[1]


def load(name):
    return yaml.safe_load((ROOT / "deploy" / name).read_text())


@pytest.mark.parametrize(
    ("settings", "host"),
    [
        ({}, "localhost:5000"),
        ({"PUBLISH_ON": "192.0.2.7"}, "192.0.2.7:5000"),
        ({"PUBLISH_ON": "0.0.0.0", "MLFLOW_HOST": "lab.example"}, "lab.example:5000"),
        ({"MLFLOW_HOST": "lab.example", "MLFLOW_PORT": "5001"}, "lab.example:5001"),
    ],
)
def test_composes_mlflow_lets_in_a_browser_on_the_published_host_only(settings, host):
    from mlflow.server.security_utils import is_allowed_host_header, should_block_cors_request

    words = [
        re.sub(r"\$\{(\w+):-([^}]*)\}", lambda found: settings.get(found[1], found[2]), word)
        for word in load("compose.yaml")["services"]["mlflow"]["command"]
    ]
    options = {key: value.split(",") for key, _, value in (word.partition("=") for word in words)}
    hosts, origins = options["--allowed-hosts"], options["--cors-allowed-origins"]
    assert is_allowed_host_header(hosts, host) and is_allowed_host_header(hosts, "mlflow:5000")
    assert not should_block_cors_request(f"http://{host}", "POST", origins)
    assert not is_allowed_host_header(hosts, "other.example:5000")
    assert should_block_cors_request("http://other.example:5000", "POST", origins)


def test_a_rayjobs_retry_finds_the_same_folder_and_token():
    job, volume = load("kuberay/rayjob.yaml")["spec"], load("kuberay/volume.yaml")
    cluster = job["rayClusterSpec"]
    head = cluster["headGroupSpec"]["template"]["spec"]
    assert job["backoffLimit"] and job["submissionMode"] == "SidecarMode"
    assert head["restartPolicy"] == "Never"  # which KubeRay requires in that mode
    assert head["volumes"][0]["persistentVolumeClaim"]["claimName"] == volume["metadata"]["name"]

    _, name, *arguments = shlex.split(job["entrypoint"])
    given = typer.main.get_command(app).commands[name].make_context(name, arguments).params
    runs = head["containers"][0]["volumeMounts"][0]["mountPath"]
    # Where `sweep status` and `sweep fetch` look.
    assert f"SWEEP_RUNS={runs}\n" in (ROOT / "deploy/Dockerfile").read_text()
    folder = default_folder(load_config(given["config"]).name).name
    assert str(given["out"]) == str(PurePosixPath(runs, folder))

    secret = cluster["authOptions"]["secretName"]
    page = (ROOT / "docs/kubernetes.md").read_text()
    assert f"create secret generic {secret} --from-literal=auth_token=" in page
