import io
import random

import numpy as np
import pandas as pd
import pytest

from sweep.errors import InputError


def random_file(seed):
    """Random values, saved with a random mix of habits: the bytes, the values and the step."""
    pick = random.Random(seed).choice
    rows, width = pick([12, 25, 60]), pick([1, 2, 5])
    values = np.random.default_rng(seed).normal(size=(rows, width)) * pick([1e-6, 1, 1e4])
    separator = pick([",", ", ", ";", "\t", " ", "   ", "|"])
    decimal = "." if "," in separator else pick(".,")
    form = pick(["{!r}", "{:.17e}", "{:+.17E}"])
    table = [[form.format(v).replace(".", decimal) for v in row] for row in values.tolist()]
    names = [pick(["u", "v", "é"]) for _ in range(width)]
    name, times, dt = pick(
        [
            (None, [], None),
            ("index", [str(i) for i in range(rows)], None),
            ("t", [str(i / 4).replace(".", decimal) for i in range(rows)], 0.25),
            ("date", pd.date_range("1999-12-25", periods=rows).strftime("%d.%m.%Y"), 1),
            ("date", pd.date_range("1999-12-25", periods=rows, freq="W").strftime("%Y%m%d"), 7),
        ]
    )
    if name:
        at = pick([0, width])
        for row, cell in zip([names, *table], [name, *times], strict=True):
            row.insert(at, cell)
    wrap = pick(["{}", "{}", '"{}"'])
    lines = [separator.join(map(wrap.format, row)) for row in pick([[names], []]) + table]
    lines.insert(pick(range(len(lines))), pick(["", "  ", "# checked, 3 times"]))
    lines = pick([[], ["Measurements"], ["% by hand", ""]]) + lines + pick([[], ["", ""]])
    encoding = pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return pick(["\n", "\r\n", "\r"]).join(lines).encode(encoding), values, dt


@pytest.mark.parametrize("seed", range(150))
def test_any_mix_of_habits_gives_the_exact_values(read, seed):
    content, values, dt = random_file(seed)
    series = read(content)
    assert (series.values.tolist(), series.dt) == (values.tolist(), dt)
    assert len(set(series.columns)) == values.shape[1]


@pytest.mark.parametrize("seed", range(150))
def test_a_damaged_file_is_read_as_finite_values_or_refused_by_name(read, seed):
    rng = random.Random(seed)
    content, values, _ = random_file(seed)
    if seed % 5 == 0:
        file = io.BytesIO()
        rng.choice([np.save, np.savez, lambda f, a: pd.DataFrame(a).to_parquet(f)])(file, values)
        content = file.getvalue()
    damaged = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(damaged))
        damaged[at : at + rng.choice([0, 1, 30])] = rng.choice([b"", *b'" , ; - e : \xff'.split()])
    try:
        series = read(
            bytes(damaged),
            gaps=rng.choice(["refuse", "interpolate"]),
            uneven=rng.choice(["refuse", "interpolate", "ignore"]),
            transpose=rng.choice([None, None, None, True]),
            header=rng.choice([None, None, True, False]),
        )
    except InputError as error:
        assert "data.csv" in str(error)
    else:
        assert np.isfinite(series.values).all()
        assert series.values.shape[1] == len(set(series.columns))
