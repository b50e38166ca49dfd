"""Every kind of report: its tables are compiled by LaTeX, and its page is rendered by a browser.

The runs are kept in runs/examples, and made only where they are missing.
"""

import contextlib
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import sweep
from core.systems.base import simulate
from core.systems.lorenz63 import Lorenz63
from sweep.config.loading import load_config
from sweep.results.folder import read_store
from tests.browser import browser_page
from tests.pages import NARROW, WIDE, faults_of_page
from tests.support import AWKWARD_NAMES, run_inline, small

FOLDER = Path("runs/examples").absolute()
SLACK = 5  # points, by which a table may reach into the margin
AXIS = {"log10": [-9, -1], "step": 1}


def seasonal_record():
    months = np.arange(360)
    noise = np.random.default_rng(0).normal(0, 6, len(months))
    values = 400 + 0.3 * months + 40 * np.sin(2 * np.pi * months / 12) + noise
    return pd.DataFrame({"sales, t": values}, pd.date_range("1995", periods=360, freq="MS"))


def forced_record():
    rng = np.random.default_rng(0)
    valve = np.repeat(rng.uniform(0, 1, 80), 15)
    level = np.zeros(len(valve))
    for row in range(1, len(valve)):
        level[row] = level[row - 1] + 0.2 * valve[row] - 0.1 * np.sqrt(level[row - 1])
    columns = {"valve": valve, "level (m)": level + rng.normal(0, 0.02, len(level))}
    columns["outflow at the weir (L/min)"] = np.sqrt(level) + rng.normal(0, 0.02, len(level))
    return pd.DataFrame(columns, pd.date_range("2024-03-01", periods=len(level), freq="10min"))


def field():
    series = simulate(Lorenz63(), [np.random.default_rng(0)], 1200)[0]
    y, x = np.linspace(-30, 30, 12), np.linspace(100, 160, 16)
    patterns = [np.outer(np.cos(k * y / 30), np.sin(k * x / 20)) for k in (1, 2, 3)]
    values = 280 + 0.1 * np.tensordot(series, patterns, 1)
    values[:, :3, :4] = np.nan
    times = pd.date_range("2020", periods=len(series), freq="D")
    return xr.DataArray(values, {"time": times, "lat": y, "lon": x}, ("time", "lat", "lon"))


def interrupted(folder):
    left = iter(range(4))
    with contextlib.suppress(StopIteration):
        run_inline(small(), folder, watch=lambda: next(left))


def examples():
    def swept(table):
        return lambda folder: run_inline(table, folder)

    def automatic(data, **options):
        return lambda folder: sweep.auto(data(), out=folder, trials=12, quiet=True, **options)

    ranges = {"tikhonov": {"log10": [-9, -3]}, "lmnt": {"log10": [-7, -1]}}
    race = {"strategy": "race", "survey": True}
    names = [*AWKWARD_NAMES, "[λ] `Ω` \\ 10^3 ~é"]
    makers = {
        "grid": swept(load_config("quickstart").as_table()),
        "race": swept(
            small(search=race, family=[{"tikhonov": AXIS, "lmnt": AXIS}, {"name": "none"}])
        ),
        "study": swept(small(search={"strategy": "optuna", "trials": 20}, family=[ranges])),
        "names": swept(small(family=[{"name": name, "lmnt": 1e-3} for name in names])),
        "unfinished": interrupted,
        "one-channel": automatic(seasonal_record),
        "forced": automatic(forced_record, forcing=["valve"]),
        "field": automatic(field),
    }
    for name, make in makers.items():
        folder = FOLDER / name
        if not (folder / "report.html").exists():
            print(f"Making {folder}", flush=True)
            make(folder)
            sweep.load(folder).report()
        assert (read_store(folder).manifest.status == "finished") == (make is not interrupted)
        yield folder


def latex():
    """Compile each table alone, with no package, and see that it fits. Then make one PDF."""
    folders = list(examples())
    tables = [
        path.read_text() for folder in folders for path in sorted(folder.glob("tables/*.tex"))
    ]
    for names in ("grid", "race", "study"), ("one-channel", "forced"):
        tables.append(sweep.compare(FOLDER / name for name in names).render("latex"))
    for body in [*tables, "\n\\bigskip\n\n".join(tables)]:
        document = rf"""\documentclass{{article}}
\setlength{{\parindent}}{{0pt}}
\begin{{document}}
{body}
\end{{document}}
"""
        (FOLDER / "tables.tex").write_text(document)
        command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "tables.tex"]
        done = subprocess.run(command, cwd=FOLDER, capture_output=True, stdin=subprocess.DEVNULL)
        log = done.stdout.decode(errors="replace")
        assert done.returncode == 0, f"{body}\n{log}"
        excess = max(map(float, re.findall(r"Overfull \\hbox \(([\d.]+)pt", log)), default=0)
        assert excess < SLACK, f"{excess} points too wide:\n{body}"
    print(
        f"{len(tables) - 2} tables and two comparisons compile and fit. See {FOLDER / 'tables.pdf'}"
    )


def screens():
    """Check each page wide and narrow, light and dark, and keep a picture of each to look at."""
    for folder in examples():
        with browser_page() as page:
            for width in WIDE, NARROW:
                for scheme in "light", "dark":
                    page.set_viewport_size({"width": width, "height": 900})
                    page.emulate_media(color_scheme=scheme)
                    page.goto((folder / "report.html").as_uri())
                    assert not (faults := faults_of_page(page)), (folder.name, width, faults)
                    path = FOLDER / "screens" / f"{folder.name}-{width}-{scheme}.png"
                    page.screenshot(path=path, full_page=True)
    print(f"See {FOLDER / 'screens'}")
