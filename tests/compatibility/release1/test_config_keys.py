"""Every config key of the first release is accepted, and means what it meant."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

import sweep
from tests.compatibility.sweeps import COARSE, SIZES, arrays, filled_in, step_time

TIME = np.arange(400)
WAVE = np.column_stack([3 + np.sin(0.3 * TIME), 2 * np.cos(0.13 * TIME)]).round(4)
FRAME = pd.DataFrame(WAVE, columns=["a", "b"])

EQUATIONS = """import numpy as np
import sweep


def decay(rate=1.0, substeps=4, transient_time=0.0):
    return sweep.define_system(
        rhs=lambda u: -rate * u,
        initial=lambda rng: np.ones(2),
        dt=0.01,
        substeps=substeps,
        transient_time=transient_time,
    )


def henon(a=1.4):
    def step(u):
        return [1 - a * u[0] ** 2 + u[1], 0.3 * u[0]]

    return sweep.define_system(step=step, initial=[0, 0])
"""


def test_the_defaults_are_what_they_were(tmp_path):
    config = filled_in({}, tmp_path / "run")
    wanted = {
        "system": {"kind": "kuramoto-sivashinsky", "length": 22, "grid_points": 64, "dt": 0.25},
        "reservoir": {"nodes": 500, "degree": 3, "spectral_radius": 0.6, "leak_rate": 1}
        | {"input_scale": 0.1, "bias_scale": 0.1},
        "ensemble": {"reservoirs": 20, "training_sets": 10, "sync_steps": 100, "forecasts": 35}
        | {"train_steps": 20000, "forecast_steps": 2000, "climate_runs": 5, "climate_steps": 16000},
        "search": {"strategy": "grid", "risk": 0.05, "trials": 60, "sampler": "tpe"},
    }
    for name, keys in wanted.items():
        assert keys.items() <= config[name].items()
    family = dict.fromkeys(("tikhonov", "jacobian", "noise", "lmnt"), 0)
    family |= {"name": "default", "lmnt_steps": 4, "lmnt_samples": "all"}
    assert family.items() <= config["family"][0].items()
    assert (config["name"], config["seed"]) == ("sweep", 0)


@pytest.mark.parametrize(
    ("kind", "defaults"),
    [
        ("lorenz63", {"sigma": 10, "rho": 28, "beta": 8 / 3, "dt": 0.02}),
        ("lorenz96", {"sites": 40, "forcing": 8, "dt": 0.02}),
    ],
)
def test_a_lorenz_systems_defaults_are_what_they_were(tmp_path, kind, defaults):
    table = {"system": {"kind": kind, "lyapunov_time": 1.0}, "reservoir": {"nodes": 40}}
    config = filled_in(table | {"ensemble": SIZES}, tmp_path / "run")
    assert defaults.items() <= config["system"].items()


def test_the_ensembles_keys_set_the_rows_and_the_seed_their_values(swept):
    sizes = SIZES | {"reservoirs": 3, "training_sets": 2, "forecasts": 4, "climate_runs": 2}
    run = swept(name="named", seed=5, ensemble=sizes)
    assert run.config["name"] == "named" and sizes.items() <= run.config["ensemble"].items()
    keys = ["reservoir", "training_set", "test"]
    assert list(run.forecasts()[keys].nunique()) == [3, 2, 4] and len(run.forecasts()) == 24
    assert list(run.climate()[keys].nunique()) == [3, 2, 2] and len(run.climate()) == 12
    assert run.forecasts()["valid_steps"].max() <= 20 and arrays(run)["sync_steps"] == 10
    assert not np.allclose(arrays(run)["bias"], arrays(swept(ensemble=sizes))["bias"])


@pytest.mark.parametrize(
    ("kind", "size", "channels", "changes"),
    [
        ("kuramoto-sivashinsky", {"grid_points": 16}, 16, {"length": 20.0, "dt": 0.2}),
        ("lorenz63", {}, 3, {"sigma": 11.0, "rho": 30.0, "beta": 2.5, "dt": 0.01}),
        ("lorenz96", {"sites": 5}, 5, {"forcing": 9.0, "dt": 0.01}),
    ],
)
def test_each_key_of_a_built_in_system_changes_its_series(swept, kind, size, channels, changes):
    system = {"kind": kind, "lyapunov_time": 2.0} | size
    plain = arrays(swept(system=system))
    assert len(plain["columns"]) == channels
    for key, value in changes.items():
        run = swept(system=system | {key: value})
        assert not np.allclose(arrays(run)["scale"], plain["scale"]), key
        assert step_time(run) == pytest.approx(run.config["system"]["dt"] / 2)


def test_observed_picks_variables_and_observation_noise_widens_them(swept):
    whole, part = swept(), swept(system=COARSE | {"observed": [2, 0]})
    np.testing.assert_allclose(arrays(part)["mean"], arrays(whole)["mean"][[2, 0]], atol=1e-12)
    assert part.summary["map_error_mean"].isna().all()
    noisy = swept(system=COARSE | {"observation_noise": 3.0})
    assert (arrays(noisy)["scale"] > 1.5 * arrays(whole)["scale"]).all()


def test_own_equations_take_their_factorys_keys_and_define_systems_arguments(swept):
    Path("code").mkdir()
    Path("code/own.py").write_text(EQUATIONS)

    def mean(**keys):
        system = {"kind": "own:decay", "module_dir": "code", "lyapunov_time": 1.0} | keys
        return arrays(swept(system=system))["mean"][0]

    plain = mean(rate=2.0)
    assert plain == pytest.approx(np.exp(-0.02 * np.arange(161)).mean(), rel=0.25)
    assert mean(rate=2.0, transient_time=0.5) == pytest.approx(plain / np.e, rel=0.03)
    assert 0 < abs(mean(rate=2.0, substeps=1) - plain) < 1e-6


def test_an_own_map_gets_its_lyapunov_time_measured(swept):
    Path("own.py").write_text(EQUATIONS)
    run = swept(system={"kind": "own:henon", "a": 1.4})
    assert step_time(run) == pytest.approx(0.42, abs=0.03) and arrays(run)["dt"] == 1
    assert (run.path / "inputs/own.py").read_text() == EQUATIONS


def text(frame=FRAME, before="", **options):
    def write(path):
        content = before + frame.to_csv(**{"index": False} | options)
        path.write_bytes(content.encode(options.get("encoding", "utf-8")))

    return write


GAPPED = FRAME.assign(a=FRAME["a"].mask(TIME == 50))
UNEVEN = FRAME.assign(time=TIME + 0.4 * (TIME == 50))
READERS = {
    "columns": ("csv", text(FRAME[["b", "a"]].assign(c=TIME % 7)), {"columns": ["a", 0]}),
    "time by name": ("csv", text(FRAME.assign(when=TIME / 2)), {"time_column": "when"}),
    "time by position": ("csv", text(FRAME.assign(when=TIME / 2)), {"time_column": 2}),
    "no time": ("csv", text(FRAME.rename(columns={"a": "time"})), {"time_column": False}),
    "refusing": ("csv", text(), {"gaps": "refuse", "uneven": "refuse"}),
    "gaps": ("csv", text(GAPPED), {"gaps": "interpolate"}),
    "uneven resampled": ("csv", text(UNEVEN), {"uneven": "interpolate"}),
    "uneven ignored": ("csv", text(UNEVEN), {"uneven": "ignore"}),
    "encoding": ("csv", text(before="# волна\n", encoding="cp1251"), {"encoding": "cp1251"}),
    "separator": ("txt", text(sep=":"), {"separator": ":", "decimal": "."}),
    "blanks": ("txt", text(sep=" "), {"separator": " "}),
    "tabs": ("tsv", text(sep="\t"), {"separator": r"\t"}),
    "decimal": ("csv", text(sep=";", decimal=","), {"decimal": ","}),
    "header": ("csv", text(header=["100", "200"]), {"header": True}),
    "no header": ("csv", text(header=False), {"header": False}),
    "skip_lines": ("csv", text(before="9,9\n9,9\n"), {"skip_lines": 2}),
    "transpose": ("npy", lambda path: np.save(path, WAVE.T), {"transpose": True}),
    "upright": ("npy", lambda path: np.save(path, WAVE), {"transpose": False}),
    "npz": ("npz", lambda path: np.savez(path, u=WAVE, v=-WAVE), {"array": "u"}),
    "mat": ("mat", lambda path: scipy.io.savemat(path, {"u": WAVE, "v": -WAVE}), {"array": "u"}),
    "parquet": ("parquet", FRAME.to_parquet, {}),
}


@pytest.mark.parametrize("case", READERS)
def test_each_reader_option_gives_the_series_that_was_written(swept, case):
    suffix, write, options = READERS[case]
    write(Path(f"wave.{suffix}"))
    np.save("plain.npy", WAVE)
    found = arrays(swept(system={"kind": "files", "path": f"wave.{suffix}"} | options))
    wanted = arrays(swept(system={"kind": "files", "path": "plain.npy"}))
    for key in ("mean", "scale"):
        np.testing.assert_allclose(found[key], wanted[key], atol=1e-3)
    assert found["dt"] == (0.5 if case.startswith("time") else 1)


@pytest.mark.parametrize(("frame", "option"), [(GAPPED, "gaps"), (UNEVEN, "uneven")])
def test_gaps_and_uneven_steps_are_refused_by_default(swept, frame, option):
    frame.to_csv("wave.csv", index=False)
    with pytest.raises(sweep.InputError, match=option):
        swept(system={"kind": "files", "path": "wave.csv"})


def test_a_file_is_split_by_test_fraction_and_timed_by_dt(swept):
    np.save("wave.npy", WAVE)
    system = {"kind": "files", "path": "wave.npy", "test_fraction": 0.5, "dt": 0.25}
    run = swept(system=system | {"lyapunov_time": 5.0, "observation_noise": 0.01}, ensemble={})
    sizes, rows = run.config["ensemble"], run.forecasts()
    assert 190 < sizes["sync_steps"] + sizes["train_steps"] <= 200
    assert rows["valid_steps"].any()
    np.testing.assert_allclose(rows["valid_time"], 0.05 * rows["valid_steps"])


def test_each_train_file_is_a_training_set(swept):
    for name, shift in (("a", 0), ("b", 10), ("c", 0.5)):
        np.save(name, WAVE + shift)
    system = {"kind": "files", "train": ["a.npy", "b.npy"], "test": ["c.npy"]}
    run = swept(system=system, ensemble=SIZES | {"training_sets": 2})
    run.model(training_set=1).save("second.npz")
    np.testing.assert_allclose(np.load("second.npz")["mean"], arrays(run)["mean"] + 10)


@pytest.mark.parametrize(
    ("written", "values"),
    [
        (1e-7, [1e-7]),
        ({"log10": -7.4}, [10**-7.4]),
        ({"linear": 0.5}, [0.5]),
        ([0, 1e-8, {"log10": -7.4}], [0, 1e-8, 10**-7.4]),
        ({"log10": [-8, -7], "step": 0.5}, [1e-8, 10**-7.5, 1e-7]),
        ({"log10": [-8, -7], "step": 1, "zero": True}, [0, 1e-8, 1e-7]),
        ({"linear": [0.2, 0.6], "step": 0.2, "zero": False}, [0.2, 0.4, 0.6]),
        ([1, {"log10": [-2, -1], "step": 1}], [1, 0.01, 0.1]),
    ],
    ids=str,
)
def test_each_form_of_a_swept_value_gives_its_values(swept, written, values):
    found = swept(family=[{"tikhonov": written}]).summary["tikhonov"]
    np.testing.assert_allclose(found, values, rtol=1e-12)


def test_every_parameter_can_be_swept_and_a_family_can_have_its_own_reservoir(swept):
    shared = {"nodes": 10, "degree": 2, "spectral_radius": 0.5}
    shared |= {"input_scale": 0.2, "bias_scale": 0.3, "leak_rate": 0.9}
    own = {"nodes": [8, 14], "degree": [1, 2.5], "spectral_radius": [0.4, 0.8]}
    own |= {"input_scale": [0.1, 0.4], "bias_scale": [0, 0.4], "leak_rate": [0.5, 1]}
    betas = {key: [1e-4, 1e-3] for key in ("tikhonov", "jacobian", "noise", "lmnt")}
    betas |= {"lmnt_steps": [1, 3], "lmnt_samples": ["all", "mean", 20]}
    base = {"tikhonov": 1e-4, "lmnt": 1e-4}
    families = [base | {"name": key, key: values} for key, values in betas.items()]
    families += [base | {"name": key, "reservoir": {key: values}} for key, values in own.items()]
    summary = swept(reservoir=shared, family=families).summary
    for key, values in (betas | own).items():
        rows = summary[summary["family"] == key]
        assert list(rows[key]) == (["all", "mean", "20"] if key == "lmnt_samples" else values)
        assert rows["complete"].all() and rows["best"].sum() == 1
        assert all((rows[other] == shared[other]).all() for other in shared.keys() - {key})
    assert list(swept(reservoir={"nodes": [8, 14]}).summary["nodes"]) == [8, 14]


def test_a_papers_figures_are_printed_beside_the_winner(swept):
    paper = {"betas": "as published", "stable_fraction": 0.565, "valid_time": 4.27}
    paper |= {"map_error_mean": 0.646, "map_error_max": float("inf")}
    run = swept(family=[{"tikhonov": 1e-4, "paper": paper}])
    assert run.config["family"][0]["paper"] == paper
    assert "as published" in str(run) and "4.27" in str(run)


@pytest.mark.parametrize(
    ("search", "confirmed"),
    [
        ({"strategy": "grid"}, False),
        ({"strategy": "grid", "confirm": True}, True),
        ({"strategy": "race", "risk": 0.2}, True),
        ({"strategy": "race", "confirm": False}, False),
        ({"strategy": "optuna", "trials": 3}, True),
    ],
    ids=str,
)
def test_a_winner_is_confirmed_unless_in_a_grid_or_told_otherwise(swept, search, confirmed):
    run = swept(search=search, family=[{"tikhonov": [1e-4, 1e3]}])
    assert search.items() <= run.config["search"].items()
    assert list(run.winners["confirmed_valid_time"].notna()) == [confirmed]


def test_each_sampler_draws_its_own_trials_from_continuous_ranges(swept):
    family = {"tikhonov": {"log10": [-6, -2]}, "reservoir": {"leak_rate": {"linear": [0.5, 1]}}}
    search = {"strategy": "optuna", "trials": 3, "parallel": 1, "confirm": False}
    drawn = {}
    for sampler in ("tpe", "random", "qmc", "nsga2"):
        rows = swept(search=search | {"sampler": sampler}, family=[family]).summary
        assert list(rows["trial"]) == [0, 1, 2] and rows["best"].sum() == 1
        assert rows["tikhonov"].between(0.99e-6, 1.01e-2).all()
        assert rows["leak_rate"].between(0.5, 1).all()
        drawn[sampler] = list(rows["point"])
    own = swept(search=search | {"sampler": "random"}, family=[family | {"sampler": "qmc"}])
    assert list(own.summary["point"]) == drawn["qmc"] != drawn["random"]


@pytest.mark.parametrize("sampler", ["cmaes", "gp"])
def test_a_sampler_that_needs_a_package_is_a_known_name(swept, sampler):
    assert swept(search={"sampler": sampler}).config["search"]["sampler"] == sampler


def test_resources_change_no_number(swept, tmp_path):
    resources = {"memory_gb": 0.5, "disk_gb": 0.1, "cache_dir": str(tmp_path / "cache")}
    tables = {"search": {"strategy": "race"}, "family": [{"tikhonov": [1e-4, 1e-2]}]}
    run = swept(resources=resources, **tables)
    assert resources.items() <= run.config["resources"].items()
    pd.testing.assert_frame_equal(run.climate(), swept(**tables).climate())
