"""A folder of `auto` resumes with the search that it began with, and the data is read once."""

import shutil
import tomllib

import numpy as np
import pytest

import sweep
from sweep.automatic import search_plan
from sweep.config.loading import load_config
from sweep.driver import automatic, outputs
from sweep.readers import dataset
from sweep.results.folder import read_config, read_store

SERIES = np.sin(np.arange(200) / 3) + np.sin(np.arange(200) / 7)
TOO_FAR = 150  # a horizon that these rows cannot validate


@pytest.fixture(scope="module", autouse=True)
def unpublished():
    """Leave out the report and MLflow, which take most of a small run's time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(outputs.FolderOutputs, "start_tracking", lambda self: None)
        patch.setattr(outputs.FolderOutputs, "publish", lambda self, check: None)
        yield


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, unpublished):
    folder = tmp_path_factory.mktemp("auto") / "run"
    return folder, sweep.auto(SERIES, horizon=TOO_FAR, trials=4, out=folder, quiet=True)


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "run")


@pytest.fixture
def later_release(monkeypatch):
    """Make `auto` plan another search in every table."""

    def plan(data, horizon, seconds, given):
        table = search_plan.plan_search(data, horizon)
        table["system"]["test_fraction"] = 0.2
        table["reservoir"]["bias_scale"] = 0.3
        table["ensemble"]["training_sets"] = 2
        table["search"] |= {"trials": 3, "committee": 3}
        return table | {"family": table["family"][:1]}

    monkeypatch.setattr(search_plan, "HORIZON_SHARE", 0.2)
    monkeypatch.setattr(automatic, "plan_search", plan)


@pytest.mark.parametrize("call", [{"horizon": TOO_FAR, "trials": 4}, {"horizon": 70}, {}])
def test_a_folder_keeps_its_search_when_the_defaults_change(first_run, folder, later_release, call):
    config = (folder / "config.toml").read_text()
    effort = read_store(folder).manifest.effort
    model = sweep.auto(SERIES, out=folder, quiet=True, **call)
    assert (folder / "config.toml").read_text() == config
    assert read_store(folder).manifest.effort.matrices == effort.matrices
    assert np.array_equal(model.forecast(SERIES, 20), first_run[1].forecast(SERIES, 20))


def test_a_new_folder_gets_the_changed_defaults(tmp_path, later_release):
    sweep.auto(SERIES, out=tmp_path, quiet=True)
    assert read_config(tmp_path).ensemble.training_sets == 2


def test_more_trials_give_the_model_of_a_search_that_had_them_from_the_start(folder, request):
    direct = sweep.auto(SERIES, horizon=TOO_FAR, trials=6, quiet=True)
    request.getfixturevalue("later_release")
    resumed = sweep.auto(SERIES, trials=6, out=folder, quiet=True)
    assert np.array_equal(resumed.forecast(SERIES, 20), direct.forecast(SERIES, 20))


def test_seconds_hold_for_one_call(folder):
    sweep.auto(SERIES, seconds=1e-3, out=folder, quiet=True)
    assert read_store(folder).manifest.out_of_time
    sweep.auto(SERIES, out=folder, quiet=True)
    assert not read_store(folder).manifest.out_of_time


def test_a_resumed_search_prints_its_own_config(folder, later_release, capsys):
    sweep.auto(SERIES, out=folder)
    printed = tomllib.loads(capsys.readouterr().out.partition("\n\nRoot mean square")[0])
    printed["system"]["path"] = str(folder / "inputs" / "data.npz")
    assert load_config(printed).as_table() == read_config(folder).as_table()


@pytest.mark.parametrize(
    ("data", "call", "cause"),
    [
        (SERIES, {"horizon": 20}, "a horizon of 70 steps, not 20"),
        (SERIES, {"seed": 1}, "seed was 0 and is now 1"),
        (SERIES[:90], {}, "on other data"),
        (SERIES + 1e-9, {}, "on other data"),
    ],
)
def test_another_horizon_seed_or_data_is_refused_and_changes_nothing(folder, data, call, cause):
    def contents():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    before = contents()
    with pytest.raises(sweep.InputError, match=cause):
        sweep.auto(data, out=folder, quiet=True, **call)
    assert contents() == before


def test_a_damaged_config_is_planned_again(first_run, folder, caplog):
    (folder / "config.toml").write_text("[")
    model = sweep.auto(SERIES, horizon=TOO_FAR, trials=4, out=folder, quiet=True)
    assert "planned again" in caplog.text
    assert np.array_equal(model.forecast(SERIES, 20), first_run[1].forecast(SERIES, 20))


@pytest.mark.parametrize("has_folder", [False, True])
@pytest.mark.parametrize("is_file", [False, True])
def test_the_data_is_read_once(tmp_path, monkeypatch, is_file, has_folder):
    def counted(*arguments):
        reads.append(arguments)
        return tables_of(*arguments)

    reads = []
    tables_of = dataset.tables_of
    monkeypatch.setattr(dataset, "tables_of", counted)
    np.save(tmp_path / "series.npy", SERIES)
    data = tmp_path / "series.npy" if is_file else SERIES
    sweep.auto(data, trials=3, out=tmp_path / "run" if has_folder else None, quiet=True)
    assert len(reads) == 1
