"""Every config key that the second release added is accepted, and means what it meant."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray

import sweep
from tests.compatibility.sweeps import SIZES, arrays, filled_in, step_time

TIME = np.arange(240)
WAVE = np.column_stack([3 + np.sin(0.3 * TIME), 2 * np.cos(0.13 * TIME)]).round(4)
FRAME = pd.DataFrame(WAVE, columns=["a", "b"])
RING = np.sin(np.pi * np.arange(8) / 4 - 0.3 * TIME[:, None])
FIELD = RING[:, None, :] + np.cos(np.pi * np.arange(4) / 2 + 0.2 * TIME[:, None])[:, :, None]
FIT = {"nodes": 12, "tikhonov": 1e-4, "sync_steps": 10}
ROLLING = {"data": WAVE, "rolling": True}
SHORT = SIZES | {"train_steps": 100}
RESERVOIR_DEFAULTS = {
    "input_window": 1,
    "periodic": "auto",
    "bounds": 0,
    "mirror": "false",
    "tile": 0,
    "halo": 0,
    "shared": "true",
    "delays": 1,
    "stride": 1,
}


def test_the_defaults_are_what_they_were(tmp_path):
    config = filled_in({"reservoir": {"nodes": 12}, "ensemble": SIZES}, tmp_path / "run")
    assert RESERVOIR_DEFAULTS.items() <= config["reservoir"].items()
    assert {"tolerance": 0, "survey": False, "blend": 0}.items() <= config["search"].items()
    assert "seconds" not in config["search"]
    assert config["resources"].get("executor", "ray") == "ray"
    assert RESERVOIR_DEFAULTS.items() <= sweep.fit(WAVE, **FIT).settings.items()


@pytest.mark.parametrize(
    ("kind", "defaults"),
    [
        ("ginzburg-landau", {"length": 32, "grid_points": 32, "b": 1, "c": -1.5, "dt": 0.1}),
        ("mackey-glass", {"tau": 17, "beta": 0.2, "gamma": 0.1, "power": 10, "dt": 1}),
    ],
)
def test_an_added_systems_defaults_are_what_they_were(tmp_path, kind, defaults):
    table = {"system": {"kind": kind, "lyapunov_time": 1.0}, "reservoir": {"nodes": 12}}
    config = filled_in(table | {"ensemble": SIZES}, tmp_path / "run")
    assert defaults.items() <= config["system"].items()


@pytest.mark.parametrize(
    ("kind", "size", "shape", "changes"),
    [
        (
            "ginzburg-landau",
            {"grid_points": 4, "length": 10.0, "dt": 0.2},
            (2, 4, 4),
            {"length": 11.0, "b": 1.2, "c": -1.3, "dt": 0.25},
        ),
        ("mackey-glass", {}, (1,), {"tau": 20, "beta": 0.25, "gamma": 0.11, "power": 9, "dt": 2}),
    ],
)
def test_each_key_of_an_added_system_changes_its_series(swept, kind, size, shape, changes):
    system = {"kind": kind, "lyapunov_time": 2.0} | size
    plain = arrays(swept(system=system))
    assert tuple(plain["state_shape"]) == shape
    for key, value in changes.items():
        run = swept(system=system | {key: value})
        assert not np.allclose(arrays(run)["scale"], plain["scale"]), key
        assert step_time(run) == pytest.approx(run.config["system"]["dt"] / 2)


def test_every_added_parameter_can_be_swept_and_has_its_column(swept):
    swept_values = {
        "input_window": ([1, 3, "all"], ["1", "3", "all"]),
        "periodic": (["auto", True, False, "x"], ["auto", "true", "false", "x"]),
        "bounds": ([0, 0.5], [0, 0.5]),
        "mirror": ([False, True], ["false", "true"]),
        "tile": ([2, 4], [2, 4]),
        "halo": ([0, 1], [0, 1]),
        "shared": ([True, False], ["true", "false"]),
        "delays": ([1, 2], [1, 2]),
        "stride": ([1, 2], [1, 2]),
    }
    families = []
    for key, (written, _) in swept_values.items():
        tiles = {"tile": 2} if key in ("halo", "shared") else {}
        families.append({"name": key, "tikhonov": 1e-4, "reservoir": tiles | {key: written}})
    summary = swept(system=RING, ensemble=SHORT, family=families).summary
    for key, (_, stored) in swept_values.items():
        assert list(summary[key][summary["family"] == key]) == stored
    assert summary["complete"].all()


@pytest.mark.parametrize(
    ("periodic", "ends"),
    [(True, [True, True]), (False, [False, False]), ("x", [False, True]), ("y", [True, False])],
)
def test_periodic_names_the_axes_whose_ends_meet(periodic, ends):
    sweep.fit(FIELD, tile=2, halo=1, periodic=periodic, **FIT).save("model.npz")
    assert list(np.load("model.npz")["periodic"]) == ends


@pytest.mark.parametrize(("window", "inputs"), [(1, 1), (3, 3), ("all", 8)])
def test_input_window_counts_the_sites_that_a_node_reads(window, inputs):
    sweep.fit(RING, input_window=window, periodic=True, **FIT).save("model.npz")
    assert set(np.count_nonzero(np.load("model.npz")["input_weights"], axis=1)) == {inputs}


def test_bounds_widen_the_training_range_by_their_share():
    growth = 1.02 ** np.arange(200)
    forecast = sweep.fit(growth, bounds=0.1, **FIT).forecast(growth, 50)
    assert forecast.max() == pytest.approx(growth.max() + 0.1 * np.ptp(growth))


def test_a_survey_gives_every_point_of_a_race_a_stable_fraction(swept):
    tables = {"ensemble": SIZES | {"reservoirs": 4}}
    tables["family"] = [{"tikhonov": {"log10": [-6, 2], "step": 1}}]
    race = {"strategy": "race", "confirm": False}
    columns = ["survey_members", *(f"survey_stable_fraction{end}" for end in ("", "_low", "_high"))]
    assert swept(search=race | {"survey": True}, **tables).summary[columns].notna().all(axis=None)
    assert swept(search=race, **tables).summary[columns].isna().all(axis=None)


def test_a_tolerance_spares_a_race_the_work_between_close_rivals(swept):
    tables = {"system": {"kind": "lorenz63", "lyapunov_time": 1.1}}
    tables["reservoir"] = {"nodes": 40, "input_scale": 0.4, "bias_scale": 0.4}
    tables["ensemble"] = SIZES | {"reservoirs": 12, "train_steps": 1000, "forecast_steps": 1000}
    tables["family"] = [{"tikhonov": 1e-9, "lmnt": [1e-7, 1.001e-7, 1.002e-7]}]
    exact, tolerant = (
        len(swept(search={"strategy": "race", "tolerance": share}, **tables).forecasts())
        for share in (0, 0.5)
    )
    assert tolerant < exact


def test_a_lean_confirmation_meets_half_the_members(swept):
    sizes = SIZES | {"reservoirs": 4, "training_sets": 4}
    lean = swept(search={"confirm": "lean"}, ensemble=sizes)
    assert list(lean.winners["confirmed_forecasts"]) == [8 * SIZES["forecasts"]]
    assert (lean.path / "confirmation-lean").is_dir()


def test_rolling_validation_ranks_points_by_their_error(swept):
    family = [{"tikhonov": [1e-6, 1e-2, 1e2]}]
    run = swept(system=ROLLING, ensemble=SHORT, family=family)
    assert run.forecasts()["error"].notna().all()
    assert run.summary["error"].idxmin() == run.summary["best"].idxmax()
    assert swept(system=WAVE, ensemble=SHORT, family=family).summary["error"].isna().all()


def test_committee_counts_the_members_and_blend_goes_into_the_model(swept):
    tables = {"system": ROLLING, "ensemble": SHORT, "family": [{"tikhonov": 1.0}]}
    tables["reservoir"] = {"nodes": list(range(10, 27))}
    for search, members, blend in (({}, 15, 0), ({"committee": 4, "blend": 0.5}, 4, 0.5)):
        file = arrays(swept(search=search, **tables))
        assert (len(file["member_kinds"]), file["blend"]) == (members, blend)


def test_evolution_counts_its_trials_over_all_families_and_ends_at_its_seconds(swept):
    tables = {"system": ROLLING, "ensemble": SHORT}
    tables["reservoir"] = {"nodes": 12, "leak_rate": {"linear": [0.5, 1]}}
    tables["family"] = [{"name": name, "tikhonov": [1e-6, 1e-3]} for name in "ab"]
    run = swept(search={"strategy": "evolution", "trials": 5}, **tables)
    assert list(run.summary["trial"].value_counts()) == [2] * 5
    hurried = swept(search={"strategy": "evolution", "trials": 200, "seconds": 1e-6}, **tables)
    assert "best so far" in hurried.model().verdict
    assert hurried.forecasts()["point"].nunique() < 400


@pytest.mark.parametrize("executor", ["ray", "local"])
def test_an_executor_is_a_known_name(swept, executor):
    assert swept(resources={"executor": executor}).config["resources"]["executor"] == executor


def test_path_takes_a_list_and_pool_joins_the_train_files(swept):
    for name, shift in (("a", 0), ("b", 10), ("c", 0.5)):
        np.save(name, WAVE + shift)
    files = {"kind": "files", "train": ["a.npy", "b.npy"], "test": ["c.npy"]}
    listed = {"kind": "files", "path": ["a.npy", "b.npy"]}
    for system, mean in ((files, 3), (files | {"pool": True}, 8), (listed, 8)):
        run = swept(system=system, ensemble={"reservoirs": 1, "training_sets": 1})
        assert arrays(run)["mean"][0] == pytest.approx(mean, abs=0.1)
    apart = swept(system=listed | {"pool": False}, ensemble={"reservoirs": 1})
    assert apart.config["ensemble"]["training_sets"] == 2


def write_footer(path):
    path.write_text(FRAME.to_csv(index=False) + "9,9\n9,9\n")


def write_workbook(path):
    with pd.ExcelWriter(path) as workbook:
        (-FRAME).to_excel(workbook, sheet_name="other", index=False)
        FRAME.to_excel(workbook, sheet_name="wave", index=False)


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["results/u"] = WAVE
        file["results/v"] = -WAVE


def write_netcdf(path):
    xarray.Dataset.from_dataframe(FRAME.rename_axis("time")).to_netcdf(path, engine="scipy")


def write_years(path):
    np.savetxt(path, np.column_stack([np.arange(2000, 2020), WAVE[:, 0].reshape(20, 12)]))


READERS = {
    "skip_footer": ("csv", write_footer, {"skip_footer": 2}),
    "sheet by name": ("xlsx", write_workbook, {"sheet": "wave"}),
    "sheet by position": ("xlsx", write_workbook, {"sheet": 1}),
    "hdf5": ("h5", write_hdf5, {"array": "results/u"}),
    "netcdf": ("nc", write_netcdf, {}),
    "gzip": ("csv.gz", lambda path: FRAME.to_csv(path, index=False), {}),
    "unfold": ("txt", write_years, {"unfold": True}),
}


@pytest.mark.parametrize("case", READERS)
def test_each_added_format_and_reader_option_gives_the_series_that_was_written(swept, case):
    suffix, write, options = READERS[case]
    write(Path(f"wave.{suffix}"))
    wanted = WAVE[:, :1] if case == "unfold" else WAVE
    np.testing.assert_allclose(sweep.read(f"wave.{suffix}", **options), wanted)
    run = swept(system={"kind": "files", "path": f"wave.{suffix}"} | options, ensemble=SHORT)
    assert options.items() <= run.config["system"].items()


def test_trajectories_says_what_tells_them_apart():
    FRAME.assign(which=TIME // 80).to_csv("wave.csv", index=False)
    np.save("wave.npy", WAVE.reshape(3, 80, 2))
    for path, given in (("wave.csv", "which"), ("wave.csv", 2), ("wave.npy", True)):
        frame = sweep.read(path, trajectories=given)
        assert list(frame.groupby("trajectory").size()) == [80] * 3
        np.testing.assert_allclose(frame, WAVE)
    assert sweep.read("wave.npy", trajectories=False).shape == (3, 160)
