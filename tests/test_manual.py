"""The manual's examples run, and what it says of the code is so."""

import doctest
import inspect
import json
import re
import shutil
from functools import partial
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import sweep
from core.systems.base import simulate
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.systems.lorenz63 import Lorenz63
from sweep.config.loading import load_config
from sweep.config.parameters import FAMILY_PARAMETERS, RESERVOIR_PARAMETERS
from tests.support import run_inline

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}
BLOCK = re.compile(r"(?ms)^```python\n(.*?)^```$")
SMALL = {
    "system.grid_points": 16,
    "reservoir.nodes": 32,
    "ensemble.reservoirs": 2,
    "ensemble.training_sets": 1,
    "ensemble.train_steps": 1000,
    "ensemble.forecast_steps": 100,
    "ensemble.climate_steps": 200,
}


def small_table(config, overrides=None):
    """A preset is cut down, to its last family. An example's own dict runs as it is."""
    if isinstance(config, dict):
        return config
    table = load_config(config, SMALL | (overrides or {})).as_table()
    return table | {"family": table["family"][-1:]}


@pytest.fixture(scope="module")
def project(tmp_path_factory, empty_database):
    """What the examples take for granted. This is the one sweep that starts Ray and is tracked."""
    folder = tmp_path_factory.mktemp("manual")
    (folder / "runs").mkdir()
    (folder / "runs/mlflow.db").write_bytes(empty_database)
    uri = f"sqlite:///{folder / 'runs/mlflow.db'}"
    out = folder / "runs/quickstart"
    sweep.run(small_table("quickstart"), out=out, workers=1, tracking_uri=uri, quiet=True)
    series = simulate(Lorenz63(), [np.random.default_rng(0)], 2000)[0]
    np.save(folder / "series.npy", series)
    np.savetxt(folder / "history.csv", series, delimiter=",")
    system = KuramotoSivashinsky(grid_points=SMALL["system.grid_points"])
    np.save(folder / "history.npy", simulate(system, [np.random.default_rng(0)], 100)[0])
    sweep.fit(series, nodes=32, tikhonov=1e-6).save(folder / "model.npz")
    return folder


@pytest.fixture
def reader(project, tmp_path, monkeypatch):
    """In a copy of the project, where `sweep.run` is small and stays in this process."""
    signature = inspect.signature(sweep.run)

    def run(*arguments, **options):
        given = signature.bind(*arguments, **options).arguments
        table = small_table(given["config"], given.get("overrides"))
        if "data" in given:
            table = table | {"system": {"data": given["data"]}, "ensemble": {"reservoirs": 1}}
        folder = Path(given.get("out") or f"runs/{table.get('name', 'sweep')}").absolute()
        return sweep.load(run_inline(table, folder).folder)

    monkeypatch.chdir(shutil.copytree(project, tmp_path / "project"))
    monkeypatch.setitem(vars(sweep), "run", run)
    monkeypatch.setitem(vars(sweep), "auto", partial(sweep.auto, trials=6, workers=1))
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "")  # restored after `mlflow.set_tracking_uri`
    yield
    resolve_name("mlflow").set_tracking_uri(None)


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if BLOCK.search(text)])
def test_a_pages_python_runs_from_top_to_bottom(page, reader):
    names = {"__name__": "__main__"}
    for block in BLOCK.finditer(PAGES[page]):
        above = "\n" * PAGES[page].count("\n", 0, block.start(1))  # for a traceback's line numbers
        exec(compile(above + block[1], ROOT / page, "exec"), names)


def docstrings():
    for name in sweep.__all__:
        yield name, (found := getattr(sweep, name))
        for key, member in vars(found).items() if inspect.isclass(found) else ():
            if not key.startswith("_"):
                yield f"{name}.{key}", member


EXAMPLES = {
    name: examples
    for name, found in docstrings()
    if (examples := doctest.DocTestParser().get_examples(inspect.getdoc(found) or ""))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_public_docstrings_example_runs(name, reader):
    names = {
        "sweep": sweep,
        "series": np.load("series.npy"),
        "run": sweep.load("runs/quickstart"),
        "model": sweep.load_model("model.npz"),
    }
    for example in EXAMPLES[name]:
        exec(example.source, names)


@pytest.mark.parametrize(
    "name", sorted(set(re.findall(r"`((?:core|sweep)(?:\.\w+)+)`", "".join(PAGES.values()))))
)
def test_a_name_in_the_manual_exists(name):
    assert name.endswith(".py") or resolve_name(name)


def test_each_of_the_papers_39_equations_has_one_row():
    rows = re.findall(r"(?m)^\| (\d[\d, ]*) \|", PAGES["docs/method.md"])
    assert sorted(int(number) for row in rows for number in row.split(",")) == [*range(1, 40)]


@pytest.mark.parametrize(
    ("table", "parameters"),
    [("a family", FAMILY_PARAMETERS), ("[reservoir]", RESERVOIR_PARAMETERS)],
)
def test_the_table_of_parameters_is_their_declarations(table, parameters):
    rows = [f"| `{p.name}` | `{json.dumps(p.default)}` | {p.help} |" for p in parameters.values()]
    wanted = "\n".join([f"| Parameter of {table} | Default | Meaning |", "|---|---|---|", *rows])
    if f"{wanted}\n\n" not in PAGES["docs/config.md"]:
        pytest.fail(f"docs/config.md should have this table:\n\n{wanted}", pytrace=False)


def test_the_readme_links_every_page_and_only_what_exists():
    links = set(re.findall(r"\]\((?!http)([^)#]+)", PAGES["README.md"]))
    assert PAGES.keys() - links == {"README.md", "docs/index.md"}
    assert [link for link in links if not (ROOT / link).exists()] == []
