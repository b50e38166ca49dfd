import csv
import html
import io
import re

import pytest

import sweep
from sweep.report.outline import render
from sweep.report.page import write_report
from sweep.results.folder import default_folder, read_store
from sweep.results.summary import read_summary
from tests.searching import scripted
from tests.support import AWKWARD_NAMES, run_inline, small


def shown(run, form):
    store = read_store(run.path)
    return render(store, read_summary(store), form)


def figures(run, *points):
    return set(re.findall(r'<figure id="([^"]+)"', run.report(points).read_text()))


def test_names_stay_text_in_csv_latex_and_markdown(named):
    rows = list(csv.DictReader(io.StringIO(shown(named, "csv"))))
    assert [row["family"] for row in rows] == ["<b>a&b</b>", "'=1+1", "50%_x", "../../$x^$"]
    assert [float(row["valid_time"]) for row in rows] == list(named.winners["valid_time"])
    latex = shown(named, "latex")
    assert r"50\%\_x &" in latex and r"\textless{}b\textgreater{}a\&b" in latex
    lines = shown(named, "markdown").splitlines()
    cells = [line.split(" | ")[0][2:] for line in lines if line.startswith("| ")]
    assert "<b>" not in "".join(lines)
    assert set(AWKWARD_NAMES) <= set(map(html.unescape, cells))
    assert not re.search(r"[<>$_]", "".join(cells))


def test_names_cannot_steer_a_path(named):
    assert [path.name for path in named.path.parent.iterdir()] == ["run"]
    assert all(
        re.fullmatch(r"[\w-]+\.(png|pdf|svg)", p.name) for p in (named.path / "figures").iterdir()
    )
    assert {default_folder(name).parent.name for name in [*AWKWARD_NAMES, ".."]} == {"runs"}


def test_winners_have_climate_distances_and_other_points_on_request(tmp_path):
    run = sweep.load(run_inline(small(family=small()["family"][:1]), tmp_path).folder)
    measured = run.summary["spectrum_distance"].notna()
    assert measured.equals(run.summary["best"])
    winner = run.winners.iloc[0]  # a model this small has a climate far from the true one
    assert winner["spectrum_distance"] > 2 * winner["spectrum_distance_floor"] > 0
    assert winner["distribution_distance"] > winner["distribution_distance_floor"] > 0
    other = run.summary[~measured].sort_values("stable")["point"].iloc[-1]
    assert sum(other in name for name in figures(run, other)) == 1
    assert len(list(tmp_path.glob("figures/forecast-*.png"))) == 2  # that and the winner's
    assert sweep.load(tmp_path).summary["spectrum_distance"].notna().sum() == 2
    with pytest.raises(sweep.InputError, match="no results for a point"):
        run.report(["../x"])


def test_a_report_works_for_one_point_that_is_never_stable(tmp_path):
    run = sweep.load(run_inline(small(family=[{"name": "none"}]), tmp_path).folder)
    assert run.summary["stable"].tolist() == [0]
    assert figures(run) == {"map-error-histogram", "map-error-in-time", "forecast-none"}


def test_a_new_report_removes_its_own_outdated_files_and_no_others(tmp_path):
    scripted(tmp_path, {1e-4: (70, [])}, "grid")
    (tmp_path / "report.html").write_text('<figure id="old"> <div id="old-table">')
    names = "figures/old.pdf", "tables/old.tex", "figures/mine.png", "tables/mine.tex"
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    store = read_store(tmp_path)
    page = write_report(store, read_summary(store)).read_text(encoding="utf-8")
    assert [(tmp_path / name).exists() for name in names] == [False, False, True, True]
    assert 'id="winners-table">' in page and '<figure id="map-error-histogram">' in page


@pytest.mark.parametrize("calls", [0, 3])
def test_a_report_works_for_an_unfinished_run(tmp_path, calls):
    left = iter(range(calls))
    with pytest.raises(StopIteration):
        run_inline(small(family=small()["family"][:1]), tmp_path, watch=lambda: next(left))
    run = sweep.load(tmp_path)
    assert "grid-lmnt" in figures(run)
    assert "leaders so far" in (tmp_path / "report.html").read_text()
