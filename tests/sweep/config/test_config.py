import contextlib
import copy

import numpy as np
import pytest
import tomli_w

from sweep import InputError
from sweep.config.checks import point_count
from sweep.config.loading import load_config
from sweep.presets import paths
from tests.support import small


@pytest.mark.parametrize("name", paths())
def test_a_preset_loads_and_survives_being_written_out(name):
    config = load_config(name)
    assert config.name == name and load_config(config.as_table()) == config


def test_table_threes_grids_have_their_size():
    assert point_count(load_config("table4-grid")) == 1 + 21 + 30 + 30 * 21 + 2 * 30 * 11


@pytest.mark.parametrize("name", ["table4-grid", "table4-race"])
def test_a_mixed_preset_differs_from_its_twin_in_precision_alone(name):
    double, mixed = (load_config(preset).model_dump() for preset in (name, f"{name}-mixed"))
    assert double["ensemble"]["precision"] == "double"
    double["ensemble"]["precision"] = "mixed"
    assert double | {"name": f"{name}-mixed"} == mixed


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("ensembel.reservoirs", 4, "Did you mean `ensemble`"),
        ("ensemble.reservoirs", "many", "ensemble.reservoirs: must be a valid integer"),
        ("family.lmnt.tikhonov", -1, "tikhonov: must be a number of at least 0"),
        ("family.lmnt.lmnt_steps", 31, "more than ensemble.sync_steps"),
        ("family.lmnt.lmnt", {"log10": [-1, -7], "step": 1}, "is empty"),
        ("family.lmnt.lmnt", {"log10": [-7, -1]}, "has no `step`"),
        ("reservoir.nodes", 10**6, "at most 20000"),
        ("system.kind", "lorenz", "Did you mean `lorenz"),
    ],
)
def test_a_mistake_is_refused_with_its_key_and_fix(key, value, cause):
    with pytest.raises(InputError, match=cause):
        load_config(small(), {key: value})


@pytest.mark.parametrize("seed", range(20))
def test_a_config_reads_alike_however_it_was_saved(tmp_path, seed):
    rng, table = np.random.default_rng(seed), small(name="Δ größe")
    lines = [
        line + rng.choice(["", " ", "\t", " # β"]) for line in tomli_w.dumps(table).split("\n")
    ]
    text = str(rng.choice(["\n", "\r\n", "\n\n"])).join(lines)
    encoding = str(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    (tmp_path / "saved.toml").write_bytes(text.encode(encoding))
    assert load_config(tmp_path / "saved.toml") == load_config(table)


def places(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from places(value)


def test_any_value_in_any_place_is_accepted_or_refused_and_never_crashes():
    rng, whole, accepted = np.random.default_rng(0), load_config(small()).as_table(), 0
    odd = [-1, 0, 1.5, 10**30, np.inf, np.nan, True, "", "1", [], [[]], ["a"], {}, {"log10": "x"}]
    for _ in range(1500):
        table = copy.deepcopy(whole)
        found = list(places(table))
        node, key = found[rng.integers(len(found))]
        node[key] = copy.deepcopy(odd[rng.integers(len(odd))])
        with contextlib.suppress(InputError):
            config = load_config(table)
            assert load_config(config.as_table()) == config
            accepted += 1
    assert 0 < accepted < 500
