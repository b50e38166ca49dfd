import gc
import os
import signal

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the workers, which round the same way
# Under nohup or in the background these are ignored, and so they would be by what the tests start.
signal.signal(signal.SIGHUP, signal.SIG_DFL)
signal.signal(signal.SIGINT, signal.default_int_handler)
# With Ray, MLflow and Numba loaded, the default collections take a twentieth of the tests' time.
gc.set_threshold(50_000)

# `make test` hands whole files to two workers in this order, and then all the others.
FIRST_FILES = [
    # One worker compiles the kernels for another CPU, while the other does so for this one.
    # Every process that a later test starts then finds them in the cache.
    "core/test_portability.py",
    "core/test_kernels.py",
    "core/test_regularizers.py",
    "core/test_tiles.py",
    "core/test_single_kernels.py",
    # The long files come early, so that neither worker is left alone with one at the end.
    "cli/test_command.py",
    "tracking/test_tracking.py",
    "test_manual.py",
    "tracking/test_shared_mlflow.py",
    "release2/test_stored.py",
    "release1/test_interface.py",
    "cluster/test_cluster.py",
    "cluster/test_laptops.py",
    "cluster/test_kills.py",
    "sweep/test_contracts.py",
    "models/test_models.py",
    "search/test_races.py",
    "auto/test_auto.py",
    "auto/test_forced.py",
    "models/test_physics.py",
]


def pytest_collection_modifyitems(items):
    def place(path):
        matches = (number for number, name in enumerate(FIRST_FILES) if path.match(name))
        return next(matches, len(FIRST_FILES))

    places = {path: place(path) for path in {item.path for item in items}}
    items.sort(key=lambda item: places[item.path])


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    from sweep.tracking.client import open_client

    path = tmp_path_factory.mktemp("mlflow") / "mlflow.db"
    open_client(f"sqlite:///{path}")
    return path.read_bytes()


@pytest.fixture
def tracking_uri(tmp_path, empty_database):
    """Give the URI of an empty MLflow database. A copy spares the seconds that its tables take."""
    (tmp_path / "mlflow.db").write_bytes(empty_database)
    return f"sqlite:///{tmp_path / 'mlflow.db'}"
