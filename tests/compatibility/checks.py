"""The comparisons that the tests of every release make."""

import contextlib
import json

import numpy as np
import pandas as pd

import sweep

UNIT = ["point", "reservoir", "training_set"]
KEYS = [*UNIT, "test"]
STEPS = 8  # so few that another CPU's rounding has no time to grow


def assert_close(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-6)


def assert_rows(found, wanted, **tolerance):
    """The rows are the same, in any order, whatever columns have been added."""
    keys = [key for key in KEYS if key in wanted]
    found, wanted = (
        rows[wanted.columns].sort_values(keys, ignore_index=True) for rows in (found, wanted)
    )
    pd.testing.assert_frame_equal(found, wanted, **(tolerance or {"check_exact": True}))


def pinned(summary):
    """Leave out the figures that a later release may correct."""
    rows = summary.drop(columns=["tied", *summary.filter(regex="_(low|high)$")])
    return rows.assign(stable_fraction=rows["stable_fraction"].where(rows["complete"]))


def assert_whole(run, recorded):
    wanted = pd.read_parquet(recorded / "summary.parquet")
    assert set(wanted.columns) <= set(run.summary.columns)
    assert_rows(pinned(run.summary), pinned(wanted), rtol=1e-9, atol=0)
    assert list(run.winners["point"]) == list(wanted["point"][wanted["best"]])
    assert_rows(run.forecasts(), pd.read_parquet(recorded / "forecasts.parquet"))
    assert_rows(run.climate(), pd.read_parquet(recorded / "climate.parquet"))


def holds(found, wanted):
    """Whether `found` is `wanted`, but for added keys."""
    if isinstance(wanted, dict):
        return all(key in found and holds(found[key], value) for key, value in wanted.items())
    if isinstance(wanted, list):
        return len(found) == len(wanted) and all(map(holds, found, wanted))
    return found == wanted


def datasets(folder):
    """The rows on disk, read as any Parquet reader would, whichever parts hold them."""
    parents = ("", "confirmation/", "confirmation-lean/")
    names = [parent + name for parent in parents for name in ("forecasts", "climate")]
    return {n: pd.read_parquet(folder / n) for n in names if any((folder / n).glob("*.parquet"))}


def assert_kept_once(before, after):
    for name, rows in before.items():
        assert not after[name].duplicated(KEYS).any()
        assert_rows(after[name].merge(rows[UNIT].drop_duplicates()), rows)


def matrices(folder):
    return json.loads((folder / "manifest.json").read_text())["effort"]["matrices"]


def tracked(uri, name):
    from mlflow import MlflowClient

    client = MlflowClient(uri)
    runs = client.search_runs([client.get_experiment_by_name(name).experiment_id])
    return {run.info.run_id: run.data for run in runs}


def assert_opens_whole(project, expected, name):
    run = sweep.load(f"runs/{name}")
    assert_whole(run, expected / name)
    text = (expected / name / "run.json").read_text().replace("/fixture", str(project))
    assert run.status == json.loads(text)["status"]
    assert holds(run.config, json.loads(text)["config"])
    assert run.config["family"][0]["name"] in str(run)


@contextlib.contextmanager
def nothing_redone(folder, recorded):
    """The block resumes a finished run, and must leave its rows as they were recorded."""
    before = datasets(folder)
    computed = matrices(folder)
    yield
    assert matrices(folder) == computed
    after = datasets(folder)
    assert after.keys() == before.keys()
    for dataset, rows in before.items():
        assert_rows(after[dataset], rows)
    assert sweep.load(folder).status == "finished"
    assert_whole(sweep.load(folder), recorded)
